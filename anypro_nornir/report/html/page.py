"""Puts the report's sections together as one file."""

from collections.abc import Sequence
from pathlib import Path

from anypro_nornir.core.backends import RouterChange
from anypro_nornir.report.html.breakdown import break_down
from anypro_nornir.report.html.charts import progress, rtt_chart
from anypro_nornir.report.html.flows import flows, sankey
from anypro_nornir.report.html.frame import write_page
from anypro_nornir.report.html.load import ingress_loads, pop_loads
from anypro_nornir.report.html.reach import reach
from anypro_nornir.report.html.review import NOTICEABLE_MS, Review
from anypro_nornir.report.html.summary import Summary, summarize
from anypro_nornir.report.html.what_if import what_if_data
from anypro_nornir.report.html.world_map import MapSubject, world_map

_SCRIPTS = ("page.js", "model.js", "what_if.js")


def write_report(path: Path, review: Review, routers: Sequence[RouterChange] = ()) -> Summary:
    """Write the report, and return the figures of its first screen.

    Args:
        path: The HTML file, which is replaced in one step.
        review: The plan and its run.
        routers: The plan's diff for the live prefixes. Without it, only counts are shown.
    """
    summary = summarize(review)
    subject = MapSubject(
        review.site, review.problem.clients, review.share, review.desires, review.fate != 0
    )
    write_page(
        path,
        "page.html.j2",
        _SCRIPTS,
        review.site,
        review=review,
        plan=review.plan,
        summary=summary,
        world=world_map(subject, review.before.catchment.landing, review.after.catchment.landing),
        flows=flows(review),
        rtts=rtt_chart(review),
        pop_loads=pop_loads(review),
        ingress_loads=ingress_loads(review),
        countries=break_down(review, "country"),
        networks=break_down(review, "asn"),
        reach=reach(review),
        progress=progress(review),
        routers=routers,
        what_if=what_if_data(review),
        sankey=sankey,
        noticeable_ms=NOTICEABLE_MS,
    )
    return summary
