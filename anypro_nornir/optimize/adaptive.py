"""The default strategy: fit the model, try what it finds most promising, and repeat."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.audits import Auditor
from anypro_nornir.optimize.compare import moved_share
from anypro_nornir.optimize.limits import setting_violations, violations
from anypro_nornir.optimize.model import Modeller
from anypro_nornir.optimize.model.modeller import MOSTLY_OUTDATED
from anypro_nornir.optimize.model.untried import with_untried_routes
from anypro_nornir.optimize.promise import by_promise
from anypro_nornir.optimize.samples import has_samples
from anypro_nornir.optimize.score import Scorer, of_this_run, setting_key, untried
from anypro_nornir.optimize.search.searcher import ROUNDING, Appraisal, Searcher
from anypro_nornir.optimize.search.space import confine
from anypro_nornir.optimize.surveys import Surveyor, unsureness

log = logging.getLogger(__name__)

# The most random settings that come before the model is asked.
_OPENING = 4
# Experiments come in spans, each of which begins with so many surveys; the last span repeats.
# The spans are the same for every budget, so a larger one goes on where a smaller one would end.
_SPAN, _SURVEYS = 6, (0, 2, 4, 4, 2)
# The last experiments of a span or of the budget only try for a better plan.
_CLOSING = 2
# A survey is left out if it would settle less than this share of the load.
_WORTH_A_SURVEY = 0.1
# The work of one round. It is counted in steps and not in seconds, so that a seed replays.
_GROUPS, _SAMPLES, _SWEEPS = 3000, 8, 12
_ROWS, _KICKS = 6000, 60
_SOLVER_WORK = 0.3
# See `with_untried_routes`.
_HOPE = 0.5
# While so few settings are known, one is worth its merit plus this much of the doubt about it.
_BOLD, _CURIOSITY = 3, 0.15
# A round is dull if no setting promises this much merit over the best one measured, even with
# so much of the doubt about it in its favor.
_WORTH_A_TRY, _PROMISING = 0.001, 0.3
_MOST_PATIENCE, _PATIENCE_IF_CONFIRMED = 18, 2
_NOTABLY_OUTDATED = 0.1


class Adaptive:
    """Chooses each experiment for what it may gain and for what it will teach."""

    def __init__(self, problem: Problem, *, seed: int = 0) -> None:
        self._problem, self._random = problem, np.random.default_rng(seed)
        self._modeller = Modeller(problem, self._random)
        self._surveyor = Surveyor(problem, self._random)
        self._auditor = Auditor(self._random)
        self._leads: list[Lengths] = []
        self._measured_excess: dict[tuple[int, ...], Any] = {}
        self._dull = 0
        self._closed = False
        self._stopped = "its budget"

    def expected_settings(self) -> tuple[int, int]:
        """The fewest and the most distinct settings that an uncapped run is likely to measure."""
        count = len(self._surveyor.transits)
        return (min(count, _OPENING) + 2, 12 + 2 * count) if count else (1, 2)

    def propose(
        self, history: Sequence[Observation], *, width: int, room: int | None
    ) -> Sequence[Lengths]:
        """Up to `width` settings that this run has not measured, or none when done."""
        problem = self._problem
        if not self._surveyor.transits:
            self._stopped = "nothing may change"
            return untried(problem, history, [confine(problem, problem.today)])
        known = len({setting_key(each.lengths) for each in history})
        if batch := self._opening(history, known, width, room):
            return batch
        if not history:
            return []
        turns = range(known, known + (width if room is None else min(width, room - _CLOSING)))
        surveys, closing, hopeful = 0, not turns, bool(turns) and has_samples(history)
        # Actions multiply the choices, so that no experiment can be spared for a survey.
        if not problem.chooses_actions:
            surveys = sum(map(_is_survey, turns))
            closing |= known % _SPAN >= _SPAN - _CLOSING
            # Until a transit has had its chance, the model underrates how far it reaches.
            hopeful = known < _SPAN or surveys > 0 or not closing
        searcher = self._searcher(history, hopeful=hopeful)
        batch = self._surveys(searcher, history, surveys)
        batch += untried(problem, history, self._auditor.audits(searcher, history, room))
        if len(batch) < width:
            batch += self._attempts(searcher, history, width - len(batch), closing)
        batch = untried(problem, history, batch)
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

    def _opening(
        self, history: Sequence[Observation], known: int, width: int, room: int | None
    ) -> list[Lengths]:
        """Random settings: beside the baseline, and a few more to see what actions do."""
        most = min(_OPENING, len(self._surveyor.transits) + 1) - (width > 1)
        most = most if room is None else min(most, (known + room) // 4)
        if known > (most if self._problem.chooses_actions else 0):
            return []
        hidden = np.zeros_like(self._problem.today)
        if history:
            hidden = self._modeller.providers(history, _GROUPS).hidden
        spreads = (self._surveyor.spread(hidden) for _ in range(50))
        return untried(self._problem, history, spreads, width)

    def _searcher(self, history: Sequence[Observation], *, hopeful: bool = False) -> Searcher:
        model = self._modeller.fit(history, most_groups=_GROUPS, samples=_SAMPLES, sweeps=_SWEEPS)
        if hopeful:
            model = with_untried_routes(model, _HOPE, self._random)
        return Searcher(model, self._random)

    def _starts(self, searcher: Searcher, history: Sequence[Observation]) -> list[Lengths]:
        tried = [each.lengths for each in searcher.ranked(history)[:3]]
        return [*tried, *self._leads, searcher.space.today, *self._spreads(searcher, 1)]

    def _spreads(self, searcher: Searcher, count: int) -> list[Lengths]:
        return [self._surveyor.spread(searcher.model.routing.hidden) for _ in range(count)]

    def _surveys(
        self, searcher: Searcher, history: Sequence[Observation], count: int
    ) -> list[Lengths]:
        surveys = (self._surveyor.survey(searcher.model) for _ in range(count))
        useful = (each for each in surveys if unsureness(searcher.model, each) > _WORTH_A_SURVEY)
        return untried(self._problem, history, useful)

    def _attempts(
        self, searcher: Searcher, history: Sequence[Observation], width: int, closing: bool
    ) -> list[Lengths]:
        leader = self._leader(searcher, history)
        found = searcher.search(self._starts(searcher, history), rows=_ROWS, kicks=_KICKS, keep=24)
        if found[0].violation:
            from anypro_nornir.optimize.search.certify import solve_exactly

            found.insert(0, solve_exactly(searcher, found[0], _SOLVER_WORK)[0])
        self._leads = [each.lengths for each in found[:2]]
        improves = leader is None or found[0].score > leader.score + ROUNDING
        guess = untried(self._problem, history, self._leads[:1] if improves else [])

        # Each sample is one way that the Internet may be; its own optimum is a bet worth making.
        for sample in range(min(width, _SAMPLES)):
            found += searcher.search(
                self._leads, rows=_ROWS // 3, kicks=_KICKS // 2, samples=[sample]
            )
        bold = len(history) <= _BOLD or self._problem.chooses_actions
        if leader is None or (bold and not closing):
            ranked = self._by_curiosity(searcher, history, found, 0.0 if closing else _CURIOSITY)
        else:
            found = by_promise(searcher, leader, found, self._surveyor.transits, self._random)
            ranked = self._untried(searcher, history, found)
        bar = -np.inf if leader is None else leader.merit + _WORTH_A_TRY
        promising = [
            each.lengths
            for each in ranked
            if not each.violation and each.merit + _PROMISING * each.doubt > bar
        ]
        if promising:
            self._dull, self._closed = 0, False
        elif self._dull >= self._patience(searcher, history):
            batch = [] if self._closed else guess
            self._closed = True
            return batch
        batch = _apart(searcher, promising, width)
        if width > 1 and promising:
            batch = untried(self._problem, history, [*guess, *batch], width)
        if len(batch) < width:
            self._dull += 0 if promising else width
            hopes = closing and guess
            spare = ranked if hopes else self._long_shots(searcher, history, width)
            spare_lengths = [each.lengths for each in spare]
            batch = untried(self._problem, history, [*batch, *spare_lengths, *guess], width)
        return batch

    def _by_curiosity(
        self,
        searcher: Searcher,
        history: Sequence[Observation],
        found: list[Appraisal],
        curiosity: float,
    ) -> list[Appraisal]:
        found = sorted(found, key=lambda it: (it.violation, -it.score - curiosity * it.doubt))
        return self._untried(searcher, history, found)

    def _untried(
        self, searcher: Searcher, history: Sequence[Observation], found: list[Appraisal]
    ) -> list[Appraisal]:
        fresh = untried(self._problem, history, (each.lengths for each in found))
        return [searcher.appraise(each) for each in fresh]

    def _long_shots(
        self, searcher: Searcher, history: Sequence[Observation], width: int
    ) -> list[Appraisal]:
        """Far-off settings that the model is unsure of, in case it has missed a hill."""
        spreads = self._spreads(searcher, 12 * width)
        long_shots = self._by_curiosity(
            searcher, history, list(map(searcher.appraise, spreads)), 100
        )
        if width > 1 or self._dull % 3:
            hills = []
            for sample, start in enumerate(spreads[:_SAMPLES]):
                hills += searcher.search(
                    [start], rows=_ROWS // 3, kicks=_KICKS // 6, samples=[sample], keep=4
                )
            long_shots = (
                self._by_curiosity(searcher, history, hills, 1.5)[: -(-width // 2)] + long_shots
            )
        # A few samples of a few groups may all agree by chance.
        is_early = len(history) < _SPAN
        return [each for each in long_shots if is_early or each.doubt > _WORTH_A_TRY / 10]

    def _patience(self, searcher: Searcher, history: Sequence[Observation]) -> int:
        """How many dull experiments end the run: few if an earlier run's evidence still holds."""
        patience = min(2 * len(self._surveyor.transits), _MOST_PATIENCE)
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


def _is_survey(turn: int) -> bool:
    span, place = divmod(turn, _SPAN)
    return place < _SURVEYS[min(span, len(_SURVEYS) - 1)]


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
