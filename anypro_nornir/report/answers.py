"""What `solve`, `predict` and `explain` print."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.setting import Announcement
from anypro_nornir.core.values import format_duration
from anypro_nornir.optimize.bill import cost_figures
from anypro_nornir.optimize.explain import Case, Explanation, Remedy
from anypro_nornir.optimize.limits import capacity_violations
from anypro_nornir.optimize.model import Model
from anypro_nornir.optimize.objective import format_objective, load_shares, sign
from anypro_nornir.report.campaign import plan_text
from anypro_nornir.report.columns import columns

_LISTED = 6
_DAY_S = 86400
_OUTLOOKS = {
    "content": "lands where it should",
    "movable": "can be moved there by prepending",
    "unsure": "may be movable",
    "stuck": "cannot be moved there by prepending",
}


def solved_text(plan: Plan) -> str:
    """A plan from `solve`, with its bound and any outage."""
    lines, evidence = [plan_text(plan)], plan.evidence
    if "bound" in evidence:
        bound = format_objective(plan.metric, evidence["bound"])
        optimal = evidence["solver"]["status"] == "optimal"
        held = " with the same actions" if "holds_for" in evidence["solver"] else ""
        lines.append(
            f"CP-SAT proves it the best{held} under the model."
            if optimal
            else f"CP-SAT's bound: under the model, no setting{held} does better than {bound}."
        )
    if untested := evidence.get("untested"):
        expected = format_objective(plan.metric, untested["objective"])
        lines.append(
            f"With other actions the model expects {expected}. An action can cut clients off, so "
            "that has to be measured first: run `anypro tune` again, with a larger --budget."
        )
    if plan.status == "predicted":
        lines.append(
            f"This setting is not measured; the model's confidence is {evidence['confidence']:.0%}."
        )
    lines += [f"When measured, {each}." for each in evidence.get("broken_when_measured", ())]
    if "outage" in evidence:
        lines += _outage_lines(plan, evidence["outage"])
    return "\n".join(lines)


def _outage_lines(plan: Plan, outage: Mapping[str, Any]) -> Iterator[str]:
    unplanned = format_objective(plan.metric, outage["unplanned_objective"])
    yield (
        f"\nWithout {', '.join(outage['without'])}, {outage['displaced']:.1%} of the load must "
        f"move. With no other change, {plan.metric} would be {unplanned}."
    )
    if outage["goes_to"]:
        yield f"Under the plan it goes to {_shares(outage['goes_to'])}."
    loads = plan.baseline_load, outage["unplanned_load"], plan.load
    rows = [[name, *(f"{load.get(name, 0):.1%}" for load in loads)] for name in plan.load]
    moved = [row for row in rows if len(set(row[1:])) > 1]
    yield columns([["Load", "Today", "Outage", "Outage and plan"], *moved])
    if outage["never_seen_elsewhere"]:
        yield (
            f"{outage['never_seen_elsewhere']:.1%} of the weight was never seen at an ingress "
            "that remains, so where it goes is a guess."
        )


def prediction_data(model: Model, lengths: Lengths) -> dict[str, Any]:
    """The figures of a predicted catchment. The objective is `None` if nothing is desired."""
    problem, prediction = model.problem, model.predict(lengths, timed=False)
    load, weight = model.loads(lengths), problem.clients.weight * model.population
    scored = sign(problem) < 0 or problem.desires.kind.any()
    return {
        "status": "predicted",
        "prepends": dict(problem.setting(lengths)),
        **({"actions": actions} if (actions := problem.actions(lengths)) else {}),
        "clients": int(model.population.sum()),
        "metric": problem.site.objective,
        "objective": round(model.objective(lengths), 6) if scored else None,
        "baseline_objective": round(model.objective(problem.today), 6) if scored else None,
        "confidence": round(float(np.average(prediction.confidence, weights=weight)), 4),
        "no_route": round(max(1 - float(load.sum() / weight.sum()), 0), 6),
        "load": load_shares(problem.site, load),
        "over_capacity": capacity_violations(problem.site, load),
        **cost_figures(problem.site, model.loads(problem.today), load),
    }


def explanation_text(found: Explanation) -> str:
    """An explanation in sentences."""
    lines = [
        *found.answered_from,
        f"{found.who}: {found.clients:,} client(s), {found.heard:,} heard "
        f"in {found.catchments} catchment(s).",
    ]
    if not found.heard:
        return f"{' '.join(lines)} Nothing is known of a client that never replied."
    lines += [found.in_force, _age_line(found)]
    if len(found.cases) > 1:
        outlooks = sorted(found.outlooks.items(), key=lambda item: -item[1])
        lines.append(f"Today: {_shares(found.lands_at)}.")
        lines.append(
            "By weight, "
            + "; ".join(f"{share:.0%} {_OUTLOOKS[name]}" for name, share in outlooks)
            + "."
        )
    for case in found.cases:
        where = f"Lands at {case.lands_at}" if case.lands_at else "Has no route"
        part = f" ({case.clients:,} client(s), {case.share:.0%})" if found.heard > 1 else ""
        lines += ["", f"{where}{part}.", *(f"  {line}" for line in _case_lines(found, case))]
    return "\n".join(lines)


def _age_line(found: Explanation) -> str:
    age_s = found.age_s or 0
    age = f"{age_s // _DAY_S:.0f} days" if age_s >= 2 * _DAY_S else format_duration(age_s)
    when = f"{age} ago, on {(found.measured_at or '')[:10]}"
    if found.basis == "measured":
        return f"That setting was measured {when}."
    return f"That setting is not measured: this is predicted from a run that ended {when}."


def _case_lines(found: Explanation, case: Case) -> Iterator[str]:
    wanted = ", ".join(case.wanted[:_LISTED]) + (", ..." if len(case.wanted) > _LISTED else "")
    if found.metric != "match":
        yield f"Would be faster at: {wanted}." if wanted else "No ingress would be much faster."
    else:
        yield f"Desired: {wanted}." if wanted else "It has no desired PoP."
    seen = ", ".join(f"{name} ({times})" for name, times in list(case.seen.items())[:_LISTED])
    if not seen:
        yield "It was only ever seen at an ingress that is gone, so this is a guess."
        return
    yield f"Seen at, in so many catchments: {seen}."
    yield f"Why: {_reason(case)}"
    if case.remedy:
        yield from _remedy_lines(found, case.remedy)
    elif case.immovable or case.outlook == "stuck":
        place = "" if case.immovable else f" to {wanted}"
        yield f"Prepending cannot move it{place}, within the site's pins and caps."
        if case.outlook == "stuck" and found.has_actions and not case.action_remedy:
            yield "No action that the site file lists is likely to either. A withdrawal may."
        elif case.outlook == "stuck" and not case.action_remedy:
            yield "A community that lowers local preference, or a withdrawal, may."
    if case.action_remedy:
        yield from _remedy_lines(found, case.action_remedy, "With a change of action, ")


def _remedy_lines(found: Explanation, remedy: Remedy, opening: str = "") -> Iterator[str]:
    setting = ",".join(
        f"{name}={Announcement(count, remedy.actions.get(name))}"
        for name, count in remedy.counts.items()
    )
    verb = "would move" if remedy.chance >= 0.7 else "might move"
    yield f"{opening}{setting} {verb} it to {remedy.lands_at} (chance {remedy.chance:.0%})."
    if remedy.untried:
        yield f"That goes by the site file, as no catchment has had {', '.join(remedy.untried)}."
    if found.objective is not None and remedy.objective is not None:
        before, after = (
            format_objective(found.metric, each) for each in (found.objective, remedy.objective)
        )
        yield f"For all clients, that alone would take {found.metric} from {before} to {after}."


def _reason(case: Case) -> str:
    if case.by_peering:
        return "it comes over a peering session, which we never prepend."
    stayed = f"it stayed even when this ingress was {case.held_out} prepend(s) longer than"
    if case.remedy is None and case.held_out:
        rival = "another" if case.outlook == "content" else "one that it should take"
        return f"{stayed} {rival}. A network on its way prefers this route, or cuts prepends."
    if case.remedy is None:
        return "the other routes are much longer or not preferred, judging by clients like it."
    return "of the routes that its networks will take, this is the shortest, or wins the tie."


def _shares(shares: Mapping[str, float]) -> str:
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    rest = sum(share for _, share in ranked[_LISTED:])
    named = [f"{name} {share:.0%}" for name, share in ranked[:_LISTED]]
    return ", ".join([*named, *([f"others {rest:.0%}"] if rest else [])])
