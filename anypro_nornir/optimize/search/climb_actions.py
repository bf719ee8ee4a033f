"""The local search where actions count: it folds their penalties into the rows, and climbs."""

import numpy as np

from anypro_nornir.core.lengths import OFF, ActionCodes, Lengths, action_codes, plain, with_actions
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model.routing import GONE, Levers, penalized
from anypro_nornir.optimize.search.climb import STRICT, Climber
from anypro_nornir.optimize.search.moves import Rows, Space, place_provider
from anypro_nornir.optimize.search.space import action_options, confine, holding

_ACTION_KICKS = 0.45
# After so many climbs, one tries every other action of every transit. The first does too.
_THOROUGH_EVERY = 20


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
        self._climbs = 0
        self._folded: dict[tuple[int, bytes], tuple[Array, ...]] = {}

    def totals(self, lengths: Lengths) -> Array:
        """Each measure's sum over the rows."""
        self._hold(action_codes(lengths))
        return super().totals(plain(lengths))

    def _climb(self, start: Lengths, heat: float, strictness: float) -> tuple[float, Lengths]:
        self._hold(action_codes(confine(self._problem, start)))
        score, lengths = super()._climb(start, heat, strictness)
        self._climbs += 1
        if self._climbs % _THOROUGH_EVERY == 1 and len(self._acting):
            lengths = self._with_best_actions(score, lengths)
            score, lengths = super()._climb(lengths, 0.0, STRICT)
        return score, with_actions(lengths, self._codes)

    def _with_best_actions(self, score: float, lengths: Lengths) -> Lengths:
        """Give each transit in turn the action with which its best move scores most."""
        for provider in self._random.permutation(self._acting):
            held = self._codes[self._members[provider]]
            order = np.append(-1 - np.delete(np.arange(len(self._members)), provider), provider)
            for option in [it for it in self._options[provider] if not np.array_equal(it, held)]:
                self._give(provider, option, tried := lengths.copy())
                if (reached := self._descend(tried, order, STRICT, 0.0, False)) > score:
                    score, lengths, held = reached, tried, option
            self._give(provider, held, lengths)
        return lengths

    def _kick(self, lengths: Lengths) -> Lengths:
        random, codes = self._random, action_codes(lengths)
        if not len(self._acting) or random.random() >= _ACTION_KICKS:
            return with_actions(super()._kick(plain(lengths)), codes)
        for provider in random.choice(self._acting, random.integers(1, 4)):
            options = self._options[provider]
            codes[self._members[provider]] = options[random.integers(len(options))]
        return with_actions(lengths, codes)

    def _hold(self, codes: ActionCodes) -> None:
        """Make the rows and the space those of a network that has these actions in force."""
        for provider in set(self._provider[codes != self._codes].tolist()):
            self._give(provider, codes[self._members[provider]])

    def _give(self, provider: int, codes: ActionCodes, lengths: Lengths | None = None) -> None:
        """The same for one transit. With `lengths`, the board is brought up to date too."""
        members, rows, space = self._members[provider], self._rows, self._space
        self._codes[members] = codes
        if (key := (provider, codes.tobytes())) not in self._folded:
            bare, held = self._bare_rows, holding(self._bare_space, self._codes)
            penalty = self._penalty[self._levers.of[members, codes]]
            # An ingress that must stay out is no way round the action at the others.
            penalty[self._problem.bounds[0][members] == OFF] = GONE
            routes = penalized(bare.offset[provider], bare.rank[members], penalty)
            self._folded[key] = *routes, held.cost[members], held.change[members]
        offset, rank, space.cost[members], space.change[members] = self._folded[key]
        rows.offset[provider], rows.rank[members] = offset, rank
        if lengths is not None:
            place_provider(rows, space, self._board, int(provider), lengths)
