"""What one host has heard in a round."""

from __future__ import annotations

import socket
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .packets import LOCATE, SELF_TEST, TIME, Integers, Probes, as_words
from .replies import authenticate, dscp_of
from .ring import Frames
from .wire import UNHEARD, UNNAMED, UNSTABLE, ProbeError

Codes = NDArray[np.int16]


class Ledger:
    """For each slot: the ingress, and when the follow-up left and came back.

    Attributes:
        landing: An ingress's number, `UNHEARD`, `UNNAMED` or `UNSTABLE`.
        counts: Replies that were odd or ignored, by kind.
        self_tests: The lanes whose self-test has been heard.
        unnamed: How the last reply that matched no ingress arrived.
    """

    def __init__(self, probes: Probes, arrivals: Sequence[dict[str, Any]]) -> None:
        """`arrivals` hold an `ingress` number and its conditions; the first match wins."""
        self._probes = probes
        self._arrivals = [_resolve(arrival) for arrival in arrivals]
        self._answered = np.zeros(SELF_TEST * probes.slots, np.bool_)
        self._accepted = 0
        self._left = np.zeros(probes.slots, np.uint32)
        self._back = np.zeros(probes.slots, np.uint32)
        self.landing = np.full(probes.slots, UNHEARD, np.int16)
        self.counts: Counter[str] = Counter()
        self.self_tests: set[int] = set()
        self.unnamed = ""

    def note_replies(self, frames: Frames) -> None:
        """Take in what came to our sources."""
        probes = self._probes
        rows, serials, ignored = authenticate(probes, frames.packets, frames.size)
        self.counts.update(ignored)
        own = serials >= SELF_TEST * probes.slots
        self.self_tests.update(probes.lanes(serials[own]).tolist())
        rows, serials = rows[~own], serials[~own]
        self._answered[serials] = True
        self._accepted += len(serials)

        at = probes.family.source_at
        senders = as_words(frames.packets[rows, at : at + probes.family.width])
        strangers = (senders != as_words(probes.destinations(serials))).any(axis=1)
        self.counts["from another address"] += int(np.count_nonzero(strangers))

        codes = self._ingresses(frames, rows)
        phases, slots = np.divmod(serials, probes.slots)
        self._land(slots[phases == LOCATE], codes[phases == LOCATE])
        # A follow-up that came back by another ingress timed another path.
        timed = (phases == TIME) & (codes == self.landing[slots])
        _stamp_first(self._back, slots[timed], frames.time_ns[rows[timed]])

    def note_departures(self, frames: Frames) -> None:
        """Take in our own follow-ups, as the kernel handed them to the interface."""
        rows, serials, _ = authenticate(self._probes, frames.packets, frames.size, leaving=True)
        phases, slots = np.divmod(serials, self._probes.slots)
        _stamp_first(self._left, slots[phases == TIME], frames.time_ns[rows[phases == TIME]])

    def follow_ups_answered(self) -> int:
        """How many distinct follow-ups came back to this host."""
        return int(np.count_nonzero(self._answered[TIME * self._probes.slots :]))

    def duplicates(self) -> int:
        """How many authentic replies repeated an earlier one."""
        return self._accepted - int(np.count_nonzero(self._answered))

    def rtt_ms(self) -> NDArray[np.float32]:
        """Each slot's round trip, or NaN."""
        rtt_ms = (self._back - self._left).view(np.int32).astype(np.float32)
        rtt_ms[(self._left == 0) | (self._back == 0) | (rtt_ms < 0)] = np.nan
        rtt_ms /= 1000
        return rtt_ms

    def _ingresses(self, frames: Frames, rows: NDArray[np.intp]) -> Codes:
        seen = {
            "interface": frames.interface[rows],
            "mac": frames.mac[rows].view("S6")[:, 0],
            "dscp": dscp_of(self._probes.family, frames.packets)[rows],
        }
        codes = np.full(len(rows), UNNAMED, np.int16)
        for ingress, conditions in self._arrivals:
            matches = codes == UNNAMED
            for name, value in conditions.items():
                matches &= seen[name] == value
            codes[matches] = ingress
        for row in np.flatnonzero(codes == UNNAMED)[-1:]:
            self.unnamed = (
                f"interface {_interface_name(int(seen['interface'][row]))}, "
                f"mac {frames.mac[rows[row]].tobytes().hex(':')}, dscp {seen['dscp'][row]}"
            )
        return codes

    def _land(self, slots: Integers, codes: Codes) -> None:
        landing = self.landing
        landing[slots[landing[slots] == UNHEARD]] = UNNAMED
        slots, codes = slots[codes != UNNAMED], codes[codes != UNNAMED]
        first = landing[slots] == UNNAMED
        landing[slots[first]] = codes[first]
        landing[slots[landing[slots] != codes]] = UNSTABLE


def _stamp_first(times: NDArray[np.uint32], slots: Integers, time_ns: Integers) -> None:
    """Times are microseconds that wrap around, which their differences survive; 0 is none."""
    fresh = times[slots] == 0
    stamps = np.maximum((time_ns[fresh] // 1000).astype(np.uint32), 1)
    times[slots[fresh][::-1]] = stamps[::-1]  # Of repeated slots, the last write stays.


def _resolve(arrival: dict[str, Any]) -> tuple[int, dict[str, Any]]:
    """An arrival's ingress, and its conditions in the ring's terms."""
    conditions = dict(arrival)
    if "mac" in arrival:
        conditions["mac"] = np.array(bytes.fromhex(arrival["mac"].replace(":", "")), "S6")
    if "interface" in arrival:
        try:
            conditions["interface"] = socket.if_nametoindex(arrival["interface"])
        except OSError:
            known = ", ".join(name for _, name in socket.if_nameindex())
            raise ProbeError(f"no interface {arrival['interface']!r}; it has {known}") from None
    return conditions.pop("ingress"), conditions


def _interface_name(index: int) -> str:
    return dict(socket.if_nameindex()).get(index, f"number {index}")
