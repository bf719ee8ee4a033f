"""Plans one router's part of a site's setting from its configuration alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from anypro_nornir.core.errors import InputError, Refused, nearest_hint
from anypro_nornir.core.lengths import length_of
from anypro_nornir.core.sent import action_for, communities_of
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.site import Ingress, Session, Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.router import Offers, RouterPolicy
from anypro_nornir.platforms.policy.values import (
    ConfigChange,
    HookEntry,
    communities_in,
    count_in,
    entry_of,
)


def entry_for(site: Site, setting: Setting, ingress: str) -> HookEntry:
    """What a setting asks of the hooks of one ingress."""
    wished = setting.announcement(ingress)
    return entry_of(wished.count, communities_of(site, ingress, wished.action))


def announcement_of(site: Site, ingress: str, entry: HookEntry) -> Announcement:
    """The inverse of `entry_for`."""
    return Announcement(count_in(entry), action_for(site, ingress, communities_in(entry)))


def offers_of(site: Site, ingresses: Mapping[Session, Ingress]) -> Offers:
    """The communities of the actions that each session's ingress may use."""
    return {
        session: {
            c for action in site.actions_of(ingress.name).values() for c in action.communities
        }
        for session, ingress in ingresses.items()
    }


def plan_offline(
    policy: RouterPolicy, site: Site, router: str, setting: Setting, prefixes: Sequence[Prefix]
) -> ConfigChange:
    """The change, with a note for each base. Refuses a base and count that pass the cap."""
    everywhere = {session: ingress for ingress in site.transits for session in ingress.sessions}
    here = {session: ingress for session, ingress in everywhere.items() if session.router == router}
    if not here:
        hint = nearest_hint(router, {session.router for session in everywhere})
        raise InputError(f"no transit ingress has a session on router {router!r}{hint}")
    here = policy.sessions_for(site) if site.is_one_of_two else here
    announcing = site.announce.test if prefixes[0] in site.prefixes.test else site.announce.live
    wishes = {
        each: dict.fromkeys(prefixes, entry_for(site, setting, here[each].name)) for each in here
    }
    change = policy.plan(wishes, hook=announcing.hook)
    notes = []
    for session, ingress in here.items():
        if not (count := setting[ingress.name]):
            continue
        for prefix, treatment in policy.inspect(session, prefixes).treatments.items():
            base, place = treatment.base, f"{session}: {prefix}"
            if base is None:
                notes.append(f"{place}: its base is unknown: {treatment.reason}")
            elif length_of(count, base=base) > site.cap(ingress):
                raise Refused(
                    f"{place}: {count} on top of the policy's own {base} is above max_prepend "
                    f"{site.cap(ingress)}; lower the count"
                )
            elif base:
                notes.append(f"{place}: {count} comes on top of the policy's own {base}")
    return replace(change, notes=(*change.notes, *notes)) if change else change
