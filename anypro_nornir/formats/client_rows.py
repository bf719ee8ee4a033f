"""The columns of a clients table, checked, in the order of the file."""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from anypro_nornir.core.clients import Clients
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import parse_asn
from anypro_nornir.formats.addresses import Mixed, is_ipv4, narrow
from anypro_nornir.formats.names import as_spelled
from anypro_nornir.formats.places import country_code
from anypro_nornir.formats.table.batch import Batch, text_array, truths
from anypro_nornir.formats.table.layout import Columns
from anypro_nornir.formats.table.numbers import UNKNOWN, Numbers
from anypro_nornir.formats.table.reader import Table
from anypro_nornir.formats.table.writer import unguarded

IP_HEADINGS = ("ip", "ip_address", "ip_addr", "client_ip", "address", "addr", "ipv4", "ipv6")
COLUMNS = Columns(
    {
        "ip": IP_HEADINGS,
        "weight": ("weight",),
        "country": ("country_code", "country", "cc"),
        "asn": ("asn", "as_number", "as"),
        "as_name": ("as_name", "asn_name", "as_org", "asn_org", "autonomous_system_organization"),
        "lat": ("lat", "latitude"),
        "lon": ("lon", "longitude", "lng", "long"),
        "desired": ("desired", "desired_pop", "desired_pops"),
    },
    unheaded=("ip",),
)
# What a client has where its file does not say.
DEFAULTS = {
    name: column
    for name, column in vars(Clients.bare(np.zeros(1, np.uint32))).items()
    if name not in ("address", "desired_names", "as_names")
}

# Some of the fields of `Clients`, and each row's `line`.
ClientColumns = dict[str, NDArray[Any]]


class RowReader:
    """Reads one or more tables of clients of one family.

    Attributes:
        version: The family. If none was chosen, it is that of the first row, and must stay so.
    """

    def __init__(self, version: int | None, site: Site | None = None) -> None:
        """With a `site`, `desired` must name its PoPs and ingresses."""
        self.version = version
        self._chosen = version is not None
        self._site = site
        self._wishes: dict[tuple[str, ...], int] = {}
        self._as_names: dict[int, str] = {}

    def read(self, table: Table) -> ClientColumns:
        """All the rows of a table."""
        if {"lat", "lon"} & table.layout.positions.keys():
            table.require("lat")
            table.require("lon")
        numbers = Numbers(table.layout.delimiter)
        parts = []
        for batch in table.batches:
            address = batch.addresses("ip")
            ours = self.in_family(table, address, batch.lines)
            rows = self._rows(table, batch.only(ours), numbers)
            parts.append({**rows, "address": narrow(address[ours], self.version or 4)})
        numbers.finish()
        rows = self.joined(table, parts)
        if "weight" in rows:
            blank = np.isnan(rows["weight"])
            rows["weight"][blank] = 1
            if not blank.all():
                table.tally.add("no weight, so it counts as 1", rows["line"][blank])
        return rows

    def in_family(self, table: Table, address: Mixed, lines: NDArray[Any]) -> NDArray[np.bool_]:
        """Which addresses are of the family. The others are counted, or refused."""
        ipv4 = is_ipv4(address)
        self.version = self.version or (4 if ipv4[0] else 6)
        ours = ipv4 if self.version == 4 else ~ipv4
        if not self._chosen and not ours.all():
            raise table.source.error(
                "IPv4 and IPv6 are mixed; choose one with `anypro hitlist build --family`",
                int(lines[ours.argmin()]),
            )
        table.tally.add(f"not an IPv{self.version} address, so left out", lines[~ours])
        return ours

    def joined(self, table: Table, parts: list[ClientColumns]) -> ClientColumns:
        """A table's parts as one, which must not be empty."""
        if not any(len(part["line"]) for part in parts):
            family = f"IPv{self.version} " if self.version else ""
            raise table.source.error(f"it has no {family}addresses")
        return concatenate(parts)

    def clients(self, rows: ClientColumns) -> Clients:
        """The clients for rows that are sorted and distinct."""
        size = len(rows["address"])
        columns = {
            name: rows[name] if name in rows else default.repeat(size)
            for name, default in DEFAULTS.items()
        }
        return Clients(
            rows["address"], **columns, desired_names=tuple(self._wishes), as_names=self._as_names
        )

    def _rows(self, table: Table, batch: Batch, numbers: Numbers) -> ClientColumns:
        rows: ClientColumns = {"line": batch.lines}
        if "weight" in batch.cells:
            rows["weight"] = read_weights(batch, numbers)
        if "country" in batch.cells:
            rows["country"] = batch.decoded("country", parse_country, "S2")
        if "asn" in batch.cells:
            rows["asn"] = _asns(batch, table.layout.delimiter)
            if "as_name" in batch.cells:
                self._note_as_names(rows["asn"], batch.cells["as_name"])
        if "lat" in batch.cells:
            rows.update(_coordinates(batch, numbers))
        if "desired" in batch.cells:
            rows["desired"] = batch.decoded("desired", self._wish, np.int32)
        return rows

    def _note_as_names(self, asn: NDArray[np.uint32], cells: Any) -> None:
        """The first name that is given for an AS stands."""
        blank = truths(pc.is_in(pc.utf8_lower(cells), text_array(list(UNKNOWN))))
        named = np.flatnonzero(~blank & (asn > 0))
        numbers, first = np.unique(asn[named], return_index=True)
        for number, row in zip(numbers.tolist(), named[first].tolist(), strict=True):
            if number not in self._as_names:
                self._as_names[number] = " ".join(unguarded(cells[row].as_py()).split())

    def _wish(self, text: str) -> int:
        names = [name.strip() for name in unguarded(text).split("|") if name.strip(" -")]
        if self._site:
            names = [as_spelled(name, self._site.landing_names) for name in names]
            if names and not self._site.ingresses_named(names):
                raise ValueError(f"there is no ingress at {' or '.join(names)}")
        wish = tuple(sorted(set(names)))
        return self._wishes.setdefault(wish, len(self._wishes)) if wish else -1


def concatenate(
    parts: list[ClientColumns], defaults: Mapping[str, NDArray[Any]] = DEFAULTS
) -> ClientColumns:
    """The parts as one. They are emptied column by column, so nothing is in memory twice."""
    sizes = [len(part["line"]) for part in parts]
    pieces = defaultdict(list)
    for name in dict.fromkeys(name for part in parts for name in part):
        for part, size in zip(parts, sizes, strict=True):
            pieces[name].append(part.pop(name) if name in part else defaults[name].repeat(size))
    return {name: np.concatenate(pieces.pop(name)) for name in list(pieces)}


def read_weights(batch: Batch, numbers: Numbers) -> NDArray[np.float64]:
    """The `weight` column, with NaN where it is blank."""
    weight = numbers.read(batch, "weight", large=True)
    batch.refuse(weight < 0, "weight", "is negative")
    return weight


def parse_country(text: str) -> bytes:
    """A two-letter code, or nothing where the cell says "unknown". `NA` is Namibia."""
    if re.fullmatch("[A-Za-z]{2}", text):
        return text.upper().encode()
    # MaxMind's older databases have A1, A2 and O1 for proxies, satellites and "other".
    if text.lower() in UNKNOWN or text.upper() in ("??", "A1", "A2", "O1"):
        return b""
    if code := country_code(text):
        return code.encode()
    raise ValueError(f"{text[:60]!r} is not a two-letter country code")


def _coordinates(batch: Batch, numbers: Numbers) -> ClientColumns:
    rows: ClientColumns = {}
    for name, limit in (("lat", 90), ("lon", 180)):
        degrees = numbers.read(batch, name)
        batch.refuse(np.abs(degrees) > limit, name, f"is not between -{limit} and {limit}")
        # Adding 0 makes -0 plain 0, and a NaN gets one spelling: digests compare bytes.
        rows[name] = np.where(np.isnan(degrees), np.nan, degrees + 0).astype(np.float32)
    halves = np.isnan(rows["lat"]) != np.isnan(rows["lon"])
    if halves.any():
        raise batch.error(halves.argmax(), "give both lat and lon, or neither")
    return rows


def _asns(batch: Batch, delimiter: str) -> NDArray[np.uint32]:
    cells = batch.cells["asn"]
    plain: NDArray[np.uint32]
    with suppress(pa.ArrowInvalid):
        plain = pc.cast(cells, pa.uint32()).to_numpy().copy()
        return plain
    with suppress(pa.ArrowInvalid):
        digits = pc.replace_substring_regex(cells, r"^(?i:AS)? ?([0-9]*)(?:[.,]0{1,2})?$", r"0\1")
        plain = pc.cast(digits, pa.uint32()).to_numpy().copy()
        return plain
    return batch.decoded("asn", lambda text: _parse_asn(text, delimiter), np.uint32)


def _parse_asn(text: str, delimiter: str) -> int:
    if text.lower() in UNKNOWN or re.fullmatch("(AS)?0([.,]0+)?", text.upper()):
        return 0
    if delimiter == ";" and re.fullmatch(r"\d{1,3}\.\d{3}", text):
        digits = text.replace(".", "")
        raise ValueError(f"{text!r} may be asdot or thousands; write AS{text} or {digits}")
    if re.fullmatch(r"\d{1,3}(([,'’\s]\d{3})+(\.00?)?|(\.\d{3}){2,})", text):
        return parse_asn(re.sub(r"\.00?$|\D", "", text))
    return parse_asn(re.sub(r"^'|,00?$", "", text[:60]))
