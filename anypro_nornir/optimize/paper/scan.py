"""The binary scan: settings that halve what is unknown of the thresholds in conflict."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.paper.conflicts import Conflict, options_at_stake
from anypro_nornir.optimize.paper.constraints import Constraints
from anypro_nornir.optimize.paper.preferences import NEVER

_MOST_RIDERS = 300


class _DraftSetting:
    """A setting in the making: the least difference that each pair of lengths must keep."""

    def __init__(self, problem: Problem) -> None:
        # A last, fixed ingress of length 0 turns the bounds into differences too.
        low, high = (np.append(bound, 0).astype(np.int64) for bound in problem.bounds)
        self._least = low - high[:, None]
        np.fill_diagonal(self._least, 0)

    def admit(self, lever: int, gaps: NDArray[np.int64], exactly: int | None = None) -> bool:
        """Give a lever these gaps, and one rival no more than that, if the rest allows it."""
        least = _require(self._least, lever, np.append(gaps, -NEVER))
        if least is not None and exactly is not None:
            back = np.full(len(least), -NEVER)
            back[lever] = -gaps[exactly]
            least = _require(least, exactly, back)
        if least is not None:
            self._least = least
        return least is not None

    def lengths(self) -> Lengths:
        """The shortest lengths that keep every difference."""
        return self._least[-1, :-1].astype(np.int16)


def _require(
    least: NDArray[np.int64], lever: int, gaps: NDArray[np.int64]
) -> NDArray[np.int64] | None:
    onward = (gaps[:, None] + least).max(axis=0)
    return None if onward[lever] > 0 else np.maximum(least, least[:, lever, None] + onward)


def scan_settings(
    problem: Problem, constraints: Constraints, conflicts: Sequence[Conflict], hope: Lengths
) -> Iterator[Lengths]:
    """Settings that test the loose constraints at their middles, heaviest conflict first.

    Scans that do not get in each other's way share a setting. No gap is tried below the one that
    `hope` gives, as nothing would be gained by its holding.
    """
    low, high = problem.bounds
    widest = high - low[constraints.lever, None]
    holds_at = np.minimum(constraints.holds_at, widest + 1).astype(np.int64)
    may_hold_at = np.maximum(constraints.may_hold_at, low - high[constraints.lever, None])
    middle = np.maximum((holds_at + may_hold_at - 1) // 2, constraints.gaps_under(hope))
    trial = np.where(
        holds_at > -NEVER, np.minimum(np.maximum(middle, may_hold_at), holds_at), -NEVER
    )
    riders = options_at_stake(constraints, hope)[:_MOST_RIDERS]
    waiting = [at for conflict in conflicts for at in conflict.loose]
    while waiting:
        experiment = _DraftSetting(problem)
        left = [
            (option, rival)
            for option, rival in waiting
            if not experiment.admit(constraints.lever[option], trial[option], exactly=rival)
        ]
        if len(left) == len(waiting):
            return
        # What the scans leave open is set to test as many other demands as it can.
        for option in riders:
            experiment.admit(constraints.lever[option], trial[option])
        yield experiment.lengths()
        waiting = left
