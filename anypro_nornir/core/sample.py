"""Requests that were seen arriving, and the catchment that they make."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.addresses import Addresses, blocks_of, locate
from anypro_nornir.core.catchment import SILENT, Catchment, Landings
from anypro_nornir.core.clients import Clients

_MOST_REQUESTS = np.iinfo(np.uint32).max


@dataclass(frozen=True, eq=False)
class Sample:
    """Parallel columns in any order. An address may have several rows.

    Attributes:
        address: All of one family.
        landing: Where its requests arrived; `SILENT` if it is known to have tried in vain.
        requests: How many did.
        rtt_ms: NaN where unknown; `None` if nothing was timed.
        size: Their bytes, where those say more than their number does, as with flows.
    """

    address: Addresses
    landing: Landings
    requests: NDArray[np.float64]
    rtt_ms: NDArray[np.float32] | None = None
    size: NDArray[np.float64] | None = None

    @property
    def weight(self) -> NDArray[np.float64]:
        """Each row's traffic."""
        return self.requests if self.size is None else self.size

    def clients(self) -> Clients:
        """A client for each /24 or /48, at its first address, weighted by its traffic."""
        blocks, block = np.unique(blocks_of(self.address), return_inverse=True)
        clients = Clients.bare(blocks)
        clients.weight[:] = np.bincount(block, self.weight, len(blocks))
        return clients

    def owners(self, clients: Clients) -> NDArray[np.intp]:
        """Each row's client: the one at its address, else the first in its /24 or /48, else -1."""
        owner = locate(clients.address, self.address)
        others = np.flatnonzero(owner < 0)
        owner[others] = locate(blocks_of(clients.address), blocks_of(self.address[others]))
        return owner

    def catchment(self, clients: Clients) -> Catchment:
        """Each client that was seen, at the landing that took most of its traffic."""
        owner, size = self.owners(clients), len(clients)
        covered = np.zeros(size, bool)
        covered[owner[owner >= 0]] = True
        landing, rtt_ms = np.full(size, SILENT, np.int16), np.full(size, np.nan, np.float32)
        requests, most = np.zeros(size), np.zeros(size)
        for code in np.unique(self.landing[self.landing != SILENT]):
            rows = (self.landing == code) & (owner >= 0)
            here = owner[rows]
            requests += np.bincount(here, self.requests[rows], size)
            weight = np.bincount(here, self.weight[rows], size)
            wins = (weight >= most)[here]
            np.maximum(most, weight, out=most)
            landing[here[wins]] = code
            if self.rtt_ms is not None:
                # Of several writes to one client the last stands, so its first row goes last.
                rtt_ms[here[wins][::-1]] = self.rtt_ms[rows][wins][::-1]
        counted = np.minimum(np.ceil(requests), _MOST_REQUESTS).astype(np.uint32)
        return Catchment(landing, None if np.isnan(rtt_ms).all() else rtt_ms, covered, counted)
