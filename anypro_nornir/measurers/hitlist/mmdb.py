"""Databases in the MaxMind DB format: GeoIP2 and GeoLite2, and DB-IP's and IPinfo's layouts."""

import logging
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import maxminddb
import numpy as np

from anypro_nornir.core.addresses import Addresses, unpack, version_of
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.values import Address, parse_asn
from anypro_nornir.formats.source import Source
from anypro_nornir.measurers.hitlist.prefixes import BITS, BLOCK_LENGTH

log = logging.getLogger(__name__)

_PATHS = {
    "country": ("country.iso_code", "country_code", "country"),
    "asn": ("autonomous_system_number", "traits.autonomous_system_number", "asn"),
    "as_name": (
        "autonomous_system_organization",
        "traits.autonomous_system_organization",
        "as_name",
    ),
    "lat": ("location.latitude", "latitude", "lat"),
    "lon": ("location.longitude", "longitude", "lng"),
}
_MOST_PARTS = 256
_ROWS_BETWEEN_REPORTS = 500_000


def look_up_database(path: Path, address: Addresses) -> Clients:
    """What a database, compressed or not, says of these addresses. They must be in order."""
    source, found = Source.of(path), Clients.bare(address)
    as_names: dict[int, str] = {}
    with _opened(source) as reader:
        if version_of(address) > reader.metadata().ip_version:
            raise source.error("it covers IPv4 only, and the clients are IPv6")
        reported = 0
        for rows, record in _networks(reader, address):
            if isinstance(record, Mapping):
                _note(found, as_names, rows, record)
            if rows.stop - reported >= _ROWS_BETWEEN_REPORTS:
                reported = rows.stop
                log.info("%s: %d%% looked up", source.name, 100 * reported // len(address))
    return replace(found, as_names=as_names)


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    # The fast reader wants a plain file.
    with tempfile.NamedTemporaryFile(suffix=".mmdb") as unpacked:
        unpacked.writelines(source.chunks())
        unpacked.flush()
        try:
            with maxminddb.open_database(unpacked.name) as reader:
                yield reader
        except (maxminddb.InvalidDatabaseError, UnicodeError):
            raise source.error("not a MaxMind DB file, or a damaged one; unpack any tar") from None


def _networks(reader: Any, address: Addresses) -> Iterator[tuple[slice, Any]]:
    """One look-up serves all the addresses in a network of the database."""
    bits, start = BITS[version_of(address)], 0
    while start < len(address):
        first = unpack(address[start])
        record, length = reader.get_with_prefix_len(first)
        last = int(first) | (1 << bits - length) - 1
        bound = np.uint32(last) if bits == 32 else np.bytes_(last.to_bytes(16, "big"))
        stop = int(address.searchsorted(bound, side="right"))
        yield slice(start, stop), record
        if record is None and length > BLOCK_LENGTH[first.version]:
            yield slice(start, start + 1), _inside_block(reader, first)
        start = stop


def _inside_block(reader: Any, first: Address) -> Any:
    """A block's first address stands for all of it, of which a database may know only a part."""
    bits, address = BITS[first.version], int(first)
    size = 1 << bits - BLOCK_LENGTH[first.version]
    for _ in range(0 if address % size else _MOST_PARTS):
        record, length = reader.get_with_prefix_len(type(first)(address))
        address += 1 << bits - length
        if record is not None or address >= int(first) + size:
            return record
    return None


def _note(found: Clients, as_names: dict[int, str], rows: slice, record: Mapping[str, Any]) -> None:
    country, asn, as_name, lat, lon = (_first(record, paths) for paths in _PATHS.values())
    if re.fullmatch("[A-Z]{2}", str(country)):
        found.country[rows] = country
    with suppress(ValueError):
        found.asn[rows] = number = 0 if asn is None else parse_asn(asn)
        # IPinfo's ASN database calls it `name`.
        if number and number not in as_names and (name := as_name or _first(record, ("name",))):
            as_names[number] = " ".join(str(name).split())
    with suppress(ValueError, TypeError):
        if abs(float(lat)) <= 90 and abs(float(lon)) <= 180:
            found.lat[rows], found.lon[rows] = float(lat), float(lon)


def _first(record: Mapping[str, Any], paths: tuple[str, ...]) -> Any:
    for path in paths:
        value: Any = record
        for key in path.split("."):
            value = value.get(key) if isinstance(value, dict) else None
        if isinstance(value, str | int | float):
            return value
    return None
