"""`verify`: whether the routers and the catchment are still as planned."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.changes.notify import notify
from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.errors import InputError, Refused
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Problem, Scope
from anypro_nornir.core.setting import format_count
from anypro_nornir.core.values import Prefix
from anypro_nornir.live import prepare as planning
from anypro_nornir.live.state import LiveState, read_live
from anypro_nornir.measurers.attempts import NoCatchment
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


@dataclass
class Verification:
    """What `verify` found.

    Attributes:
        router_drift: Each place where the routers differ from the plan.
        catchment_drift: Each way in which the catchment has left its limits.
    """

    router_drift: list[str] = field(default_factory=list)
    catchment_drift: list[str] = field(default_factory=list)
    catchments: dict[str, CatchmentCheck] = field(default_factory=dict)

    @property
    def drift(self) -> list[str]:
        """Everything that has drifted."""
        return self.router_drift + self.catchment_drift


def verify(backends: Backends, plan: Plan, *, run: Path | None, measuring: bool) -> Verification:
    """Compare the live prefixes with a plan. It changes nothing."""
    site = backends.site
    plan = planning.checked(site, plan)
    state = read_live(backends)
    found = Verification(_router_drift(backends, state, plan))
    prefixes = backends.measurable_live() if measuring else []
    if measuring and not prefixes:
        log.warning("the live prefix cannot be measured, so only the routers are compared")
    planned = _planned_catchment(backends, state, plan, run) if prefixes else None
    for prefix in prefixes:
        try:
            check, faults = _check_catchment(backends, plan, prefix, planned)
            if faults:  # One bad measurement is no drift.
                check, faults = _check_catchment(backends, plan, prefix, planned)
        except NoCatchment as error:
            if not found.drift:
                raise
            log.warning("%s", error)
        else:
            found.catchments[str(prefix)] = check
            found.catchment_drift += [f"{prefix}: {fault}" for fault in faults]
    if found.drift:
        notify(site, "drift", "verify", "; ".join(found.drift))
    return found


def _router_drift(backends: Backends, state: LiveState, plan: Plan) -> list[str]:
    try:
        wish = state.on_routers(planning.settings_for(state, plan))
    except Refused as error:
        return [str(error)]
    drift = []
    for prefix, name in state.found.strays(wish):
        count = state.found.settings[prefix][name]
        has = "no single count" if count == wish[prefix][name] else format_count(count)
        drift.append(f"{name} on {prefix}: planned {format_count(wish[prefix][name])}, found {has}")
    drift += [f"{name} is down" for name in sorted(state.found.down - {*state.drained})]
    if not drift:
        try:
            backends.announcer("live").prepare(wish)
        except Refused as error:  # Such as a policy that has changed under its hook.
            drift.append(str(error))
    return drift


def _planned_catchment(
    backends: Backends, state: LiveState, plan: Plan, run: Path | None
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


def _check_catchment(
    backends: Backends, plan: Plan, prefix: Prefix, planned: Catchment | None
) -> tuple[CatchmentCheck, list[str]]:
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
