"""Fits models to a run, and decides how far to trust evidence that may be out of date."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.geography import Geography
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model.catchments import Model
from anypro_nornir.optimize.model.evidence import Evidence, gather
from anypro_nornir.optimize.model.latency import Timings
from anypro_nornir.optimize.model.learner import Learner
from anypro_nornir.optimize.model.routing import Providers

# Where this much of the weight has changed its ways, the rest is not to be trusted either.
MOSTLY_OUTDATED = 0.5


class Modeller:
    """Fits one problem again and again as its history grows."""

    def __init__(
        self, problem: Problem, random: np.random.Generator, focus: Selector | None = None
    ) -> None:
        self._problem = problem
        focus = focus or problem.scope.clients
        self._focus = None if focus is None else focus.mask(problem.clients)
        self._geography = Geography(problem)
        self._learner = Learner(problem, self._geography.regions, random)
        self._timings = Timings(problem)

    def providers(self, history: Sequence[Observation], most_groups: int) -> Providers:
        """Only the transits and their hidden hops, which takes no sampling."""
        evidence = gather(self._problem, history, self._geography, most_groups, self._focus)
        return self._learner.providers(evidence)

    def fit(
        self,
        history: Sequence[Observation],
        *,
        most_groups: int,
        samples: int,
        sweeps: int,
    ) -> Model:
        """A model of this history. Its cost grows with `most_groups` times `sweeps`."""
        history = list(history)
        evidence = gather(self._problem, history, self._geography, most_groups, self._focus)
        routing, explained = self._learner.learn(evidence, samples=samples, sweeps=sweeps)
        weight, outdated = evidence.weight, 0.0
        if (stale := _contradicted(evidence, explained)).any():
            outdated = float(weight[stale].sum() / (weight.sum() or 1))
            forget = (stale | (outdated > MOSTLY_OUTDATED))[:, None] & (evidence.trust < 1)
            evidence = replace(evidence, landing=np.where(forget, SILENT, evidence.landing))
            routing, explained = self._learner.learn(evidence, samples=samples, sweeps=sweeps)
        heard = evidence.landing != SILENT
        misfit = (heard & ~explained).sum(axis=1) / np.maximum(heard.sum(axis=1), 1)
        return Model(
            self._problem, evidence, routing, misfit, outdated, lambda: self._timings.table(history)
        )


def _contradicted(evidence: Evidence, explained: Array) -> Array:
    """The groups for which no routing explains both the trusted rounds and the older ones."""
    heard = evidence.landing != SILENT
    missed, own = heard & ~explained, evidence.trust == 1
    stale = missed[:, own].any(axis=1) | (missed[:, ~own].sum(axis=1) >= 2)
    for column in np.flatnonzero(own):
        again = (evidence.settings == evidence.settings[column]).all(axis=1)
        stale |= missed[:, again & ~own].any(axis=1)
    return np.asarray(stale & heard[:, own].any(axis=1) & heard[:, ~own].any(axis=1))


def fit(
    problem: Problem,
    history: Sequence[Observation],
    *,
    seed: int = 0,
    focus: Selector | None = None,
) -> Model:
    """Learn from every observation of a run. The same seed gives the same model.

    The clients in `focus` (by default the scope's) are modelled closely however light they are.
    """
    modeller = Modeller(problem, np.random.default_rng(seed), focus)
    return modeller.fit(history, most_groups=9000, samples=11, sweeps=44)
