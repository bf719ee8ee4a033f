"""The wall clock, in one place, so that a test can run a week of windows at once."""

import time

# Short naps notice a clock that was set, or a machine that was suspended.
_LONGEST_NAP_S = 30.0


def now() -> float:
    """Seconds since the epoch."""
    return time.time()


def sleep_until(moment: float) -> None:
    """Return no sooner than a moment."""
    while (left := moment - now()) > 0:
        time.sleep(min(left, _LONGEST_NAP_S))
