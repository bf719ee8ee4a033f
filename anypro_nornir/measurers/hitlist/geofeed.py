"""Self-published geolocation feeds (RFC 8805): `prefix,country,region,city,postal code`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from anypro_nornir.core.addresses import Addresses, blocks_of, locate, version_of
from anypro_nornir.core.clients import Clients
from anypro_nornir.formats.places import city_position
from anypro_nornir.formats.source import Source
from anypro_nornir.formats.table.batch import Batch, truths
from anypro_nornir.formats.table.layout import Columns
from anypro_nornir.formats.table.reader import open_table
from anypro_nornir.measurers.hitlist.prefixes import PrefixColumns, parse_prefixes

_FIELDS = ("prefix", "country", "region", "city", "postal_code")
_COLUMNS = Columns({name: (name,) for name in _FIELDS}, unheaded=_FIELDS, positional=True)


@dataclass(frozen=True)
class Geofeed:
    """A feed's entries for one family: a country, region and city for each prefix."""

    prefixes: PrefixColumns
    places: list[tuple[str, str, str]]


def read_geofeed(path: Path, version: int) -> Geofeed:
    """Read a feed. It is somebody else's, so a faulty entry is left out with a warning."""
    table = open_table(Source.of(path), _COLUMNS)
    for name in _FIELDS[1:4]:  # Parquet and JSON name their own columns.
        table.require(name)
    prefixes, lines = [], []
    places: list[tuple[str, str, str]] = []
    for whole in table.batches:
        coded = truths(pc.match_substring_regex(whole.cells["country"], "^([A-Za-z]{2})?$"))
        table.tally.add("not a two-letter country code, so left out", whole.lines[~coded])
        batch = whole.only(coded)
        found, ours, unsound = parse_prefixes(batch, version)
        table.tally.add("not a prefix, so left out", batch.lines[unsound])
        prefixes.append(found)
        places += _places(batch.only(ours))
        lines.append(batch.lines[ours])
    if not prefixes:
        raise table.source.error("it has no entries")
    feed = Geofeed(PrefixColumns.joined(prefixes), places)
    again = np.delete(np.concatenate(lines), feed.prefixes.distinct()[1])
    table.tally.add("the prefix is listed before; its first entry counts", again)
    table.tally.warn()
    return feed


def look_up_geofeeds(paths: Sequence[Path], address: Addresses) -> Clients:
    """What the feeds say of these addresses. A city that GeoNames knows gives coordinates."""
    feeds = [read_geofeed(path, version_of(address)) for path in paths]
    places = [place for feed in feeds for place in feed.places]
    prefixes, first_rows, _ = PrefixColumns.joined([feed.prefixes for feed in feeds]).distinct()
    match = prefixes.longest_match(address)
    # A block's first address stands for all of it, of which a feed may list only a part.
    match = np.where(match < 0, locate(blocks_of(prefixes.first), address), match)
    rows = np.flatnonzero(match >= 0)
    used, which = np.unique(first_rows[match[rows]], return_inverse=True)
    chosen = [places[entry] for entry in used]
    positions = {place: place[2] and city_position(*place) for place in set(chosen)}
    points = np.array([positions[place] or (np.nan, np.nan) for place in chosen]).reshape(-1, 2)
    found = Clients.bare(address)
    found.country[rows] = np.array([place[0] for place in chosen], dtype="S2")[which]
    found.lat[rows], found.lon[rows] = points[which].T
    return found


def _places(batch: Batch) -> Iterator[tuple[str, str, str]]:
    countries = pc.replace_substring(pc.ascii_upper(batch.cells["country"]), "ZZ", "")
    columns = countries, batch.cells["region"], batch.cells["city"]
    return zip(*(column.to_pylist() for column in columns), strict=True)
