"""All routers or none; or in an emergency, each that takes the change."""

import logging
import threading
from collections.abc import Callable, Mapping, Sequence

from anypro_nornir.core.errors import Unfinished, UnknownState
from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.fleet import Fleet
from anypro_nornir.routers.push import Push, Stopped, after_undo

log = logging.getLogger(__name__)


def commit_all(fleet: Fleet, pushes: Mapping[str, Push], *, recheck: bool = True) -> None:
    """Change every router, and confirm on none until all have been read back."""
    stale = [name for name, push in pushes.items() if recheck or push.intent.repair]
    try:
        fleet.run("check again", stale, lambda each: pushes[each.name].recheck()).require_all()
    except KeyboardInterrupt as interrupt:
        raise after_undo(interrupt, []) from None
    try:
        for wave in _waves(pushes):
            _apply(fleet, wave)
        fleet.run("confirm", pushes, lambda each: pushes[each.name].confirm()).require_all()
    except BaseException as cause:
        raise after_undo(cause, _undo(fleet, pushes)) from cause


def commit_each(
    fleet: Fleet, pushes: Mapping[str, Push], *, recheck: bool, needs_returns: bool
) -> dict[str, str]:
    """Change each router by itself, and return why those that failed did.

    With `needs_returns`, nothing is withdrawn unless what was to come back first has.
    """

    def alone(router: Router) -> None:
        push = pushes[router.name]
        if recheck or push.intent.repair:
            push.recheck()
        push.alone()
        if push.shortfall:
            raise Unfinished(push.shortfall)

    failures: dict[str, str] = {}
    has_returned = True
    for wave in _waves(pushes):
        if needs_returns and not has_returned:
            why = "nothing is withdrawn there, since no other ingress is known to announce"
            failures |= {name: f"{name}: {why}" for name, push in wave.items() if push.withdraws}
        names = [name for name in wave if name not in failures]
        results = fleet.run("apply", names, alone, lines=_commands(pushes), interruptible=False)
        failures |= {name: str(error) for name, error in results.errors.items()}
        has_returned = any(wave[name].routes_followed for name in results.values)
    return failures


def _apply(fleet: Fleet, wave: Mapping[str, Push]) -> None:
    stop = threading.Event()
    outcome = fleet.run(
        "apply", wave, lambda each: wave[each.name].apply(stop), stop=stop, lines=_commands(wave)
    )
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
            "undo",
            touched,
            lambda each: pushes[each.name].undo(),
            lines=lambda name, _: pushes[name].plan.change.inverse,
            interruptible=False,
        ).errors
        stuck += [
            error if isinstance(error, UnknownState) else pushes[name].unknown_state(error)
            for name, error in errors.items()
        ]
    return stuck


def _commands(pushes: Mapping[str, Push]) -> Callable[[str, None], Sequence[str]]:
    return lambda name, _: pushes[name].plan.change.commands


def _waves(pushes: Mapping[str, Push]) -> list[Mapping[str, Push]]:
    """Announce before withdrawing, so that a prefix is never for a moment announced nowhere."""
    first = {name: push for name, push in pushes.items() if push.announces}
    rest = {name: push for name, push in pushes.items() if name not in first}
    return [first, rest] if any(push.withdraws for push in rest.values()) else [pushes]
