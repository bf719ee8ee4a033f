"""A survey in words and as data, with what it lacks and what to do next."""

import shlex
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from anypro_nornir.campaign.overview import MOST_ROWS, Overview, TrafficRow
from anypro_nornir.report.columns import columns
from anypro_nornir.report.html.wording import counted, percent

_ROWS_PRINTED = 5
# Below this, geolocation's own mistakes explain as much as routing does.
_WORTH_TUNING = 0.02
_WELL_PLACED = 0.9
_MOSTLY_PRIVATE = 0.2
_DATABASES = (
    "MaxMind's GeoLite2 is free with an account "
    "(https://dev.maxmind.com/geoip/geolite2-free-geolocation-data), "
    "and DB-IP Lite without one (https://db-ip.com/db/lite.php)."
)


@dataclass(frozen=True)
class NextStep:
    """Something to do, and the command that does it."""

    text: str
    command: str = ""


def headline(overview: Overview) -> str:
    """The answer, in a sentence."""
    total, busiest = overview.total, overview.pops[0]
    if overview.desires:
        return f"{percent(total.far)} of the traffic lands at a far PoP"
    return f"The busiest PoP, {busiest.name}, takes {percent(busiest.share)} of the traffic"


def period_text(overview: Overview) -> str:
    """When the traffic was seen."""
    facts = overview.survey.facts
    start, end = (
        datetime.fromtimestamp(each, UTC).strftime("%Y-%m-%d %H:%M")
        for each in facts.period or (facts.time, facts.time)
    )
    return f"{start} UTC" if start == end else f"{start} to {end} UTC"


def missing(overview: Overview) -> list[str]:
    """What keeps the survey from saying more, and where to get it."""
    found, total = [], overview.total
    placed = bool(overview.countries) or overview.placed > 0
    if not placed and not overview.desires:
        found.append(
            "Nothing says where the clients are, so a far PoP cannot be told from a near one. "
            "Give a city or country database with --mmdb, or an RFC 8805 geofeed with --geofeed. "
            + _DATABASES
        )
    elif overview.unplaced_pops and not overview.desires:
        found.append(
            f"Finding the nearest PoP needs `lat` and `lon` under `pops` for "
            f"{', '.join(overview.unplaced_pops)}, which no airport code places."
        )
    elif total.judged < _WELL_PLACED:
        found.append(
            f"{percent(1 - total.judged)} of the traffic has no known place, and counts as neither "
            "near nor far. A fuller --mmdb or --geofeed would place it."
        )
    if not overview.networks:
        found.append(
            "Nothing says which AS each client is in. Give an ASN database with --mmdb"
            + (f". {_DATABASES}" if placed or overview.desires else ", from the same sources.")
        )
    return found


def survey_warnings(overview: Overview) -> list[str]:
    """What may make the figures mislead."""
    found = list(overview.survey.facts.remarks)
    if overview.private > _MOSTLY_PRIVATE:
        found.append(
            f"{percent(overview.private)} of the traffic is from private addresses. If those are "
            "load balancers or health checks, log the client's own address, or name it by `column`."
        )
    heard = {each.name for each in overview.pops}
    if idle := sorted({each.pop for each in overview.site.ingresses} - heard):
        found.append(f"No client was seen to land at {', '.join(idle)}.")
    return found


def next_steps(overview: Overview, folder: Path) -> list[NextStep]:
    """What to do with the answer."""
    site = overview.site
    file, run = (shlex.quote(_short(each)) for each in (site.file or Path("SITE"), folder))
    if not overview.desires:
        if overview.placed:
            return [
                NextStep("Place the PoPs, and survey again.", f"anypro survey {file} --run {run}")
            ]
        command = f"anypro survey {file} --run {run} --mmdb CITY.mmdb --mmdb ASN.mmdb"
        return [NextStep("Get the databases, and survey again.", command)]
    if overview.total.far < _WORTH_TUNING:
        return [
            NextStep("Prepending has little to gain. Survey again when transits or PoPs change.")
        ]
    worst = overview.detours[0]
    tune = f"anypro tune {file} --run {run}" + ("" if site.prefixes.test else " --live")
    where = (
        "on the test prefix, which no user feels"
        if site.prefixes.test
        else "in small steps on the live prefix, as there is no test prefix"
    )
    return [
        NextStep(
            f"Check the largest detour: {percent(worst.far)} of the traffic lands at "
            f"{worst.lands_at} and belongs at {worst.belongs_at}. If you want it so, say that in "
            "the site file's `desired` rules."
        ),
        NextStep(
            "See what the site file still lacks for tuning, such as a way to reach your routers.",
            f"anypro check {file} --online",
        ),
        NextStep(f"Once it lacks nothing, preview experiments {where}. --commit makes them.", tune),
    ]


def survey_data(overview: Overview, folder: Path, report: Path) -> dict[str, Any]:
    """The figures as plain data. Shares are of all the traffic that was seen."""
    total, survey = overview.total, overview.survey
    return {
        "report": str(report),
        "prefix": str(survey.site.prefixes.live[0]),
        "period": survey.facts.period,
        "clients": total.clients,
        "far": total.far if overview.desires else None,
        "placed": total.judged,
        **{
            name: [asdict(row) for row in getattr(overview, name)[:MOST_ROWS]]
            for name in ("pops", "ingresses", "detours", "countries", "networks")
        },
        "missing": missing(overview),
        "warnings": survey_warnings(overview),
        "next": [asdict(each) for each in next_steps(overview, folder)],
    }


def survey_text(overview: Overview, report: Path) -> str:
    """The report's first screen, for a terminal."""
    seen = counted(overview.total.clients, "client")
    lines = [f"{headline(overview)} ({seen}, {period_text(overview)})."]
    for title, rows in (
        ("PoP", overview.pops),
        ("country", overview.countries[:_ROWS_PRINTED]),
        ("AS", overview.networks[:_ROWS_PRINTED]),
    ):
        if rows:
            lines += ["", _table(overview, title, rows)]
    lines += [
        "",
        *(each for each in survey_warnings(overview) if each not in overview.survey.facts.remarks),
    ]
    lines += [f"Missing: {each}" for each in missing(overview)]
    for step in next_steps(overview, report.parent):
        lines += [f"Next: {step.text}", *([f"  {step.command}"] if step.command else [])]
    return "\n".join([*lines, f"The report is {report}"])


def _table(overview: Overview, title: str, rows: list[TrafficRow]) -> str:
    cells: list[list[object]] = [[title, "traffic", "far, of all traffic", "most of that"]]
    for row in rows:
        detour = f"lands at {row.lands_at}, belongs at {row.belongs_at}" if row.far else "-"
        cells.append([row.name, percent(row.share), percent(row.far), detour])
    return columns([each if overview.desires else each[:2] for each in cells])


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
