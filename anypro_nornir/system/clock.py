"""The wall clock, in one place, so that a test can run a week of windows at once."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from anypro_nornir.system import signals

# Short naps notice an emergency, a clock that was set, or a machine that was suspended.
_LONGEST_NAP_S = 0.25
_watch: ContextVar[Callable[[], None] | None] = ContextVar("watch", default=None)


def now() -> float:
    """Seconds since the epoch."""
    return time.time()


def sleep_until(moment: float) -> None:
    """Return no sooner than a moment, unless there is a reason to stop waiting."""
    while (left := moment - now()) > 0:
        check_watch()
        time.sleep(min(left, _LONGEST_NAP_S))


@contextmanager
def watching(check: Callable[[], None] | None) -> Iterator[None]:
    """Have every wait in the block call `check`, which raises to end it; or, with `None`, not."""
    token = _watch.set(check)
    try:
        yield
    finally:
        _watch.reset(token)


def check_watch() -> None:
    """What a wait does now and then."""
    if check := _watch.get():
        signals.raise_deferred()
        check()
