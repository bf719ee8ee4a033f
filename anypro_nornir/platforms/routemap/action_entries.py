"""The entries that add an action's communities to one prefix.

They stand behind the hook's catch-all, where only a jump from the prefix's slot can reach them. So
one is built unseen, and takes over from another at a single line, whatever kinds it holds. None is
ever edited: routers differ in what a second `set community`, or its `no`, does to the first.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

from anypro_nornir.core.actions import community_kind
from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.names import OURS, prefix_name
from anypro_nornir.platforms.policy.templates import Templates, is_remark
from anypro_nornir.platforms.routemap.maps import (
    JUMPS,
    KEYWORDS,
    MapEntry,
    RouteMap,
    added_communities,
)

FIRST, _LAST = 65_101, 65_399
# Two for each prefix that a hook can hold, and none that a person would choose.
_NUMBERS = frozenset(each for each in range(FIRST, _LAST + 1) if each % 5)


def rendered(templates: Templates, prefix: Prefix, communities: Collection[str]) -> MapEntry:
    """What the `communities` template gives."""

    def of(kind: str) -> list[str]:
        return [e.removeprefix("rt:") for e in communities if community_kind(e) == kind]

    lines = templates.lines(
        "communities",
        ip=KEYWORDS[prefix.version],
        list=prefix_name(prefix),
        standard=of("standard"),
        large=of("large"),
        targets=of("extended"),
    )
    body = [line.strip() for line in lines]
    statements = tuple(line for line in body if not is_remark(line))
    return MapEntry(FIRST, "permit", statements, tuple(filter(is_remark, body)))


def is_action(entry: MapEntry) -> bool:
    """Whether an entry is one of these, whole or cut off."""
    if entry.sequence not in _NUMBERS or entry.action != "permit":
        return False
    matches = entry.starting("match")
    return not matches or any(OURS in line for line in matches)


def without_actions(entries: RouteMap) -> RouteMap:
    """A hook as it would be if it added no communities."""
    return tuple(
        each.without(*JUMPS) if action_after(each, entries) else each
        for each in entries
        if not is_action(each)
    )


def action_after(slot: MapEntry, entries: RouteMap) -> MapEntry | None:
    """The one that a slot jumps to."""
    if (target := slot.jump()) not in _NUMBERS:
        return None
    return next((each for each in entries if each.sequence == target and is_action(each)), None)


def communities_added(entry: MapEntry) -> Iterator[str]:
    """Those that it sets."""
    for line in entry.lines:
        yield from added_communities(line)


def swept(entries: RouteMap) -> RouteMap:
    """A hook less those that nothing jumps to."""
    targets = {each.jump() for each in entries}
    return tuple(each for each in entries if each.sequence in targets or not is_action(each))


def is_renumbered(before: RouteMap, after: RouteMap) -> bool:
    """Whether two states of a hook hold the same one, at different numbers."""
    numbers = {each.meaning: each.sequence for each in swept(before) if is_action(each)}
    return any(numbers.get(e.meaning, e.sequence) != e.sequence for e in filter(is_action, after))


def has_place(entries: RouteMap) -> bool:
    """Whether a hook has ended for every route by the time that it gets to them."""
    others = [each for each in entries if not is_action(each)]
    ahead = [each for each in others if each.sequence < FIRST]
    ends = bool(ahead) and not ahead[-1].starting("match", "sub-route-map", *JUMPS)
    behind = others[len(ahead) :]
    return ends and all(each.action == "deny" and each.sequence > _LAST for each in behind)


def placed(entry: MapEntry, known: RouteMap) -> MapEntry:
    """A new one, at the number of its equal among some entries, or else at one that none has."""
    for each in filter(is_action, known):
        if each.meaning == entry.meaning:
            return each
    if free := _NUMBERS - {each.sequence for each in known}:
        return replace(entry, sequence=min(free))
    raise Refused(f"its route-map has no free number from {FIRST} to {_LAST}; make room")
