"""Compares two single catchments, such as the live prefix's before and after a change."""

from functools import cached_property

import numpy as np

from anypro_nornir.core.catchment import SILENT, Catchment, Landings
from anypro_nornir.core.lengths import UNLISTED, with_actions
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.absence import quiet_pops, vanished_networks
from anypro_nornir.optimize.limits import capacity_violations
from anypro_nornir.optimize.noise import measurement_noise
from anypro_nornir.optimize.objective import Values, loads, sign
from anypro_nornir.optimize.score import Scorer, observed


class Comparison:
    """What changed between two catchments, with lost replies filled in.

    The figures of the objective raise `InputError` if there is no desire or RTT to score.

    Attributes:
        cut_off: The share of the weight heard before that is missing now, beyond ordinary loss
            or the time of day.
        moved: The share of the weight heard both times that landed elsewhere.
        load_before: The client weight at each landing code.
        load_after: Likewise.
        over_capacity: The capacities that are exceeded afterwards.
    """

    def __init__(
        self, problem: Problem, before: Catchment, after: Catchment, *, may_cut_off: bool = False
    ) -> None:
        """With `may_cut_off`, silence gets as little benefit of the doubt as after a withdrawal."""
        # The scorer only needs to tell the two apart, and to know which is the baseline.
        self._before, self._after = problem.today, problem.today + np.int16(2)
        if may_cut_off:
            self._after = with_actions(self._after, np.full_like(self._after, UNLISTED))
        first, second = observed(self._before, before), observed(self._after, after)
        self._scorer = Scorer(problem, [first, second])
        weight = problem.clients.weight * (before.landing != SILENT)
        lost = vanished_networks(problem, before, after)
        for missing in quiet_pops(problem, before, after).values():
            lost |= missing
        lost[self._scorer.cut_off(second)] = True
        self.cut_off = float(weight[lost].sum() / (weight.sum() or 1))
        self.moved = moved_share(problem, before.landing, after.landing)
        self.load_before = self._load(first)
        self.load_after = self._load(second)
        self.over_capacity = capacity_violations(problem.site, self.load_after)

    @property
    def objective_before(self) -> float:
        """The objective of the first catchment."""
        return self._scorer.score(self._before).objective

    @property
    def objective_after(self) -> float:
        """The objective of the second."""
        return self._scorer.score(self._after).objective

    @property
    def gain(self) -> float:
        """How much better the second is; negative if it is worse."""
        return sign(self._scorer.problem) * (self.objective_after - self.objective_before)

    @cached_property
    def noise(self) -> float:
        """One standard deviation of `gain`. Two rounds show little flapping, so it is a floor."""
        return measurement_noise(self._scorer, self._after) * float(np.sqrt(2))

    def _load(self, observation: Observation) -> Values:
        scorer = self._scorer
        landing = scorer.filled(observation, timed=False).landing
        return loads(scorer.problem, landing, scorer.load_weight)


def moved_share(problem: Problem, before: Landings, after: Landings) -> float:
    """The share of the weight heard both times that landed elsewhere."""
    weight = problem.clients.weight * ((before != SILENT) & (after != SILENT))
    return float(weight[before != after].sum() / (weight.sum() or 1))
