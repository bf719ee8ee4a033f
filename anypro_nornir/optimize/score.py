"""Scores what a run measured, over one fixed population."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Catchment, Landings
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.groups import Groups, group_clients
from anypro_nornir.optimize.objective import (
    Rtts,
    Values,
    client_values,
    for_everybody,
    loads,
    objective,
    rtts_of,
    sign,
)
from anypro_nornir.optimize.samples import covered_by, load_weight
from anypro_nornir.optimize.silence import Silence


@dataclass(frozen=True, eq=False)
class Score:
    """How a measured setting did, as the mean of its measurements.

    Attributes:
        objectives: The objective in each of them.
        load: The client weight at each landing code.
        cut_off: The share of weight that had no route.
    """

    objectives: tuple[float, ...]
    load: Values
    cut_off: float

    @property
    def objective(self) -> float:
        """A share from 0 to 1, or ms."""
        return float(np.mean(self.objectives))


def setting_key(lengths: Lengths) -> tuple[int, ...]:
    """Lengths as something to look up by."""
    return tuple(lengths.tolist())


def observed(lengths: Lengths, catchment: Catchment) -> Observation:
    """A catchment that is already in memory, as an observation."""
    return Observation(
        lengths,
        lambda: catchment.landing,
        lambda: catchment.rtt_ms,
        covered=lambda: catchment.covered,
    )


def of_this_run(history: Sequence[Observation]) -> list[Observation]:
    """The observations that a recommendation may rest on."""
    return [each for each in history if each.source != "earlier"]


def spent_settings(problem: Problem, history: Sequence[Observation]) -> set[tuple[int, ...]]:
    """The settings that came out of the budget, the baseline aside."""
    measured = {setting_key(each.lengths) for each in history if each.source == "measured"}
    return measured - {setting_key(problem.today)}


def untried(
    problem: Problem,
    history: Sequence[Observation],
    candidates: Iterable[Lengths],
    most: int | None = None,
) -> list[Lengths]:
    """The first distinct candidates that are neither measured in this run nor the baseline."""
    tried = {setting_key(each.lengths) for each in of_this_run(history)}
    tried.add(setting_key(problem.today))
    found = []
    for lengths in candidates:
        if setting_key(lengths) not in tried:
            tried.add(setting_key(lengths))
            found.append(lengths)
        if len(found) == most:
            break
    return found


class Scorer:
    """A run's own observations, with lost replies filled in.

    Attributes:
        history: The observations, without the `earlier` ones.
        groups: The clients' groups over `history`.
        population: The clients that were ever heard in it.
    """

    def __init__(
        self, problem: Problem, history: Sequence[Observation], *, groups: Groups | None = None
    ) -> None:
        self.problem = problem
        self.history = of_this_run(history)
        if not self.history:
            raise InputError("the run has no catchment of its own yet; run `anypro tune`")
        self.groups = group_clients(problem, self.history) if groups is None else groups
        self.population: NDArray[np.bool_] = self.groups.member >= 0
        self._silence = Silence(problem, self.history, self.groups)
        self._scores: dict[tuple[int, ...], Score] = {}
        self._rtts: dict[tuple[int, ...], Rtts | None] = {}
        self._by_setting: dict[tuple[int, ...], list[Observation]] = {}
        for each in self.history:
            self._by_setting.setdefault(setting_key(each.lengths), []).append(each)
        for repeats in self._by_setting.values():
            most = max(each.trust for each in repeats)
            repeats[:] = [each for each in repeats if each.trust == most]
        since_closing = dropwhile(lambda each: not each.closing, reversed(self.history))
        self._closing = list(takewhile(lambda each: each.closing, since_closing))

    @property
    def settings(self) -> list[Lengths]:
        """The distinct settings that were measured, oldest first."""
        return [repeats[0].lengths for repeats in self._by_setting.values()]

    def observations(self, lengths: Lengths) -> list[Observation]:
        """The measurements of one setting, less those that later ones have shown to be outdated."""
        return self._by_setting.get(setting_key(lengths), [])

    def counted(self, lengths: Lengths) -> list[Observation]:
        """Those that its figures come from: only the closing ones, if it has any.

        A winner's first measurement is the best of many, and so tends to be a lucky one.
        """
        repeats = self._by_setting[setting_key(lengths)]
        return [each for each in repeats if each in self._closing] or repeats

    def is_confirmed(self, lengths: Lengths) -> bool:
        """Whether a setting was measured in closing rounds, which nothing has followed."""
        own = (each for each in self.observations(lengths) if each in self._closing)
        return self.history[-1].closing and any(each.trust == 1 for each in own)

    def is_up_to_date(self, lengths: Lengths) -> bool:
        """Whether a setting has been measured since the last change in routing that was noticed."""
        return any(each.trust == 1 for each in self.observations(lengths))

    def filled(self, observation: Observation, *, timed: bool = True) -> Catchment:
        """The catchment with lost and unseen clients filled in. Who is still silent had no route.

        Args:
            observation: One of `history`.
            timed: Read and fill the RTTs too.
        """
        column = self.history.index(observation)
        landing = np.array(observation.landing(), np.int16)
        cut_off = self._silence.cut_off(column, landing)
        lost = np.flatnonzero((landing == SILENT) & self.population)
        landing[lost] = self.groups.likely_landing(column)[self.groups.member[lost]]
        landing[cut_off] = SILENT
        rtt_ms = observation.rtt_ms() if timed else None
        return Catchment(landing, None if rtt_ms is None else self._filled_rtts(rtt_ms, landing))

    def cut_off(self, observation: Observation) -> NDArray[np.intp]:
        """The clients whose silence in this observation is more than loss explains."""
        return self._silence.cut_off(self.history.index(observation), observation.landing())

    def scored(self, observation: Observation) -> Catchment:
        """The filled catchment, with RTTs only if the objective needs them."""
        return self.filled(observation, timed=sign(self.problem) < 0)

    def values(self, lengths: Lengths) -> Values:
        """What each client adds to the objective under a measured setting."""
        repeats = self.counted(lengths)
        total = sum(client_values(self.problem, self.scored(each)) for each in repeats)
        return np.asarray(total / len(repeats))

    def score(self, lengths: Lengths) -> Score:
        """The figures of a measured setting."""
        key = setting_key(lengths)
        if key not in self._scores:
            weight = self.problem.clients.weight
            objectives, load, cut_off = [], [], []
            for observation in self.counted(lengths):
                catchment = self.scored(observation)
                objectives.append(objective(self.problem, catchment, self.population))
                load.append(loads(self.problem, catchment.landing, self.load_weight))
                cut_off.append(weight[self.cut_off(observation)].sum() / self._heard_weight)
            self._scores[key] = Score(tuple(objectives), np.mean(load, 0), float(np.mean(cut_off)))
        return self._scores[key]

    def rtts(self, lengths: Lengths) -> Rtts | None:
        """A measured setting's RTTs; `None` if it was not timed."""
        if (key := setting_key(lengths)) not in self._rtts:
            found = (rtts_of(self.problem, self.filled(each)) for each in self.counted(lengths))
            timed = list(filter(None, found))
            self._rtts[key] = Rtts(*np.mean(timed, axis=0).tolist()) if timed else None
        return self._rtts[key]

    def gain(self, lengths: Lengths) -> float:
        """How much better than the baseline a setting measured; negative if it was worse."""
        change = self.score(lengths).objective - self.score(self.problem.today).objective
        return sign(self.problem) * change

    def for_everybody(self, lengths: Lengths) -> dict[str, Any]:
        """A plan's evidence on all clients, if its objective counts only some."""
        before, after = (
            map(self.scored, self.observations(each)) for each in (self.problem.today, lengths)
        )
        return for_everybody(self.problem, before, after, self.population)

    def compared(self, lengths: Lengths) -> NDArray[np.bool_]:
        """The clients that were covered both under the baseline and under a setting."""
        before, after = (
            covered_by(self.problem, self.observations(each))
            for each in (self.problem.today, lengths)
        )
        return self.population & before & after

    @cached_property
    def load_weight(self) -> Values:
        """Each client's weight in loads."""
        return load_weight(self.problem, self.history)

    @cached_property
    def _heard_weight(self) -> float:
        return float(self.problem.clients.weight[self.population].sum())

    @cached_property
    def _by_group(self) -> NDArray[np.intp]:
        return np.argsort(self.groups.member, kind="stable")

    def _filled_rtts(self, rtt_ms: NDArray[np.float32], landing: Landings) -> NDArray[np.float32]:
        """Borrow each missing RTT from a group mate with a nearby address.

        A group's mean would flatten the tail that percentiles look at.
        """
        rtt_ms = np.array(rtt_ms, np.float32)
        order, member = self._by_group, self.groups.member
        untimed = np.isnan(rtt_ms[order])
        timed, gaps = np.flatnonzero(~untimed), np.flatnonzero(untimed)
        if len(timed):
            after = np.searchsorted(timed, gaps)
            for side in (after, after - 1):
                client, mate = order[gaps], order[timed[np.clip(side, 0, len(timed) - 1)]]
                alike = (member[mate] == member[client]) & (landing[mate] == landing[client])
                rtt_ms[client[alike]] = rtt_ms[mate[alike]]
        rtt_ms[landing == SILENT] = np.nan
        return rtt_ms
