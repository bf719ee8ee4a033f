"""The settings that pins, caps and the scope allow, and how intrusive each is."""

from collections.abc import Sequence

import numpy as np

from anypro_nornir.core.lengths import (
    OFF,
    ActionCodes,
    Lengths,
    action_codes,
    counts_of,
    plain,
    with_actions,
)
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model.providers import named_providers
from anypro_nornir.optimize.model.routing import Providers
from anypro_nornir.optimize.search.moves import IMPOSSIBLE, Space

# Far below any gain worth having, these only choose among equals: changes first, then prepends.
CHANGE_COST, _WITHDRAWAL_COST, _PREPEND_COST = 2e-5, 2e-6, 5e-8
# An action leans on what a transit may stop doing, so it has to earn a little more.
ACTION_COST = 1e-4
_SHARE_WITH_ACTION = 0.65


def choices(problem: Problem, ingress: int) -> list[int]:
    """The lengths that one ingress may have."""
    low, high = (int(bound[ingress]) for bound in problem.bounds)
    return [*range(low, high + 1), *([OFF] if problem.withdrawable[ingress] else [])]


def confine(problem: Problem, lengths: Lengths) -> Lengths:
    """The nearest lengths that pins, caps and the scope allow; today's action for a barred one."""
    low, high = problem.bounds
    inside = np.where(lengths == OFF, high, np.clip(plain(lengths), low, high))
    inside = np.where((lengths == OFF) & problem.withdrawable, OFF, inside)
    codes = action_codes(lengths)
    allowed = problem.may_carry[np.arange(len(codes)), codes]
    return with_actions(inside, np.where(allowed, codes, action_codes(problem.today)))


def action_options(problem: Problem, members: Sequence[int] | Array) -> list[ActionCodes]:
    """The codes that a transit's ingresses may take together: today's, none, and each action.

    An action at only some of them would mostly shift clients to the others, as prepends can.
    """
    today = action_codes(problem.today)[members]
    by_name: dict[str, ActionCodes] = {}
    for place, row in enumerate(members):
        for code in np.flatnonzero(problem.may_carry[row]):
            name = problem.action_names[row][code - 1] if code else ""
            by_name.setdefault(name, today.copy())[place] = code
    return list({each.tobytes(): each for each in (today, *by_name.values())}.values())


def with_random_actions(problem: Problem, lengths: Lengths, random: np.random.Generator) -> Lengths:
    """These lengths with an action at most transits. A catchment shows each transit apart."""
    codes = action_codes(problem.today)
    for members in named_providers(problem.site) if problem.chooses_actions else ():
        options = action_options(problem, members)
        if len(options) > 1 and random.random() < _SHARE_WITH_ACTION:
            codes[members] = options[random.integers(1, len(options))]
    return with_actions(lengths, codes)


def make_space(problem: Problem, providers: Providers) -> Space:
    """The tables that the search reads, while the actions are today's."""
    every = np.append(np.arange(max(int(problem.bounds[1].max()), 0) + 1), OFF)
    seen = np.ascontiguousarray(np.where(every == OFF, OFF, providers.seen(every[:, None]).T))
    count, levels = len(problem.today), len(every) - 1 + int(providers.hidden.max())
    change = (every != plain(problem.today)[:, None]) & (problem.bounds[0] != OFF)[:, None]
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


def holding(space: Space, codes: ActionCodes) -> Space:
    """The tables of plain lengths, where the ingresses carry these actions."""
    changed = (codes != action_codes(space.today))[:, None]
    announced = np.arange(space.cost.shape[1]) < space.cost.shape[1] - 1
    change = space.change | (changed & announced)
    cost = CHANGE_COST * (change - space.change) + ACTION_COST * ((codes > 0)[:, None] & announced)
    return space._replace(cost=space.cost + cost, change=change, today=plain(space.today))


def untidiness(space: Space, lengths: Lengths) -> float:
    """The cost that puts fewer actions, changes and prepends first among equals."""
    cost = holding(space, action_codes(lengths)).cost
    return float(cost[np.arange(len(lengths)), plain(lengths)].sum())
