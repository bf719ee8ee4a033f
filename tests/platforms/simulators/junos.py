"""Junos: a list of `set` statements, and export chains."""

import re
import shlex
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache
from itertools import accumulate, groupby

from tests.platforms.simulators.base import Device, Rejected, asn_of, network_of, remembered, spaced

# A statement of these has one value; any other, such as `export`, adds to a list.
SINGLE = ("as-path-prepend", "peer-as", "metric", "description")
# In the curly form, these stand on one line with the word after them.
NAMED = ("group", "neighbor", "policy-statement", "term", "prefix-list", "community", "family")


@cache
def words_of(line):
    """A policy expression is one word."""
    line = re.sub(r"(?<=export )\(.*\)|(?<=from policy )\(.*\)", r'"\g<0>"', line)
    return tuple(shlex.split(line, comments=True))


@dataclass(frozen=True)
class Trip:
    """What no action changes of a route."""

    prefix: object
    is_learned: bool


def path_matches(expression, path):
    """An expression is about the whole path, and its smallest term is one ASN."""

    def term(found):
        spans = re.findall(r"(\d+)(?:-(\d+))?", found[0])
        hits = [asn for asn in path for low, high in spans if int(low) <= asn <= int(high or low)]
        if found[0].startswith("{"):
            return found[0]
        return r"(?:\d+,)" if found[0] == "." else f"(?:(?:{'|'.join(map(str, hits)) or 'x'}),)"

    pattern = re.sub(r"\{.*?\}|\[.*?\]|\d+(?:-\d+)?|\.", term, expression).replace(" ", "")
    return bool(re.fullmatch(pattern, "".join(f"{asn}," for asn in path)))


def member_of(community):
    """As Junos spells it. A route target's four-byte ASN needs an `L`."""
    *head, last = community.split(":")
    if head[0] == "rt":
        return f"target:{head[1]}{'L' * (int(head[1]) > 65535)}:{last}"
    return "large:" * (len(head) - 1) + community


def community_of(member):
    community = member.replace("target:", "rt:").replace("L:", ":").removeprefix("large:")
    if member_of(community) != member:
        raise Rejected(f"invalid community {member}")
    return community


def matching(member, route):
    """The communities of a route that a value, a wildcard or an expression stands for."""
    pattern = re.sub(r"(?<![^:])\*", r"\\d+", member)
    return {each for each in route.communities if re.fullmatch(pattern, member_of(each))}


def with_groups(statements):
    """What is written, then what groups add. A wildcard matches only what exists."""
    result = [each for each in statements if each[0] != "groups"]
    applied = [(s[:-2], s[-1]) for s in result if s[-2:-1] == ("apply-groups",)]
    excepted = [(s[:-2], s[-1]) for s in result if s[-2:-1] == ("apply-groups-except",)]
    offers = [
        (level, name, each[2:])
        for level, name in sorted(applied, key=lambda pair: -len(pair[0]))
        for each in statements
        if each[:2] == ("groups", name)
    ]
    for level, name, offer in sorted(offers, key=lambda each: "<" in "".join(each[2])):
        end = max((at + 1 for at, word in enumerate(offer) if word[0] == "<"), default=0)
        patterns = [word.strip("<>") for word in offer[:end]]
        heads = (s[:end] for s in result if len(s) >= end and all(map(fnmatchcase, s, patterns)))
        for path in [head + offer[end:] for head in dict.fromkeys(heads)]:
            barred = any(path[: len(at)] == at and group == name for at, group in excepted)
            taken = path in result or (path[-2] in SINGLE and path[:-1] in [s[:-1] for s in result])
            if path[: len(level)] == level and not barred and not taken:
                result.append(path)
    return [each for each in result if "apply-groups" not in each[-2:-1] + each[:1]]


def quoted(words):
    return " ".join(f'"{word}"' if set(word) & set(" ();{") else word for word in words)


class Junos(Device):
    STATE = "  Type: External    State: {}    Flags: <Sync>"

    def __init__(self, text):
        super().__init__()
        self.statements = list(from_curly(text)) if "{\n" in text else []
        self.is_curly = bool(self.statements)
        if not self.is_curly:
            self.apply(line for line in text.split("\n") if line.startswith("set "))

    def text(self):
        if self.is_curly:
            return self.curly()
        return "".join(f"set {quoted(each)}\n" for each in self.statements)

    def curly(self):
        return "".join(f"{line}\n" for line in to_curly(self.statements, ""))

    def apply(self, lines):
        for line in [lines] if isinstance(lines, str) else lines:
            match words_of(line):
                case []:
                    pass
                case ["set", *path] if path:
                    self.set(tuple(path))
                case ["delete", *path] if any(
                    s[: len(path)] == tuple(path) for s in self.statements
                ):
                    self.statements = [s for s in self.statements if s[: len(path)] != tuple(path)]
                case ["insert", *path, "before", "term", other] | [
                    "insert",
                    *path,
                    "before",
                    other,
                ]:
                    moved = [s for s in self.statements if s[: len(path)] == tuple(path)]
                    rest = [s for s in self.statements if s not in moved]
                    at = [s[: len(path)] for s in rest].index((*path[:-1], other))
                    self.statements = rest[:at] + moved + rest[at:]
                case _:
                    raise Rejected(f"{line}: statement not found, or syntax error")
            self.memory.clear()

    def set(self, path):
        if path[-2] in SINGLE:
            self.statements = [each for each in self.statements if each[:-1] != path[:-1]]
        if path not in self.statements:
            self.statements.append(path)

    @remembered
    def under(self, *path):
        return [each[len(path) :] for each in self.inherited() if each[: len(path)] == path]

    @remembered
    def inherited(self):
        return with_groups(self.statements)

    def sent(self, neighbor, prefix, vrf, route):
        bgp = ("routing-instances", vrf, "protocols", "bgp") if vrf else ("protocols", "bgp")
        levels = self.levels(bgp, neighbor)
        chain, local_as = (
            next(filter(None, (self.under(*level, key) for level in levels)), [])
            for key in ("export", "local-as")
        )
        asn = asn_of((local_as or self.under("routing-options", "autonomous-system"))[0][0])
        learned = route.path
        route, verdict = self.chain([name for (name,) in chain], Trip(prefix, bool(learned)), route)
        # Unlike elsewhere, prepends go ahead of the automatic ASN.
        path = (*route.path[: len(route.path) - len(learned)], asn, *learned)
        # By default, only what BGP learned is exported.
        return (
            replace(route, path=path) if verdict == "accept" or (learned and not verdict) else None
        )

    def levels(self, bgp, neighbor):
        address, _, link = neighbor.partition("%")
        for group, *rest in self.under(*bgp, "group"):
            own = (*bgp, "group", group, "neighbor", address)
            is_named = rest[:2] == ["neighbor", address] and (
                not link or self.under(*own, "local-interface") == [(link,)]
            )
            if is_named or rest[-3:] == ["peer-auto-discovery", "interface", neighbor]:
                return [own, own[:-2], bgp]
        raise LookupError(neighbor)

    def chain(self, names, trip, route):
        for name in names:
            route, verdict = self.expression(
                re.findall(r"[()!]|&&|\|\||[^\s()!&|]+", name), trip, route
            )
            if verdict:
                return route, verdict
        return route, None

    def expression(self, parts, trip, route):
        """Only `reject` is false. The last policy that ran gives the action."""
        depths = list(accumulate((each == "(") - (each == ")") for each in parts))
        for operator in ("||", "&&"):
            for at, part in enumerate(parts):
                if part == operator and not depths[at]:
                    route, verdict = self.expression(parts[:at], trip, route)
                    if (verdict == "reject") == (operator == "&&"):
                        return route, verdict
                    return self.expression(parts[at + 1 :], trip, route)
        if parts[0] == "!":
            route, verdict = self.expression(parts[1:], trip, route)
            return route, "accept" if verdict == "reject" else "reject"
        if parts[0] == "(":
            return self.expression(parts[1:-1], trip, route)
        return self.evaluate(parts[0], trip, route)

    def evaluate(self, name, trip, route):
        body = self.under("policy-options", "policy-statement", name)
        if not body:
            raise Rejected(f"policy {name} is referenced but not defined")
        terms = {s[:2]: None for s in body if s[0] == "term"}
        for term in (*terms, ()):
            tests, actions = (
                [s[len(term) + 1 :] for s in body if s[: len(term) + 1] == (*term, key)]
                for key in ("from", "then")
            )
            # The guide leaves open whether a subroutine runs for a route that fails the term's
            # other tests, and one that it leaves undecided may count as a match. Take the worst.
            if called := [each[1] for each in tests if each[0] == "policy"]:
                route, verdict = self.chain(called, trip, route)
                if verdict == "reject":
                    continue
            if not self.matches(tests, trip, route):
                continue
            for action in actions:
                route = self.act(action, route)
            for ending in ("reject", "accept"):
                if (ending,) in actions:
                    return route, ending
            if ("next", "policy") in actions:
                break
        return route, None

    def matches(self, tests, trip, route):
        prefix = trip.prefix
        filters = [each[1:3] for each in tests if each[0] == "route-filter"]
        for _, name in (each for each in tests if each[0] == "prefix-list"):
            filters += [
                (*each, "exact")
                for each in self.under("policy-options", "prefix-list", name)
                if each
            ]
        networks = [(network_of(network), kind) for network, kind in filters]
        covering = [
            (n.prefixlen, k)
            for n, k in networks
            if n.version == prefix.version and prefix.subnet_of(n)
        ]
        if any(each[0] in ("route-filter", "prefix-list") for each in tests) and not (
            covering and (max(covering)[1] == "orlonger" or max(covering)[0] == prefix.prefixlen)
        ):
            return False
        # Several values of one test are alternatives.
        results = {}
        for kind, name, *_ in tests:
            results[kind] = results.get(kind) or self.holds(kind, name, trip, route)
        return all(results.values())

    def holds(self, kind, name, trip, route):
        if kind == "community":
            found = all(matching(each, route) for each in self.members(name))
            return found != (("invert-match",) in self.under("policy-options", "community", name))
        if kind == "protocol":
            return (name == "bgp") == trip.is_learned
        if kind == "as-path":
            # Earlier prepends count.
            return path_matches(self.under("policy-options", "as-path", name)[0][0], route.path)
        return True

    def members(self, community):
        if not (members := self.under("policy-options", "community", community, "members")):
            raise Rejected(f"community {community} is referenced but not defined")
        return [each for (each,) in members]

    def act(self, action, route):
        match action:
            case ["as-path-prepend", asns]:
                return route.prepended(map(asn_of, asns.split()))
            case ["as-path-expand", "last-as", "count", times]:
                return route.prepended(route.path[:1] * int(times))
            case ["community", "add", name]:
                return route.tagged(*map(community_of, self.members(name)))
            case ["community", "set", name]:
                return self.act(("community", "add", name), replace(route, communities=frozenset()))
            case ["community", "delete", name]:
                gone = (matching(each, route) for each in self.members(name))
                return replace(route, communities=route.communities.difference(*gone))
            case ["metric", med]:
                return replace(route, med=int(med))
        return route

    def table(self, routes, vrf):
        return "".join(
            f"\ninet.0: 9 destinations, 9 routes\n* {prefix} (1 entry, 1 announced)\n"
            f"     Nexthop: Self\n     AS path: {spaced(route.path[:-1])} [{route.path[-1]}] I\n"
            + f"     Communities: {spaced(map(member_of, sorted(route.communities)))}\n"
            * bool(route.communities)
            for prefix, route in routes.items()
        )


def to_curly(statements, indent):
    def heading(words):
        return words[: 2 if words[0] in NAMED else 1]

    order = list(dict.fromkeys(map(heading, statements)))
    for head, members in groupby(
        sorted(statements, key=lambda s: order.index(heading(s))), heading
    ):
        rests = [rest for each in members if (rest := each[len(head) :])]
        if head == ("export",) and len(rests) > 1:
            yield f"{indent}export [ {' '.join(map(quoted, rests))} ];"
        elif len(rests) <= 1 and sum(map(len, rests)) <= 2:
            yield f"{indent}{quoted(head + sum(rests, ()))};"
        else:
            yield f"{indent}{quoted(head)} {{"
            yield from to_curly(rests, indent + "    ")
            yield f"{indent}}}"


def from_curly(text):
    parents = []
    for line in map(str.strip, text.split("\n")):
        if line.endswith("{"):
            parents.append(words_of(line[:-1]))
        elif line == "}":
            parents.pop()
        elif line.endswith(";"):
            head, _, members = line[:-1].partition(" [ ")
            for member in words_of(members)[:-1] or [None]:
                yield sum(parents, ()) + words_of(head) + ((member,) if member else ())
