"""Merges hitlists, and keeps one address for each block."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.addresses import Addresses
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats import client_rows
from anypro_nornir.formats.addresses import narrow, sorting_order
from anypro_nornir.formats.client_rows import DEFAULTS, ClientColumns, RowReader, concatenate
from anypro_nornir.formats.imports import VERFPLOETER_TARGET
from anypro_nornir.formats.source import Source
from anypro_nornir.formats.table.reader import Table, open_table
from anypro_nornir.measurers.hitlist import fsdb
from anypro_nornir.measurers.hitlist.from_logs import is_log, read_log_rows
from anypro_nornir.measurers.hitlist.prefixes import BITS, BLOCK_LENGTH, masked
from anypro_nornir.measurers.hitlist.traffic import AMOUNT_HEADINGS

Indexes = NDArray[np.intp]

_OURS = client_rows.COLUMNS.spellings
_COLUMNS = replace(
    client_rows.COLUMNS,
    spellings={
        **_OURS,
        "ip": (*_OURS["ip"], *VERFPLOETER_TARGET),
        "weight": AMOUNT_HEADINGS,
        "country": (*_OURS["country"], "source_address_country"),
        "asn": (*_OURS["asn"], "source_address_asn"),
    },
)


@dataclass(frozen=True)
class Built:
    """A hitlist, and what became of the addresses that were read.

    Attributes:
        unresponsive: Those that ISI has never heard a reply from.
        repeated: Those that were listed before.
        same_block: Those whose block another address stands for.
    """

    clients: Clients
    read: int
    unresponsive: int
    repeated: int
    same_block: int


def build_hitlist(
    paths: Sequence[Path],
    *,
    version: int | None = None,
    length: int | None = None,
    column: str = "",
    destinations: Sequence[Prefix] = (),
) -> Built:
    """One client for each block: the best scored, else the heaviest, else the first listed.

    It takes the weight of the whole block, if the files give weights.

    Args:
        paths: Lists of addresses, ISI fsdb files, clients files, catchments, logs or flows.
        version: The family to keep; by default the files must hold only one.
        length: The blocks' prefix length, up to the family's own; by default 24 or 48.
        column: The field that holds the address. It makes every file a log.
        destinations: Flows to anything else are left out.
    """
    reader = RowReader(version)
    logs = [path for path in paths if column or is_log(path)]
    parts = [_read(Source.of(path), reader) for path in paths if path not in logs]
    if logs:
        rows, reader.version = read_log_rows(logs, reader.version, column, destinations)
        parts.append(rows)
    rows = concatenate(parts, {**DEFAULTS, "score": np.zeros(1), "adds_up": np.zeros(1, bool)})
    read = len(rows["address"])
    if "score" in rows:
        rows = _taken(rows, np.flatnonzero(rows["score"] >= 0))
    if not (responsive := len(rows["address"])):
        raise InputError(f"none of the {read:,} addresses has ever replied, by its score")
    family = reader.version or 4
    length = BLOCK_LENGTH[family] if length is None else min(length, BITS[family])
    ranks = [-rows[name] for name in ("weight", "score") if name in rows]
    best_first = np.lexsort(ranks) if ranks else np.arange(responsive)
    distinct, _ = _firsts(rows["address"], best_first)
    counts = rows.pop("adds_up", np.zeros(responsive, dtype=bool))
    counts[distinct] = True
    candidates = best_first[counts[best_first]]
    chosen, block = _firsts(masked(rows["address"], length), candidates)
    kept = _taken(rows, chosen)
    if "weight" in rows:
        kept["weight"] = np.bincount(block, rows["weight"][candidates])
    return Built(
        reader.clients(kept),
        read=read,
        unresponsive=read - responsive,
        repeated=responsive - len(distinct),
        same_block=len(distinct) - len(chosen),
    )


def _read(source: Source, reader: RowReader) -> ClientColumns:
    table = open_table(source, _COLUMNS, recognise=fsdb.recognise)
    rows = _fsdb_rows(table, reader) if fsdb.is_fsdb(table.layout) else reader.read(table)
    table.tally.warn()
    if "weight" in rows and not table.layout.has("weight"):
        # An address that is listed twice has one weight, but two amounts of traffic.
        rows["adds_up"] = np.ones(len(rows["line"]), bool)
    return rows


def _fsdb_rows(table: Table, reader: RowReader) -> ClientColumns:
    parts: list[ClientColumns] = []
    for batch in table.batches:
        address, score, lines = fsdb.candidates(batch)
        ours = reader.in_family(table, address, lines)
        address = narrow(address[ours], reader.version or 4)
        parts.append({"address": address, "score": score[ours], "line": lines[ours]})
    return reader.joined(table, parts)


def _firsts(keys: Addresses, rows: Indexes) -> tuple[Indexes, Indexes]:
    """The first of these rows for each key, in order of key; and the key's rank for each row."""
    order = sorting_order(keys[rows])
    ordered = keys[rows[order]]
    new = np.concatenate([[True], ordered[1:] != ordered[:-1]])
    rank = np.empty_like(order)
    rank[order] = np.cumsum(new) - 1
    return rows[order[new]], rank


def _taken(rows: ClientColumns, which: Indexes) -> ClientColumns:
    return {name: column[which] for name, column in rows.items()}
