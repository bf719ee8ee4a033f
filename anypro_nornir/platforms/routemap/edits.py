"""Goes from one state of our route-maps to another, safely after every line.

A new entry matches every route until its `match` line arrives, and a missing prefix-list may too.
So lists come first and go last; a map is built before it is bound; and a bound map gains entries
only directly before its closing catch-all, which a bare entry then merely duplicates.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.names import named_prefix, plain_line
from anypro_nornir.platforms.routemap.maps import JUMPS, PREPEND, MapEntry, RouteMap


@dataclass(frozen=True)
class MapObjects:
    """Our route-maps for one peering, and the prefixes whose lists go with them."""

    binding: str | None
    maps: Mapping[str, RouteMap] = field(default_factory=dict)
    lists: tuple[Prefix, ...] = field(default=(), compare=False)


def entry_prefix(entry: MapEntry) -> Prefix | None:
    """The one prefix that an entry of ours is for."""
    matches = [line.split() for line in entry.starting("match")]
    exact = len(matches) == 1 and matches[0][2:-1] == ["address", "prefix-list"]
    return named_prefix(matches[0][-1]) if exact else None


def is_bare(entry: MapEntry) -> bool:
    """Whether an entry permits every route unchanged."""
    return entry.action == "permit" and not entry.lines


def editable_in_place(before: RouteMap, after: RouteMap) -> bool:
    """Whether only the prefixes whose entries differ would notice each line of the edit."""
    old, new = _numbered(before), _numbered(after)
    for sequence in old.keys() | new.keys():
        was, will = old.get(sequence), new.get(sequence)
        if was == will:
            continue
        if was and will and entry_prefix(was) and _skeleton(was) == _skeleton(will):
            continue
        # What remains is an entry that comes, goes, or was cut off before its `match`.
        ends = [each for each in (was, will) if each and not is_bare(each)]
        later = [each for each in before if each.sequence > sequence and each.sequence in new]
        if len(ends) > 1 or not all(
            entry_prefix(each) and each.action == "permit" for each in ends
        ):
            return False
        if not later or not is_bare(later[0]):
            return False
    return True


def with_matches_only(before: RouteMap, after: RouteMap) -> RouteMap:
    """A map with its new entries, which do nothing yet: without its `match`, one acts on all."""
    old = _numbered(before)
    new = {
        will.sequence: _skeleton(will)
        for will in after
        if entry_prefix(will) and (will.sequence not in old or is_bare(old[will.sequence]))
    }
    return tuple(entry for _, entry in sorted((old | new).items()))


@dataclass(frozen=True)
class Editor:
    """Spells edits for one platform.

    Attributes:
        replaces: A second `set as-path prepend` is known to replace the first.
        negates_whole: `no` needs the whole line, arguments too.
    """

    indent: str
    replaces: bool
    negates_whole: bool = False

    def create(self, name: str, entries: RouteMap) -> list[str]:
        """A map that nothing is bound to yet."""
        return [line for entry in entries for line in _checked(entry).text(name, self.indent)]

    def edit(self, name: str, before: RouteMap, after: RouteMap) -> list[str]:
        """A map that is in use."""
        old, new = _numbered(before), _numbered(after)
        lines = []
        for was in reversed(before):
            if not _extends(was, new.get(was.sequence)):
                lines.append(f"no route-map {name} {was.action} {was.sequence}")
                del old[was.sequence]
        for will in after:
            kept = old.get(will.sequence)
            if kept is None or (is_bare(kept) and kept != will):
                lines += self.create(name, (will,))
            elif kept != will:
                body = self._changes(kept, _checked(will))
                lines += MapEntry(will.sequence, will.action, tuple(body)).text(name, self.indent)
        return lines

    def _changes(self, was: MapEntry, will: MapEntry) -> list[str]:
        """A withdrawal comes first and goes last, so the route never shows a stray count."""
        jump_was, jump_will = was.starting(*JUMPS), will.starting(*JUMPS)
        lines = list(jump_will) if jump_will != jump_was else []
        if was.prepended != will.prepended:
            if not (self.replaces and will.prepended):
                lines += map(self._negated, was.starting(PREPEND))
            lines += will.starting(PREPEND)
        return lines if jump_will else lines + [self._negated(jump) for jump in jump_was]

    def _negated(self, line: str) -> str:
        words = plain_line(line).split()
        return " ".join(["no", *(w for w in words if self.negates_whole or not w[0].isdigit())])


def _numbered(entries: RouteMap) -> dict[int, MapEntry]:
    return {entry.sequence: entry for entry in entries}


def _skeleton(entry: MapEntry) -> MapEntry:
    return entry.without(PREPEND, *JUMPS)


def _extends(was: MapEntry, will: MapEntry | None) -> bool:
    """Whether an entry can become another without being removed first."""
    if will is None or was.action != will.action:
        return False
    return is_bare(was) or _skeleton(was) == _skeleton(will)


def _checked(entry: MapEntry) -> MapEntry:
    for line in entry.lines:
        plain_line(line)
    return entry
