"""Whether a live prefix's catchment is still the one that its plan led to expect."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from anypro_nornir.backends import Backends
from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Problem, Scope
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.live.in_force import InForce
from anypro_nornir.optimize.compare import Comparison
from anypro_nornir.optimize.objective import load_shares, loads
from anypro_nornir.optimize.samples import load_weight
from anypro_nornir.optimize.score import observed
from anypro_nornir.optimize.shift import Move, shift_between
from anypro_nornir.store.open_run import OpenRun, open_run
from anypro_nornir.store.playbook import run_beside
from anypro_nornir.store.run import Run, is_run

log = logging.getLogger(__name__)

# Where the model doubts, its own mistakes would pass for drift.
_SURE = 0.8
_NEARLY_ALL = 0.98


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


@dataclass(frozen=True)
class PlannedCatchment:
    """What a measurement of the live prefix is compared with.

    Attributes:
        catchment: Where each client should land; `None` if no run knows.
        new: Ingresses that the run or the plan did not have. Going there is no drift.
        drained: Ingresses that are held out. Leaving them is none either.
    """

    catchment: Catchment | None = None
    new: tuple[str, ...] = ()
    drained: tuple[str, ...] = ()


def planned_catchment(
    backends: Backends, state: InForce, plan: Plan, run: Path | None
) -> PlannedCatchment:
    """The catchment that a run measured under the plan, or else predicts for it."""
    own = run_beside(plan.source) if plan.source and is_run(run_beside(plan.source)) else None
    if named := run or own:
        backends.adopt_clients(named)
    site, clients = backends.site, backends.clients
    bases = state.bases() if plan.bases is None else plan.bases
    problem = Problem(site, clients, plan.setting, bases, Scope(down=state.drained))
    try:
        if folder := named or _run_that_measured(backends, problem):
            opened = open_run(site, folder, clients=clients)
            return PlannedCatchment(_expected(opened, problem), opened.overlap.new)
    except InputError as error:
        if run:
            raise
        log.warning("clients are not compared one by one: %s", error)
    if plan.site_digest in (None, site.digest):
        return PlannedCatchment(drained=state.drained)
    new = [each.name for each in site.ingresses if not plan.load.keys() & {each.name, each.pop}]
    return PlannedCatchment(None, tuple(new), state.drained)


def check_catchment(
    backends: Backends, plan: Plan, prefix: Prefix, planned: PlannedCatchment | None
) -> tuple[CatchmentCheck, list[str]]:
    """Measure one prefix, and name each way in which it has left its limits."""
    site, clients, planned = backends.site, backends.clients, planned or PlannedCatchment()
    problem = Problem(site, clients, plan.setting)
    now = backends.measure(prefix)
    weight = load_weight(problem, [observed(problem.today, now)])
    check = CatchmentCheck(load_shares(site, loads(problem, now.landing, weight)))
    compared = Comparison(problem, planned.catchment or now, now)
    faults = list(compared.over_capacity)
    if planned.catchment and planned.catchment.replies:
        shift = shift_between(site, clients, planned.catchment, _apart_from(site, now, planned.new))
        check = CatchmentCheck(check.load, shift.points, 100 * compared.cut_off, shift.moves)
        if shift.points > site.guards.max_shift:
            faults.append(str(shift))
        if 100 * compared.cut_off > site.guards.max_unreachable:
            faults.append(f"{compared.cut_off:.1%} of the weight is no longer reachable")
    elif not plan.load:
        log.warning("the plan has no run and no loads, so there is no catchment to compare with")
    elif plan.clients_digest not in (None, clients.digest):
        log.warning(
            "the plan's loads are stale, as the clients or their weights have changed, so the "
            "catchment is not compared; --run compares the clients in common"
        )
    elif now.covered is not None and weight @ now.covered < _NEARLY_ALL * clients.weight.sum():
        log.warning("whole areas sent no request, so the loads are not compared with the plan's")
    else:
        points, moved = _load_shift(site, plan.load, check.load, planned)
        check = replace(check, shift_points=points)
        if points > site.guards.max_shift:
            faults.append(f"{points:.1f}% of the load has moved: {moved}; --run names who")
    return check, faults


def _run_that_measured(backends: Backends, problem: Problem) -> Path | None:
    """The latest campaign with a catchment of the problem's baseline, for a plan kept elsewhere."""
    entries = backends.journal.entries(backends.site.prefixes.all)
    sources = (Path(each.source) for each in reversed(entries) if each.kind == "experiment")
    for folder in dict.fromkeys(sources):
        if is_run(folder) and _measured(OpenRun(Run(folder), problem), problem):
            return folder
    return None


def _measured(opened: OpenRun, problem: Problem) -> Catchment | None:
    """The problem's baseline as the run measured it. A drain moves only the clients it had."""
    if stored := opened.latest(problem.today):
        return opened.observation(stored).catchment()
    if stored := opened.latest(replace(problem, scope=Scope()).today):
        return _apart_from(problem.site, opened.observation(stored).catchment(), problem.scope.down)
    return None


def _expected(opened: OpenRun, problem: Problem) -> Catchment:
    if measured := _measured(opened, problem):
        return measured
    from anypro_nornir.optimize.model import fit

    log.warning("this setting was never measured, so PoPs are compared with a prediction")
    site, model = problem.site, fit(opened.problem, opened.history)
    as_run = replace(problem, scope=Scope(down=(*problem.scope.down, *opened.overlap.new)))
    predicted = model.predict(as_run.today, timed=False)
    # Its confidence is in the PoP, not in the ingress.
    at_pop = len(site.ingresses) + site.landing_pops()[predicted.landing]
    sure = (predicted.confidence >= _SURE) & (predicted.landing != SILENT)
    return Catchment(np.where(sure, at_pop, SILENT).astype(np.int16))


def _apart_from(site: Site, catchment: Catchment, names: Sequence[str]) -> Catchment:
    """A catchment without the clients that may have landed at these ingresses."""
    named = np.isin([each.name for each in site.ingresses], names)
    there = np.append(site.landing_ingresses() @ named, False)[catchment.landing]
    return replace(catchment, landing=np.where(there, SILENT, catchment.landing).astype(np.int16))


def _load_shift(
    site: Site, then: Mapping[str, float], now: dict[str, float], planned: PlannedCatchment
) -> tuple[float, str]:
    """The points of load that have moved, beyond what new and missing ingresses account for."""
    out = {*planned.drained, *(then.keys() - {*site.landing_names})}
    out |= {each.pop for each in site.ingresses_named(planned.drained) if each.pop in then}
    new = {*planned.new, *(each.pop for each in site.ingresses_named(planned.new))}
    gaps = {
        name: now.get(name, 0) - then.get(name, 0) for name in sorted({*then, *now} - out - new)
    }
    gained = sum(gap for gap in gaps.values() if gap > 0) - sum(then.get(name, 0) for name in out)
    lost = -sum(gap for gap in gaps.values() if gap < 0) - sum(now.get(name, 0) for name in new)
    largest = sorted(gaps, key=lambda name: -abs(gaps[name]))[:4]
    moved = ", ".join(f"{name} {100 * gaps[name]:+.1f}" for name in largest)
    return 100 * max(gained, lost, 0), moved
