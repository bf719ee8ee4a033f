"""The campaign: choose settings, measure them, and recommend the best."""

import logging
import math
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.campaign import disturbances
from anypro_nornir.campaign.batches import experiments, next_batch
from anypro_nornir.campaign.envelope import Envelope
from anypro_nornir.campaign.live_testbed import LiveTestbed
from anypro_nornir.campaign.options import Options, alike
from anypro_nornir.campaign.pace import Pace, least_round_s, rounds_for, settings_within
from anypro_nornir.campaign.prefix_check import PrefixCheck
from anypro_nornir.campaign.preview import (
    envelope_of,
    expected,
    extreme_proposals,
    fitted,
    most_settings,
)
from anypro_nornir.campaign.sampler import Sampler, Vetting
from anypro_nornir.campaign.spare_testbed import SpareTestbed
from anypro_nornir.campaign.testbed import SessionsChanged, StepTakenBack, Testbed
from anypro_nornir.changes import damping
from anypro_nornir.changes.notify import notifying
from anypro_nornir.changes.windows import WindowClosed
from anypro_nornir.core.errors import AnyProError, CheckFailed, InputError
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Problem
from anypro_nornir.core.progress import PROGRESS_LINE, Progress
from anypro_nornir.core.values import format_duration
from anypro_nornir.live.in_force import read_in_force
from anypro_nornir.live.prepare import prepare_plan
from anypro_nornir.optimize.rerouting import Watch
from anypro_nornir.optimize.verdict import best_so_far, closing_rounds, judge
from anypro_nornir.store.conclusion import conclude, concluded_plan
from anypro_nornir.store.open_run import OpenRun, open_or_create_run, scope_data, stamp
from anypro_nornir.store.rounds import RoundPurpose
from anypro_nornir.store.run import is_run, lock_run
from anypro_nornir.store.saved_diff import save_diff
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

_MOST_SESSION_CHANGES = 5
# The rounds spent on signs of a change in routing that turn out to be nothing.
_MOST_FALSE_SIGNS = 2
# The most closing catchments, and the most since routing last changed.
_MOST_CLOSING, _MOST_CLOSING_IN_A_ROW = 7, 4


def run_campaign(backends: Backends, folder: Path, options: Options) -> Plan:
    """Run or resume a campaign, restore its testbed, and write the plan."""
    site = backends.site
    options.check(backends)
    approved = Envelope.load(options.approved) if options.approved else None
    if options.earlier and (
        not is_run(options.earlier) or options.earlier.resolve() == folder.resolve()
    ):
        raise InputError(f"--from {options.earlier}: it must be another, existing run folder")
    damping.warn_of_short_settle(site, real_routers=backends.uses_nornir(options.side))
    with backends.turns.driving(site.select_prefixes(options.side)), lock_run(folder):
        opened = open_or_create_run(site, folder, backends.clients)
        testbed = (LiveTestbed if options.live else SpareTestbed)(
            backends, opened.run, options.ticket
        )
        fingerprint = options.fingerprint(backends, approved)
        if alike(opened.run.manifest.finished, fingerprint) and (own := concluded_plan(opened.run)):
            testbed.restore()
            log.info("this run has finished already")
            if options.live and read_in_force(backends).baseline() != own.setting:
                log.warning("its plan is no longer in force; `anypro apply` puts it back")
            return _within_limits(own)
        with notifying(site, "tune", options.ticket):
            with testbed:
                campaign = _experiment(backends, opened, testbed, options, approved)
            plan = campaign.conclude()
            opened.run.update(finished=fingerprint)
            return _within_limits(plan)


def _experiment(
    backends: Backends,
    opened: OpenRun,
    testbed: Testbed,
    options: Options,
    approved: Envelope | None,
) -> "_Stretch":
    """Keep experimenting through closed windows and sessions that come and go."""
    session_changes, ends_at = 0, clock.now() + (options.duration_s or math.inf)
    while True:
        campaign = _Stretch(backends, opened, testbed, options, approved, ends_at)
        try:
            campaign.experiment()
        except WindowClosed:
            if not options.wait:
                raise
            left_s = ends_at - clock.now()
            testbed.wait_for_window(rounds=2 if opened.run.rounds else 1)
            ends_at = clock.now() + left_s
        except SessionsChanged:
            session_changes += 1
            if session_changes == _MOST_SESSION_CHANGES:
                raise
            log.warning("void round: a BGP session has gone down or come up")
        else:
            return campaign


class _Stretch:
    """One stretch of a campaign, during which the same ingresses are up."""

    def __init__(
        self,
        backends: Backends,
        opened: OpenRun,
        testbed: Testbed,
        options: Options,
        approved: Envelope | None,
        ends_at: float,
    ) -> None:
        self._backends, self._testbed, self._options = backends, testbed, options
        self._run, self._approved, self._ends_at = opened.run, approved, ends_at
        self._problem = self._read_problem()
        self._opened = OpenRun(self._run, self._problem)
        self._sampler = Sampler(testbed, self._opened)
        if options.earlier and not self._run.earlier:
            self._opened.adopt(options.earlier)
        self._forget()
        self._budget = most_settings(options, approved, self._strategy)
        self._keep_to_envelope()
        self._pace, self._watch, self._false_signs = Pace(), Watch(self._problem), 0

    def experiment(self) -> None:
        """Measure until the strategy is done or the budget spent, then confirm the result."""
        opened, today, testbed = self._opened, self._problem.today, self._testbed
        self._review()
        if today.tobytes() in experiments(opened) and disturbances.has_been_away(opened):
            testbed.require_window(rounds=2)  # Else the window would go on this alone.
            log.info("checking that the network still behaves as it did")
            self._sample([testbed.home], "recheck", partial(disturbances.check_unchanged, opened))
        self._run.update(paused=False)
        prefix_check = PrefixCheck(self._backends, opened, testbed)
        self._sampler.expected_replies = prefix_check.replies
        self._try_all(prefix_check.check, new=True)
        if not self._may_experiment():
            log.warning("the approved duration is used up; no further setting is tried")
        begun_after = max((each.number for each in self._run.rounds), default=0)
        while batch := self._closing_batch(begun_after):
            self._confirm(batch)
            # That may have shown earlier rounds to be void.
            self._try_all(prefix_check.check, new=False)
        testbed.finish(self._history)
        self._tell("writing the plan")

    def conclude(self) -> Plan:
        """Write the plan, and the diff that would put it on the live prefixes."""
        plan = disturbances.with_disturbances(
            judge(self._problem, self._history).plan, self._opened
        )
        evidence = {
            "strategy": self._options.strategy_name,
            "seed": self._options.seed,
            "settings_tried": len(self._tried()),
            **plan.evidence,
            **self._strategy.figures(self._history),
        }
        plan = stamp(replace(plan, evidence=evidence, source=self._opened.plan_path), self._problem)
        conclude(self._run, plan)
        self._save_diff(plan)
        return plan

    def _read_problem(self) -> Problem:
        problem = self._testbed.read_problem(self._options)
        for name in problem.scope.down:
            log.warning("%s is down or drained; it counts as withdrawn and keeps its count", name)
        manifest = self._run.manifest
        begun = manifest.baseline is not None and bool(self._run.earlier or self._run.rounds)
        baseline, bases = problem.baseline, dict(problem.bases)
        then = manifest.baseline and OpenRun(self._run, problem).recalled(manifest.baseline)
        if begun and (then, manifest.bases) != (baseline, bases):
            raise self._testbed.live_has_changed()
        scope = scope_data(problem.scope)
        self._run.update(
            baseline=baseline,
            bases=bases,
            scope=scope,
            batch=manifest.batch if scope == manifest.scope else [],
            finished=None,
        )
        return problem

    def _keep_to_envelope(self) -> None:
        """Find now what a later round would be refused for, and record what may be touched."""
        extremes = extreme_proposals(self._backends, self._problem, self._options.side)
        if self._approved:
            self._approved.check(self._problem.site, *extremes)
        self._testbed.envelope = self._approved
        path = self._run.folder / "envelope.yaml"
        if not self._approved:
            budget = self._budget or expected(self._strategy, None)[1]
            envelope_of(self._problem, extremes, budget, self._options.side).save(path)

    def _forget(self) -> None:
        """Start the strategy afresh. It expects a history that only grows."""
        self._history = self._opened.history
        self._strategy = self._testbed.strategy(self._options)

    def _batch(self, *, new: bool) -> list[Lengths]:
        """The journaled batch, since a solver need not choose the same again; else a `new` one."""
        problem, done, budget = self._problem, self._tried(), self._budget_in_time()
        width = len(self._testbed.prefixes)
        room = math.inf if self._budget is None else self._budget - len(done)
        left = [problem.lengths(counts) for counts in self._run.manifest.batch]
        left = [it for it in left if problem.allows(it) or (it == problem.today).all()]
        left = list({it.tobytes(): it for it in left if it.tobytes() not in done}.values())
        if left and len(left) <= room:
            return left[:width]
        if problem.today.tobytes() not in done and budget != self._budget:
            budget = max(budget or 0, len(done) + 1)
        elif not new and problem.today.tobytes() in done:
            return []
        batch = next_batch(problem, self._strategy, self._history, done, budget, width)
        self._run.update(batch=[problem.setting(lengths) for lengths in batch])
        return batch

    def _try_all(self, vet: Vetting, *, new: bool) -> None:
        while self._may_experiment() and (batch := self._batch(new=new)):
            self._try(batch, vet)

    def _try(self, batch: list[Lengths], vet: Vetting) -> None:
        """Measure new settings, and an old one if they give signs that routing has changed."""
        testbed, before = self._testbed, self._testbed.home
        self._show_progress(len(batch))
        try:
            self._sample(batch, "experiment", vet)
        except StepTakenBack as fault:
            log.warning("%s. That step is taken back; no other follows until it hears", fault)
            self._forget()
            self._sample([testbed.home], "recheck")
            return
        if self._false_signs == _MOST_FALSE_SIGNS or not self._may_experiment():
            return
        among = [before] if self._options.live else None
        if (witness := self._watch.witness(self._history, among, len(batch))) is not None:
            log.info("clients moved that these settings should not move; repeating an earlier one")
            known = self._run.manifest.routing_changes
            self._sample([witness], "recheck")
            self._false_signs += self._run.manifest.routing_changes == known

    def _closing_batch(self, after: int) -> list[Lengths]:
        """What to measure again, to confirm the result; `after` is the last round before that."""
        opened, live, testbed = self._opened, self._options.live, self._testbed
        rounds = [each for each in self._run.rounds if each.number > after]
        taken = [each for each in rounds if each.label.purpose == "closing"]
        last = takewhile(lambda each: each in taken and not opened.is_outdated(each), rounds[::-1])
        in_a_row = len(list(last))
        if len(taken) >= _MOST_CLOSING or in_a_row >= _MOST_CLOSING_IN_A_ROW:
            return []
        suspect = live and self._watch.witness(self._history) is not None
        due = closing_rounds(self._problem, self._history, live=live, suspect=suspect)
        if due and not self._is_approved(testbed.round_s + testbed.detour_s(due[0])):
            return []
        return due[: len(testbed.prefixes)]

    def _confirm(self, batch: list[Lengths]) -> None:
        today = self._problem.today
        names = (
            "the baseline" if (each == today).all() else "the leading setting" for each in batch
        )
        log.info("measuring %s again", " and ".join(names), extra=PROGRESS_LINE)
        is_last = (batch[-1] == today).all() or self._options.live
        round_s = self._round_s if self._round_s > self._pace.recent_s / 2 else 0
        self._tell("confirming the result", left_s=round_s * (1 if is_last else 2) or None)
        self._sample(batch, "closing")

    def _sample(
        self, batch: list[Lengths], purpose: RoundPurpose, vet: Vetting | None = None
    ) -> None:
        started, kept = clock.now(), list(self._run.rounds)
        self._sampler.sample(batch, purpose, vet)
        self._run.update(spent_s=self._run.manifest.spent_s + clock.now() - started)
        if self._run.rounds[: len(kept)] == kept:
            self._history += map(self._opened.observation, self._run.rounds[len(kept) :])
        else:
            self._forget()
        self._review()

    def _review(self) -> None:
        while disturbances.note_routing_change(self._opened, self._watch, self._history):
            self._forget()
        self._testbed.review(self._history)

    def _tried(self) -> set[bytes]:
        return experiments(self._opened) | {each.tobytes() for each in self._testbed.spent}

    @property
    def _round_s(self) -> float:
        return least_round_s(self._problem.site, self._run.manifest.measure_s)

    def _budget_in_time(self) -> int | None:
        """The budget, cut down to what `--for` still has time for at the present pace."""
        if self._ends_at == math.inf:
            return self._budget
        site, side, recent_s = self._problem.site, self._options.side, self._pace.recent_s
        round_s = max(self._round_s, recent_s / (2 if self._options.live else 1))
        # Writing the plan takes about as long as choosing a setting.
        left_s = self._ends_at - clock.now() - (round_s - self._round_s)
        fitting = settings_within(site, side, left_s, round_s)
        return fitted(self._budget, len(self._tried()), fitting)

    def _may_experiment(self) -> bool:
        """Whether the envelope has time for a round, and after that for confirming the result."""
        site, side = self._problem.site, self._options.side
        has_baseline = self._problem.today.tobytes() in experiments(self._opened)
        rounds = 1 + has_baseline * rounds_for(site, side, 0)
        return self._is_approved(rounds * self._testbed.round_s)

    def _is_approved(self, time_s: float) -> bool:
        return not self._approved or self._run.manifest.spent_s + time_s <= self._approved.duration

    def _show_progress(self, size: int) -> None:
        done, site, side = len(self._tried()), self._problem.site, self._options.side
        budget = self._budget_in_time()
        most = max(expected(self._strategy, budget)[1], done + size)
        self._pace.begin_round()
        left_s = self._pace.left_s(rounds_for(site, side, most - done), self._round_s)
        log.info(
            "setting %s of %s %d%s",
            done + 1 if size == 1 else f"{done + 1}-{done + size}",
            "at most" if budget and self._ends_at == math.inf else "about",
            most,
            f", up to {format_duration(left_s)} left" if left_s else "",
            extra=PROGRESS_LINE,
        )
        self._tell("trying settings", most, left_s)

    def _tell(self, doing: str, planned: int = 0, left_s: float | None = None) -> None:
        if tell := self._options.progress:
            done, best = len(self._tried()), best_so_far(self._problem, self._history)
            tell(Progress(doing, done, planned or done, best, left_s))

    def _save_diff(self, plan: Plan) -> None:
        """Keep the diff for the report, which must not need a router."""
        if self._options.live or not self._backends.uses_nornir("live"):
            return
        try:
            routers = prepare_plan(self._backends, plan).proposal.routers
        except AnyProError as error:
            log.warning("the plan cannot be applied as things are: %s", error)
            return
        save_diff(self._run.folder, plan.setting, routers)


def _within_limits(plan: Plan) -> Plan:
    if broken := plan.evidence.get("broken_limits"):
        raise CheckFailed(
            f"no measured setting keeps every limit, so the plan is no change: {'; '.join(broken)}"
        )
    return plan
