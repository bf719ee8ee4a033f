"""What happened to a run's measurements and to the Internet under it, and what its plan says."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.errors import CheckFailed
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Observation
from anypro_nornir.optimize.deafness import never_heard_pop
from anypro_nornir.optimize.rerouting import Watch
from anypro_nornir.optimize.score import of_this_run
from anypro_nornir.optimize.shift import shift_between
from anypro_nornir.store.manifest import RoutingChange
from anypro_nornir.store.open_run import OpenRun
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

_LONG_PAUSE_S = 3600
_MOVES_NAMED = 3


def has_been_away(opened: OpenRun) -> bool:
    """Whether the network has had time to change since the last round."""
    run = opened.run
    times = [stored.label.time for stored in run.rounds if stored.label.source == "measured"]
    usual_s = 3 * (opened.problem.site.settle + run.manifest.measure_s)
    return bool(times) and (
        run.manifest.paused or clock.now() - times[-1] > _LONG_PAUSE_S + usual_s
    )


def check_unchanged(opened: OpenRun, lengths: Lengths, now: Catchment) -> None:
    """After a pause, stop if a setting's catchment has shifted by more than `guards.max_shift`."""
    problem = opened.problem
    for seen in opened.history:
        if seen.source == "measured" and seen.trust == 1 and (seen.lengths == lengths).all():
            shift = shift_between(problem.site, problem.clients, seen.catchment(), now)
            if shift.points > problem.site.guards.max_shift:
                raise CheckFailed(
                    f"the network has changed since this run began: {shift}. "
                    f"Start a new run with `--from {opened.run.folder}`"
                )
            return


def note_routing_change(opened: OpenRun, watch: Watch, history: list[Observation]) -> bool:
    """Record it if a setting gave two catchments. Returns whether `history` is then out of date."""
    if (found := watch.change(history)) is None:
        return False
    then, first, now = found
    run, problem = opened.run, opened.problem
    catchments = (history[at].catchment() for at in (then, now))
    shift = shift_between(problem.site, problem.clients, *catchments)
    change = RoutingChange(
        round=(*run.earlier, *run.rounds)[first].number,
        moved=round(shift.points / 100, 4),
        moves=[str(each) for each in shift.moves[:_MOVES_NAMED]],
    )
    run.update(routing_changes=[*run.manifest.routing_changes, change])
    log.warning("%s", _in_words(change))
    return True


def with_disturbances(plan: Plan, opened: OpenRun) -> Plan:
    """A campaign's plan, with what disturbed the run in its evidence and its warnings."""
    manifest, problem = opened.run.manifest, opened.problem
    deaf = sorted({pop for pops in manifest.deaf.values() for pop in pops})
    unheard = never_heard_pop(problem, of_this_run(opened.history))
    evidence: dict[str, Any] = {
        "deaf_pops": sorted({*deaf, unheard}) if unheard else deaf,
        "routing_changed": [each.model_dump() for each in manifest.routing_changes],
        "warnings": [*plan.warnings, *_warnings(plan, opened, deaf, unheard)],
    }
    found = {key: value for key, value in evidence.items() if value}
    return replace(plan, evidence={**plan.evidence, **found})


def _warnings(plan: Plan, opened: OpenRun, deaf: list[str], unheard: str | None) -> Iterator[str]:
    manifest = opened.run.manifest
    if unheard:
        yield (
            f"{unheard} may be deaf: it heard nobody in any round, and many who should land "
            "there were heard nowhere. Until that is checked, do not trust these figures."
        )
    if deaf:
        yield (
            f"The collector at {', '.join(deaf)} seemed deaf for a time: it heard nothing, and "
            "its clients were heard nowhere else. The figures do not rest on what it missed."
        )
    yield from map(_in_words, manifest.routing_changes)
    lengths, last = opened.problem.lengths(plan.setting), opened.history[::-1]
    again = (each for each in last if each.closing and np.array_equal(each.lengths, lengths))
    if not (last[0].closing and next(again, None)):
        yield "The approved time ran out before this setting could be measured again."


def _in_words(change: RoutingChange) -> str:
    return (
        f"The Internet's routing changed during this run, by round {change.round}: under the same "
        f"setting, {change.moved:.1%} of the weight landed elsewhere, such as "
        f"{', '.join(change.moves)}. Older rounds count for less."
    )
