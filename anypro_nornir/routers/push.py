"""One router's steps through a change: check again, apply, confirm, or undo."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from anypro_nornir.core.backends import Leeway
from anypro_nornir.core.errors import AnyProError, Refused, Unfinished, UnknownState
from anypro_nornir.platforms.policy.router import RouterPolicy
from anypro_nornir.platforms.policy.values import ConfigChange, HookEntry
from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.intent import Intent
from anypro_nornir.routers.readback import lingering, mismatches
from anypro_nornir.routers.review import (
    RouterPlan,
    commit_timer,
    plan_router,
    refresh_commands,
    require_idle,
)
from anypro_nornir.routers.snapshot import (
    Snapshot,
    after_change,
    parse_router_policy,
    read_router_policy,
    reread_routes,
)
from anypro_nornir.routers.startup import saves, unsaved_work

log = logging.getLogger(__name__)

# Longer than the 30 s that a router may wait between two updates to an eBGP neighbor.
ADVERTISE_WITHIN_S = 45.0
RECOVER_WITHIN_S = 180.0
# For a community that we took off to go, before we take it for one of the operator's own.
LINGER_S = 6.0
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
        self.touched = self.committed = self._saved = False
        self._committer = router.committer(intent.site.digest, plan.before.policy.text)
        self.after: Snapshot | None = None
        self.routes_followed, self.shortfall = False, ""
        self._saves = saves(router, intent.site, intent.prefixes)
        self._timed = False
        self._seen = plan.before
        self._timer_s, self._timer_ends = 0, 0.0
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
                if self._saves and (warning := unsaved_work(self.router, before)):
                    log.warning("%s: %s", self.router.name, warning)
                timer = commit_timer(self._committer, self.intent)
                policy = self._send(policy, self.plan.change, self._left, timer)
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
            # The run that a repair follows may have been cut off just before it saved.
            if self._saves and (self.plan.change or self.intent.repair):
                self._save()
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
        for attempt, pause in enumerate(UNDO_PAUSES_S):
            time.sleep(pause)
            try:
                # A revert replays the whole configuration, in an order that we do not choose.
                self._restore(by_revert=attempt > 0 or not self.router.facts.line_by_line)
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
        remedy = "raise `confirm_within` in the site file"
        if self._timer_s >= self._committer.longest_timer_s:
            remedy = (
                f"{self._timer_s} s is the most that it takes, so mend what was slow, raise "
                "Nornir's `num_workers`, or do without a timer by `confirm_within: 0`"
            )
        return f"{self.router.name}: the confirm timer ran out before we could confirm; {remedy}"

    def _moves(self) -> Iterator[tuple[HookEntry, HookEntry]]:
        ingresses = self.plan.before.ingresses
        for session in self.plan.change.sessions:
            for prefix, count in self.intent.counts(ingresses[session]).items():
                yield self.plan.before.sessions[session].state.entries[prefix], count

    def _reviewed(self, plan: RouterPlan) -> object:
        found = [
            (view.established, view.state.entries[prefix], view.state.treatments[prefix])
            for view in plan.before.sessions.values()
            for prefix in self.intent.prefixes
        ]
        return plan.change.commands, plan.change.inverse, found

    def _send(
        self,
        policy: RouterPolicy,
        change: ConfigChange,
        left: Callable[[RouterPolicy], ConfigChange],
        timer: int | None,
    ) -> RouterPolicy:
        """Commit, and read the result. No map is bound before it has been read back whole.

        `left` plans what remains to be done from a reading.
        """
        if not self.router.facts.line_by_line:
            self._load(policy, change.commands)
            rewires = change.rebinds or len(change.stages) > 1
            text = self._committer.candidate() if rewires else None
            if text and (lost := left(parse_router_policy(self.router, self.intent.site, text))):
                raise _not_taken(lost)
            self._commit(timer)
            return self._read()
        while True:
            first, *later = change.stages or (change.commands,)
            self._load(policy, first)
            self._commit(timer)
            policy, timer = self._read(), None
            if not later or not (change := left(policy)):
                return policy
            if Counter(change.commands) - Counter(chain(*later)):
                raise _not_taken(change)

    def _load(self, policy: RouterPolicy, commands: Sequence[str]) -> None:
        self.touched = True
        self._committer.load(policy.candidate(commands))

    def _commit(self, timer: int | None) -> None:
        self.committed = True
        if timer is not None:
            self._timed, self._timer_s, self._timer_ends = True, timer, time.monotonic() + timer
        self._committer.commit(timer)

    def _save(self) -> None:
        """A change that is in force and read back is not undone for want of saving."""
        self._saved = True
        try:
            self._committer.save()
        except Unfinished as error:
            log.warning("%s; the change is in force, but a restart would lose it", error)
            self._committer.release()
        else:
            self.after = self.after and replace(self.after, saved=True)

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
            if self.router.transport.complaint(output):
                raise Unfinished(
                    f"{self.router.name}: it refused `{command}`; check command authorization"
                )

    def _left(self, policy: RouterPolicy) -> ConfigChange:
        ingresses = self.plan.before.ingresses
        try:
            return self.intent.change(policy, self.plan.sessions, ingresses)
        except Refused as refusal:
            found = str(refusal).partition("; ")[0]
            raise Unfinished(
                f"{found}, so the change is not in its configuration as sent"
            ) from None

    def _require_in_force(self, policy: RouterPolicy, *, timer_ended: bool = False) -> None:
        if not (left := self._left(policy)):
            return
        if timer_ended or (self._timed and not self._committer.awaits_confirmation()):
            raise Unfinished(self._expired)
        raise _not_taken(left)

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
        now = after_change(self.router, self.plan.before, policy)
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
        self.after = self._await_removal(now, stop)

    def _await_removal(self, now: Snapshot, stop: threading.Event) -> Snapshot:
        deadline, pause = time.monotonic() + LINGER_S, 0.1
        while left := next(lingering(self.plan.before, now, self.plan.refreshed), ""):
            if time.monotonic() >= deadline:
                log.warning("%s; if your own policy does not add it, refresh the session", left)
                break
            if stop.wait(pause):
                raise Stopped
            now, pause = reread_routes(self.router, now), min(pause * 2, 1.0)
        return now

    def _wrong(self, now: Snapshot, *, must_be_up: bool) -> str:
        found = mismatches(self.plan.before, now, self.plan.refreshed, must_be_up=must_be_up)
        return next(found, "")

    def _clear_leftovers(self) -> None:
        """Bring a router that a crash left half-way to a state that we can plan from."""
        require_idle(self._committer, repair=True)
        self._end_our_timer(by_revert=self._committer.can_revert)
        if self.plan.before.ours_unloaded:
            self._committer.reload()
        self._refresh()

    def _end_our_timer(self, *, by_revert: bool) -> None:
        pending = self._committer.pending()
        if pending and pending.looks_ours:
            (self._committer.revert if by_revert else self._committer.confirm)()

    def _restore(self, *, by_revert: bool) -> None:
        committer = self._committer
        by_revert &= committer.can_revert
        if self._timed and by_revert:
            committer.release()
            self._end_our_timer(by_revert=True)
        policy = self._read()
        change = self._step_back(policy)
        self._way_back = change.commands
        if change:
            require_idle(committer, repair=self._timed)
            policy = self._send(policy, change, self._step_back, None)
            self._require_restored(policy)
        if self._timed:
            self._end_our_timer(by_revert=by_revert)
            self._timed = False
        committer.finish()
        self._refresh()
        self._await_routes(policy, self._require_restored, threading.Event(), must_be_up=False)
        if self._saved:
            self._save()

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


def _not_taken(left: ConfigChange) -> Unfinished:
    return Unfinished(
        f"{left.sessions[0]}: the router took the change without an error, but it is not "
        "in its configuration; check command authorization and the router's log"
    )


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
    return Unfinished(f"{reason.removesuffix('.')}. {who} is as it was")
