"""Moves one group's routes so that they explain where it landed.

Only the providers that the group was seen at take part: its `seen` providers. A round is
explained when the best score among providers that can be its landing (`good`) is below the best
of the others (`bad`). A round left unexplained costs `cost` nats, so noise is tolerated.
"""

import math
from typing import NamedTuple

import numpy as np

from anypro_nornir.optimize.jit import Array, compiled, wide
from anypro_nornir.optimize.model.routing import BACKUP_HOPS, NEAR_HOPS, NO_ROUTE_HOPS, UNCUT

# The score of landing nowhere: above any route's, and below that of no route.
NOWHERE = np.float32(NO_ROUTE_HOPS - 10)
NEVER = np.float32(1000)
# Hops are sampled from bins: the near ones, the backups, and no route.
BINS = 2 * NEAR_HOPS + 1
_NUDGE = 0.04


class Scratch(NamedTuple):
    """One group's working space.

    Attributes:
        short: By provider and round, its length for this group; `NEVER` if it has no route there.
        seen: The providers that it may have landed at.
        right: By seen provider and round, whether that can be the landing.
        length: Likewise, its length after the group's cap; `NEVER` if withdrawn.
        cost: By round; 0 if the group was not heard.
        stranded: By round, whether it had no route.
        rival: By round, the best score outside the seen providers, landing nowhere included.
    """

    short: Array
    seen: Array
    right: Array
    length: Array
    cost: Array
    stranded: Array
    rival: Array
    good: Array
    bad: Array
    misses: Array
    chance: Array
    saved: Array


def make_scratch(providers: int, rounds: int) -> Scratch:
    """Working space for these sizes."""
    return Scratch(
        short=np.zeros((providers, rounds), np.float32),
        seen=np.zeros(providers, np.intp),
        right=np.zeros((providers, rounds), np.bool_),
        length=np.zeros((providers, rounds), np.float32),
        cost=np.zeros(rounds, np.int32),
        stranded=np.zeros(rounds, np.bool_),
        rival=np.zeros(rounds, np.float32),
        good=np.zeros(rounds, np.float32),
        bad=np.zeros(rounds, np.float32),
        misses=np.zeros((2, BINS + 1), np.int32),
        chance=np.zeros(2 * BINS),
        saved=np.zeros((3, max(providers, rounds)), np.float32),
    )


_UNLIKELY = np.exp(-np.arange(64.0))


@compiled
def draw(chance: Array, count: int) -> int:
    """An index below `count`, in proportion to its chance."""
    total = 0.0
    for index in range(count):
        total += chance[index]
    left = np.random.random() * total
    for index in range(count):
        left -= chance[index]
        if left < 0:
            return index
    return count - 1


@compiled
def draw_cap(cumulative: Array, provider: int) -> int:
    """A cap from the prior."""
    luck = np.random.random()
    if luck < cumulative[provider, UNCUT - 1]:
        for cap in range(UNCUT):
            if luck < cumulative[provider, cap]:
                return cap
    return UNCUT


@compiled
def hops_of(index: int, fraction: float) -> float:
    """The hops that a bin stands for. The fraction breaks ties."""
    if index < NEAR_HOPS:
        return index + fraction
    return (BACKUP_HOPS + index - NEAR_HOPS if index < BINS - 1 else NO_ROUTE_HOPS) + fraction


@compiled
def cut(short: Array, provider: int, cap: int, length: Array, place: int) -> None:
    """Fill a row of `length` with a provider's lengths under a cap."""
    most = np.float32(cap)
    for turn in range(length.shape[1]):
        each = short[provider, turn]
        length[place, turn] = each if each >= NEVER else min(each, most)


@compiled
def contest(work: Scratch, count: int, hops: Array, left_out: int) -> int:
    """Fill `good` and `bad`, leaving out one seen provider. Returns the cost of all misses."""
    good, bad, right, length, cost = work.good, work.bad, work.right, work.length, work.cost
    stranded = work.stranded
    for turn in range(len(good)):
        good[turn] = NOWHERE if stranded[turn] else NEVER
        bad[turn] = work.rival[turn]
    for place in range(count):
        if place != left_out:
            start = hops[work.seen[place]]
            for turn in range(len(good)):
                score, fits = start + length[place, turn], right[place, turn]
                good[turn] = min(good[turn], score if fits else NEVER)
                bad[turn] = min(bad[turn], NEVER if fits else score)
    total = 0
    for turn in range(len(good)):
        total += cost[turn] * (good[turn] >= bad[turn])
    return total


@compiled
def resample(
    work: Scratch, count: int, place: int, hops: Array, caps: Array, short: Array,
    survival: Array, backup: Array, cap_prior: Array,
) -> None:  # fmt: skip
    """A Gibbs step for one seen provider: any hops, with its fraction and cap or with new ones."""
    provider, misses, chance = work.seen[place], work.misses, work.chance
    good, bad, right, cost = work.good, work.bad, work.right, work.cost
    contest(work, count, hops, place)
    fractions = (float(hops[provider] % 1), 0.001 + 0.998 * np.random.random())
    cuts = (wide(caps[provider]), draw_cap(cap_prior, provider))
    fewest = 1 << 30
    for option in range(2):
        for index in range(BINS + 1):
            misses[option, index] = 0
        for turn in range(len(good)):
            fits = right[place, turn]
            if short[provider, turn] >= NEVER or fits == (good[turn] < bad[turn]):
                continue
            rival = bad[turn] if fits else good[turn]
            edge = rival - min(short[provider, turn], cuts[option]) - fractions[option]
            below = min(max(math.floor(edge) + 1, 0), NEAR_HOPS)
            if edge >= BACKUP_HOPS:
                below += min(int(edge) + 1 - BACKUP_HOPS, NEAR_HOPS)
            # It wins the round in the bins below the edge, which is a miss unless it fits.
            misses[option, 0] += 0 if fits else cost[turn]
            misses[option, below] += cost[turn] if fits else -cost[turn]
        for index in range(BINS):
            misses[option, index + 1] += misses[option, index]
            fewest = min(fewest, misses[option, index])
    for index in range(BINS):
        if index < NEAR_HOPS:
            prior = survival[provider, index] - survival[provider, index + 1] + 1e-5
        else:
            prior = survival[provider, NEAR_HOPS] * backup[provider, index - NEAR_HOPS]
        for option in range(2):
            chance[2 * index + option] = prior * _UNLIKELY[min(misses[option, index] - fewest, 63)]
    drawn = draw(chance, 2 * BINS)
    hops[provider] = hops_of(drawn // 2, fractions[drawn % 2])
    if caps[provider] != cuts[drawn % 2]:
        caps[provider] = cuts[drawn % 2]
        cut(short, provider, cuts[drawn % 2], work.length, place)


@compiled
def repair(
    work: Scratch, count: int, hops: Array, caps: Array, short: Array, cap_prior: Array, trials: int
) -> None:
    """Try to explain missed rounds by moving several providers at once, as Gibbs steps cannot."""
    seen, saved, nobody = work.seen, work.saved, wide(-1)
    for trial in range(trials):
        missed = contest(work, count, hops, nobody)
        if missed == 0:
            return
        # Later trials blame some rounds on noise, or some providers on a cap.
        doubt = 0.0 if trial == 0 else np.random.random()
        for turn in range(len(work.cost)):
            odds = doubt if work.good[turn] >= work.bad[turn] else 0.05 * doubt
            saved[2, turn] = work.cost[turn] > 0 and np.random.random() >= odds
        capping = (0.0, 0.25, 0.0, 1.0)[trial % 4]
        cap, lowest = UNCUT, 3.0
        for _ in range(100 if capping else 0):
            cap = min(cap, draw_cap(cap_prior, seen[0])) if cap == UNCUT else cap
        for place in range(count):
            provider = seen[place]
            saved[0, place], saved[1, place] = hops[provider], caps[provider]
            lowest = min(lowest, hops[provider] // 1)
            if hops[provider] >= NEAR_HOPS and (trial == 0 or np.random.random() < 0.5):
                hops[provider] = 3 + np.random.random()
            if np.random.random() < capping:
                caps[provider] = cap
                cut(short, provider, cap, work.length, place)
        fits = _relax(work, count, hops, lowest)
        if not fits or contest(work, count, hops, nobody) >= missed:
            for place in range(count):
                hops[seen[place]], caps[seen[place]] = saved[0, place], saved[1, place]
                cut(short, seen[place], wide(saved[1, place]), work.length, place)


@compiled
def _relax(work: Scratch, count: int, hops: Array, lowest: float) -> bool:
    """Bellman-Ford: push wrong winners back, in the rounds flagged in `saved[2]`."""
    seen, right, length = work.seen, work.right, work.length
    for _ in range(count + 1):
        moved = False
        for turn in range(len(work.cost)):
            good = NEVER
            for place in range(count if work.saved[2, turn] else 0):
                if right[place, turn]:
                    good = min(good, hops[seen[place]] + length[place, turn])
            for place in range(count if good < BACKUP_HOPS else 0):
                if not right[place, turn] and hops[seen[place]] + length[place, turn] <= good:
                    hops[seen[place]] = good - length[place, turn] + _NUDGE
                    moved = True
        if not moved:
            break
    least, most = float(BACKUP_HOPS), 0.0
    for place in range(count):
        if hops[seen[place]] < BACKUP_HOPS:
            least, most = min(least, hops[seen[place]]), max(most, hops[seen[place]])
    drop = max(least // 1 - lowest, most // 1 - NEAR_HOPS + 1)
    for place in range(count):
        if hops[seen[place]] < BACKUP_HOPS:
            hops[seen[place]] -= drop
    return not moved and drop <= least
