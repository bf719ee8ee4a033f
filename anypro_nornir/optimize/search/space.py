"""The settings that pins, caps and the scope allow, and how intrusive each is."""

import numpy as np

from anypro_nornir.core.lengths import OFF, Lengths, counts_of
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.model.routing import Providers
from anypro_nornir.optimize.search.moves import IMPOSSIBLE, Space

# Far below any gain worth having, these only choose among equals: changes first, then prepends.
CHANGE_COST, _WITHDRAWAL_COST, _PREPEND_COST = 2e-5, 2e-6, 5e-8


def choices(problem: Problem, ingress: int) -> list[int]:
    """The lengths that one ingress may have."""
    low, high = (int(bound[ingress]) for bound in problem.bounds)
    return [*range(low, high + 1), *([OFF] if problem.withdrawable[ingress] else [])]


def confine(problem: Problem, lengths: Lengths) -> Lengths:
    """The nearest lengths that pins, caps and the scope allow."""
    low, high = problem.bounds
    inside = np.where(lengths == OFF, high, np.clip(lengths, low, high))
    return np.where((lengths == OFF) & problem.withdrawable, OFF, inside).astype(np.int16)


def make_space(problem: Problem, providers: Providers) -> Space:
    """The tables that the search reads."""
    every = np.append(np.arange(max(int(problem.bounds[1].max()), 0) + 1), OFF)
    seen = np.ascontiguousarray(np.where(every == OFF, OFF, providers.seen(every[:, None]).T))
    count, levels = len(problem.today), len(every) - 1 + int(providers.hidden.max())
    change = (every != problem.today[:, None]) & (problem.bounds[0] != OFF)[:, None]
    prepends = _PREPEND_COST * counts_of(every, bases=problem.base[:, None])
    cost = CHANGE_COST * change + np.where(every == OFF, _WITHDRAWAL_COST, prepends)
    length = np.full((2, count, levels + 1), IMPOSSIBLE, np.int16)
    for ingress in range(count):
        for option in sorted(choices(problem, ingress), key=lambda each: -cost[ingress, each]):
            if option == OFF:
                length[0, ingress] = length[1, ingress, levels] = OFF
            else:
                level = seen[ingress, option]
                length[0, ingress, :level] = length[1, ingress, level] = option
    members = np.argsort(providers.provider, kind="stable")
    first = np.searchsorted(providers.provider[members], np.arange(len(providers) + 1))
    today = confine(problem, problem.today)
    return Space(members, first, seen, length, cost, change.astype(np.intp), today)


def untidiness(space: Space, lengths: Lengths) -> float:
    """The cost that puts fewer changes and prepends first among equals."""
    return float(space.cost[np.arange(len(lengths)), lengths].sum())
