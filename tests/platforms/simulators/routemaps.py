"""FRR, IOS, NX-OS and EOS. Where the documents leave room, these take the unkind reading."""

import json
import re
from dataclasses import replace
from typing import ClassVar

from tests.platforms.simulators.base import Rejected, asn_of, in_range, kind_of, remembered, spaced
from tests.platforms.simulators.modal import Modal, found, value

NAME = r"[\w.-]+"
LIST_RULE = r"seq \d+ (?:permit|deny) \S+/\d+(?: [gl]e \d+)*"
TOP = {
    rf"(ip|ipv6) prefix-list {NAME} {LIST_RULE}": None,
    rf"no (ip|ipv6) prefix-list {NAME}( {LIST_RULE})?": None,
    rf"route-map {NAME} (permit|deny) \d+": "entry",
    rf"no route-map {NAME}( (permit|deny) \d+)?": None,
    r"router bgp [\d.]+( vrf \S+)?": "bgp",
}
ENTRY = {
    r"description .{1,90}|no description": None,
    r"(no )?match \S.*": None,
    r"(no )?set (community|metric) \S.*": None,
    r"set large-community( \d+:\d+:\d+)+( additive)?": None,
    r"set extcommunity rt( \d+:\d+)+( additive)?": None,
    r"set as-path prepend( [\d.]+| auto| last-as| repeat)+|no set as-path prepend.*": None,
}
NEIGHBOR_LINE = {r"(no )?neighbor \S+ \S.*": None}
IOS_NEIGHBOR_LINE = {**NEIGHBOR_LINE, r"no neighbor \S+": None}
KINDS = {"community": "standard", "large-community": "large", "extcommunity": "extended"}
EVERY_KIND = frozenset(KINDS.values())
# Large communities go with standard ones.
CISCO_SENDS = {"": {"standard", "large"}, " extended": {"extended"}, " both": EVERY_KIND}


class RouteMapDevice(Modal):
    GSHUT = "graceful-shutdown"
    MISSING_LIST_MATCHES = True
    MISSING_MAP_PERMITS = False
    # Whether a route that continued, and matched nothing more, is permitted.
    FALLS_THROUGH = True
    PREPENDS_ADD_UP = True
    # The prefixes that a `summary-only` aggregate hides.
    suppressed = ()

    def add(self, node, line):
        if header := re.fullmatch(r"(route-map \S+) (permit|deny) (\d+)", line):
            other = "deny" if header[2] == "permit" else "permit"
            node.pop(f"{header[1]} {other} {header[3]}", None)
        if values := re.fullmatch(r"set community ([\d: ]+) additive", line):
            named = sorted(map(self.community, values[1].split()), reverse=True)
            line = f"set community {spaced(map(self.printed, named))} additive"
        return super().add(node, line)

    def printed(self, community):
        """A router does not give a community back as it was typed."""
        return self.GSHUT if community == "65535:0" else community

    def community(self, word):
        if word.isdecimal():
            return f"{int(word) >> 16}:{int(word) & 0xFFFF}"
        return "65535:0" if word == self.GSHUT else word

    def kinds_sent(self, neighbor, version, vrf):
        said = self.setting(neighbor, version, vrf, r"(send-community.*)")
        return CISCO_SENDS[said.removeprefix("send-community")] if said else set()

    def sent(self, neighbor, prefix, vrf, route):
        router_asn, local_as, name = self.session(neighbor, prefix.version, vrf)
        self.own_asn = asn_of(local_as or router_asn)
        if self.filtered(neighbor, prefix, vrf, name):
            return None
        name = self.way_round(neighbor, prefix, vrf, route) or name
        if name and self.entries(name):
            route = self.evaluate(name, prefix, route)
        elif name and not self.MISSING_MAP_PERMITS:
            return None
        unsent = EVERY_KIND - self.kinds_sent(neighbor, prefix.version, vrf)
        return route and route.prepended([self.own_asn]).less(unsent)

    def setting(self, neighbor, version, vrf, pattern):
        """The value of a neighbor's statement, its own or its group's."""
        return flat_lookup(self.scopes(version, vrf), neighbor, pattern)

    def filtered(self, neighbor, prefix, vrf, outbound_map):
        name = self.setting(neighbor, prefix.version, vrf, r"prefix-list (\S+) out")
        return name and not self.listed("ip" if prefix.version == 4 else "ipv6", name, prefix)

    def way_round(self, neighbor, prefix, vrf, route):
        """The map that decides in place of the outbound one."""
        if str(prefix) in self.suppressed:
            return self.setting(neighbor, prefix.version, vrf, r"unsuppress-map (\S+)") or "(none)"
        return None

    def prepends(self, words, route):
        match words:
            case ["last-as", count]:
                return route.path[:1] * int(count)
            case [*asns, "repeat", count]:
                return self.prepends(asns, route) * int(count)
        return [self.own_asn if word == "auto" else asn_of(word) for word in words]

    @remembered
    def entries(self, name):
        headers = found(self.root, rf"route-map {re.escape(name)} (permit|deny) (\d+)")
        return sorted((int(each[2]), each[1], self.root[each[0]]) for each in headers)

    @remembered
    def evaluate(self, name, prefix, route):
        original, resume, permitted = route, 0, False
        for sequence, action, lines in self.entries(name):
            if sequence < resume:
                continue
            matched = all(self.matches(line, prefix, route) for line in lines) and route
            if matched and (sub := value([lines], r"sub-route-map (\S+)")) and self.entries(sub):
                matched = self.evaluate(sub, prefix, route)
            if not matched:
                permitted = permitted and self.FALLS_THROUGH
                continue
            if action == "deny":
                return None
            route = self.act(lines, matched, original)
            if (called := value([lines], r"call (\S+)")) and self.entries(called):
                route = self.evaluate(called, prefix, route)
            jump = found(lines, r"(?:continue|on-match next|on-match goto) ?(\d*)")
            if not route or not jump:
                return route
            resume, permitted = int(jump[0][1] or 0), True
        return route if permitted else None

    def act(self, lines, route, original):
        for match in found(lines, r"set as-path prepend (.*)"):
            route = route if self.PREPENDS_ADD_UP else replace(route, path=original.path)
            route = route.prepended(self.prepends(match[1].split(), route))
        for match in found(lines, r"set comm-list (\S+) delete"):
            route = replace(route, communities=route.communities - {self.member(match[1])})
        for match in found(lines, r"set (\S*community) (.+?)( additive)?"):
            kind, words = KINDS[match[1]], set(match[2].split()) - {"rt", "none"}
            route = route if match[3] or self.always_adds(kind) else route.less([kind])
            route = route.tagged(*("rt:" * (kind == "extended") + self.community(w) for w in words))
        for match in found(lines, r"set metric (\d+)"):
            route = replace(route, med=int(match[1]))
        return route

    def always_adds(self, kind):
        return False

    def member(self, name):
        return value([self.root], rf"\w+ community-list standard {name} .*permit (\S+)")

    @remembered
    def matches(self, line, prefix, route):
        match line.split():
            case ["match", family, "address", "prefix-list", *names]:
                return any(self.listed(family, name, prefix) for name in names)
            case ["match", "community", name]:
                return self.member(name) in route.communities
            case ["match", "as-path", name]:
                pattern = value([self.root], rf"\w+ as-path access-list {name} .*permit (\S+)")
                return bool(re.search(pattern, spaced(route.path)))
            case ["match", "route-type" | "tag", _]:
                return False
            case ["match", "metric", med]:
                return route.med == int(med)
            case ["match", *_]:
                raise Rejected(line)
        return True

    @remembered
    def listed(self, family, name, prefix):
        header = f"{family} prefix-list {name}"
        rules = [each[1] for each in found(self.root, rf"{re.escape(header)} (seq .*)")]
        rules = [rule.split() for rule in (*rules, *self.root.get(header, ()))]
        if not rules:
            return self.MISSING_LIST_MATCHES
        for _, _, action, network, *options in sorted(rules, key=lambda rule: int(rule[1])):
            if in_range(prefix, network, options):
                return action == "permit"
        return False

    def bgp(self, suffix=""):
        header = found(self.root, rf"router bgp (\S+){suffix}")[0]
        return header[1], self.root[header[0]]

    def table(self, routes, vrf):
        """The path column is pre-policy, and IOS omits a classful length."""
        rows = (f" *>   {self.spell(prefix):18} 0.0.0.0        0     32768 i" for prefix in routes)
        return "\n".join(["     Network          Next Hop    Metric LocPrf Weight Path", *rows, ""])

    def spell(self, prefix):
        return prefix


def flat_lookup(scopes, neighbor, pattern):
    """A `neighbor X ...` value: the neighbor's own, else its group's."""
    member = rf"neighbor (?:interface )?{neighbor} (?:interface )?peer.group (\S+).*"
    group = value(scopes, member)
    return value(scopes, rf"neighbor {neighbor} {pattern}") or value(
        scopes, rf"neighbor {group} {pattern}"
    )


class Frr(RouteMapDevice):
    MISSING_LIST_MATCHES = False
    FALLS_THROUGH = False
    SINGLE = (*Modal.SINGLE, r"(set as-path prepend) .*", r"(match \S+ address prefix-list) .*")
    GRAMMAR: ClassVar = {
        "top": TOP,
        "entry": {
            **ENTRY,
            rf"(no )?call {NAME}|(no )?on-match (next|goto \d+)|no on-match goto": None,
        },
        "bgp": {r"address-family ipv[46] unicast": "family", **NEIGHBOR_LINE},
        "family": NEIGHBOR_LINE,
    }

    def lines(self, node, depth):
        for line, below in node.items():
            yield from super().lines({line: below}, depth)
            if line.startswith("address-family"):
                yield " exit-address-family"

    def scopes(self, version, vrf):
        bgp = self.bgp(f" vrf {vrf}" if vrf else "")[1]
        return [bgp.get(f"address-family ipv{version} unicast", {}), bgp]

    def remove(self, node, start):
        return (
            self.add(node, f"no {start}")
            if "send-community" in start
            else super().remove(node, start)
        )

    def always_adds(self, kind):
        return kind == "extended"

    def kinds_sent(self, neighbor, version, vrf):
        family, bgp = self.scopes(version, vrf)
        group = value([bgp], rf"neighbor {neighbor} peer-group (\S+)")
        lines = found(family, rf"no neighbor (?:{neighbor}|{group}) send-community ?(.*)")
        off = {each[1] or "standard" for each in lines}
        return set() if "all" in off else EVERY_KIND - off

    def way_round(self, neighbor, prefix, vrf, route):
        """After a scan that finds the condition true."""
        name = self.setting(neighbor, prefix.version, vrf, r"advertise-map (\S+) exist-map \S+")
        if name and self.evaluate(name, prefix, route):
            return name
        return super().way_round(neighbor, prefix, vrf, route)

    @remembered
    def session(self, neighbor, version, vrf):
        asn, bgp = self.bgp(f" vrf {vrf}" if vrf else "")
        scopes = self.scopes(version, vrf)
        name = flat_lookup(scopes, neighbor, r"route-map (\S+) out")
        listed = flat_lookup(scopes, neighbor, r"prefix-list (\S+) out")
        unfiltered = None if listed or "no bgp ebgp-requires-policy" in bgp else "(nothing)"
        return asn, flat_lookup(scopes, neighbor, r"local-as (\S+).*"), name or unfiltered

    def state(self, neighbor, state):
        return json.dumps({neighbor: {"bgpState": state}})

    def table(self, routes, vrf):
        paths = {prefix: {"path": spaced(route.path[1:])} for prefix, route in routes.items()}
        return json.dumps({"advertisedRoutes": paths})


class Ios(RouteMapDevice):
    """A second `set as-path prepend` or `match` adds to the first."""

    GSHUT = "gshut"
    SINGLE = (*Modal.SINGLE, r"(neighbor \S+ send-community).*")
    GRAMMAR: ClassVar = {
        "top": TOP,
        "entry": {**ENTRY, r"continue( \d+)?|no continue": None},
        "bgp": {r"address-family ipv[46]( vrf \S+)?": "family", **IOS_NEIGHBOR_LINE},
        "family": IOS_NEIGHBOR_LINE,
    }

    def lines(self, node, depth):
        families_last = sorted(node.items(), key=lambda each: each[0].startswith("address-family"))
        return super().lines(dict(families_last), depth)

    def remove(self, node, start):
        """Removing a neighbor or a group takes all its lines, in every family."""
        if whole := re.fullmatch(r"(neighbor \S+)( peer-group)?", start):
            bgp = self.bgp()[1]
            for scope in (bgp, *bgp.values()):
                for match in found(scope, rf"(no )?{whole[1]} .*"):
                    del scope[match[0]]
        elif start.endswith(" activate") and start not in node:
            node[f"no {start}"] = {}
        elif (
            both := start.replace("community extended", "community both")
        ) != start and both in node:
            self.add(node, start.removesuffix(" extended"))
        else:
            super().remove(node, start)

    def scopes(self, version, vrf):
        bgp = self.bgp()[1]
        family = bgp.get(f"address-family ipv{version}" + (f" vrf {vrf}" if vrf else ""), {})
        return [family] if vrf else [family, bgp]

    def filtered(self, neighbor, prefix, vrf, outbound_map):
        exists = self.setting(neighbor, prefix.version, vrf, r"remote-as (?!65535$)(.*)")
        shut = self.setting(neighbor, prefix.version, vrf, "(shutdown)")
        return shut or not exists or super().filtered(neighbor, prefix, vrf, outbound_map)

    def add(self, node, line):
        if line.startswith("set as-path prepend") and len(line.split()) > 13:
            raise Rejected(line)
        bound = re.fullmatch(r"neighbor (\S+) route-map \S+ out", line)
        if bound and value([node, self.bgp()[1]], rf"neighbor {bound[1]} peer-group (\S+)"):
            raise Rejected("% Invalid command for a peer-group member")
        # Outside an address family, a policy is about IPv4.
        node = node.get("address-family ipv4", node) if bound else node
        return super().add(node, line)

    @remembered
    def session(self, neighbor, version, vrf):
        asn, bgp = self.bgp()
        scopes = self.scopes(version, vrf)
        template = flat_lookup(scopes, neighbor, r"inherit peer-policy (\S+)")
        name = flat_lookup(scopes, neighbor, r"route-map (\S+) out") or value(
            [bgp.get(f"template peer-policy {template}", {})], r"route-map (\S+) out"
        )
        return asn, flat_lookup(scopes, neighbor, r"local-as (\S+).*"), name

    def printed(self, community):
        high, low = map(int, community.split(":"))
        return self.GSHUT if community == "65535:0" else high << 16 | low

    def kinds_sent(self, neighbor, version, vrf):
        template = self.setting(neighbor, version, vrf, r"inherit peer-policy (\S+)")
        said = value(
            [self.bgp()[1].get(f"template peer-policy {template}", {})], "send-community(.*)"
        )
        return super().kinds_sent(neighbor, version, vrf) or CISCO_SENDS.get(said, set())

    def spell(self, prefix):
        return prefix.removesuffix("/24").upper()


class Nxos(RouteMapDevice):
    """Of the prepends in two entries, only the last counts."""

    INDENT = "  "
    PREPENDS_ADD_UP = False
    GRAMMAR: ClassVar = {
        "top": TOP,
        "entry": {**ENTRY, r"(no )?continue \d+": None},
        "bgp": {r"vrf \S+": "bgp", r"neighbor \S+": "neighbor"},
        "neighbor": {r"address-family ipv[46] unicast": "family", r"(no )?shutdown": None},
        "family": {
            rf"(no )?(route-map {NAME} out|unsuppress-map {NAME})": None,
            r"(no )?send-community( extended| both)?": None,
        },
    }

    def configure(self, line):
        """`both` is kept as two lines."""
        parts = [line[:-5], f"{line[:-5]} extended"] if line.endswith("community both") else [line]
        for part in parts:
            super().configure(part)

    def remove(self, node, start):
        return node.pop(start) if start == "send-community" else super().remove(node, start)

    def kinds_sent(self, neighbor, version, vrf):
        lines = (
            e
            for each in self.families(neighbor, version, vrf)
            for e in found(each, "send-community(.*)")
        )
        return {kind for line in lines for kind in CISCO_SENDS[line[1]]}

    def levels(self, neighbor, vrf):
        bgp = self.bgp()[1]
        own = (bgp[f"vrf {vrf}"] if vrf else bgp)[f"neighbor {neighbor}"]
        return [own, bgp.get("template peer " + (value([own], r"inherit peer (\S+)") or ""), {})]

    def families(self, neighbor, version, vrf):
        heading = f"address-family ipv{version} unicast"
        return [each.get(heading, {}) for each in self.levels(neighbor, vrf)]

    def setting(self, neighbor, version, vrf, pattern):
        return value(self.families(neighbor, version, vrf)[:1], pattern)

    @remembered
    def session(self, neighbor, version, vrf):
        local_as = value(self.levels(neighbor, vrf), r"local-as (\S+).*")
        name = value(self.families(neighbor, version, vrf), r"route-map (\S+) out")
        return self.bgp()[0], local_as, name


class Eos(RouteMapDevice):
    INDENT = "   "
    MISSING_MAP_PERMITS = True
    PREPENDS_ADD_UP = False
    STATE = "  BGP state is {}, up for 00:10:00"
    GSHUT = "GSHUT"
    SINGLE = (*Frr.SINGLE, r"(neighbor \S+ send-community).*")
    GRAMMAR: ClassVar = {
        "top": {**TOP, rf"(ip|ipv6) prefix-list {NAME}": "list"},
        "list": {LIST_RULE: None},
        "entry": {
            **ENTRY,
            rf"sub-route-map {NAME}|(no )?continue( \d+)?": None,
            r"set extcommunity( rt \d+:\d+)+ additive": None,
        },
        "bgp": {r"vrf \S+": "bgp", r"address-family ipv[46]": "family", **NEIGHBOR_LINE},
        "family": NEIGHBOR_LINE,
    }

    def scopes(self, version, vrf):
        bgp = self.bgp()[1]
        scope = bgp[f"vrf {vrf}"] if vrf else bgp
        return [scope.get(f"address-family ipv{version}", {}), scope, bgp]

    def configure(self, line):
        super().configure(re.sub("^default ", "no ", line))

    def kinds_sent(self, neighbor, version, vrf):
        """It is not taken from an address family."""
        scopes, pattern = self.scopes(version, vrf)[1:], "(send-community.*)"
        said = flat_lookup(scopes, neighbor, pattern) or flat_lookup(scopes, "default", pattern)
        return (set(said.split()[1:]) or EVERY_KIND) if said else set()

    def filtered(self, neighbor, prefix, vrf, outbound_map):
        """A map puts the neighbor's prefix-list out of use."""
        return not outbound_map and super().filtered(neighbor, prefix, vrf, outbound_map)

    @remembered
    def session(self, neighbor, version, vrf):
        asn, scopes = self.bgp()[0], self.scopes(version, vrf)
        name = flat_lookup(scopes, neighbor, r"route-map (\S+) out")
        return asn, flat_lookup(scopes, neighbor, r"local-as (\S+).*"), name

    def table(self, routes, vrf):
        entries = {prefix: {"bgpRoutePaths": [self.path(each)]} for prefix, each in routes.items()}
        return json.dumps({"vrfs": {vrf or "default": {"bgpRouteEntries": entries}}})

    def path(self, route):
        lists = {
            "standard": "communityList",
            "large": "largeCommunityList",
            "extended": "extCommunityList",
        }
        detail = {name: [] for name in lists.values()}
        for each in sorted(route.communities):
            detail[lists[kind_of(each)]].append(
                self.printed(each).replace("rt:", "Route-Target-AS:")
            )
        return {"asPathEntry": {"asPath": f"{spaced(route.path)} i"}, "routeDetail": detail}
