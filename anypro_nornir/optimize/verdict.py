"""Decides what a run recommends: a measured setting within limits, whose gain is not noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.lengths import OFF, Lengths, counts_of
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.bill import cost_figures
from anypro_nornir.optimize.limits import changes, losers, setting_violations, stranded, violations
from anypro_nornir.optimize.noise import has_repeats, measurement_noise
from anypro_nornir.optimize.objective import format_objective, heard_share, load_shares, sign
from anypro_nornir.optimize.score import Scorer, of_this_run
from anypro_nornir.optimize.slowdown import with_measured_rtt

MOST_REPEATS = 2
_ROUNDING = 1e-9
# Only a repeat shows networks that move as a whole, so a smaller gain than this asks for one.
_CLEAR_MATCH_GAIN = 0.02
_CLEAR_RTT_GAIN_SHARE = 0.05
_LIMITS_LISTED = 10
# A mean RTT within this factor of the lowest is no slower: it wavers by that much.
_AS_FAST = 1.003


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the measurements so far support.

    Attributes:
        plan: A measured setting: the baseline, unless another is better beyond the noise.
        repeat: A setting whose next measurement could change the plan.
        broken: The limits that the plan breaks, as no measured setting keeps them all.
    """

    plan: Plan
    repeat: Lengths | None = None
    broken: tuple[str, ...] = ()


def judge(problem: Problem, history: Sequence[Observation]) -> Verdict:
    """Choose among the settings that this run measured."""
    scorer = Scorer(problem, history)
    if not scorer.observations(problem.today):
        raise InputError("the run has no catchment of the baseline to compare with")
    return _Judge(scorer).verdict()


def best_so_far(problem: Problem, history: Sequence[Observation]) -> str:
    """The baseline's objective and the best within the limits, in a few words; or nothing."""
    if not any(np.array_equal(each.lengths, problem.today) for each in of_this_run(history)):
        return ""
    scorer, metric = Scorer(problem, history), problem.site.objective
    ranked = sorted(scorer.settings, key=lambda lengths: -scorer.gain(lengths))
    best = next((each for each in ranked if not violations(scorer, each)), problem.today)
    shown = [problem.today] if np.array_equal(best, problem.today) else [problem.today, best]
    figures = (format_objective(metric, scorer.score(each).objective) for each in shown)
    return f"{metric} {' → '.join(figures)}"


class _Judge:
    def __init__(self, scorer: Scorer) -> None:
        self.scorer, self.problem = scorer, scorer.problem
        rivals = [
            lengths
            for lengths in scorer.settings
            if not np.array_equal(lengths, self.problem.today)
            and not setting_violations(self.problem, lengths)
        ]
        self.ranked = sorted(rivals, key=lambda lengths: -scorer.gain(lengths))
        self.leader = next((each for each in self.ranked if not violations(scorer, each)), None)
        self.broken_today = violations(scorer, self.problem.today)
        self.noise = measurement_noise(
            scorer, self.problem.today if self.leader is None else self.leader
        )

    def verdict(self) -> Verdict:
        verdict = self._decision()
        # A network that was down for one round looks just like one that the setting cut off.
        if self.ranked and (best := self.ranked[0]) is not self.leader:
            only_stranding = violations(self.scorer, best) == stranded(self.scorer, best)
            once = len(self.scorer.observations(best)) == 1
            if only_stranding and once and (self.broken_today or self._convinces(best)):
                return replace(verdict, repeat=best)
        return verdict

    def _decision(self) -> Verdict:
        today, leader = self.problem.today, self.leader
        if leader is None and self.broken_today:
            reason = "the baseline breaks a limit, and no measured setting keeps them all"
            broken = tuple(self.broken_today)
            return Verdict(self._plan(today, reason, broken), broken=broken)
        if leader is None:
            return Verdict(self._plan(today, "no other measured setting keeps the limits"))
        if self.broken_today:
            reason = f"the best setting that keeps the limits; today {self.broken_today[0]}"
            return Verdict(self._plan(self._best_equal(leader), reason))
        if self._convinces(leader):
            chosen = self._best_equal(leader)
            return Verdict(self._plan(chosen, "its gain is above the noise"), self._doubt(chosen))
        reason = "no measured setting beats the baseline by more than the noise"
        return Verdict(self._plan(today, reason), self._doubt(leader))

    def _gain_noise(self, lengths: Lengths) -> float:
        counts = [len(self.scorer.observations(each)) for each in (lengths, self.problem.today)]
        return self.noise * math.sqrt(sum(1 / count for count in counts))

    def _margin(self, lengths: Lengths) -> float:
        """The gain that luck could give. The best of many tries is the luckiest, too."""
        luck = max(3.0, 1 + math.sqrt(2 * math.log(max(len(self.ranked), 1))))
        return luck * self._gain_noise(lengths) + _ROUNDING

    def _convinces(self, lengths: Lengths) -> bool:
        return self.scorer.gain(lengths) > self._margin(lengths)

    def _best_equal(self, leader: Lengths) -> Lengths:
        """Of the settings that noise cannot tell from the leader, the fastest and simplest."""
        enough = self.scorer.gain(leader) - self.noise - _ROUNDING
        equals = [
            each
            for each in self.ranked
            if self.scorer.gain(each) >= enough
            and (self.broken_today or self._convinces(each))
            and not violations(self.scorer, each)
        ]
        mean_ms = [rtts.mean_ms if rtts else math.inf for rtts in map(self.scorer.rtts, equals)]
        fast = (it for it, ms in zip(equals, mean_ms, strict=True) if ms <= _AS_FAST * min(mean_ms))
        return min(fast, key=self._intrusion)

    def _intrusion(self, lengths: Lengths) -> tuple[int, int, int]:
        withdrawals = (lengths == OFF).sum()
        prepends = counts_of(lengths, bases=self.problem.base).sum()
        return changes(self.problem, lengths), int(withdrawals), int(prepends)

    def _doubt(self, lengths: Lengths) -> Lengths | None:
        """The setting, if measuring it again could move its gain across the margin."""
        gain = self.scorer.gain(lengths)
        if gain <= _ROUNDING or len(self.scorer.observations(lengths)) > MOST_REPEATS:
            return None
        clear = _CLEAR_MATCH_GAIN
        if sign(self.problem) < 0:
            clear = _CLEAR_RTT_GAIN_SHARE * self.scorer.score(self.problem.today).objective
        unproven = gain < clear and not has_repeats(self.scorer)
        close = abs(gain - self._margin(lengths)) < 2 * self._gain_noise(lengths)
        return lengths if unproven or close else None

    def _plan(self, lengths: Lengths, reason: str, broken: Sequence[str] = ()) -> Plan:
        problem, scorer = self.problem, self.scorer
        score, baseline = scorer.score(lengths), scorer.score(problem.today)
        evidence: dict[str, Any] = {
            "reason": reason,
            "gain": round(scorer.gain(lengths), 6) + 0.0,
            "noise": round(self.noise, 6),
            "margin": round(self._margin(lengths if self.leader is None else self.leader), 6),
            "measurements": len(score.objectives),
            "losers": losers(
                problem,
                scorer.values(problem.today),
                scorer.values(lengths),
                scorer.compared(lengths),
            ),
            "heard_share": heard_share(problem, score.load),
            **scorer.for_everybody(lengths),
            **cost_figures(problem.site, baseline.load, score.load),
        }
        if broken:
            evidence["broken_limits"] = list(broken)
        if self.ranked and (best := self.ranked[0]) is not self.leader and scorer.gain(best) > 0:
            evidence["rejected"] = {
                "setting": str(problem.setting(best)),
                "objective": round(scorer.score(best).objective, 6),
                "broken_limits": violations(scorer, best)[:_LIMITS_LISTED],
            }
        plan = Plan(
            setting=problem.setting(lengths),
            status="measured",
            metric=problem.site.objective,
            objective=round(score.objective, 6),
            baseline_objective=round(baseline.objective, 6),
            baseline=problem.baseline,
            bases=dict(problem.bases),
            load=load_shares(problem.site, score.load),
            baseline_load=load_shares(problem.site, baseline.load),
            evidence=evidence,
        )
        return with_measured_rtt(plan, scorer, lengths)
