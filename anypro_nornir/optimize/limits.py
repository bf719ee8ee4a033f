"""Checks a setting against the operator's limits, and names each one that it breaks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.capacity import Portion
from anypro_nornir.core.goal import Protection
from anypro_nornir.core.lengths import OFF, Lengths, count_of, plain
from anypro_nornir.core.problem import Problem
from anypro_nornir.core.site import Site
from anypro_nornir.optimize.bill import cost_violations
from anypro_nornir.optimize.objective import SAME_RTT_MS, Values, sign
from anypro_nornir.optimize.score import Scorer
from anypro_nornir.optimize.silence import withdraws_more

# Some network is always down for its own reasons. Withdrawals get no such benefit of the doubt.
_OUTAGE_SHARE = 0.001
# How the sentence of `stranded` ends, by which it is known in a stored plan.
NO_ROUTE = "have no route"
_ROUNDING = 1e-9
_LOSERS_LISTED = 5


@dataclass(frozen=True, eq=False)
class ProtectedSets:
    """The sets of clients that one rule protects.

    Attributes:
        label: For each client, an index into `names`, or -1.
    """

    rule: Protection
    label: NDArray[np.intp]
    names: list[str]


@dataclass(frozen=True, eq=False)
class LoadLimit:
    """A capacity, as a limit on the load at some landing codes.

    Attributes:
        codes: For each landing code, whether it counts. Load that is known only by its PoP
            counts against each ingress there.
        limit: In client weight.
        given: The same in the site file's own unit.
    """

    name: str
    codes: NDArray[np.bool_]
    limit: float
    given: float | Portion

    def __str__(self) -> str:
        return str(self.given) if isinstance(self.given, Portion) else f"{self.limit:.6g}"

    def taken(self, load: Values) -> float:
        """Its part of a load, which runs by landing code; PoPs may be left off."""
        return float(load[self.codes[: len(load)]].sum())

    def overload(self, taken: float) -> str:
        """How a load exceeds it, in the unit that it was given in."""
        amount = f"{taken:.6g}"
        if isinstance(self.given, Portion):
            amount = self.given.times(taken / self.limit) if self.limit else "some load"
        return f"{self.name} takes {amount}, above its capacity of {self}"


def violations(scorer: Scorer, lengths: Lengths) -> list[str]:
    """Every limit that a measured setting breaks. The baseline must have been measured too."""
    problem = scorer.problem
    load = scorer.score(lengths).load
    broken = setting_violations(problem, lengths)
    broken += capacity_violations(problem.site, load)
    broken += cost_violations(problem.site, scorer.score(problem.today).load, load)
    broken += stranded(scorer, lengths)
    if (
        limits_rtt(problem)
        and (was := scorer.rtts(problem.today))
        and (rtts := scorer.rtts(lengths))
    ):
        broken += rtt_violations(problem.site, was.mean_ms, rtts.mean_ms)
    if problem.site.limits.protect:
        before, after = scorer.values(problem.today), scorer.values(lengths)
        broken += protection_violations(problem, before, after, scorer.compared(lengths))
    return broken


def changes(problem: Problem, lengths: Lengths) -> int:
    """How many ingresses differ from today, apart from those that must be out."""
    return int(np.count_nonzero((lengths != problem.today) & (problem.bounds[0] != OFF)))


def setting_violations(problem: Problem, lengths: Lengths) -> list[str]:
    """The limits that need no measurement: pins, caps, the scope and `max_changes`."""
    low, high = problem.bounds
    broken = []
    for row in np.flatnonzero(problem.outside(lengths)):
        least, most = (count_of(bound[row], base=problem.base[row]) for bound in (low, high))
        span = str(least) if least == most else f"{least} to {most}"
        name = problem.site.ingresses[row].name
        if low[row] <= plain(lengths)[row] <= high[row]:
            broken.append(f"the action at {name} must stay as it is, or is not allowed")
        else:
            broken.append(f"{name} must be {'withdrawn' if low[row] == OFF else f'at {span}'}")
    most_changes, changed = problem.site.limits.max_changes, changes(problem, lengths)
    if most_changes is not None and changed > most_changes:
        broken.append(f"max_changes is {most_changes}, and {changed} ingresses change")
    return broken


def capacities(site: Site, total: float) -> list[LoadLimit]:
    """The site's capacities, of ingresses and then of PoPs, where the whole load is `total`."""
    pop_of = site.landing_pops()
    codes = [*site.landing_ingresses().T, *(pop_of == row for row in range(len(site.pops)))]
    names = [f"ingress {each.name}" for each in site.ingresses]
    names += [f"PoP {name}" for name in site.pops]
    places = zip(names, codes, site.capacities(total), site.given_capacities.values(), strict=True)
    return [
        LoadLimit(name, counted, float(limit), given)
        for name, counted, limit, given in places
        if given is not None
    ]


def capacity_violations(site: Site, load: Values) -> list[str]:
    """The capacities that this load exceeds. It runs by landing code; PoPs may be left off."""
    return [
        each.overload(taken)
        for each in capacities(site, load.sum())
        if (taken := each.taken(load)) > each.limit * (1 + _ROUNDING)
    ]


def limits_rtt(problem: Problem) -> bool:
    """Whether `max_rtt_loss` applies. A plan for an outage cannot help making clients slower."""
    return problem.site.limits.max_rtt_loss is not None and not problem.scope.without


def rtt_room(site: Site, before_ms: float, after_ms: float) -> float:
    """How far a change of mean RTT stays within `max_rtt_loss`, as a share of the RTT before it."""
    assert site.limits.max_rtt_loss is not None
    most_ms = before_ms + max(before_ms * site.limits.max_rtt_loss / 100, SAME_RTT_MS)
    return (most_ms - after_ms) / (before_ms or 1)


def rtt_violations(site: Site, before_ms: float, after_ms: float) -> list[str]:
    """Whether a change of mean RTT breaks `max_rtt_loss`, which the site must have."""
    if rtt_room(site, before_ms, after_ms) >= -_ROUNDING:
        return []
    rise = f" ({after_ms / before_ms - 1:+.1%})" if before_ms else ""
    return [
        f"mean RTT rises from {before_ms:.1f} to {after_ms:.1f} ms{rise}, "
        f"and max_rtt_loss is {site.limits.max_rtt_loss:g}%"
    ]


def protected_sets(problem: Problem) -> Iterator[ProtectedSets]:
    """Who each of the site's protections covers."""
    weight = problem.clients.weight
    for rule in problem.site.limits.protect:
        if rule.each is None:
            chosen = rule.mask(problem.clients, problem.site.regions)
            yield ProtectedSets(rule, chosen.astype(np.intp) - 1, [rule.label])
        else:
            label, names = label_clients(problem, rule.each)
            share = np.bincount(label + 1, weight)[label + 1] / weight.sum()
            yield ProtectedSets(rule, np.where(share >= rule.min_share, label, -1), names)


def protected_losses(
    problem: Problem, before: Values, after: Values, population: NDArray[np.bool_]
) -> Iterator[tuple[ProtectedSets, Values]]:
    """For each protection, what each of its sets loses, in points or ms."""
    for sets in protected_sets(problem):
        label = np.where(population, sets.label, -1)
        yield sets, _losses(problem, before, after, label, len(sets.names))[0]


def protection_violations(
    problem: Problem, before: Values, after: Values, population: NDArray[np.bool_]
) -> list[str]:
    """The protected sets that lose too much, given each client's value before and after."""
    unit = "points" if sign(problem) > 0 else "ms"
    broken = []
    for sets, loss in protected_losses(problem, before, after, population):
        for row in np.flatnonzero(loss > sets.rule.max_loss + _ROUNDING):
            broken.append(
                f"{sets.names[row]} loses {loss[row]:.1f} {unit}, "
                f"above its max_loss of {sets.rule.max_loss:g}"
            )
    return broken


def losers(
    problem: Problem, before: Values, after: Values, population: NDArray[np.bool_]
) -> dict[str, list[dict[str, Any]]]:
    """The countries and ASes that cost the objective most: loss in points or ms, and size."""
    found = {}
    for by in ("country", "asn"):
        label, names = label_clients(problem, by)
        loss, weight = _losses(problem, before, after, np.where(population, label, -1), len(names))
        share = weight / problem.clients.weight[population].sum()
        found[by] = [
            {
                "name": names[row],
                "loss": round(float(loss[row]), 2),
                "share": round(float(share[row]), 6),
            }
            for row in np.argsort(-loss * share, kind="stable")[:_LOSERS_LISTED]
            if loss[row] > _ROUNDING
        ]
    return found


def label_clients(problem: Problem, by: str) -> tuple[NDArray[np.intp], list[str]]:
    """Each client's `country` or `asn` as an index into the names; -1 where it is unknown."""
    clients = problem.clients
    column = clients.country.view(">u2") if by == "country" else clients.asn
    distinct, label = np.unique(column, return_inverse=True)
    names = [
        code.to_bytes(2).decode() if by == "country" else f"AS{code}" for code in distinct.tolist()
    ]
    return np.where(column == 0, -1, label), names


def _losses(
    problem: Problem, before: Values, after: Values, label: NDArray[np.intp], count: int
) -> tuple[Values, Values]:
    """By label: the mean loss in points or ms, and the weight that it is the mean of."""
    loss = 100 * (before - after) if sign(problem) > 0 else after - before
    counted = (label >= 0) & ~np.isnan(loss)
    if sign(problem) > 0:
        counted &= problem.desires.kind != 0
    weight = problem.clients.weight[counted]
    total = np.bincount(label[counted], weight, count).astype(np.float64)
    lost = np.bincount(label[counted], weight * loss[counted], count)
    return lost / np.where(total > 0, total, 1), total


def stranded(scorer: Scorer, lengths: Lengths) -> list[str]:
    """Whether the setting takes the route from clients that have one today."""
    problem = scorer.problem
    if not scorer.score(lengths).cut_off:
        return []
    weight = problem.clients.weight
    lost = reduce(np.intersect1d, map(scorer.cut_off, scorer.observations(lengths)))
    lost = np.setdiff1d(lost, scorer.cut_off(scorer.observations(problem.today)[0]))
    share = weight[lost].sum() / weight[scorer.population].sum()
    if share <= (0 if withdraws_more(problem, lengths) else _OUTAGE_SHARE):
        return []
    return [f"{len(lost)} clients ({share:.2%} of the weight) {NO_ROUTE}"]
