"""Columns of prefixes, and which one each client belongs to."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import ip_network

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from anypro_nornir.core.addresses import Addresses, locate, version_of
from anypro_nornir.formats.addresses import BadAddress, is_ipv4, narrow, parse_addresses
from anypro_nornir.formats.table.batch import Batch, truths

BITS = {4: 32, 6: 128}
# The longest prefixes that the Internet routes, so all addresses in one share a catchment.
BLOCK_LENGTH = {4: 24, 6: 48}


@dataclass(frozen=True)
class PrefixColumns:
    """Prefixes of one family: the first address and the length of each."""

    first: Addresses
    length: NDArray[np.int16]

    @staticmethod
    def joined(parts: Sequence["PrefixColumns"]) -> "PrefixColumns":
        """Several columns as one."""
        return PrefixColumns(
            np.concatenate([part.first for part in parts]),
            np.concatenate([part.length for part in parts]),
        )

    def distinct(self) -> tuple["PrefixColumns", NDArray[np.intp], NDArray[np.intp]]:
        """The distinct prefixes in order, the first row of each, and which one each row is."""
        order = np.lexsort((self.length, self.first))
        first, length = self.first[order], self.length[order]
        new = np.ones(len(order), dtype=bool)
        new[1:] = (first[1:] != first[:-1]) | (length[1:] != length[:-1])
        which = np.empty_like(order)
        which[order] = np.cumsum(new) - 1
        return PrefixColumns(first[new], length[new]), order[new], which

    def longest_match(self, address: Addresses) -> NDArray[np.intp]:
        """For each address the longest prefix that holds it, or -1. They must be `distinct`."""
        match = np.full(len(address), -1, dtype=np.intp)
        for length in np.unique(self.length)[::-1]:
            rows, unmatched = np.flatnonzero(self.length == length), np.flatnonzero(match < 0)
            found = locate(self.first[rows], masked(address[unmatched], length))
            match[unmatched] = np.where(found < 0, -1, rows[found])
        return match


def masked(address: Addresses, length: ArrayLike) -> Addresses:
    """The first address of the prefix, of one length or one for each, around each address."""
    if version_of(address) == 4:
        mask = np.left_shift(np.int64(-1), 32 - np.asarray(length, dtype=np.int64))
        return address & mask.astype(np.uint32)
    kept = np.clip(np.asarray(length, dtype=np.int16)[..., None] - np.arange(0, 128, 8), 0, 8)
    octets = np.ascontiguousarray(address).view(np.uint8).reshape(-1, 16)
    first: Addresses = (octets & (0xFF00 >> kept).astype(np.uint8)).view("S16").ravel()
    return first


def parse_prefixes(
    batch: Batch, version: int
) -> tuple[PrefixColumns, NDArray[np.bool_], NDArray[np.bool_]]:
    """The `prefix` column's prefixes of one family, which rows those are, and which are none.

    A bare address is a prefix of full length. Bits beyond the length are ignored.
    """
    cells = batch.cells["prefix"]
    parts = pc.extract_regex(cells, r"^(?P<address>[^/%]+)(?:/(?P<length>[0-9]{1,3}))?$")
    sound = truths(parts.is_valid())
    texts = parts.field("address")
    try:
        mixed = parse_addresses(pc.if_else(sound, texts, "::"))
    except BadAddress:
        sound = sound & np.array([_is_address(text) for text in texts.to_pylist()])
        mixed = parse_addresses(pc.if_else(sound, texts, "::"))
    ipv4 = is_ipv4(mixed)
    given = sound & truths(pc.not_equal(parts.field("length"), ""))
    length = pc.cast(pc.if_else(given, parts.field("length"), "0"), pa.int16()).to_numpy()
    bits = np.where(ipv4, BITS[4], BITS[6])
    length = np.where(given, length, bits).astype(np.int16)
    sound = sound & (length <= bits)
    ours = sound & (ipv4 == (version == 4))
    first = masked(narrow(mixed[ours], version), length[ours])
    return PrefixColumns(first, length[ours]), ours, ~sound


def _is_address(text: str) -> bool:
    with suppress(ValueError):
        return bool(ip_network(text))
    return False
