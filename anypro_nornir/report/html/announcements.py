"""What the plan changes at each ingress."""

from anypro_nornir.core.setting import Announcement
from anypro_nornir.report.html import wording
from anypro_nornir.report.html.listing import Column, Listing, TableLine
from anypro_nornir.report.html.review import Review


def change_listing(review: Review) -> Listing:
    """Every ingress that changes, in plain words and as its operator would write it."""
    (was, will), problem = review.labels, review.problem
    columns = [
        Column("Link", "name"),
        Column("Location", "name"),
        Column("Provider", "name"),
        Column("Its route", "name"),
        Column(f"Steps {was}"),
        Column(f"Steps {will}"),
    ]
    lines, cities = [], wording.cities(review.site)
    for ingress in (each for each in review.site.ingresses if each.name in review.changed):
        name, base = ingress.name, problem.bases.get(ingress.name, 0)
        before, after = (
            each.announcement(name) for each in (problem.baseline, review.plan.setting)
        )
        provider = f"AS{ingress.transit_asn}" if ingress.transit_asn else ""
        change = wording.announcement_change(before, after)
        if after.action and after.action != before.action:
            change += f", {wording.action_meaning(review.site, name, after.action)}"
        elif after.action:
            change += f", and keeps “{after.action}”"
        cells = [
            name,
            wording.located(ingress.pop, cities),
            wording.network_name(provider, review.as_names),
            change,
        ]
        lines.append(TableLine("", [*cells, _steps(before, base), _steps(after, base)]))
    return Listing("changes", "links", columns, lines, first=len(lines))


def _steps(announcement: Announcement, base: int) -> str:
    if announcement.withdrawn:
        return "off"
    return f"{announcement.count}" + (f" (and {base} fixed)" if base else "")
