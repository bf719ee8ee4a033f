"""`validate`: the model against random settings, and the run against the passing of time."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from anypro_nornir.backends import Backends
from anypro_nornir.campaign.pace import Pace
from anypro_nornir.campaign.sampler import Sampler
from anypro_nornir.campaign.spare_testbed import SpareTestbed
from anypro_nornir.core.catchment import SILENT, Catchment, Landings
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.lengths import Lengths, action_codes, with_actions
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.core.progress import PROGRESS_LINE, OnProgress, Progress
from anypro_nornir.core.sent import unlisted
from anypro_nornir.formats.plan import load_plan
from anypro_nornir.live.plan_lineup import lined_up
from anypro_nornir.optimize.model import fit
from anypro_nornir.optimize.shift import shift_between
from anypro_nornir.store.open_run import OpenRun, open_run
from anypro_nornir.store.rounds import RoundPurpose
from anypro_nornir.store.run import lock_run

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Accuracy:
    """How well a random setting's catchment was predicted, as shares of the weight heard."""

    setting: str
    ingress: float
    pop: float
    desired_or_not: float


@dataclass(frozen=True)
class Stability:
    """How much of a setting's catchment is as it was, and who moved."""

    setting: str
    hours_apart: float
    unchanged: float
    moves: tuple[str, ...]


def settings_to_validate(
    opened: OpenRun, random: int, again: int, seed: int
) -> tuple[list[Lengths], list[Lengths]]:
    """New settings, and the settings to measure again: the plan, the baseline, then others.

    The new ones are random. A plan with an action is among them until it has been measured.
    """
    problem = opened.problem
    if not (known := [seen.lengths for seen in _evidence(opened) if seen.source != "earlier"]):
        raise InputError(f"{opened.run.folder}: it has no catchment to validate")
    low, high = problem.bounds
    generator = np.random.default_rng(seed)
    codes = action_codes(problem.today)
    fresh = [with_actions(generator.integers(low, high + 1), codes) for _ in range(random)]
    first = [problem.today]
    measured = {lengths.tobytes() for lengths in known}
    if opened.plan_path.exists():
        plan = lined_up(problem.site, load_plan(opened.plan_path), lenient=True, any_count=True)
        first.insert(0, problem.lengths(plan.setting))
        if plan.setting.actions and first[0].tobytes() not in measured:
            fresh.insert(0, first[0])
    repeats = {each.tobytes(): each for each in first + known if each.tobytes() in measured}

    def sendable(settings: Iterable[Lengths]) -> list[Lengths]:
        return [each for each in settings if not unlisted(problem.site, problem.setting(each))]

    return sendable(fresh), sendable(repeats.values())[:again]


def validate_run(
    backends: Backends,
    folder: Path,
    *,
    random: int,
    again: int,
    seed: int,
    progress: OnProgress | None = None,
) -> tuple[list[Accuracy], list[Stability]]:
    """Measure on the test prefix and compare. Random settings measured before are not repeated."""
    site = backends.site
    test = site.select_prefixes("test")
    # Refuse a wrong folder before locking it.
    backends.adopt_clients(folder)
    open_run(site, folder, clients=backends.clients, to_extend=True)
    backends.measurer()
    with backends.turns.driving(test), lock_run(folder):
        opened = open_run(site, folder, clients=backends.clients)
        fresh, repeats = settings_to_validate(opened, random, again, seed)
        before = list(opened.run.rounds)
        with SpareTestbed(backends, opened.run, problem=opened.problem) as testbed:
            testbed.down = testbed.read().down
            if changed := sorted(testbed.down - {*opened.problem.scope.down}):
                raise InputError(f"{', '.join(changed)}: down, so the run cannot be compared")
            done = {
                opened.lengths(each).tobytes()
                for each in before
                if each.label.purpose == "validation"
            }
            new = [each for each in fresh if each.tobytes() not in done]
            _measure(testbed, opened, {"validation": new, "recheck": repeats}, progress)
    accuracies = []
    if fresh:
        model = fit(opened.problem, _evidence(opened))
        for lengths in fresh:
            seen = next(
                each for each in reversed(opened.history) if (each.lengths == lengths).all()
            )
            accuracies.append(_accuracy(opened.problem, seen, model.predict(lengths).landing))
    return accuracies, [_stability(opened, lengths) for lengths in repeats]


def _evidence(opened: OpenRun) -> list[Observation]:
    """What the model may learn from: not the rounds that judge it."""
    rounds = (*opened.run.earlier, *opened.run.rounds)
    return [opened.observation(each) for each in rounds if each.label.purpose != "validation"]


def _measure(
    testbed: SpareTestbed,
    opened: OpenRun,
    settings: Mapping[RoundPurpose, list[Lengths]],
    progress: OnProgress | None,
) -> None:
    width, pace, done = len(testbed.prefixes), Pace(untypical=0), 0
    rounds = [(why, start) for why, own in settings.items() for start in range(0, len(own), width)]
    for number, (purpose, start) in enumerate(rounds):
        own, batch = settings[purpose], settings[purpose][start : start + width]
        log.info("%s: setting %d of %d", purpose, start + 1, len(own), extra=PROGRESS_LINE)
        pace.begin_round()
        if progress:
            planned = sum(map(len, settings.values()))
            left_s = pace.left_s(len(rounds) - number, testbed.round_s)
            progress(Progress("measuring settings", done, planned, left_s=left_s))
        Sampler(testbed, opened).sample(batch, purpose)
        done += len(batch)


def _accuracy(problem: Problem, seen: Observation, predicted: Landings) -> Accuracy:
    landing, pops, desires = seen.landing(), problem.site.landing_pops(), problem.desires
    weight = problem.clients.weight * ((landing != SILENT) & (predicted != SILENT))

    def share(right: np.typing.NDArray[np.bool_]) -> float:
        return float(weight[right].sum() / (weight.sum() or 1))

    return Accuracy(
        str(problem.setting(seen.lengths)),
        ingress=share(landing == predicted),
        pop=share(pops[landing] == pops[predicted]),
        desired_or_not=share(desires.met(landing) == desires.met(predicted)),
    )


def _stability(opened: OpenRun, lengths: Lengths) -> Stability:
    problem = opened.problem
    same = [each for each in opened.run.rounds if (opened.lengths(each) == lengths).all()]
    if len(since_change := [each for each in same if not opened.is_outdated(each)]) > 1:
        same = since_change
    then, now = (Catchment(opened.observation(each).landing()) for each in (same[0], same[-1]))
    shift = shift_between(problem.site, problem.clients, then, now)
    hours = (same[-1].label.time - same[0].label.time) / 3600
    return Stability(
        str(problem.setting(lengths)), hours, 1 - shift.points / 100, tuple(map(str, shift.moves))
    )
