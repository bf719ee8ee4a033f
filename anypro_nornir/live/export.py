"""`export`: a plan in the forms that a team's own configuration generator takes."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from anypro_nornir.backends import Backends
from anypro_nornir.core.backends import ingresses_of
from anypro_nornir.core.errors import InputError, Refused, nearest_hint
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.sent import communities_of
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Ingress, Session, Site
from anypro_nornir.formats import host_vars
from anypro_nornir.live.change import listed_part
from anypro_nornir.live.in_force import read_in_force
from anypro_nornir.live.plan_lineup import lined_up
from anypro_nornir.live.prepare import settings_for
from anypro_nornir.live.record import read_record
from anypro_nornir.platforms.policy.offline import entry_for, offers_of
from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.fleet import Fleet, routers_of
from anypro_nornir.routers.snapshot import read_router_policy, sessions_on

log = logging.getLogger(__name__)


def chosen_routers(site: Site, only: str | None) -> list[str]:
    """All the site's routers in a stable order, or the one that was asked for."""
    routers = sorted(routers_of(site))
    if only is not None and only not in routers:
        hint = nearest_hint(only, routers)
        raise InputError(f"no transit ingress has a session on router {only!r}{hint}")
    return routers if only is None else [only]


def export_variables(
    backends: Backends, plan: Plan, routers: Sequence[str]
) -> dict[str, dict[str, Any]]:
    """Each router's counts on the live prefixes. It contacts nothing."""
    site, plan = backends.site, _for_today(backends, plan)
    record, names = read_record(site, backends.journal), {each.name for each in site.transits}
    _warn_of_drains(drained := sorted(record.drained & names))
    # An ingress that the plan does not know stays as our changes left it, or else has no row.
    first = site.prefixes.live[0]
    setting = record.settings[first].replace(plan.setting).replace(dict.fromkeys(drained))
    setting = listed_part(site, {first: setting.only(names)}, names)[first]
    if all(setting.get(name, 0) is None for name in names):
        raise Refused("this would leave the live prefix with no transit; keep one announced")
    bases = {name: base for name, base in record.bases.items() if name not in plan.setting}
    bases |= plan.bases or {}
    if any(bases.values()):
        log.warning("each `count` is right only on top of its `base`; `anypro diff` checks that")
    return {
        router: {
            host_vars.KEY: [
                {
                    "ingress": ingress.name,
                    "neighbor": str(session.neighbor),
                    "vrf": session.vrf,
                    "prefix": str(prefix),
                    "count": setting[ingress.name],
                    "base": None if plan.bases is None else bases.get(ingress.name, 0),
                    **_action_variables(site, setting, ingress.name),
                }
                for session, ingress in sorted(
                    sessions_on(site, router).items(), key=lambda each: str(each[0])
                )
                if ingress.name in setting and not _has_a_native_twin(site, session, ingress)
                for prefix in sorted(site.prefixes.live, key=str)
            ]
        }
        for router in routers
    }


def export_configuration(backends: Backends, plan: Plan, routers: Sequence[str]) -> dict[str, str]:
    """Each router's hooks whole, with the plan on the live prefixes and 0 on the test ones.

    It reads the routers, for the operator's policies and their bases, and writes nothing.
    """
    site, plan = backends.site, _for_today(backends, plan)
    fleet, state = Fleet(backends.nornir("live")), read_in_force(backends)
    planned = settings_for(state, plan)
    wish = state.on_routers({p: now.replace(planned[p]) for p, now in state.settings.items()})
    wish = listed_part(site, wish, ingresses_of(wish))
    state.require_a_route(wish)
    _warn_of_drains(state.drained)

    def generate(router: Router) -> str:
        policy = read_router_policy(router, site)
        sessions = policy.sessions_for(site)
        wishes = {
            session: dict.fromkeys(site.prefixes.test, 0)
            | {prefix: entry_for(site, setting, ingress.name) for prefix, setting in wish.items()}
            for session, ingress in sessions.items()
        }
        return "\n".join(policy.hook_text(wishes, offers_of(site, sessions)))

    return fleet.run("export", routers, generate).require_all()


def variable_files(
    site: Site, folder: Path, router: str, variables: Mapping[str, Any], *, as_json: bool
) -> dict[Path, bytes]:
    """What a router's files are to hold. Rows for other prefixes are other sites', and stay."""
    name, ours = quote(router, safe=""), set(map(str, site.prefixes.live))
    paths = host_vars.files_for(folder, name, ".json" if as_json else ".yaml")
    rows = variables[host_vars.KEY]
    neighbors = {(str(each.neighbor), each.vrf) for each in sessions_on(site, router)}

    def is_gone(row: Mapping[str, Any]) -> bool:
        session = str(row.get("neighbor")), row.get("vrf")
        return str(row.get("prefix")) in ours and session not in neighbors

    return {path: host_vars.merged(path, rows, is_gone) for path in paths}


def configuration_file(folder: Path, router: str, text: str, *, as_json: bool) -> dict[Path, bytes]:
    """A router's file. It may replace an earlier export, but no configuration of the user's."""
    path = folder / f"{quote(router, safe='')}.{'json' if as_json else 'conf'}"
    known = set(text.splitlines())
    for line in path.read_text(errors="replace").splitlines() if path.is_file() else ():
        # Outside a block, each of our lines names one of our objects, or leads to a binding.
        if line[:1].strip() and line not in known and "anypro" not in line.lower():
            raise InputError(f"{path}: it holds more than an export; give --out another folder")
    return {path: f"{text}\n".encode()}


def _for_today(backends: Backends, plan: Plan) -> Plan:
    """A written plan that lacks an ingress is a slip, unless it was whole when it was applied."""
    record = read_record(backends.site, backends.journal)
    if plan.setting.actions and plan.status != "measured" and not plan.is_undo:
        log.warning("this plan has actions and was not measured; an action can cut clients off")
    return lined_up(backends.site, plan, lenient=record.has_applied(plan))


def _action_variables(site: Site, setting: Setting, ingress: str) -> dict[str, object]:
    action = setting.announcement(ingress).action
    sent = {"action": action, "communities": [*communities_of(site, ingress, action)]}
    return dict(sent) if site.has_actions else {}


def _has_a_native_twin(site: Site, session: Session, ingress: Ingress) -> bool:
    """With no router to ask, a transit's IPv6 session is taken to be the one for IPv6."""
    beside = (each for each in ingress.sessions if each.router == session.router)
    return site.may_not_carry(session, ingress) and not all(
        site.may_not_carry(each, ingress) for each in beside
    )


def _warn_of_drains(drained: Sequence[str]) -> None:
    if drained:
        log.warning("drained, so exported as withdrawn: %s", ", ".join(drained))
