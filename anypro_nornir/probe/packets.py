"""The probe's layout, and a round's probes in batches of bytes.

A *slot* is one target probed from one source: `lane * len(targets) + target`, where the lane is
the source's position. A *serial* numbers every distinct probe of a round: the slots of the first
phase, those of the second, then one self-test for each lane.
"""

from __future__ import annotations

import hashlib
import socket
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]

LOCATE, TIME, SELF_TEST = range(3)
ECHO_ID, ECHO_SEQUENCE = 0xA9F0, 1
MAGIC = b"AnyP"
KEY_SIZE = 32

# The ICMP header and the start of the payload. The contact URL follows.
ECHO = np.dtype(
    [
        ("type", "u1"),
        ("code", "u1"),
        ("checksum", ">u2"),
        ("id", ">u2"),
        ("sequence", ">u2"),
        ("magic", "S4"),
        ("round", ">u4"),
        ("serial", ">u4"),
        ("tag", ">u8"),
        ("balance", ">u2"),
    ]
)
ICMP_HEADER_SIZE = 8


class Family(NamedTuple):
    """What differs between IPv4 and IPv6. Offsets count from the IP header."""

    version: int
    domain: int
    ethertype: int
    width: int
    header_size: int
    protocol_at: int
    source_at: int
    protocol: int
    request: int
    reply: int

    @property
    def destination_at(self) -> int:
        """The offset of the destination address."""
        return self.source_at + self.width


IPV4 = Family(4, socket.AF_INET, 0x0800, 4, 20, 9, 12, 1, 8, 0)
IPV6 = Family(6, socket.AF_INET6, 0x86DD, 16, 40, 6, 8, 58, 128, 129)


def family_of(address: str) -> Family:
    """The family of an address in text."""
    return IPV6 if ":" in address else IPV4


def as_words(rows: Bytes) -> NDArray[Any]:
    """Rows of bytes as rows of 32-bit numbers."""
    return np.ascontiguousarray(rows).view(">u4")


class Probes:
    """Every probe of one round.

    A probe's tag is 64 bits of SHAKE256 (FIPS 202) output under the round's key, taken at the
    probe's serial. So one call authenticates a whole round, and a target that has seen its own
    tag knows nothing of any other.
    """

    def __init__(self, key: bytes, sources: Sequence[str], hitlist: bytes) -> None:
        self.family = family = family_of(sources[0])
        self.sources = list(sources)
        packed = b"".join(socket.inet_pton(family.domain, source) for source in sources)
        self.source_bytes = np.frombuffer(packed, np.uint8).reshape(-1, family.width)
        self.targets = np.frombuffer(hitlist, np.uint8).reshape(-1, family.width)
        self.slots = len(sources) * len(self.targets)
        self.serials = SELF_TEST * self.slots + len(sources)
        stream = hashlib.shake_256(key + packed).digest(8 * self.serials + 4)
        self.tags = np.frombuffer(stream, ">u8", self.serials)
        self.round = int.from_bytes(stream[-4:], "big")

    def lanes(self, serials: Integers) -> Integers:
        """Which source each probe is sent from."""
        own = serials - SELF_TEST * self.slots
        return np.where(own >= 0, own, serials % self.slots // len(self.targets))

    def destinations(self, serials: Integers) -> Bytes:
        """Where each probe goes."""
        addresses: Bytes = self.targets.take(serials % len(self.targets), axis=0)
        own = serials - SELF_TEST * self.slots
        addresses[own >= 0] = self.source_bytes[own[own >= 0]]
        return addresses

    def build(self, template: bytes, serials: Integers) -> Bytes:
        """A packet for each serial, from a template whose varying fields are zero."""
        family, destinations = self.family, self.destinations(serials)
        packets = np.tile(np.frombuffer(template, np.uint8), (len(serials), 1))
        packets[:, family.destination_at : family.header_size] = destinations
        echo = np.ndarray(len(serials), ECHO, packets, family.header_size, (len(template),))
        tags = self.tags[serials]
        echo["round"], echo["serial"], echo["tag"] = self.round, serials, tags
        # Load balancers hash the checksum, so the balance keeps the template's checksum right.
        # One's complement sums are sums modulo 0xFFFF, whatever the width of the words.
        total = self.round + serials + (tags % np.uint64(0xFFFF)).astype(np.int64)
        if family is IPV6:
            total += as_words(destinations).sum(axis=1, dtype=np.int64)
        echo["balance"] = 0xFFFF - total % 0xFFFF
        return packets
