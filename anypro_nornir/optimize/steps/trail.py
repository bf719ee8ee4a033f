"""The settings that a live run has measured: which to stand on, and how to get between them."""

import heapq
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.limits import capacities, capacity_violations, violations
from anypro_nornir.optimize.noise import measurement_noise
from anypro_nornir.optimize.objective import sign
from anypro_nornir.optimize.score import Scorer, setting_key

# A step that loses less than this, in match or as a share of the RTT, has not hurt.
_HARMLESS = 0.002
# Gains come only once several transits have been raised, with small losses between. So a step may
# give back this share of the gain so far, up to so much.
_GIVEN_BACK, _MOST_GIVEN_BACK = 0.3, 0.01
# Between two measurements a load wavers by about this share of the whole.
_LOAD_NOISE = 0.002
# On a route, each share of the weight moved beyond `max_move` costs this many more changes.
_OVERSTEP_COST = 1000


class Trail:
    """What the measurements say, without any model. The baseline must be among them."""

    def __init__(self, problem: Problem, history: Sequence[Observation]) -> None:
        self._problem, self.scorer = problem, Scorer(problem, history)
        self._settings = [each for each in self.scorer.settings if problem.allows(each)]
        if not problem.allows(problem.today):
            self._settings.insert(0, problem.today)
        self._breaches: dict[tuple[int, ...], float] = {}

    @cached_property
    def foothold(self) -> Lengths:
        """The latest setting that is nearly as good as any. A step to any other has hurt."""
        gain = self.scorer.gain(self._best)
        least = gain - max(self._harmless, min(_GIVEN_BACK * gain, _MOST_GIVEN_BACK * self._unit))
        return [each for each in self._within_limits if self.scorer.gain(each) >= least][-1]

    def steps_without_gain(self) -> int:
        """How many settings have been tried since the first that was as good as any."""
        least = self.scorer.gain(self._best) - self._harmless
        first = next(each for each in self._within_limits if self.scorer.gain(each) >= least)
        return [each is first for each in reversed(self._settings)].index(True)

    def has_dipped(self) -> bool:
        """Whether any setting was worse than the baseline."""
        return min(map(self.scorer.gain, self._settings)) < -self._harmless

    def harm(self, lengths: Lengths) -> str:
        """Why a measured setting is not the foothold."""
        if broken := violations(self.scorer, lengths):
            return broken[0]
        before, after = (self.scorer.score(each).objective for each in (self.foothold, lengths))
        if sign(self._problem) > 0:
            return f"match fell from {before:.1%} to {after:.1%}"
        return f"{self._problem.site.objective} rose from {before:.1f} to {after:.1f} ms"

    def moved(self, one: Lengths, other: Lengths) -> float:
        """The share of the weight that landed at another PoP under one setting than the other."""
        return float((self._pops(one) != self._pops(other)) @ self._share)

    def route(self, start: Lengths, end: Lengths) -> list[Lengths]:
        """The settings to pass through, `end` last, so that no change moves too much at once."""
        scorer, most = self.scorer, self._problem.site.guards.max_move / 100
        if not (scorer.observations(start) and scorer.observations(end)):
            return [end]
        if self.moved(start, end) <= most:
            return [end]
        worst_gain = min(map(scorer.gain, (start, end))) - max(
            self._harmless, _MOST_GIVEN_BACK * self._unit
        )
        worst_breach = max(map(self._breach, (start, end)))
        stops = [start, end] + [
            each
            for each in self._settings
            if scorer.gain(each) >= worst_gain and self._breach(each) <= worst_breach
        ]
        queue: list[tuple[float, list[int]]] = [(0.0, [0])]
        reached = set()
        while (path := queue[0][1])[-1] != 1:
            cost = heapq.heappop(queue)[0]
            if path[-1] not in reached:
                reached.add(path[-1])
                for stop in set(range(len(stops))) - reached:
                    over = max(self.moved(stops[path[-1]], stops[stop]) - most, 0)
                    heapq.heappush(queue, (cost + 1 + _OVERSTEP_COST * over, [*path, stop]))
        return [stops[stop] for stop in path[1:]]

    @cached_property
    def _within_limits(self) -> list[Lengths]:
        """The up-to-date settings that keep the limits or, if none does, come nearest."""
        settings = list(filter(self.scorer.is_up_to_date, self._settings)) or self._settings
        least = min(map(self._breach, settings))
        most = least and least + _LOAD_NOISE
        return [each for each in settings if self._breach(each) <= most]

    @property
    def _best(self) -> Lengths:
        return max(self._within_limits, key=self.scorer.gain)

    @cached_property
    def _harmless(self) -> float:
        return max(_HARMLESS * self._unit, measurement_noise(self.scorer, self.scorer.settings[-1]))

    @property
    def _unit(self) -> float:
        problem = self._problem
        return 1.0 if sign(problem) > 0 else self.scorer.score(problem.today).objective

    @cached_property
    def _share(self) -> Array:
        weight = self.scorer.groups.total(self.scorer.load_weight)
        return np.asarray(weight / (weight.sum() or 1))

    def _pops(self, lengths: Lengths) -> Array:
        scorer, key = self.scorer, setting_key(lengths)
        columns = [at for at, it in enumerate(scorer.history) if setting_key(it.lengths) == key]
        pop_of = np.append(self._problem.site.landing_pops(), -1)
        return np.asarray(pop_of[scorer.groups.likely_landing(columns[-1])])

    def _breach(self, lengths: Lengths) -> float:
        """How badly a setting broke limits: its overload as a share, and 1 for any other limit."""
        if (key := setting_key(lengths)) not in self._breaches:
            self._breaches[key] = self._measure_breach(lengths)
        return self._breaches[key]

    def _measure_breach(self, lengths: Lengths) -> float:
        site, load = self._problem.site, self.scorer.score(lengths).load
        total = load.sum() or 1
        over = sum(max(load[it.codes].sum() - it.limit, 0) for it in capacities(site, total))
        overloads = len(capacity_violations(site, load))
        others = len(violations(self.scorer, lengths)) - overloads
        return float(others + (over / total if overloads else 0))
