"""IOS-XR, after the routing policy chapter of Cisco's configuration guide."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

from tests.platforms.simulators.base import Rejected, Route, asn_of, in_range, spaced
from tests.platforms.simulators.modal import Modal, found, value

DEFINITION = re.compile(r"^route-policy ([\w-]+)(.*)\n((?:.*\n)*?)end-policy\n", re.M)
STATEMENT = (
    r"#.*|(if|elseif) .+ then|else|endif|pass|drop|done|apply \S.*"
    r"|prepend as-path [\d.]+ [1-9]\d*|set (community|med) .*"
    r"|set large-community \(\d+:\d+:\d+\) additive|set extcommunity rt \(\d+:\d+\) additive"
)

KINDS = {"community": "standard", "large-community": "large", "extcommunity": "extended"}
SWITCHES = {
    "send-community-ebgp": ("standard", "large"),
    "send-extended-community-ebgp": ("extended",),
}
SWITCH = r"(send-(?:extended-)?community-ebgp)(?: inheritance-disable)?"


class Dropped(Exception):
    pass


class Done(Exception):
    pass


@dataclass
class Verdict:
    """Conditions see `original`; actions change `route`, and pass it."""

    prefix: object
    original: Route
    route: Route
    passed: bool = False


def expanded(node, path, groups, root):
    """A node's own lines, then those of its groups, the innermost first."""
    applied, excluded = (
        (value([node], rf"{w}-group (.+)") or "").split() for w in ("apply", "exclude")
    )
    groups = [name for name in applied + groups if name not in excluded]
    lines = dict(node)
    for name in groups:
        offers = [root[f"group {name}"]]
        for step in path:
            offers = [
                below
                for each in offers
                for line, below in each.items()
                if line == step or ("'" in line and re.fullmatch(line.replace("'", ""), step))
            ]
        for line in (line for each in offers for line in each if "'" not in line):
            lines.setdefault(line, {})
    return {line: expanded(below, (*path, line), groups, root) for line, below in lines.items()}


class IosXr(Modal):
    GRAMMAR: ClassVar = {
        "top": {r"router bgp [\d.]+": "bgp"},
        "bgp": {r"vrf \S+": "bgp", r"neighbor \S+": "neighbor"},
        "neighbor": {r"address-family ipv[46] unicast": "family", r"(no )?shutdown": None},
        "family": {r"(no )?route-policy \S.* out": None, f"(no )?{SWITCH}": None},
    }
    SINGLE = (*Modal.SINGLE, SWITCH)

    def __init__(self, text):
        super().__init__(DEFINITION.sub("", text))
        self.policies = {
            each[1]: (each[2], each[3].splitlines()) for each in DEFINITION.finditer(text)
        }
        self.defining = None

    def text(self):
        definitions = (
            "\n".join([f"route-policy {name}{parameters}", *lines, "end-policy", "!", ""])
            for name, (parameters, lines) in self.policies.items()
        )
        return "".join(definitions) + super().text()

    def apply(self, lines):
        for line in [lines] if isinstance(lines, str) else lines:
            at_top = len(self.modes) == 1
            if self.defining is not None and line == "end-policy":
                self.defining = None
            elif self.defining is not None:
                if not re.fullmatch(STATEMENT, line.strip()):
                    raise Rejected(line)
                self.defining.append(line)
            elif at_top and (heading := re.fullmatch(r"route-policy ([\w-]+)(\(.*\))?", line)):
                self.defining = []
                self.policies[heading[1]] = heading[2] or "", self.defining
            elif at_top and line.startswith("no route-policy "):
                if f"route-policy {line.split()[2]} out" in super().text():
                    raise Rejected(f"{line}: the policy is in use")
                del self.policies[line.split()[2]]
            else:
                super().apply([line])

    def sent(self, neighbor, prefix, vrf, route):
        header = found(self.root, r"router bgp (\S+)")[0]
        bgp = self.inheriting()[header[0]]
        own = (bgp[f"vrf {vrf}"] if vrf else bgp)[f"neighbor {neighbor}"]
        group = value([own], r"use neighbor-group (\S+)")
        levels = [own, bgp.get(f"neighbor-group {group}", {})]
        families = [each.get(f"address-family ipv{prefix.version} unicast", {}) for each in levels]
        call = value(families, r"route-policy (.+) out")
        verdict = Verdict(prefix, route, route)
        try:
            if call:
                self.run(call, verdict)
        except Dropped:
            return None
        except Done:
            verdict.passed = True
        asn = asn_of(value(levels, r"local-as (\S+).*") or header[1])
        for word, kinds in SWITCHES.items():
            if value(families, f"({word}.*)") != word:
                verdict.route = verdict.route.less(kinds)
        return verdict.route.prepended([asn]) if verdict.passed else None

    def inheriting(self):
        has_groups = found(self.root, r"group \S+")
        return expanded(self.root, (), [], self.root) if has_groups else self.root

    def run(self, call, verdict):
        name, _, arguments = call.partition("(")
        parameters, lines = self.policies[name]
        text = "\n".join(lines)
        pairs = zip(
            re.findall(r"\$\w+", parameters), re.findall(r"[^\s,)]+", arguments), strict=True
        )
        for parameter, argument in pairs:
            text = text.replace(parameter, argument)
        # For each open `if`: whether this branch runs, and whether an earlier one did.
        branches = []
        for line in map(str.strip, text.splitlines()):
            keyword, _, rest = line.partition(" ")
            if keyword == "if":
                branches.append((False, not all(runs for runs, _ in branches)))
            if keyword in ("if", "elseif", "else"):
                spent = branches[-1][1]
                runs = not spent and (keyword == "else" or self.holds(rest[:-5], verdict))
                branches[-1] = runs, spent or runs
            elif keyword == "endif":
                branches.pop()
            elif keyword != "#" and all(runs for runs, _ in branches):
                self.execute(line, verdict)

    def execute(self, line, verdict):
        match line.split():
            case ["drop"]:
                raise Dropped
            case ["done"]:
                raise Done
            case ["apply", *call]:
                return self.run(" ".join(call), verdict)
            case ["prepend", "as-path", "most-recent", times]:
                verdict.route = verdict.route.prepended(verdict.route.path[:1] * int(times))
            case ["prepend", "as-path", asn, times]:
                verdict.route = verdict.route.prepended([asn_of(asn)] * int(times))
            case ["set", attribute, *rest] if attribute in KINDS:
                kept = verdict.route.less([] if rest[-1] == "additive" else [KINDS[attribute]])
                community = re.search(r"\((.*)\)", line)[1].replace("graceful-shutdown", "65535:0")
                verdict.route = kept.tagged("rt:" * (rest[0] == "rt") + community)
            case ["delete", attribute, *_, "all"]:
                verdict.route = verdict.route.less([KINDS[attribute]])
            case ["set", "med", med]:
                verdict.route = replace(verdict.route, med=int(med))
        verdict.passed = True
        return None

    def holds(self, condition, verdict):
        if " and " in condition:
            return all(self.holds(each, verdict) for each in condition.split(" and "))
        if condition.startswith("apply "):
            # True if the policy passed or changed the route; a `done` alone is false.
            inner = replace(verdict, passed=False)
            with suppress(Done):
                self.run(condition.removeprefix("apply "), inner)
            verdict.route = inner.route
            return inner.passed
        if condition.startswith("not "):
            return not self.holds(condition.removeprefix("not "), verdict)
        if condition == "as-path is-local":
            return not verdict.original.path
        if community := re.fullmatch(r"community matches-any \((\S+)\)", condition):
            return community[1] in verdict.original.communities
        inline, name = re.fullmatch(r"destination in (?:\((.*)\)|(\S+))", condition).groups()
        members = [
            each.split()
            for each in (inline or " ".join(self.root[f"prefix-set {name}"])).split(",")
        ]
        return any(in_range(verdict.prefix, network, options) for network, *options in members)

    def show(self, command):
        if " advertised neighbor " not in command:
            return super().show(command)
        neighbor, vrf = self.subject(command)
        lines = ["Thu Feb 22 15:01:35.293 UTC"]
        for prefix in (each for each in self.originated if (":" in each) == ("ipv6" in command)):
            if route := self.export(neighbor, prefix, vrf):
                standard, extended = (
                    route.less({*KINDS.values()} - {k}) for k in ("standard", "extended")
                )
                lines += [
                    f"{prefix} is advertised to {neighbor}",
                    "Received Path ID 0, Local Path ID 1, version 7",
                    "  Attributes after inbound policy was applied:",
                    "    community: 64496:999",
                    "  Attributes after outbound policy was applied:",
                    f"    aspath: {spaced(route.path[1:])}",
                    f"    community: {spaced(sorted(standard.communities))}",
                    f"    extended community: {spaced(sorted(extended.communities)).upper()}",
                    "",
                ]
        return "\n".join(lines).replace("65535:0", "graceful-shutdown")

    def table(self, routes, vrf):
        rows = (
            f"{p:18} 198.18.0.0      Local           {spaced(r.path)}i" for p, r in routes.items()
        )
        return "\n".join(["Network            Next Hop        From            AS Path", *rows, ""])
