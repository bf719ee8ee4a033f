"""A plan from what a run holds, with no new experiment."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.errors import CheckFailed, InputError
from anypro_nornir.core.lengths import OFF, Lengths
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.bill import cost_figures
from anypro_nornir.optimize.limits import losers, violations
from anypro_nornir.optimize.model import Model, fit
from anypro_nornir.optimize.objective import (
    client_values,
    for_everybody,
    heard_share,
    load_shares,
    objective,
    rtts_of,
)
from anypro_nornir.optimize.score import Scorer, of_this_run, setting_key
from anypro_nornir.optimize.search.certify import bound_figures, conflict, solve_exactly
from anypro_nornir.optimize.search.searcher import Appraisal, Searcher
from anypro_nornir.optimize.search.space import confine
from anypro_nornir.optimize.slowdown import with_alternative, with_measured_rtt, with_rtt

_RESTARTS, _ROWS, _KICKS = 3, 14_000, 90
_SOLVER_WORK = 2.0
_WORTH_MEASURING = 0.005


def solve(problem: Problem, history: Sequence[Observation], *, seed: int = 0) -> Plan:
    """The best setting under the model. Raises `CheckFailed` if the limits cannot all hold.

    It adds actions only in a setting that was measured. A better one that was not is named in
    the evidence, as `untested`.
    """
    transit = np.array([ingress.kind == "transit" for ingress in problem.site.ingresses])
    if (problem.bounds[0][transit] == OFF).all():
        raise InputError("no transit ingress would be left, so clients would have no route")
    model = fit(problem, history, seed=seed)
    random, evidence = np.random.default_rng(seed), dict[str, Any]()
    counts_only = problem.without_new_actions() if problem.site.has_actions else problem
    searcher = Searcher(replace(model, problem=counts_only), random)
    best, proof = solve_exactly(searcher, _climbed(searcher, history), _SOLVER_WORK)
    if problem.site.has_actions and problem.chooses_actions:
        free = Searcher(model, random)
        best = min([best, *_proven_with_actions(free, history)], key=lambda each: each.order)
        hope = _climbed(free, history)
        gains = best.violation or hope.merit > best.merit + _WORTH_MEASURING
        if gains and not hope.violation and problem.adds_actions(hope.lengths).any():
            setting, expected = problem.setting(hope.lengths), model.objective(hope.lengths)
            evidence["untested"] = {"setting": str(setting), "objective": round(expected, 6)}
    if best.violation:
        advice = "Ease a limit, or widen what may change"
        if evidence:
            advice += ". Actions may keep them, once `anypro tune` has measured that"
        raise CheckFailed(f"{conflict(searcher, best)}. {advice}")
    evidence = {"strategy": "solve", "catchments": len(history), **evidence}
    plan = _measured(problem, history, best.lengths, predicted_plan(model, best.lengths, evidence))
    if problem.adds_actions(best.lengths).any():
        return plan
    bound = bound_figures(searcher, best, proof, plan.objective)
    return replace(plan, evidence={**bound, **plan.evidence})


def _climbed(searcher: Searcher, history: Sequence[Observation]) -> Appraisal:
    starts = [each.lengths for each in searcher.ranked(history)[:_RESTARTS]]
    found = [searcher.search([start], rows=_ROWS, kicks=_KICKS)[0] for start in starts]
    found.append(searcher.appraise(searcher.space.today))
    return searcher.polish(min(found, key=lambda each: each.order))


def _proven_with_actions(searcher: Searcher, history: Sequence[Observation]) -> list[Appraisal]:
    """The best measured setting that adds actions and kept every limit, if there is one."""
    problem, own = searcher.problem, of_this_run(history)
    if not any(np.array_equal(each.lengths, problem.today) for each in own):
        return []
    scorer = Scorer(problem, history)
    acting = [each for each in scorer.settings if problem.adds_actions(each).any()]
    for lengths in sorted(acting, key=lambda each: -scorer.gain(each)):
        if not violations(scorer, lengths):
            return [replace(searcher.appraise(lengths), violation=0.0)]
    return []


def predicted_plan(model: Model, lengths: Lengths, evidence: dict[str, Any]) -> Plan:
    """A setting as a plan, with what the model expects of it."""
    problem = model.problem
    before, after = (model.predict(each) for each in (problem.today, lengths))
    values = (client_values(problem, each.catchment) for each in (before, after))
    unchanged = np.array_equal(lengths, problem.today)
    evidence |= {
        "reason": "the model finds nothing better" if unchanged else "the best under the model",
        "confidence": round(
            float(np.average(after.confidence, weights=problem.weight * model.population)), 4
        ),
        "losers": losers(problem, next(values), next(values), model.population),
        "heard_share": heard_share(problem, model.loads(lengths)),
        **cost_figures(problem.site, model.loads(problem.today), model.loads(lengths)),
    }
    evidence |= for_everybody(problem, [before.catchment], [after.catchment], model.population)
    if problem.scope.without:
        evidence["outage"] = _outage(model, lengths)
    plan = Plan(
        setting=problem.setting(lengths),
        status="predicted",
        metric=problem.site.objective,
        objective=round(objective(problem, after.catchment, model.population), 6),
        baseline_objective=round(objective(problem, before.catchment, model.population), 6),
        baseline=problem.baseline,
        bases=dict(problem.bases),
        load=load_shares(problem.site, model.loads(lengths)),
        baseline_load=load_shares(problem.site, model.loads(problem.today)),
        evidence=evidence,
    )
    return with_rtt(plan, rtts_of(problem, before.catchment), rtts_of(problem, after.catchment))


def _outage(model: Model, lengths: Lengths) -> dict[str, Any]:
    """Where the lost ingresses' load goes under the plan, and what happens without the plan."""
    problem, site, total = model.problem, model.problem.site, model.weight.sum()
    today, unplanned = model.landings(problem.today), confine(problem, problem.today)
    displaced = model.weight * ((problem.bounds[0][today] == OFF) & (today != SILENT))
    taken = np.bincount(model.landings(lengths) + 1, displaced, len(lengths) + 1)[1:].astype(float)
    remains = site.landing_ingresses() @ (lengths != OFF)
    seen_elsewhere = np.append(remains, [False, False])[model.evidence.landing].any(axis=1)
    return {
        "without": list(problem.scope.without),
        "displaced": round(float(displaced.sum() / total), 6),
        "goes_to": {name: share for name, share in load_shares(site, taken).items() if share},
        "never_seen_elsewhere": round(float(model.weight[~seen_elsewhere].sum() / total), 6),
        "unplanned_objective": round(model.objective(unplanned), 6),
        "unplanned_load": load_shares(site, model.loads(unplanned)),
    }


def _measured(
    problem: Problem, history: Sequence[Observation], lengths: Lengths, plan: Plan
) -> Plan:
    """The plan with measured figures, if the run holds catchments of it and of the baseline."""
    tried = {setting_key(each.lengths) for each in of_this_run(history) if each.trust == 1}
    if setting_key(problem.today) not in tried:
        return plan
    if setting_key(lengths) not in tried:
        slower = plan.evidence.get("rtt", {}).get("slower")
        return with_alternative(plan, Scorer(problem, history)) if slower else plan
    scorer = Scorer(problem, history)
    if broken := violations(scorer, lengths):
        return replace(plan, evidence={**plan.evidence, "broken_when_measured": broken})
    return measured_plan(scorer, lengths, plan)


def measured_plan(scorer: Scorer, lengths: Lengths, plan: Plan) -> Plan:
    """The plan with the figures that were measured under it and under the baseline."""
    problem = scorer.problem
    score, baseline = scorer.score(lengths), scorer.score(problem.today)
    evidence = cost_figures(problem.site, baseline.load, score.load) | scorer.for_everybody(lengths)
    plan = with_measured_rtt(plan, scorer, lengths)
    return replace(
        plan,
        status="measured",
        objective=round(score.objective, 6),
        baseline_objective=round(baseline.objective, 6),
        load=load_shares(problem.site, score.load),
        baseline_load=load_shares(problem.site, baseline.load),
        evidence={**plan.evidence, **evidence},
    )
