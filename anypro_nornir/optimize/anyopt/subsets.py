"""Subsets of PoPs as settings, and the experiments that compare PoPs."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.lengths import OFF, Lengths
from anypro_nornir.core.problem import Problem

# For each PoP that can be withdrawn, whether it announces.
Subset = NDArray[np.bool_]


class Switches:
    """The PoPs that can be withdrawn. Peers, pinned ingresses and those out of scope stay.

    Attributes:
        members: For each such PoP, the ingresses that go with it.
        all_on: The lengths with all of them announcing, each at today's count.
    """

    def __init__(self, problem: Problem) -> None:
        pop = problem.site.landing_pops()[: len(problem.today)]
        pops = np.unique(pop[problem.withdrawable])
        self.members: NDArray[np.bool_] = (pop == pops[:, None]) & problem.withdrawable
        self.all_on: Lengths = np.clip(problem.today, *problem.bounds)

    def __len__(self) -> int:
        return len(self.members)

    def lengths(self, subset: Subset) -> Lengths:
        """The setting in which just these PoPs announce."""
        return np.where(self.members[~subset].any(axis=0), np.int16(OFF), self.all_on)

    def subset(self, lengths: Lengths) -> Subset | None:
        """The PoPs that announce, if the setting is no more than a choice of PoPs."""
        subset: Subset = self.members @ (lengths != OFF)
        return subset if np.array_equal(self.lengths(subset), lengths) else None


def comparisons(pops: int, most: int | None) -> list[Subset]:
    """Every pair of PoPs alone. If that is more than `most`, the smallest blocks that meet all."""
    if pops < 3:
        blocks = list(np.eye(pops, dtype=bool)) if pops == 2 else []
    else:
        blocks = [np.isin(np.arange(pops), pair) for pair in combinations(range(pops), 2)]
    for size in range(3, pops):
        if most is None or len(blocks) <= most:
            break
        blocks = _covering(pops, size)
    return blocks[:most]


def _covering(pops: int, size: int) -> list[Subset]:
    """Blocks of this size, chosen greedily so that every pair is in one."""
    unmet, blocks = ~np.eye(pops, dtype=bool), []
    while unmet.any():
        block = np.zeros(pops, bool)
        for _ in range(size):
            new_pairs = unmet[:, block].sum(axis=1) + unmet.sum(axis=1) / pops
            block[np.where(block, -1, new_pairs).argmax()] = True
        unmet[np.ix_(block, block)] = False
        blocks.append(block)
    return blocks
