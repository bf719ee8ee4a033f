"""Between the names of actions, which are the site file's, and the communities that are sent.

Routers and stored files know an action by its communities, so it survives a change of name.
Communities that match no listed action get a name that spells them out: `64601:10+64601:11`.
They can be read, shown and taken off, but they are never sent.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from anypro_nornir.core.actions import GRACEFUL_COMMUNITIES, GRACEFUL_SHUTDOWN, parse_community
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.setting import Announced, Announcement, Setting
from anypro_nornir.core.site import Site

# What each action's name stood for when something was stored, by ingress.
Meanings = Mapping[str, Mapping[str, Sequence[str]]]


def action_for(site: Site, ingress: str, communities: Iterable[str]) -> str | None:
    """The name for these communities of ours at an ingress; `None` if there are none."""
    if not (sent := set(communities)):
        return None
    if listed := site.action_sending(ingress, sent):
        return listed
    if sent.issuperset(GRACEFUL_COMMUNITIES):
        return gracefully(action_for(site, ingress, sent.difference(GRACEFUL_COMMUNITIES)))
    return "+".join(sorted(sent))


def communities_of(site: Site, ingress: str, action: str | None) -> tuple[str, ...]:
    """The communities that a name from the site file, or from `action_for`, stands for."""
    found: list[str] = []
    for part in _parts(action):
        if _is_listed(site, ingress, part) or not _is_community(part):
            found += site.communities(ingress, part)
        else:
            found.append(part)
    return tuple(dict.fromkeys(found))


def gracefully(action: str | None) -> str:
    """An action with GRACEFUL_SHUTDOWN added. Without its own, an ingress could attract more."""
    return "+".join(dict.fromkeys([*_parts(action), GRACEFUL_SHUTDOWN]))


def ungracefully(action: str | None) -> str | None:
    """The inverse of `gracefully`."""
    return "+".join(part for part in _parts(action) if part != GRACEFUL_SHUTDOWN) or None


def is_graceful(action: str | None) -> bool:
    """Whether an action includes GRACEFUL_SHUTDOWN."""
    return GRACEFUL_SHUTDOWN in _parts(action)


def unlisted(site: Site, setting: Setting) -> dict[str, str]:
    """The actions in a setting that must not be sent, by ingress."""
    return {
        name: action
        for name, action in setting.actions.items()
        if not all(_is_listed(site, name, part) for part in _parts(action))
    }


def sendable(site: Site, setting: Setting) -> Setting:
    """The setting without the communities that the site file does not list."""
    changes = {}
    for name, action in unlisted(site, setting).items():
        kept = [part for part in _parts(action) if _is_listed(site, name, part)]
        changes[name] = Announcement(setting[name], "+".join(kept) or None)
    return setting.replace(changes)


def export_limited(site: Site, setting: Setting) -> list[str]:
    """The ingresses whose action may leave some networks without their route."""
    return [
        name
        for name, action in setting.actions.items()
        if (own := ungracefully(action))
        if own not in site.actions_of(name) or site.actions_of(name)[own].limits_export
    ]


def reaches_only_some(site: Site, setting: Setting) -> bool:
    """Whether each announced ingress has an action that is documented to limit export."""
    announced = [name for name, count in setting.items() if count is not None]
    actions = [site.actions_of(name).get(setting.actions.get(name, "")) for name in announced]
    return bool(actions) and all(each and each.effect and each.limits_export for each in actions)


def meanings(site: Site, *settings: Setting | None) -> dict[str, dict[str, list[str]]]:
    """What to store beside some settings, so that their actions can be recognized later."""
    found: dict[str, dict[str, list[str]]] = {}
    for setting in filter(None, settings):
        for name, action in setting.actions.items():
            with suppress(InputError):  # A name that means nothing today.
                found.setdefault(name, {})[action] = sorted(communities_of(site, name, action))
    return found


def recognized(site: Site, setting: Setting, then: Mapping[str, str], known: Meanings) -> Setting:
    """A stored setting with today's names for its ingresses and actions. What is gone is left out.

    Args:
        site: Today's.
        setting: As it was stored.
        then: For each of today's ingresses, its name in the setting.
        known: What was stored beside it. An action that is not in it keeps its name.
    """
    found = {}
    for name, was in then.items():
        if was in setting:
            count, action = setting[was], setting.announcement(was).action
            if communities := known.get(was, {}).get(action or "") or _spelled_out(action):
                action = action_for(site, name, communities)
            found[name] = Announcement(count, action)
    return Setting(found)


def to_stored(setting: Announced) -> dict[str, int | str | None]:
    """A setting as JSON holds it: a bare count, as in format 1, or such as `3+stay-regional`."""
    announcements = Setting(setting).announcements
    return {name: str(each) if each.action else each.count for name, each in announcements.items()}


def from_stored(data: Mapping[str, Any]) -> Setting:
    """The inverse of `to_stored`."""

    def announcement(value: Any) -> Announcement:
        if value is None or isinstance(value, int):
            return Announcement(value)
        count, _, action = str(value).partition("+")
        return Announcement(int(count), action or None)

    if isinstance(data, Setting):
        return data
    return Setting({name: announcement(value) for name, value in dict(data).items()})


def _parts(action: str | None) -> list[str]:
    return action.split("+") if action else []


def _is_listed(site: Site, ingress: str, part: str) -> bool:
    return part == GRACEFUL_SHUTDOWN or part in site.actions_of(ingress)


def _is_community(part: str) -> bool:
    with suppress(ValueError):
        return parse_community(part) == part
    return False


def _spelled_out(action: str | None) -> list[str]:
    parts = _parts(action)
    return parts if all(map(_is_community, parts)) else []
