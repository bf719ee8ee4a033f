"""What every page is made in: one offline file, with its styles and scripts."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from anypro_nornir.core.regions import known_countries
from anypro_nornir.core.site import Site
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.report.html import wording
from anypro_nornir.report.html.glossary import GLOSSARY, in_plain_words, terms_in
from anypro_nornir.report.html.listing import MOST_SHOWN
from anypro_nornir.sim import folder

REPORT_FILE = "report.html"
_ASSETS = Path(__file__).with_name("assets")
_EVERY_PAGE = ("page.js", "search.js", "listing.js")


def write_page(
    path: Path, template: str, scripts: Sequence[str], site: Site, **values: object
) -> None:
    """Replace a file in one step. The scripts run as one module, in their order."""
    script = "\n".join(
        (_ASSETS / name).read_text(encoding="utf-8") for name in (*_EVERY_PAGE, *scripts)
    )
    cities = wording.cities(site)
    countries = {code: [each["iso3"], each["name"]] for code, each in known_countries().items()}
    page = _environment(site.objective, cities).get_template(template)
    html = page.render(
        site=site,
        simulated=folder.MODULE in (site.measure.command or ()),
        names={"countries": countries, "cities": cities},
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **values,
    )
    write_atomically(path, html)


def _environment(metric: str, cities: Mapping[str, str]) -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(
        amount=wording.amount,
        change=lambda change, digits=1: wording.objective_change(metric, change, digits),
        counted=wording.counted,
        country=wording.country_name,
        fine_percent=wording.fine_percent,
        located=lambda pop: wording.located(pop, cities),
        network=wording.network_name,
        plain=in_plain_words,
        ms=wording.milliseconds,
        percent=wording.percent,
        ms_change=wording.rtt_change,
        value=lambda value: wording.objective_value(metric, value),
    )
    environment.globals.update(
        announcement_change=wording.announcement_change,
        clients_name=wording.clients_name,
        cities=cities,
        most_shown=MOST_SHOWN,
        glossary=GLOSSARY,
        terms_in=terms_in,
        goal=wording.objective_name(metric),
        version=version("anypro-nornir"),
    )
    return environment
