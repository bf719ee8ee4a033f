"""The report of a survey."""

from collections.abc import Mapping
from ipaddress import ip_network
from pathlib import Path

import numpy as np

from anypro_nornir.campaign.overview import Overview, TrafficRow
from anypro_nornir.core.addresses import pack
from anypro_nornir.measurers.hitlist.locate import as_names
from anypro_nornir.report import survey
from anypro_nornir.report.html import wording
from anypro_nornir.report.html.frame import write_page
from anypro_nornir.report.html.listing import COUNTRY, NETWORK, TRAFFIC, Column, Listing, TableLine
from anypro_nornir.report.html.tally import home_countries, spreads
from anypro_nornir.report.html.world_map import MapSubject, world_map

_LANDS = Column("Locations", "place")
_EXTRA_KM = Column("Extra distance")
_FAR = [
    Column("Far, of all traffic"),
    Column("Far, of its own"),
    Column("Most of that reaches", "place"),
    Column("Its right location", "place"),
    _EXTRA_KM,
]


def write_survey_report(path: Path, overview: Overview, folder: Path) -> None:
    """Write the page on the survey in a run folder."""
    subject = MapSubject(overview.site, overview.clients, overview.share, overview.desires)
    names = as_names(overview.clients, overview.site.places)
    write_page(
        path,
        "survey.html.j2",
        [],
        overview.site,
        overview=overview,
        period=survey.period_text(overview),
        warnings=survey.survey_warnings(overview),
        missing=survey.missing(overview),
        steps=survey.next_steps(overview, folder),
        world=world_map(subject, overview.survey.catchment.landing),
        right_location=wording.right_location(overview.site, overview.clients),
        as_names=names,
        countries=_countries(overview),
        networks=_networks(overview, names),
        blocks=_blocks(overview, names),
        detours=_detours(overview),
    )


def _countries(overview: Overview) -> Listing:
    lands = _lands(overview, overview.clients.country.view(">u2").astype(np.intp))
    lines = [
        TableLine(
            row.name,
            [
                wording.country_and_code(row.name),
                *_figures(overview, row, lands[int.from_bytes(row.name.encode())]),
            ],
        )
        for row in overview.countries
        if row.share
    ]
    return _listing(overview, "countries", "countries", [COUNTRY], lines)


def _networks(overview: Overview, names: Mapping[int, str]) -> Listing:
    numbers, label = np.unique(overview.clients.asn, return_inverse=True)
    lands, homes = _lands(overview, label), home_countries(overview.clients, overview.share, label)
    label_of = {f"AS{number}": at for at, number in enumerate(numbers.tolist())}
    lines = []
    for row in (each for each in overview.networks if each.share):
        home = homes.get(label_of[row.name], "")
        who = wording.network_name(row.name, names), wording.country_and_code(home)
        lines.append(TableLine(home, [*who, *_figures(overview, row, lands[label_of[row.name]])]))
    return _listing(overview, "networks", "networks", [NETWORK, Column("Mostly in", "name")], lines)


def _blocks(overview: Overview, names: Mapping[int, str]) -> Listing:
    clients, lines = overview.clients, []
    for row in overview.blocks:
        block = ip_network(row.name)
        at = clients.address.searchsorted(pack([block.network_address], block.version))[0]
        asn, country = clients.asn[at], clients.country[at].decode()
        network = wording.network_name(f"AS{asn}" if asn else "", names)
        who = row.name, network, wording.country_and_code(country)
        lines.append(TableLine(country, [*who, *_figures(overview, row, {row.lands_at: 1})]))
    first = [Column("Addresses", "name"), NETWORK, COUNTRY]
    return _listing(overview, "blocks", "largest address blocks", first, lines)


def _detours(overview: Overview) -> Listing:
    places = Column("Reaches", "place"), Column("Its right location", "place")
    columns = [*places, TRAFFIC, Column("Clients"), _EXTRA_KM]
    figures = (
        [row.lands_at, row.belongs_at, wording.fine_percent(row.far), f"{row.clients:,}", _km(row)]
        for row in overview.detours
    )
    return Listing("detours", "detours", columns, [TableLine("", cells) for cells in figures])


def _listing(
    overview: Overview, name: str, plural: str, first: list[Column], lines: list[TableLine]
) -> Listing:
    far = _FAR if overview.desires else []
    return Listing(name, plural, [*first, TRAFFIC, _LANDS, *far], lines)


def _lands(overview: Overview, label: np.ndarray) -> dict[int, dict[str, float]]:
    pop = overview.site.landing_pops()[overview.survey.catchment.landing]
    return spreads(overview.share, label, pop, list(overview.site.pops))


def _figures(overview: Overview, row: TrafficRow, lands: Mapping[str, float]) -> list[str]:
    cells = [wording.fine_percent(row.share), wording.spread(lands)]
    if overview.desires:
        cells += [wording.fine_percent(row.far), wording.percent(row.far / (row.share or 1))]
        cells += [row.lands_at, row.belongs_at] if row.far else [wording.UNKNOWN] * 2
        cells.append(_km(row))
    return cells


def _km(row: TrafficRow) -> str:
    return wording.UNKNOWN if row.detour_km is None else f"{round(row.detour_km, -1):+,.0f} km"
