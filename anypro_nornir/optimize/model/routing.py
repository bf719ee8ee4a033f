"""How the model routes, in the compact form that the report's what-if panel also reads.

A group takes the provider with the least offset plus length, and that provider's
best-ranked ingress among its shortest ones. An action adds a penalty to an ingress's length, which
differs from group to group.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catalogue import Effect
from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.lengths import OFF, Lengths, action_codes, plain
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
# Penalties that no prepend offsets: the route is used only if there is no other, or never.
LAST_RESORT, GONE = 60, 100
_NO_KEY = 1 << 62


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
class Levers:
    """A lever is one action at those ingresses of a transit where it acts alike. 0 is none.

    Attributes:
        of: By ingress and action code, the lever.
        action: For each lever, a number that it shares with the same action's in other regions.
        effect: For each lever, what the site file says that it does.
    """

    of: NDArray[np.int16]
    action: NDArray[np.intp]
    effect: tuple[Effect | None, ...]

    def pulled(self, lengths: Lengths) -> NDArray[np.int16]:
        """The lever at each ingress."""
        return np.asarray(self.of[np.arange(len(self.of)), action_codes(lengths)])

    @cached_property
    def demotes(self) -> NDArray[np.bool_]:
        """For each lever, whether the transit itself may pass it over for a longer ingress."""
        effects = self.effect[1:]
        return np.array([False, *(it in (None, "backup", "backup-elsewhere") for it in effects)])

    def usable(self, providers: Providers, lengths: Lengths) -> NDArray[np.bool_]:
        """The ingresses that a transit may use: none is longer than one that it never demotes."""
        seen, least = providers.seen(lengths), np.full(len(providers), UNCUT, np.int16)
        firm = ~self.demotes[self.pulled(lengths)]
        np.minimum.at(least, providers.provider[firm], seen[firm])
        return np.asarray((seen <= least[providers.provider]) & (lengths != OFF))


@dataclass(frozen=True, eq=False)
class Routing(Providers):
    """Samples of how each group routes. All of them fit the evidence; they differ beyond it.

    Attributes:
        offset: By sample, group and provider.
        cap: Likewise: the length that some network on the way cuts longer paths to.
        rank: By sample, group and ingress: the order of exits within a provider, lowest first.
        penalty: By sample, group and lever: the hops that it adds, `LAST_RESORT` or `GONE`.
    """

    offset: NDArray[np.int16]
    cap: NDArray[np.int8]
    rank: NDArray[np.int8]
    levers: Levers
    penalty: NDArray[np.int8]

    def winners(self, lengths: Lengths, groups: Array | slice = slice(None)) -> Landings:
        """Where each group lands in each sample; `SILENT` if it has no route."""
        exits = np.flatnonzero(self.levers.usable(self, lengths))
        exits = exits[np.argsort(self.provider[exits], kind="stable")]
        facts = self.provider, self.seen(lengths), self.levers.pulled(lengths)
        # Unsigned indexes spare the compiled loop its checks for negative ones.
        offers = np.column_stack([exits, *(each[exits] for each in facts)]).astype(np.uint16)
        offset, cap, rank, penalty = (
            np.ascontiguousarray(table[:, groups])
            for table in (self.offset, self.cap, self.rank, self.penalty)
        )
        winners = np.empty(offset.shape[:2], np.int16)
        _route(offset, cap, rank, penalty, offers, winners)
        return winners

    def samples(self, chosen: slice) -> "Routing":
        """Some of the samples only."""
        offset, cap, rank = self.offset[chosen], self.cap[chosen], self.rank[chosen]
        return replace(self, offset=offset, cap=cap, rank=rank, penalty=self.penalty[chosen])

    def holding(self, lengths: Lengths) -> "Routing":
        """A routing of plain lengths in which the actions of these ones are a fact of life."""
        pulled = self.levers.pulled(lengths)
        if not pulled.any():
            return self
        offset, rank = self.offset.copy(), self.rank.copy()
        for provider in np.unique(self.provider[pulled > 0]):
            rows = self.members(provider)
            rows = rows[lengths[rows] != OFF]
            offset[..., provider], ranks = penalized(
                offset[..., provider],
                np.moveaxis(rank[..., rows], 2, 0),
                np.moveaxis(self.penalty[..., pulled[rows]], 2, 0),
            )
            rank[..., rows] = np.moveaxis(ranks, 0, 2)
        return replace(self, offset=offset, rank=rank)


def penalized(offset: Array, rank: Array, penalty: Array) -> tuple[Array, Array]:
    """One provider's offsets and ranks with penalties folded in. The first axis is the ingress.

    It is exact where all of its ingresses have one lever, and otherwise while all are exits.
    """
    least = penalty.min(axis=0)
    offset = np.minimum(offset + HOP * least.astype(np.int32), NO_ROUTE)
    return offset, np.where(penalty > least, rank | 64, rank)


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
    offset: Array, cap: Array, rank: Array, penalty: Array, offers: Array, out: Array
) -> None:
    """Each row of `offers` is an ingress, its provider, its length and its lever."""
    for sample in range(offset.shape[0]):
        for group in range(offset.shape[1]):
            starts, caps, ranks = offset[sample, group], cap[sample, group], rank[sample, group]
            penalties, least = penalty[sample, group], _NO_KEY
            for place in range(len(offers)):
                ingress, provider = offers[place, 0], offers[place, 1]
                start, added = wide(starts[provider]), wide(penalties[offers[place, 3]])
                hops = min(wide(offers[place, 2]) + added, wide(caps[provider]))
                score = start + HOP * (hops if added < LAST_RESORT else added)
                # Ties go to the first provider, and within it to the best rank.
                key = score << 40 | wide(provider) << 24 | wide(ranks[ingress]) << 16
                key = key | wide(ingress) if (start < NO_ROUTE) & (added < GONE) else _NO_KEY
                least = min(least, key)
            out[sample, group] = SILENT if least == _NO_KEY else least & 0xFFFF
