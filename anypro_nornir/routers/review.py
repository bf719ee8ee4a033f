"""The dry run on one router: what would change, and whether that is safe. It writes nothing."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

from anypro_nornir.core.backends import Leeway, RouterChange
from anypro_nornir.core.errors import Refused
from anypro_nornir.core.site import Session
from anypro_nornir.core.values import format_duration
from anypro_nornir.platforms.commit import Committer
from anypro_nornir.platforms.policy.values import ConfigChange
from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.intent import Intent
from anypro_nornir.routers.snapshot import Snapshot, take_snapshot
from anypro_nornir.routers.startup import startup_notes


@dataclass(frozen=True)
class RouterPlan:
    """One router's part of a change. It is false if the router would be left alone.

    Attributes:
        sessions: Those that `change` was planned for.
        refreshed: Those to refresh and read back.
        doubts: What is wrong on sessions that the change leaves alone.
        refusals: The sessions that an emergency goes on without, each with the reason.
    """

    router: str
    before: Snapshot
    change: ConfigChange
    sessions: tuple[Session, ...]
    refreshed: tuple[Session, ...]
    doubts: tuple[str, ...]
    refusals: Mapping[Session, str]

    def __bool__(self) -> bool:
        return bool(self.change or self.refreshed)


def plan_router(router: Router, intent: Intent, snapshot: Snapshot | None = None) -> RouterPlan:
    """Plan a router's change, reading it if need be. Raises `Refused` for what is not safe."""
    snapshot = snapshot or take_snapshot(router, intent.site, lenient=bool(intent.leeway))
    ingresses, views = snapshot.ingresses, snapshot.sessions
    up = [session for session, view in views.items() if view.established]
    doubts: list[str] = []
    if intent.action == "counts":
        sessions = _sessions_to_set(snapshot, intent, doubts)
    else:
        sessions = _sessions_to_hook(snapshot, intent)
    refusals: dict[Session, str] = {}
    try:
        change = _safe_change(snapshot, intent, sessions)
    except Refused:
        if Leeway.PARTIAL not in intent.leeway:
            raise
        refusals = _refusals(snapshot, intent, sessions)
        sessions = [each for each in sessions if each not in refusals]
        if not sessions:
            raise
        change = _safe_change(snapshot, intent, sessions)
    refusals |= {
        session: why
        for session, why in snapshot.absent.items()
        if None in intent.counts(ingresses[session]).values()
    }
    refreshed = [
        each
        for each in up
        if intent.repair
        or each in change.sessions
        or any(views[each].lagging(prefix) for prefix in intent.counts(ingresses[each]))
    ]
    plan = RouterPlan(
        router.name, snapshot, change, (*sessions,), (*refreshed,), (*doubts,), refusals
    )
    if plan:
        require_idle(router.committer(intent.site.digest), repair=intent.repair)
    if plan or snapshot.ours_unloaded:
        require_loaded(router, snapshot, repair=intent.repair)
    return plan


def require_idle(committer: Committer, *, repair: bool = False) -> None:
    """Refuse a router on which something is pending, unless we are repairing our own commit."""
    pending = committer.pending()
    if pending and not (repair and pending.looks_ours):
        raise Refused(
            f"{committer.router.name}: {pending.what} is pending; "
            "wait until it is committed or given up, then try again"
        )


def describe_plan(router: Router, intent: Intent, plan: RouterPlan) -> RouterChange:
    """A plan as an engineer reviews it."""
    ingresses = plan.before.ingresses
    touched = plan.change.sessions or plan.refreshed
    notes = [*plan.change.notes]
    if refresh := refresh_commands(plan, intent):
        notes.append(f"soft outbound refresh: {'; '.join(refresh)}")
    if plan.change:
        notes += _commit_notes(router, intent, plan.before)
    else:
        notes.append("the configuration already agrees; what is advertised is read back")
    notes += [
        f"{session} is down, and is left alone"
        for session, view in plan.before.sessions.items()
        if not view.established and session not in plan.change.sessions
    ]
    return RouterChange(
        router.name,
        router.platform,
        tuple(dict.fromkeys(ingresses[session].name for session in touched)),
        plan.change.commands,
        plan.change.inverse,
        tuple(notes),
    )


def refresh_commands(plan: RouterPlan, intent: Intent) -> list[str]:
    """The soft refreshes that follow a plan's commit, and its undoing."""
    policy, version = plan.before.policy, intent.site.version
    return [line for each in plan.refreshed for line in policy.refresh_commands(each, version)]


def commit_timer(committer: Committer, intent: Intent) -> int | None:
    """The commit-confirm timer in seconds, unless the router has none or the site turns it off."""
    wanted = intent.announcing.confirm_within
    return committer.timer(wanted) if wanted else None


def not_advertised(session: Session, prefix: object) -> str:
    """The refusal of a prefix that a session does not carry."""
    return (
        f"{session}: {prefix} is not advertised there, and we never start an announcement; "
        "originate it and permit it in the export policy first"
    )


def needs_window(session: Session) -> str:
    """The refusal to hook a session that this might reset."""
    return (
        f"{session}: it is not hooked yet, and hooking may reset the session; "
        "run `anypro hook` in a maintenance window (`drain --force` accepts the reset)"
    )


def _safe_change(snapshot: Snapshot, intent: Intent, sessions: list[Session]) -> ConfigChange:
    change = intent.change(snapshot.policy, sessions, snapshot.ingresses)
    at_risk = [each for each in change.reset_risk if snapshot.sessions[each].established]
    if intent.action == "counts" and at_risk and Leeway.RESETS not in intent.leeway:
        raise Refused(needs_window(at_risk[0]))
    return change


def _refusals(snapshot: Snapshot, intent: Intent, sessions: list[Session]) -> dict[Session, str]:
    found = {}
    for session in sessions:
        try:
            _safe_change(snapshot, intent, [session])
        except Refused as refusal:
            found[session] = str(refusal)
    return found


def _sessions_to_hook(snapshot: Snapshot, intent: Intent) -> list[Session]:
    """Peers are hooked apart from the transits, and only where a drain could not do it safely."""
    sessions = [
        session
        for session, view in snapshot.sessions.items()
        if view.established or intent.action == "unhook"
        if (snapshot.ingresses[session].kind == "peer") == bool(intent.site.peers)
    ]
    if intent.action == "unhook" or not intent.site.peers:
        return sessions
    needed = []
    for session in sessions:
        with suppress(Refused):  # `check` names it, and a drain goes on without it.
            change = intent.change(snapshot.policy, [session], snapshot.ingresses)
            needed += (
                [session] if change.reset_risk or snapshot.sessions[session].state.drift else []
            )
    return needed


def _sessions_to_set(snapshot: Snapshot, intent: Intent, doubts: list[str]) -> list[Session]:
    """The sessions to plan for. A fault on one that keeps its counts is only a doubt."""
    ingresses, sessions = snapshot.ingresses, []
    for session, view in snapshot.sessions.items():
        now, counts = view.state.entries, intent.counts(ingresses[session])
        if not counts:
            continue
        moves = any(now[prefix] != count for prefix, count in counts.items())
        if not view.established:
            # It must not come back announcing what is withdrawn, nor the other way round.
            flips = any((now[each] is None) != (count is None) for each, count in counts.items())
            sessions += [session] if flips or (moves and Leeway.DOWN in intent.leeway) else []
            continue
        for prefix, count in counts.items():
            # After a crash, the refresh that would announce it again may be what is missing.
            if count is not None and view.missing(prefix) and not intent.repair:
                if now[prefix] != count and Leeway.FAULTS not in intent.leeway:
                    raise Refused(not_advertised(session, prefix))
                doubts.append(not_advertised(session, prefix))
        if moves or not view.state.drift:
            sessions.append(session)
        if view.state.drift and (not moves or Leeway.FAULTS in intent.leeway):
            doubts.append(view.drift(session))
    return sessions


def require_loaded(router: Router, snapshot: Snapshot, *, repair: bool) -> None:
    """Refuse a router whose files hold edits that the daemon has not read."""
    unloaded = snapshot.unloaded
    if edited := unloaded.theirs + (() if repair else unloaded.ours):
        raise Refused(
            f"{router.name}: {', '.join(edited)} changed after the daemon last loaded it, and any "
            f"reload would put that in force; review it and run `{unloaded.remedy}` first"
        )


def _commit_notes(router: Router, intent: Intent, snapshot: Snapshot) -> Iterator[str]:
    committer = router.committer(intent.site.digest)
    if timer := commit_timer(committer, intent):
        yield f"the router reverts it by itself unless we confirm within {format_duration(timer)}"
    else:
        yield "no confirm timer: a failed change is undone by our own commands"
    yield from startup_notes(router, intent.site, intent.prefixes, snapshot)
