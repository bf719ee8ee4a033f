"""Route-maps and the lists that they match, and what they do with a prefix."""

import copy
from collections import ChainMap, defaultdict
from collections.abc import Callable, Iterable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.communities import read_community
from anypro_nornir.platforms.policy.flow import (
    NOWHERE,
    OWN_ASN,
    START,
    Flow,
    Prepend,
    Truth,
    all_of,
    any_of,
    covers,
    length_range,
    negate,
)
from anypro_nornir.platforms.policy.names import read_asn, read_network
from anypro_nornir.platforms.policy.outline import Block, Words
from anypro_nornir.platforms.policy.templates import is_remark

PREPEND = "set as-path prepend"
JUMPS = ("continue", "on-match")
KEYWORDS = {4: "ip", 6: "ipv6"}


@dataclass(frozen=True)
class MapEntry:
    """One entry of a route-map. Routers reorder its lines, so their order is no difference."""

    sequence: int
    action: str
    lines: tuple[str, ...] = field(default=(), compare=False)
    remarks: tuple[str, ...] = field(default=(), compare=False)
    meaning: frozenset[str] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "meaning", frozenset(map(_one_spelling, self.lines)))

    def starting(self, *starts: str) -> list[str]:
        """The lines that start with one of these phrases."""
        phrases = tuple(f"{start} " for start in starts)
        return [line for line in self.lines if f"{line} ".startswith(phrases)]

    def without(self, *starts: str) -> "MapEntry":
        """The entry less those lines."""
        dropped = self.starting(*starts)
        return replace(self, lines=tuple(line for line in self.lines if line not in dropped))

    @property
    def prepended(self) -> tuple[int, ...] | None:
        """The ASNs that it prepends; `None` if the text does not tell."""
        return read_prepend([word for line in self.starting(PREPEND) for word in line.split()[3:]])

    def jump(self) -> int | None:
        """The lowest sequence number that evaluation may go on with, after a match."""
        for line in self.starting(*JUMPS):
            target = line.split()[-1]
            return max(int(target) if target.isdecimal() else 0, self.sequence + 1)
        return None

    def text(self, name: str, indent: str) -> list[str]:
        """The lines that create it."""
        body = (indent + line for line in (*self.remarks, *self.lines))
        return [f"route-map {name} {self.action} {self.sequence}", *body]


RouteMap = tuple[MapEntry, ...]


def read_prepend(words: Sequence[str]) -> tuple[int, ...] | None:
    """The ASNs after `set as-path prepend`; `None` if the text does not tell."""
    if "repeat" in words[-2:-1] and words[-1].isdecimal() and int(words[-1]) < 256:
        words = [*words[:-2]] * int(words[-1])
    asns = [OWN_ASN if word == "auto" else read_asn(word) for word in words]
    return None if None in asns else tuple(asn for asn in asns if asn is not None)


def spelled_asns(asns: Iterable[int]) -> list[str]:
    """The inverse of `read_prepend`."""
    return ["auto" if asn == OWN_ASN else str(asn) for asn in asns]


def prepend_line(asns: Iterable[int]) -> str:
    """The line that prepends some ASNs."""
    return " ".join([PREPEND, *spelled_asns(asns)])


def added_communities(line: str) -> list[str]:
    """The communities that a `set` line names, if it names nothing else."""
    words = line.split()
    if words[:3] == ["set", "extcommunity", "rt"]:
        named = [f"rt:{word}" for word in words[3:] if word not in ("rt", "additive")]
    elif words[:2] in (["set", "community"], ["set", "large-community"]):
        named = [word for word in words[2:] if word != "additive"]
    else:
        return []
    found = list(filter(None, map(read_community, named)))
    return sorted(found) if len(found) == len(named) else []


def _one_spelling(line: str) -> str:
    # Routers sort communities, and print them by name or as one number.
    if "community" in line and (communities := added_communities(line)):
        return " ".join([*line.split()[:2], *communities, *["additive"] * ("additive" in line)])
    asns = read_prepend(line.split()[3:]) if line.startswith(PREPEND) else None
    # FRR prints `continue N` as `on-match goto N`.
    return prepend_line(asns) if asns else line.replace("on-match goto", "continue")


def read_maps(root: Block) -> dict[str, RouteMap]:
    """Every route-map of a configuration."""
    found: dict[str, dict[int, MapEntry]] = defaultdict(dict)
    for block in root.find("route-map"):
        _, name, action, number, *_ = (*block.words, "", "", "")
        if action not in ("permit", "deny", "") or not (number or "10").isdecimal():
            continue
        sequence = int(number or 10)
        earlier = found[name].get(sequence, MapEntry(sequence, ""))
        lines = [" ".join(words) for words in block.statements if words != ("exit",)]
        found[name][sequence] = MapEntry(
            sequence,
            action or "permit",
            (*earlier.lines, *(line for line in lines if not is_remark(line))),
            (*earlier.remarks, *filter(is_remark, lines)),
        )
    return {name: tuple(entries[key] for key in sorted(entries)) for name, entries in found.items()}


def read_prefix_lists(root: Block) -> dict[tuple[int, str], tuple[Words, ...]]:
    """The rules of every prefix-list, by family and name, in order."""
    found: dict[tuple[int, str], list[Words]] = defaultdict(list)
    for version, keyword in KEYWORDS.items():
        for block in root.find(keyword, "prefix-list"):
            for rule in (block.words[3:], *block.statements):
                if block.words[2:] and rule and rule[0] in ("seq", "permit", "deny"):
                    found[version, block.words[2]].append(rule)
    return {key: _in_order(rules) for key, rules in found.items()}


def _in_order(rules: Sequence[Words]) -> tuple[Words, ...]:
    numbered, last = [], 0
    for rule in rules:
        given = rule[0] == "seq" and "".join(rule[1:2]).isdecimal()
        number = int(rule[1]) if given else last + 5
        numbered.append((number, rule))
        last = max(last, number)
    return tuple(rule for _, rule in sorted(numbered))


def _read_access_lists(root: Block) -> dict[str, list[Words]]:
    found: dict[str, list[Words]] = defaultdict(list)
    for block in root.find("access-list"):
        found["".join(block.words[1:2])].append(block.words[2:])
    for block in root.find("ip", "access-list"):
        found[block.words[-1]] += block.statements
    return found


def _permits(
    rules: Iterable[Words], prefix: Prefix, matches: Callable[[Words, Prefix], bool]
) -> Truth:
    for rule in rules:
        verb = next((word for word in rule[:3] if word in ("permit", "deny")), None)
        if verb and "remark" not in rule[:2]:
            try:
                if matches(rule[rule.index(verb) + 1 :], prefix):
                    return verb == "permit"
            except (ValueError, IndexError):
                return None
    return False


def _prefix_rule(words: Words, prefix: Prefix) -> bool:
    if words == ("any",):
        return True
    if not (network := read_network(words[0])):
        raise ValueError("not a prefix")
    return covers(network, prefix, *length_range(network, words[1:]))


def _access_rule(words: Words, prefix: Prefix) -> bool:
    """IOS holds the source to the network, and an extended list's target to its mask."""
    rest = [word for word in words if word != "log"]
    wanted = [prefix.network_address]
    if rest[0] == "ip":
        wanted, rest = [prefix.network_address, prefix.netmask], rest[1:]
    matched = True
    for value in wanted:
        first = rest.pop(0)
        if first != "any":
            address = IPv4Address(rest.pop(0) if first == "host" else first)
            wildcard = int(IPv4Address(rest.pop(0))) if first != "host" and rest else 0
            matched &= int(address) | wildcard == int(value) | wildcard
    return matched


class RouteMaps:
    """A configuration's route-maps.

    Args:
        strict: FRR's reading: a missing list or one of the other family matches nothing, and a
            route that goes on from one entry and matches none of the rest is denied. Elsewhere the
            first varies, so it stays undecided, and such a route is permitted.
        prepends_add_up: If not, the base of a route that meets two prepends is unknown.
    """

    def __init__(self, root: Block, *, strict: bool, prepends_add_up: bool) -> None:
        self.maps = read_maps(root)
        self.lists: MutableMapping[tuple[int, str], tuple[Words, ...]] = read_prefix_lists(root)
        self._access_lists = _read_access_lists(root)
        self._strict, self._add_up = strict, prepends_add_up

    def with_lists(self, prefixes: Mapping[str, Prefix]) -> "RouteMaps":
        """The same, were there lists of these names for these prefixes. One that exists stays."""
        added: dict[tuple[int, str], tuple[Words, ...]] = {
            (each.version, name): (("permit", str(each)),) for name, each in prefixes.items()
        }
        result = copy.copy(self)
        result.lists = ChainMap(self.lists, added)
        return result

    def list_permits(self, name: str, prefix: Prefix) -> Truth:
        """Whether a prefix-list permits a prefix."""
        if (prefix.version, name) not in self.lists:
            return False if self._strict else None
        return _permits(self.lists[prefix.version, name], prefix, _prefix_rule)

    def run(self, name: str, prefix: Prefix, flow: Flow, callers: Words = ()) -> Flow:
        """The ways in which a route-map permits a prefix."""
        if name not in self.maps or name in callers:
            return flow.split(None, f"route-map {name}")[0]
        return self._run(name, self.maps[name], prefix, flow, callers)

    def permits(self, entries: RouteMap, prefix: Prefix) -> bool:
        """Whether some entries may permit a prefix."""
        return bool(self._run("", entries, prefix, START, ()))

    def _run(
        self, name: str, entries: RouteMap, prefix: Prefix, flow: Flow, callers: Words
    ) -> Flow:
        permitted = NOWHERE
        # Routes on their way to a sequence number, and whether an entry has permitted them yet.
        waiting = {(0, False): flow}
        for entry in entries:
            for key in [key for key in waiting if key[0] <= entry.sequence]:
                matched, missed = self._match(entry, prefix, waiting.pop(key), (*callers, name))
                moved = [((entry.sequence + 1, key[1] and not self._strict), missed)]
                if entry.action == "permit":
                    matched = self._act(name, entry, prefix, matched, (*callers, name))
                    if (target := entry.jump()) is None:
                        permitted |= matched
                    else:
                        moved.append(((target, True), matched))
                for place, ways in moved:
                    waiting[place] = waiting.get(place, NOWHERE) | ways
        for (_, was_permitted), ways in waiting.items():
            permitted |= ways if was_permitted else NOWHERE
        return permitted

    def _match(
        self, entry: MapEntry, prefix: Prefix, flow: Flow, callers: Words
    ) -> tuple[Flow, Flow]:
        truths = {line: self.holds(line, prefix) for line in entry.starting("match")}
        doubt = " and ".join(sorted(line for line, truth in truths.items() if truth is None))
        matched, missed = flow.split(all_of(truths.values()), doubt)
        for line in entry.starting("sub-route-map"):
            verdict = self._verdict(line.split()[-1], prefix, callers)
            if inverted := "invert-result" in line.split():
                verdict = negate(verdict)
            matched, failed = matched.split(verdict, line)
            missed |= failed
            if not inverted:
                matched = self.run(line.split()[-1], prefix, matched, callers)
        return matched, missed

    def _verdict(self, name: str, prefix: Prefix, callers: Words) -> Truth:
        flow = self.run(name, prefix, START, callers)
        return None if flow and flow.doubts else bool(flow)

    def holds(self, match: str, prefix: Prefix) -> Truth:
        """Whether a `match` line holds for a prefix."""
        words = match.split()
        if words[1:2] == ["invert-result"]:
            return negate(self.holds(" ".join(words[1:]), prefix))
        if words[2:3] != ["address"] or words[1] not in KEYWORDS.values():
            return None
        if words[1] != KEYWORDS[prefix.version]:
            return False if self._strict else None
        if words[3:4] == ["prefix-list"]:
            return any_of(self.list_permits(name, prefix) for name in words[4:])
        if self._strict or prefix.version == 6 or not set(words[3:]) <= self._access_lists.keys():
            return None
        return any_of(
            _permits(self._access_lists[name], prefix, _access_rule) for name in words[3:]
        )

    def _act(self, name: str, entry: MapEntry, prefix: Prefix, flow: Flow, callers: Words) -> Flow:
        place = name, entry.sequence
        for line in entry.starting(PREPEND)[:1]:
            countable = self._add_up or all(length == 0 for length, _ in flow.ways)
            flow = flow.prepended(Prepend(place, line, entry.prepended if countable else None))
        for line in entry.without(PREPEND).starting("set"):
            rewrites = line.startswith("set as-path")
            flow = flow.prepended(Prepend(place, line, None)) if rewrites else flow.acted(line)
        for line in entry.starting("call"):
            flow = self.run(line.split()[-1], prefix, flow, callers)
        return flow
