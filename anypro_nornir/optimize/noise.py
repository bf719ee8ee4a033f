"""How much the objective moves between two measurements of one setting."""

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.objective import (
    Values,
    client_values,
    objective,
    percentile_of,
    quantiles,
)
from anypro_nornir.optimize.samples import covered_by, has_samples
from anypro_nornir.optimize.score import Scorer


def has_repeats(scorer: Scorer) -> bool:
    """Whether any setting was measured twice, so that noise was seen and not just inferred."""
    return any(len(scorer.observations(each)) > 1 for each in scorer.settings)


def measurement_noise(scorer: Scorer, lengths: Lengths) -> float:
    """One standard deviation of a single measurement, for comparing a setting with the baseline."""
    today, tried = (scorer.counted(each)[0] for each in (scorer.problem.today, lengths))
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

    Until a setting is repeated, it is guessed from the clients that stray from their group. Then it
    comes from those that differ between repeats, who tend to flap together: a group at once, or all
    who waver between the same two landings. The objective's own spread is its floor.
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
        first, *again = every = list(map(scorer.scored, scorer.observations(each)))
        for other in again:
            ends = np.array([first.landing, other.landing], np.intp) + 1
            between = ends.min(axis=0) * (ends.max() + 1) + ends.max(axis=0)
            clusters = (None, scorer.groups.member, between)
            paired.append(
                max(_spread(problem, first, other, population, it) for it in clusters) ** 2 / 2
            )
        squares += float(np.var([objective(problem, it, population) for it in every])) * len(every)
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
    problem: Problem,
    one: Catchment,
    other: Catchment,
    population: NDArray[np.bool_],
    cluster: Array | None = None,
) -> float:
    """The deviation of the objective's difference, if each client's is an independent error.

    Those with the same number in `cluster` make one error together.
    """
    first, second = client_values(problem, one), client_values(problem, other)
    counted = population & (problem.weight > 0) & ~np.isnan(first + second)
    if not counted.any():
        return 0.0
    first, second, weight = first[counted], second[counted], problem.weight[counted]

    def deviation(change: Values) -> float:
        errors = weight * change / weight.sum()
        errors = errors if cluster is None else np.bincount(cluster[counted], errors)
        return float(np.linalg.norm(errors))

    share = percentile_of(problem)
    if share is None:
        return deviation(first - second)
    level = quantiles(first, weight, [share])[0]
    crossed = deviation((first <= level).astype(float) - (second <= level))
    low, high = quantiles(first, weight, [share - crossed, share + crossed])
    return float(high - low) / 2
