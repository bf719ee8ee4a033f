"""Runs the sampler over a history.

Each fit starts afresh. A chain that is carried from one fit to the next keeps the guesses of the
first rounds, and predicts worse.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.lengths import OFF
from anypro_nornir.core.problem import Problem
from anypro_nornir.core.site import Site
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model.actions import (
    Penalties,
    comparable_lengths,
    count_misses,
    find_levers,
    pulls_of,
)
from anypro_nornir.optimize.model.evidence import Evidence
from anypro_nornir.optimize.model.exits import appeal, draw_ranks
from anypro_nornir.optimize.model.group_routes import NEVER, make_scratch
from anypro_nornir.optimize.model.prior import UPSTREAMS_OF_A_GROUP, Prior
from anypro_nornir.optimize.model.providers import infer_providers, named_providers
from anypro_nornir.optimize.model.routing import (
    GONE,
    HOP,
    LAST_RESORT,
    NEAR_HOPS,
    UNCUT,
    Levers,
    Providers,
    Routing,
)
from anypro_nornir.optimize.model.sampler import Chain, Rounds, sweep

# The nats that it costs to leave a landing unexplained, in a round that is fully trusted.
_MISS_COST = 9
_REPAIR_TRIALS = 4
_WARM_UP_SWEEPS, _BLIND_SWEEPS = 30, 4


class Learner:
    """Samples routings that fit the evidence."""

    def __init__(self, problem: Problem, regions: int, random: np.random.Generator) -> None:
        self._problem, self._site = problem, problem.site
        self._regions, self._random = regions, random

    def providers(self, evidence: Evidence) -> Providers:
        """The transits and their hidden hops, from the rounds in which no action obscures those."""
        levers = find_levers(self._problem, evidence)
        lengths = comparable_lengths(levers, evidence, named_providers(self._site))
        return infer_providers(self._site, replace(evidence, settings=lengths))

    def learn(self, evidence: Evidence, *, samples: int, sweeps: int) -> tuple[Routing, Array]:
        """Draw samples during the later sweeps.

        Returns:
            The routing, and by group and round, whether its last sample explains the landing.
        """
        providers, levers = self.providers(evidence), find_levers(self._problem, evidence)
        chain, prior = self._start(evidence, providers, len(levers.action))
        rounds, active = _rounds(self._site, evidence, providers, levers)
        penalties = Penalties(levers, evidence, self._random) if len(levers.action) > 1 else None
        _open_taken_routes(rounds, chain)
        sweeps += _WARM_UP_SWEEPS
        # Penalties are judged by the hops, which first have to fit the rounds.
        blind = sweeps - _BLIND_SWEEPS
        gap = max(sweeps // (2 * samples), 1)
        work = make_scratch(len(providers), len(active))
        survival, bound = np.ones((len(providers), NEAR_HOPS + 1)), np.ones((2, len(providers)))
        drawn: list[tuple[Array, ...]] = []
        log_odds = None
        for left in reversed(range(sweeps)):
            counts, seed = prior.blank_counts(), int(self._random.integers(1 << 31))
            trials = _REPAIR_TRIALS if left >= sweeps - 3 or left % 4 == 3 else 0
            chance = np.ones(prior.choices)
            if penalties and left < blind:
                chain.penalty[:] = penalties.draw(_misses(rounds, chain, work.short))
            sweep(
                rounds, chain, prior.tables(), counts, work, survival, bound, chance, trials, seed
            )
            prior.learn(counts)
            if left % gap == 0 and left < gap * samples:
                log_odds = appeal(evidence, chain.explained) if log_odds is None else log_odds
                rank = draw_ranks(
                    providers, active, rounds.cost, chain.explained, log_odds, self._random
                )
                drawn.append((_offsets(chain.hops), chain.caps.copy(), rank, chain.penalty.copy()))
        offset, cap, rank, penalty = (np.array(each) for each in zip(*drawn, strict=True))
        view = providers.provider, providers.ceiling, providers.hidden
        routing = Routing(*view, offset, cap, rank, levers, penalty)
        return routing, self._explained(evidence, routing.samples(slice(-1, None)))

    def _explained(self, evidence: Evidence, routing: Routing) -> Array:
        # The added row and column pair the code for no route with routing's SILENT.
        may_be = np.pad(self._site.landing_ingresses(), (0, 1))
        may_be[-1, -1] = True
        winners = np.column_stack([routing.winners(each)[0] for each in evidence.settings])
        return np.asarray(may_be[evidence.landing, winners] & (evidence.landing >= 0))

    def _start(self, evidence: Evidence, providers: Providers, levers: int) -> tuple[Chain, Prior]:
        """A chain in which all routes are about equally long, and a prior that knows nothing."""
        first = np.unique(providers.provider, return_index=True)[1]
        is_peer = np.array([self._site.ingresses[row].kind == "peer" for row in first])
        prior, shape = Prior(is_peer, self._regions), (len(evidence.size), len(providers))
        explained = np.zeros(evidence.landing.shape, np.int16)
        # To take a route away is to assume least of its hops.
        penalty = np.full((shape[0], levers), GONE, np.int8) * (np.arange(levers) > 0)
        hops = (3 + self._random.random(shape)).astype(np.float32)
        upstreams = self._random.integers(prior.choices, size=(shape[0], UPSTREAMS_OF_A_GROUP))
        return Chain(hops, np.full(shape, UNCUT, np.int8), upstreams, explained, penalty), prior


def _open_taken_routes(rounds: Rounds, chain: Chain) -> None:
    """A route that a group took under an action was not gone."""
    for turn, provider, lever, _ in rounds.pulls.entries:
        taken = rounds.exit[turn, rounds.landing[:, turn], provider]
        took = (taken >= 0) & (rounds.pulls.lever[turn, taken] == lever)
        chain.penalty[took & (chain.penalty[:, lever] >= LAST_RESORT), lever] = 0


def _misses(rounds: Rounds, chain: Chain, scratch: Array) -> Array:
    misses = np.zeros((*chain.penalty.shape, 4), np.int16)
    count_misses(
        rounds.landing, rounds.exit, rounds.short, rounds.cost, rounds.pulls, chain.hops,
        chain.caps, chain.penalty, scratch, np.zeros((3, len(rounds.cost))), misses,
    )  # fmt: skip
    return misses


def _rounds(
    site: Site, evidence: Evidence, providers: Providers, levers: Levers
) -> tuple[Rounds, Array]:
    """The sampler's view of the evidence, and by round the ingresses that were shortest."""
    active = np.array([providers.shortest(each)[1] for each in evidence.lengths])
    usable = np.array([levers.usable(providers, each) for each in evidence.settings])
    lever, seen = levers.pulled(evidence.settings), providers.seen(evidence.lengths)
    bare = np.where(usable & (lever == 0), evidence.lengths, OFF)
    short = np.array([providers.shortest(each)[0] for each in bare])
    may_be = site.landing_ingresses()
    exits = np.full((len(active), len(may_be) + 1, len(providers)), -1, np.int16)
    turn, code, ingress = np.nonzero(usable[:, None, :] & may_be)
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
        pulls=pulls_of(providers.provider, lever, seen, usable),
        cost=np.ceil(_MISS_COST * evidence.trust).astype(np.int32),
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
