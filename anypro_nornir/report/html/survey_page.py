"""The report of a survey."""

from pathlib import Path

from anypro_nornir.campaign.overview import Overview
from anypro_nornir.report import survey
from anypro_nornir.report.html.frame import write_page
from anypro_nornir.report.html.world_map import MapSubject, world_map


def write_survey_report(path: Path, overview: Overview, folder: Path) -> None:
    """Write the page on the survey in a run folder."""
    subject = MapSubject(overview.site, overview.clients, overview.share, overview.desires)
    write_page(
        path,
        "survey.html.j2",
        ["page.js"],
        overview.site,
        overview=overview,
        headline=survey.headline(overview),
        period=survey.period_text(overview),
        warnings=survey.survey_warnings(overview),
        missing=survey.missing(overview),
        steps=survey.next_steps(overview, folder),
        world=world_map(subject, overview.survey.catchment.landing),
    )
