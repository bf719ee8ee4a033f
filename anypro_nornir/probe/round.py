"""One host's part in a round: it listens throughout, and sends when it is told to."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .ledger import Ledger
from .packets import SELF_TEST, TIME, Integers, Probes
from .ring import Frames, Ring
from .scapy_packets import echo_template, pcap_of
from .sender import BATCH, Pacer, Sender
from .wire import UNHEARD, Message, ProbeError, pack_mask

LISTEN_EVERY_S = 0.02
PCAP_LIMIT = 200_000
_SELF_TEST_LIMIT_S = 2.0
_SMALLEST_RING, _LARGEST_RING = 1 << 12, 1 << 17
_STRETCH = 1 << 16


class ProbeRound:
    """The sockets and the ledger of one round."""

    def __init__(self, probes: Probes, order: dict[str, Any], beat: Callable[[], None]) -> None:
        """Start to listen, and prove that we hear.

        Args:
            probes: The round's probes.
            order: `arrivals`, `contact`, `rate` (of all hosts together) and `pcap`.
            beat: Called often during long work.
        """
        self._probes, self._contact, self._beat = probes, order["contact"], beat
        self._ledger = Ledger(probes, order["arrivals"])
        self._captured: list[Frames] | None = [] if order["pcap"] else None
        self._pcap_room = PCAP_LIMIT
        # Every host's replies may land here, and a ring should bridge a stall of some seconds.
        self._capacity = int(min(2 * probes.slots, 4 * order["rate"], _LARGEST_RING))
        self._senders = [Sender(source) for source in probes.sources]
        self._replies = self._open_ring(leaving=False)
        self._departures: Ring | None = None
        self._listened = 0.0
        self._self_test()

    def listen(self) -> None:
        """Empty the rings into the ledger."""
        self._listened = time.monotonic()
        for frames in self._replies.drain():
            self._ledger.note_replies(frames)
            if self._captured is not None and self._pcap_room:
                self._captured.append(Frames._make(column[: self._pcap_room] for column in frames))
                self._pcap_room -= len(self._captured[-1].size)
        for frames in self._departures.drain() if self._departures else ():
            self._ledger.note_departures(frames)

    def send(self, phase: int, wanted: NDArray[np.bool_], rate: float, wait_s: float) -> None:
        """Probe the wanted slots. Follow-ups are then awaited, for `wait_s` at most."""
        probes, size = self._probes, len(self._probes.targets)
        if phase == TIME and not self._departures:
            self._departures = self._open_ring(leaving=True)
        templates = [echo_template(source, self._contact) for source in probes.sources]
        pacer = Pacer(rate, self._idle)
        for lane, sender in enumerate(self._senders):
            share = wanted[lane * size : (lane + 1) * size]
            for serials in _batches(share, first=phase * probes.slots + lane * size):
                sender.send(probes.build(templates[lane], serials), pacer)
        if phase == TIME:
            count = int(np.count_nonzero(wanted))
            self._await(lambda: self._ledger.follow_ups_answered() >= count, wait_s)

    def landings(self) -> list[bytes]:
        """Which slots were heard here so far, and by which ingress each."""
        self.listen()
        heard = self._ledger.landing != UNHEARD
        return [pack_mask(heard), self._ledger.landing[heard].astype("<i2").tobytes()]

    def finish(self) -> Message:
        """Prove that we still hear, stop, and report."""
        self._self_test()
        ledger, landings = self._ledger, self.landings()
        rtt_ms = ledger.rtt_ms()[ledger.landing != UNHEARD].astype("<f4", copy=False).tobytes()
        fields = {
            "drops": sum(ring.close() for ring in (self._replies, self._departures) if ring),
            "counts": {**ledger.counts, "duplicate": ledger.duplicates()},
            "refused": sum((sender.refused for sender in self._senders), Counter[str]()),
            "unnamed": ledger.unnamed,
        }
        for sender in self._senders:
            sender.close()
        pcap = b"" if self._captured is None else pcap_of(self._captured)
        return Message(fields, [*landings, rtt_ms, pcap])

    def _open_ring(self, *, leaving: bool) -> Ring:
        # Departures stop when we stall, so their ring can be smaller.
        capacity = max(self._capacity // (4 if leaving else 1), _SMALLEST_RING)
        return Ring(self._probes.family, self._probes.source_bytes, capacity, leaving=leaving)

    def _self_test(self) -> None:
        """An empty catchment can be real, so each source sends itself a reply."""
        probes, heard = self._probes, self._ledger.self_tests
        self.listen()
        heard.clear()
        for lane, source in enumerate(probes.sources):
            serial = np.array([SELF_TEST * probes.slots + lane])
            template = echo_template(source, "", self_test=True)
            self._senders[lane].send(probes.build(template, serial))
        self._await(lambda: len(heard) == len(probes.sources), _SELF_TEST_LIMIT_S)
        for lane, source in enumerate(probes.sources):
            if lane not in heard:
                raise ProbeError(
                    f"the listener is deaf: it missed its own test reply to {source}; "
                    "check that the address is on lo, that lo is up, and the firewall"
                )

    def _await(self, done: Callable[[], bool], limit_s: float) -> None:
        deadline = time.monotonic() + limit_s
        self.listen()
        while not done() and time.monotonic() < deadline:
            self._idle(LISTEN_EVERY_S)

    def _idle(self, seconds: float) -> None:
        if time.monotonic() - self._listened >= LISTEN_EVERY_S:
            self.listen()
            self._beat()
        elif seconds:
            time.sleep(min(seconds, LISTEN_EVERY_S))


def _batches(wanted: NDArray[np.bool_], first: int) -> Iterator[Integers]:
    """The wanted serials, where `first` is that of `wanted[0]`."""
    for start in range(0, len(wanted), _STRETCH):
        serials = np.flatnonzero(wanted[start : start + _STRETCH]).astype(np.int64) + first + start
        for at in range(0, len(serials), BATCH):
            yield serials[at : at + BATCH]
