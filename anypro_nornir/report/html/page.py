"""Puts the report's sections together as one file."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from anypro_nornir.core.backends import RouterChange
from anypro_nornir.core.setting import format_count
from anypro_nornir.formats.atomic import replace_atomically
from anypro_nornir.report.html import wording
from anypro_nornir.report.html.breakdown import break_down
from anypro_nornir.report.html.charts import progress, rtt_chart
from anypro_nornir.report.html.flows import flows, sankey
from anypro_nornir.report.html.load import ingress_loads, pop_loads
from anypro_nornir.report.html.reach import reach
from anypro_nornir.report.html.review import NOTICEABLE_MS, Review
from anypro_nornir.report.html.summary import Summary, summarize
from anypro_nornir.report.html.what_if import what_if_data
from anypro_nornir.report.html.world_map import world_map
from anypro_nornir.sim.folder import MODULE as SIMULATOR

_ASSETS = Path(__file__).with_name("assets")
# They run as one module, in this order.
_SCRIPTS = ("page.js", "model.js", "what_if.js")


def write_report(path: Path, review: Review, routers: Sequence[RouterChange] = ()) -> Summary:
    """Write the report, and return the figures of its first screen.

    Args:
        path: The HTML file, which is replaced in one step.
        review: The plan and its run.
        routers: The plan's diff for the live prefixes. Without it, only counts are shown.
    """
    summary = summarize(review)
    script = "\n".join((_ASSETS / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    page = _environment(review.site.objective).get_template("page.html.j2")
    html = page.render(
        review=review,
        site=review.site,
        plan=review.plan,
        summary=summary,
        simulated=SIMULATOR in (review.site.measure.command or ()),
        world=world_map(review),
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
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with replace_atomically(path) as stream:
        stream.write(html.encode())
    return summary


def _environment(metric: str) -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=wording.amount,
        change=lambda change, digits=1: wording.objective_change(metric, change, digits),
        counted=wording.counted,
        country=wording.country_name,
        ms=wording.milliseconds,
        percent=wording.percent,
        prepends=format_count,
        sankey=sankey,
        ms_change=wording.rtt_change,
        value=lambda value: wording.objective_value(metric, value),
    )
    environment.globals.update(
        goal=wording.objective_name(metric),
        noticeable_ms=NOTICEABLE_MS,
        version=version("anypro-nornir"),
    )
    return environment
