"""Weighted MaxSAT over the constraints, on CP-SAT."""

import math
from dataclasses import dataclass

import numpy as np
from ortools.sat.python import cp_model

from anypro_nornir.core.lengths import OFF, Lengths
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.landing_values import CHANGE_COST, PREPEND_COST
from anypro_nornir.optimize.paper.constraints import Constraints, Gaps
from anypro_nornir.optimize.paper.preferences import NEVER

_SCALE = 1 / PREPEND_COST


@dataclass(frozen=True, eq=False)
class Solution:
    """The solver's best setting, and whether it proved that none meets more demands."""

    lengths: Lengths
    optimal: bool


class LengthModel:
    """A CP-SAT model with a variable for each length, and a literal for each constraint."""

    def __init__(self, problem: Problem) -> None:
        self.model = cp_model.CpModel()
        low, high = problem.bounds
        self.length = [
            self.model.new_int_var(least, most, "")
            for least, most in zip(low.tolist(), high.tolist(), strict=True)
        ]
        self.literals: dict[tuple[int, int, int], cp_model.IntVar] = {}

    def literal(self, lever: int, rival: int, gap: int) -> cp_model.IntVar:
        """True only where `length[lever] <= length[rival] - gap`."""
        if (lever, rival, gap) not in self.literals:
            holds = self.literals[lever, rival, gap] = self.model.new_bool_var("")
            self.model.add(self.length[rival] - self.length[lever] >= gap).only_enforce_if(holds)
        return self.literals[lever, rival, gap]


def new_solver(effort: float) -> cp_model.CpSolver:
    """A solver that gives the same answer on any machine. `effort` is roughly in seconds."""
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.random_seed = 0
    solver.parameters.max_deterministic_time = effort
    solver.parameters.linearization_level = 0
    solver.parameters.cp_model_probing_level = 0
    solver.parameters.symmetry_level = 0
    solver.parameters.cp_model_presolve = False
    # Ctrl-C must reach the campaign, which has a test prefix to put back.
    solver.parameters.catch_sigint_signal = False
    return solver


def solve_maxsat(
    problem: Problem, constraints: Constraints, gaps: Gaps, hint: Lengths, *, effort: float
) -> Solution:
    """The setting that meets the most weight within the limits; the hint if none was found."""
    lengths = LengthModel(problem)
    model, holding = lengths.model, constraints.holding(gaps, hint)
    low, high = problem.bounds
    options: dict[int, list[cp_model.IntVar]] = {}
    for option in np.flatnonzero((gaps <= high - low[constraints.lever, None]).all(axis=1)):
        lever, needs = int(constraints.lever[option]), gaps[option].tolist()
        chosen = model.new_bool_var("")
        model.add_bool_and(
            [lengths.literal(lever, rival, gap) for rival, gap in enumerate(needs) if gap > -NEVER]
        ).only_enforce_if(chosen)
        model.add_hint(chosen, bool(holding[option]))
        options.setdefault(int(constraints.demand[option]), []).append(chosen)

    met_by_hint = set(constraints.demand[holding].tolist())
    reached: list[list[cp_model.LinearExprT]] = [[] for _ in constraints.floor]
    for demand, choices in options.items():
        met = model.new_bool_var("")
        model.add_bool_or(choices).only_enforce_if(met)
        model.add_hint(met, demand in met_by_hint)
        reached[constraints.goal[demand]].append(
            math.ceil(constraints.weight[demand] * _SCALE) * met
        )
    for terms, floor in zip(reached[1:], constraints.floor[1:], strict=True):
        model.add(cp_model.LinearExpr.sum(terms) >= math.floor(floor * _SCALE))

    changed = []
    for row, length in enumerate(lengths.length):
        model.add_hint(length, int(hint[row]))
        if low[row] != OFF:
            changed.append(model.new_bool_var(""))
            model.add(length == int(problem.today[row])).only_enforce_if(~changed[-1])
            model.add_hint(changed[-1], bool(hint[row] != problem.today[row]))
    if (most_changes := problem.site.limits.max_changes) is not None:
        model.add(cp_model.LinearExpr.sum(changed) <= most_changes)
    for (lever, rival, gap), literal in lengths.literals.items():
        model.add_hint(literal, bool(hint[rival] - hint[lever] >= gap))
    cost = round(CHANGE_COST * _SCALE) * cp_model.LinearExpr.sum(changed)
    model.maximize(cp_model.LinearExpr.sum(reached[0]) - cost - sum(lengths.length))

    solver = new_solver(effort)
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Solution(hint, optimal=False)
    found = np.array([solver.value(length) for length in lengths.length], np.int16)
    return Solution(found, optimal=status == cp_model.OPTIMAL)
