"""How much the objective moves between two measurements of one setting."""

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.objective import client_values, percentile_of, quantiles
from anypro_nornir.optimize.samples import covered_by, has_samples
from anypro_nornir.optimize.score import Scorer


def has_repeats(scorer: Scorer) -> bool:
    """Whether any setting was measured twice, so that noise was seen and not just inferred."""
    return len(scorer.settings) < len(scorer.history)


def measurement_noise(scorer: Scorer, lengths: Lengths) -> float:
    """One standard deviation of a single measurement, for comparing a setting with the baseline."""
    today, tried = (scorer.observations(each)[0] for each in (scorer.problem.today, lengths))
    return max(_unsteadiness(scorer, lengths), sampling_noise(scorer, today, tried) / np.sqrt(2))


def sampling_noise(scorer: Scorer, one: Observation, other: Observation) -> float:
    """The deviation of two observations' difference that comes of who happened to be seen.

    A group's change is known from its members that were seen both times, as a count is.
    """
    problem, groups = scorer.problem, scorer.groups
    if not has_samples([one, other]) or percentile_of(problem) is not None:
        return 0.0
    change = client_values(problem, scorer.scored(other)) - client_values(
        problem, scorer.scored(one)
    )
    weight = problem.weight * scorer.population
    change = np.nan_to_num(change) * weight / weight.sum()
    both = covered_by(problem, [one]) & covered_by(problem, [other])
    inferred = groups.total(change * ~both) ** 2 / np.maximum(groups.total(both.astype(float)), 1)
    # Two samples that both saw everybody are censuses, however few the clients are.
    unseen = np.mean(~both[weight > 0])
    return float(np.sqrt(inferred.sum() + unseen * (change @ change)))


def _unsteadiness(scorer: Scorer, lengths: Lengths) -> float:
    """The noise that a census has too.

    It is the largest of three estimates. Clients that stray from their group show flapping.
    Clients that differ between repeats show that and jitter. The objective's own spread
    between repeats also shows whole networks moving together.
    """
    problem, population = scorer.problem, scorer.population
    today, tried = scorer.observations(problem.today)[0], scorer.observations(lengths)[0]
    repeated = [each for each in scorer.settings if len(scorer.observations(each)) > 1]
    if not repeated:
        pair = scorer.scored(today), scorer.scored(tried)
        strays = [
            _spread(problem, catchment, _with_the_group(scorer, each, catchment), population)
            for each, catchment in zip((today, tried), pair, strict=True)
        ]
        return max(*strays, _jitter(problem, *pair, population))
    paired, squares, freedom = [], 0.0, 0
    for each in repeated:
        first, *again = map(scorer.scored, scorer.observations(each))
        paired += [_spread(problem, first, other, population) ** 2 / 2 for other in again]
        squares += float(np.var(scorer.score(each).objectives)) * (len(again) + 1)
        freedom += len(again)
    return float(np.sqrt(max(float(np.mean(paired)), squares / freedom)))


def _with_the_group(scorer: Scorer, observation: Observation, seen: Catchment) -> Catchment:
    """The catchment as it would be if nobody flapped."""
    usual = scorer.groups.likely_landing(scorer.history.index(observation))[scorer.groups.member]
    return Catchment(np.where(seen.landing == SILENT, seen.landing, usual), seen.rtt_ms)


def _jitter(
    problem: Problem, one: Catchment, other: Catchment, population: NDArray[np.bool_]
) -> float:
    """The noise in RTTs, from the clients that landed alike under two settings."""
    if one.rtt_ms is None or other.rtt_ms is None:
        return 0.0
    stayed = (one.landing == other.landing) & population
    if not stayed.any():
        return 0.0
    twin = Catchment(one.landing, np.where(stayed, other.rtt_ms, one.rtt_ms))
    return _spread(problem, one, twin, population) * float(
        np.sqrt(population.sum() / stayed.sum() / 2)
    )


def _spread(
    problem: Problem, one: Catchment, other: Catchment, population: NDArray[np.bool_]
) -> float:
    """The deviation of the objective's difference, if each client's is an independent error."""
    first, second = client_values(problem, one), client_values(problem, other)
    counted = population & (problem.weight > 0) & ~np.isnan(first + second)
    if not counted.any():
        return 0.0
    first, second, weight = first[counted], second[counted], problem.weight[counted]
    share = percentile_of(problem)
    if share is None:
        return float(np.linalg.norm(weight * (first - second)) / weight.sum())
    level = quantiles(first, weight, [share])[0]
    crossed = float(np.linalg.norm(weight[(first <= level) != (second <= level)]) / weight.sum())
    low, high = quantiles(first, weight, [share - crossed, share + crossed])
    return float(high - low) / 2
