"""Tells a round's own echoes from everything else. Its input is hostile."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .packets import (
    ECHO,
    ECHO_ID,
    ICMP_HEADER_SIZE,
    IPV4,
    MAGIC,
    Bytes,
    Family,
    Integers,
    Probes,
    as_words,
)


class Echoes(NamedTuple):
    """The authentic packets of a batch.

    Attributes:
        rows: Their places in the batch.
        serials: The probes that they belong to.
        ignored: How many others there were, by kind.
    """

    rows: NDArray[np.intp]
    serials: Integers
    ignored: dict[str, int]


def authenticate(
    probes: Probes, packets: Bytes, sizes: Integers, *, leaving: bool = False
) -> Echoes:
    """Pick out the replies to a round's probes, or with `leaving`, the probes themselves.

    Args:
        probes: The round.
        packets: IP packets, in rows that hold the longest header and our fields; then junk.
        sizes: How many bytes of each really arrived.
        leaving: Look for requests from our sources, not for replies to them.
    """
    family = probes.family
    is_icmp, starts, claimed = _read_ip(family, packets)
    echo = _read_echo(packets, starts, family.header_size)
    present = np.minimum(sizes, claimed) - starts
    is_echo = is_icmp & (present >= ICMP_HEADER_SIZE) & (echo["id"] == ECHO_ID)
    is_echo &= (echo["type"] == (family.request if leaving else family.reply)) & (echo["code"] == 0)
    whole = is_echo & (present >= ECHO.itemsize) & (sizes >= claimed)
    ours = whole & (echo["magic"] == MAGIC)
    current = ours & (echo["round"] == probes.round)

    rows = np.flatnonzero(current & (echo["serial"] < probes.serials))
    serials = echo["serial"][rows].astype(np.int64)
    at = family.source_at if leaving else family.destination_at
    sources = as_words(probes.source_bytes)[probes.lanes(serials)]
    genuine = (as_words(packets[rows, at : at + family.width]) == sources).all(axis=1)
    genuine &= echo["tag"][rows] == probes.tags[serials]

    echoes, wholes, ourselves, currents, accepted = (
        int(np.count_nonzero(mask)) for mask in (is_echo, whole, ours, current, genuine)
    )
    ignored = {
        "foreign": len(packets) - echoes + wholes - ourselves,
        "truncated": echoes - wholes,
        "late": ourselves - currents,
        "forged": currents - accepted,
    }
    return Echoes(rows[genuine], serials[genuine], ignored)


def dscp_of(family: Family, packets: Bytes) -> NDArray[np.integer]:
    """Each packet's DSCP mark."""
    if family is IPV4:
        return packets[:, 1] >> 2
    return (packets[:, 0] & 0x0F) << 2 | packets[:, 1] >> 6


def _read_ip(family: Family, packets: Bytes) -> tuple[NDArray[np.bool_], Integers, Integers]:
    """Whether each packet holds ICMP, where that starts, and the size that the header claims."""
    words = as_words(packets[:, :8]).astype(np.int64)
    is_icmp = (packets[:, 0] >> 4 == family.version) & (
        packets[:, family.protocol_at] == family.protocol
    )
    if family is IPV4:
        starts = (words[:, 0] >> 24 & 0x0F) * 4
        unfragmented = words[:, 1] & 0x3FFF == 0
        return is_icmp & unfragmented & (starts >= family.header_size), starts, words[:, 0] & 0xFFFF
    starts = np.full(len(packets), family.header_size, np.int64)
    return is_icmp, starts, (words[:, 1] >> 16) + family.header_size


def _read_echo(packets: Bytes, starts: Integers, usual: int) -> NDArray[np.void]:
    fields = packets[:, usual : usual + ECHO.itemsize].copy()
    with_options = np.flatnonzero(starts > usual)[:, None]
    fields[with_options[:, 0]] = packets[
        with_options, starts[with_options] + np.arange(ECHO.itemsize)
    ]
    return fields.view(ECHO)[:, 0]
