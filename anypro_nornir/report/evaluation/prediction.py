"""How well the paper's constraints, and decision trees, predict who reaches a desired PoP."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.desires import Desires
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.optimize.groups import group_clients
from anypro_nornir.optimize.paper.preferences import learn_preferences
from anypro_nornir.report.evaluation.tree import tree_predictions
from anypro_nornir.report.evaluation.trials import Deployment

_CHECKS = 10
_CLIENTS_SAMPLED = 1000
_STEPS_FROM_PLAN = 2


class Exam:
    """Clients drawn by weight, and settings that no method has seen."""

    def __init__(self, deployment: Deployment, seed: int) -> None:
        self._deployment, self._random = deployment, np.random.default_rng(seed)
        weight = deployment.problem.weight * deployment.internet.responsive
        drawn = self._random.choice(len(weight), _CLIENTS_SAMPLED, p=weight / weight.sum())
        self._clients, self._times_drawn = np.unique(drawn, return_counts=True)
        self.random_settings = self._draw(_CHECKS)

    def near_the_plan(self) -> NDArray[np.int16]:
        """Settings in which two ingresses are one prepend away from the paper's plan."""
        low, high = self._deployment.problem.bounds
        near = np.tile(self._deployment.trial("paper").lengths, (_CHECKS, 1))
        for lengths in near:
            for row in self._random.choice(len(low), _STEPS_FROM_PLAN, replace=False):
                step = self._random.choice([-1, 1])
                lengths[row] += step if low[row] <= lengths[row] + step <= high[row] else -step
        return near

    def constraints(self, settings: NDArray[np.int16]) -> float:
        """The accuracy of the thresholds that a run of `paper` found."""
        problem, history = self._deployment.problem, self._deployment.trial("paper").history
        groups = group_clients(problem, history)
        member = groups.member[self._clients]
        preferences = learn_preferences(problem, history, groups, member.astype(np.intp))
        predicted = [np.where(member < 0, SILENT, preferences.predict(each)) for each in settings]
        return self._accuracy(settings, predicted)

    def nothing_moves(self, settings: NDArray[np.int16]) -> float:
        """The accuracy of always answering with the All-0 catchment."""
        return self._accuracy(settings, [self._truth(self._deployment.problem.today)] * _CHECKS)

    def trees(self, examples: int, exams: Sequence[NDArray[np.int16]]) -> list[float]:
        """The accuracy, on each set of settings, of trees that learned from random ones."""
        deployment, settings = self._deployment, self._draw(examples)
        catchments = (
            deployment.internet.catchment(deployment.problem.setting(s)) for s in settings
        )
        seen = np.array([each.landing[self._clients] for each in catchments])
        asked = np.vstack(exams)
        predicted = np.array([tree_predictions(settings, landings, asked) for landings in seen.T])
        answers = np.split(predicted.T, len(exams))
        return [self._accuracy(exam, list(each)) for exam, each in zip(exams, answers, strict=True)]

    def _draw(self, count: int) -> NDArray[np.int16]:
        low, high = self._deployment.problem.bounds
        return self._random.integers(low, high + 1, (count, len(low))).astype(np.int16)

    def _truth(self, lengths: Lengths) -> Landings:
        return self._deployment.truth(lengths).landing[self._clients]

    def _accuracy(self, settings: NDArray[np.int16], predicted: Sequence[Landings]) -> float:
        desires = self._deployment.problem.desires
        theirs = Desires(desires.kind[self._clients], desires.table)
        right = [
            theirs.met(guess) == theirs.met(self._truth(lengths))
            for lengths, guess in zip(settings, predicted, strict=True)
        ]
        return float(np.average(np.mean(right, axis=0), weights=self._times_drawn))
