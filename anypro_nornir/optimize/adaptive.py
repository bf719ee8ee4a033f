"""The default strategy: fit the model, try what it finds most promising, and repeat."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.compare import moved_share
from anypro_nornir.optimize.limits import setting_violations, violations
from anypro_nornir.optimize.model import Modeller
from anypro_nornir.optimize.model.modeller import MOSTLY_OUTDATED
from anypro_nornir.optimize.model.providers import named_providers
from anypro_nornir.optimize.model.untried import with_untried_routes
from anypro_nornir.optimize.samples import has_samples
from anypro_nornir.optimize.score import Scorer, of_this_run, setting_key, untried
from anypro_nornir.optimize.search.searcher import ROUNDING, Appraisal, Searcher
from anypro_nornir.optimize.search.space import choices, confine, with_random_actions

log = logging.getLogger(__name__)

# Spread-out settings that come before the model is asked.
_OPENING = 4
# The work of one round. It is counted in steps and not in seconds, so that a seed replays.
_GROUPS, _SAMPLES, _SWEEPS = 3000, 8, 12
_ROWS, _KICKS = 6000, 60
_SOLVER_WORK = 0.3
# An experiment is worth its expected merit plus this much of the model's doubt about it.
_CURIOSITY = 0.3
# The last rounds only exploit, as nothing that they teach could be used.
_CLOSING_ROUNDS = 2
# A round is dull if no setting promises this much merit over the best one measured.
_WORTH_A_TRY = 0.001
_MOST_PATIENCE, _PATIENCE_IF_CONFIRMED = 18, 2
_NOTABLY_OUTDATED = 0.1


class Adaptive:
    """Chooses each experiment for what it may gain and for what it will teach."""

    def __init__(self, problem: Problem, *, seed: int = 0) -> None:
        self._problem, self._random = problem, np.random.default_rng(seed)
        self._modeller = Modeller(problem, self._random)
        free = {row for row in range(len(problem.today)) if len(choices(problem, row)) > 1}
        free |= set(np.flatnonzero(problem.may_carry.sum(axis=1) > 1).tolist())
        self._providers = [each for each in named_providers(problem.site) if free & set(each)]
        self._hidden = np.zeros_like(problem.today)
        self._leads: list[Lengths] = []
        self._measured_excess: dict[tuple[int, ...], Any] = {}
        self._dull = 0
        self._closed = False
        self._stopped = "its budget"

    def expected_settings(self) -> tuple[int, int]:
        """The fewest and the most distinct settings that an uncapped run is likely to measure."""
        count = len(self._providers)
        return (min(count, _OPENING) + 2, 12 + 2 * count) if count else (1, 2)

    def propose(
        self, history: Sequence[Observation], *, width: int, room: int | None
    ) -> Sequence[Lengths]:
        """Up to `width` settings that this run has not measured, or none when done."""
        problem = self._problem
        if not self._providers:
            self._stopped = "nothing may change"
            return untried(problem, history, [confine(problem, problem.today)])
        known = len({setting_key(each.lengths) for each in history})
        opening = min(_OPENING, len(self._providers) + 1) - (width > 1)
        opening = opening if room is None else min(opening, (known + room) // 4)
        if known <= opening:
            if history:
                self._hidden = self._modeller.providers(history, _GROUPS).hidden
            if batch := untried(problem, history, self._spreads(50), width):
                return batch
        if not history:
            return []
        closing = room is not None and room <= max(_CLOSING_ROUNDS, width)
        batch = self._choose(history, width, closing)
        if not batch:
            self._stopped = "more would not pay"
        return batch

    def figures(self, history: Sequence[Observation]) -> Mapping[str, Any]:
        """Why it stopped, CP-SAT's bound, and the limits that conflict if any do."""
        from anypro_nornir.optimize.search.certify import bound_figures, conflict, solve_exactly

        searcher = self._searcher(history)
        best = searcher.search(self._starts(searcher, history), rows=_ROWS, kicks=_KICKS // 3)[0]
        best, proof = solve_exactly(searcher, best, _SOLVER_WORK)
        scorer = Scorer(self._problem, history)
        ranked = sorted(scorer.settings, key=lambda each: -scorer.gain(each))
        kept = next((each for each in ranked if not violations(scorer, each)), None)
        reached = None if kept is None else scorer.score(kept).objective
        figures = {"stopped_by": self._stopped, **bound_figures(searcher, best, proof, reached)}
        if kept is None and best.violation:
            figures["conflict"] = conflict(searcher, best)
            log.warning("%s", figures["conflict"])
        if len(scorer.history) < len(history):
            figures["earlier_outdated"] = round(searcher.model.outdated, 4)
        return figures

    def _searcher(self, history: Sequence[Observation], *, hopeful: bool = False) -> Searcher:
        model = self._modeller.fit(history, most_groups=_GROUPS, samples=_SAMPLES, sweeps=_SWEEPS)
        self._hidden = model.routing.hidden
        if hopeful:
            model = with_untried_routes(model, self._random)
        return Searcher(model, self._random)

    def _starts(self, searcher: Searcher, history: Sequence[Observation]) -> list[Lengths]:
        tried = [each.lengths for each in searcher.ranked(history)[:3]]
        return [*tried, *self._leads, searcher.space.today, *self._spreads(1)]

    def _choose(self, history: Sequence[Observation], width: int, closing: bool) -> list[Lengths]:
        searcher = self._searcher(history, hopeful=has_samples(history) and not closing)
        leader = self._leader(searcher, history)
        found = searcher.search(self._starts(searcher, history), rows=_ROWS, kicks=_KICKS, keep=24)
        if found[0].violation or (closing and searcher.titles):
            from anypro_nornir.optimize.search.certify import solve_exactly

            found.insert(0, solve_exactly(searcher, found[0], _SOLVER_WORK)[0])
        self._leads = [each.lengths for each in found[:2]]
        improves = leader is None or found[0].score > leader.score + ROUNDING
        guess = untried(self._problem, history, self._leads[:1] if improves else [])

        # Each sample is one way that the Internet may be; its own optimum is a bet worth making.
        for sample in range(0 if closing else min(width, _SAMPLES)):
            found += searcher.search(
                self._leads, rows=_ROWS // 3, kicks=_KICKS // 2, samples=[sample]
            )
        curiosity = 0.0 if closing else _CURIOSITY
        ranked = self._by_promise(searcher, history, found, curiosity)
        bar = -np.inf if leader is None else leader.merit + _WORTH_A_TRY
        promising = [
            each.lengths
            for each in ranked
            if not each.violation and each.merit + curiosity * each.doubt > bar
        ]
        if promising:
            self._dull, self._closed = 0, False
        elif self._dull >= self._patience(searcher, history):
            batch = [] if self._closed else guess
            self._closed = True
            return batch
        batch = _apart(searcher, promising, width)
        if closing or (width > 1 and promising):
            batch = untried(self._problem, history, [*guess, *batch], width)
        if len(batch) < width:
            self._dull += 0 if promising else width
            spare = ranked if closing else self._long_shots(searcher, history, width)
            spare_lengths = [each.lengths for each in spare]
            batch = untried(self._problem, history, [*batch, *spare_lengths, *guess], width)
        return batch

    def _by_promise(
        self,
        searcher: Searcher,
        history: Sequence[Observation],
        found: list[Appraisal],
        curiosity: float,
    ) -> list[Appraisal]:
        found = sorted(found, key=lambda it: (it.violation, -it.score - curiosity * it.doubt))
        fresh = untried(self._problem, history, (each.lengths for each in found))
        return [searcher.appraise(each) for each in fresh]

    def _long_shots(
        self, searcher: Searcher, history: Sequence[Observation], width: int
    ) -> list[Appraisal]:
        """Far-off settings that the model is unsure of, in case it has missed a hill."""
        spreads = list(self._spreads(12 * width))
        long_shots = self._by_promise(searcher, history, list(map(searcher.appraise, spreads)), 100)
        if width > 1 or self._dull % 3:
            hills = []
            for sample, start in enumerate(spreads[:_SAMPLES]):
                hills += searcher.search(
                    [start], rows=_ROWS // 3, kicks=_KICKS // 6, samples=[sample], keep=4
                )
            long_shots = (
                self._by_promise(searcher, history, hills, 1.5)[: -(-width // 2)] + long_shots
            )
        return [each for each in long_shots if each.doubt > _WORTH_A_TRY / 10]

    def _patience(self, searcher: Searcher, history: Sequence[Observation]) -> int:
        """How many dull experiments end the run: few if an earlier run's evidence still holds."""
        patience = min(2 * len(self._providers), _MOST_PATIENCE)
        carried = len(history) - len(of_this_run(history))
        if carried <= _OPENING or searcher.model.outdated > MOSTLY_OUTDATED:
            return patience
        # What the model cannot explain is partly its own fault; a setting tried twice is not.
        moved = max(_moved_since(self._problem, history), default=searcher.model.outdated)
        return min(patience, _PATIENCE_IF_CONFIRMED) if moved < _NOTABLY_OUTDATED else patience

    def _leader(self, searcher: Searcher, history: Sequence[Observation]) -> Appraisal | None:
        """The best measured setting within the limits. Keeps clear of limits that surprised us."""
        problem, own = self._problem, of_this_run(history)
        allowed = [each.lengths for each in own if not setting_violations(problem, each.lengths)]
        ranked = sorted(map(searcher.appraise, allowed), key=lambda each: -each.score)
        if not len(searcher.constraints):
            return next(iter(ranked), None)
        if not any(np.array_equal(each.lengths, problem.today) for each in own):
            return None
        known, scorer = self._measured_excess, None
        margin, leader = np.zeros(len(searcher.constraints)), None
        for each in ranked:
            if (key := setting_key(each.lengths)) not in known:
                scorer = scorer or Scorer(problem, history)
                known[key] = searcher.constraints.measured_excess(scorer, each.lengths)
            surprise = np.where(each.excess <= ROUNDING, known[key] - each.excess, 0)
            margin = np.maximum(margin, surprise * (known[key] > ROUNDING))
            if (known[key] <= ROUNDING).all():
                leader = each
                break
        searcher.keep_clear(margin)
        return leader

    def _spreads(self, count: int) -> Iterator[Lengths]:
        """Random settings. A transit's ingresses share a length, or at times differ by one."""
        random, (low, high) = self._random, self._problem.bounds
        for _ in range(count):
            lengths, uneven = low.copy(), random.random() < 0.5
            for members in self._providers:
                level = random.integers(low[members].clip(0).min(), high[members].max() + 1)
                level += self._hidden[members].max() - self._hidden[members]
                lengths[members] = level + uneven * (random.random(len(members)) < 0.3)
            yield confine(self._problem, with_random_actions(self._problem, lengths, random))


def _moved_since(problem: Problem, history: Sequence[Observation]) -> Iterator[float]:
    """For each setting that both runs measured, the share of weight that lands elsewhere now."""
    earlier = {setting_key(each.lengths): each for each in history if each.source == "earlier"}
    for now in of_this_run(history):
        if then := earlier.get(setting_key(now.lengths)):
            yield moved_share(problem, then.landing(), now.landing())


def _apart(searcher: Searcher, ranked: list[Lengths], count: int) -> list[Lengths]:
    """The first, then those that send most weight elsewhere than the ones already chosen."""
    if count == 1 or len(ranked) <= count:
        return ranked[:count]
    landings = np.array([searcher.model.landings(each) for each in ranked])
    eagerness = 1 / np.sqrt(np.arange(len(ranked)) + 4)
    chosen, distance = [0], np.full(len(ranked), np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, (landings != landings[chosen[-1]]) @ searcher.model.weight)
        distance[chosen] = -1
        chosen.append(int((distance * eagerness).argmax()))
    return [ranked[row] for row in chosen]
