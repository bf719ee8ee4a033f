"""The strategies `preliminary` and `paper`."""

import time
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from anypro_nornir.core.lengths import OFF, Lengths
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.groups import group_clients
from anypro_nornir.optimize.paper.conflicts import find_conflicts
from anypro_nornir.optimize.paper.constraints import Constraints, Gaps, derive_constraints
from anypro_nornir.optimize.paper.maxsat import solve_maxsat
from anypro_nornir.optimize.paper.polling import free_ingresses, polling_settings
from anypro_nornir.optimize.paper.preferences import sensitive_groups
from anypro_nornir.optimize.paper.scan import scan_settings
from anypro_nornir.optimize.paper.search import Search
from anypro_nornir.optimize.score import of_this_run, setting_key, spent_settings, untried

_SCANS_AN_INGRESS = 3
_FEWEST_SCANS_ALLOWED = 40
# A solution that disappoints corrects the constraints, so the next may do better.
_MOST_SOLUTIONS = 4
# Scanning stops once all open conflicts together could add less than this to the objective.
_WORTH_A_SCAN = 0.002
_TIE = 1e-5
# Up to this many options CP-SAT proves its answer in milliseconds, so every solve is exact.
_SMALL = 150
_STEPS_AN_INGRESS = 100
_FINAL_STARTS, _FINAL_STEPS_AN_INGRESS, _FINAL_EFFORT = 4, 500, 0.25


class Paper:
    """Polls, then scans conflicts and solves again until no scan could pay.

    With `resolve=False` it solves the preliminary constraints once, and stops.
    """

    def __init__(self, problem: Problem, *, seed: int, resolve: bool = True) -> None:
        self._problem, self._seed, self._resolve = problem, seed % 2**31, resolve
        self._most_scans = resolve * max(
            _SCANS_AN_INGRESS * len(free_ingresses(problem)), _FEWEST_SCANS_ALLOWED
        )
        self._polls = polling_settings(problem)
        self._solve_seconds = self._last_solve_seconds = 0.0
        self._conflicts = 0
        self._optimal: bool | None = None

    def expected_settings(self) -> tuple[int, int]:
        """The baseline, the poll and a solution; at most, every scan too."""
        polls = len(polling_settings(self._problem))
        return polls + 1, polls + 1 + self._most_scans + (_MOST_SOLUTIONS if self._resolve else 1)

    def propose(
        self, history: Sequence[Observation], *, width: int, room: int | None
    ) -> Sequence[Lengths]:
        """The next polls, scans or solution."""
        problem, known = self._problem, self.evidence(history)
        self._polls = self._affordable_polls(known, room)
        spare = width if room is None else min(width, room - 1)
        if spare and (polls := untried(problem, history, self._polls, spare)):
            return polls
        polled = self._polled(known)
        if not polled:
            return untried(problem, history, [np.clip(problem.today, *problem.bounds)], 1)
        if not self._resolve:
            return untried(
                problem, history, [self._solve(derive_constraints(problem, polled), polled)], 1
            )
        scans_left = self._most_scans - self._spent_after_polling(known)
        if scans_left <= -_MOST_SOLUTIONS:
            return []
        constraints = derive_constraints(problem, known)
        if min(spare, scans_left) > 0:
            scans = self._scans(constraints, known)
            if batch := untried(problem, history, scans, min(spare, scans_left)):
                return batch
        return untried(problem, history, [self._solve(constraints, known)], 1)

    def figures(self, history: Sequence[Observation]) -> Mapping[str, Any]:
        """Groups, sensitive clients, constraints, scans and the solver's time."""
        problem, known = self._problem, self.evidence(history)
        if not (polled := self._polled(known)):
            return {}
        groups = group_clients(problem, polled)
        weight = groups.total(problem.clients.weight)
        return {
            "groups": len(groups),
            "sensitive_share": round(
                float(weight[sensitive_groups(groups)].sum() / (weight.sum() or 1)), 4
            ),
            "constraints": derive_constraints(problem, polled).counts(),
            "polling_settings": len({setting_key(each.lengths) for each in polled}),
            "settings_after_polling": self._spent_after_polling(known),
            "conflicts_scanned": self._conflicts,
            "solve_seconds": round(self._solve_seconds, 2),
            "last_solve_seconds": round(self._last_solve_seconds, 2),
            "solved_to_optimality": self._optimal,
        }

    def evidence(self, history: Sequence[Observation]) -> list[Observation]:
        """The observations that thresholds can be read from: this run's, on the same ingresses."""
        out = self._problem.bounds[0] == OFF
        return [each for each in of_this_run(history) if ((each.lengths == OFF) == out).all()]

    def _affordable_polls(self, known: Sequence[Observation], room: int | None) -> list[Lengths]:
        whole = polling_settings(self._problem)
        if room is None or len(untried(self._problem, known, whole)) < room:
            return whole
        return polling_settings(self._problem, room - 1 + len(spent_settings(self._problem, known)))

    def _polled(self, known: Sequence[Observation]) -> list[Observation]:
        polls = set(map(setting_key, self._polls))
        return [each for each in known if setting_key(each.lengths) in polls]

    def _spent_after_polling(self, known: Sequence[Observation]) -> int:
        return len(spent_settings(self._problem, known) - set(map(setting_key, self._polls)))

    def _scans(self, constraints: Constraints, known: Sequence[Observation]) -> Iterable[Lengths]:
        """The settings of the next step of the binary scan; none if no conflict is worth it."""
        problem, started = self._problem, time.process_time()
        small = len(constraints.lever) <= _SMALL
        sure = Search(problem, constraints, constraints.holds_at)
        hopeful = Search(problem, constraints, constraints.may_hold_at)
        best = self._best_tried(sure, known, 1)[0]
        starts = [best, np.clip(known[-1].lengths, *problem.bounds)]
        hope = hopeful.improve(starts, _STEPS_AN_INGRESS, self._seed + len(known))
        if small:
            hope = self._polished(constraints, constraints.may_hold_at, hopeful, hope)
        enough = _TIE if small and constraints.complete else _WORTH_A_SCAN
        worthwhile = hopeful.score(hope) > sure.score(best) + enough
        conflicts = find_conflicts(problem, constraints, hope) if worthwhile else []
        self._solve_seconds += time.process_time() - started
        self._conflicts += len(conflicts)
        if not worthwhile:
            return []
        return chain(scan_settings(problem, constraints, conflicts, hope), [hope])

    def _solve(self, constraints: Constraints, known: Sequence[Observation]) -> Lengths:
        """The best setting by what is known to hold."""
        started = time.process_time()
        sure = Search(self._problem, constraints, constraints.holds_at)
        start = sure.improve(
            self._best_tried(sure, known, _FINAL_STARTS), _FINAL_STEPS_AN_INGRESS, self._seed
        )
        solution = self._polished(constraints, constraints.holds_at, sure, start)
        self._last_solve_seconds = time.process_time() - started
        self._solve_seconds += self._last_solve_seconds
        return solution

    def _polished(
        self, constraints: Constraints, gaps: Gaps, search: Search, start: Lengths
    ) -> Lengths:
        solution = solve_maxsat(self._problem, constraints, gaps, start, effort=_FINAL_EFFORT)
        self._optimal = solution.optimal
        return max(solution.lengths, start, key=search.score)

    def _best_tried(
        self, search: Search, known: Sequence[Observation], count: int
    ) -> list[Lengths]:
        tried = [self._problem.today, *(each.lengths for each in known)]
        allowed = [np.clip(each, *self._problem.bounds) for each in tried]
        return sorted(allowed, key=search.score, reverse=True)[:count]
