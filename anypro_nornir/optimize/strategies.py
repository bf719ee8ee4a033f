"""The strategies by name. Each is imported only when it is made, as solvers load slowly."""

from collections.abc import Callable
from dataclasses import dataclass

from anypro_nornir import plugins
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.problem import Problem, Strategy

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
    """

    make: _Factory
    budget: int | None = None
    withdraws: bool = False


ADAPTIVE = StrategyPlugin(_adaptive, budget=24)
PAPER = StrategyPlugin(_paper)
PRELIMINARY = StrategyPlugin(_preliminary)
ANYOPT = StrategyPlugin(_anyopt, withdraws=True)
ANYOPT_PAPER = StrategyPlugin(_after_anyopt(_paper, None), withdraws=True)
ANYOPT_ADAPTIVE = StrategyPlugin(_after_anyopt(_adaptive, ADAPTIVE.budget), withdraws=True)


def _entry(name: str) -> StrategyPlugin:
    entry = plugins.load(plugins.STRATEGIES, name)
    if not isinstance(entry, StrategyPlugin):
        raise InputError(f"the entry point of strategy {name!r} must name a StrategyPlugin")
    return entry


def make_strategy(name: str, problem: Problem, *, seed: int) -> Strategy:
    """The strategy of this name, ready to propose."""
    return _entry(name).make(problem, seed)


def default_budget(name: str) -> int | None:
    """How many settings it may measure unless the user says; `None` if it ends by itself."""
    return _entry(name).budget


def withdraws(name: str) -> bool:
    """Whether choosing it lets the plan withdraw ingresses."""
    return _entry(name).withdraws
