"""Whether a live prefix's catchment is still the one that its plan led to expect."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Problem, Scope
from anypro_nornir.core.values import Prefix
from anypro_nornir.live.in_force import InForce
from anypro_nornir.optimize.compare import compare_catchments
from anypro_nornir.optimize.objective import load_shares, loads
from anypro_nornir.optimize.shift import Move, shift_between
from anypro_nornir.store.open_run import open_run
from anypro_nornir.store.run import is_run

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CatchmentCheck:
    """One live prefix's catchment, beside the plan's.

    Attributes:
        load: Each landing's share of the weight.
        shift_points: The weight that lands elsewhere than planned; `None` with nothing to compare.
        moves: Who moved most.
    """

    load: dict[str, float]
    shift_points: float | None = None
    unreachable_points: float | None = None
    moves: tuple[Move, ...] = ()


def planned_catchment(
    backends: Backends, state: InForce, plan: Plan, run: Path | None
) -> Catchment | None:
    """The catchment that the run measured under the plan, or else predicts for it."""
    folder = run or (plan.source.parent if plan.source and is_run(plan.source.parent) else None)
    if folder is None:
        return None
    try:
        opened = open_run(backends.site, folder, clients=backends.clients)
    except InputError as error:
        if run:
            raise
        log.warning("clients are not compared one by one: %s", error)
        return None
    bases = state.bases() if plan.bases is None else plan.bases
    lengths = replace(opened.problem, bases=bases, scope=Scope(down=state.drained)).lengths(
        plan.setting
    )
    for seen in reversed(opened.history):
        if seen.source != "earlier" and (seen.lengths == lengths).all():
            return Catchment(seen.landing())
    from anypro_nornir.optimize.model import fit

    log.warning("this setting was never measured, so the catchment is compared with a prediction")
    return Catchment(fit(opened.problem, opened.history).predict(lengths).landing)


def check_catchment(
    backends: Backends, plan: Plan, prefix: Prefix, planned: Catchment | None
) -> tuple[CatchmentCheck, list[str]]:
    """Measure one prefix, and name each way in which it has left its limits."""
    site, clients = backends.site, backends.clients
    problem = Problem(site, clients, plan.setting)
    now = backends.measure(prefix)
    check = CatchmentCheck(load_shares(site, loads(problem, now.landing)))
    compared = compare_catchments(problem, planned or now, now)
    faults = list(compared.over_capacity)
    if planned is not None and (planned.landing != SILENT).any():
        shift = shift_between(site, clients, planned, now)
        check = CatchmentCheck(check.load, shift.points, 100 * compared.cut_off, shift.moves)
        if shift.points > site.guards.max_shift:
            faults.append(str(shift))
        if 100 * compared.cut_off > site.guards.max_unreachable:
            faults.append(f"{compared.cut_off:.1%} of the weight is no longer reachable")
    elif plan.load:
        # Without its run, a plan still says how the load was spread.
        names = {*plan.load, *check.load}
        gaps = {name: check.load.get(name, 0) - plan.load.get(name, 0) for name in sorted(names)}
        points = 50 * sum(map(abs, gaps.values()))
        check = replace(check, shift_points=points)
        if points > site.guards.max_shift:
            largest = sorted(gaps, key=lambda name: -abs(gaps[name]))[:4]
            moved = ", ".join(f"{name} {100 * gaps[name]:+.1f}" for name in largest)
            faults.append(f"{points:.1f}% of the load has moved: {moved}; --run names who")
    else:
        log.warning("the plan has no run and no loads, so there is no catchment to compare with")
    return check, faults
