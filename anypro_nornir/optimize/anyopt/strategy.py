"""The strategy `anyopt`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations, product
from typing import Any

import numpy as np

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.anyopt.orders import Orders
from anypro_nornir.optimize.anyopt.subsets import Subset, Switches, comparisons
from anypro_nornir.optimize.landing_values import (
    CHANGE_COST,
    MISS_COST,
    SHORTFALL_COST,
    LandingValues,
    heaviest,
)
from anypro_nornir.optimize.limits import changes, setting_violations
from anypro_nornir.optimize.objective import Values, sign
from anypro_nornir.optimize.score import Scorer, of_this_run, setting_key, spent_settings, untried

# A subset that disappoints corrects the orders, so the next may do better.
_MOST_SOLUTIONS = 3
_EXHAUSTIVE_POPS = 10
_STARTS = 4


class AnyOpt:
    """Compares the PoPs two at a time, then announces from the subset that predicts best."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._switches = problem, Switches(problem)
        self._experiments = cache(self._plan_experiments)
        self._subset_of = cache(lambda observation: self._switches.subset(observation.lengths))

    def expected_settings(self) -> tuple[int, int]:
        """The baseline, every pair, and up to a few subsets."""
        pairs = len(self._experiments(None))
        return pairs + 1, pairs + 1 + _MOST_SOLUTIONS * bool(pairs)

    def propose(
        self, history: Sequence[Observation], *, width: int, room: int | None
    ) -> Sequence[Lengths]:
        """The next comparisons, or the best subset."""
        problem, switches, known = self._problem, self._switches, self.evidence(history)
        spent = self.spent(history)
        most = None if room is None else room + len(spent) - 1
        planned = self._experiments(most)
        spare = width if room is None else min(width, room - 1)
        if spare and (batch := untried(problem, history, planned, spare)):
            return batch
        if len(spent - set(map(setting_key, planned))) >= _MOST_SOLUTIONS:
            return []
        best = self._best_subset(known) if known and len(switches) > 1 else switches.all_on
        return untried(problem, history, [best], 1)

    def figures(self, history: Sequence[Observation]) -> Mapping[str, Any]:
        """How many PoPs were compared, and how much weight has a total order over them."""
        figures: dict[str, Any] = {"pops_compared": len(self._switches)}
        if (known := self.evidence(history)) and len(self._switches) > 1:
            scorer = Scorer(self._problem, known)
            rows = heaviest(self._problem, scorer.groups, np.arange(len(scorer.groups)))
            weight = scorer.groups.total(self._problem.clients.weight)[rows]
            consistent = Orders(self._switches, scorer, self._subsets(known), rows).consistent
            figures["total_order_share"] = round(float(weight @ consistent / weight.sum()), 4)
        return {**figures, "subsets_measured": len(self.spent(history))}

    def evidence(self, history: Sequence[Observation]) -> list[Observation]:
        """This run's observations of plain subsets."""
        return [each for each in of_this_run(history) if self._subset_of(each) is not None]

    def spent(self, history: Sequence[Observation]) -> set[tuple[int, ...]]:
        """The subsets that came out of the budget."""
        return spent_settings(self._problem, self.evidence(history))

    def _plan_experiments(self, most: int | None) -> list[Lengths]:
        pops = len(self._switches)
        subsets = comparisons(pops, most)
        # No pair shows a client's RTT to the PoP that it likes least.
        if sign(self._problem) < 0 and pops > 2:
            subsets += list(np.eye(pops, dtype=bool))
        return [self._switches.lengths(each) for each in subsets[:most]]

    def _subsets(self, known: Sequence[Observation]) -> list[Subset]:
        found = map(self._subset_of, known)
        return [subset for subset in found if subset is not None]

    def _best_subset(self, known: Sequence[Observation]) -> Lengths:
        pops, subsets = len(self._switches), self._subsets(known)
        value = self._valuation(known, subsets)
        if pops <= _EXHAUSTIVE_POPS:
            found = list(product((True, False), repeat=pops))
        else:
            tried = sorted({tuple(each.tolist()) for each in subsets}, key=value, reverse=True)
            found = [_climb(start, value) for start in ((True,) * pops, *tried[:_STARTS])]
        return self._switches.lengths(np.array(max(found, key=value)))

    def _valuation(
        self, known: Sequence[Observation], subsets: Sequence[Subset]
    ) -> Callable[[tuple[bool, ...]], float]:
        """What a subset is predicted to be worth, less what it costs in broken limits."""
        problem, scorer = self._problem, Scorer(self._problem, known)
        rows = heaviest(problem, scorer.groups, np.arange(len(scorer.groups)))
        orders = Orders(self._switches, scorer, subsets, rows)
        worth = LandingValues(problem, known, scorer.groups, rows)
        objective, floors = worth.objective(), worth.floors()
        latest = scorer.groups.likely_landing(len(known) - 1)[rows]
        levels = [_total(floor.worth, latest) - floor.slack for floor in floors]

        @cache
        def value(chosen: tuple[bool, ...]) -> float:
            subset = np.array(chosen)
            if not subset.any():
                return -np.inf
            lengths, landing = self._switches.lengths(subset), orders.predict(subset)
            missed = len(setting_violations(problem, lengths)) + orders.strands(subset)
            cost = CHANGE_COST * changes(problem, lengths) + MISS_COST * missed
            for floor, level in zip(floors, levels, strict=True):
                if (shortfall := level - _total(floor.worth, landing)) > 0:
                    cost += MISS_COST + SHORTFALL_COST * shortfall
            return _total(objective, landing) - cost

        return value


def _total(worth: Values, landing: Landings) -> float:
    """The groups' worth at these landings. One that cannot be placed gets its worst."""
    placed = worth[np.arange(len(worth)), landing]
    placed[landing == SILENT] = worth[landing == SILENT].min(axis=1)
    return float(placed.sum())


def _climb(
    subset: tuple[bool, ...], value: Callable[[tuple[bool, ...]], float]
) -> tuple[bool, ...]:
    while (best := max(_neighbours(subset), key=value)) != subset:
        subset = best
    return subset


def _neighbours(subset: tuple[bool, ...]) -> Iterator[tuple[bool, ...]]:
    """The subset itself, then those with one or two PoPs switched."""
    for count in range(3):
        for switched in combinations(range(len(subset)), count):
            yield tuple(on != (pop in switched) for pop, on in enumerate(subset))
