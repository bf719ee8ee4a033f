"""The live prefixes, on which real users feel every experiment."""

import logging
from collections.abc import Mapping, Sequence
from typing import NoReturn

import numpy as np

from anypro_nornir.backends import Backends
from anypro_nornir.campaign.options import Options
from anypro_nornir.campaign.testbed import SessionsChanged, StepTakenBack, Testbed
from anypro_nornir.campaign.walk import cautious, resumed
from anypro_nornir.changes.execute import Order, execute
from anypro_nornir.changes.notify import notify
from anypro_nornir.changes.purposes import Purpose
from anypro_nornir.core.backends import Leeway, Proposal, Reading, Wish, ingresses_of
from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.errors import AnyProError, CheckFailed, Refused, UnknownState
from anypro_nornir.core.lengths import OFF, Lengths, count_of
from anypro_nornir.core.problem import Observation, Problem, Strategy
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.values import Prefix
from anypro_nornir.live.change import only, without_unlisted
from anypro_nornir.live.guards import health_fault
from anypro_nornir.live.in_force import read_in_force
from anypro_nornir.live.run_apply import RunApply
from anypro_nornir.optimize.absence import vanished_networks
from anypro_nornir.optimize.score import of_this_run
from anypro_nornir.optimize.steps.trail import Trail
from anypro_nornir.optimize.verdict import judge
from anypro_nornir.store.manifest import RunWalk
from anypro_nornir.store.open_run import OpenRun
from anypro_nornir.store.run import Run
from anypro_nornir.store.turns import Overruled
from anypro_nornir.system import signals

log = logging.getLogger(__name__)

_WAYS_ON = "\nThe same command resumes, and `anypro rollback --commit` returns to the start"


class LiveTestbed(Testbed):
    """Stands on a measured setting, tries one step from it, and then stays or steps back.

    It never withdraws, and never announces what is withdrawn.
    """

    side = "live"

    def __init__(self, backends: Backends, run: Run, ticket: str = "") -> None:
        super().__init__(backends, run, ticket)
        self.prefixes = tuple(filter(backends.measurer().can_measure, self._driven))[:1]
        self._apply: RunApply | None = None
        self._trail: Trail | None = None
        self._on_trial: Lengths | None = None
        self._repair = self._has_met_deafness = False

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if not (self._apply and self._apply.is_open):
            return
        if isinstance(error, Overruled):
            raise _overruled(error) from error
        if isinstance(error, UnknownState):
            raise UnknownState(f"{str(error).removesuffix(_WAYS_ON)}{_WAYS_ON}") from error
        self.restore(str(error or ""))

    def read_problem(self, options: Options) -> Problem:
        """The problem of improving on the start. A step that was cut off is taken back first."""
        self._on_trial = None
        self._state = state = read_in_force(self._backends)
        apply = RunApply(self._backends, state, self._run, self._consent.ticket)
        live = options.problem(self._backends, state)
        self._problem, walk = resumed(live, OpenRun(self._run, live), is_open=apply.is_open)
        self._run.update(walk=walk, baseline=self._problem.baseline)
        self._apply, self._trail = apply, None
        self._found, self.down = state.found, state.found.down
        self.spent = [self._problem.lengths(to) for _, to in walk.barred]
        if apply.is_open:
            self._repair = True
            self._step_back()
        if state.lapsed:
            raise Refused(
                f"{', '.join(state.lapsed)} is drained, yet announced; drain or undrain it"
            )
        return self._problem

    def strategy(self, options: Options) -> Strategy:
        """The one that takes small steps."""
        return cautious(self._problem, self._walk, options.seed)

    @property
    def home(self) -> Lengths:
        """The setting that it stands on."""
        return self._problem.lengths(self._walk.standing)

    def attempt(self, trials: Mapping[Prefix, Lengths]) -> dict[Prefix, Catchment | Void]:
        """Take a step and measure it. One that trips a guard ends the campaign."""
        results = super().attempt(trials)
        (result,) = results.values()
        if self._on_trial is not None and self._trail and isinstance(result, Catchment):
            weight, most = self._problem.clients.weight, self._site.guards.max_unreachable
            for before in self._trail.scorer.observations(self.home)[-1:]:
                lost = weight @ vanished_networks(self._problem, before.catchment(), result)
                if (share := lost / weight.sum()) > most / 100:
                    self._trip(f"networks with {share:.1%} of the weight have stopped arriving")
        return results

    def lacks_clients(self, fault: str, *, deaf: bool) -> None:
        """Take back a step that may have cut clients off. Once, a deaf PoP may be a coincidence."""
        if self._on_trial is None:
            return
        if self._has_met_deafness or not deaf:
            self._trip(fault)
        self._has_met_deafness = True
        self._bar(fault)
        raise StepTakenBack(fault)

    def detour_s(self, lengths: Lengths) -> float:
        """Each stop on the way there and back has to settle."""
        if self._trail is None or np.array_equal(lengths, self.home):
            return 0.0
        return (2 * len(self._trail.route(self.home, lengths)) - 1) * self._site.settle

    def review(self, history: Sequence[Observation]) -> None:
        """Stay on the step that has just been measured, or step back at once."""
        today, trial = self._problem.today, self._on_trial
        has_baseline = any(np.array_equal(each.lengths, today) for each in of_this_run(history))
        self._trail = trail = Trail(self._problem, history) if has_baseline else None
        if trial is None:
            return
        if trail and np.array_equal(trail.foothold, trial):
            self._stand_on(trial)
            return
        log.info("stepping back%s", f": {trail.harm(trial)}" if trail else "")
        self._step_back()

    def finish(self, history: Sequence[Observation]) -> None:
        """Go to the setting that the catchments recommend."""
        self._go_to(self._problem.lengths(judge(self._problem, history).plan.setting))

    def restore(self, stopped_by: str = "") -> None:
        """Return to the setting that it stands on, and record that as applied."""
        if not (self._apply and self._apply.is_open):
            return
        turn = self._backends.turns.turn(emergency=True)
        with signals.shielded(), self._journal.tolerating_failure(), turn:
            try:
                configured = self._step_back(stopped_by)
            except Overruled as error:
                raise _overruled(error) from error
            self._close_cut_off_entries()
            self._apply.close(configured)

    def _put_in_force(self, trials: Mapping[Prefix, Lengths], found: Reading) -> Wish:
        (lengths,) = trials.values()
        is_new = self._trail is not None and not self._trail.scorer.observations(lengths)
        if self._on_trial is None:
            self._go_to(self._trail.foothold if self._trail and is_new else lengths)
        return self._step(lengths)

    def _go_to(self, end: Lengths) -> None:
        """Reach a measured setting, by way of others if it is far."""
        if not np.array_equal(end, self.home):
            for lengths in self._trail.route(self.home, end) if self._trail else [end]:
                self._step(lengths)
                self._stand_on(lengths)

    def _step(self, lengths: Lengths) -> Wish:
        """Put lengths in force, with the health command before and after."""
        wish = self._wish(lengths)

        def prepare(leeway: Leeway) -> Proposal:
            found = self._announcer.read(self._driven)
            self._require_as_at_first(found, wish)
            return self._announcer.prepare(wish, leeway=leeway, reading=found)

        self.require_window()
        if self._on_trial is None:
            self._settle()
            if fault := health_fault(self._site):
                raise CheckFailed(f"{fault}, so no step is taken")
            self._on_trial = None if np.array_equal(lengths, self.home) else lengths
        self._experiment(prepare)
        self._settle()
        if self._on_trial is not None and (fault := health_fault(self._site)):
            self._trip(fault)
        return wish

    def _before_changing(self, proposal: Proposal) -> None:
        assert self._apply
        self._apply.open()

    def _step_back(self, stopped_by: str = "") -> Wish:
        """Put the setting that it stands on in force, without waiting. Returns all counts then."""
        wish = self._wish(self.home)

        def prepare(leeway: Leeway) -> Order:
            self._backends.turns.require_not_overruled()
            found = self._announcer.read(self._driven, needed=ingresses_of(wish))
            out = {
                n for own in found.settings.values() for n, count in own.items() if count is None
            }
            kept = without_unlisted(self._site, found, only(wish, ingresses_of(wish) - out))
            proposal = self._announcer.prepare(
                kept, repair=self._repair, leeway=leeway, reading=found
            )
            return self._order("restore", proposal)

        try:
            proposal = execute(self._backends, Purpose.RESTORE, prepare, self._consent).proposal
        except Overruled:
            raise
        except (AnyProError, OSError, KeyboardInterrupt) as error:
            why = f"the last step could not be taken back: {str(error) or 'interrupted'}"
            raise UnknownState(f"{stopped_by}\n{why}{_WAYS_ON}".lstrip()) from error
        self._on_trial, self._found, self._repair = None, None, False
        return {
            each: own.replace(proposal.after[each])
            for each, own in proposal.before.settings.items()
        }

    def _trip(self, fault: str) -> NoReturn:
        """Step back, and stop: the model cannot learn what else would do such harm."""
        self._bar(fault)
        raise CheckFailed(
            f"a guard tripped: {fault}. That step is taken back, and the same command goes on "
            "without it"
        )

    def _bar(self, fault: str) -> None:
        """Take the step on trial back for good."""
        assert self._on_trial is not None
        step = self._walk.standing, self._problem.setting(self._on_trial)
        self.spent.append(self._on_trial)
        self._step_back(fault)
        self._run.update(walk=self._walk.model_copy(update={"barred": [*self._walk.barred, step]}))
        notify(self._site, "rollback", "tune", fault, ticket=self._consent.ticket)

    def _stand_on(self, lengths: Lengths) -> None:
        standing = self._problem.setting(lengths)
        self._run.update(walk=self._walk.model_copy(update={"standing": standing}))
        self._on_trial = None

    @property
    def _walk(self) -> RunWalk:
        assert self._run.manifest.walk
        return self._run.manifest.walk

    def _wish(self, lengths: Lengths) -> Wish:
        """Each prefix's counts. Where the length is the start's, it has its own first count."""
        assert self._apply
        state, start = self._state, self._apply.start
        at_first = self._problem.lengths(state.baseline(start))
        actions = self._problem.actions(lengths)

        def announced(prefix: Prefix, row: int) -> Announcement:
            name = self._site.ingresses[row].name
            if lengths[row] == at_first[row]:
                return start[prefix].announcement(name)
            count = count_of(lengths[row], base=state.found.base(prefix, name))
            return Announcement(count, actions.get(name))

        rows = {
            each.name: row
            for row, each in enumerate(self._site.ingresses)
            if each.kind == "transit"
        }
        return {
            prefix: Setting(
                {
                    name: announced(prefix, row)
                    for name, row in rows.items()
                    if lengths[row] != OFF and start[prefix][name] is not None
                }
            )
            for prefix in self._driven
        }

    def _require_as_at_first(self, found: Reading, wish: Wish) -> None:
        """Stop before a step would undo somebody's withdrawal, or rest on other bases."""
        pairs = [(prefix, name) for prefix, own in wish.items() for name in own]
        if found.down != self.down or any(found.settings[p][name] is None for p, name in pairs):
            raise SessionsChanged("an ingress has gone down or come up; the same command resumes")
        if any(found.base(*pair) != self._state.found.base(*pair) for pair in pairs):
            raise self.live_has_changed()


def _overruled(error: Overruled) -> Overruled:
    return Overruled(f"{error}. Unless that was a rollback, the last step does too.{_WAYS_ON}")
