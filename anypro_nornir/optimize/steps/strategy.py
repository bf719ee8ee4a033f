"""The strategy of `tune --live`: the most promising step that is safe to take."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from anypro_nornir.core.lengths import OFF, ActionCodes, Lengths, action_codes, plain, with_actions
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model import Modeller
from anypro_nornir.optimize.model.providers import named_providers
from anypro_nornir.optimize.model.untried import with_untried_routes
from anypro_nornir.optimize.score import of_this_run, setting_key
from anypro_nornir.optimize.search.searcher import ROUNDING, Searcher
from anypro_nornir.optimize.search.space import ACTION_COST, CHANGE_COST, action_options, confine
from anypro_nornir.optimize.steps.judging import Prospect, StepJudge
from anypro_nornir.optimize.steps.trail import Trail

log = logging.getLogger(__name__)

# The work of one round. It is counted in steps and not in seconds, so that a seed replays.
_GROUPS, _SAMPLES, _SWEEPS = 1500, 8, 12
_ROWS, _KICKS = 4000, 20
_PASSES = 2
# See `with_untried_routes`. Simulated live runs ended far lower with more hope than this.
_HOPE = 0.15
# What each added hop costs. A transit that was raised far can hardly be lowered in safe steps.
_HOP_COST = 0.0001
# A step is worth its expected gain plus this much of the model's doubt about it. The doubt
# counts for less in the last rounds, as what they teach can hardly be used.
_CURIOSITY, _CLOSING_ROUNDS = 0.3, 6
_WORTH_A_TRY = 0.001
# A long shot must ask about clients who could add this much.
_LEAST_HOPE = 0.02
# Passing a limit by some share costs this many times that share of the objective.
_VIOLATION_COST = 10
_LEAST_PATIENCE, _MOST_PATIENCE = 6, 18
# For so many steps, a network in which every step is a large one may risk one dip.
_OPENING = 6
_KEEP = -1

Barred = Sequence[tuple[Lengths, Lengths]]


class _Adjustment(NamedTuple):
    """What to add to the lengths, and the actions to set: `_KEEP` where one stays as it is."""

    hops: Lengths
    codes: ActionCodes | int = _KEEP


class Cautious:
    """Climbs from the setting in force, in steps that move little weight and risk little."""

    def __init__(self, problem: Problem, *, seed: int = 0, barred: Barred = ()) -> None:
        """`barred` are steps, from one setting to another, whose harm no catchment shows."""
        self._problem, self._random = problem, np.random.default_rng(seed)
        self._modeller = Modeller(problem, self._random)
        self._barred = barred
        low, high = problem.bounds
        free = (low < high) | (problem.may_carry.sum(axis=1) > 1)
        self._providers = [it for it in named_providers(problem.site) if free[it].any()]
        self._target = confine(problem, problem.today)
        self._stopped = "its budget"

    def expected_settings(self) -> tuple[int, int]:
        """The fewest and the most distinct settings that an uncapped run is likely to measure."""
        return 1, 12 + 2 * len(self._providers) if self._providers else 2

    def propose(
        self, history: Sequence[Observation], *, width: int, room: int | None
    ) -> Sequence[Lengths]:
        """The next step from the foothold, or none when done or before the start is measured."""
        problem, own = self._problem, of_this_run(history)
        if not any(np.array_equal(each.lengths, problem.today) for each in own):
            return []
        trail = Trail(problem, history)
        patience = np.clip(len(self._providers), _LEAST_PATIENCE, _MOST_PATIENCE)
        if trail.steps_without_gain() >= patience:
            self._stopped = "more would not pay"
            return []
        model = self._modeller.fit(history, most_groups=_GROUPS, samples=_SAMPLES, sweeps=_SWEEPS)
        searcher = Searcher(with_untried_routes(model, _HOPE, self._random), self._random)
        eagerness = 1.0 if room is None else min((room - 1) / _CLOSING_ROUNDS, 1)
        tried = {setting_key(each.lengths) for each in own}
        choice = _Choice(searcher, trail.foothold, _CURIOSITY * eagerness, tried, self._barred)
        starts = [choice.start.lengths, self._target]
        self._target = searcher.search(starts, rows=_ROWS, kicks=_KICKS, keep=4)[0].lengths
        may_dip = len(tried) <= _OPENING and problem.site.guards.max_objective_loss is None
        may_dip = may_dip and not trail.has_dipped()
        if step := choice.best(self._target) or choice.long_shot(may_dip=may_dip):
            log.info("this step should move %.1f%% of the weight", 100 * step.move)
            return [step.lengths]
        self._stopped = "more would not pay"
        if (smallest := choice.smallest_refused()) is not None:
            self._stopped = "guards.max_move"
            log.warning(
                "no further step is within guards.max_move (%g); one more would need about %.0f",
                problem.site.guards.max_move,
                min(np.ceil(smallest.strain * problem.site.guards.max_move), 100),
            )
        return []

    def figures(self, history: Sequence[Observation]) -> Mapping[str, Any]:
        """Why it stopped."""
        return {"stopped_by": self._stopped}


class _Choice:
    """Chooses one step, by adding edits to a setting for as long as it stays safe."""

    def __init__(
        self,
        searcher: Searcher,
        foothold: Lengths,
        curiosity: float,
        tried: set[tuple[int, ...]],
        barred: Barred,
    ) -> None:
        self._judge, self._bounds = StepJudge(searcher, foothold), searcher.problem.bounds
        self._curiosity, self._tried, self._barred = curiosity, tried, barred
        self.start = self._judge.step(confine(searcher.problem, foothold))
        self._most_violation = self._judge.step(foothold).violation + ROUNDING
        self._edits = [
            *map(_Adjustment, _shifts(searcher.model.routing.provider, plain(self.start.lengths))),
            *_action_edits(searcher.problem, self.start.lengths),
        ]
        self._singles = [self._edited(self.start, edit) for edit in self._edits]

    def best(self, target: Lengths) -> Prospect | None:
        """The most promising safe step, if any promises enough. `target` is a hint of the way."""
        worth = np.array([self._promise(each) for each in self._singles]) - self._promise(
            self.start
        )
        thrift = worth / np.array([each.strain + 0.05 for each in self._singles])
        gap = plain(target) - plain(self.start.lengths)
        towards = [
            self._edited(self.start, _Adjustment(np.clip(gap + shift, 0, most)))
            for most in (1, 2, None)
            for shift in (0, 1)
        ]
        found = [self.start, *self._singles, *towards]
        found += [*self._grown(self.start, thrift), *self._grown(self.start, worth)]
        if towards := list(filter(self._is_safe, towards)):
            found += self._grown(max(towards, key=self._promise), thrift)
        # A foothold outside the pins and caps has to be left at any price.
        bar = -np.inf if self._is_new(self.start) else self._promise(self.start) + _WORTH_A_TRY
        good = [it for it in found if self._is_new(it) and self._is_safe(it)]
        return max((it for it in good if self._promise(it) > bar), key=self._promise, default=None)

    def long_shot(self, *, may_dip: bool) -> Prospect | None:
        """A single edit that asks about clients who could do better, whatever the model expects."""
        hopeful = [each for each in self._hopeful() if self._is_safe(each, may_dip=may_dip)]
        return min(hopeful, key=lambda it: (it.dip > 0, -it.hope / it.exposed), default=None)

    def smallest_refused(self) -> Prospect | None:
        """Of the long shots that would move too much, the one that moves least."""
        refused = [each for each in self._hopeful() if each.strain > 1]
        return min(refused, key=lambda each: each.strain, default=None)

    def _hopeful(self) -> list[Prospect]:
        return [it for it in self._singles if self._is_new(it) and it.hope > _LEAST_HOPE]

    def _grown(self, step: Prospect, rank: Array) -> Iterator[Prospect]:
        """Ever better safe steps. The edits that rank lowest alone are not worth the time."""
        order = np.argsort(-rank, kind="stable")[: -(-2 * len(rank) // 3)]
        for _ in range(_PASSES):
            before = step
            for edit in order:
                other = self._edited(step, self._edits[edit])
                if self._is_safe(other) and self._promise(other) > self._promise(step):
                    yield (step := other)
            if step is before:
                return

    def _edited(self, step: Prospect, edit: _Adjustment) -> Prospect:
        codes = np.where(edit.codes == _KEEP, action_codes(step.lengths), edit.codes)
        lengths = (plain(step.lengths) + edit.hops).clip(*self._bounds)
        return self._judge.step(with_actions(lengths, codes))

    def _promise(self, step: Prospect) -> float:
        added = plain(step.lengths) - plain(self.start.lengths)
        cost = CHANGE_COST * abs(added).sum() + _HOP_COST * added.sum()
        cost += ACTION_COST * np.count_nonzero(action_codes(step.lengths))
        cost += _VIOLATION_COST * step.violation
        return float(step.gain + self._curiosity * step.doubt - cost)

    def _is_new(self, step: Prospect) -> bool:
        return setting_key(step.lengths) not in self._tried

    def _is_safe(self, step: Prospect, *, may_dip: bool = False) -> bool:
        within = step.strain <= 1 and step.violation <= self._most_violation
        barred = any(_goes_as_far(step.lengths, *each) for each in self._barred)
        return within and not barred and (may_dip or not step.dip)


def _goes_as_far(lengths: Lengths, start: Lengths, to: Lengths) -> bool:
    """Whether a setting does all that a step did, and so would do the same harm."""
    now, before, after = map(action_codes, (lengths, start, to))
    beyond = (plain(lengths) - plain(to)) * (plain(to) - plain(start)) >= 0
    return bool((beyond & ((before == after) | (now == after))).all())


def _action_edits(problem: Problem, lengths: Lengths) -> Iterator[_Adjustment]:
    """Each other action of each transit, and taking its present one off."""
    for members in named_providers(problem.site):
        for option in action_options(problem, members):
            if not np.array_equal(option, action_codes(lengths)[members]):
                codes = np.full_like(lengths, _KEEP)
                codes[members] = option
                yield _Adjustment(np.zeros_like(lengths), codes)


def _shifts(provider: Array, lengths: Lengths) -> Iterator[Lengths]:
    """What may be added to lengths: to a provider, to all but one, or to close or open an exit."""
    for number in range(provider.max() + 1):
        rows = np.flatnonzero((provider == number) & (lengths != OFF))
        own = np.isin(np.arange(len(lengths)), rows).astype(np.int16)
        yield from (own * np.int16(hops) for hops in (1, 2, 4, -1))
        yield np.int16(1) - own
        for row in rows if len(rows) > 1 else ():
            edit = np.zeros_like(own)
            edit[row] = lengths[rows].min() - lengths[row] or 1
            yield edit
