"""Puts the report's sections together as one file."""

from collections.abc import Sequence
from pathlib import Path

from anypro_nornir.core.backends import RouterChange
from anypro_nornir.report.html.announcements import change_listing
from anypro_nornir.report.html.breakdown import break_down, breakdown_listing
from anypro_nornir.report.html.charts import progress, rtt_chart
from anypro_nornir.report.html.flows import flow_listing, flows, sankey
from anypro_nornir.report.html.frame import write_page
from anypro_nornir.report.html.load import ingress_loads, nearest_limits, pop_loads
from anypro_nornir.report.html.playbook import playbook_listing
from anypro_nornir.report.html.reach import reach, remedy_listing, stuck_listing
from anypro_nornir.report.html.review import NOTICEABLE_MS, Review
from anypro_nornir.report.html.summary import Summary, summarize
from anypro_nornir.report.html.what_if import what_if_data
from anypro_nornir.report.html.wording import right_location
from anypro_nornir.report.html.world_map import MapSubject, world_map
from anypro_nornir.store.playbook import Playbook

_SCRIPTS = ("model.js", "what_if.js")


def write_report(
    path: Path,
    review: Review,
    routers: Sequence[RouterChange] = (),
    playbook: Playbook | None = None,
) -> Summary:
    """Write the report, and return the figures of its first screen.

    Args:
        path: The HTML file, which is replaced in one step.
        review: The plan and its run.
        routers: The plan's diff for the live prefixes. Without it, only counts are shown.
        playbook: The run's plans for emergencies, if it has any.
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
        limits=nearest_limits(review),
        right_location=right_location(review.site, review.problem.clients),
        progress=progress(review),
        routers=routers,
        what_if=what_if_data(review),
        playbook=playbook,
        sankey=sankey,
        change_listing=change_listing,
        playbook_listing=playbook_listing,
        flow_listing=flow_listing,
        breakdown_listing=breakdown_listing,
        remedy_listing=remedy_listing,
        stuck_listing=stuck_listing,
        noticeable_ms=NOTICEABLE_MS,
    )
    return summary
