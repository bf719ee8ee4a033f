"""`playbook`: plans for every PoP's bad day, written ahead and measured on the test prefix."""

import logging
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.campaign.options import Options
from anypro_nornir.campaign.pace import Pace
from anypro_nornir.campaign.sampler import Sampler
from anypro_nornir.campaign.spare_testbed import SpareTestbed
from anypro_nornir.changes import damping
from anypro_nornir.changes.notify import notifying
from anypro_nornir.changes.windows import WindowClosed
from anypro_nornir.core.errors import CheckFailed, InputError
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Observation
from anypro_nornir.core.progress import PROGRESS_LINE, Progress
from anypro_nornir.core.shed import Shed, whole_percent
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import iso_time
from anypro_nornir.formats.plan import load_plan, save_plan
from anypro_nornir.live.today import open_for_today
from anypro_nornir.optimize.model import fit
from anypro_nornir.optimize.score import Scorer
from anypro_nornir.optimize.shed import Planner, as_measured
from anypro_nornir.store.conclusion import back_up
from anypro_nornir.store.open_run import OpenRun, open_run, scope_data, stamp
from anypro_nornir.store.playbook import (
    FOLDER,
    STEPS,
    Play,
    Playbook,
    file_name,
    load_playbook,
    save_playbook,
)
from anypro_nornir.store.run import lock_run
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

# A catchment that is older than this is no measurement of how things are now.
_RECENT_S = 86400
_MOST_ATTEMPTS = 2


def write_playbook(site: Site, folder: Path, options: Options) -> Playbook:
    """Plan from what the journal says is in force. Plans that still hold are kept."""
    today = open_for_today(site, folder, options.scope)
    log.info("%s", today.basis)
    with lock_run(folder):
        return _Author(today.opened, options).playbook


def measure_playbook(backends: Backends, folder: Path, options: Options) -> Playbook:
    """Plan from what the routers have, and measure plans until the budget is spent. It resumes."""
    site = backends.site
    if not site.prefixes.test:
        raise InputError("the site file has no test prefix to measure on; leave out --commit")
    options.check(backends)
    # Refuse a wrong folder before locking it.
    open_run(site, folder, clients=backends.clients, to_extend=True)
    damping.warn_of_short_settle(site, real_routers=backends.uses_nornir("test"))
    with backends.turns.driving(site.prefixes.test), lock_run(folder):
        run = open_run(site, folder, clients=backends.clients).run
        testbed = SpareTestbed(backends, run, options.ticket)
        with notifying(site, "playbook", options.ticket), testbed:
            while True:
                try:
                    return _measure(testbed, OpenRun(run, testbed.read_problem(options)), options)
                except WindowClosed:
                    if not options.wait:
                        raise
                    testbed.wait_for_window()


def _measure(testbed: SpareTestbed, opened: OpenRun, options: Options) -> Playbook:
    problem, manifest = opened.problem, opened.run.manifest
    # A round is stored as counts on top of the run's bases.
    if any(manifest.bases.get(name, 0) != base for name, base in problem.bases.items()):
        raise testbed.live_has_changed()
    untried = (*manifest.scope.get("down", ()), *problem.scope.fixed)
    scope = replace(problem.scope, fixed=opened.overlap.places(untried))
    opened = OpenRun(opened.run, replace(problem, scope=scope))
    author, sampler = _Author(opened, options), Sampler(testbed, opened)
    budget, width, pace = options.cap or 0, len(testbed.prefixes), Pace(untypical=0)
    while True:
        author.take_in_measurements()
        if (room := budget - author.spent) > 0 and not author.unmeasured():
            author.replan_failures()
        if room <= 0 or not (due := author.unmeasured()):
            break
        due, done = due[:room], author.spent
        log.info("setting %d of at most %d", done + 1, budget, extra=PROGRESS_LINE)
        pace.begin_round()
        if options.progress:
            left_s = pace.left_s(math.ceil(len(due) / width), testbed.round_s)
            options.progress(Progress("measuring plans", done, done + len(due), left_s=left_s))
        sampler.sample(due[:width], "playbook")
        testbed.review(opened.history)
    opened.run.update(paused=False)
    testbed.finish(opened.history)
    return author.playbook


class _Author:
    """Keeps a playbook's files in step with its run. The caller holds the run's lock."""

    def __init__(self, opened: OpenRun, options: Options) -> None:
        self._opened, self._problem, self._options = opened, opened.problem, options
        self._run, self._folder = opened.run, opened.run.folder / FOLDER
        self._plans: dict[str, Plan] = {}
        self._folder.mkdir(exist_ok=True)
        old = None
        with suppress(InputError):  # A damaged index is written again.
            old = load_playbook(self._run.folder)
        if old and old.made_for == self._made_for() and self._has_plans(old):
            log.info("keeping the plans of %s, as nothing has changed since", old.created)
            self.playbook = old
        else:
            self._write_afresh(old.plays if old else [])

    @property
    def spent(self) -> int:
        """The settings that were measured for these plans."""
        rounds = self._run.rounds[self.playbook.first_round :]
        return len({each.label.setting for each in rounds if each.label.purpose == "playbook"})

    def unmeasured(self) -> list[Lengths]:
        """The settings still to measure, in the table's order and after today's."""
        due = [self._lengths(play) for play in self.playbook.plays if play.status == "predicted"]
        known = {each.lengths.tobytes() for each in self._history() if each.source != "earlier"}
        distinct = {each.tobytes(): each for each in [self._problem.today, *due]}
        return [each for key, each in distinct.items() if key not in known] if due else []

    def take_in_measurements(self) -> None:
        """Give measured figures to the plans that can now have them."""
        history, plays = self._history(), self.playbook.plays
        known = {each.lengths.tobytes() for each in history if each.source != "earlier"}
        scorer = None
        for row, play in enumerate(plays if self._problem.today.tobytes() in known else ()):
            if play.status == "predicted" and (lengths := self._lengths(play)).tobytes() in known:
                scorer = scorer or Scorer(self._problem, history)
                self._put(row, as_measured(scorer, lengths, self._plans[play.file]))
                plays[row].attempts += 1
                save_playbook(self._run.folder, self.playbook)

    def replan_failures(self) -> None:
        """Where a measurement has proved a plan wrong, plan again with what it taught."""
        plays, planner = self.playbook.plays, None
        for row, play in enumerate(plays):
            shed = Shed.of(self._plans[play.file]) if play.status == "measured" else None
            if shed and (shed.broken or not shed.is_enough) and play.attempts < _MOST_ATTEMPTS:
                planner = planner or self._planner()
                with suppress(CheckFailed):
                    plan = planner.plan(_asked(play))
                    if (new := Shed.of(plan)) and new.is_enough and not new.broken:
                        self._put(row, plan)
                if plays[row].status == "measured":
                    plays[row].attempts = _MOST_ATTEMPTS
                save_playbook(self._run.folder, self.playbook)

    def _write_afresh(self, old: Iterable[Play]) -> None:
        problem, site, planner = self._problem, self._problem.site, self._planner()
        load = planner.model.loads(problem.today)
        share = dict.fromkeys(site.pops, 0.0)
        for ingress, taken in zip(site.ingresses, load / (load.sum() or 1), strict=True):
            share[ingress.pop] += float(taken)
        pops = sorted({each.pop: None for each in site.ingresses}, key=lambda pop: -share[pop])
        plays = [
            Play(pop=pop, step=step, asked=asked, load=round(share[pop], 6))
            for pop in pops
            for step, asked in STEPS.items()
        ]
        plans, pace = {}, Pace(untypical=2)
        for row, play in enumerate(plays):
            if row % len(STEPS) == 0:
                self._tell_of(play.pop, row // len(STEPS), len(pops), pace)
            try:
                plans[row] = planner.plan(_asked(play))
            except CheckFailed as error:
                play.notes = [f"There is no plan: {error}."]
        self.playbook = Playbook(
            created=iso_time(clock.now()),
            baseline=str(problem.baseline),
            metric=site.objective,
            made_for=self._made_for(),
            first_round=len(self._run.rounds),
            plays=plays,
        )
        # Only now, so that an interruption leaves the playbook that was there.
        for row, plan in plans.items():
            self._put(row, plan)
        save_playbook(self._run.folder, self.playbook)
        for name in {Path(play.file).name for play in old if play.file} - self._plans.keys():
            back_up(self._folder / name, unless=_is_ours)
            (self._folder / name).unlink(missing_ok=True)

    def _tell_of(self, pop: str, done: int, pops: int, pace: Pace) -> None:
        log.info("planning for %s, PoP %d of %d", pop, done + 1, pops, extra=PROGRESS_LINE)
        pace.begin_round()
        if tell := self._options.progress:
            tell(Progress(f"planning for {pop}", done, pops, left_s=pace.left_s(pops - done, 0)))

    def _put(self, row: int, plan: Plan) -> None:
        play, problem, shed = self.playbook.plays[row], self._problem, Shed.of(plan)
        assert shed
        changes = len(plan.setting.changes_from(problem.baseline))
        if not (shed.out or whole_percent(shed.at_least) > 0 or plan.status == "measured"):
            changes = 0
        if not changes:
            play.notes = ["There is no plan: no setting is sure to take any load away."]
            return
        name = file_name(play.pop, play.step)
        evidence = {**plan.evidence, "scope": scope_data(problem.scope)}
        self._plans[name] = stamp(replace(plan, evidence=evidence), problem)
        back_up(self._folder / name, unless=_is_ours)
        save_plan(self._plans[name], self._folder / name)
        figures = ("load", "leaves", "at_least", "goes_to", "confidence")
        self.playbook.plays[row] = play.model_copy(
            update={
                **{key: getattr(shed, key) for key in figures},
                "file": name,
                "status": plan.status,
                "objective": plan.objective,
                "baseline_objective": plan.baseline_objective,
                "changes": changes,
                "notes": shed.notes(problem.site),
            }
        )

    def _has_plans(self, playbook: Playbook) -> bool:
        """Read a playbook's plans. Returns whether all are as they were written."""
        with suppress(InputError, OSError):
            plans = {p.file: load_plan(self._folder / p.file) for p in playbook.plays if p.file}
            if all(Shed.of(plan) for plan in plans.values()):
                self._plans = plans
                return True
        return False

    def _made_for(self) -> dict[str, object]:
        problem = self._problem
        goal = {"objective", "desired", "limits", "max_prepend", "pops", "traffic", "regions"}
        goal |= {"ingresses", "providers"}
        return {
            "lengths": problem.today.tolist(),
            "baseline": str(problem.baseline),
            "may_withdraw": problem.scope.may_withdraw,
            "seed": self._options.seed,
            "goal": problem.site.model_dump(mode="json", include=goal, exclude_defaults=True),
            "clients": problem.clients.digest,
            "rounds": sum(each.label.purpose != "playbook" for each in self._run.rounds),
        }

    def _planner(self) -> Planner:
        seed = self._options.seed
        return Planner(fit(self._problem, self._opened.history, seed=seed), self._history(), seed)

    def _history(self) -> Sequence[Observation]:
        """The run's catchments. Old ones teach the model, but make no plan a measured one."""
        seen = [(each, self._opened.observation(each)) for each in self._run.rounds]
        newest = clock.now() - _RECENT_S
        if hasattr(self, "playbook") and (own := self._run.rounds[self.playbook.first_round :]):
            newest = min(newest, own[0].label.time - _RECENT_S)
        return [
            each
            if stored.label.time >= newest and each.trust == 1
            else replace(each, source="earlier")
            for stored, each in seen
        ]

    def _lengths(self, play: Play) -> Lengths:
        return self._problem.lengths(self._plans[play.file].setting)


def _asked(play: Play) -> Shed:
    return Shed(play.pop, play.asked, out=play.step == "out")


def _is_ours(plan: Plan) -> bool:
    return Shed.of(plan) is not None and "reviewed" not in plan.evidence
