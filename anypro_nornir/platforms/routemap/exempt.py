"""The edit to an operator's route-map that spares some prefixes one of its prepends."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.flow import Prepend
from anypro_nornir.platforms.policy.names import OURS, plain_name, prefix_name, read_network
from anypro_nornir.platforms.routemap.edits import Editor
from anypro_nornir.platforms.routemap.maps import JUMPS, KEYWORDS, PREPEND, MapEntry, RouteMaps


def exempt_prefixes(
    policies: RouteMaps,
    editor: Editor,
    prepend: Prepend,
    prefixes: Sequence[Prefix],
    list_lines: Callable[[Prefix, str], Sequence[str]],
) -> list[str]:
    """Drop the prepend if its entry serves only these prefixes; else split the entry."""
    name, sequence = prepend.place
    entries = policies.maps[plain_name(name)]
    entry = next(each for each in entries if each.sequence == sequence)
    if _serves_only(policies, entry, prefixes):
        policies.maps[name] = tuple(e.without(PREPEND) if e is entry else e for e in entries)
        return MapEntry(sequence, entry.action, (f"no {PREPEND}",)).text(name, editor.indent)
    start = sequence - len(prefixes)
    if start < 1 or any(start <= each.sequence < sequence for each in entries):
        raise Refused(f"route-map {name} has no free sequence number before {sequence}; make room")
    if any(each.starting(*JUMPS) for each in entries):
        raise Refused(f"route-map {name} jumps between entries; split entry {sequence} by hand")
    lines: list[str] = []
    added = []
    keyword = KEYWORDS[prefixes[0].version]
    rest = entry.without(PREPEND, f"match {keyword} address")
    if any(
        policies.holds(line, p) is None
        for line in set(entry.starting("match")) - set(rest.lines)
        for p in prefixes
    ):
        raise Refused(f"we cannot tell what route-map {name} {sequence} matches; split it by hand")
    for offset, prefix in enumerate(prefixes):
        # The list is the operator's from now on, so it must not carry our name.
        listed = prefix_name(prefix).replace(OURS, "ANYCAST")
        if (prefix.version, listed) not in policies.lists:
            policies.lists[prefix.version, listed] = (("permit", str(prefix)),)
            lines += list_lines(prefix, listed)
        body = (f"match {keyword} address prefix-list {listed}", *rest.lines)
        added.append(replace(rest, sequence=start + offset, lines=body, remarks=()))
    policies.maps[name] = tuple(sorted((*entries, *added), key=lambda each: each.sequence))
    return lines + editor.create(name, tuple(added))


def _serves_only(policies: RouteMaps, entry: MapEntry, prefixes: Sequence[Prefix]) -> bool:
    version = prefixes[0].version
    matches = entry.starting(f"match {KEYWORDS[version]} address prefix-list")
    lists = [policies.lists.get((version, name)) for line in matches for name in line.split()[4:]]
    return bool(lists) and all(
        rules and all("deny" in rule or read_network(rule[-1]) in prefixes for rule in rules)
        for rules in lists
    )
