"""Simulated annealing over the constraints. It gives CP-SAT a start that is hard to beat."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.jit import compiled_with_runtime
from anypro_nornir.optimize.landing_values import (
    CHANGE_COST,
    MISS_COST,
    PREPEND_COST,
    SHORTFALL_COST,
)
from anypro_nornir.optimize.objective import Values
from anypro_nornir.optimize.paper.constraints import Constraints, Gaps

_HOTTEST, _COLDEST = 3e-3, 1e-4


class Search:
    """Scores and improves settings, for one choice of gaps."""

    def __init__(self, problem: Problem, constraints: Constraints, gaps: Gaps) -> None:
        self._problem = problem
        low, high = problem.bounds
        self._options = np.flatnonzero((gaps <= high - low[constraints.lever, None]).all(axis=1))
        gaps = gaps[self._options]
        most_changes = problem.site.limits.max_changes
        # The rival that asks for most is tried first, as it mostly decides the matter.
        strictest = gaps.argmax(axis=1)
        self._tables = (
            constraints.demand[self._options],
            constraints.lever[self._options],
            strictest,
            gaps.max(axis=1),
            gaps,
            constraints.weight,
            constraints.goal,
            constraints.floor,
            np.where(low < 0, low, problem.today),
            len(low) if most_changes is None else most_changes,
        )

    def score(self, lengths: Lengths) -> float:
        """The weight of the demands that are met, less the costs."""
        return float(_score(lengths, *self._tables))

    def improve(self, starts: Sequence[Lengths], steps_an_ingress: int, seed: int) -> Lengths:
        """The best setting found by annealing from each start."""
        problem, steps = self._problem, steps_an_ingress * len(self._problem.today)
        transits = [each.transit_asn or -row - 1 for row, each in enumerate(problem.site.ingresses)]
        found = [
            _anneal(
                start.copy(), *problem.bounds, np.array(transits), steps, seed + turn, self._tables
            )
            for turn, start in enumerate(starts)
        ]
        return self._tidied(max(found, key=self.score))

    def _tidied(self, lengths: Lengths) -> Lengths:
        """The setting after every change of one ingress that pays, if only in a tie-break."""
        low, high = self._problem.bounds
        rows = np.arange(len(lengths))
        while True:
            near = (
                np.where(rows == row, np.int16(length), lengths)
                for row in rows
                for length in range(low[row], high[row] + 1)
            )
            best = max([lengths, *near], key=self.score)
            if best is lengths:
                return lengths
            lengths = best


@compiled_with_runtime
def _score(
    lengths: Lengths,
    demand: NDArray[np.intp],
    lever: NDArray[np.intp],
    strictest: NDArray[np.intp],
    widest: Gaps,
    gaps: Gaps,
    weight: Values,
    goal: NDArray[np.intp],
    floor: Values,
    today: Lengths,
    most_changes: int,
) -> float:
    reached, last_met = np.zeros(len(floor)), -1
    for option in range(len(demand)):
        own = lengths[lever[option]]
        if demand[option] == last_met or lengths[strictest[option]] - own < widest[option]:
            continue
        for rival in range(len(lengths)):
            if lengths[rival] - own < gaps[option, rival]:
                break
        else:
            last_met = demand[option]
            reached[goal[last_met]] += weight[last_met]
    score, changed = float(reached[0]), 0
    for limit in range(1, len(floor)):
        if reached[limit] < floor[limit] - 1e-12:
            score -= MISS_COST + SHORTFALL_COST * (floor[limit] - reached[limit])
    for ingress in range(len(lengths)):
        changed += lengths[ingress] != today[ingress]
        score -= PREPEND_COST * lengths[ingress]
    return score - CHANGE_COST * changed - 100 * MISS_COST * max(changed - most_changes, 0)


@compiled_with_runtime
def _anneal(  # type: ignore[no-untyped-def]
    lengths: Lengths,
    low: Lengths,
    high: Lengths,
    transit: NDArray[np.int64],
    steps: int,
    seed: int,
    tables,
) -> Lengths:
    np.random.seed(seed)
    lever, widest, gaps, today = tables[1], tables[3], tables[4], tables[8]
    best, trial, count = lengths.copy(), lengths.copy(), len(lengths)
    score = best_score = _score(lengths, *tables)
    for step in range(steps if len(lever) else 0):
        move, one = np.random.random(), int(np.random.random() * count)
        shift = 1 if np.random.random() < 0.5 else -1
        anywhere = low[one] + int(np.random.random() * (high[one] - low[one] + 1))
        # Cubed, to favour the heavy options that come first.
        option = int(np.random.random() ** 3 * len(lever))
        back = int(np.random.random() * count) if np.random.random() < 0.2 else -1
        winner, moved = lever[option], False
        # The last kind of move makes that option hold: its lever comes down, and rivals go up.
        own = min(lengths[winner], high[one] - widest[option])
        for each in range(count):
            length = int(lengths[each])
            if move < 0.25:
                length += shift * (each == one)
            elif move < 0.4:
                length = anywhere if each == one else length
            elif move < 0.6:
                length += shift * (transit[each] == transit[one])
            elif move < 0.7:
                length = anywhere if transit[each] == transit[one] else length
            elif move < 0.85:
                length += shift * (lengths[each] >= lengths[one])
            else:
                length = own if each == winner else max(length, own + gaps[option, each])
            trial[each] = min(max(today[each] if each == back else length, low[each]), high[each])
            moved |= trial[each] != lengths[each]
        if not moved:
            continue
        heat = _HOTTEST * (_COLDEST / _HOTTEST) ** (step / steps) * (step < 0.9 * steps)
        trial_score = _score(trial, *tables)
        if trial_score >= score + heat * np.log(1 - np.random.random()):
            lengths, trial, score = trial, lengths, trial_score
            if score > best_score:
                best, best_score = lengths.copy(), score
    return best
