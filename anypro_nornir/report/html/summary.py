"""The first screen: what changes, how much better, who loses, and how sure we are."""

from dataclasses import dataclass

import numpy as np

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.desires import idle_rules
from anypro_nornir.optimize.bill import cost_figures, cost_text, cost_violations
from anypro_nornir.optimize.limits import (
    capacity_violations,
    protection_violations,
    setting_violations,
    violations,
)
from anypro_nornir.optimize.noise import measurement_noise
from anypro_nornir.report.html.review import NOTICEABLE_MS, Review
from anypro_nornir.report.html.wording import objective_value, percent


@dataclass(frozen=True)
class Summary:
    """The first screen's figures. Shares are of the weight that was ever heard.

    Attributes:
        routers: How many routers change; 0 if the site file names none.
        weightiest: The ingresses that change, the one whose load changes most first.
        moved: The share that lands at another PoP.
        better: The share that moves for the better.
        worse: The share that moves for the worse.
        slower: The share that moves and is noticeably slower, whatever the objective.
        faster: Likewise.
        heard: How many clients ever answered.
        heard_share: Their share of all the clients' weight.
        noise: One standard deviation of a measurement; `None` if the plan is a prediction.
        confidence: The model's mean confidence in its landings; `None` if all was measured.
        imported: Every catchment was measured by another tool.
        cost: What the plan does to the bill, in words; empty without prices.
        warnings: What a reviewer must not miss.
    """

    routers: int
    pops: int
    weightiest: list[str]
    withdrawn: list[str]
    moved: float
    better: float
    worse: float
    slower: float
    faster: float
    heard: int
    heard_share: float
    noise: float | None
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
    return Summary(
        routers=len({session.router for each in changed for session in each.sessions}),
        pops=len({each.pop for each in changed}),
        weightiest=sorted(review.changed, key=lambda name: -shift[name]),
        withdrawn=[name for name in review.changed if review.plan.setting[name] is None],
        moved=float(review.share[moved].sum()),
        better=float(review.share[review.fate > 0].sum()),
        worse=float(review.share[review.fate < 0].sum()),
        slower=float(review.share[review.rtt_change_ms > NOTICEABLE_MS].sum()),
        faster=float(review.share[review.rtt_change_ms < -NOTICEABLE_MS].sum()),
        heard=int(scorer.population.sum()),
        heard_share=float(review.weight.sum() / review.problem.clients.weight.sum()),
        noise=None if review.predicted else measurement_noise(scorer, after.lengths),
        confidence=None if confidence is None else float(np.nansum(confidence * review.share)),
        imported=all(each.source == "imported" for each in scorer.history),
        cost=cost_text(cost) if cost else "",
        warnings=[*_broken_limits(review), *_out_of_date(review), *idle],
    )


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
    cut_off = (after.catchment.landing == SILENT) & (before.catchment.landing != SILENT)
    if share := float(review.share[cut_off].sum()):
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
