"""Reads back a hook that an override has laid out in a way of its own."""

from collections.abc import Callable

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.names import named_prefix
from anypro_nornir.platforms.policy.templates import read_back
from anypro_nornir.platforms.policy.values import PrefixCounts
from anypro_nornir.platforms.routemap import slots
from anypro_nornir.platforms.routemap.action_entries import without_actions
from anypro_nornir.platforms.routemap.maps import MapEntry, RouteMap


def override_counts(entries: RouteMap, render: Callable[[PrefixCounts], RouteMap]) -> PrefixCounts:
    """A hook's counts, in the order that the override needs to give these entries again."""
    found, entries = slots.read_counts(entries), without_actions(entries)
    counts = slots.read_counts(entries)
    for prefix in filter(None, map(denied_prefix, entries)):
        if prefix not in counts and prefix in map(denied_prefix, render({prefix: None})):
            counts[prefix] = None
    listed = filter(None, map(named_prefix, slots.our_lists(entries)))
    counts = {prefix: counts[prefix] for prefix in (*listed, *counts) if prefix in counts}
    ordered = read_back(counts, lambda order: set(render(order)) <= set(entries)) or counts
    return {prefix: found.get(prefix, count) for prefix, count in ordered.items()}


def denied_prefix(entry: MapEntry) -> Prefix | None:
    """The prefix of a slot that withdraws by a `deny`, and not by a jump."""
    return slots.slot_prefix(MapEntry(0, "permit", entry.lines)) if entry.action == "deny" else None
