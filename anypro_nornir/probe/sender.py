"""Sends batches of ready packets with sendmmsg(2), at an even rate."""

from __future__ import annotations

import ctypes
import errno
import os
import socket
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

from .packets import IPV4, Bytes, family_of
from .wire import ProbeError

BATCH = 1024
_LONGEST_PACKET, _SOCKADDR_SIZE = 256, 28
_BLOCKED_LIMIT_S = 10.0
# Both are shares of a second, and together well under the 5% by which a second may stray.
_BURST_S, _CATCH_UP_S = 0.002, 0.03


class _Header(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_void_p),
        ("name_size", ctypes.c_uint32),
        ("vectors", ctypes.c_void_p),
        ("vector_count", ctypes.c_size_t),
        ("control", ctypes.c_void_p),
        ("control_size", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class _KernelMessage(ctypes.Structure):
    _fields_ = (("header", _Header), ("sent", ctypes.c_uint))


class Pacer:
    """Hands out permission to send. Time lost in a long stall is not made up by a burst."""

    def __init__(
        self,
        rate: float,
        idle: Callable[[float], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`idle(seconds)` does other work and then waits, for that long at most."""
        self._rate, self._idle, self._clock = rate, idle, clock
        self._burst = max(1, int(rate * _BURST_S))
        self._due = clock()

    def take(self, wanted: int) -> int:
        """Wait for the next burst's turn, and say how many packets it may hold."""
        self._idle(0.0)
        while (early := self._due - self._clock()) > 0:
            self._idle(early)
        granted = min(wanted, self._burst)
        self._due = max(self._due, self._clock() - _CATCH_UP_S) + granted / self._rate
        return granted


class Sender:
    """A raw socket for one source address. The host's routing table picks the way out.

    Attributes:
        refused: How many packets the kernel would not send, by reason.
    """

    def __init__(self, source: str) -> None:
        self._family = family_of(source)
        self._socket = socket.socket(self._family.domain, socket.SOCK_RAW, socket.IPPROTO_RAW)
        try:
            self._socket.bind((source, 0))
        except OSError:
            self._socket.close()
            raise ProbeError(f"{source} is not an address of this host; add it to lo") from None
        self.refused: Counter[str] = Counter()
        self._sendmmsg = ctypes.CDLL(None, use_errno=True).sendmmsg
        self._packets = np.zeros((BATCH, _LONGEST_PACKET), np.uint8)
        self._names = np.zeros((BATCH, _SOCKADDR_SIZE), np.uint8)
        self._names.view(np.uint16)[:, 0] = self._family.domain
        rows = np.arange(BATCH, dtype=np.uintp)
        self._vectors = np.zeros(BATCH, np.dtype([("base", np.uintp), ("size", np.uintp)]))
        self._vectors["base"] = self._packets.ctypes.data + rows * _LONGEST_PACKET
        self._messages = (_KernelMessage * BATCH)()
        names, vectors = self._names.ctypes.data, self._vectors.ctypes.data
        for row, message in enumerate(self._messages):
            vector = vectors + row * self._vectors.itemsize
            message.header = _Header(names + row * _SOCKADDR_SIZE, _SOCKADDR_SIZE, vector, 1)

    def send(self, packets: Bytes, pacer: Pacer | None = None) -> None:
        """Send at most `BATCH` packets, each to the destination in its own header."""
        family, (count, size) = self._family, packets.shape
        self._packets[:count, :size] = packets
        self._vectors["size"] = size
        at = 4 if family is IPV4 else 8
        self._names[:count, at : at + family.width] = packets[
            :, family.destination_at : family.header_size
        ]
        done = 0
        while done < count:
            end = done + pacer.take(count - done) if pacer else count
            moved = time.monotonic()
            while done < end:
                if taken := self._push(done, end - done):
                    done, moved = done + taken, time.monotonic()
                elif time.monotonic() - moved > _BLOCKED_LIMIT_S:
                    raise ProbeError(f"the kernel has taken no probe for {_BLOCKED_LIMIT_S:g} s")

    def close(self) -> None:
        """Release the socket."""
        self._socket.close()

    def _push(self, first: int, count: int) -> int:
        """One system call. Returns how many packets it dealt with."""
        start = ctypes.byref(self._messages, first * ctypes.sizeof(_KernelMessage))
        sent = int(self._sendmmsg(self._socket.fileno(), start, count, int(socket.MSG_DONTWAIT)))
        if sent >= 0:
            return sent
        reason = ctypes.get_errno()
        if reason in (errno.EAGAIN, errno.ENOBUFS, errno.EINTR):
            time.sleep(_BURST_S)
            return 0
        self.refused[os.strerror(reason)] += 1  # No route, say: that is this target's matter.
        return 1
