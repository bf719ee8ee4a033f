"""The campaign: choose settings, measure them, and recommend the best."""

import logging
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.campaign import rechecks
from anypro_nornir.campaign.batches import experiments, next_batch
from anypro_nornir.campaign.envelope import Envelope
from anypro_nornir.campaign.live_testbed import LiveTestbed
from anypro_nornir.campaign.options import Options, alike
from anypro_nornir.campaign.pace import Pace
from anypro_nornir.campaign.prefix_check import PrefixCheck
from anypro_nornir.campaign.preview import capped, envelope_of, expected, extreme_proposals
from anypro_nornir.campaign.sampler import Sampler, Vetting
from anypro_nornir.campaign.spare_testbed import SpareTestbed
from anypro_nornir.campaign.testbed import SessionsChanged, Testbed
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
from anypro_nornir.optimize.verdict import MOST_REPEATS, best_so_far, judge
from anypro_nornir.store.conclusion import conclude, concluded_plan
from anypro_nornir.store.open_run import OpenRun, open_or_create_run, scope_data, stamp
from anypro_nornir.store.rounds import RoundPurpose
from anypro_nornir.store.run import is_run, lock_run
from anypro_nornir.store.saved_diff import save_diff
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

_MOST_SESSION_CHANGES = 5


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
    session_changes = 0
    while True:
        campaign = _Stretch(backends, opened, testbed, options, approved)
        try:
            campaign.experiment()
        except WindowClosed:
            if not options.wait:
                raise
            testbed.wait_for_window(rounds=2 if opened.run.rounds else 1)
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
    ) -> None:
        self._backends, self._testbed, self._options = backends, testbed, options
        self._run, self._approved = opened.run, approved
        self._budget = capped(options.cap, approved)
        self._problem = self._read_problem()
        self._opened = OpenRun(self._run, self._problem)
        self._sampler = Sampler(testbed, self._opened)
        if options.earlier and not self._run.earlier:
            self._opened.adopt(options.earlier)
        self._forget()
        self._keep_to_envelope()
        self._pace = Pace()

    def experiment(self) -> None:
        """Measure until the strategy is done or the budget spent, then resolve any doubt."""
        opened, today = self._opened, self._problem.today
        self._testbed.review(self._history)
        if today.tobytes() in experiments(opened) and rechecks.has_been_away(opened):
            self._testbed.require_window(rounds=2)  # Else the window would go on this alone.
            log.info("checking that the network still behaves as it did")
            self._sample([self._testbed.home], "recheck", partial(rechecks.check_unchanged, opened))
        self._run.update(paused=False)
        prefix_check = PrefixCheck(self._backends, opened, self._testbed)
        self._sampler.expected_replies = prefix_check.replies
        while self._has_time() and (batch := self._batch()):
            self._show_progress(len(batch))
            self._sample(batch, "experiment", prefix_check.check)
        repeats = sum(stored.label.purpose == "repeat" for stored in self._run.rounds)
        for _ in range(repeats, MOST_REPEATS):
            if (
                not self._has_time()
                or (leader := judge(self._problem, self._history).repeat) is None
            ):
                break
            log.info("measuring the leading setting again, to tell its gain from noise")
            self._tell("confirming the result")
            self._sample([leader], "repeat")
        self._testbed.finish(self._history)
        self._tell("writing the plan")

    def conclude(self) -> Plan:
        """Write the plan, and the diff that would put it on the live prefixes."""
        plan = judge(self._problem, self._history).plan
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

    def _batch(self) -> list[Lengths]:
        """The journaled batch, since a solver need not choose the same again; else a new one."""
        problem, done = self._problem, self._tried()
        width = len(self._testbed.prefixes)
        room = math.inf if self._budget is None else self._budget - len(done)
        left = [problem.lengths(counts) for counts in self._run.manifest.batch]
        left = [each for each in left if each.tobytes() not in done and problem.allows(each)]
        if left and len(left) <= room:
            return left[:width]
        batch = next_batch(problem, self._strategy, self._history, done, self._budget, width)
        self._run.update(batch=[problem.setting(lengths) for lengths in batch])
        return batch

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
        self._testbed.review(self._history)

    def _tried(self) -> set[bytes]:
        return experiments(self._opened) | {each.tobytes() for each in self._testbed.spent}

    def _has_time(self) -> bool:
        if self._approved is None:
            return True
        if self._run.manifest.spent_s + self._testbed.round_s <= self._approved.duration:
            return True
        log.warning("the approved duration is used up; no further setting is tried")
        return False

    def _show_progress(self, size: int) -> None:
        done = len(self._tried())
        most = max(expected(self._strategy, self._budget)[1], done + size)
        self._pace.begin_round()
        rounds = math.ceil((most - done) / len(self._testbed.prefixes))
        left_s = self._pace.left_s(rounds, self._testbed.round_s)
        log.info(
            "setting %s of %s %d%s",
            done + 1 if size == 1 else f"{done + 1}-{done + size}",
            "at most" if self._budget else "about",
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
