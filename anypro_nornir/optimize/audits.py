"""Experiments that ask whether the best setting is better off without some of its actions.

An action that takes a transit's routes away also hides them. If every good setting has had it, the
model knows those routes only from settings in which other transits masked them, and so it never
sees a reason to take the action off.
"""

from collections.abc import Sequence

import numpy as np

from anypro_nornir.core.lengths import OFF, Lengths, action_codes
from anypro_nornir.core.problem import Observation
from anypro_nornir.optimize.model.providers import named_providers
from anypro_nornir.optimize.model.routing import LAST_RESORT
from anypro_nornir.optimize.search.searcher import Appraisal, Searcher
from anypro_nornir.optimize.search.space import confine

# The first audit comes after so many settings, and others at this interval while there is room
# to use what they show.
_FIRST, _INTERVAL, _LEAST_ROOM = 8, 3, 5
_TRANSITS_AT_ONCE = 5
# An action hides enough to matter if it takes the route from this share of the weight.
_HIDDEN_SHARE = 0.3
# A transit is made as short as it can be without an expected loss of more merit than this.
_AFFORDABLE = 0.015


class Auditor:
    """Takes each transit's action off once, with all else as in the best setting."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random, self._due = random, _FIRST
        self._audited: set[int] = set()

    def audits(
        self, searcher: Searcher, history: Sequence[Observation], room: int | None
    ) -> list[Lengths]:
        """One such experiment, if one is due."""
        problem = searcher.problem
        if not problem.chooses_actions or len(history) < self._due:
            return []
        if room is not None and room < _LEAST_ROOM:
            return []
        best = searcher.ranked(history)[0]
        hiding = [
            members
            for members in named_providers(problem.site)
            if members[0] not in self._audited and _hides(searcher, best.lengths, members)
        ]
        if not hiding:
            return []
        lengths = best.lengths.copy()
        for place in self._random.permutation(len(hiding))[:_TRANSITS_AT_ONCE]:
            members = hiding[place]
            lengths[members] = _exposing(searcher, best, members)[members]
            self._audited.add(members[0])
        self._due = len(history) + _INTERVAL
        return [lengths]


def _hides(searcher: Searcher, lengths: Lengths, members: list[int]) -> bool:
    model = searcher.model
    if not (action_codes(lengths)[members] * searcher.problem.may_carry[members, 0]).any():
        return False
    penalty = model.routing.penalty[..., model.routing.levers.pulled(lengths)[members]]
    taken_away = (penalty.min(axis=2) >= LAST_RESORT).mean(axis=0)
    return bool(np.average(taken_away, weights=model.weight) > _HIDDEN_SHARE)


def _exposing(searcher: Searcher, best: Appraisal, members: list[int]) -> Lengths:
    """The best setting with one transit bare, and short enough for its clients to show."""
    lengths = best.lengths.copy()
    announced = [row for row in members if lengths[row] != OFF]
    for level in range(int(searcher.problem.bounds[1][announced].max()) + 1):
        lengths[announced] = level
        lengths = confine(searcher.problem, lengths)
        if searcher.appraise(lengths.copy()).merit > best.merit - _AFFORDABLE:
            break
    return lengths
