"""`tune` without `--commit`: what a campaign would do."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from anypro_nornir.backends import Backends, Side
from anypro_nornir.campaign.batches import experiments, next_batch
from anypro_nornir.campaign.envelope import Envelope
from anypro_nornir.campaign.options import Options
from anypro_nornir.campaign.pace import least_round_s, rounds_for, settings_within
from anypro_nornir.campaign.testbed import wish_for
from anypro_nornir.campaign.walk import cautious, resumed
from anypro_nornir.changes import damping
from anypro_nornir.changes.windows import next_opening
from anypro_nornir.core.backends import Proposal
from anypro_nornir.core.lengths import OFF, Lengths, action_codes, with_actions
from anypro_nornir.core.problem import Problem, Strategy
from anypro_nornir.live.in_force import read_in_force
from anypro_nornir.live.record import read_record
from anypro_nornir.live.run_apply import RunApply
from anypro_nornir.optimize.strategies import default_budget, make_strategy
from anypro_nornir.store.open_run import open_run
from anypro_nornir.store.run import is_run
from anypro_nornir.system import clock

# Until a measurement has been timed, and for changing the routers.
_OVERHEAD_S = 60
# An approved duration has to cover void rounds and waits for damping too.
_ENVELOPE_SLACK = 1.5
# And the rounds that a change in routing adds.
_SPARE_ROUNDS = 2


@dataclass(frozen=True)
class Preview:
    """What a campaign would do.

    Attributes:
        measured: The distinct settings that the run has already.
        settings: The fewest and the most that it is likely to add.
        duration_s: The time for the most and the closing rounds, waits for windows left out.
        windows: How many windows that needs; 0 if the site has none.
        first: The first change that it would make; `None` if it has nothing left to try, or if
            that depends on a catchment of the live prefix that it has yet to measure.
    """

    strategy: str
    side: Side
    measured: int
    settings: tuple[int, int]
    duration_s: float
    windows: int
    first: Proposal | None
    envelope: Envelope


def preview_campaign(backends: Backends, folder: Path, options: Options) -> Preview:
    """Work out a campaign's size and its first change. It changes nothing."""
    site = backends.site
    options.check(backends)
    approved = Envelope.load(options.approved) if options.approved else None
    opened = (
        open_run(site, folder, clients=backends.clients, to_extend=True) if is_run(folder) else None
    )
    damping.warn_of_short_settle(site, real_routers=backends.uses_nornir(options.side))
    state = read_in_force(backends, or_assume=True)
    problem, side, width = options.problem(backends, state), options.side, len(site.prefixes.test)
    if options.live:
        run = opened.run if opened else None
        problem, walk = resumed(problem, opened, is_open=RunApply(backends, state, run).is_open)
        strategy, width = cautious(problem, walk, options.seed), 1
    else:
        strategy = make_strategy(options.strategy, problem, seed=options.seed)
    cap = most_settings(options, approved, strategy)
    history = opened.history if opened else []
    done = experiments(opened) if opened else set()
    extremes = extreme_proposals(backends, problem, side)
    if approved:
        approved.check(site, *extremes)

    measure_s = (opened and opened.run.manifest.measure_s) or _OVERHEAD_S
    round_s, spared_s = least_round_s(site, measure_s), 0.0
    if options.duration_s is not None:
        # A baseline that is in force already need not settle.
        if not done and not _propose(backends, problem, [problem.today], side).changes_anything:
            spared_s = site.settle
        time_s = options.duration_s + spared_s
        round_s = max(min(round_s, time_s / rounds_for(site, side, 2)), least_round_s(site, 0))
        cap = fitted(cap, len(done), settings_within(site, side, time_s, round_s))

    batch = next_batch(problem, strategy, history, done, cap, width)
    first = _propose(backends, problem, batch, side) if batch else None
    if options.live and problem.today.tobytes() not in done:
        first = None
    elif first and not any(each.ingresses for each in first.routers):
        # The test prefix is at the baseline already, so the first change is the next one.
        following = next_batch(
            problem, strategy, history, done | {problem.today.tobytes()}, cap, width
        )
        first = _propose(backends, problem, following, side) if following else first
    fewest, most = (max(0, size - len(done)) * bool(batch) for size in expected(strategy, cap))
    rounds = rounds_for(site, side, most) if most else 0
    return Preview(
        strategy=options.strategy_name,
        side=side,
        measured=len(done),
        settings=(fewest, most),
        duration_s=max(rounds * round_s - spared_s, 0),
        windows=_windows_needed(backends, rounds, round_s),
        first=first,
        envelope=envelope_of(problem, extremes, cap or expected(strategy, None)[1], side),
    )


def most_settings(options: Options, approved: Envelope | None, strategy: Strategy) -> int | None:
    """The budget, cut down to an approved one. However long `--for` is, more would not pay."""
    budget = options.cap
    if budget is None and default_budget(options.strategy) is not None:
        budget = max(strategy.expected_settings()[1], default_budget(options.strategy) or 0)
    return min(budget or approved.budget, approved.budget) if approved else budget


def fitted(budget: int | None, done: int, fitting: int) -> int:
    """The budget, if only so many more settings fit into the time. It leaves two to compare."""
    most = max(done + fitting, 2)
    return min(budget or most, most)


def expected(strategy: Strategy, budget: int | None) -> tuple[int, int]:
    """The fewest and the most settings that a whole run is likely to have."""
    fewest, most = strategy.expected_settings()
    return (fewest, most) if budget is None else (min(fewest, budget), min(most, budget))


def extreme_proposals(backends: Backends, problem: Problem, side: Side) -> list[Proposal]:
    """Dry runs that together touch every router, object and end of a range that a campaign can."""
    low, high = (with_actions(each, action_codes(problem.today)) for each in problem.bounds)
    extremes = [problem.today, low, high]
    # Every action once, spread over the ingresses so that no dry run limits all exports.
    choices = [np.flatnonzero(each) for each in problem.may_carry]
    for turn in range(max(map(len, choices))):
        codes = [each[(turn + row) % len(each)] for row, each in enumerate(choices)]
        extremes.append(with_actions(low, np.array(codes, np.int16)))
    if problem.withdrawable.any():
        # In two halves, because withdrawing everything at once would be refused.
        odd = np.cumsum(problem.withdrawable) % 2 == 1
        extremes += [np.where(problem.withdrawable & half, OFF, high) for half in (odd, ~odd)]
    width = len(problem.site.select_prefixes(side))
    distinct = {lengths.tobytes(): lengths for lengths in extremes}
    return [_propose(backends, problem, [lengths] * width, side) for lengths in distinct.values()]


def envelope_of(problem: Problem, extremes: list[Proposal], budget: int, side: Side) -> Envelope:
    """The envelope of a campaign with this budget."""
    site = problem.site
    rounds = rounds_for(site, side, budget) + _SPARE_ROUNDS
    duration_s = _ENVELOPE_SLACK * rounds * least_round_s(site, _OVERHEAD_S)
    return Envelope.around(site, extremes, budget, duration_s)


def _propose(backends: Backends, problem: Problem, batch: list[Lengths], side: Side) -> Proposal:
    site, announcer = backends.site, backends.announcer(side)
    prefixes = site.select_prefixes(side)
    trials = dict(zip(prefixes, batch * len(prefixes) if side == "live" else batch, strict=False))
    # A campaign that was cut off may have left half a change, or its confirm timer running.
    cut_off = any(backends.journal.recall(prefix, "restore_point") for prefix in prefixes)
    cut_off |= side == "live" and bool(read_record(site, backends.journal).unfinished)
    return announcer.prepare(wish_for(problem, announcer.read(prefixes), trials), repair=cut_off)


def _windows_needed(backends: Backends, rounds: int, round_s: float) -> int:
    windows = backends.site.windows
    count, moment = 0, clock.now()
    while windows and rounds > 0:
        opening = next_opening(windows, moment, round_s)
        rounds -= max(1, int((opening.end - opening.start - windows.margin) // round_s))
        count, moment = count + 1, opening.end
    return count
