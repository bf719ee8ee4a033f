"""`apply`: a plan goes on the live prefixes in guarded stages, or not at all."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.changes import damping
from anypro_nornir.changes import execute as changes
from anypro_nornir.changes.notify import notify, notifying
from anypro_nornir.changes.windows import require_open
from anypro_nornir.core.backends import Proposal, Wish
from anypro_nornir.core.errors import AnyProError, CheckFailed, InputError, Unfinished, UnknownState
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.values import format_duration
from anypro_nornir.live import prepare as planning
from anypro_nornir.live.forecast import find_forecast
from anypro_nornir.live.guards import Guard
from anypro_nornir.live.prepare import LiveChange, is_undo_plan
from anypro_nornir.live.record import is_news, recorded, settle_cut_off
from anypro_nornir.live.stages import plan_stages
from anypro_nornir.live.undo_plan import write_undo_plan
from anypro_nornir.system import clock

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rollout:
    """How to apply a plan.

    Attributes:
        stages: Overrides the site file's `guards.stages`.
        guarded: Whether to measure, and to run the health command.
        run: The run whose model orders the stages; by default the plan's own.
        undo_plan: Where to write the plan that undoes this one; by default beside it.
        outside_window: Ignore the change windows. The journal records that.
    """

    stages: int | None = None
    guarded: bool = True
    run: Path | None = None
    undo_plan: Path | None = None
    outside_window: bool = False
    ticket: str = ""


def review(backends: Backends, plan: Plan) -> LiveChange:
    """The dry run, with its warnings."""
    change = planning.prepare_plan(backends, plan)
    planning.warn_about(backends.site, plan, change.state)
    planning.require_as_reviewed(plan, change)
    return change


def apply(backends: Backends, plan: Plan, rollout: Rollout) -> LiveChange:
    """Put a plan on the live prefixes. If anything fails or a guard trips, it is taken back."""
    site = backends.site
    plan = planning.checked(site, plan)
    if rollout.stages is not None and rollout.stages < 1:
        raise InputError(f"a rollout has at least 1 stage, not {rollout.stages}")
    if is_undo_plan(plan):  # It is a rollback, so nothing holds it up or takes it back.
        rollout = replace(rollout, stages=1, guarded=False, outside_window=True)
    with backends.driving(site.prefixes.live):
        change = review(backends, plan)
        if not is_news(change):
            return change
        guard = None
        if rollout.guarded and change.changed:
            required = "guards" in site.model_fields_set or (rollout.stages or 1) > 1
            guard = Guard(backends, plan, required=required)
            guard = guard if guard.is_active else None
        if guard and change.state.cut_off:
            require_open(None if rollout.outside_window else site.windows, 2 * site.settle)
            change = _start_afresh(backends, plan, change)
        _Applying(backends, plan, rollout, change, guard).run()
        return change


def _start_afresh(backends: Backends, plan: Plan, change: LiveChange) -> LiveChange:
    """Settle a change that was cut off: a guard needs a sound network to compare with."""
    state = change.state
    log.info("first putting right the %s that was cut off", state.cut_off[-1].kind)
    mend = planning.prepare_change(backends, state, state.settings, state.drained)
    changes.commit(backends, "live", mend.proposal)
    settle_cut_off(backends, mend)
    _settle(backends)
    return planning.prepare_plan(backends, plan)


def _settle(backends: Backends) -> None:
    if backends.site.settle > 1:
        log.info("settling for %s", format_duration(backends.site.settle))
    clock.sleep_until(clock.now() + backends.site.settle)


class _Applying:
    """One rollout."""

    def __init__(
        self,
        backends: Backends,
        plan: Plan,
        rollout: Rollout,
        change: LiveChange,
        guard: Guard | None,
    ) -> None:
        self._backends, self._site = backends, backends.site
        self._plan, self._rollout, self._change, self._guard = plan, rollout, change, guard
        self._windows = None if rollout.outside_window or not change.changed else self._site.windows
        self._committed: list[Proposal] = []
        self._stage_s = self._site.settle if guard else 0.0

    def run(self) -> None:
        change, rollout = self._change, self._rollout
        stages = self._stages()
        work_s = (len(stages) - 1) * self._site.settle + self._stage_s
        self._wait_for_turn(stages[-1], work_s)
        if self._guard:
            started = clock.now()
            self._guard.arm()
            measuring_s = clock.now() - started
            self._stage_s += measuring_s
            require_open(self._windows, work_s + len(stages) * measuring_s)
        if change.settings != change.state.settings:
            write_undo_plan(change.state, self._plan, rollout.undo_plan)
        source = str(self._plan.source.absolute()) if self._plan.source else ""
        waived = {"outside the window": rollout.outside_window, "no guards": not rollout.guarded}
        note = ", ".join(what for what, so in waived.items() if so)
        with (
            notifying(self._site, "apply", rollout.ticket),
            recorded(
                self._backends, "apply", change, source=source, ticket=rollout.ticket, note=note
            ),
        ):
            try:
                self._go_through(stages)
            except UnknownState as error:
                raise UnknownState(f"{error}{self._how_to_undo_stages()}") from error
            except (Exception, KeyboardInterrupt) as error:
                # A commit that fails undoes itself; a Ctrl-C may come just after one.
                if not self._committed and isinstance(error, Exception):
                    raise
                raise self._take_back(error) from error

    def _stages(self) -> list[Wish]:
        proposal, site = self._change.proposal, self._site
        before, first = proposal.before.settings, site.prefixes.live[0]
        changing = {name for _, name in proposal.before.strays(proposal.after)}
        names = [each.name for each in site.transits if each.name in changing]
        count = self._rollout.stages or site.guards.stages
        if count == 1 or len(names) < 2:
            return [proposal.after]
        forecast = find_forecast(self._backends, self._change.state, self._rollout.run, self._plan)
        if forecast is None:
            log.warning("no run to predict loads from, so the stages are in site order; see --run")
        loads = forecast.loads if forecast else None
        wishes = [before]
        for stage in plan_stages(site, before[first], proposal.after[first], names, count, loads):
            wishes.append(
                {
                    prefix: wishes[-1][prefix].replace({name: after[name] for name in stage})
                    for prefix, after in proposal.after.items()
                }
            )
        return [*wishes[1:-1], proposal.after]

    def _go_through(self, stages: Sequence[Wish]) -> None:
        for number, wish in enumerate(stages, start=1):
            final, proposal = number == len(stages), self._change.proposal
            if len(stages) > 1:
                log.info("stage %d of %d", number, len(stages))
                self._wait_for_turn(wish, self._stage_s)
                repair = bool(self._change.state.cut_off) and number == 1
                proposal = self._backends.announcer("live").prepare(wish, repair=repair)
            changes.commit(self._backends, "live", proposal)
            self._committed.append(proposal)
            if self._guard and self._guard.is_active:
                _settle(self._backends)
                if fault := self._guard.fault(final=final):
                    raise CheckFailed(
                        f"a guard tripped at stage {number} of {len(stages)}: {fault}"
                    )
            elif not final:
                _settle(self._backends)

    def _wait_for_turn(self, wish: Wish, work_s: float) -> None:
        start = clock.now()
        strays = self._change.proposal.before.strays(wish)
        if strays and not is_undo_plan(self._plan):
            withdraws = any(wish[prefix][name] is None for prefix, name in strays)
            start = damping.earliest_change(
                self._site, self._backends.journal, list(wish), withdraws=withdraws
            )
        require_open(self._windows, work_s, start=start)
        damping.wait_until(start)

    def _take_back(self, cause: BaseException) -> AnyProError:
        """Return to the start, and give the error to end on."""
        why, state = str(cause) or "interrupted", self._change.state
        log.warning("%s; rolling back", why)
        try:
            with self._backends.journal.tolerating_failure():
                back = planning.prepare_change(
                    self._backends, replace(state, entries=()), state.settings, state.drained
                )
                changes.commit(self._backends, "live", back.proposal)
        except (Exception, KeyboardInterrupt) as error:
            return UnknownState(
                f"{why}, and rolling back failed: {str(error) or 'interrupted'}"
                + self._how_to_undo_stages()
            )
        notify(self._site, "rollback", "apply", why, ticket=self._rollout.ticket)
        kind = CheckFailed if isinstance(cause, CheckFailed) else Unfinished
        return kind(f"{why}; the live prefix is back as it was")

    def _how_to_undo_stages(self) -> str:
        if not self._committed:
            return ""
        lines = changes.by_hand([changes.backout_of(each) for each in self._committed])
        return f"\nTo undo what is applied, run `anypro rollback --commit`, or enter:\n{lines}"
