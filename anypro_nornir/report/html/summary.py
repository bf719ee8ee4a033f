"""The first screen: what changes, how much better, who loses, and how sure we are."""

import math
from dataclasses import dataclass

import numpy as np

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.desires import idle_rules
from anypro_nornir.core.shed import Shed
from anypro_nornir.optimize.bill import cost_figures, cost_text, cost_violations
from anypro_nornir.optimize.limits import (
    capacity_violations,
    limits_rtt,
    protection_violations,
    rtt_violations,
    setting_violations,
    violations,
)
from anypro_nornir.optimize.noise import measurement_noise
from anypro_nornir.optimize.slowdown import with_rtt
from anypro_nornir.report.html.review import NOTICEABLE_MS, Review
from anypro_nornir.report.html.wording import objective_value, percent


@dataclass(frozen=True)
class Relief:
    """The PoP or ingress that a plan is to take load off, and the share of it that leaves."""

    name: str
    leaves: float


@dataclass(frozen=True)
class Summary:
    """The first screen's figures. Shares are of the weight that was ever heard.

    Attributes:
        routers: How many routers change; 0 if the site file names none.
        weightiest: The ingresses that change, the one whose load changes most first.
        prepended: Whether any count changes.
        acting: How many ingresses change their action.
        shed: What the plan relieves, if it was made for that.
        moved: The share that lands at another PoP.
        better: The share that moves for the better, by the objective.
        worse: The share that moves for the worse.
        losing: The share that is worse off by the objective, or noticeably slower.
        cut_off: The share that loses its route.
        slower: The share that moves and is noticeably slower, whatever the objective.
        faster: Likewise.
        heard_share: The share of all the clients' weight that ever answered.
        uncertainty: Of the gain, about 95% either way; `None` if that is a prediction.
        confirmed: Both settings were measured again after the choice was made.
        luck: The gain that chance could give the best of the run's settings.
        confidence: The model's mean confidence in its landings; `None` if all was measured.
        imported: Every catchment was measured by another tool.
        cost: What the plan does to the bill, in words; empty without prices.
        warnings: What a reviewer must not miss.
    """

    routers: int
    weightiest: list[str]
    withdrawn: list[str]
    prepended: bool
    acting: int
    shed: Relief | None
    moved: float
    better: float
    worse: float
    losing: float
    cut_off: float
    slower: float
    faster: float
    heard_share: float
    uncertainty: float | None
    confirmed: bool
    luck: float
    confidence: float | None
    imported: bool
    cost: str
    warnings: list[str]


def summarize(review: Review) -> Summary:
    """Work out the first screen."""
    before, after, scorer = review.before, review.after, review.scorer
    changed = [each for each in review.site.transits if each.name in review.changed]
    moved = review.place_of(review.start.catchment.landing) != review.place_of(
        after.catchment.landing
    )
    confidence = after.confidence if after.predicted else before.confidence
    shift = dict(zip(review.site.landing_names, np.abs(after.load - before.load), strict=True))
    cost = cost_figures(review.site, review.start.load, after.load).get("cost")
    idle = [f"{each}." for each in idle_rules(review.site, review.problem.clients)]
    old, new = review.problem.baseline, review.plan.setting
    uncertainty, shed = _uncertainty(review), Shed.of(review.plan)
    return Summary(
        routers=len({session.router for each in changed for session in each.sessions}),
        weightiest=sorted(review.changed, key=lambda name: -shift[name]),
        withdrawn=[name for name in review.changed if new[name] is None],
        prepended=any(new[name] not in (None, old[name] or 0) for name in review.changed),
        acting=sum(new.actions.get(name) != old.actions.get(name) for name in review.changed),
        shed=_relief(review, shed.pop) if shed and review.changed else None,
        moved=float(review.share[moved].sum()),
        better=float(review.share[review.objective_fate > 0].sum()),
        worse=float(review.share[review.objective_fate < 0].sum()),
        losing=float(review.share[review.fate < 0].sum()),
        cut_off=_cut_off(review),
        slower=float(review.share[review.rtt_change_ms > NOTICEABLE_MS].sum()),
        faster=float(review.share[review.rtt_change_ms < -NOTICEABLE_MS].sum()),
        heard_share=float(review.weight.sum() / review.problem.clients.weight.sum()),
        uncertainty=uncertainty,
        confirmed=not review.predicted
        and all(scorer.is_confirmed(each.lengths) for each in (before, after)),
        luck=review.plan.evidence.get("margin", 1.5 * (uncertainty or 0)),
        confidence=None if confidence is None else float(np.nansum(confidence * review.share)),
        imported=all(each.source == "imported" for each in scorer.history),
        cost=cost_text(cost) if cost else "",
        warnings=[*_broken_limits(review), *_own_warnings(review), *_out_of_date(review), *idle],
    )


def _uncertainty(review: Review) -> float | None:
    if review.predicted:
        return None
    plan, both = review.plan, (review.before, review.after)
    if "uncertainty" in plan.evidence and plan.baseline == review.problem.baseline:
        return float(plan.evidence["uncertainty"])
    noise = measurement_noise(review.scorer, review.after.lengths)
    return 2 * noise * math.sqrt(sum(1 / each.measurements for each in both))


def _relief(review: Review, name: str) -> Relief | None:
    site = review.site
    if name not in site.landing_names:
        return None
    named = site.ingresses_named([name])
    there = site.landing_ingresses() @ [each in named for each in site.ingresses]
    before, after = (each.load @ there for each in (review.start, review.after))
    return Relief(name, float(1 - after / before)) if before else None


def _own_warnings(review: Review) -> list[str]:
    """The plan's own, but those on RTTs are made anew: it may be old, or written by a person."""
    shed = Shed.of(review.plan)
    has_choice = not (shed or review.problem.scope.without or review.before.predicted)
    scorer = review.scorer if has_choice else None
    plan = with_rtt(review.plan, review.start.rtts, review.after.rtts, scorer)
    warnings = [*plan.warnings, *(shed.notes(review.site) if shed else ())]
    other = plan.evidence.get("rtt", {}).get("alternative", {}).get("setting")
    for number, each in enumerate(review.scorer.history if other else (), start=1):
        if str(review.problem.setting(each.lengths)) == other:
            return [text.replace(other, f"that of experiment {number}") for text in warnings]
    return warnings


def _cut_off(review: Review) -> float:
    before, after = (each.catchment.landing == SILENT for each in (review.start, review.after))
    return float(review.share[after & ~before].sum())


def _broken_limits(review: Review) -> list[str]:
    problem, before, after = review.problem, review.start, review.after
    if not review.predicted:
        return [f"A limit is broken: {each}." for each in violations(review.scorer, after.lengths)]
    broken = [
        *setting_violations(problem, after.lengths),
        *capacity_violations(review.site, after.load),
        *cost_violations(review.site, before.load, after.load),
        *protection_violations(problem, before.values, after.values, review.scorer.population),
    ]
    if limits_rtt(problem) and before.rtts and after.rtts:
        broken += rtt_violations(review.site, before.rtts.mean_ms, after.rtts.mean_ms)
    if share := _cut_off(review):
        broken.append(f"{percent(share)} of the traffic has no route")
    return [f"A limit {'would be' if after.predicted else 'is'} broken: {each}." for each in broken]


def _out_of_date(review: Review) -> list[str]:
    """Where the plan's file disagrees with the run, from which every figure here is taken."""
    plan, site, problem = review.plan, review.site, review.problem
    warnings = list(review.notes)
    if plan.source is None:
        warnings.append("The run has no plan yet; this is what anypro solve would write.")
    if plan.site_digest not in (None, site.digest):
        warnings.append("The plan was made for another site file.")
    if plan.clients_digest not in (None, problem.clients.digest):
        warnings.append("The clients have changed since the plan was made.")
    if plan.baseline not in (None, problem.baseline):
        warnings.append("The plan started from another live setting than is in force.")
    if plan.metric not in (None, site.objective):
        warnings.append(f"The plan was made for objective {plan.metric}, not {site.objective}.")
    elif plan.objective is not None and not np.isclose(
        plan.objective, review.after.objective, rtol=0.02
    ):
        recorded = objective_value(site.objective, plan.objective)
        warnings.append(f"The plan's file records {recorded}; this page shows what the run holds.")
    return warnings
