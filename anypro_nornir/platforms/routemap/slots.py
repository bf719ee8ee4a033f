"""Our entries in a hook: one slot for each prefix, before each closing catch-all."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.names import OURS, named_prefix, prefix_name
from anypro_nornir.platforms.policy.values import HookEntry, count_in, entry_of
from anypro_nornir.platforms.routemap.action_entries import (
    action_after,
    communities_added,
    is_action,
    swept,
)
from anypro_nornir.platforms.routemap.maps import (
    JUMPS,
    KEYWORDS,
    PREPEND,
    MapEntry,
    RouteMap,
    prepend_line,
    read_prepend,
)

# The `deny` entries that end the operator's part of a copy, and of their own map.
COPY_ENDS = 10_000
GUARDS = (62_998, 62_999)
# On a catch-all: what the route was prepended before, which a count has to repeat.
REPEATS = "description anypro repeats"
# A bar has a list of its own, so that nobody's `deny` of the slot's list is taken for one.
_BAR = "-off"


def bar_list(prefix: Prefix) -> str:
    """The name of the list that a bar matches."""
    return prefix_name(prefix) + _BAR


def listed_prefix(name: str) -> Prefix | None:
    """The prefix of a list of ours."""
    return named_prefix(name.removesuffix(_BAR)) if name.startswith(OURS) else None


def our_lists(entries: RouteMap) -> list[str]:
    """The lists of ours that some entries match."""
    lines = (line for entry in entries for line in entry.lines if OURS in line)
    return [word for line in lines for word in line.split() if listed_prefix(word)]


def slot_prefix(entry: MapEntry) -> Prefix | None:
    """The one prefix that an entry is for, if it has the form of a slot."""
    name = _only_list(entry)
    is_slot = name and entry.action == "permit" and not is_action(entry)
    return named_prefix(name) if is_slot else None


def barred_prefix(entry: MapEntry) -> Prefix | None:
    """The prefix of a bar: a `deny` of ours, for a withdrawal that its slot cannot make."""
    name = _only_list(entry)
    return listed_prefix(name) if name.endswith(_BAR) and entry.action == "deny" else None


def is_bare(entry: MapEntry) -> bool:
    """Whether an entry permits every route unchanged."""
    return entry.action == "permit" and not entry.lines and not is_action(entry)


def slots(entries: RouteMap) -> Iterator[tuple[Prefix, MapEntry, MapEntry]]:
    """Each slot, with its prefix and the catch-all after it."""
    ours = _our_part(entries)
    for row, entry in enumerate(ours):
        if prefix := slot_prefix(entry):
            yield prefix, entry, next(filter(_is_closing, ours[row:]), MapEntry(0, "permit"))


def read_counts(entries: RouteMap) -> dict[Prefix, HookEntry]:
    """The counts, communities and withdrawals that a hook holds."""
    counts: dict[Prefix, HookEntry] = {}
    for prefix, entry, closing in slots(entries):
        count = max(len(entry.prepended or ()) - len(_base(closing)), 0)
        if action := action_after(entry, entries):
            counts.setdefault(prefix, entry_of(count, communities_added(action)))
        counts.setdefault(prefix, None if entry.starting(*JUMPS) else count)
    return counts | dict.fromkeys(filter(None, map(barred_prefix, entries)))


def frame(entries: RouteMap) -> list[MapEntry]:
    """A hook less its counts and communities."""
    kept = (each for each in _less_cut_off(entries) if not is_action(each))
    return [entry.without(PREPEND, *JUMPS) if slot_prefix(entry) else entry for entry in kept]


def less_slots(entries: RouteMap, lists: Collection[str]) -> RouteMap:
    """A hook less the slots and bars that match these lists."""
    ours = {entry for _, entry, _ in slots(entries)} | set(filter(barred_prefix, entries))
    return swept(tuple(e for e in entries if e not in ours or _only_list(e) not in lists))


def with_count(
    entries: RouteMap, prefix: Prefix, wished: HookEntry, *, asn: int, withdrawal: str
) -> RouteMap:
    """A hook with one prefix's slots set, and added where there is room. Nothing else changes.

    Args:
        entries: The hook.
        prefix: Its bar goes, unless it stays withdrawn.
        wished: `None` withdraws. Its communities are left to `with_action`.
        asn: What to prepend.
        withdrawal: The line that jumps to the hook's last `deny`.
    """
    count = count_in(wished)
    if wished != 0 and all(each != prefix for each, _, _ in slots(entries)):
        entries = _with_slots(_less_cut_off(entries), prefix)
    changed = {}
    for each, entry, closing in slots(entries):
        if each == prefix:
            path = (asn,) * count + _base(closing) if count else closing.prepended
            lines = [withdrawal] if count is None else [prepend_line(path)] if path else []
            changed[entry] = replace(entry, lines=(*entry.without(PREPEND, *JUMPS).lines, *lines))
    kept = (each for each in entries if count is None or barred_prefix(each) != prefix)
    return swept(tuple(changed.get(each, each) for each in kept))


def with_action(entries: RouteMap, prefix: Prefix, action: MapEntry, jump: str) -> RouteMap:
    """A hook in which one prefix's slots jump to the entry for its communities."""
    changed = {
        entry: replace(entry, lines=(*entry.without(*JUMPS).lines, f"{jump} {action.sequence}"))
        for each, entry, _ in slots(entries)
        if each == prefix
    }
    kept = tuple(changed.get(each, each) for each in entries if each != action)
    return swept(with_entries(kept, [action]))


def with_bar(entries: RouteMap, prefix: Prefix, lowest: int) -> RouteMap:
    """A hook whose first entry denies one prefix. Others move up only if no number is free."""
    first = max(entries[0].sequence - 1 if entries else 10, lowest)
    result = [MapEntry(first, "deny", (_match(prefix, bar_list(prefix)),))]
    for entry in entries:
        result.append(replace(entry, sequence=max(entry.sequence, result[-1].sequence + 1)))
    return tuple(result)


def with_entries(entries: RouteMap, added: Collection[MapEntry]) -> RouteMap:
    """A map with more entries, each at its own number or the nearest free one before it."""
    numbered = {each.sequence: each for each in entries}
    for entry in added:
        sequence = entry.sequence
        while sequence in numbered:
            sequence -= 1
        numbered[sequence] = replace(entry, sequence=sequence)
    return tuple(numbered[each] for each in sorted(numbered))


def _only_list(entry: MapEntry) -> str:
    matches = [line.split() for line in entry.starting("match")]
    exact = len(matches) == 1 and matches[0][2:-1] == ["address", "prefix-list"]
    return matches[0][-1] if exact and matches[0][-1].startswith(OURS) else ""


def _match(prefix: Prefix, name: str) -> str:
    return f"match {KEYWORDS[prefix.version]} address prefix-list {name}"


def _our_part(entries: RouteMap) -> RouteMap:
    """What follows the operator's policy. An entry before that is not ours, whatever it matches."""
    for row, entry in enumerate(entries):
        ends_theirs = entry.sequence in (COPY_ENDS, *GUARDS) and entry.action == "deny"
        if entry.starting("call") or (ends_theirs and any(map(slot_prefix, entries[row:]))):
            return entries[row:]
    return entries


def _is_closing(entry: MapEntry) -> bool:
    return entry.action == "permit" and not entry.starting("match", *JUMPS) and not is_action(entry)


def _base(closing: MapEntry) -> tuple[int, ...]:
    """The operator's prepends, where a slot has to carry them too."""
    repeats = [each.removeprefix(REPEATS) for each in closing.remarks if each.startswith(REPEATS)]
    return closing.prepended or read_prepend("".join(repeats[-1:]).split()) or ()


def _less_cut_off(entries: RouteMap) -> RouteMap:
    """Less any slot that a push left before its `match` arrived."""
    cut_off = [one for one, following in pairwise(entries) if is_bare(one) and is_bare(following)]
    return tuple(entry for entry in entries if entry not in cut_off)


def _with_slots(entries: RouteMap, prefix: Prefix) -> RouteMap:
    match = _match(prefix, prefix_name(prefix))
    added = [
        MapEntry(sequence, "permit", (match,))
        for last, closing in pairwise(_our_part(entries))
        if _is_closing(closing) and (sequence := last.sequence // 10 * 10 + 10) < closing.sequence
    ]
    return with_entries(entries, added)
