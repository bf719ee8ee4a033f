"""The two line charts: RTT distributions, and the objective by experiment."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.optimize.limits import violations
from anypro_nornir.optimize.objective import objective, quantiles
from anypro_nornir.optimize.score import setting_key
from anypro_nornir.report.html.review import Outcome, Review

WIDTH, HEIGHT = 640, 290
_LEFT, _RIGHT, _TOP, _BOTTOM = 60, 615, 14, 238
_CURVE = [step / 200 for step in range(1, 201)]
_PERCENTILES = (50, 75, 90, 95, 99)


@dataclass(frozen=True)
class Axis:
    """A linear scale from its first tick, drawn at `start`, to its last, drawn at `end`."""

    ticks: list[float]
    start: float
    end: float

    @staticmethod
    def covering(low: float, high: float, start: float, end: float, *, finest: float) -> "Axis":
        """An axis with round ticks, no closer than `finest`, around a range."""
        rough = max((high - low) / 7, finest)
        unit = 10 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        first = math.floor(low / step)
        last = max(math.ceil(high / step), first + 1)
        return Axis([round(step * tick, 9) for tick in range(first, last + 1)], start, end)

    def at(self, value: float) -> float:
        """Where a value is drawn."""
        along = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(self.start + along * (self.end - self.start), 1)


@dataclass(frozen=True)
class Plot:
    """Two axes."""

    x: Axis
    y: Axis
    width: int = WIDTH
    height: int = HEIGHT

    def line(self, points: Iterable[tuple[float, float]]) -> str:
        """The `points` of an SVG polyline, leaving out what is off to the right."""
        inside = ((x, y) for x, y in points if x <= self.x.ticks[-1])
        return " ".join(f"{self.x.at(x)},{self.y.at(y)}" for x, y in inside)


@dataclass(frozen=True)
class Distribution:
    """The RTTs under one setting: points of its cumulative curve, and named figures in ms."""

    curve: list[tuple[float, float]]
    figures: dict[str, float]


@dataclass(frozen=True)
class RttChart:
    """RTTs before and after."""

    plot: Plot
    before: Distribution
    after: Distribution


@dataclass(frozen=True)
class Experiment:
    """One measurement.

    Attributes:
        changes: Its setting, where that differs from the baseline.
        broken: The limits that it breaks.
        role: `baseline`, `plan` or empty.
        closing: It was made after the choice, to confirm it.
        outdated: Routing has changed since.
    """

    number: int
    objective: float
    source: str
    changes: str
    broken: list[str]
    role: str
    closing: bool
    outdated: bool


@dataclass(frozen=True)
class ProgressChart:
    """The run's measurements in order, and the steps of the best one within limits so far."""

    plot: Plot
    experiments: list[Experiment]
    best: list[tuple[float, float]]


def rtt_chart(review: Review) -> RttChart | None:
    """The distributions over all traffic. `None` unless both settings have RTTs."""
    before, after = _distribution(review, review.before), _distribution(review, review.after)
    if before is None or after is None:
        return None
    slowest = max(before.figures["p99"], after.figures["p99"])
    x = Axis.covering(0, slowest, _LEFT, _RIGHT, finest=0.1)
    return RttChart(Plot(x, Axis([0, 0.25, 0.5, 0.75, 1], _BOTTOM, _TOP)), before, after)


def _distribution(review: Review, outcome: Outcome) -> Distribution | None:
    rtt_ms = outcome.rtt_ms
    timed = (outcome.catchment.landing != SILENT) & ~np.isnan(rtt_ms) & (review.weight > 0)
    if outcome.rtts is None or not timed.any():
        return None
    values, weight = rtt_ms[timed], review.weight[timed]
    curve = dict(zip(_CURVE, quantiles(values, weight, _CURVE).tolist(), strict=True))
    figures = {f"p{percentile}": curve[percentile / 100] for percentile in _PERCENTILES}
    figures["mean"], figures["p90"] = outcome.rtts
    return Distribution([(rtt, share) for share, rtt in curve.items()], figures)


def progress(review: Review) -> ProgressChart:
    """The objective of every measurement."""
    experiments = _experiments(review)
    better = max if review.by_match else min
    best: list[tuple[float, float]] = []
    for each in experiments:
        if best:
            best.append((each.number, best[-1][1]))
        if not each.broken:
            best.append(
                (each.number, better(each.objective, best[-1][1] if best else each.objective))
            )
    values = [review.before.objective, review.after.objective]
    values += [each.objective for each in experiments]
    x = Axis.covering(0, len(experiments), _LEFT, _RIGHT, finest=1)
    y = Axis.covering(
        min(values), max(values), _BOTTOM, _TOP, finest=0.01 if review.by_match else 1
    )
    return ProgressChart(Plot(x, y), experiments, best)


def _experiments(review: Review) -> list[Experiment]:
    scorer = review.scorer
    roles = {
        setting_key(review.after.lengths): "plan",
        setting_key(review.before.lengths): "baseline",
    }
    return [
        Experiment(
            number=number,
            objective=objective(review.problem, scorer.scored(each), scorer.population),
            source=each.source,
            changes=_changes(review, each.lengths),
            # Limits compare with the baseline, so they need its measurement.
            broken=[] if review.before.predicted else violations(scorer, each.lengths),
            role=roles.get(setting_key(each.lengths), ""),
            closing=each.closing,
            outdated=each.trust < 1,
        )
        for number, each in enumerate(scorer.history, start=1)
    ]


def _changes(review: Review, lengths: Lengths) -> str:
    setting = review.problem.setting(lengths)
    changed = setting.changes_from(review.problem.baseline)
    return ", ".join(f"{name}={setting.announcement(name)}" for name in changed)
