"""Tells clients that a setting cut off from replies that were merely lost.

Loss is spread thinly over everybody. A black hole takes much of a group or an AS at once, so
silence counts as one where chance cannot explain it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import Catchment, Landings
from anypro_nornir.core.lengths import OFF, action_codes
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.absence import vanished_networks
from anypro_nornir.optimize.groups import EVEN_STEP, Groups

# How often a round of plain loss may be mistaken for one with a black hole.
_FALSE_ALARMS = 1e-3
# Even a run that lost nothing so far may lose this much, unless routes were withdrawn.
_LEAST_LOSS = 0.01
_WORST_ROUND_FACTOR = 3.0
_WORST_USUAL_LOSS = 0.5


class _Cells:
    """One way to divide the clients, and how many of each cell were covered and silent by round."""

    def __init__(self, label: NDArray[np.int32], rounds: int) -> None:
        self.label = label
        members = np.bincount(label[label >= 0])
        self.size = np.tile(members.astype(np.int32), (rounds, 1))
        self.silent = np.zeros_like(self.size)
        self.usual_loss = np.zeros(len(members))

    def count(
        self, column: int, silent: NDArray[np.intp], covered: NDArray[np.bool_] | None
    ) -> None:
        self.silent[column] = self._tally(self.label[silent])
        if covered is not None:
            self.size[column] = self._tally(self.label[covered])

    def _tally(self, label: NDArray[np.int32]) -> NDArray[np.int32]:
        return np.bincount(label[label >= 0], minlength=len(self.usual_loss)).astype(np.int32)

    def learn_usual_loss(self, baseline: int) -> None:
        """Some networks always drop replies. What they do not drop today is not usual."""
        middle = (len(self.silent) - 1) // 2
        loss = self.silent / np.maximum(self.size, 1)
        usual = np.minimum(np.partition(loss, middle, axis=0)[middle], loss[baseline])
        self.usual_loss = np.minimum(usual, _WORST_USUAL_LOSS)

    def beyond_chance(
        self, column: int, silent: NDArray[np.int32], loss: float
    ) -> NDArray[np.bool_]:
        """Which cells are too silent for this rate of loss, by Chernoff's bound."""
        expected = np.clip(np.maximum(self.usual_loss, loss), 1e-12, 1 - 1e-12)
        seen = np.clip(silent / np.maximum(self.size[column], 1), expected, 1 - 1e-12)
        divergence = seen * np.log(seen / expected)
        divergence += (1 - seen) * np.log((1 - seen) / (1 - expected))
        return np.asarray(
            self.size[column] * divergence > np.log(max(len(seen), 1) / _FALSE_ALARMS)
        )

    def cut_off(self, column: int, silent: NDArray[np.intp], loss: float) -> NDArray[np.bool_]:
        """Which of these silent clients are more than loss accounts for."""
        label = self.label[silent]
        count = self._tally(label)
        rate = np.minimum(np.maximum(self.usual_loss, loss), _WORST_USUAL_LOSS)
        lost_share = (self.size[column] - count) * rate / (1 - rate) / np.maximum(count, 1)
        lost_share[~self.beyond_chance(column, count, loss)] = 1
        # Nothing says which of them were only lost, so an even spread is taken to be.
        spread = (np.arange(1, len(silent) + 1) * EVEN_STEP) % 1
        return np.asarray(spread >= np.append(lost_share, 1)[label])


class Silence:
    """Explains the silence in each round of a run."""

    def __init__(self, problem: Problem, history: Sequence[Observation], groups: Groups) -> None:
        self._problem, self._history = problem, history
        self._population = groups.member >= 0
        asn = problem.clients.asn
        network = np.unique(asn, return_inverse=True)[1].astype(np.int32)
        network[(asn == 0) | ~self._population] = -1
        self._groups = _Cells(groups.member, len(history))
        self._networks = _Cells(network, len(history))
        for column, observation in enumerate(history):
            catchment = observation.catchment()
            silent = self._silent(catchment)
            self._groups.count(column, silent, catchment.covered)
            self._networks.count(column, silent, catchment.covered)
        is_today = [np.array_equal(each.lengths, problem.today) for each in history]
        self._baseline = baseline = int(np.argmax(is_today))
        self._groups.learn_usual_loss(baseline)
        self._networks.learn_usual_loss(baseline)

        columns = range(len(history))
        own = np.array([self._rate(column, slice(None)) for column in columns])
        typical = min(np.sort(own)[(len(own) - 1) // 2], own[baseline])
        # More loss than usual is believed only if it shows in two separate halves of the groups.
        halves = slice(0, None, 2), slice(1, None, 2)
        spread = [min(self._rate(column, half) for half in halves) for column in columns]
        believed = np.clip(spread, typical, _WORST_ROUND_FACTOR * typical)
        least = [0 if withdraws_more(problem, each.lengths) else _LEAST_LOSS for each in history]
        # A very lossy round is held against a change, and never against the baseline.
        self._loss = np.maximum(np.where(is_today, own, believed), least)

    def cut_off(self, column: int, landing: Landings) -> NDArray[np.intp]:
        """The clients that had no route in this round."""
        problem, observation = self._problem, self._history[column]
        catchment = Catchment(landing, covered=observation.covered())
        silent, loss = self._silent(catchment), self._loss[column]
        by_network = self._networks.cut_off(column, silent, loss)
        rest = silent[~by_network]
        found = [silent[by_network], rest[self._groups.cut_off(column, rest, loss)]]
        # Networks go quiet for their own reasons, so only a withdrawal is blamed for that.
        if catchment.covered is not None and withdraws_more(problem, observation.lengths):
            before = self._history[self._baseline].catchment()
            found.append(np.flatnonzero(vanished_networks(problem, before, catchment)))
        return np.concatenate(found)

    def _silent(self, catchment: Catchment) -> NDArray[np.intp]:
        return np.flatnonzero(catchment.silent & self._population)

    def _rate(self, column: int, groups: slice) -> float:
        """A round's rate of loss among some groups, leaving out those that stand out."""
        silent, size = self._groups.silent[column], self._groups.size[column]
        ordinary, loss = np.ones(len(size), bool), 0.0
        for _ in range(3):
            loss = float(
                silent[groups] @ ordinary[groups] / max(size[groups] @ ordinary[groups], 1)
            )
            ordinary = ~self._groups.beyond_chance(column, silent, loss)
        return loss


def withdraws_more(problem: Problem, lengths: NDArray[np.int16]) -> bool:
    """Whether these lengths withdraw an ingress that is announced today, or limit its export."""
    codes, added = action_codes(lengths), np.flatnonzero(problem.adds_actions(lengths))
    actions = (problem.action(row, codes[row]) for row in added.tolist())
    limited = any(each is None or each.limits_export for each in actions)
    return limited or bool(((lengths == OFF) & (problem.today != OFF)).any())
