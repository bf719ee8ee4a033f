"""How the model routes, in the compact form that the report's what-if panel also reads.

A group takes the provider with the least offset plus length, and that provider's
best-ranked ingress among its shortest ones.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.lengths import OFF, Lengths, plain
from anypro_nornir.optimize.jit import Array, compiled, wide

# An offset is hops times HOP, plus the group's order for breaking ties.
HOP = 256
# Routes in use are below NEAR_HOPS. Backups, which local preference hides, start at BACKUP_HOPS.
NEAR_HOPS = 12
BACKUP_HOPS = 32
NO_ROUTE_HOPS = 100
NO_ROUTE = NO_ROUTE_HOPS * HOP
# As a cap or a ceiling, it cuts nothing. As a provider's length, it means withdrawn.
UNCUT = 127


def seen_lengths(lengths: Array, ceiling: Array | int, hidden: Array | int) -> NDArray[np.int16]:
    """Our lengths as transits see them; `UNCUT` where withdrawn."""
    return np.where(lengths == OFF, UNCUT, np.minimum(lengths, ceiling) + hidden).astype(np.int16)


@dataclass(frozen=True, eq=False)
class Providers:
    """Which ingresses belong to one transit.

    Attributes:
        provider: For each ingress, its provider.
        ceiling: For each provider, the length that the transit itself cuts longer paths to.
        hidden: For each ingress, how many hops longer it is than its provider's shortest would be
            at the same length.
    """

    provider: NDArray[np.int16]
    ceiling: NDArray[np.int8]
    hidden: NDArray[np.int16]

    def __len__(self) -> int:
        return len(self.ceiling)

    def members(self, provider: int) -> NDArray[np.intp]:
        """The ingresses of one provider."""
        return np.flatnonzero(self.provider == provider)

    def seen(self, lengths: Array) -> NDArray[np.int16]:
        """Each ingress's length as its provider sees it; `UNCUT` if withdrawn."""
        return seen_lengths(plain(lengths), self.ceiling[self.provider], self.hidden)

    def shortest(self, lengths: Lengths) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
        """Each provider's length (`UNCUT` if withdrawn), and the ingresses that have it."""
        seen = self.seen(lengths)
        short = np.full(len(self), UNCUT, np.int16)
        np.minimum.at(short, self.provider, seen)
        return short, (seen == short[self.provider]) & (lengths != OFF)


@dataclass(frozen=True, eq=False)
class Routing(Providers):
    """Samples of how each group routes. All of them fit the evidence; they differ beyond it.

    Attributes:
        offset: By sample, group and provider.
        cap: Likewise: the length that some network on the way cuts longer paths to.
        rank: By sample, group and ingress: the order of exits within a provider, lowest first.
    """

    offset: NDArray[np.int16]
    cap: NDArray[np.int8]
    rank: NDArray[np.int8]

    def winners(self, lengths: Lengths, groups: Array | slice = slice(None)) -> Landings:
        """Where each group lands in each sample; `SILENT` if it has no route."""
        short, active = self.shortest(lengths)
        exits = np.flatnonzero(active)
        exits = exits[np.argsort(self.provider[exits], kind="stable")]
        first = np.searchsorted(self.provider[exits], np.arange(len(self) + 1))
        offset, cap, rank = (
            np.ascontiguousarray(table[:, groups]) for table in (self.offset, self.cap, self.rank)
        )
        winners = np.empty(offset.shape[:2], np.int16)
        _route(offset, cap, rank, short, exits, first, winners)
        return winners


def vote(winners: Landings, pop_of: NDArray[np.intp]) -> tuple[Landings, NDArray[np.float32]]:
    """The likeliest ingress of each group's likeliest PoP, and the share of votes for that PoP."""
    landing, votes = np.empty(winners.shape[1], np.int16), np.empty(winners.shape[1], np.float32)
    at_ingress, at_pop = np.zeros(len(pop_of), np.intp), np.zeros(pop_of.max() + 1, np.intp)
    _count_votes(
        np.ascontiguousarray(winners, np.int16), pop_of, at_ingress, at_pop, landing, votes
    )
    return landing, (votes / len(winners)).astype(np.float32)


@compiled
def _count_votes(
    winners: Array, pop_of: Array, at_ingress: Array, at_pop: Array, landing: Array, votes: Array
) -> None:
    """Only what has a vote is visited, however large the site. A tie goes to the first listed."""
    for group in range(winners.shape[1]):
        ballots, nowhere = winners[:, group], 0
        for ingress in ballots:
            if ingress == SILENT:
                nowhere += 1
            else:
                at_ingress[ingress] += 1
                at_pop[pop_of[ingress]] += 1
        best = (0, 0, 0, 0)
        for ingress in ballots:
            if ingress != SILENT:
                pop = pop_of[ingress]
                standing = (at_pop[pop], -pop, at_ingress[ingress], -wide(ingress))
                best = standing if standing > best else best
        cut_off = 2 * nowhere > len(ballots)
        landing[group], votes[group] = (SILENT, nowhere) if cut_off else (-best[3], best[0])
        for ingress in ballots:
            at_ingress[ingress] = at_pop[pop_of[ingress]] = 0


@compiled
def _route(
    offset: Array, cap: Array, rank: Array, short: Array, exits: Array, first: Array, out: Array
) -> None:
    for sample in range(offset.shape[0]):
        for group in range(offset.shape[1]):
            chosen, least = -1, 1 << 30
            for provider in range(len(short)):
                start = offset[sample, group, provider]
                score = start + HOP * min(short[provider], cap[sample, group, provider])
                if score < least and short[provider] != UNCUT and start < NO_ROUTE:
                    chosen, least = provider, score
            landing, best = SILENT, UNCUT + 1
            if chosen >= 0:
                for place in range(first[chosen], first[chosen + 1]):
                    if rank[sample, group, exits[place]] < best:
                        landing, best = exits[place], rank[sample, group, exits[place]]
            out[sample, group] = landing
