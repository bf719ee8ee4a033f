"""The objective and the limits, as sums over the model's groups.

Tables run by group and landing. Their last column stands for no route, so that `SILENT` indexes it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import Landings
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.optimize.bill import bill_unit, cost_room
from anypro_nornir.optimize.jit import Array, compiled
from anypro_nornir.optimize.limits import (
    ProtectedSets,
    capacities,
    limits_rtt,
    protected_losses,
    protected_sets,
    rtt_room,
)
from anypro_nornir.optimize.model import Model
from anypro_nornir.optimize.model.latency import chunks
from anypro_nornir.optimize.model.routing import vote
from anypro_nornir.optimize.objective import CUT_OFF_RTT_MS, percentile_of, quantiles, sign
from anypro_nornir.optimize.score import Scorer

_PERCENTILE_CLIENTS = 10_000
ROUTES_LIMIT = "a route for every client"
SHED_LIMIT = "the load to shed"


class Goal:
    """What to maximize. Merit is the match, or minus the RTT as a share of today's."""

    def __init__(self, model: Model) -> None:
        self.model, self.problem = model, model.problem
        self.percentile = percentile_of(self.problem)
        weight = self.problem.weight * model.population
        if not weight.any():
            raise InputError("none of the clients to optimize for has answered")
        self._share = weight / weight.sum()
        self.unit = 1.0
        if sign(self.problem) < 0:
            self.unit = -1 / self.expected(model.routing.winners(self.problem.today))

    def client_values(self, rows: NDArray[np.intp]) -> NDArray[np.float32]:
        """By landing, what these clients add to the objective: 1 or 0, or ms."""
        if sign(self.problem) > 0:
            return np.asarray(self._met[self.problem.desires.kind[rows]])
        return self.client_rtts(rows)

    def client_rtts(self, rows: NDArray[np.intp]) -> NDArray[np.float32]:
        """By landing, these clients' RTTs."""
        rtt_ms = self.model.rtt_table(rows)
        if rtt_ms is None:
            raise InputError(
                f"objective {self.problem.site.objective} needs RTTs, and the run has none: "
                "measure with an `rtt_ms` column, or set `objective: match`"
            )
        return np.column_stack([rtt_ms, np.full(len(rows), CUT_OFF_RTT_MS, np.float32)])

    def sums(
        self, label: Array, weight: Array, values: Callable[[Array], Array] | None = None
    ) -> Array:
        """By label and landing, the clients' values (by default `client_values`) times weight."""
        table = np.zeros((label.max() + 1, len(self.problem.today) + 1))
        for rows in chunks(np.flatnonzero((label >= 0) & (weight > 0))):
            some = (values or self.client_values)(rows).astype(np.float32, copy=False)
            _add_up(table, label[rows].astype(np.intp), weight[rows], some)
        return table

    def table(self, to_beat: float) -> Array:
        """What each group adds to the search's objective at each landing.

        For a percentile it is the weight that is faster than `to_beat`, a merit: any setting
        with enough of that has a better percentile.
        """
        if self.percentile is None:
            return self.mean_table * self.unit
        threshold = to_beat / self.unit * (1 - 1e-4)
        rows, share = self._panel
        weight = np.zeros(len(self._share))
        weight[rows] = share
        return self.sums(
            self.model.group_of, weight, lambda some: self.client_values(some) < threshold
        )

    def expected(self, winners: Landings) -> float:
        """The objective, over the samples of where each group lands."""
        if self.percentile is None:
            return float(self.mean_table[np.arange(winners.shape[1]), winners].sum(axis=1).mean())
        rows, share = self._panel
        rtt_ms = self._panel_values[np.arange(len(rows)), winners[:, self.model.group_of[rows]]]
        return float(quantiles(rtt_ms.ravel(), np.tile(share, len(winners)), [self.percentile])[0])

    def ideal_percentile(self) -> float:
        """The percentile if every client had its fastest ingress."""
        assert self.percentile is not None
        return float(
            quantiles(self._panel_values.min(axis=1), self._panel[1], [self.percentile])[0]
        )

    @cached_property
    def mean_table(self) -> Array:
        """Each group's part of the match, or of the mean RTT."""
        return self.sums(self.model.group_of, self._share)

    @cached_property
    def _met(self) -> Array:
        met = self.problem.desires.table[:, : len(self.problem.today)]
        return np.pad(met, ((0, 0), (0, 1))).astype(np.float32)

    @cached_property
    def _panel(self) -> tuple[NDArray[np.intp], Array]:
        """A sample of clients, even by weight, that percentiles are taken over; and its shares."""
        rows = np.flatnonzero(self._share)
        if len(rows) <= _PERCENTILE_CLIENTS:
            return rows, self._share[rows]
        rows = rows[np.argsort(self.model.group_of[rows], kind="stable")]
        marks = (np.arange(_PERCENTILE_CLIENTS) + 0.5) / _PERCENTILE_CLIENTS
        places = np.searchsorted(np.cumsum(self._share[rows]), marks)
        rows, times = np.unique(rows[places], return_counts=True)
        return rows, times / _PERCENTILE_CLIENTS

    @cached_property
    def _panel_values(self) -> Array:
        return self.client_values(self._panel[0])


@dataclass(frozen=True, eq=False)
class _LimitSums:
    """Limits of one kind. Each is a sum over its own rows of `table`.

    Attributes:
        group: For each row of `table`, its group.
        limit: For each row, which of `names` it counts against.
        most: For each limit; above today's sum if `relative`.
        at: For a limit on load, what a unit of it counts at each landing.
    """

    title: str
    names: list[str]
    group: Array
    limit: Array
    table: Array
    most: float
    relative: bool
    at: Array | None = None

    def usage(self, winners: Landings, load: Array) -> Array:
        """Each limit's sum, as a mean over samples. `load` is the share at each landing."""
        if self.at is not None:
            return np.array([load @ self.at])
        used = self.table[np.arange(len(self.group)), winners[:, self.group]].mean(axis=0)
        return np.bincount(self.limit, used, len(self.names))


class LandingLimits:
    """The limits that depend on where clients land, each as a sum that may not pass its `most`.

    Sums are scaled so that 1 is all of the load, 100 points, or today's RTT or bill. With
    `shed`, the last limit is that those ingresses take no more than today.

    Attributes:
        titles: For each limit, the line of the site file that it comes from.
        names: For each limit, its PoP, ingress, country or AS.
        most: For each limit, the most that its sum may be.
    """

    def __init__(self, goal: Goal, shed: NDArray[np.bool_] | None = None) -> None:
        self._goal, self._model = goal, goal.model
        problem = goal.problem
        self._loss_unit = 0.01 if sign(problem) > 0 else -goal.unit
        self._rules = [*self._capacities(), *map(self._protection, protected_sets(problem))]
        if (rise := problem.site.limits.max_cost_rise) is not None:
            self._rules.append(self._cost_rule(rise))
        self._rtt = self._rtt_rule() if limits_rtt(problem) else None
        self._rules += [self._rtt] if self._rtt else []
        if problem.withdrawable.any() or problem.scope.without or problem.chooses_actions:
            nowhere = np.arange(len(problem.today) + 1) == len(problem.today)
            self._rules.append(self._load_rule(ROUTES_LIMIT, "", nowhere, 0, relative=True))
        if shed is not None:
            at = np.append(shed, False)
            self._rules.append(self._load_rule(SHED_LIMIT, "", at, 0, relative=True))
        self.titles = [rule.title for rule in self._rules for _ in rule.names]
        self.names = [name for rule in self._rules for name in rule.names]
        self._places = [(rule, row) for rule in self._rules for row in range(len(rule.names))]
        self._relative = np.array([rule.relative for rule, _ in self._places], bool)
        self._allowed = np.array([rule.most for rule, _ in self._places])
        self._today = self._usages(self._model.routing.winners(problem.today)) * self._relative
        self.most = self._allowed + self._today[0]

    def __len__(self) -> int:
        return len(self.names)

    def excess(self, winners: Landings) -> Array:
        """How far each limit is passed, by the samples' mean or by their vote if that is worse."""
        if not self._rules:
            return np.zeros(0)
        return np.asarray((self._usages(winners) - self._today).max(axis=0) - self._allowed)

    def measured_excess(self, scorer: Scorer, lengths: Lengths) -> Array:
        """How far each limit was passed when this setting was measured."""
        problem, score = scorer.problem, scorer.score(lengths)
        total = self._model.weight.sum()
        used = [[each.taken(score.load) / total for each in capacities(problem.site, total)]]
        if problem.site.limits.protect:
            before, after = scorer.values(problem.today), scorer.values(lengths)
            losses = protected_losses(problem, before, after, scorer.compared(lengths))
            used += [list(loss * self._loss_unit) for _, loss in losses]
        if (rise := problem.site.limits.max_cost_rise) is not None:
            room = cost_room(problem.site, scorer.score(problem.today).load, score.load)
            used.append([rise / 100 - room])
        if self._rtt:
            was, rtts = scorer.rtts(problem.today), scorer.rtts(lengths)
            room = rtt_room(problem.site, was.mean_ms, rtts.mean_ms) if was and rtts else 1.0
            used.append([self._rtt.most - room])
        if ROUTES_LIMIT in self.titles:
            used.append([score.cut_off - scorer.score(problem.today).cut_off])
        return np.asarray(np.concatenate(used) - self._allowed)

    def table(self, limit: int) -> Array:
        """By group and landing, what counts against one limit."""
        rule, row = self._places[limit]
        table = np.zeros((len(self._model.weight), rule.table.shape[1]))
        table[rule.group[rule.limit == row]] = rule.table[rule.limit == row]
        return table

    def _usages(self, winners: Landings) -> Array:
        views = winners, vote(winners, self._model.pop_of)[0][None]
        share, count = self._model.weight / self._model.weight.sum(), len(self._model.pop_of) + 1
        usages = []
        for view in views:
            load = np.roll(np.mean([np.bincount(each + 1, share, count) for each in view], 0), -1)
            usages.append(np.concatenate([[], *(rule.usage(view, load) for rule in self._rules)]))
        return np.array(usages)

    def _capacities(self) -> list[_LimitSums]:
        count = len(self._goal.problem.today)
        return [
            self._load_rule(
                f"{each.name}'s capacity of {each}",
                each.name,
                np.append(each.codes[:count], False),
                each.limit,
                relative=False,
            )
            for each in capacities(self._goal.problem.site, self._model.weight.sum())
        ]

    def _cost_rule(self, rise: float) -> _LimitSums:
        site, total = self._goal.problem.site, self._model.weight.sum()
        today = self._model.loads(self._goal.problem.today)
        unit = bill_unit(site, today)
        price = np.append(site.prices()[: len(today)], 0) * total / unit
        most = total * cost_room(site, today, today)
        return self._load_rule(
            f"max_cost_rise of {rise:g}%", "the bill", price, most, relative=True
        )

    def _rtt_rule(self) -> _LimitSums | None:
        """`None` if the run has timed nothing."""
        model, problem = self._model, self._goal.problem
        if model.rtt_table(np.flatnonzero(model.population)[:1]) is None:
            return None
        weight = problem.clients.weight * model.population
        table = self._goal.sums(model.group_of, weight / weight.sum(), self._goal.client_rtts)
        # A client without a route has no RTT. Another limit sees to it that it keeps its route.
        group, today = np.arange(len(table)), model.landings(problem.today)
        table[:, -1] = 0
        table[:, -1] = table[group, today]
        today_ms = float(table[:, -1].sum()) or 1.0
        return _LimitSums(
            f"max_rtt_loss of {problem.site.limits.max_rtt_loss:g}%",
            ["the mean RTT"],
            group,
            np.zeros(len(table), np.intp),
            (table / today_ms).astype(np.float32),
            rtt_room(problem.site, today_ms, today_ms),
            relative=True,
        )

    def _load_rule(
        self, title: str, name: str, at: Array, most: float, *, relative: bool
    ) -> _LimitSums:
        weight = self._model.weight
        table = np.outer(weight / weight.sum(), at).astype(np.float32)
        group, limit = np.arange(len(weight)), np.zeros(len(weight), np.intp)
        return _LimitSums(title, [name], group, limit, table, most / weight.sum(), relative, at)

    def _protection(self, sets: ProtectedSets) -> _LimitSums:
        goal, problem, group_of = self._goal, self._goal.problem, self._model.group_of
        counted = (sets.label >= 0) & (group_of >= 0)
        if sign(problem) > 0:
            counted &= problem.desires.kind != 0
        weight, count = problem.clients.weight * counted, len(sets.names)
        total = np.bincount(sets.label + 1, weight, count + 1)
        pairs, pair = np.unique(
            group_of[counted].astype(np.intp) * count + sets.label[counted], return_inverse=True
        )
        pair_of = np.full(len(counted), -1)
        pair_of[counted] = pair
        table = goal.sums(pair_of, weight / np.where(total > 0, total, 1)[sets.label + 1])
        who = f"each {sets.rule.each}" if sets.rule.each else sets.rule.label
        most = sets.rule.max_loss * self._loss_unit
        title = f"max_loss of {sets.rule.max_loss:g} for {who}"
        group, limit = np.divmod(pairs, max(count, 1))
        return _LimitSums(title, sets.names, group, limit, -goal.unit * table, most, relative=True)


@compiled
def _add_up(table: Array, label: Array, weight: Array, values: Array) -> None:
    for row in range(len(label)):
        for landing in range(values.shape[1]):
            table[label[row], landing] += weight[row] * values[row, landing]
