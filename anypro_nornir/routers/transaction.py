"""All routers or none."""

import logging
import threading
from collections.abc import Mapping

from anypro_nornir.core.errors import Unfinished, UnknownState
from anypro_nornir.routers.fleet import Fleet
from anypro_nornir.routers.push import Push, Stopped, after_undo

log = logging.getLogger(__name__)


def commit_all(fleet: Fleet, pushes: Mapping[str, Push]) -> None:
    """Change every router, and confirm on none until all have been read back."""
    try:
        fleet.run("check again", pushes, lambda each: pushes[each.name].recheck()).require_all()
    except KeyboardInterrupt as interrupt:
        raise after_undo(interrupt, []) from None
    try:
        for wave in _waves(pushes):
            _apply(fleet, wave)
        fleet.run("confirm", pushes, lambda each: pushes[each.name].confirm()).require_all()
    except BaseException as cause:
        raise after_undo(cause, _undo(fleet, pushes)) from cause


def undo_all(fleet: Fleet, pushes: Mapping[str, Push]) -> None:
    """Reverse a change that was committed."""
    if stuck := _undo(fleet, pushes):
        raise after_undo(Unfinished("the change could not be undone everywhere"), stuck)


def _apply(fleet: Fleet, wave: Mapping[str, Push]) -> None:
    stop = threading.Event()
    outcome = fleet.run("apply", wave, lambda each: wave[each.name].apply(stop), stop=stop)
    causes = {name: each for name, each in outcome.errors.items() if not isinstance(each, Stopped)}
    outcome.errors = causes or outcome.errors
    outcome.require_all()


def _undo(fleet: Fleet, pushes: Mapping[str, Push]) -> list[UnknownState]:
    stuck = []
    for wave in reversed(_waves(pushes)):
        touched = [name for name, push in wave.items() if push.touched]
        if touched:
            log.info("undoing the change on %s", ", ".join(touched))
        errors = fleet.run(
            "undo", touched, lambda each: pushes[each.name].undo(), interruptible=False
        ).errors
        stuck += [
            error if isinstance(error, UnknownState) else pushes[name].unknown_state(error)
            for name, error in errors.items()
        ]
    return stuck


def _waves(pushes: Mapping[str, Push]) -> list[Mapping[str, Push]]:
    """Announce before withdrawing, so that a prefix is never for a moment announced nowhere."""
    first = {name: push for name, push in pushes.items() if push.announces}
    rest = {name: push for name, push in pushes.items() if name not in first}
    return [first, rest] if any(push.withdraws for push in rest.values()) else [pushes]
