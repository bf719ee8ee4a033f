"""Finds the constraints that cannot hold together, from the solver's unsatisfiable cores."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from ortools.sat.python import cp_model

from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.paper.constraints import Constraints
from anypro_nornir.optimize.paper.maxsat import LengthModel, new_solver
from anypro_nornir.optimize.paper.preferences import NEVER

_FIRST_OPTIONS = 8
_MOST_CONFLICTS = 16


@dataclass(frozen=True)
class Conflict:
    """Constraints that contradict each other as they stand: a pair, a chain or a cycle.

    Attributes:
        weight: That of the lightest demand in it, which would have to give way.
        loose: The (option, rival) of each one whose threshold a scan could lower, loosest first.
    """

    weight: float
    loose: tuple[tuple[int, int], ...]


def options_at_stake(constraints: Constraints, hope: Lengths) -> NDArray[np.intp]:
    """For each demand that `hope` may meet, heaviest first, the option that is nearest to sure."""
    possible = np.flatnonzero(constraints.holding(constraints.may_hold_at, hope))
    doubt = np.maximum(constraints.holds_at - constraints.gaps_under(hope), 0).sum(axis=1)
    demand = constraints.demand[possible]
    order = np.lexsort((doubt[possible], demand, -constraints.weight[demand]))
    return np.asarray(possible[order[np.diff(demand[order], prepend=-1) != 0]])


def find_conflicts(problem: Problem, constraints: Constraints, hope: Lengths) -> list[Conflict]:
    """The conflicts worth a scan, heaviest first.

    Args:
        problem: Gives the bounds.
        constraints: What is known.
        hope: The best setting if every threshold were as low as it may be. Demands that it
            leaves out cannot be reconciled with heavier ones, whatever a scan would find.
    """
    options, given = options_at_stake(constraints, hope), constraints.gaps_under(hope)
    lengths, solver = LengthModel(problem), new_solver(effort=1.0)
    assumed: dict[int, tuple[cp_model.IntVar, int, int]] = {}
    conflicts: list[Conflict] = []
    taken, seen = 0, set()
    while taken < len(options) and len(conflicts) < _MOST_CONFLICTS:
        more = options[taken : max(2 * taken, _FIRST_OPTIONS)].tolist()
        taken += len(more)
        for option in more:
            for rival, gap in enumerate(constraints.holds_at[option].tolist()):
                if gap > -NEVER:
                    literal = lengths.literal(int(constraints.lever[option]), rival, gap)
                    if literal.index not in seen:
                        seen.add(literal.index)
                        assumed[literal.index] = literal, option, rival
        while len(conflicts) < _MOST_CONFLICTS:
            lengths.model.clear_assumptions()
            lengths.model.add_assumptions([literal for literal, _, _ in assumed.values()])
            if solver.solve(lengths.model) != cp_model.INFEASIBLE:
                break
            core = {i: assumed[i][1:] for i in solver.sufficient_assumptions_for_infeasibility()}
            loose = {i: at for i, at in core.items() if given[at] < constraints.holds_at[at]}
            weight = min(constraints.weight[constraints.demand[at[0]]] for at in core.values())
            loosest = sorted(loose.values(), key=lambda at: given[at] - constraints.holds_at[at])
            conflicts.append(Conflict(float(weight), tuple(loosest)))
            for index in loose:
                del assumed[index]
    return sorted(conflicts, key=lambda conflict: -conflict.weight)
