"""An apply's way through its stages and guards, and back if one of them fails."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.changes.backout import by_hand
from anypro_nornir.changes.execute import Consent, Order, execute
from anypro_nornir.changes.notify import notify
from anypro_nornir.changes.purposes import Purpose
from anypro_nornir.changes.windows import require_open
from anypro_nornir.core.backends import Leeway, Proposal, Reading, Wish, ingresses_of
from anypro_nornir.core.errors import AnyProError, CheckFailed, Unfinished, UnknownState
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.values import format_duration
from anypro_nornir.live.change import LiveChange, only, prepare_way_back
from anypro_nornir.live.forecast import find_forecast
from anypro_nornir.live.guards import Guard
from anypro_nornir.live.prepare import require_as_reviewed
from anypro_nornir.live.stages import plan_stages
from anypro_nornir.live.undo_plan import write_undo_plan
from anypro_nornir.store.turns import Overruled
from anypro_nornir.system import clock

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RolloutOptions:
    """How to apply a plan.

    Attributes:
        stages: Overrides the site file's `guards.stages`.
        guarded: Whether to measure, and to run the health command.
        run: The run whose model orders the stages; by default the plan's own.
        undo_plan: Where to write the plan that undoes this one; by default beside it.
        both_families: The other family gets the same plan, so each needs its own undo plan.
        ignore_limits: Go on, though the site's limits are broken. The journal records that.
    """

    stages: int | None = None
    guarded: bool = True
    run: Path | None = None
    undo_plan: Path | None = None
    ignore_limits: bool = False
    both_families: bool = False


class Rollout:
    """The `Guarding` of one apply.

    Attributes:
        work_s: The time that its stages need to settle.
    """

    def __init__(
        self,
        backends: Backends,
        plan: Plan,
        change: LiveChange,
        options: RolloutOptions,
        consent: Consent,
        leeway: Leeway,
    ) -> None:
        self._backends, self._site, self._turns = backends, backends.site, backends.turns
        self._plan, self._change, self._options = plan, change, options
        self._consent, self._leeway, self._prepared_at = consent, leeway, backends.turns.pauses
        moving = {name for _, name in change.proposal.moves()}
        self._moving = [each.name for each in self._site.transits if each.name in moving]
        self._most_stages = max(1, min(options.stages or self._site.guards.stages, len(moving)))
        self._guard = None
        if options.guarded and change.changed:
            guard = Guard(backends, plan, staged=(options.stages or 1) > 1)
            guard.require_measurable(dry_run=not consent.commit)
            self._guard = guard if guard.is_active else None
        self._stage_s = self._site.settle if self._guard else 0.0
        self.work_s = (self._most_stages - 1) * self._site.settle + self._stage_s
        self._stages: list[Wish] = [change.proposal.after]
        self._committed: list[Proposal] = []
        self._repair = bool(change.state.record.unfinished)

    def expect_nobody_lost(self) -> bool:
        """Take the change back if it cuts anybody off. Returns whether that can be seen."""
        return bool(self._guard and self._guard.expect_nobody_lost())

    def get_ready(self) -> None:
        """Choose the stages, take the measurements to compare with, and write the undo plan."""
        change = self._change
        if self._guard and self._repair:
            self._start_afresh()
        if self._most_stages > 1:
            with self._turns.waiting():
                self._stages = self._plan_stages()
        if self._guard:
            started = clock.now()
            with self._turns.waiting():
                self._guard.arm()
            measuring_s = clock.now() - started
            self._stage_s += measuring_s
            self._require_window(self.work_s + len(self._stages) * measuring_s)
        if change.settings != change.state.settings:
            tag = f".ipv{self._site.version}" * self._options.both_families
            write_undo_plan(change, self._plan, self._options.undo_plan, tag)

    def roll_out(self) -> None:
        """Execute each stage and check it. Whatever stops that, but an emergency, undoes them."""
        try:
            for number, wish in enumerate(self._stages, start=1):
                self._stage(number, wish)
        except Overruled as error:
            raise self._overruled(error) from error
        except UnknownState as error:
            raise UnknownState(f"{error}{self._how_to_undo()}") from error
        except (Exception, KeyboardInterrupt) as error:
            # A commit that fails undoes itself; a Ctrl-C may come just after one.
            if not self._committed and isinstance(error, Exception):
                raise
            raise self._take_back(error) from error

    def _start_afresh(self) -> None:
        """Put right what was cut off: a guard needs a sound network to compare with."""
        state = self._change.state
        names = ingresses_of(self._change.proposal.after)
        wish = only(state.on_routers(state.settings), names & state.record.pending.keys())
        if not state.found.strays(wish):
            return
        self._require_window(self.work_s + self._site.settle)
        log.info("first putting right the %s that was cut off", state.record.unfinished[-1].kind)
        self._execute_stage(wish)
        self._settle()

    def _plan_stages(self) -> list[Wish]:
        state, after = self._change.state, self._change.proposal.after
        start, first = state.on_routers(state.settings), self._site.prefixes.live[0]
        forecast = find_forecast(self._backends, state, self._options.run, self._plan)
        if forecast is None:
            log.warning("no run to predict loads from, so the stages are in site order; see --run")
        stages = plan_stages(
            self._site,
            start[first],
            start[first].replace(after[first]),
            self._moving,
            self._most_stages,
            forecast.loads if forecast else None,
        )
        return [*(only(after, names) for names in stages[:-1]), after]

    def _stage(self, number: int, wish: Wish) -> None:
        stages = len(self._stages)
        if stages > 1:
            log.info("stage %d of %d", number, stages)
        self._committed.append(self._execute_stage(wish))
        if self._guard and self._guard.is_active:
            self._settle()
            with self._turns.waiting():
                fault = self._guard.fault(final=number == stages)
            if fault:
                raise CheckFailed(f"a guard tripped at stage {number} of {stages}: {fault}")
        elif number < stages:
            self._settle()

    def _execute_stage(self, wish: Wish) -> Proposal:
        change, announcer = self._change, self._backends.announcer("live")

        def prepare(leeway: Leeway) -> Order:
            proposal = change.proposal
            if wish is not proposal.after or self._turns.pauses != self._prepared_at:
                names = ingresses_of(proposal.after)
                found = announcer.read(list(wish), needed=names)
                found.require(names)
                kept = self._keeping_drains(wish, found)
                replace(change.state, found=found).require_a_route(kept)
                proposal = announcer.prepare(
                    kept, repair=self._repair, leeway=leeway | self._leeway, reading=found
                )
                if len(self._stages) == 1 and not self._repair:
                    require_as_reviewed(self._plan, proposal, change)
            return Order(side="live", proposal=proposal, work_s=self._stage_s)

        return execute(self._backends, Purpose.STAGE, prepare, self._consent).proposal

    def _keeping_drains(self, wish: Wish, found: Reading) -> Wish:
        """The wish, less what has been drained meanwhile from another state folder."""
        start, planned = self._change.state.found.settings, self._change.proposal.after
        drained = {
            name
            for prefix, setting in planned.items()
            for name, count in setting.items()
            if found.settings[prefix][name] is None and None not in (count, start[prefix][name])
        }
        for name in sorted(drained):
            log.warning("%s has been withdrawn by somebody else, and stays so", name)
        return only(wish, ingresses_of(wish) - drained)

    def _settle(self) -> None:
        if self._site.settle > 1:
            log.info("settling for %s", format_duration(self._site.settle))
        with self._turns.waiting():
            clock.sleep_until(clock.now() + self._site.settle)

    def _require_window(self, work_s: float) -> None:
        require_open(None if self._consent.outside_window else self._site.windows, work_s)

    def _take_back(self, cause: BaseException) -> AnyProError:
        """Return to the start, and give the error to end on."""
        why, state = str(cause) or "interrupted", self._change.state
        names = {name for proposal in self._committed for _, name in proposal.moves()}
        names = names if isinstance(cause, Exception) else {*names, *self._moving}

        def prepare(leeway: Leeway) -> Order:
            self._turns.require_not_overruled()
            log.warning("%s; rolling back", why)
            found = self._backends.announcer("live").read(list(state.settings), needed=names)
            wish = self._keeping_drains(only(state.on_routers(state.settings), names), found)
            return Order(
                side="live", proposal=prepare_way_back(self._backends, found, wish, leeway)
            )

        try:
            execute(self._backends, Purpose.RESTORE, prepare, self._consent)
        except Overruled as error:
            return self._overruled(error)
        except (Exception, KeyboardInterrupt) as error:
            failure = str(error) or "interrupted"
            return UnknownState(f"{why}, and rolling back failed: {failure}{self._how_to_undo()}")
        notify(self._site, "rollback", "apply", why, ticket=self._consent.ticket)
        kind = CheckFailed if isinstance(cause, CheckFailed) else Unfinished
        return kind(f"{why}; the live prefix is back as it was")

    def _overruled(self, error: Overruled) -> AnyProError:
        if not self._committed:
            return Unfinished(f"{error}. This apply had changed nothing")
        return Overruled(
            f"{error}. Unless that was a rollback, {len(self._committed)} of {len(self._stages)} "
            "stage(s) of this apply are in force, unchecked: run it again, or roll back"
        )

    def _how_to_undo(self) -> str:
        if not self._committed:
            return ""
        backouts = [{r.router: r.backout for r in each.routers} for each in self._committed]
        return "\nTo undo what is applied, run `anypro rollback --commit`, or enter:\n" + by_hand(
            backouts
        )
