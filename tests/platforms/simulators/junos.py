"""Junos: a list of `set` statements, and export chains."""

import shlex
from dataclasses import replace
from functools import cache
from itertools import groupby

from tests.platforms.simulators.base import Device, Rejected, asn_of, network_of, remembered, spaced

# A statement of these has one value; any other, such as `export`, adds to a list.
SINGLE = ("as-path-prepend", "peer-as", "metric", "description")
# In the curly form, these stand on one line with the word after them.
NAMED = ("group", "neighbor", "policy-statement", "term", "prefix-list", "community", "family")


@cache
def words_of(line):
    return tuple(shlex.split(line, comments=True))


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
                case ["delete", *path] if self.under(*path):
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
        return [each[len(path) :] for each in self.statements if each[: len(path)] == path]

    def sent(self, neighbor, prefix, vrf, route):
        bgp = ("routing-instances", vrf, "protocols", "bgp") if vrf else ("protocols", "bgp")
        group = next(s[0] for s in self.under(*bgp, "group") if s[1:3] == ("neighbor", neighbor))
        levels = [(*bgp, "group", group, "neighbor", neighbor), (*bgp, "group", group), bgp]
        chain, local_as = (
            next(filter(None, (self.under(*level, key) for level in levels)), [])
            for key in ("export", "local-as")
        )
        asn = asn_of((local_as or self.under("routing-options", "autonomous-system"))[0][0])
        # By default, only what BGP learned is exported.
        verdict = "accept" if route.path else "reject"
        learned = route.path
        for (name,) in chain:
            route, ending = self.evaluate(name, prefix, route)
            if ending:
                verdict = ending
                break
        # Unlike elsewhere, prepends go ahead of the automatic ASN.
        path = (*route.path[: len(route.path) - len(learned)], asn, *learned)
        return replace(route, path=path) if verdict == "accept" else None

    def evaluate(self, name, prefix, route):
        statements = self.under("policy-options", "policy-statement", name, "term")
        if not statements:
            raise Rejected(f"policy {name} is referenced but not defined")
        for term in dict.fromkeys(each[0] for each in statements):
            tests, actions = (
                [s[2:] for s in statements if s[:2] == (term, key)] for key in ("from", "then")
            )
            if not self.matches(tests, prefix, route):
                continue
            for action in actions:
                route = self.act(action, route)
            for ending in ("accept", "reject"):
                if (ending,) in actions:
                    return route, ending
            if ("next", "policy") in actions:
                break
        return route, None

    def matches(self, tests, prefix, route):
        filters = [each[1:] for each in tests if each[0] == "route-filter"]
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
        for kind, name, *_ in tests:
            if kind == "community" and self.members(name) not in route.communities:
                return False
            # The only expression here is "()": an empty path, earlier prepends counted.
            if kind == "as-path" and route.path:
                return False
        return True

    def members(self, community):
        return self.under("policy-options", "community", community, "members")[0][0]

    def act(self, action, route):
        match action:
            case ["as-path-prepend", asns]:
                return route.prepended(map(asn_of, asns.split()))
            case ["community", "add", name]:
                return route.tagged(self.members(name))
            case ["metric", med]:
                return replace(route, med=int(med))
        return route

    def table(self, routes, vrf):
        return "".join(
            f"\ninet.0: 9 destinations, 9 routes\n* {prefix} (1 entry, 1 announced)\n"
            f"     Nexthop: Self\n     AS path: {spaced(route.path[:-1])} [{route.path[-1]}] I\n"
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
