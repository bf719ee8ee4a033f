"""A campaign in words: what it would do, and what it found."""

from typing import Any

from anypro_nornir.campaign.preview import Preview
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import format_duration
from anypro_nornir.optimize.bill import cost_text
from anypro_nornir.optimize.objective import format_objective
from anypro_nornir.report.change import change_data, change_text


def preview_text(site: Site, preview: Preview) -> str:
    """How many settings, for how long, and the first diff."""
    if not preview.settings[1] or (preview.first is None and preview.side == "test"):
        return f"The run has {preview.measured} settings, and `{preview.strategy}` wants no more."
    fewest, most = preview.settings
    size = str(most) if fewest == most else f"{fewest} to {most}"
    more = f" more (the run has {preview.measured})" if preview.measured else ""
    windows = f", in {preview.windows} window(s)" if preview.windows else ""
    effect = "The live prefix is not touched, and the test prefix is put back."
    if preview.side == "live":
        effect = (
            "Real users feel every step. Each should move at most "
            f"{site.guards.max_move:g}% of the weight, and one that hurts is taken back.\n"
            "The best setting stays in force, and `anypro rollback` returns to the start."
        )
    first = "It first measures what is in force, and chooses its first step from that."
    if preview.first:
        first = f"The first change:\n\n{change_text(site, preview.first)}"
    return (
        f"`{preview.strategy}` would try {size} settings{more} on "
        f"{', '.join(map(str, site.select_prefixes(preview.side)))}, which takes up to about "
        f"{format_duration(preview.duration_s)}{windows}.\n"
        f"{effect}\n\n{first}"
    )


def preview_data(site: Site, preview: Preview) -> dict[str, Any]:
    """The same as plain data."""
    return {
        "strategy": preview.strategy,
        "measured": preview.measured,
        "settings": dict(zip(("fewest", "most"), preview.settings, strict=True)),
        "duration_s": preview.duration_s,
        "windows": preview.windows,
        "first_change": change_data(site, preview.first) if preview.first else None,
        "envelope": preview.envelope.data(),
    }


def objective_change(metric: str | None, before: float, after: float) -> str:
    """An objective today, and under a plan."""
    return f"{format_objective(metric, before)} → {format_objective(metric, after)}"


def plan_text(plan: Plan) -> str:
    """What a plan changes, how much better that is, and who loses."""
    lines = []
    if plan.objective is not None and plan.baseline_objective is not None:
        change = objective_change(plan.metric, plan.baseline_objective, plan.objective)
        tried = plan.evidence.get("settings_tried")
        basis = f"{plan.status}, {tried} settings tried" if tried else plan.status
        if whole := plan.evidence.get("everybody"):
            for_all = objective_change(plan.metric, whole["baseline_objective"], whole["objective"])
            change = f"for {whole['scope']} only: {change}; for all clients: {for_all}"
            lines.append(f"{plan.metric} {change} ({basis})")
        else:
            lines.append(f"{plan.metric}: {change} ({basis})")
    lines += plan.warnings
    baseline = plan.baseline or Setting({})
    changed = plan.setting.changes_from(baseline)
    if changed and "uncertainty" in plan.evidence:
        lines.append(_gain_text(plan))
    lines += [
        f"  {name}: {baseline.announcements.get(name, 0)} → {plan.setting.announcement(name)}"
        for name in changed
    ]
    if not changed:
        lines.append(
            f"No change is recommended: {plan.evidence.get('reason', 'nothing is better')}"
        )
    if changed and "cost" in plan.evidence:
        lines.append(f"The bill {cost_text(plan.evidence['cost'])}.")
    unit = "points" if plan.metric == "match" else "ms"
    for kind, losers in plan.evidence.get("losers", {}).items():
        if losers and changed:
            named = ", ".join(f"{each['name']} {each['loss']:.1f}" for each in losers[:5])
            lines.append(f"Worse off, by {kind.replace('asn', 'AS')}, in {unit}: {named}")
    return "\n".join(lines)


def _gain_text(plan: Plan) -> str:
    scale, unit = (100, "points") if plan.metric == "match" else (1, "ms")
    gain, doubt = (scale * plan.evidence[key] for key in ("gain", "uncertainty"))
    digits = 1 if doubt >= 0.1 or not doubt else 2
    basis = "this setting and the baseline, both measured again at the end"
    if not plan.evidence.get("confirmed"):
        basis = "the baseline as it was measured earlier in the run"
    return f"The gain is {gain:.{digits}f} ± {doubt:.{digits}f} {unit}, going by {basis}."
