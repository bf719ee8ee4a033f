"""One sweep of the Markov chain over every group's routes."""

import math
from typing import NamedTuple

import numpy as np

from anypro_nornir.optimize.jit import Array, compiled, wide
from anypro_nornir.optimize.model.actions import Pulls, lengths_for
from anypro_nornir.optimize.model.group_routes import (
    NEVER,
    NOWHERE,
    Scratch,
    contest,
    cut,
    draw,
    draw_cap,
    hops_of,
    repair,
    resample,
)
from anypro_nornir.optimize.model.prior import SweepCounts, Tables
from anypro_nornir.optimize.model.routing import BACKUP_HOPS, NEAR_HOPS


class Rounds(NamedTuple):
    """The evidence as the sampler reads it.

    Attributes:
        landing: By group and round; the last code means no route, and -1 not heard.
        exit: By round, landing code and provider: the ingress that it would be, or -1.
        short: By provider and round, its length; `NEVER` if withdrawn. Ingresses that carry an
            action are left out.
        pulls: The ingresses that carry one.
        cost: By round, the nats that a miss costs.
        region: By group.
        weight: By group, how much it teaches the prior.
    """

    landing: Array
    exit: Array
    short: Array
    pulls: Pulls
    cost: Array
    region: Array
    weight: Array


class Chain(NamedTuple):
    """The chain's state, by group.

    Attributes:
        hops: By provider. The fraction breaks ties.
        caps: By provider.
        upstreams: Its choices from the prior.
        explained: By round, the ingress that explains it, or -1.
        penalty: By lever. A sweep leaves it as it is.
    """

    hops: Array
    caps: Array
    upstreams: Array
    explained: Array
    penalty: Array


@compiled
def sweep(
    rounds: Rounds, chain: Chain, prior: Tables, counts: SweepCounts, work: Scratch,
    survival: Array, bound: Array, chance: Array, trials: int, seed: int,
) -> None:  # fmt: skip
    """Resample every group once, and count what it teaches.

    The last arrays are working space: `survival` by provider and hops, `bound` as two rows by
    provider, and `chance` by choice. `trials` is how hard to try to repair a misfit.
    """
    np.random.seed(seed)
    for group in range(len(rounds.landing)):
        hops, caps, upstreams = chain.hops[group], chain.caps[group], chain.upstreams[group]
        lengths_for(rounds.short, rounds.pulls.entries, chain.penalty[group], work.short)
        count = _load(rounds, group, caps, work)
        _combine(prior.by_choice, upstreams, wide(-1), survival)
        repair(work, count, hops, caps, work.short, prior.cap, trials)
        _bound_unseen(rounds, group, chain, work, count, survival, prior.cap, bound)
        _slide(hops, bound, survival)
        for slot in range(len(upstreams)):
            _combine(prior.by_choice, upstreams, slot, survival)
            upstreams[slot] = _choose(prior, rounds.region[group], bound, survival, chance)
        _combine(prior.by_choice, upstreams, wide(-1), survival)
        _draw_unseen(hops, bound, survival, prior.backup, work.chance)
        _count(rounds, group, chain, bound, prior.by_choice, counts)
        _enter_unseen(hops, caps, bound, work.short, work.rival)
        for place in range(count):
            resample(work, count, place, hops, caps, work.short, survival, prior.backup, prior.cap)


@compiled
def _load(rounds: Rounds, group: int, caps: Array, work: Scratch) -> int:
    """Fill the working space for a group. Returns how many providers it was seen at."""
    landing, exits, right, seen = rounds.landing, rounds.exit, work.right, work.seen
    for turn in range(landing.shape[1]):
        code = landing[group, turn]
        work.cost[turn] = rounds.cost[turn] if code >= 0 else 0
        work.stranded[turn] = code == exits.shape[1] - 1
        work.rival[turn] = NEVER if work.stranded[turn] else NOWHERE
        for provider in range(len(seen)):
            right[provider, turn] = exits[turn, code, provider] >= 0
    count = 0
    for provider in range(len(seen)):
        times = 0
        for turn in range(landing.shape[1]):
            times += right[provider, turn]
        if times:
            for turn in range(landing.shape[1]):
                right[count, turn] = right[provider, turn]
            seen[count] = provider
            cut(work.short, provider, wide(caps[provider]), work.length, count)
            count += 1
    return count


@compiled
def _combine(by_choice: Array, upstreams: Array, left_out: int, survival: Array) -> None:
    """The chance that none of a group's upstreams, bar one, has a route with fewer hops."""
    for provider in range(len(survival)):
        for hops in range(NEAR_HOPS + 1):
            survival[provider, hops] = 1.0
    for slot in range(len(upstreams)):
        choice = upstreams[slot]
        for provider in range(len(survival) if slot != left_out else 0):
            for hops in range(NEAR_HOPS + 1):
                survival[provider, hops] *= by_choice[choice, provider, hops]


@compiled
def _likelihood(survival: Array, provider: int, hops: float, exact: float) -> float:
    """The prior's chance of just these hops if `exact`, else of more."""
    if hops >= NEAR_HOPS:
        return float(survival[provider, NEAR_HOPS])
    whole = int(max(hops, 0.0))
    step = survival[provider, whole] - survival[provider, whole + 1]
    return float(
        step + 1e-5 if exact else survival[provider, whole] - max(hops - whole, 0.0) * step
    )


@compiled
def _bound_unseen(
    rounds: Rounds, group: int, chain: Chain, work: Scratch, count: int, survival: Array,
    cap_prior: Array, bound: Array,
) -> None:  # fmt: skip
    """Fill `bound` with each provider's hops or their lower bound, and with which of the two."""
    hops, caps, good, short = chain.hops[group], chain.caps[group], work.good, work.short
    contest(work, count, hops, wide(-1))
    for turn in range(len(good)):
        chain.explained[group, turn] = -1
        if work.cost[turn] == 0 or good[turn] >= work.bad[turn]:
            good[turn] = -NEVER
        for place in range(count):
            provider = work.seen[place]
            if hops[provider] + work.length[place, turn] == good[turn]:
                chain.explained[group, turn] = rounds.exit[
                    turn, rounds.landing[group, turn], provider
                ]
    place = 0
    for provider in range(len(hops)):
        if place < count and work.seen[place] == provider:
            bound[0, provider], bound[1, provider] = hops[provider], 1
            place += 1
            continue
        least, most = -NEVER, -NEVER
        for turn in range(len(good)):
            least = max(least, good[turn] - short[provider, turn])
            most = max(most, good[turn] if short[provider, turn] < NEVER else -NEVER)
        cap = draw_cap(cap_prior, provider)
        if cap != caps[provider]:
            new = _likelihood(survival, provider, float(max(least, most - cap)), 0.0)
            old = _likelihood(survival, provider, float(max(least, most - caps[provider])), 0.0)
            caps[provider] = cap if np.random.random() * old < new else caps[provider]
        bound[0, provider], bound[1, provider] = max(least, most - caps[provider]), 0


@compiled
def _slide(hops: Array, bound: Array, survival: Array) -> None:
    """Only differences in hops are observed, so try all of a group's routes one up or down."""
    step, odds = 1 if np.random.random() < 0.5 else -1, 1.0
    for provider in range(len(hops)):
        now, exact = bound[0, provider], bound[1, provider]
        if now < BACKUP_HOPS / 2:
            if exact and not 0 <= now + step < NEAR_HOPS:
                return
            odds *= _likelihood(survival, provider, now + step, exact)
            odds /= _likelihood(survival, provider, now, exact)
        elif not exact:
            return
    if np.random.random() < odds:
        for provider in range(len(hops)):
            if bound[0, provider] < BACKUP_HOPS / 2:
                bound[0, provider] += step
                hops[provider] = bound[0, provider]


@compiled
def _choose(prior: Tables, region: int, bound: Array, others: Array, chance: Array) -> int:
    """Draw one of a group's upstreams, given its others."""
    survival, popularity = prior.survival, prior.popularity
    for choice in range(len(chance)):
        chance[choice] = popularity[region, choice]
    for provider in range(bound.shape[1]):
        hops = min(bound[0, provider], float(NEAR_HOPS))
        if hops <= 0:
            continue
        whole = min(int(hops), NEAR_HOPS - 1)
        here, after, floor = others[provider, whole], others[provider, whole + 1], 0.0
        if bound[1, provider] and hops < NEAR_HOPS:
            after, floor = -after, 1e-5
        else:
            here, after = here * (whole + 1 - hops), after * (hops - whole)
        for choice in range(len(chance)):
            chance[choice] *= (
                here * survival[provider, whole, choice]
                + after * survival[provider, whole + 1, choice]
                + floor
            )
    return draw(chance, len(chance))


@compiled
def _draw_unseen(hops: Array, bound: Array, survival: Array, backup: Array, chance: Array) -> None:
    """Draw the hops of each provider that the group was never seen at, above their bound."""
    for provider in range(len(hops)):
        least = bound[0, provider]
        if bound[1, provider]:
            continue
        luck = np.random.random() * _likelihood(survival, provider, least, 0.0)
        index = int(min(max(least, 0.0), NEAR_HOPS))
        while index < NEAR_HOPS and survival[provider, index + 1] > luck:
            index += 1
        if index == NEAR_HOPS:
            for step in range(NEAR_HOPS + 1):
                allowed = step == NEAR_HOPS or BACKUP_HOPS + step + 1 > least
                chance[step] = backup[provider, step] * allowed
            index += draw(chance, wide(NEAR_HOPS + 1))
        whole = hops_of(index, 0.0)
        lowest = min(max(least - whole, 0.0), 0.998)
        hops[provider] = whole + lowest + (0.001 + 0.998 * np.random.random()) * (0.999 - lowest)


@compiled
def _enter_unseen(hops: Array, caps: Array, bound: Array, short: Array, rival: Array) -> None:
    """Let the unseen providers compete: the seen ones must stay ahead of them."""
    for provider in range(len(hops)):
        start, cap = hops[provider], np.float32(caps[provider])
        for turn in range(len(rival) if not bound[1, provider] and start < NOWHERE else 0):
            length = short[provider, turn]
            rival[turn] = min(rival[turn], start + min(length, cap) if length < NEVER else NEVER)


@compiled
def _count(
    rounds: Rounds, group: int, chain: Chain, bound: Array, by_choice: Array, counts: SweepCounts
) -> None:
    """Credit each route to the group's upstreams, by how likely each is to have offered it."""
    weight, upstreams, beyond = rounds.weight[group], chain.upstreams[group], counts.beyond
    for slot in range(len(upstreams)):
        counts.chosen[rounds.region[group], upstreams[slot]] += weight
    for provider in range(bound.shape[1]):
        hops = min(max(bound[0, provider], 0.0), float(NEAR_HOPS))
        whole = min(math.floor(hops), NEAR_HOPS - 1)
        if not bound[1, provider] or hops >= NEAR_HOPS:
            for slot in range(len(upstreams)):
                beyond[upstreams[slot], provider, whole] += weight * (whole + 1 - hops)
                beyond[upstreams[slot], provider, whole + 1] += weight * (hops - whole)
            continue
        counts.cap[provider, chain.caps[group, provider]] += weight
        none = 1.0
        for slot in range(len(upstreams)):
            row = upstreams[slot]
            none *= by_choice[row, provider, whole + 1] / by_choice[row, provider, whole]
        for slot in range(len(upstreams)):
            row = upstreams[slot]
            hazard = 1 - by_choice[row, provider, whole + 1] / by_choice[row, provider, whole]
            share = min(hazard / max(1 - none, 1e-12), 1.0)
            counts.exactly[row, provider, whole] += weight * share
            beyond[row, provider, whole + 1] += weight * (1 - share)
