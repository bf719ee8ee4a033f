"""Joins what the hosts heard, and says when that cannot be trusted."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from anypro_nornir.core.catchment import Landings
from anypro_nornir.measurers.icmp.prober import Heard, HostReport
from anypro_nornir.probe.wire import UNHEARD, UNNAMED, UNSTABLE

# Above this share of the replies, those that match no ingress would bend the catchment.
_UNNAMED_LIMIT = 0.01


def join_landings(slots: int, hosts: Iterable[Heard]) -> Landings:
    """Each slot's ingress. One that was heard at two is `UNSTABLE`."""
    landing = np.full(slots, UNHEARD, dtype=np.int16)
    for heard in hosts:
        before, here = landing[heard.slots], heard.landing
        joined = np.where((before == UNHEARD) | (before == UNNAMED), here, before)
        joined[(here != UNNAMED) & (here != joined)] = UNSTABLE
        landing[heard.slots] = joined
    return landing


class Tally:
    """A finished round, as rows of targets: one row for each prefix.

    Attributes:
        landing: An ingress's number, `UNHEARD`, `UNNAMED` or `UNSTABLE`.
        counts: Replies that were odd or ignored, by kind.
        refused: Probes that a kernel would not send, by reason.
    """

    def __init__(self, prefixes: int, targets: int, reports: Mapping[str, HostReport]) -> None:
        self._reports = reports
        self.landing = join_landings(prefixes * targets, reports.values()).reshape(prefixes, -1)
        self.rtt_ms = np.full(self.landing.shape, np.nan, dtype=np.float32)
        for report in reports.values():
            times = self.rtt_ms.ravel()
            times[report.slots] = np.fmin(times[report.slots], report.rtt_ms)
        self.refused = sum((each.refused for each in reports.values()), Counter[str]())
        self.counts = sum((each.counts for each in reports.values()), Counter[str]())
        for kind, code in (("unstable", UNSTABLE), ("unnamed", UNNAMED)):
            self.counts += Counter({kind: int(np.count_nonzero(self.landing == code))})

    def fault(self, row: int) -> str | None:
        """Why one prefix's row is no catchment, if the hosts' own reports show that."""
        for name, report in self._reports.items():
            if report.drops:
                return f"{name}: the kernel dropped {report.drops:,} packets; lower `rate`"
        unnamed = np.count_nonzero(self.landing[row] == UNNAMED)
        if unnamed > _UNNAMED_LIMIT * np.count_nonzero(self.landing[row] != UNHEARD):
            name, report = max(
                self._reports.items(), key=lambda pair: np.count_nonzero(pair[1].landing == UNNAMED)
            )
            return (
                f"{unnamed:,} replies match no ingress, such as one at {name} on {report.unnamed}; "
                "add that to the host's `ingresses`"
            )
        return None
