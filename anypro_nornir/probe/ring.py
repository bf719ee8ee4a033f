"""Captures echoes in a ring that the kernel shares with us (packet(7), TPACKET_V2).

Unlike a raw socket, it gives the interface and the neighbor's MAC address, hears what
`rp_filter` drops, needs no system call for a packet, and is not capped by `rmem_max`.
"""

from __future__ import annotations

import ctypes
import mmap
import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .packets import IPV4, Bytes, Family, Integers, as_words

_SOL_PACKET, _RX_RING, _STATISTICS, _VERSION, _TPACKET_V2 = 263, 5, 6, 10, 1
_SO_ATTACH_FILTER, _ETH_P_ALL = 26, 3
_FRAME_SIZE, _BLOCK_SIZE, _BATCH = 256, 1 << 16, 8192

# struct tpacket2_hdr, struct sockaddr_ll, and the packet where SOCK_DGRAM puts it.
_FRAME = np.dtype(
    {
        "names": ["status", "size", "seconds", "nanoseconds", "interface", "mac", "packet"],
        "formats": ["u4", "u4", "u4", "u4", "i4", ("u1", 6), ("u1", _FRAME_SIZE - 80)],
        "offsets": [0, 4, 16, 20, 36, 44, 80],
    }
)

# Classic BPF (linux/filter.h).
_LOAD_WORD, _LOAD_BYTE, _LOAD_BYTE_AFTER_X, _SET_X, _SET_X_TO_IHL = 0x20, 0x30, 0x50, 0x01, 0xB1
_JUMP_IF_EQUAL, _RETURN, _PACKET_TYPE = 0x15, 0x06, 0xFFFFF004


class Frames(NamedTuple):
    """Captured packets, as columns. `size` is that on the wire."""

    packets: Bytes
    size: Integers
    time_ns: Integers
    interface: NDArray[np.int32]
    mac: Bytes


class Ring:
    """The echo replies that come to our sources, or with `leaving`, the requests that leave."""

    def __init__(self, family: Family, sources: Bytes, capacity: int, *, leaving: bool) -> None:
        blocks = -(-capacity * _FRAME_SIZE // _BLOCK_SIZE)
        count = blocks * _BLOCK_SIZE // _FRAME_SIZE
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
        program = ctypes.create_string_buffer(_filter(family, sources, leaving))
        where = struct.pack("HP", len(program) // 8, ctypes.addressof(program))
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, where)
        self._socket.setsockopt(_SOL_PACKET, _VERSION, _TPACKET_V2)
        shape = struct.pack("4I", _BLOCK_SIZE, blocks, _FRAME_SIZE, count)
        self._socket.setsockopt(_SOL_PACKET, _RX_RING, shape)
        self._frames = np.frombuffer(
            mmap.mmap(self._socket.fileno(), count * _FRAME_SIZE), np.uint8
        )
        self._frames = self._frames.reshape(count, _FRAME_SIZE)
        self._next = 0
        # Only ETH_P_ALL sees what leaves; but it would see a reply on a VLAN and on its parent.
        _bind_everywhere(self._socket, _ETH_P_ALL if leaving else family.ethertype)

    def drain(self) -> Iterator[Frames]:
        """What has come since the last call. A flood cannot keep it going: one lap at most."""
        for _ in range(len(self._frames) // _BATCH + 2):
            window = self._frames[self._next : self._next + _BATCH]
            status = window.view(_FRAME)["status"][:, 0]
            filled = status & 1
            count = len(window) if filled.all() else int(filled.argmin())
            if not count:
                return
            frames = window[:count].copy().view(_FRAME)[:, 0]
            status[:count] = 0
            self._next = (self._next + count) % len(self._frames)
            time_ns = frames["seconds"].astype(np.int64) * 10**9 + frames["nanoseconds"]
            size = frames["size"].astype(np.int64)
            yield Frames(frames["packet"], size, time_ns, frames["interface"], frames["mac"])

    def close(self) -> int:
        """Stop, and say how many packets the kernel dropped because the ring was full."""
        _, drops = struct.unpack("II", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 8))
        del self._frames  # The mapping goes with its last view.
        self._socket.close()
        return int(drops)


def _bind_everywhere(capture: socket.socket, ethertype: int) -> None:
    """Python's own `bind` insists on one interface."""
    address = struct.pack("HHi12x", socket.AF_PACKET, socket.htons(ethertype), 0)
    if ctypes.CDLL(None, use_errno=True).bind(capture.fileno(), address, len(address)):
        raise OSError(ctypes.get_errno(), "cannot bind the packet socket")


def _filter(family: Family, sources: Bytes, leaving: bool) -> bytes:
    """A program that keeps production traffic out of the ring, and so out of our sight."""
    drop, keep = (_RETURN, 0, 0, 0), (_RETURN, 0, 0, 0xFFFF)
    program = [(_SET_X_TO_IHL, 0, 0, 0) if family is IPV4 else (_SET_X, 0, 0, family.header_size)]
    for load, offset, value in (
        (_LOAD_WORD, _PACKET_TYPE, socket.PACKET_OUTGOING if leaving else socket.PACKET_HOST),
        (_LOAD_BYTE, family.protocol_at, family.protocol),
        (_LOAD_BYTE_AFTER_X, 0, family.request if leaving else family.reply),
    ):
        program += [(load, 0, 0, offset), (_JUMP_IF_EQUAL, 1, 0, value), drop]
    at = family.source_at if leaving else family.destination_at
    for words in as_words(sources).tolist():
        for place, word in enumerate(words):
            to_next_source = 2 * (len(words) - place) - 1
            program += [
                (_LOAD_WORD, 0, 0, at + 4 * place),
                (_JUMP_IF_EQUAL, 0, to_next_source, word),
            ]
        program.append(keep)
    return b"".join(struct.pack("HBBI", *step) for step in [*program, drop])
