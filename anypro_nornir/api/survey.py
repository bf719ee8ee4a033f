"""A first answer, from one measurement of the live prefix."""

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from anypro_nornir.api.families import AnyFamily, one_family
from anypro_nornir.api.inputs import AnyPath, AnySite, AnyTime, as_period
from anypro_nornir.api.result import Result, View
from anypro_nornir.backends import Backends
from anypro_nornir.campaign.overview import Overview
from anypro_nornir.campaign.survey import run_survey, stored_survey
from anypro_nornir.core.log_config import Places
from anypro_nornir.core.site import Site
from anypro_nornir.formats.outputs import require_replaceable
from anypro_nornir.report.html.frame import REPORT_FILE
from anypro_nornir.report.html.survey_page import write_survey_report
from anypro_nornir.report.survey import missing, survey_data, survey_text

if TYPE_CHECKING:
    from nornir.core import Nornir


@dataclass(frozen=True)
class Surveyed(Result):
    """What `survey` found. Shares are of all traffic, from 0 to 1.

    Attributes:
        report: The HTML file.
        load: Each PoP's share.
        far: The share that lands at a far PoP; `None` if no client has a place.
        missing: What would let it say more, and where to get that.
    """

    report: Path
    load: dict[str, float]
    far: float | None
    missing: tuple[str, ...]


def survey(
    nr: "Nornir | None",
    site: AnySite,
    run: AnyPath,
    *,
    mmdb: AnyPath | Iterable[AnyPath] = (),
    geofeed: AnyPath | Iterable[AnyPath] = (),
    since: AnyTime = None,
    until: AnyTime = None,
    family: AnyFamily = None,
) -> Surveyed:
    """Measure the live prefix as it is, and write a run and a report. No router is contacted.

    Args:
        nr: Your Nornir object, or `None` for the site file's inventory. Only logs on hosts and
            the prober need one.
        site: From `load_site`, or its file.
        run: The run folder. An earlier survey in it is replaced.
        mmdb: MaxMind-format databases, beside those in the site file's `places`.
        geofeed: RFC 8805 geofeeds, likewise.
        since: A time, or how long ago, such as `2h`; by default our last change.
        until: Likewise; by default now.
    """
    site, report = one_family(site, family, run=run), Path(run) / REPORT_FILE
    start, end = as_period(since, until, site)
    require_replaceable(report, "a report")
    own = site.places or Places()
    places = Places(mmdb=(*_paths(mmdb), *own.mmdb), geofeed=(*_paths(geofeed), *own.geofeed))
    if places != Places():
        site = site.model_copy(update={"places": places})
    with Backends(site, nr=nr) as backends:
        overview = Overview(run_survey(backends, Path(run), since=start, until=end))
    write_survey_report(report, overview, Path(run))
    data = survey_data(overview, Path(run), report)
    load = {each.name: each.share for each in overview.pops}
    view = View(survey_text(overview, report), data)
    return Surveyed(report, load, data["far"], tuple(missing(overview)), _view=view)


def report_on_survey(site: Site, folder: Path, out: Path | None) -> dict[str, Any] | None:
    """Write a stored survey's report again, and give its figures, if the run is no more."""
    if not (stored := stored_survey(site, folder)):
        return None
    overview, report = Overview(stored), out or folder / REPORT_FILE
    write_survey_report(report, overview, folder)
    return survey_data(overview, folder, report)


def _paths(given: AnyPath | Iterable[AnyPath]) -> list[Path]:
    return [*map(Path, [given] if isinstance(given, str | PathLike) else given)]
