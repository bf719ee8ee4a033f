"""The strategies `anyopt+paper` and `anyopt+adaptive`: choose the PoPs, then prepend at those."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from anypro_nornir.core.lengths import OFF, Lengths
from anypro_nornir.core.problem import Observation, Problem, Strategy
from anypro_nornir.optimize.anyopt.strategy import AnyOpt
from anypro_nornir.optimize.limits import changes
from anypro_nornir.optimize.score import of_this_run, setting_key, spent_settings
from anypro_nornir.optimize.verdict import judge


class AfterAnyOpt:
    """Runs AnyOpt on half of any budget, and another strategy on the subset that it chose.

    Args:
        problem: The whole network.
        make: Makes the second strategy for the narrowed problem.
        own_budget: What the second may measure if the run has no budget.
    """

    def __init__(
        self, problem: Problem, make: Callable[[Problem], Strategy], *, own_budget: int | None
    ) -> None:
        self._problem, self._make, self._own_budget = problem, make, own_budget
        self._first = AnyOpt(problem)
        self._second: Strategy | None = None
        self._chosen = problem.today

    def expected_settings(self) -> tuple[int, int]:
        """AnyOpt's, and up to what the second would take on the whole network."""
        fewest, most = self._first.expected_settings()
        return fewest, most + (self._own_budget or self._make(self._problem).expected_settings()[1])

    def propose(
        self, history: Sequence[Observation], *, width: int, room: int | None
    ) -> Sequence[Lengths]:
        """AnyOpt's experiments until it is done, then the second strategy's."""
        first = len(self._first.spent(history))
        second = len(spent_settings(self._problem, history)) - first
        if self._second is None:
            share = None if room is None else min(room, (room + first + second) // 2 - first)
            if share is None or share > 0:
                batch = self._first.propose(history, width=min(width, share or width), room=share)
                if batch:
                    return batch
            self._second = self._start_second(history)
        if room is None and self._own_budget is not None:
            room = self._own_budget - second
            if room < 1:
                return []
        width = min(width, room or width)
        return self._second.propose(self._shown(history), width=width, room=room)

    def figures(self, history: Sequence[Observation]) -> Mapping[str, Any]:
        """Both strategies' figures."""
        second = self._second or self._start_second(history)
        figures = second.figures(self._shown(history))
        return {**figures, "anyopt": dict(self._first.figures(history))}

    def _start_second(self, history: Sequence[Observation]) -> Strategy:
        problem, own = self._problem, of_this_run(history)
        if baseline := [each for each in own if np.array_equal(each.lengths, problem.today)]:
            known = list(dict.fromkeys([*baseline, *self._first.evidence(history)]))
            self._chosen = problem.lengths(judge(problem, known).plan.setting)
        return self._make(self._narrowed())

    def _shown(self, history: Sequence[Observation]) -> list[Observation]:
        """The history without the subsets that lost, which say little about prepends."""
        kept = setting_key(self._problem.today), setting_key(self._chosen)
        lost = {
            each for each in self._first.evidence(history) if setting_key(each.lengths) not in kept
        }
        return [each for each in history if each not in lost]

    def _narrowed(self) -> Problem:
        """The problem without the ingresses that the best measured subset withdraws."""
        problem, chosen = self._problem, self._chosen
        out = np.flatnonzero((chosen == OFF) & problem.withdrawable)
        scope = replace(
            problem.scope,
            without=(*problem.scope.without, *(problem.site.ingresses[row].name for row in out)),
            may_withdraw=bool(((problem.today == OFF) & (chosen != OFF)).any()),
        )
        site, limits = problem.site, problem.site.limits
        if limits.max_changes is not None:
            withdrawn = changes(problem, np.where(chosen == OFF, chosen, problem.today))
            limits = limits.model_copy(update={"max_changes": limits.max_changes - withdrawn})
            site = site.model_copy(update={"limits": limits})
        return replace(problem, site=site, scope=scope)
