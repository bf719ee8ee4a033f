"""Catchments that were measured elsewhere: ours and other tools', told by their content."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.sample import Sample
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.formats.addresses import is_ipv4
from anypro_nornir.formats.atlas import is_atlas, read_atlas
from anypro_nornir.formats.catchment import COLUMNS, catchment_in, sample_in
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.formats.source import Source
from anypro_nornir.formats.table.batch import Batch, truths
from anypro_nornir.formats.table.layout import Columns
from anypro_nornir.formats.table.numbers import Numbers
from anypro_nornir.formats.table.reader import Table, open_table

log = logging.getLogger(__name__)

# The host that Verfploeter probed. The reply may come from another of that host's addresses.
VERFPLOETER_TARGET = ("meta_destination_address", "source_address")

# A few routers keep a withdrawn route.
_STALE_SHARE = 0.01
# Each tool's heading for the place where a reply arrived.
_TOOLS = {"ingress": "anypro", "client_id": "Verfploeter", "rx": "MAnycastR"}
_OURS = COLUMNS.spellings
_COLUMNS = Columns(
    {
        "ip": (*_OURS["ip"], *VERFPLOETER_TARGET, "hop_addr"),
        "ingress": tuple(_TOOLS),
        "rtt_ms": _OURS["rtt_ms"],
        "requests": _OURS["requests"],
        "origin": ("origin_id", "meta_source_address"),
        "tx": ("tx",),
        "rx_time": ("rx_time",),
        "tx_time": ("tx_time",),
    }
)


@dataclass(frozen=True)
class Imported:
    """A catchment, its clients, and the tool whose format it was in."""

    tool: str
    clients: Clients
    catchment: Catchment


def read_import(
    path: Path, site: Site, clients: Clients | None, *, origin: str | None = None
) -> Imported:
    """Read any tool's catchment. A delay is kept only if it is a round trip on one clock.

    Args:
        path: CSV, JSON lines or Parquet, compressed or not.
        site: Its ingresses' `aliases` give the other tool's names.
        clients: The catchment runs parallel to them. Without any, a sample gives its own.
        origin: Which probed prefix to take from a file that has several: MAnycastR's
            `origin_id`, the source address of Verfploeter's probes, or RIPE Atlas's target.
    """
    source = Source.of(path)
    if path.is_file() and is_atlas(next(source.chunks(), b"")):
        return _of_sample("RIPE Atlas", source, read_atlas(source, site, origin), clients)
    table = open_table(source, _COLUMNS)
    table.require("ingress")
    tool = next(tool for heading, tool in _TOOLS.items() if table.layout.has(heading))
    if tool != "anypro" and "origin" in table.layout.positions:
        table = replace(table, batches=_of_one_origin(table, site.version, origin))
    elif origin is not None:
        raise table.source.error("it names no origins, so leave out --origin")
    if tool == "MAnycastR":
        _require_anycast(table, origin)
        if "tx" in table.layout.positions:
            table = replace(table, batches=map(_round_trips_only, table.batches))
    if "requests" in table.layout.positions:
        return _of_sample(tool, source, sample_in(table, site), clients)
    clients = clients or load_clients(site)
    return Imported(tool, clients, catchment_in(table, site, clients))


def _of_sample(tool: str, source: Source, sample: Sample, clients: Clients | None) -> Imported:
    catchment = sample.catchment(clients := clients or sample.clients())
    if not catchment.replies:
        raise source.error("none of its requests is from the /24 or /48 of a client")
    return Imported(tool, clients, catchment)


def check_against_setting(path: Path, site: Site, catchment: Catchment, setting: Setting) -> None:
    """Refuse a catchment that cannot be this setting's: many replies came where it withdraws."""
    up = np.array([setting.get(ingress.name, 0) is not None for ingress in site.ingresses])
    heard = np.bincount(catchment.landing + 1, minlength=len(site.landing_names) + 1)[1:]
    strays = heard * ~(site.landing_ingresses() @ up)
    if strays.any():
        name = site.landing_names[strays.argmax()]
        problem = f"{path}: {strays.max():,} replies came in at {name}, which --setting withdraws"
        if strays.sum() > _STALE_SHARE * catchment.replies:
            raise InputError(f"{problem}; give the setting that was in force")
        log.warning("%s", problem)


def _of_one_origin(table: Table, version: int, wanted: str | None) -> Iterator[Batch]:
    """Each origin is a catchment of its own; those of the other family are no rivals."""
    seen: set[str] = set()
    for batch in table.batches:
        ours = is_ipv4(batch.addresses("ip")) == (version == 4)
        seen.update(pc.unique(batch.cells["origin"].filter(ours)).to_pylist())
        if wanted is not None:
            yield batch.only(truths(pc.equal(batch.cells["origin"], wanted)))
        elif len(seen) < 2:
            yield batch
    if len(seen) > 1 if wanted is None else wanted not in seen:
        known = ", ".join(sorted(seen))[:200]
        raise table.source.error(f"its replies are to origins {known}; choose one with --origin")


def _require_anycast(table: Table, origin: str | None) -> None:
    """MAnycastR's unicast and traceroute files look like its catchments."""
    about = "\n".join(table.layout.title).lower()
    found = re.search(r"measurement[ _]type:([^\n]*)", about)
    kind = found[1] if found else ""
    if "trace" in kind or table.layout.has("trace_dst"):
        raise table.source.error("this is a MAnycastR traceroute, not a catchment")
    sources = _sources(about, origin)
    from_unicast = bool(sources) and all("unicast" in each for each in sources)
    if "unicast" in kind or from_unicast or Path(table.source.name).name.startswith("unicast-"):
        raise table.source.error(
            "this MAnycastR measurement was made from unicast addresses, so it is not a catchment"
        )
    if not kind and "rtt_ms" in table.layout.positions:
        log.warning("%s: it does not say its type; taking it as anycast", table.source.name)


def _sources(about: str, origin: str | None) -> list[str]:
    """The source addresses in MAnycastR's metadata: the chosen origin's, where that is told."""
    sources = []
    for configuration in re.split(r"worker\b", about):
        address = re.search(r'(?:src|source)(?: ip)?"?: *"?([\w.:]+)', configuration)
        number = re.search(r'origin[ _]id"?: *"?(\d+)', configuration)
        if address and (origin is None or number is None or number[1] == origin):
            sources.append(address[1])
    return sources


def _round_trips_only(batch: Batch) -> Batch:
    """A LACeS delay spans two PoPs and two clocks, unless the sender heard the reply itself."""
    cells = dict(batch.cells)
    if "rtt_ms" not in cells and {"rx_time", "tx_time"} <= cells.keys():
        received, sent = (Numbers(",").read(batch, name) for name in ("rx_time", "tx_time"))
        # Since the epoch, in microseconds or, in older files, nanoseconds.
        delay = (received - sent) / np.where(received > 1e17, 1e6, 1e3)
        cells["rtt_ms"] = pc.cast(pa.array(delay.round(3)), pa.string())
    if "rtt_ms" in cells:
        cells["rtt_ms"] = pc.if_else(pc.equal(cells["tx"], cells["ingress"]), cells["rtt_ms"], "")
    return replace(batch, cells=cells)
