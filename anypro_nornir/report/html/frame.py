"""What every page is made in: one offline file, with its styles and scripts."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from anypro_nornir.core.setting import format_count
from anypro_nornir.core.site import Site
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.report.html import wording
from anypro_nornir.sim import folder

REPORT_FILE = "report.html"
_ASSETS = Path(__file__).with_name("assets")


def write_page(
    path: Path, template: str, scripts: Sequence[str], site: Site, **values: object
) -> None:
    """Replace a file in one step. The scripts run as one module, in their order."""
    script = "\n".join((_ASSETS / name).read_text(encoding="utf-8") for name in scripts)
    page = _environment(site.objective).get_template(template)
    html = page.render(
        site=site,
        simulated=folder.MODULE in (site.measure.command or ()),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **values,
    )
    write_atomically(path, html)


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
        ms_change=wording.rtt_change,
        value=lambda value: wording.objective_value(metric, value),
    )
    environment.globals.update(
        goal=wording.objective_name(metric),
        version=version("anypro-nornir"),
    )
    return environment
