"""Runs the sampler over a growing history, keeping its state from one fit to the next."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.site import Site
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model.evidence import Evidence
from anypro_nornir.optimize.model.exits import appeal, draw_ranks
from anypro_nornir.optimize.model.group_routes import NEVER, make_scratch
from anypro_nornir.optimize.model.prior import UPSTREAMS_OF_A_GROUP, Prior
from anypro_nornir.optimize.model.providers import infer_providers
from anypro_nornir.optimize.model.routing import HOP, NEAR_HOPS, UNCUT, Providers, Routing
from anypro_nornir.optimize.model.sampler import Chain, Rounds, sweep

# The nats that it costs to leave a landing unexplained. An earlier run's may be out of date.
_MISS_COST, _EARLIER_MISS_COST = 9, 3
_REPAIR_TRIALS = 4
_COLD_SWEEPS = 30


class Learner:
    """Samples routings that fit the evidence."""

    def __init__(self, site: Site, regions: int, random: np.random.Generator) -> None:
        self._site, self._regions, self._random = site, regions, random
        self._state: tuple[NDArray[np.int32], Providers, Chain, Prior] | None = None

    def learn(self, evidence: Evidence, *, samples: int, sweeps: int) -> tuple[Routing, Array]:
        """Draw samples during the later sweeps.

        Returns:
            The routing, and by group and round, whether its last sample explains the landing.
        """
        providers = infer_providers(self._site, evidence)
        chain, prior, warm = self._resume(evidence, providers)
        rounds, active = _rounds(self._site, evidence, providers)
        sweeps += 0 if warm else _COLD_SWEEPS
        gap = max(sweeps // (2 * samples), 1)
        work = make_scratch(len(providers), len(active))
        survival, bound = np.ones((len(providers), NEAR_HOPS + 1)), np.ones((2, len(providers)))
        drawn: list[tuple[Array, Array, Array]] = []
        log_odds = None
        for left in reversed(range(sweeps)):
            counts, seed = prior.blank_counts(), int(self._random.integers(1 << 31))
            trials = _REPAIR_TRIALS if left >= sweeps - 3 or left % 4 == 3 else 0
            chance = np.ones(prior.choices)
            sweep(
                rounds, chain, prior.tables(), counts, work, survival, bound, chance, trials, seed
            )
            prior.learn(counts)
            if left % gap == 0 and left < gap * samples:
                log_odds = appeal(evidence, chain.explained) if log_odds is None else log_odds
                rank = draw_ranks(
                    providers, active, rounds.cost, chain.explained, log_odds, self._random
                )
                drawn.append((_offsets(chain.hops), chain.caps.copy(), rank))
        self._state = evidence.group_of, providers, chain, prior
        offset, cap, rank = (np.array(each) for each in zip(*drawn, strict=True))
        routing = Routing(
            providers.provider, providers.ceiling, providers.hidden, offset, cap, rank
        )
        last = replace(routing, offset=offset[-1:], cap=cap[-1:], rank=rank[-1:])
        return routing, self._explained(evidence, last)

    def _explained(self, evidence: Evidence, routing: Routing) -> Array:
        # The added row and column pair the code for no route with routing's SILENT.
        may_be = np.pad(self._site.landing_ingresses(), (0, 1))
        may_be[-1, -1] = True
        winners = np.column_stack([routing.winners(each)[0] for each in evidence.lengths])
        return np.asarray(may_be[evidence.landing, winners] & (evidence.landing >= 0))

    def _resume(self, evidence: Evidence, providers: Providers) -> tuple[Chain, Prior, bool]:
        """The last fit's state, carried over to today's groups and providers."""
        first = np.unique(providers.provider, return_index=True)[1]
        is_peer = np.array([self._site.ingresses[row].kind == "peer" for row in first])
        prior, shape = Prior(is_peer, self._regions), (len(evidence.size), len(providers))
        explained = np.zeros(evidence.landing.shape, np.int16)
        if self._state is None:
            hops = (3 + self._random.random(shape)).astype(np.float32)
            upstreams = self._random.integers(prior.choices, size=(shape[0], UPSTREAMS_OF_A_GROUP))
            return Chain(hops, np.full(shape, UNCUT, np.int8), upstreams, explained), prior, False
        old_group_of, old_providers, old, old_prior = self._state
        parent = np.zeros(shape[0] + 1, np.intp)
        parent[np.where(old_group_of >= 0, evidence.group_of, -1)] = old_group_of
        cells = np.ix_(parent[:-1], old_providers.provider[first])
        chain = Chain(old.hops[cells], old.caps[cells], old.upstreams[parent[:-1]], explained)
        same = np.array_equal(old_providers.provider, providers.provider)
        return chain, old_prior if same else prior, same


def _rounds(site: Site, evidence: Evidence, providers: Providers) -> tuple[Rounds, Array]:
    """The sampler's view of the evidence, and by round the ingresses that were shortest."""
    short, active = map(np.array, zip(*map(providers.shortest, evidence.lengths), strict=True))
    may_be = site.landing_ingresses()
    exits = np.full((len(active), len(may_be) + 1, len(providers)), -1, np.int16)
    turn, code, ingress = np.nonzero(active[:, None, :] & may_be)
    exits[turn, code, providers.provider[ingress]] = ingress
    # A landing that no provider can explain says nothing about the others.
    possible = np.asarray((exits >= 0).any(axis=2))
    possible[:, evidence.cut_off] = True
    landing = np.where(possible[np.arange(len(active)), evidence.landing], evidence.landing, -1)
    teaching = np.sqrt(evidence.size)
    rounds = Rounds(
        landing=np.ascontiguousarray(landing, np.int16),
        exit=exits,
        short=np.ascontiguousarray(np.where(short == UNCUT, NEVER, short).T, np.float32),
        cost=np.where(evidence.earlier, _EARLIER_MISS_COST, _MISS_COST).astype(np.int32),
        region=evidence.region,
        weight=teaching / teaching.mean(),
    )
    return rounds, active


def _offsets(hops: NDArray[np.float32]) -> NDArray[np.int16]:
    """Whole hops and the order of the fractions, which is all that routing needs."""
    whole = np.floor(hops)
    order = np.empty(hops.shape, np.int16)
    np.put_along_axis(order, np.argsort(hops - whole), np.arange(hops.shape[1]), axis=1)
    return np.asarray(whole.astype(np.int16) * HOP + np.minimum(order, HOP - 1), np.int16)
