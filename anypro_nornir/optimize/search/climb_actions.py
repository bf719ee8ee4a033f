"""The local search where actions count: it folds their penalties into the rows, and climbs."""

import numpy as np

from anypro_nornir.core.lengths import ActionCodes, Lengths, action_codes, plain, with_actions
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model.routing import Levers, penalized
from anypro_nornir.optimize.search.climb import STRICT, Climber
from anypro_nornir.optimize.search.moves import Rows, Space
from anypro_nornir.optimize.search.space import action_options, confine, holding

# The shares of kicks that change actions, and that go on to try every transit's other actions.
_ACTION_KICKS, _THOROUGH_KICKS = 0.45, 0.1


class ActionClimber(Climber):
    """Chooses each transit's action as well as its length and its exits."""

    def __init__(
        self,
        problem: Problem,
        space: Space,
        rows: Rows,
        most_changes: int,
        random: np.random.Generator,
        *,
        levers: Levers,
        penalty: Array,
    ) -> None:
        self._bare_rows, self._bare_space = rows, space
        self._levers, self._penalty = levers, penalty
        self._codes: ActionCodes = np.zeros_like(space.today)
        own = rows._replace(offset=rows.offset.copy(), rank=rows.rank.copy())
        super().__init__(problem, holding(space, self._codes), own, most_changes, random)
        self._today = space.today
        self._members = np.split(space.members, space.first[1:-1])
        self._options = [action_options(problem, each) for each in self._members]
        self._acting = np.flatnonzero([len(each) > 1 for each in self._options])
        self._free = np.union1d(self._free, self._acting)
        self._fixed = -1 - np.setdiff1d(np.arange(len(rows.offset)), self._free)
        self._is_thorough = True

    def totals(self, lengths: Lengths) -> Array:
        """Each measure's sum over the rows."""
        self._hold(action_codes(lengths))
        return super().totals(plain(lengths))

    def _climb(self, start: Lengths, heat: float, strictness: float) -> tuple[float, Lengths]:
        self._hold(action_codes(confine(self._problem, start)))
        score, lengths = super()._climb(start, heat, strictness)
        if self._is_thorough and len(self._acting):
            lengths = self._with_best_actions(score, lengths)
            score, lengths = super()._climb(lengths, 0.0, STRICT)
        return score, with_actions(lengths, self._codes)

    def _with_best_actions(self, score: float, lengths: Lengths) -> Lengths:
        """Give each transit in turn the action with which its best move scores most."""
        for provider in self._random.permutation(self._acting):
            members, best = self._members[provider], self._codes
            order = np.append(-1 - np.delete(np.arange(len(self._members)), provider), provider)
            for option in self._options[provider]:
                if not np.array_equal(option, best[members]):
                    codes, tried = best.copy(), lengths.copy()
                    codes[members] = option
                    self._hold(codes)
                    if (reached := self._descend(tried, order, STRICT, 0.0, True)) > score:
                        score, lengths, best = reached, tried, codes
            self._hold(best)
        return lengths

    def _kick(self, lengths: Lengths) -> Lengths:
        random, codes = self._random, action_codes(lengths)
        self._is_thorough = random.random() < _THOROUGH_KICKS
        if not len(self._acting) or random.random() >= _ACTION_KICKS:
            return with_actions(super()._kick(plain(lengths)), codes)
        for provider in random.choice(self._acting, random.integers(1, 4)):
            options = self._options[provider]
            codes[self._members[provider]] = options[random.integers(len(options))]
        return with_actions(lengths, codes)

    def _hold(self, codes: ActionCodes) -> None:
        """Make the rows and the space those of a network that has these actions in force."""
        bare, rows, changed = self._bare_rows, self._rows, codes != self._codes
        for provider in np.unique(self._provider[changed]):
            members = self._members[provider]
            penalty = self._penalty[self._levers.of[members, codes[members]]]
            rows.offset[provider], rows.rank[members] = penalized(
                bare.offset[provider], bare.rank[members], penalty
            )
        if changed.any():
            self._codes, self._space = codes, holding(self._bare_space, codes)
