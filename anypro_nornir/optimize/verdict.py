"""Decides what a run recommends: a measured setting within limits, whose gain is not noise."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.lengths import OFF, Lengths, counts_of
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.bill import cost_figures
from anypro_nornir.optimize.limits import changes, losers, setting_violations, stranded, violations
from anypro_nornir.optimize.noise import has_repeats, measurement_noise
from anypro_nornir.optimize.objective import format_objective, heard_share, load_shares
from anypro_nornir.optimize.score import Scorer, of_this_run
from anypro_nornir.optimize.slowdown import is_slower, with_measured_rtt

# The winner and the baseline.
USUAL_CLOSING = 2
_ROUNDING = 1e-9
# The true gain is within this many deviations of the measured one, 19 times in 20.
_DEVIATIONS_STATED = 2
_LIMITS_LISTED = 10
# A mean RTT within this factor of the lowest is no slower: it wavers by that much.
_AS_FAST = 1.003
# One that is slower by this factor is worth one more round to avoid.
_MUCH_SLOWER = 1.02


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the measurements so far support.

    Attributes:
        plan: A measured setting: the baseline, unless another is better beyond the noise.
        broken: The limits that the plan breaks, as no measured setting keeps them all.
    """

    plan: Plan
    broken: tuple[str, ...] = ()


def judge(problem: Problem, history: Sequence[Observation]) -> Verdict:
    """Choose among the settings that this run measured; if it has closing rounds, among theirs."""
    return _Judge(problem, history).verdict()


def closing_rounds(
    problem: Problem, history: Sequence[Observation], *, live: bool = False, suspect: bool = False
) -> list[Lengths]:
    """The settings to measure again, first one first; none once the plan rests on repeats.

    They are the winner and the baseline, and others only if that winner has fallen behind, or
    ties with a clearly faster setting.

    Args:
        problem: What the campaign solves.
        history: Its rounds so far.
        live: Real users feel each change of setting.
        suspect: There are signs of a change in routing that no repeat has settled.
    """
    return _Judge(problem, history).closing_rounds(live=live, suspect=suspect)


def best_so_far(problem: Problem, history: Sequence[Observation]) -> str:
    """The baseline's objective and the best within the limits, in a few words; or nothing."""
    if not any(np.array_equal(each.lengths, problem.today) for each in of_this_run(history)):
        return ""
    scorer, metric = Scorer(problem, history), problem.site.objective
    ranked = sorted(filter(scorer.is_up_to_date, scorer.settings), key=lambda it: -scorer.gain(it))
    best = next((each for each in ranked if not violations(scorer, each)), problem.today)
    shown = [problem.today] if np.array_equal(best, problem.today) else [problem.today, best]
    figures = (format_objective(metric, scorer.score(each).objective) for each in shown)
    return f"{metric} {' → '.join(figures)}"


class _Judge:
    def __init__(self, problem: Problem, history: Sequence[Observation]) -> None:
        self.problem, self.scorer = problem, (scorer := Scorer(problem, history))
        if not scorer.observations(problem.today):
            raise InputError("the run has no catchment of the baseline to compare with")
        rivals = [
            lengths
            for lengths in scorer.settings
            if not np.array_equal(lengths, problem.today)
            and not setting_violations(problem, lengths)
        ]
        self.ranked = sorted(rivals, key=lambda lengths: -scorer.gain(lengths))
        self.confirmed = list(filter(scorer.is_confirmed, self.ranked))
        self.leader = self._leader_of(self.ranked)
        self.broken_today = violations(scorer, problem.today)
        self.noise = measurement_noise(
            scorer, problem.today if self.leader is None else self.leader
        )

    def verdict(self) -> Verdict:
        today, scorer = self.problem.today, self.scorer
        candidates = self.confirmed or list(filter(scorer.is_up_to_date, self.ranked))
        winner = self._winner_of(candidates) if scorer.is_up_to_date(today) else None
        if winner is not None:
            reason = "its gain is above the noise"
            if self.broken_today:
                reason = f"the best setting that keeps the limits; today {self.broken_today[0]}"
            return Verdict(self._plan(winner, reason))
        if self.broken_today:
            reason = "the baseline breaks a limit, and no measured setting keeps them all"
            broken = tuple(self.broken_today)
            return Verdict(self._plan(today, reason, broken), broken=broken)
        reason = "no measured setting beats the baseline by more than the noise"
        if self.leader is None:
            reason = "no other measured setting keeps the limits"
        elif not (candidates and scorer.is_up_to_date(today)):
            reason = "routing has changed, and no setting was compared with the baseline since"
        elif self.confirmed:
            reason = "measured again at the end, the leading setting did not beat the baseline"
            if broken_now := violations(scorer, self.confirmed[0]):
                reason = f"measured again at the end, the leader broke a limit: {broken_now[0]}"
        return Verdict(self._plan(today, reason))

    def closing_rounds(self, *, live: bool, suspect: bool) -> list[Lengths]:
        scorer, today = self.scorer, self.problem.today
        winner = self._winner_of(self.confirmed)
        contender = self._contender(winner, live=live)
        if contender is None and winner is not None and len(scorer.observations(winner)) == 1:
            contender = winner  # Its first round is outdated, so nothing shows its noise yet.
        due = [] if contender is None else [contender]
        # Real users are sent back to the start only if it may have changed, or to stay there.
        is_known = live and scorer.is_up_to_date(today) and not suspect
        if scorer.is_confirmed(today) or (is_known and (due or winner is not None)):
            return due
        return [today] if self.confirmed else [*due, today]

    def _contender(self, winner: Lengths | None, *, live: bool) -> Lengths | None:
        """The setting that is not confirmed, and has the best chance of becoming the plan."""
        scorer = self.scorer
        others = [each for each in self.ranked if not scorer.is_confirmed(each)]
        if live and self.confirmed:
            others = list(filter(scorer.is_up_to_date, others))
        if others and not (live or self.confirmed) and self._may_have_met_an_outage(others[0]):
            return others[0]
        if (leader := self._leader_of(others)) is None:
            return None
        if winner is not None:
            if scorer.gain(leader) - scorer.gain(winner) > self._margin(leader):
                return leader
            return self._faster_equal(winner, others) if len(self.confirmed) == 1 else None
        if (best := self._winner_of(others)) is not None:
            return best
        return leader if not self.confirmed and self._is_in_doubt(leader) else None

    def _faster_equal(self, winner: Lengths, others: list[Lengths]) -> Lengths | None:
        """A clearly faster setting that ties with the winner, now that repeats show the noise."""
        scorer = self.scorer
        ties = [it for it in others if scorer.gain(it) >= scorer.gain(winner) - self._tie]
        if (other := self._fastest(filter(scorer.is_up_to_date, ties))) is None:
            return None
        if is_slower(scorer, winner) and not is_slower(scorer, other):
            return other
        return other if self._mean_ms(winner) > _MUCH_SLOWER * self._mean_ms(other) else None

    def _may_have_met_an_outage(self, lengths: Lengths) -> bool:
        """A network that was down for one round looks just like one that the setting cut off."""
        broken, once = violations(self.scorer, lengths), len(self.scorer.observations(lengths)) == 1
        return bool(broken and once and self._wins(lengths)) and broken == stranded(
            self.scorer, lengths
        )

    def _leader_of(self, ranked: list[Lengths]) -> Lengths | None:
        return next((each for each in ranked if not violations(self.scorer, each)), None)

    def _winner_of(self, ranked: list[Lengths]) -> Lengths | None:
        """Of the settings that noise cannot tell from the best, the fastest and simplest."""
        if (leader := self._leader_of(ranked)) is None or not self._wins(leader):
            return None
        enough = self.scorer.gain(leader) - self._tie
        return self._fastest(each for each in ranked if self.scorer.gain(each) >= enough)

    def _fastest(self, equals: Iterable[Lengths]) -> Lengths | None:
        """One that is no slower than today comes first; then the lowest mean; then the simplest."""
        scorer = self.scorer
        good = [each for each in equals if self._wins(each) and not violations(scorer, each)]
        good = [each for each in good if not is_slower(scorer, each)] or good
        most_ms = _AS_FAST * min(map(self._mean_ms, good), default=0)
        return min(
            (it for it in good if self._mean_ms(it) <= most_ms), key=self._intrusion, default=None
        )

    def _mean_ms(self, lengths: Lengths) -> float:
        return rtts.mean_ms if (rtts := self.scorer.rtts(lengths)) else math.inf

    @property
    def _tie(self) -> float:
        return self.noise * math.sqrt(2) + _ROUNDING

    def _gain_noise(self, lengths: Lengths) -> float:
        counts = [len(self.scorer.counted(each)) for each in (lengths, self.problem.today)]
        return self.noise * math.sqrt(sum(1 / count for count in counts))

    def _margin(self, lengths: Lengths) -> float:
        """The gain that luck could give. The best of many tries is the luckiest, too."""
        tries = 1 if self.scorer.is_confirmed(lengths) else max(len(self.ranked), 1)
        luck = max(3.0, 1 + math.sqrt(2 * math.log(tries)))
        return luck * self._gain_noise(lengths) + _ROUNDING

    def _wins(self, lengths: Lengths) -> bool:
        return bool(self.broken_today) or self.scorer.gain(lengths) > self._margin(lengths)

    def _intrusion(self, lengths: Lengths) -> tuple[int, int, int]:
        withdrawals = (lengths == OFF).sum()
        prepends = counts_of(lengths, bases=self.problem.base).sum()
        return changes(self.problem, lengths), int(withdrawals), int(prepends)

    def _is_in_doubt(self, lengths: Lengths) -> bool:
        """Whether measuring it again could lift its gain over the margin."""
        if not self.scorer.is_up_to_date(lengths):
            return True
        gain = self.scorer.gain(lengths)
        close = gain > self._margin(lengths) - 2 * self._gain_noise(lengths)
        return gain > _ROUNDING and (close or not has_repeats(self.scorer))

    def _plan(self, lengths: Lengths, reason: str, broken: Sequence[str] = ()) -> Plan:
        problem, scorer = self.problem, self.scorer
        score, baseline = scorer.score(lengths), scorer.score(problem.today)
        evidence: dict[str, Any] = {
            "reason": reason,
            "gain": round(scorer.gain(lengths), 6) + 0.0,
            "noise": round(self.noise, 6),
            "margin": round(self._margin(lengths if self.leader is None else self.leader), 6),
            "uncertainty": round(_DEVIATIONS_STATED * self._gain_noise(lengths), 6),
            "confirmed": all(map(scorer.is_confirmed, (lengths, problem.today))),
            "measurements": len(scorer.observations(lengths)),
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
