"""The public tasks that read and set one router's counts."""

from typing import Any

from nornir.core.task import Result, Task

from anypro_nornir.core.backends import Reading
from anypro_nornir.core.errors import AnyProError, Refused
from anypro_nornir.core.lengths import length_of
from anypro_nornir.core.setting import Announced
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.offline import announcement_of
from anypro_nornir.platforms.policy.values import HookEntry, communities_in, count_in
from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.failures import failed
from anypro_nornir.routers.intent import Intent
from anypro_nornir.routers.push import Push
from anypro_nornir.routers.review import RouterPlan, describe_plan, plan_router
from anypro_nornir.routers.snapshot import sessions_on, take_snapshot

_NO_SESSION = "no transit session of the site is on this host"


def read_prepends(task: Task, site: Site, *, prefix: str | Prefix = "test") -> Result:
    """Read what one router has in force. It changes nothing.

    Args:
        task: Nornir's.
        site: From `load_site`.
        prefix: `test`, `live` or one of the site's prefixes.

    Returns:
        As `result`, a row for each transit session and prefix: `ingress`, `neighbor`, `vrf`,
        `prefix`, `count` (`None` is withdrawn), `base`, `hooked`, `established` and `advertised`.
        Where the site file lists actions, or the router sends one, a row also has `action` (its
        name, or `None`) and `communities` (those that we add).
    """
    try:
        prefixes = site.select_prefixes(prefix)
        if not sessions_on(site, task.host.name):
            return Result(task.host, result=[])
        router = Router(task.host, task.nornir.config)
        snapshots = [
            take_snapshot(router, site.of_family(family), own)
            for family in site.families
            if (own := [each for each in prefixes if each.version == family])
        ]
    except AnyProError as error:
        return failed(task, error)
    rows: list[dict[str, Any]] = [
        {
            "ingress": snapshot.ingresses[session].name,
            "neighbor": str(session.neighbor),
            "vrf": session.vrf,
            "prefix": str(each),
            "count": view.state.counts[each],
            "base": view.base(each),
            "hooked": view.state.hooked,
            "established": view.established,
            "advertised": view.established and view.advertised[each].present,
            **_action_columns(site, snapshot.ingresses[session].name, view.state.entries[each]),
        }
        for snapshot in snapshots
        for session, view in snapshot.sessions.items()
        for each in view.state.counts
    ]
    return Result(task.host, result=rows)


def set_prepends(
    task: Task,
    site: Site,
    setting: Announced,
    *,
    prefix: str | Prefix = "test",
    dry_run: bool | None = None,
    allow_live: bool = False,
    allow_withdraw_all: bool = False,
    allow_announce: bool = False,
) -> Result:
    """Put a setting in force on one router and read it back; a failure is undone on that router.

    It takes no lock and keeps no journal, and routers succeed or fail one by one. `apply_plan`
    has those guards.

    Args:
        task: Nornir's.
        site: From `load_site`.
        setting: A count for every transit ingress; `None` withdraws. An `Announcement` in
            place of a count also names an action.
        prefix: `test`, `live` or one of the site's prefixes.
        dry_run: Write nothing. Nornir's global `dry_run` has the same effect, whatever this is.
        allow_live: Needed to change a live prefix.
        allow_withdraw_all: Needed to withdraw a live prefix from every transit ingress.
        allow_announce: Needed if the change would export what the router filters today.

    Returns:
        The commands as `diff`, and what they do as `result`. `changed` is true if the
        configuration changed, or would in a dry run.
    """
    dry_run = bool(dry_run or task.global_dry_run)
    try:
        intent = _intent(site, setting, prefix, may_touch_live=allow_live or dry_run)
        if not allow_withdraw_all:
            _require_a_route(intent)
        if not sessions_on(site, task.host.name):
            return Result(task.host, result=_NO_SESSION)
        router = Router(task.host, task.nornir.config)
        plan = plan_router(router, intent)
        _require_sound(plan, intent)
        lines = _moves(plan, intent)
        if plan:
            lines += describe_plan(router, intent, plan).notes
        if plan.change.starts_announcing and not (allow_announce or dry_run):
            raise Refused(f"{plan.change.starts_announcing[0]}; pass allow_announce=True if so")
        if plan and not dry_run:
            Push(router, intent, plan).alone()
    except AnyProError as error:
        return failed(task, error)
    diff = "\n".join(plan.change.commands)
    return Result(task.host, result="\n".join(lines) or "no change", changed=bool(diff), diff=diff)


def _action_columns(site: Site, ingress: str, entry: HookEntry) -> dict[str, object]:
    action = announcement_of(site, ingress, entry).action
    columns = {"action": action, "communities": list(communities_in(entry))}
    return {**columns} if action or site.has_actions else {}


def _intent(site: Site, counts: Announced, choice: str | Prefix, *, may_touch_live: bool) -> Intent:
    setting, prefixes = site.setting(counts, complete=True), site.select_prefixes(choice)
    if len({each.version for each in prefixes}) > 1:
        raise Refused(f"{choice!r} is of both IPv4 and IPv6; name one prefix")
    site, live = site.of_family(prefixes[0].version), prefixes[0] in site.prefixes.live
    if live and not may_touch_live:
        raise Refused(f"{prefixes[0]} is live; use `apply_plan`, or pass allow_live=True")
    announcing = site.announce.live if live else site.announce.test
    return Intent(site, announcing, "counts", prefixes, dict.fromkeys(prefixes, setting))


def _require_a_route(intent: Intent) -> None:
    for prefix, setting in intent.wish.items():
        if prefix in intent.site.prefixes.live and not Reading(intent.wish).would_carry(prefix, {}):
            raise Refused(
                f"this withdraws {prefix} from all of {', '.join(setting)}, which takes it off the "
                "Internet; keep one announced, or pass allow_withdraw_all=True"
            )


def _require_sound(plan: RouterPlan, intent: Intent) -> None:
    if plan.doubts:
        raise Refused(plan.doubts[0])
    ingresses = plan.before.ingresses
    for session in plan.change.sessions:
        ingress, view = ingresses[session], plan.before.sessions[session]
        cap = intent.site.cap(ingress)
        for prefix, entry in intent.counts(ingress).items():
            if (count := count_in(entry)) and length_of(count, base=view.base(prefix)) > cap:
                raise Refused(
                    f"{session}: {count} on top of the policy's own {view.base(prefix)} on "
                    f"{prefix} is above max_prepend {cap}"
                )


def _moves(plan: RouterPlan, intent: Intent) -> list[str]:
    lines = []
    for session, ingress in plan.before.ingresses.items():
        view = plan.before.sessions[session]
        if not view.established and not plan:
            lines.append(f"{session} is down, and is left alone")
        for prefix, count in intent.counts(ingress).items() if view.established else ():
            if (old := view.state.entries[prefix]) != count:
                move = " → ".join(
                    str(announcement_of(intent.site, ingress.name, e)) for e in (old, count)
                )
                lines.append(f"{ingress.name}: {move} prepends on {prefix}")
    return list(dict.fromkeys(lines))
