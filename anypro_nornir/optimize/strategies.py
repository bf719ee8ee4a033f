"""The strategies by name. Each is imported only when it is made, as solvers load slowly."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from anypro_nornir import plugins
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.lengths import Lengths, action_codes, plain, with_actions
from anypro_nornir.core.problem import Observation, Problem, Strategy
from anypro_nornir.core.setting import Setting

DEFAULT_STRATEGY = "adaptive"


def _adaptive(problem: Problem, seed: int) -> Strategy:
    from anypro_nornir.optimize.adaptive import Adaptive

    return Adaptive(problem, seed=seed)


def _paper(problem: Problem, seed: int) -> Strategy:
    from anypro_nornir.optimize.paper.strategy import Paper

    return Paper(problem, seed=seed)


def _preliminary(problem: Problem, seed: int) -> Strategy:
    from anypro_nornir.optimize.paper.strategy import Paper

    return Paper(problem, seed=seed, resolve=False)


def _anyopt(problem: Problem, seed: int) -> Strategy:
    from anypro_nornir.optimize.anyopt.strategy import AnyOpt

    return AnyOpt(problem)


_Factory = Callable[[Problem, int], Strategy]


def _after_anyopt(then: _Factory, own_budget: int | None) -> _Factory:
    def make(problem: Problem, seed: int) -> Strategy:
        from anypro_nornir.optimize.anyopt.combined import AfterAnyOpt

        return AfterAnyOpt(problem, lambda narrowed: then(narrowed, seed), own_budget=own_budget)

    return make


@dataclass(frozen=True)
class StrategyPlugin:
    """What an entry point in `anypro.strategies` names.

    Attributes:
        make: Gives the strategy for a problem and a seed.
        budget: The most settings, unless the user says; `None` if it ends by itself.
        withdraws: Whether choosing it lets the plan withdraw ingresses.
        actions: Whether it chooses actions too. If not, it sees none, and today's stay in force.
    """

    make: _Factory
    budget: int | None = None
    withdraws: bool = False
    actions: bool = False


ADAPTIVE = StrategyPlugin(_adaptive, budget=24, actions=True)
PAPER = StrategyPlugin(_paper)
PRELIMINARY = StrategyPlugin(_preliminary)
ANYOPT = StrategyPlugin(_anyopt, withdraws=True)
ANYOPT_PAPER = StrategyPlugin(_after_anyopt(_paper, None), withdraws=True)
ANYOPT_ADAPTIVE = StrategyPlugin(_after_anyopt(_adaptive, ADAPTIVE.budget), withdraws=True)


class _CountsOnly:
    """Shows a strategy a network without actions: the rounds that had today's, as plain lengths."""

    def __init__(self, problem: Problem, make: Callable[[Problem], Strategy]) -> None:
        self._codes = action_codes(problem.today)
        counts = Setting(dict(problem.baseline))
        self._inner = make(replace(problem.without_new_actions(), baseline=counts))
        self._bare: dict[Observation, Observation] = {}

    def expected_settings(self) -> tuple[int, int]:
        return self._inner.expected_settings()

    def propose(
        self, history: Sequence[Observation], *, width: int, room: int | None
    ) -> Sequence[Lengths]:
        batch = self._inner.propose(self._shown(history), width=width, room=room)
        return [with_actions(each, self._codes) for each in batch]

    def figures(self, history: Sequence[Observation]) -> Mapping[str, Any]:
        return self._inner.figures(self._shown(history))

    def _shown(self, history: Sequence[Observation]) -> list[Observation]:
        return [
            self._bare.setdefault(each, replace(each, lengths=plain(each.lengths)))
            for each in history
            if np.array_equal(with_actions(each.lengths, self._codes), each.lengths)
        ]


def _entry(name: str) -> StrategyPlugin:
    entry = plugins.load(plugins.STRATEGIES, name)
    if not isinstance(entry, StrategyPlugin):
        raise InputError(f"the entry point of strategy {name!r} must name a StrategyPlugin")
    return entry


def make_strategy(name: str, problem: Problem, *, seed: int) -> Strategy:
    """The strategy of this name, ready to propose."""
    entry = _entry(name)
    if entry.actions or not (problem.site.has_actions or problem.baseline.actions):
        return entry.make(problem, seed)
    return _CountsOnly(problem, lambda bare: entry.make(bare, seed))


def chooses_actions(name: str) -> bool:
    """Whether it may add actions."""
    return _entry(name).actions


def default_budget(name: str) -> int | None:
    """How many settings it may measure unless the user says; `None` if it ends by itself."""
    return _entry(name).budget


def withdraws(name: str) -> bool:
    """Whether choosing it lets the plan withdraw ingresses."""
    return _entry(name).withdraws
