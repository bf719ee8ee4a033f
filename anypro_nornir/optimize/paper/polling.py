"""Max-min polling: every ingress at its longest, then each in turn at its shortest."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation, Problem


def free_ingresses(problem: Problem) -> NDArray[np.intp]:
    """The ingresses whose length may vary."""
    low, high = problem.bounds
    return np.flatnonzero(low < high)


def polling_settings(problem: Problem, most: int | None = None) -> list[Lengths]:
    """The n + 1 settings of the poll.

    Args:
        problem: Its bounds say what longest and shortest are.
        most: With fewer settings than that to spend, neighbouring ingresses are polled together.
    """
    low, high = problem.bounds
    free = free_ingresses(problem)
    free = free[np.argsort(problem.site.landing_pops()[free], kind="stable")]
    turns = len(free) if most is None else min(len(free), most - 1)
    if turns < 1:
        return []
    settings = [high.copy()]
    for bundle in np.array_split(free, turns):
        settings.append(high.copy())
        settings[-1][bundle] = low[bundle]
    return settings


def polled_ingresses(problem: Problem, history: Sequence[Observation]) -> dict[int, int]:
    """Where the poll is in a history: ingress to column, and -1 to the all-longest one."""
    low, high = problem.bounds
    columns = {}
    for column, observation in enumerate(history):
        lowered = np.flatnonzero(observation.lengths != high)
        if len(lowered) == 0:
            columns[-1] = column
        elif len(lowered) == 1 and observation.lengths[lowered[0]] == low[lowered[0]]:
            columns[int(lowered[0])] = column
    return columns
