"""Goes from one state of a route-map to another, safely after every line.

A new entry matches every route until its `match` line arrives. So a map is built before it is
bound, and a bound map gains slots only directly before a catch-all, which a bare entry then merely
duplicates. The one exception is a bar, which for the length of one line denies everything.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from anypro_nornir.platforms.policy.names import plain_line
from anypro_nornir.platforms.routemap.action_entries import action_after, is_action
from anypro_nornir.platforms.routemap.maps import JUMPS, PREPEND, MapEntry, RouteMap
from anypro_nornir.platforms.routemap.slots import barred_prefix, is_bare, slot_prefix


def editable_in_place(before: RouteMap, after: RouteMap) -> bool:
    """Whether only the prefixes whose slots differ would notice each line, there and back."""
    kept = _numbered(after)
    for sequence, ends in _coming_and_going(before, after):
        later = [each for each in before if each.sequence > sequence and each.sequence in kept]
        if len(ends) > 1 or not all(map(slot_prefix, ends)) or not later or not is_bare(later[0]):
            return False
    return True


def differs_in_ours(before: RouteMap, after: RouteMap) -> bool:
    """Whether two states of a hook differ only in slots and bars, whole or cut off."""
    # A bar is only ever made for a foreign permit, and stands first.
    first = next(iter(before), None)
    barring = len(after) > 1 and after[0].action == "permit" and not after[0].starting(*JUMPS)

    def is_ours(entry: MapEntry) -> bool:
        unfinished = not entry.without(PREPEND, *JUMPS).lines and entry not in after
        if entry.action == "deny":
            return bool(barred_prefix(entry)) or (unfinished and barring and entry == first)
        return bool(slot_prefix(entry)) or unfinished

    changes = [ends for _, ends in _coming_and_going(before, after)]
    return all(len(ends) < 2 and all(map(is_ours, ends)) for ends in changes)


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
        """Entries that no route reaches yet."""
        for line in (line for entry in entries for line in entry.lines):
            plain_line(line)
        return [line for entry in entries for line in entry.text(name, self.indent)]

    def remove(self, name: str, entries: RouteMap) -> list[str]:
        """Whole entries."""
        return [f"no route-map {name} {each.action} {each.sequence}" for each in reversed(entries)]

    def within(self, name: str, entry: MapEntry, *lines: str) -> list[str]:
        """Some lines for an entry that exists."""
        return MapEntry(entry.sequence, entry.action, lines).text(name, self.indent)

    def edit(self, name: str, before: RouteMap, after: RouteMap) -> tuple[list[str], ...]:
        """A map in use: the new entries up to their `match`, the rest, and what is then idle."""
        old, new = _numbered(before), _numbered(after)
        opening, rest = [], []
        for will in after:
            was = old.get(will.sequence)
            if was is None or _skeleton(was) != _skeleton(will):
                if was and not (is_bare(was) and will.action == "permit"):
                    opening += self.remove(name, (was,))
                was = _skeleton(will)
                opening += self.create(name, (was,))
            if was != will:
                withdraws = not action_after(will, after)
                changes = self._changes(was, will, jump_first=withdraws)
                rest += self.within(name, will, *map(plain_line, changes))
        gone = [each for each in before if each.sequence not in new]
        rest += self.remove(name, tuple(each for each in gone if not is_action(each)))
        return opening, rest, self.remove(name, tuple(filter(is_action, gone)))

    def negated(self, line: str) -> str:
        """The line that takes a prepend or a jump away."""
        words = line.split()
        if self.negates_whole:
            return f"no {line}"
        kept = words[:3] if line.startswith(PREPEND) else (w for w in words if not w.isdigit())
        return " ".join(["no", *kept])

    def _changes(self, was: MapEntry, will: MapEntry, *, jump_first: bool) -> list[str]:
        """A withdrawal comes first and goes last, so the route never shows a stray count."""
        jump_was, jump_will = was.starting(*JUMPS), will.starting(*JUMPS)
        lines: list[str] = []
        if was.prepended != will.prepended:
            if not (self.replaces and will.prepended):
                lines += map(self.negated, was.starting(PREPEND))
            lines += will.starting(PREPEND)
        if not jump_will:
            return lines + [self.negated(jump) for jump in jump_was]
        jumps = jump_will if was.jump() != will.jump() else []
        return jumps + lines if jump_first else lines + jumps


def _numbered(entries: RouteMap) -> dict[int, MapEntry]:
    return {entry.sequence: entry for entry in entries}


def _skeleton(entry: MapEntry) -> MapEntry:
    return entry.without(PREPEND, *JUMPS)


def _coming_and_going(before: RouteMap, after: RouteMap) -> Iterator[tuple[int, list[MapEntry]]]:
    """Each number whose entry differs in more than a count, with those that are not bare."""
    old, new = _numbered(before), _numbered(after)
    for sequence in old.keys() | new.keys():
        was, will = old.get(sequence), new.get(sequence)
        recounted = was and will and slot_prefix(was) and _skeleton(was) == _skeleton(will)
        # An action's entry comes and goes unseen; only a rewrite of one would show.
        unseen = not (was and will) and any(each and is_action(each) for each in (was, will))
        if was != will and not recounted and not unseen:
            yield sequence, [each for each in (was, will) if each and not is_bare(each)]
