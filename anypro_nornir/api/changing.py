"""Makes a change part by part, and gives one result. A part is a family, or that family's peers."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from anypro_nornir.api.change import Change
from anypro_nornir.api.inputs import AnyPath, as_path
from anypro_nornir.backends import Backends
from anypro_nornir.changes.execute import Consent
from anypro_nornir.core.errors import (
    AnyProError,
    CheckFailed,
    InterruptedAfterChange,
    UnknownState,
    as_our_error,
)
from anypro_nornir.core.site import Site
from anypro_nornir.live.change import LiveChange
from anypro_nornir.live.forecast import Traffic, expected_traffic

if TYPE_CHECKING:
    from nornir.core import Nornir

log = logging.getLogger(__name__)
Made = TypeVar("Made")


def change_each(
    nr: "Nornir | None",
    parts: Sequence[Site],
    make: Callable[[Backends], Made],
    describe: Callable[[Backends, Made], Change],
    *,
    undo: Callable[[Backends, Made], object] | None = None,
) -> Change:
    """Change each part, and only then describe them, since a forecast takes time.

    Args:
        nr: The caller's.
        parts: Views of one site.
        make: Changes one part, or prepares that.
        describe: Gives one part's result.
        undo: With it, a failure takes the earlier parts back. Without it, the others go on.
    """
    made: list[tuple[Backends, Made]] = []
    errors: list[tuple[Site, AnyProError]] = []
    result = Change(True, True, "", {})
    with Backends(parts[0], nr=nr) as first:
        for part in parts:
            untouched = {each.version for each, e in errors if not isinstance(e, UnknownState)}
            if part.version in untouched or (errors and undo):
                continue
            backends = first if part is parts[0] else first.for_part(part)
            try:
                with _too_late_to_fail(backends if part is parts[-1] else None):
                    made.append((backends, make(backends)))
            except AnyProError as error:
                errors.append((part, error))
            except (Exception, KeyboardInterrupt) as error:
                is_whole = isinstance(error, InterruptedAfterChange)
                if is_whole or not any(each.has_changed for each, _ in made):
                    raise
                ours = as_our_error(error)
                ours.__context__ = error
                errors.append((part, ours))
                break
        changed = [backends for backends, _ in made if backends.has_changed]
        if errors and undo:
            for each in made:
                undo(*each)
        if errors:
            raise _failure(errors, parts, in_part=bool(changed) and not undo)
        with _too_late_to_fail(next(iter(changed), None)):
            result = Change.joined([describe(*each) for each in made]) if made else result
    return result


def by_nornir(nr: "Nornir | None", site: Site) -> bool:
    """Whether our own tasks change the live prefixes, so that peers can be changed too."""
    return Backends(site, nr=nr).uses_nornir("live")


def described(consent: Consent) -> Callable[[Backends, LiveChange], Change]:
    """The plainest `describe` for `change_each`."""
    return lambda backends, made: Change.of(backends.site, made.proposal, committed=consent.commit)


def forecast_of(
    backends: Backends, change: LiveChange, run: AnyPath | None, without: Collection[str] = ()
) -> Traffic | None:
    """It comes afterwards, and may fail: a forecast must never hold a change up."""
    traffic = None
    try:
        traffic = expected_traffic(backends, change, as_path(run), without=without)
    except AnyProError as error:
        log.warning("no forecast of load: %s", error)
    if change.changed and traffic is None:
        log.warning("where the load goes is unknown without a run; see --run")
    return traffic


@contextmanager
def _too_late_to_fail(backends: Backends | None) -> Iterator[None]:
    """Once a change is made, what goes wrong is no error: that would say it was not made."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if not (backends and backends.has_changed):
            raise
        if isinstance(error, KeyboardInterrupt):
            raise InterruptedAfterChange from error
        log.warning("the change was made, but then: %s", error)


def _failure(
    errors: Sequence[tuple[Site, AnyProError]], parts: Sequence[Site], *, in_part: bool
) -> AnyProError:
    worst = max((error for _, error in errors), key=lambda error: error.exit_code)
    if len(parts) == 1:
        return worst
    is_dual = len({each.version for each in parts}) > 1
    lines = [f"IPv{part.version}: " * is_dual + str(error) for part, error in errors]
    if in_part and not isinstance(worst, CheckFailed):
        # Any lower exit code would say that nothing has changed.
        partial = UnknownState("\n".join(["the change is made, except for this:", *lines]))
        partial.__context__ = errors[-1][1]  # An interrupt still stops a folder of sites.
        return partial
    worst.args = ("\n".join(lines),)
    return worst
