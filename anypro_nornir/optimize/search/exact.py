"""The constrained solve, by CP-SAT: a setting, and a bound that no setting can beat.

Rows (a group in one sample) enter exactly, heaviest first, until the formula is full. The rest
count at the best that they could ever do, so the bound and a proof of infeasibility always hold.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from anypro_nornir.core.lengths import OFF, Lengths, action_codes, plain, with_actions
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model.routing import HOP, NO_ROUTE, UNCUT, Routing
from anypro_nornir.optimize.search.climb import importance
from anypro_nornir.optimize.search.searcher import ROUNDING, Searcher
from anypro_nornir.optimize.search.space import choices, holding

_SCALE = 1e9
_MOST_VARIABLES, _MOST_ROWS = 3000, 12_000
# The length of a withdrawn provider: it loses to any route.
_OUT = 2 * NO_ROUTE // HOP


@dataclass(frozen=True, eq=False)
class Proof:
    """What CP-SAT found.

    Attributes:
        status: `optimal`, `bounded` (it ran out of work, or rows were left out) or `infeasible`.
        lengths: Its best setting, if any.
        bound: No allowed setting has more of the search's objective.
        exact_share: The share of weight that entered exactly.
    """

    status: str
    lengths: Lengths | None
    bound: float
    exact_share: float


def prove(searcher: Searcher, hint: Lengths, work: float) -> Proof:
    """Solve under the limits that the searcher watches, for `work` deterministic seconds.

    The hint's actions stay as they are, so the bound is one on the prepends beside those.
    """
    amount = searcher.amounts(searcher.appraise(hint).merit).astype(float)
    space = holding(searcher.space, action_codes(hint))
    formula = _Formula(searcher, searcher.model.routing.holding(hint))
    constant, exact_share = formula.add_rows(amount)
    for measure, limit in enumerate(searcher.watched, 1):
        room = searcher.constraints.most[limit] + ROUNDING - constant[measure]
        formula.model.add(formula.total(measure) <= math.ceil(room * _SCALE))
    formula.model.add(formula.by_choice(space.change) <= searcher.most_changes)
    formula.model.maximize(formula.total(0) - formula.by_choice(space.cost * _SCALE))
    for (ingress, length), literal in formula.picks.items():
        formula.model.add_hint(literal, bool(plain(hint)[ingress] == length))

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.max_deterministic_time = work
    solver.parameters.catch_sigint_signal = False
    status = solver.solve(formula.model)
    if status == cp_model.INFEASIBLE:
        return Proof("infeasible", None, -math.inf, exact_share)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Proof("bounded", None, formula.ideal, exact_share)
    lengths = np.zeros_like(hint)
    for (ingress, length), literal in formula.picks.items():
        lengths[ingress] += length * solver.boolean_value(literal)
    lengths = with_actions(lengths, action_codes(hint))
    # The solver's bound has the cost of tidiness taken off, which may be at most this.
    tidiness = float(space.cost.max(axis=1).sum())
    bound = min(constant[0] + solver.best_objective_bound / _SCALE + tidiness, formula.ideal)
    solved = status == cp_model.OPTIMAL and exact_share > 1 - 1e-9
    return Proof("optimal" if solved else "bounded", lengths, float(bound), exact_share)


class _Formula:
    """Routing as Boolean variables. Rows share every variable that they can."""

    def __init__(self, searcher: Searcher, routing: Routing) -> None:
        self.model, self.ideal = cp_model.CpModel(), 0.0
        self.picks: dict[tuple[int, int], cp_model.IntVar] = {}
        self._routing, self._weight = routing, searcher.model.weight
        self._known: dict[object, cp_model.IntVar] = {}
        self._terms: dict[int, Array] = defaultdict(lambda: np.zeros(1))
        self._short: list[cp_model.IntVar] = []
        self._exit: dict[int, int] = {}
        self._low, self._high = np.zeros((2, len(self._routing)), int)
        self._usable = searcher.problem.bounds[0] != OFF
        for provider in range(len(self._routing)):
            self._add_provider(searcher, provider)

    def total(self, measure: int) -> cp_model.LinearExpr:
        """A measure's sum over the exact rows, rounded in favour of every setting."""
        rounded = math.floor if measure else math.ceil
        weights = [rounded(each[measure] * _SCALE) for each in self._terms.values()]
        literals = [self._literal(index) for index in self._terms]
        return cp_model.LinearExpr.weighted_sum(literals, weights)

    def by_choice(self, table: Array) -> cp_model.LinearExpr:
        """The sum of a table by ingress and length."""
        weights = [round(table[choice]) for choice in self.picks]
        return cp_model.LinearExpr.weighted_sum(list(self.picks.values()), weights)

    def add_rows(self, amount: Array) -> tuple[Array, float]:
        """Returns each measure's constant part, and the share of weight that is exact."""
        routing, samples = self._routing, len(self._routing.offset)
        possible = np.array([self._possible(sample) for sample in range(samples)])
        best = np.zeros((*possible.shape[:2], amount.shape[2]))
        for sample, landings in enumerate(possible):
            best[sample] = np.where(landings[..., None], amount, np.inf).min(axis=1)
            best[sample, :, 0] = np.where(landings, amount[..., 0], -np.inf).max(axis=1)
        self.ideal = float(best[..., 0].sum() / samples)
        exact = possible.sum(axis=2) == 1
        heaviest = np.argsort(-importance(amount), kind="stable")
        for place, sample in np.argwhere(~exact.T[heaviest])[:_MOST_ROWS]:
            if len(self._known) > _MOST_VARIABLES:
                break
            group = heaviest[place]
            beyond_best = (amount[group] - best[sample, group]) / samples
            row = routing.offset[sample, group], routing.cap[sample, group]
            self._add_row(*row, routing.rank[sample, group], possible[sample, group], beyond_best)
            exact[sample, group] = True
        share = 1.0 if exact.all() else np.average(exact.mean(axis=0), weights=self._weight)
        return best.sum(axis=(0, 1)) / samples, float(share)

    def _add_provider(self, searcher: Searcher, provider: int) -> None:
        model, level, seen = self.model, searcher.space.seen, {}
        lows, highs = [], []
        for ingress in self._routing.members(provider).tolist():
            options = choices(searcher.problem, ingress)
            literals = [model.new_bool_var("") for _ in options]
            model.add_exactly_one(literals)
            self.picks |= {(ingress, each): it for each, it in zip(options, literals, strict=True)}
            values = [_OUT if each == OFF else int(level[ingress, each]) for each in options]
            seen[ingress] = model.new_int_var_from_domain(cp_model.Domain.from_values(values), "")
            model.add(seen[ingress] == cp_model.LinearExpr.weighted_sum(literals, values))
            lows.append(min(values))
            highs.append(max(values))
        self._low[provider], self._high[provider] = min(lows), min(highs)
        self._short.append(model.new_int_var(min(lows), min(highs), ""))
        model.add_min_equality(self._short[provider], list(seen.values()))
        for ingress, length in seen.items():
            self._exit[ingress] = self._at_most(
                ("exit", ingress), length - self._short[provider], 0
            )

    def _scores(self, offset: Array, cap: Array, lengths: Array) -> Array:
        out = (lengths == _OUT) | (offset >= NO_ROUTE)
        return np.where(out, 4 * NO_ROUTE, offset + HOP * np.minimum(lengths, cap))

    def _possible(self, sample: int) -> Array:
        """By group and landing, whether any setting may send it there."""
        offset, cap = self._routing.offset[sample], self._routing.cap[sample]
        at_best = self._scores(offset, cap, self._low)
        at_worst = self._scores(offset, cap, self._high).min(axis=1, keepdims=True)
        wins = (at_best <= at_worst) & (at_best < 4 * NO_ROUTE)
        return np.hstack([wins[:, self._routing.provider] & self._usable, at_worst == 4 * NO_ROUTE])

    def _add_row(
        self, offset: Array, cap: Array, rank: Array, possible: Array, amount: Array
    ) -> None:
        provider_of = self._routing.provider
        rivals = np.unique(provider_of[possible[:-1]]).tolist()
        outcomes = []
        for provider in rivals:
            outcomes.append(self._all(*self._wins(provider, rivals, offset, cap)))
            exits = np.flatnonzero(possible[:-1] & (provider_of == provider))
            if (amount[exits] == amount[exits[0]]).all():
                self._credit(amount[exits[0]], outcomes[-1])
                continue
            passed: list[int] = []
            for ingress in exits[np.argsort(rank[exits], kind="stable")]:
                self._credit(amount[ingress], outcomes[-1], self._exit[ingress], *passed)
                passed.append(~self._exit[ingress])
        if possible[-1]:
            outcomes.append(self._all(*(~self._up(provider) for provider in rivals)))
            self._credit(amount[-1], outcomes[-1])
        self.model.add_exactly_one(self._literal(index) for index in outcomes)

    def _wins(self, provider: int, rivals: list[int], offset: Array, cap: Array) -> Iterator[int]:
        """The literals that together say that this provider wins the row."""
        if self._high[provider] == _OUT:
            yield self._up(provider)
        for rival in rivals:
            lead = (int(offset[rival]) - int(offset[provider]) - (rival < provider)) // HOP
            ours, theirs = (provider, int(cap[provider])), (rival, int(cap[rival]))
            if (
                rival == provider
                or self._high[provider] - min(self._low[rival], cap[rival]) <= lead
            ):
                continue
            if rival < provider:
                ours, theirs, lead = theirs, ours, -lead - 1
            difference = self._capped(*ours) - self._capped(*theirs)
            literal = self._at_most((ours, theirs, lead), difference, lead)
            yield ~literal if rival < provider else literal

    def _credit(self, amount: Array, *literals: int) -> None:
        if amount.any():
            index = self._all(*literals)
            self._terms[index] = self._terms[index] + amount

    def _capped(self, provider: int, cap: int) -> cp_model.IntVar:
        if cap == UNCUT:
            return self._short[provider]
        if (key := ("capped", provider, cap)) not in self._known:
            self._known[key] = capped = self.model.new_int_var(0, _OUT, "")
            out = 1 - self._literal(self._up(provider))
            self.model.add_min_equality(capped, [self._short[provider], cap + _OUT * out])
        return self._known[key]

    def _up(self, provider: int) -> int:
        return self._at_most(("up", provider), self._short[provider], _OUT - 1)

    # Literals go by their index, whose complement is their negation.

    def _at_most(self, key: object, expression: cp_model.LinearExpr, most: int) -> int:
        if key not in self._known:
            self._known[key] = holds = self.model.new_bool_var("")
            self.model.add(expression <= most).only_enforce_if(holds)
            self.model.add(expression > most).only_enforce_if(~holds)
        return self._known[key].index

    def _all(self, *indexes: int) -> int:
        if len(key := frozenset(indexes)) == 1:
            return indexes[0]
        if key not in self._known:
            self._known[key] = holds = self.model.new_bool_var("")
            literals = [self._literal(index) for index in indexes]
            self.model.add_bool_and(literals).only_enforce_if(holds)
            self.model.add_bool_or([holds, *(self._literal(~index) for index in indexes)])
        return self._known[key].index

    def _literal(self, index: int) -> Any:
        variable = self.model.get_bool_var_from_proto_index(max(index, ~index))
        return variable if index >= 0 else ~variable
