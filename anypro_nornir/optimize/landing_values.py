"""What each landing of a group is worth: to the objective, and to the limits that bind."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.bill import bill_unit, cost_room
from anypro_nornir.optimize.groups import Groups
from anypro_nornir.optimize.limits import (
    LoadLimit,
    capacities,
    limits_rtt,
    protected_losses,
    rtt_room,
    setting_violations,
)
from anypro_nornir.optimize.objective import Values, percentile_of, sign
from anypro_nornir.optimize.score import Scorer

# Worth is in shares of the objective. These only break ties: fewer changes, then fewer prepends.
CHANGE_COST = 1e-7
PREPEND_COST = 1e-9
# Missing a limit costs more than any objective, and more the further it is missed.
MISS_COST = 2.0
SHORTFALL_COST = 10.0

# Solvers see the heaviest groups only, as the paper suggests for large networks.
_MOST_GROUPS = 3000
# A percentile falls as clients get under it, so RTTs from this share of it upward are a cost.
_TAIL_STARTS_AT = 0.6
_MOST_FLOORS = 12
_SETTINGS_CHECKED = 8


def heaviest(problem: Problem, groups: Groups, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """Those of these groups that count most, to the objective or to the limits."""
    counted, carried = problem.weight, problem.clients.weight
    share = groups.total(counted / counted.sum() + carried / carried.sum())
    return rows[np.argsort(-share[rows], kind="stable")[:_MOST_GROUPS]]


@dataclass(frozen=True, eq=False)
class Floor:
    """A limit, as a worth that may fall by `slack` from that of the latest observation."""

    worth: Values
    slack: float


class LandingValues:
    """Tables by group (of `rows`) and landing code, in which more is better."""

    def __init__(
        self,
        problem: Problem,
        history: Sequence[Observation],
        groups: Groups,
        rows: NDArray[np.intp],
    ) -> None:
        self._problem, self._history, self._groups, self._rows = problem, history, groups, rows
        place = np.full(len(groups) + 1, len(rows))
        place[rows] = np.arange(len(rows))
        self._place = place[groups.member]
        self._heard = groups.member >= 0

    def objective(self) -> Values:
        """As a share of the whole: of all weight, or of the RTT that it sums to."""
        problem = self._problem
        weight = problem.weight / (problem.weight[self._heard].sum() or 1)
        if sign(problem) > 0:
            return self._of(weight)
        level = self._scorer.score(self._scorer.settings[0]).objective or 1.0
        if percentile_of(problem) is None:
            return self._of(weight) / level
        return -self._sum(weight)[:, None] * self._mean_rtt(weight, tail_of=level)

    def floors(self) -> list[Floor]:
        """The limits that today's setting, or one of the best measured, breaks."""
        problem = self._problem
        others = problem.site.limits.protect or self._limits_cost or self._today_rtt_ms
        if not (self._capacities or others):
            return []
        allowed = [each for each in self._scorer.settings if not setting_violations(problem, each)]
        allowed.sort(key=lambda each: -sign(problem) * self._scorer.score(each).objective)
        latest = self._history[-1].lengths
        slacks = [self._slacks(each) for each in (latest, *allowed[:_SETTINGS_CHECKED])]
        if self._scorer.observations(problem.today):
            slacks.append(self._slacks(problem.today))
        least = np.min(slacks, axis=0)
        binding = [row for row in np.argsort(least)[:_MOST_FLOORS] if least[row] < 0]
        tables = dict(self._limit_tables(binding))
        return [Floor(tables[row], float(slacks[0][row])) for row in binding]

    def _slacks(self, lengths: Lengths) -> Values:
        """How far a measured setting is inside each limit, in the units of `_limit_tables`."""
        problem, scorer = self._problem, self._scorer
        load = scorer.score(lengths).load
        slacks = [(each.limit - each.taken(load)) / (load.sum() or 1) for each in self._capacities]
        if self._limits_cost:
            slacks.append(cost_room(problem.site, scorer.score(problem.today).load, load))
        if today_ms := self._today_rtt_ms:
            rtts = scorer.rtts(lengths)
            slacks.append(rtt_room(problem.site, today_ms, rtts.mean_ms if rtts else today_ms))
        if self._protects:
            before, after = scorer.values(problem.today), scorer.values(lengths)
            for sets, loss in protected_losses(problem, before, after, self._heard):
                slacks += ((sets.rule.max_loss - loss) / 100).tolist()
        return np.array(slacks)

    def _limit_tables(self, wanted: Sequence[int]) -> Iterator[tuple[int, Values]]:
        """A capacity's is in shares of the load; a protected set's in 100 points, or 100 ms."""
        problem, weight = self._problem, self._problem.clients.weight * self._heard
        limits = self._capacities
        for row in set(wanted) & set(range(len(limits))):
            yield row, -np.outer(self._sum(weight) / weight.sum(), limits[row].codes)
        first = len(limits)
        if self._limits_cost:
            unit = bill_unit(problem.site, self._scorer.score(problem.today).load)
            yield first, -np.outer(self._sum(weight), problem.site.prices() / unit)
            first += 1
        if today_ms := self._today_rtt_ms:
            share = self._sum(weight) / weight.sum()
            yield first, -share[:, None] * self._mean_rtt(weight) / today_ms
            first += 1
        if self._protects:
            today = self._scorer.values(problem.today)
            for sets, loss in protected_losses(problem, today, today, self._heard):
                for row in set(wanted) & set(range(first, first + len(loss))):
                    theirs = weight * (sets.label == row - first)
                    yield row, self._of(theirs / theirs.sum()) / (1 if sign(problem) > 0 else 100)
                first += len(loss)

    @cached_property
    def _capacities(self) -> list[LoadLimit]:
        return capacities(self._problem.site, self._problem.clients.weight[self._heard].sum())

    @property
    def _limits_cost(self) -> bool:
        limited = self._problem.site.limits.max_cost_rise is not None
        return limited and bool(self._scorer.observations(self._problem.today))

    @property
    def _today_rtt_ms(self) -> float | None:
        """The baseline's mean RTT, if that is limited and known."""
        problem = self._problem
        if not (limits_rtt(problem) and self._scorer.observations(problem.today)):
            return None
        rtts = self._scorer.rtts(problem.today)
        return rtts.mean_ms if rtts else None

    @property
    def _protects(self) -> bool:
        problem = self._problem
        return bool(problem.site.limits.protect and self._scorer.observations(problem.today))

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self._problem, self._history, groups=self._groups)

    def _sum(self, values: Values) -> Values:
        return np.bincount(self._place, values, len(self._rows) + 1)[:-1].astype(np.float64)

    def _of(self, weight: Values) -> Values:
        """The weight that is matched, or minus its RTT."""
        if sign(self._problem) < 0:
            return -self._sum(weight)[:, None] * self._mean_rtt(weight)
        desires = self._problem.desires
        kinds = len(desires.table)
        cells = np.bincount(
            self._place * kinds + desires.kind, weight, (len(self._rows) + 1) * kinds
        )
        return np.asarray(cells.reshape(-1, kinds)[:-1] @ desires.table)

    def _mean_rtt(self, weight: Values, tail_of: float | None = None) -> Values:
        """Each group's mean RTT at each landing, or how far it is into the tail below a level."""
        shape = len(self._rows), len(self._problem.site.landing_names) + 1
        total, timed, every = np.zeros(shape), np.zeros(shape), np.arange(len(self._rows))
        for column, observation in enumerate(self._history):
            if (rtt_ms := observation.rtt_ms()) is None:
                continue
            cost = np.nan_to_num(rtt_ms).astype(np.float64)
            if tail_of is not None:
                cost = np.clip((cost / tail_of - _TAIL_STARTS_AT) / (1 - _TAIL_STARTS_AT), 0, 1)
            counted = weight * ~np.isnan(rtt_ms)
            landing = self._groups.landing[self._rows, column]
            total[every, landing] += self._sum(counted * cost)
            timed[every, landing] += self._sum(counted)
        mean = (total / np.where(timed > 0, timed, 1))[:, :SILENT]
        # A landing that was never timed is not one to aim for.
        return np.where(timed[:, :SILENT] > 0, mean, mean.max(axis=1, keepdims=True))
