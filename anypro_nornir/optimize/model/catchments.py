"""The fitted model, and what it predicts for each client."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Catchment, Landings
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.model.evidence import Evidence
from anypro_nornir.optimize.model.latency import Latency, chunks
from anypro_nornir.optimize.model.routing import Routing, vote
from anypro_nornir.optimize.objective import objective, sign


@dataclass(frozen=True, eq=False)
class Prediction:
    """Columns that run parallel to the clients.

    Attributes:
        landing: An ingress; `SILENT` if the client was never heard, or would have no route.
        rtt_ms: NaN where it is silent; `None` if the run timed nothing.
        confidence: The chance that the PoP is right; 0 if the client was never heard.
    """

    landing: Landings
    rtt_ms: NDArray[np.float32] | None
    confidence: NDArray[np.float32]

    @property
    def catchment(self) -> Catchment:
        """The prediction without its confidence."""
        return Catchment(self.landing, self.rtt_ms)


@dataclass(frozen=True, eq=False)
class Model:
    """Predicts catchments under any setting.

    Attributes:
        misfit: For each group, the share of its landings that the model cannot explain.
        outdated: The share of weight whose older, less trusted evidence was set aside.
        timings: Reads the measured RTTs, which only some uses need.
    """

    problem: Problem
    evidence: Evidence
    routing: Routing
    misfit: NDArray[np.float64]
    outdated: float
    timings: Callable[[], NDArray[np.float16] | None]

    @property
    def group_of(self) -> NDArray[np.int32]:
        """Each client's group, or -1 if it was never heard."""
        return self.evidence.group_of

    @cached_property
    def population(self) -> NDArray[np.bool_]:
        """The clients that were ever heard."""
        return self.group_of >= 0

    @property
    def weight(self) -> NDArray[np.float64]:
        """Each group's client weight."""
        return self.evidence.weight

    @cached_property
    def pop_of(self) -> NDArray[np.intp]:
        """The index of each ingress's PoP."""
        return self.problem.site.landing_pops()[: len(self.problem.site.ingresses)]

    def landings(self, lengths: Lengths) -> Landings:
        """Where each group most likely lands."""
        return vote(self.routing.winners(lengths), self.pop_of)[0]

    def loads(self, lengths: Lengths) -> NDArray[np.float64]:
        """The client weight at each ingress."""
        load = np.bincount(self.landings(lengths) + 1, self.weight, len(lengths) + 1)
        return load[1:].astype(np.float64)

    def predict(self, lengths: Lengths, *, timed: bool = True) -> Prediction:
        """Where each client lands and, if `timed`, how fast."""
        by_group, agreed = vote(self.routing.winners(lengths), self.pop_of)
        samples = len(self.routing.offset)
        # Unanimity among few samples is not certainty, and a group that flaps will flap again.
        sure = (agreed * samples + 0.25) / (samples + 0.5) * (1 - self.misfit)
        landing = np.append(by_group, np.int16(SILENT))[self.group_of]
        confidence = np.append(sure, 0).astype(np.float32)[self.group_of]
        if not timed or self._latency is None:
            return Prediction(landing, None, confidence)
        rtt_ms = np.full(len(landing), np.nan, np.float32)
        for rows in chunks(np.flatnonzero(landing != SILENT)):
            rtt_ms[rows] = self._latency.table(rows)[np.arange(len(rows)), landing[rows]]
        return Prediction(landing, rtt_ms, confidence)

    def objective(self, lengths: Lengths) -> float:
        """The site's objective for the predicted catchment."""
        prediction = self.predict(lengths, timed=sign(self.problem) < 0)
        return objective(self.problem, prediction.catchment, self.population)

    def rtt_table(self, rows: NDArray[np.intp]) -> NDArray[np.float32] | None:
        """These clients' RTTs at every ingress; `None` if the run timed nothing."""
        return None if self._latency is None else self._latency.table(rows)

    @cached_property
    def _latency(self) -> Latency | None:
        measured = self.timings()
        return None if measured is None else Latency(measured, self.evidence)
