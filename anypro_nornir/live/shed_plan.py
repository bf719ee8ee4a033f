"""A plan that sheds load meets the day on which it is needed, long after it was written."""

import logging
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from anypro_nornir.backends import Backends
from anypro_nornir.core.errors import CheckFailed, InputError, Refused
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import rebase
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Scope
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.shed import Shed
from anypro_nornir.formats.plan import plan_from_data
from anypro_nornir.live.forecast import run_folders
from anypro_nornir.live.in_force import InForce, read_in_force
from anypro_nornir.live.plan_lineup import lined_up
from anypro_nornir.live.record import read_record
from anypro_nornir.store.open_run import OpenRun, open_run, scope_data, stamp

if TYPE_CHECKING:
    from anypro_nornir.optimize.shed import Planner

log = logging.getLogger(__name__)

# A plan that now falls this little short of what it promised, or costs this much more, still does.
_SHORTFALL, _FURTHER_LOSS = 0.03, 0.05


def for_today(backends: Backends, plan: Plan, run: Path | None) -> Plan:
    """A lined-up plan; if it sheds load and the network has changed since, fitted to that.

    What was changed since stays as it is. If the rest of the plan then no longer does its job,
    it is solved again from its run. It needs only the routers of its own PoP: ingresses whose
    routers do not answer are left out of it.
    """
    if (shed := Shed.of(plan)) is None or plan.baseline is None:
        return plan
    site = backends.site
    shed = replace(shed, pop=site.present_name(shed.pop))
    if shed.pop not in site.landing_names:
        raise InputError(
            f"{plan.source or 'the plan'} is for {shed.pop}, which the site file lacks"
        )
    drained = read_record(site, backends.journal).drained
    needed = {each.name for each in site.transits} - drained
    state = read_in_force(backends, needed=needed)
    own = {each.name for each in site.ingresses_named([shed.pop])}
    state.found.require(needed & own)
    if own <= {*state.drained} and not shed.out:
        raise Refused(f"{shed.pop} is drained, so it has no load to shed; `undrain` it first")
    for reason in state.found.failures:
        log.warning("%s; its ingresses stay as they are", reason)
    plan = _fitted(backends, state, plan, shed, run)
    return replace(plan, setting=plan.setting.only(plan.setting.keys() - state.found.unread.keys()))


def _fitted(backends: Backends, state: InForce, plan: Plan, shed: Shed, run: Path | None) -> Plan:
    assert plan.baseline is not None
    site, (start, applied) = backends.site, _start(state, shed)
    if applied and applied.evidence.get("fitted_from") == _identity(plan):
        return replace(applied, source=plan.source)
    was, wanted = (_on_bases(state, plan, each) for each in (plan.baseline, plan.setting))
    since = [name for name in start.changes_from(was) if name in was]
    down = tuple(sorted({*state.found.down, *state.drained}))
    scope = plan.evidence.get("scope", {})
    stuck = [name for name in wanted.changes_from(start) if name in state.found.unread]
    same_outages = {*down} == {*scope.get("down", ())}
    if same_outages and not stuck and not (since and wanted.changes_from(start)):
        return plan
    log.warning("the network has changed since this plan was made; those changes stay")
    own = {each.name for each in site.ingresses_named([shed.pop])}
    kept = [name for name in since if name not in own or start[name] is None]
    kept += state.found.unread
    changes = [name for name in wanted.changes_from(was) if name not in kept]
    untagged = {
        name: wanted[name] for name in changes if name in was.actions.keys() - wanted.actions
    }
    setting = start.with_counts(wanted.only(changes)).replace(untagged)
    clients = Selector.parse(scope["clients"]) if scope.get("clients") else None
    today = Scope(tuple(scope.get("pops", ())), clients, down=down, fixed=tuple(kept))
    today = replace(today, may_withdraw=bool(scope.get("may_withdraw")))
    if (planner := _planner(backends, plan, run, state, start, today)) is None:
        log.warning("without its run, how much load leaves cannot be checked; see --run")
        blind = replace(plan.as_edited(), setting=setting, baseline=start, bases=_bases(state))
        fitted = shed.recorded_in(
            replace(blind, baseline_objective=None, baseline_load={})
        ).sealed()
    else:
        fitted = _refitted(planner, plan, shed, setting)
    marks = {key: plan.evidence[key] for key in ("reviewed",) if key in plan.evidence}
    marks["fitted_from"] = _identity(plan)
    return replace(fitted, source=plan.source, evidence={**fitted.evidence, **marks})


def _start(state: InForce, shed: Shed) -> tuple[Setting, Plan | None]:
    """What is live; but if that is a plan for the same PoP, what was live before, and that plan.

    So half after a quarter is half of the usual load, and a plan applied twice sheds once.
    """
    live, entry = state.baseline(), state.record.applied
    if entry and entry.extras.plan:
        applied = plan_from_data(entry.extras.plan)
        if (earlier := Shed.of(applied)) and earlier.pop == shed.pop:
            applied = lined_up(state.site, applied, lenient=True, any_count=True)
            undone = _on_bases(state, applied, applied.setting).changes_from(live)
            if applied.baseline and not undone:
                before = _on_bases(state, applied, applied.baseline)
                return live.replace(before.announcements), applied
    return live, None


def _identity(plan: Plan) -> str:
    return f"{plan.created} {plan.setting}"


def _bases(state: InForce) -> dict[str, int]:
    """Today's bases; where a router was not read, the last that were seen."""
    unread = state.found.unread
    return state.bases() | {name: n for name, n in state.record.bases.items() if name in unread}


def _on_bases(state: InForce, plan: Plan, setting: Setting) -> Setting:
    """One of a plan's settings, as counts on top of today's bases."""
    bases, moved = _bases(state), {}
    for name, sent in setting.announcements.items():
        if name in bases:
            old = bases[name] if plan.bases is None else plan.bases.get(name, 0)
            count = rebase(sent.count, old_base=old, new_base=bases[name])
            moved[name] = replace(sent, count=count and max(count, 0))
    return Setting(moved)


def _planner(
    backends: Backends, plan: Plan, run: Path | None, state: InForce, start: Setting, scope: Scope
) -> "Planner | None":
    from anypro_nornir.optimize.model import fit
    from anypro_nornir.optimize.shed import Planner

    if (opened := _open(backends, [run] if run else run_folders(backends, plan), run)) is None:
        return None
    then = opened.problem.scope
    fixed = (*scope.fixed, *then.fixed, *then.down)
    scope = replace(scope, pops=opened.overlap.places(scope.pops), fixed=fixed)
    problem = replace(opened.problem, baseline=start, bases=_bases(state), scope=scope)
    return Planner(fit(problem, opened.history), opened.history)


def _open(backends: Backends, folders: Collection[Path], named: Path | None) -> OpenRun | None:
    for folder in folders:
        try:
            backends.adopt_clients(folder)
            return open_run(backends.site, folder, clients=backends.clients)
        except InputError as error:
            if named:
                raise
            log.warning("%s", error)
    return None


def _refitted(planner: "Planner", plan: Plan, shed: Shed, setting: Setting) -> Plan:
    problem = planner.model.problem
    fitted = planner.assessed(shed, problem.lengths(setting))
    if not _does_its_job(fitted, plan):
        log.warning("as written it no longer does its job, so it is solved again from its run")
        try:
            solved = planner.plan(Shed(shed.pop, shed.asked, shed.out))
        except CheckFailed as error:
            log.warning("%s", error)
        else:
            fitted = max(solved, fitted, key=_standing)
    now = Shed.of(fitted)
    assert now
    log.warning("about %.0f%% of the load at %s should now leave", 100 * now.leaves, now.pop)
    for note in now.notes(problem.site):
        log.warning("%s", note)
    evidence = {**fitted.evidence, "scope": scope_data(problem.scope)}
    return stamp(replace(fitted, evidence=evidence), problem)


def _does_its_job(fitted: Plan, plan: Plan) -> bool:
    now, then = Shed.of(fitted), Shed.of(plan)
    assert now and then
    enough = now.out or now.at_least >= min(then.asked, then.at_least) - _SHORTFALL
    dearer = intended_loss(fitted) - intended_loss(plan)
    return enough and not now.broken and dearer <= _FURTHER_LOSS * (fitted.baseline_objective or 0)


def _standing(plan: Plan) -> tuple[bool, float]:
    shed = Shed.of(plan)
    assert shed
    return not shed.broken, min(shed.at_least, shed.asked)


def intended_loss(plan: Plan, before: float | None = None) -> float:
    """How much worse a plan expects all clients' objective to be than its baseline, or `before`."""
    figures = plan.evidence.get("everybody") or vars(plan)
    if (after := figures["objective"]) is None:
        return 0.0
    starts = [each for each in (figures["baseline_objective"], before) if each is not None]
    sign = 1 if plan.metric == "match" else -1
    return float(max([0, *(sign * (start - after) for start in starts)]))
