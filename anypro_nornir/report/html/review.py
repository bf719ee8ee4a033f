"""What every section of the report starts from: the baseline and the plan, client by client."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Catchment, Landings
from anypro_nornir.core.desires import Desires
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import OFF, Lengths
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Observation, Problem, Scope
from anypro_nornir.core.setting import Setting
from anypro_nornir.measurers.hitlist.locate import as_names
from anypro_nornir.optimize.model import fit
from anypro_nornir.optimize.objective import (
    Rtts,
    Values,
    client_values,
    loads,
    objective,
    rtts_of,
    sign,
)
from anypro_nornir.optimize.score import Scorer, of_this_run, setting_key

# A client whose RTT moves by less than this is neither faster nor slower.
NOTICEABLE_MS = 10.0
NO_ROUTE = "no route"


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one setting does: measured if the run tried it, else predicted.

    Attributes:
        measurements: How many measurements the figures come from.
        catchment: The latest measurement, with stray losses filled in; or the prediction.
        values: What each client adds to the objective, as the mean of the measurements.
        load: The client weight at each landing code, likewise.
        rtts: Everybody's mean and 90th percentile, likewise; `None` if nobody was timed.
        confidence: Of a prediction, for each client.
    """

    lengths: Lengths
    measurements: int
    catchment: Catchment
    values: Values
    load: Values
    objective: float
    rtts: Rtts | None
    confidence: NDArray[np.float32] | None = None

    @property
    def predicted(self) -> bool:
        """Whether the figures come from the model."""
        return not self.measurements

    @property
    def rtt_ms(self) -> Values:
        """Each client's RTT, or NaN."""
        rtt_ms = self.catchment.rtt_ms
        return np.full(len(self.values), np.nan) if rtt_ms is None else rtt_ms.astype(np.float64)


class Review:
    """A plan beside the baseline.

    Attributes:
        weight: Each client's weight; 0 for those who were never heard.
        share: The same, as a share of the total.
        notes: Sentences on what is stale in the run, and on what the baseline is.
        in_force: The plan has been applied, and the baseline is what it replaced.
        tuned_live: The run's experiments were made on the live prefix.
        places: The PoPs' names, then `NO_ROUTE`.
        start: What each client's `after` is compared with. If that is a prediction, so is this,
            or else every client that the model gets wrong would seem to move.
    """

    def __init__(
        self,
        problem: Problem,
        history: Sequence[Observation],
        plan: Plan,
        notes: Sequence[str] = (),
        *,
        in_force: bool = False,
        tuned_live: bool = False,
    ) -> None:
        # On the run's own problem, as `anypro predict` fits it.
        self.model = fit(problem, history)
        problem = replace(problem, scope=_scope_of(plan, problem.scope))
        self.problem, self.site, self.plan = problem, problem.site, plan
        self.notes, self.in_force, self.tuned_live = notes, in_force, tuned_live
        self._measured = {setting_key(each.lengths) for each in of_this_run(history)}
        # Rounds with an ingress that is gone are still the record of what was tried.
        tried = of_this_run(history) or [replace(each, source="measured") for each in history]
        self.scorer = Scorer(problem, tried)
        self.weight = problem.clients.weight * self.scorer.population
        self.share = self.weight / (self.weight.sum() or 1)
        self.places = [*self.site.pops, NO_ROUTE]
        self.changed = plan.setting.changes_from(problem.baseline)
        self.before = self._outcome(problem.today)
        lengths = problem.lengths(plan.setting)
        peers = np.array([each.kind == "peer" for each in self.site.ingresses])
        lengths[peers & (problem.bounds[0] == OFF)] = OFF
        same = np.array_equal(lengths, problem.today)
        self.after = self.before if same else self._outcome(lengths)
        mixed = self.after.predicted and not self.before.predicted
        self.start = self._prediction(problem.today) if mixed else self.before

    @property
    def by_match(self) -> bool:
        """Whether the objective is the match, not an RTT."""
        return sign(self.problem) > 0

    @property
    def predicted(self) -> bool:
        """Whether a comparison of before and after rests on the model."""
        return self.before.predicted or self.after.predicted

    @property
    def gain(self) -> float:
        """How much better the plan is; negative if it is worse."""
        return sign(self.problem) * (self.after.objective - self.before.objective)

    @property
    def labels(self) -> tuple[str, str]:
        """What the page calls the baseline and the plan."""
        return ("before", "now") if self.in_force else ("today", "with the plan")

    @property
    def current(self) -> Setting:
        """What is in force."""
        return self.plan.setting if self.in_force else self.problem.baseline

    @cached_property
    def as_names(self) -> Mapping[int, str]:
        """What the clients' ASes are called."""
        return as_names(self.problem.clients, self.site.places)

    @cached_property
    def everybody(self) -> tuple[float, float] | None:
        """The objective over all clients, before and after, if the plan is for only some."""
        if self.problem.scope.clients is None:
            return None
        whole = replace(self.problem, scope=replace(self.problem.scope, clients=None))
        scorer = Scorer(whole, self.scorer.history, groups=self.scorer.groups)
        before, after = (
            objective(whole, each.catchment, scorer.population)
            if each.predicted
            else scorer.score(each.lengths).objective
            for each in (self.before, self.after)
        )
        return before, after

    @cached_property
    def capacities(self) -> list[float | None]:
        """For each landing code, the weight that it may take."""
        limits = self.site.capacities(self.weight.sum())
        return [float(limit) if np.isfinite(limit) else None for limit in limits]

    @cached_property
    def desires(self) -> Desires | None:
        """Where clients should land. An RTT objective can do without."""
        try:
            desires = self.problem.desires
        except InputError:
            return None
        return desires if desires.kind.any() else None

    @cached_property
    def rerouted(self) -> NDArray[np.bool_]:
        """The clients that land at another ingress."""
        return np.asarray(self.start.catchment.landing != self.after.catchment.landing)

    @cached_property
    def rtt_change_ms(self) -> Values:
        """For each client: NaN unless it was timed both times, and 0 if it keeps its ingress."""
        return np.asarray((self.after.rtt_ms - self.start.rtt_ms) * self.rerouted)

    @cached_property
    def fate(self) -> NDArray[np.int8]:
        """For each client: -1 if it is worse off in any way, else 1 if better in any, else 0."""
        loses = (self.objective_fate < 0) | (self.rtt_change_ms > NOTICEABLE_MS)
        wins = (self.objective_fate > 0) | (self.rtt_change_ms < -NOTICEABLE_MS)
        return np.where(loses, -1, wins).astype(np.int8)

    @cached_property
    def objective_fate(self) -> NDArray[np.int8]:
        """The same by the objective alone."""
        before, after = self.start.catchment, self.after.catchment
        if self.by_match:
            wins, loses = (self.problem.desires.met(each.landing) for each in (after, before))
        else:
            wins, loses = self.rtt_change_ms < -NOTICEABLE_MS, self.rtt_change_ms > NOTICEABLE_MS
        fate: NDArray[np.int8] = wins.astype(np.int8) - loses
        fate[(after.landing == SILENT) & (before.landing != SILENT)] = -1
        return fate

    def is_measured(self, lengths: Lengths) -> bool:
        """Whether the run holds a catchment of this setting, on today's ingresses."""
        return setting_key(lengths) in self._measured

    def place_of(self, landing: Landings) -> NDArray[np.intp]:
        """Each landing as an index into `places`."""
        return np.append(self.site.landing_pops(), len(self.site.pops))[landing]

    def _outcome(self, lengths: Lengths) -> Outcome:
        scorer = self.scorer
        if not self.is_measured(lengths):
            return self._prediction(lengths)
        repeats = scorer.counted(lengths)
        score, latest = scorer.score(lengths), scorer.filled(repeats[-1])
        values, rtts = scorer.values(lengths), scorer.rtts(lengths)
        return Outcome(lengths, len(repeats), latest, values, score.load, score.objective, rtts)

    def _prediction(self, lengths: Lengths) -> Outcome:
        problem, scorer = self.problem, self.scorer
        expected = self.model.predict(lengths)
        landing = np.where(scorer.population, expected.landing, SILENT).astype(np.int16)
        catchment = Catchment(landing, expected.rtt_ms)
        return Outcome(
            lengths=lengths,
            measurements=0,
            catchment=catchment,
            values=client_values(problem, catchment),
            load=loads(problem, landing),
            objective=objective(problem, catchment, scorer.population),
            rtts=rtts_of(problem, catchment),
            confidence=expected.confidence,
        )


def _scope_of(plan: Plan, run: Scope) -> Scope:
    """Whom the plan was made for, and what is out. How far its search looked is no limit."""
    clients = run.clients
    if "scope" in plan.evidence:
        chosen = plan.evidence["scope"].get("clients")
        clients = Selector.parse(chosen) if chosen else None
    without = tuple(plan.evidence.get("outage", {}).get("without", ()))
    return Scope(clients=clients, may_withdraw=True, without=without, down=run.down)
