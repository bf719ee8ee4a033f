"""Weights for clients, from a table of traffic by prefix."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.addresses import blocks_of, locate, version_of
from anypro_nornir.core.clients import Clients
from anypro_nornir.formats.client_rows import IP_HEADINGS, read_weights
from anypro_nornir.formats.source import Source
from anypro_nornir.formats.table.layout import Columns
from anypro_nornir.formats.table.numbers import Numbers
from anypro_nornir.formats.table.reader import open_table
from anypro_nornir.measurers.hitlist.prefixes import (
    BLOCK_LENGTH,
    PrefixColumns,
    parse_prefixes,
)

_PREFIX_HEADINGS = ("prefix", "network", "subnet", "cidr", "ip_prefix", *IP_HEADINGS)
AMOUNT_HEADINGS = (
    "weight",
    "traffic",
    "bytes",
    "bps",
    "requests",
    "queries",
    "packets",
    "hits",
    "count",
)


@dataclass(frozen=True)
class Weighed:
    """Clients with new weights.

    Attributes:
        column: The heading of the column that they came from.
        traffic: The table's total for the clients' family.
        unplaced: The part of that which is from prefixes without a client.
        without_traffic: How many clients got none.
    """

    clients: Clients
    column: str
    traffic: float
    unplaced: float
    without_traffic: int


def weigh_clients(
    clients: Clients, path: Path, *, column: str | None = None, default: float = 0
) -> Weighed:
    """Share each prefix's traffic evenly among the clients whose longest match it is.

    Traffic from inside a /24 or /48 that this leaves over goes to a client of that block.

    Args:
        clients: Their old weights are dropped.
        path: The table.
        column: The heading of the amounts, if it is not a usual one.
        default: The weight of a client without traffic.
    """
    source, version = Source.of(path), version_of(clients.address)
    listed, amounts, heading = _read(source, version, column)
    prefixes, _, which = listed.distinct()
    traffic = np.bincount(which, amounts)
    match = prefixes.longest_match(clients.address)
    sharers = np.bincount(match[match >= 0], minlength=len(traffic))
    weight = np.where(match < 0, 0, traffic[match] / np.maximum(sharers[match], 1))
    left = np.flatnonzero((sharers == 0) & (prefixes.length >= BLOCK_LENGTH[version]))
    neighbour = locate(blocks_of(clients.address), blocks_of(prefixes.first[left]))
    np.add.at(weight, neighbour[neighbour >= 0], traffic[left[neighbour >= 0]])
    if not weight.any():
        raise source.error("none of its traffic is from a prefix that holds a client")
    sharers[left[neighbour >= 0]] = 1
    return Weighed(
        replace(clients, weight=np.where(weight > 0, weight, default)),
        column=heading,
        traffic=float(traffic.sum()),
        unplaced=float(traffic[sharers == 0].sum()),
        without_traffic=int(np.count_nonzero(weight == 0)),
    )


def _read(
    source: Source, version: int, column: str | None
) -> tuple[PrefixColumns, NDArray[np.float64], str]:
    spellings = {"prefix": _PREFIX_HEADINGS, "weight": (column,) if column else AMOUNT_HEADINGS}
    table = open_table(source, Columns(spellings, unheaded=() if column else ("prefix", "weight")))
    table.require("weight", "; name the column of amounts with --column")
    numbers = Numbers(table.layout.delimiter)
    prefixes, amounts = [], []
    for batch in table.batches:
        found, ours, unsound = parse_prefixes(batch, version)
        batch.refuse(unsound, "prefix", "is not a prefix or an address")
        table.tally.add(f"not an IPv{version} prefix, so left out", batch.lines[~ours])
        prefixes.append(found)
        amounts.append(read_weights(batch.only(ours), numbers))
        table.tally.add("no amount, so it counts as 0", batch.lines[ours][np.isnan(amounts[-1])])
    numbers.finish()
    if not sum(map(len, amounts)):
        raise source.error(f"it has no IPv{version} prefixes")
    table.tally.warn()
    headings = table.layout.headings or ("prefix", "the second column")
    heading = headings[table.layout.positions["weight"]]
    return PrefixColumns.joined(prefixes), np.nan_to_num(np.concatenate(amounts)), heading
