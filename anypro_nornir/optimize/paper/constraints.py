"""The preference-preserving constraints, as weighted clauses.

A *constraint* says `length[lever] <= length[rival] - gap`. An *option* is the constraints by
which one lever beats all its rivals. A *demand* is a group's wish for some landings, and is met
if any of its options holds: a client wants a PoP, by whichever ingress.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.groups import Groups, group_clients
from anypro_nornir.optimize.landing_values import LandingValues, heaviest
from anypro_nornir.optimize.objective import Values
from anypro_nornir.optimize.paper.preferences import (
    NEVER,
    Preferences,
    learn_preferences,
    sensitive_groups,
)

# For each option and ingress, the gap that it needs; `-NEVER` where the ingress is no rival.
Gaps = NDArray[np.int8]

_MOST_DEMANDS = 1200
_MOST_SET_APART = 200
_MOST_DEMANDS_A_LIMIT = 300
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Constraints:
    """Demands, heaviest first within each goal, and their options.

    Attributes:
        weight: What meeting each demand is worth to its goal.
        goal: 0 for a demand of the objective; else which limit it serves, from 1.
        floor: The weight that each goal must reach; 0 for the objective.
        demand: For each option, its demand. A demand's options are adjacent.
        lever: For each option, the ingress that must win.
        third_party: For each option and ingress, whether that one lands the group elsewhere.
        holds_at: The gaps known to be enough. After polling alone these are the preliminary ones.
        may_hold_at: The least gaps not known to fail.
        complete: No demand was left out for its lightness.
    """

    weight: Values
    goal: NDArray[np.intp]
    floor: Values
    demand: NDArray[np.intp]
    lever: NDArray[np.intp]
    third_party: NDArray[np.bool_]
    holds_at: Gaps
    may_hold_at: Gaps
    complete: bool

    def gaps_under(self, lengths: Lengths) -> NDArray[np.int16]:
        """The gap that a setting gives each option against each ingress."""
        return np.asarray(lengths - lengths[self.lever, None])

    def holding(self, gaps: Gaps, lengths: Lengths) -> NDArray[np.bool_]:
        """Which options hold under a setting."""
        return np.asarray((self.gaps_under(lengths) >= gaps).all(axis=1))

    def counts(self) -> dict[str, int]:
        """The distinct constraints of the objective, by the paper's types."""
        wanted = (self.holds_at > -NEVER) & (self.holds_at < NEVER)
        option, rival = np.nonzero(wanted & (self.goal[self.demand] == 0)[:, None])
        lever, gap = self.lever[option], self.holds_at[option, rival]
        indirect = self.third_party[option, rival] | self.third_party[option, lever]
        first = np.unique([lever, rival, gap], axis=1, return_index=True)[1]
        own = np.unique(np.array([lever, rival, gap])[:, ~indirect], axis=1)[2]
        return {
            "total": len(first),
            "type_i": int((own > 0).sum()),
            "type_ii": int((own <= 0).sum()),
            "third_party": len(first) - len(own),
        }


def derive_constraints(problem: Problem, history: Sequence[Observation]) -> Constraints:
    """The tightest constraints that these observations support."""
    groups = _apart_by_desire(problem, group_clients(problem, history))
    sensitive = sensitive_groups(groups)
    rows = heaviest(problem, groups, sensitive)
    preferences = learn_preferences(problem, history, groups, rows)
    worth = LandingValues(problem, history, groups, rows)

    goals, floors = [_demands(preferences, worth.objective(), _MOST_DEMANDS)], [0.0]
    for floor in worth.floors():
        weight, group, wanted = goal = _demands(preferences, floor.worth, _MOST_DEMANDS_A_LIMIT)
        landing = groups.likely_landing(len(history) - 1)[rows[group]]
        met = (wanted & (preferences.leads_to[group] == landing[:, None])).any(axis=1)
        goals.append(goal)
        floors.append(float(weight[met].sum()) - floor.slack)
    weight, group, wanted = (np.concatenate(column) for column in zip(*goals, strict=True))

    demand, lever = np.nonzero(wanted)
    owner, leads_to = group[demand], preferences.leads_to
    rivals = (leads_to[owner] != SILENT) & ~wanted[demand]
    may_hold_at = _binding(problem, lever, rivals, 1 - preferences.wins_at[owner, :, lever])
    low, high = problem.bounds
    possible = (may_hold_at <= high - low[lever, None]).all(axis=1)
    return Constraints(
        weight=weight,
        goal=np.repeat(np.arange(len(goals)), [len(each[0]) for each in goals]),
        floor=np.array(floors),
        demand=demand[possible],
        lever=lever[possible],
        third_party=_third_party(problem, leads_to)[owner[possible]],
        holds_at=_binding(problem, lever, rivals, preferences.wins_at[owner, lever])[possible],
        may_hold_at=may_hold_at[possible],
        complete=len(rows) == len(sensitive) and len(goals[0][0]) < _MOST_DEMANDS,
    )


def _apart_by_desire(problem: Problem, groups: Groups) -> Groups:
    """The groups, with the heaviest sets of clients that share a desire taken out as their own.

    Clients that have moved together so far may yet part at different thresholds. The light
    remainder of a group stays pooled, where opposite wishes cancel.
    """
    kinds = len(problem.desires.table)
    movable = np.flatnonzero(np.isin(groups.member, sensitive_groups(groups), kind="table"))
    key = groups.member[movable].astype(np.int64) * kinds + problem.desires.kind[movable]
    cells, cell = np.unique(key, return_inverse=True)
    weight = np.bincount(cell, problem.clients.weight[movable] + problem.weight[movable])
    apart = np.argsort(-weight, kind="stable")[:_MOST_SET_APART]
    label = (cells // kinds).astype(np.int32)
    source = np.append(np.arange(len(groups)), label[apart]).astype(np.intp)
    label[apart] = np.arange(len(groups), len(source))
    member = groups.member.copy()
    member[movable] = label[cell]
    size = np.bincount(member + 1, minlength=len(source) + 1)[1:]
    return Groups(member, groups.landing[source], size, groups.kin[source])


def _demands(
    preferences: Preferences, worth: Values, most: int
) -> tuple[Values, NDArray[np.intp], NDArray[np.bool_]]:
    """The heaviest demands: their weights, their groups, and the levers that meet them.

    Each step down a group's ranking of its candidates is a demand to land above that step.
    A group of clients that all want one PoP has a single step.
    """
    lever = preferences.leads_to != SILENT
    value = np.where(lever, np.take_along_axis(worth, preferences.leads_to, axis=1), np.nan)
    ranked = -np.sort(-value, axis=1)
    step = ranked[:, :-1] - ranked[:, 1:]
    group, rank = np.nonzero(step > _ROUNDING)
    chosen = np.argsort(-step[group, rank], kind="stable")[:most]
    group, rank = group[chosen], rank[chosen]
    return step[group, rank], group, value[group] >= ranked[group, rank, None]


def _binding(
    problem: Problem, lever: NDArray[np.intp], rivals: NDArray[np.bool_], gaps: Gaps
) -> Gaps:
    """The gaps against rivals, without those that every allowed setting gives."""
    low, high = problem.bounds
    return np.where(rivals & (gaps > low - high[lever, None]), gaps, -NEVER).astype(np.int8)


def _third_party(problem: Problem, leads_to: NDArray[np.int16]) -> NDArray[np.bool_]:
    itself = problem.site.landing_ingresses()[leads_to, np.arange(leads_to.shape[1])]
    return np.asarray((leads_to != SILENT) & ~itself)
