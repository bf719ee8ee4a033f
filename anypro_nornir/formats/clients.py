"""Reads and writes the clients file."""

import gzip
import logging
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.addresses import unpack
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.desires import idle_rules
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.site import Site
from anypro_nornir.formats.addresses import sorting_order
from anypro_nornir.formats.atomic import replace_atomically
from anypro_nornir.formats.client_rows import COLUMNS, ClientColumns, RowReader
from anypro_nornir.formats.places import country_centres
from anypro_nornir.formats.source import Source
from anypro_nornir.formats.table.reader import Table, open_table
from anypro_nornir.formats.table.writer import Coded, write_table

log = logging.getLogger(__name__)


def load_clients(site: Site, *, place_countries: bool = True) -> Clients:
    """The site's clients. One that has only a country is placed at that country's centre.

    Args:
        site: It names the file.
        place_countries: Turn it off for clients that are to be written out again.

    Raises:
        InputError: With the file, the line and the cause.
    """
    if site.clients is None:
        raise InputError(
            "the site file has no `clients`; add `clients: clients.csv`. To make that file from "
            "logs, hitlists or saved catchments: anypro hitlist build --all FILE... -o clients.csv"
        )
    clients = read_clients(site.clients, site.version, site=site)
    for fault in idle_rules(site, clients):
        log.warning("%s", fault)
    if place_countries:
        place_by_country(clients, site.clients)
    return clients


def read_clients(path: Path, version: int | None = None, *, site: Site | None = None) -> Clients:
    """The clients just as a file gives them.

    Args:
        path: The file.
        version: The family to keep; by default the file must hold only one.
        site: If given, `desired` must name its PoPs and ingresses.
    """
    table = open_table(Source.of(path), COLUMNS)
    reader = RowReader(version, site)
    rows = reader.read(table)
    _sort_distinct(rows, table)
    table.tally.warn()
    return reader.clients(rows)


def write_clients(path: Path | str, clients: Clients) -> None:
    """Write a clients file in one step, compressed if its name ends in `.gz`."""
    with replace_atomically(path) as file:
        if Path(path).suffix == ".gz":
            with gzip.GzipFile("", "wb", 5, file, mtime=0) as stream:
                print_clients(cast(BinaryIO, stream), clients)
        else:
            print_clients(file, clients)


def print_clients(stream: BinaryIO, clients: Clients) -> None:
    """Write the clients as CSV, without the columns that say nothing."""
    columns: dict[str, NDArray[Any] | Coded] = {}
    if (clients.weight != 1).any():
        columns["weight"] = clients.weight
    if (clients.country != b"").any():
        columns["country"] = clients.country
    if clients.asn.any():
        columns["asn"] = np.ma.array(clients.asn, mask=clients.asn == 0)
    if not np.isnan(clients.lat).all():
        columns.update(lat=clients.lat, lon=clients.lon)
    if clients.desired_names:
        columns["desired"] = Coded(clients.desired, [*map("|".join, clients.desired_names)])
    if clients.as_names:
        numbers, codes = np.unique(clients.asn, return_inverse=True)
        names = [clients.as_names.get(number, "") for number in numbers.tolist()]
        columns["as_name"] = Coded(codes, names)
    write_table(stream, clients.address, columns)


def _sort_distinct(rows: ClientColumns, table: Table) -> None:
    if (rows["address"][1:] > rows["address"][:-1]).all():
        return
    order = sorting_order(rows["address"])
    for name in rows:
        rows[name] = rows[name][order]
    again = np.flatnonzero(rows["address"][1:] == rows["address"][:-1]) + 1
    table.tally.add("listed before, so counted once", rows["line"][again])
    for name in (name for name in rows if name != "line"):
        _refuse_conflicts(name, rows, again, table)
    for name in rows if len(again) else ():
        rows[name] = np.delete(rows[name], again)


def _refuse_conflicts(
    name: str, rows: ClientColumns, again: NDArray[np.intp], table: Table
) -> None:
    this, before, lines = rows[name][again], rows[name][again - 1], rows["line"]
    both_nan = (this != this) & (before != before)
    if len(differing := again[(this != before) & ~both_nan]):
        row = differing[lines[differing].argmin()]
        raise table.source.error(
            f"{unpack(rows['address'][row])} is also on line {lines[row - 1]}, "
            f"with another {name}; keep one of the two",
            int(lines[row]),
        )


def place_by_country(clients: Clients, path: Path | str) -> None:
    """Put those that have only a country at its centre. `path` is where they come from."""
    rows = np.flatnonzero(np.isnan(clients.lat) & (clients.country != b""))
    if len(rows):
        centres = np.full((1 << 16, 2), np.nan, dtype=np.float32)
        for country, centre in country_centres().items():
            centres[int.from_bytes(country.encode(), "big")] = centre
        clients.lat[rows], clients.lon[rows] = centres[clients.country[rows].view(">u2")].T
        if len(lost := clients.country[rows[np.isnan(clients.lat[rows])]]):
            codes = b", ".join(np.unique(lost)[:10]).decode()
            log.warning("%s: %d client(s) have no place: no centre for %s", path, len(lost), codes)
