"""One router's steps through a change: check again, apply, confirm, or undo."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from anypro_nornir.core.backends import Leeway
from anypro_nornir.core.errors import AnyProError, Refused, Unfinished, UnknownState
from anypro_nornir.platforms.policy.router import RouterPolicy
from anypro_nornir.platforms.policy.values import ConfigChange
from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.intent import Intent
from anypro_nornir.routers.readback import mismatches
from anypro_nornir.routers.review import (
    RouterPlan,
    commit_timer,
    plan_router,
    refresh_commands,
    require_idle,
)
from anypro_nornir.routers.snapshot import (
    Snapshot,
    read_router_policy,
    reread_routes,
    sessions_on,
    take_snapshot,
)
from anypro_nornir.routers.startup import unsaved_work

log = logging.getLogger(__name__)

# Longer than the 30 s that a router may wait between two updates to an eBGP neighbor.
ADVERTISE_WITHIN_S = 45.0
RECOVER_WITHIN_S = 180.0
UNDO_PAUSES_S = (0.0, 1.0, 4.0)
# How much of a timer must be left after the confirmation, for our clock to vouch for it.
_TIMER_MARGIN_S = 10.0


class Push:
    """A plan on its way to one router. Each step raises one of our errors if it fails.

    Attributes:
        touched: A candidate may have reached the router.
        committed: Its running configuration may have changed.
        after: The last reading, once the change or its undoing has been read back.
        routes_followed: What is advertised has come to match the change.
        shortfall: If not, and the change is kept all the same, what is wrong.
    """

    def __init__(self, router: Router, intent: Intent, plan: RouterPlan) -> None:
        self.router, self.intent, self.plan = router, intent, plan
        self.touched = self.committed = False
        self._committer = router.committer(intent.site.digest)
        self.after: Snapshot | None = None
        self.routes_followed, self.shortfall = False, ""
        self._timed = False
        self._seen = plan.before
        self._timer_ends = 0.0
        self._way_back = plan.change.inverse

    @property
    def announces(self) -> bool:
        """Whether it brings back a prefix that we had withdrawn."""
        return any(old is None and new is not None for old, new in self._moves())

    @property
    def withdraws(self) -> bool:
        """Whether it withdraws a prefix."""
        return any(old is not None and new is None for old, new in self._moves())

    def recheck(self) -> None:
        """Make sure that the router is still as it was reviewed; in a repair, tidy it first."""
        if self.intent.repair:
            self._clear_leftovers()
        fresh = plan_router(self.router, self.intent)
        if not self.intent.repair and self._reviewed(fresh) != self._reviewed(self.plan):
            raise Refused(
                f"{self.router.name}: it has changed since the change was prepared; review it again"
            )
        self.plan, self._way_back = fresh, fresh.change.inverse

    def apply(self, stop: threading.Event) -> None:
        """Commit, under a timer where there is one; refresh; and read back. `stop` gives up."""
        if stop.is_set():
            raise Stopped
        before = self.plan.before
        try:
            policy = before.policy
            if self.plan.change:
                if warning := unsaved_work(self.router, before):
                    log.warning("%s: %s", self.router.name, warning)
                self._commit(policy, self.plan.change, commit_timer(self._committer, self.intent))
                policy = self._read()
                self._require_in_force(policy)
            self._refresh()
            self._await_change(policy, stop)
        except Stopped:
            raise
        except BaseException:
            self._committer.release()
            raise

    def confirm(self) -> None:
        """Stop the timer, and make sure that the change stayed."""
        try:
            held = self._stop_timer() if self._timed else True
            if self.plan.change:
                self._committer.finish()
                if not held:
                    self._require_in_force(self._read(), timer_ended=True)
                if self.after:
                    self.after = replace(self.after, saved=self.router.facts.saves_startup)
        except BaseException:
            self._committer.release()
            raise

    def alone(self) -> None:
        """Apply and confirm without regard to other routers; a failure is undone here."""
        try:
            self.apply(threading.Event())
            self.confirm()
        except BaseException as cause:
            try:
                self.undo()
            except UnknownState as stuck:
                raise after_undo(cause, [stuck]) from None
            if not isinstance(cause, AnyProError):
                raise
            raise after_undo(cause, [], who="The router") from None

    def undo(self) -> None:
        """Go back from wherever the router is, and read that back. Else raise `UnknownState`."""
        self.after = None
        if not self.committed:
            with suppress(AnyProError):
                self._committer.drop_candidate()
            return
        for pause in UNDO_PAUSES_S:
            time.sleep(pause)
            try:
                self._restore()
                return
            except AnyProError as error:
                self._committer.release()
                cause = error
                if isinstance(error, _NotAdvertised):
                    break
        raise self.unknown_state(cause)

    def unknown_state(self, cause: object) -> UnknownState:
        """The error for a change that we could not undo, with the commands that do."""
        refresh = refresh_commands(self.plan, self.intent)
        script = self._committer.script(self._way_back, refresh, timed=self._timed)
        where = self._committer.pasted
        why = str(cause).removeprefix(f"{self.router.name}: ")
        if self._timed:
            why += "; its confirm timer may revert the change by itself"
        return UnknownState(
            f"{self.router.name} is in an unknown state ({why}). Paste this {where}; "
            "a line that finds nothing to remove does no harm:\n" + "\n".join(script)
        )

    @property
    def _expired(self) -> str:
        return (
            f"{self.router.name}: the confirm timer ran out before we could confirm; "
            "raise `confirm_within` in the site file"
        )

    def _moves(self) -> Iterator[tuple[int | None, int | None]]:
        ingresses = sessions_on(self.intent.site, self.router.name)
        for session in self.plan.change.sessions:
            for prefix, count in self.intent.counts(ingresses[session]).items():
                yield self.plan.before.sessions[session].state.counts[prefix], count

    def _reviewed(self, plan: RouterPlan) -> object:
        found = [
            (view.established, view.state.counts[prefix], view.state.treatments[prefix])
            for view in plan.before.sessions.values()
            for prefix in self.intent.prefixes
        ]
        return plan.change.commands, plan.change.inverse, found

    def _commit(self, policy: RouterPolicy, change: ConfigChange, timer: int | None) -> None:
        self.touched = True
        self._committer.load(policy.candidate(change.commands))
        self.committed = True
        if timer is not None:
            self._timed, self._timer_ends = True, time.monotonic() + timer
        self._committer.commit(timer)

    def _read(self) -> RouterPolicy:
        return read_router_policy(self.router, self.intent.site)

    def _stop_timer(self) -> bool:
        """Confirm. True if the router's answer and our clock agree that it was in time."""
        if not self._committer.awaits_confirmation():
            require_idle(self._committer)
            raise Unfinished(self._expired)
        vouched = self._committer.confirm()
        self._timed = False
        return vouched and time.monotonic() + _TIMER_MARGIN_S < self._timer_ends

    def _refresh(self) -> None:
        # Where the router hides the advertised path, nothing else would show a refused refresh.
        for command, output in self.router.run(refresh_commands(self.plan, self.intent)).items():
            if self.router.transport.refused(output):
                raise Unfinished(
                    f"{self.router.name}: it refused `{command}`; check command authorization"
                )

    def _require_in_force(self, policy: RouterPolicy, *, timer_ended: bool = False) -> None:
        ingresses = sessions_on(self.intent.site, self.router.name)
        try:
            left = self.intent.change(policy, self.plan.sessions, ingresses)
        except Refused as refusal:
            found = str(refusal).partition("; ")[0]
            raise Unfinished(
                f"{found}, so the change is not in its configuration as sent"
            ) from None
        if left and (timer_ended or (self._timed and not self._committer.awaits_confirmation())):
            raise Unfinished(self._expired)
        if left:
            raise Unfinished(
                f"{left.sessions[0]}: the router took the change without an error, but it is not "
                "in its configuration; check command authorization and the router's log"
            )

    def _await_change(self, policy: RouterPolicy, stop: threading.Event) -> None:
        """With leeway, a right configuration stays even if the prefix is not there to be sent."""
        leeway = self.intent.leeway
        try:
            self._await_routes(
                policy, self._require_in_force, stop, must_be_up=Leeway.FAULTS not in leeway
            )
            self.routes_followed = True
        except _NotAdvertised as error:
            views = [self._seen.sessions[each] for each in self.plan.refreshed]
            lags = any(view.lagging(prefix) for view in views for prefix in view.advertised)
            if (Leeway.PARTIAL if lags else Leeway.FAULTS) not in leeway:
                raise
            self.shortfall = str(error) if lags else ""
            log.warning("%s; the configuration is kept", error)

    def _await_routes(
        self,
        policy: RouterPolicy,
        check: Callable[[RouterPolicy], None],
        stop: threading.Event,
        *,
        must_be_up: bool,
    ) -> None:
        limit = RECOVER_WITHIN_S if self.plan.change.reset_risk else ADVERTISE_WITHIN_S
        deadline, pause = time.monotonic() + limit, 0.1
        now = take_snapshot(
            self.router, self.intent.site, policy=policy, lenient=bool(self.plan.before.absent)
        )
        while wrong := self._wrong(now, must_be_up=must_be_up):
            if time.monotonic() >= deadline:
                # A timer, or somebody, may have changed the configuration meanwhile.
                check(self._read())
                self._seen = now
                raise _NotAdvertised(f"{wrong}, {limit:.0f} s after the commit")
            if stop.wait(pause):
                raise Stopped
            pause = min(pause * 2, 5.0)
            now = reread_routes(self.router, now)
        self.after = now

    def _wrong(self, now: Snapshot, *, must_be_up: bool) -> str:
        found = mismatches(self.plan.before, now, self.plan.refreshed, must_be_up=must_be_up)
        return next(found, "")

    def _clear_leftovers(self) -> None:
        """Bring a router that a crash left half-way to a state that we can plan from."""
        require_idle(self._committer, repair=True)
        self._end_our_timer()
        if self.plan.before.ours_unloaded:
            self._committer.reload()
        self._refresh()

    def _end_our_timer(self) -> None:
        pending = self._committer.pending()
        if pending and pending.looks_ours:
            (self._committer.revert if self._committer.can_revert else self._committer.confirm)()

    def _restore(self) -> None:
        committer, was_timed = self._committer, self._timed
        if self._timed and committer.can_revert:
            committer.release()
            self._end_our_timer()
        policy = self._read()
        change = self._step_back(policy)
        self._way_back = change.commands
        if change:
            require_idle(committer, repair=self._timed)
            self._commit(policy, change, None)
        if self._timed:
            self._end_our_timer()
            self._timed = False
        committer.finish()
        if change or was_timed:
            policy = self._read()
        self._require_restored(policy)
        self._refresh()
        self._await_routes(policy, self._require_restored, threading.Event(), must_be_up=False)

    def _step_back(self, policy: RouterPolicy) -> ConfigChange:
        sessions = self.plan.change.sessions
        return policy.plan_restore(self.plan.before.policy, sessions, self.intent.prefixes)

    def _require_restored(self, policy: RouterPolicy) -> None:
        self._way_back = self._step_back(policy).commands
        if self._way_back:
            raise Unfinished("it took the undoing without an error, but still has the change")


class Stopped(Unfinished):
    """A router gave up its step because of Ctrl-C or another router's failure."""


class _NotAdvertised(Unfinished):
    """The configuration is right, but the routes do not follow it."""


def after_undo(
    cause: BaseException, stuck: Iterable[BaseException], *, who: str = "Every router"
) -> AnyProError:
    """The error to raise once a failed change has been undone wherever that was possible."""
    if isinstance(cause, AnyProError):
        reason = str(cause)
    elif isinstance(cause, Exception):
        reason = f"unexpected {type(cause).__name__}"
    else:
        reason = "interrupted"
    if messages := [str(each) for each in stuck]:
        return UnknownState("\n\n".join([reason, *messages]))
    return Unfinished(f"{reason}. {who} is as it was")
