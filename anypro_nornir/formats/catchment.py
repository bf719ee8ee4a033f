"""Reads and writes catchment files."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.addresses import locate
from anypro_nornir.core.catchment import SILENT, Catchment, Landings
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import nearest_hint
from anypro_nornir.core.sample import Sample
from anypro_nornir.core.site import Site
from anypro_nornir.formats.addresses import is_ipv4, narrow, sorting_order
from anypro_nornir.formats.client_rows import IP_HEADINGS
from anypro_nornir.formats.names import as_spelled
from anypro_nornir.formats.source import Source
from anypro_nornir.formats.table.batch import Batch
from anypro_nornir.formats.table.layout import Columns
from anypro_nornir.formats.table.numbers import Numbers
from anypro_nornir.formats.table.reader import Table, open_table
from anypro_nornir.formats.table.writer import Coded, unguarded, write_table

_FEW = 10
COLUMNS = Columns(
    {
        "ip": IP_HEADINGS,
        "ingress": ("ingress",),
        "rtt_ms": ("rtt_ms", "rtt"),
        "requests": ("requests",),
    }
)


def read_catchment(
    source: Path | bytes, site: Site, clients: Clients, *, name: str = "", sampled: bool = False
) -> Catchment:
    """Read `ip,ingress,rtt_ms`. Rows that cannot count are set aside with a warning.

    Args:
        source: A file, or a command's output, which must end its last row.
        site: Gives the names of ingresses, their aliases and the PoPs.
        clients: The catchment runs parallel to them.
        name: What messages call the source.
        sampled: It is a sample, `ip,ingress,requests`.

    Raises:
        InputError: With the line and the cause; also if no client replied.
    """
    table = open_table(Source.of(source, name), COLUMNS, strict=isinstance(source, bytes))
    return catchment_in(table, site, clients, sampled=sampled)


def read_sample(source: Path | bytes, site: Site, *, name: str = "") -> Sample:
    """Read `ip,ingress,requests`, for which no clients need be known."""
    table = open_table(Source.of(source, name), COLUMNS, strict=isinstance(source, bytes))
    return sample_in(table, site)


def catchment_in(table: Table, site: Site, clients: Clients, *, sampled: bool = False) -> Catchment:
    """The catchment in an open table. In a census, only the first reply of a client counts."""
    if sampled:
        catchment = sample_in(table, site).catchment(clients)
        if not catchment.replies:
            raise table.source.error("none of its requests is from the /24 or /48 of a client")
        return catchment
    table.require("ingress")
    reader = _CatchmentRows(table, site, clients)
    for batch in table.batches:
        reader.add(batch)
    return reader.finish()


def write_catchment(
    stream: BinaryIO,
    site: Site,
    clients: Clients,
    catchment: Catchment,
    *,
    extra: Mapping[str, NDArray[Any]] = {},
    keep: NDArray[np.bool_] | None = None,
) -> None:
    """Write a catchment file.

    Args:
        stream: Where to.
        site: Names the landings.
        clients: Gives the addresses.
        catchment: Runs parallel to them.
        extra: More columns, parallel to the clients too.
        keep: The clients to list; by default those that replied. The others' ingress is empty.
    """
    codes = landing_codes(site)
    names = list(site.landing_names)
    for row, pop in enumerate(site.pops, start=len(site.ingresses)):
        if codes[pop] != codes[_as_pop(pop)]:
            names[row] = _as_pop(pop)
    columns: dict[str, NDArray[Any] | Coded] = {"ingress": Coded(catchment.landing, names)}
    if catchment.rtt_ms is not None:
        columns["rtt_ms"] = catchment.rtt_ms
    if catchment.requests is not None:
        columns["requests"] = catchment.requests
    if keep is None:
        keep = catchment.landing != SILENT if catchment.covered is None else catchment.covered
    write_table(stream, clients.address, {**columns, **extra}, keep=keep)


def _as_pop(name: str) -> str:
    """How to name a PoP where an ingress or an alias has taken its name."""
    return f"pop={name}"


def landing_codes(site: Site) -> dict[str, int]:
    """What each name stands for. An ingress's name beats an alias, which beats a PoP's name."""
    pops = {pop: len(site.ingresses) + row for row, pop in enumerate(site.pops)}
    codes = {}
    for pop, code in pops.items():
        rows = [row for row, ingress in enumerate(site.ingresses) if ingress.pop == pop]
        codes[pop] = rows[0] if len(rows) == 1 else code
    codes |= {_as_pop(pop): code for pop, code in codes.items()}
    sharing = defaultdict(set)
    for row, ingress in enumerate(site.ingresses):
        for alias in ingress.aliases:
            sharing[alias].add(row)
    for alias, (row, *others) in sharing.items():
        codes[alias] = pops[site.ingresses[row].pop] if others else row
    return codes | {ingress.name: row for row, ingress in enumerate(site.ingresses)}


def sample_in(table: Table, site: Site) -> Sample:
    """The requests in an open table."""
    table.require("ingress")
    numbers, code = Numbers(table.layout.delimiter), partial(landing_code, landing_codes(site))
    parts = []
    for whole in table.batches:
        batch = whole.only(is_ipv4(whole.addresses("ip")) == (site.version == 4))
        requests = np.ones(len(batch))
        if "requests" in batch.cells:
            requests = numbers.read(batch, "requests", large=True)
            batch.refuse(requests < 0, "requests", "is negative")
        address = narrow(batch.addresses("ip"), site.version)
        landing = batch.decoded("ingress", code, np.int16)
        parts.append((address, landing, requests, _rtts(table, numbers, batch)))
    if not parts:
        raise table.source.error("it has a header, but no requests")
    numbers.finish()
    table.tally.warn()
    address, landing, requests, rtt_ms = map(np.concatenate, zip(*parts, strict=True))
    seen = (requests != 0) | (landing == SILENT)
    requests = np.nan_to_num(requests, nan=1)
    return Sample(address[seen], landing[seen], requests[seen], rtt_ms[seen].astype(np.float32))


def _rtts(table: Table, numbers: Numbers, batch: Batch) -> NDArray[np.float64]:
    if "rtt_ms" not in batch.cells:
        return np.full(len(batch), np.nan)
    rtt_ms = numbers.read(batch, "rtt_ms")
    impossible = (rtt_ms < 0) | (rtt_ms > 3_600_000)
    table.tally.add("an impossible RTT, so taken as unknown", batch.lines[impossible])
    return np.where(impossible, np.nan, rtt_ms)


def landing_code(codes: Mapping[str, int], text: str) -> int:
    """The code of a name among `landing_codes`. A `ValueError` says that there is none."""
    if not text:
        return SILENT
    name = as_spelled(unguarded(text), codes)
    if name not in codes:
        hint = nearest_hint(name[:60], (each for each in codes if "=" not in each))
        raise ValueError(f"{name[:60]!r} is not an ingress, a PoP or in any `aliases`{hint}")
    return codes[name]


class _CatchmentRows:
    def __init__(self, table: Table, site: Site, clients: Clients) -> None:
        self._table = table
        self._site = site
        self._clients = clients
        self._code = partial(landing_code, landing_codes(site))
        self._numbers = Numbers(table.layout.delimiter)
        self._landing: Landings = np.full(len(clients), SILENT, dtype=np.int16)
        self._rtt_ms = np.full(len(clients), np.nan, dtype=np.float32)
        self._torn = np.zeros(len(clients), dtype=bool)
        self._rows = 0

    def add(self, batch: Batch) -> None:
        self._rows += len(batch)
        client = self._clients_in(batch)
        landing = batch.decoded("ingress", self._code, np.int16)
        rtt_ms = _rtts(self._table, self._numbers, batch)
        self._table.tally.add("not one of the clients, so left out", batch.lines[client < 0])
        self._table.tally.add("no ingress, so taken as no reply", batch.lines[landing == SILENT])
        rows = np.flatnonzero((client >= 0) & (landing != SILENT))
        rows = rows[sorting_order(client[rows])]
        first = (np.diff(client[rows], prepend=-1) != 0) & (self._landing[client[rows]] == SILENT)
        new, again = rows[first], rows[~first]
        self._landing[client[new]] = landing[new]
        self._rtt_ms[client[new]] = rtt_ms[new]
        moved = self._landing[client[again]] != landing[again]
        self._torn[client[again[moved]]] = True
        timed = again[~moved & ~np.isnan(rtt_ms[again]) & np.isnan(self._rtt_ms[client[again]])]
        self._rtt_ms[client[timed[::-1]]] = rtt_ms[timed[::-1]]
        self._table.tally.add("a repeated reply; the first one counts", batch.lines[again[~moved]])
        self._table.tally.add(
            "this client was also heard at another ingress; its first reply counts",
            batch.lines[again[moved]],
        )

    def finish(self) -> Catchment:
        if not self._rows:
            raise self._table.source.error("it has a header, but no replies")
        heard, torn = np.count_nonzero(self._landing != SILENT), np.count_nonzero(self._torn)
        if torn > max(heard / 2, _FEW):
            raise self._table.source.error(
                f"{torn:,} of {heard:,} clients were heard at several ingresses, "
                "so this is not one anycast catchment"
            )
        if not heard:
            raise self._table.source.error(
                f"none of its {self._rows:,} rows is a reply from one of the site's clients"
            )
        self._table.tally.warn()
        return Catchment(self._landing, None if np.isnan(self._rtt_ms).all() else self._rtt_ms)

    def _clients_in(self, batch: Batch) -> NDArray[np.intp]:
        """Each row's place among the clients, or -1."""
        mixed = batch.addresses("ip")
        address = narrow(mixed, self._site.version)
        # A search in address order stays in the processor's cache.
        order = sorting_order(address)
        client = np.empty(len(batch), dtype=np.intp)
        client[order] = locate(self._clients.address, address[order])
        return np.where(is_ipv4(mixed) == (self._site.version == 4), client, -1)
