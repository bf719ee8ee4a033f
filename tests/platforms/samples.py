"""One operator's intent, written in each platform's configuration language."""

import random
from dataclasses import dataclass, replace
from ipaddress import ip_network
from itertools import product

PLATFORMS = ("frr", "bird", "ios", "iosxr", "nxos", "eos", "junos")
# Test, live, another of ours, a more-specific of the test prefix, and somebody else's.
PREFIXES = {
    4: ("198.51.100.0/24", "203.0.113.0/24", "198.18.8.0/24", "198.51.100.128/25", "198.19.0.0/16"),
    6: (
        "2001:db8:a::/48",
        "2001:db8:b::/48",
        "2001:db8:c::/48",
        "2001:db8:a:8000::/49",
        "3fff::/32",
    ),
}
NEIGHBORS = {4: ("198.18.0.1", "198.18.0.3"), 6: ("2001:db8:f::1", "2001:db8:f::3")}
TAG = "64496:7"


@dataclass(frozen=True)
class Rule:
    """`verdict` is permit, deny, or next: act and go on."""

    verdict: str = "permit"
    prefixes: tuple = ()
    or_longer: bool = False
    if_tagged: bool = False
    if_local: bool = False
    prepend: tuple = ()
    community: str | None = None
    med: int | None = None


@dataclass(frozen=True)
class Operator:
    """Both neighbors share the rules, bound on each or inherited from a group."""

    rules: tuple = (Rule(prefixes=PREFIXES[4][:2], community="64500:100"),)
    inherited: bool = False
    version: int = 4
    vrf: str | None = None
    asn: int = 64500
    asdot: bool = False
    local_as: int | None = None
    bare_done: bool = False
    # On a route-map platform, the second neighbor has a map of its own with the same rules.
    own_maps: bool = False
    # On IOS, NX-OS and EOS, the neighbors have `send-community` for every kind.
    sends: bool = True

    @property
    def neighbors(self):
        return NEIGHBORS[self.version]

    @property
    def prefixes(self):
        return tuple(map(ip_network, PREFIXES[self.version]))

    @property
    def seen_asn(self):
        return self.local_as or self.asn

    def spell(self, asn):
        return f"{asn >> 16}.{asn & 0xFFFF}" if self.asdot and asn > 0xFFFF else str(asn)


def generated(seed, **fixed):
    """An operator of arbitrary habits."""
    draw = random.Random(seed)
    chance = lambda share: draw.random() < share  # noqa: E731
    habits = {
        "inherited": chance(0.5),
        "version": 6 if chance(0.3) else 4,
        "vrf": "inet" if chance(0.25) else None,
        "asn": 65550 if chance(0.3) else 64500,
        "asdot": chance(0.7),
        "local_as": 64499 if chance(0.25) else None,
        "bare_done": chance(0.4),
    } | fixed
    own = habits["local_as"] or habits["asn"]
    pool = PREFIXES[habits["version"]]
    rules = [
        Rule(
            verdict=draw.choice(["permit"] * 4 + ["deny", "next"]),
            prefixes=tuple(draw.sample(pool, draw.choice([0, 1, 1, 2, 3]))),
            or_longer=chance(0.2),
            if_tagged=chance(0.2),
            if_local=chance(0.15),
            prepend=draw.choice([(), (), (), (own,), (own, own), (64511,)]),
            community=f"64500:{row}" if chance(0.5) else None,
            med=draw.randrange(1, 99) if chance(0.3) else None,
        )
        for row in range(draw.randint(0, 4))
    ]
    rules.append(Rule(prefixes=pool[:2], community="64500:100" if chance(0.6) else None))
    if chance(0.5):
        rules.append(Rule(verdict=draw.choice(["permit", "deny", "deny"])))
    return Operator(tuple(rules), **habits)


def sample(platform, operator=None):
    """The running configuration of a router of this operator's."""
    writers = {"iosxr": _iosxr, "junos": _junos, "bird": _bird}
    platform = platform.split("_")[0]
    lines = writers.get(platform, lambda op: _route_maps(platform, op))(operator or Operator())
    return "".join(f"{line}\n" for line in lines)


def _route_maps(platform, op):
    ip, lists = "ip" if op.version == 4 else "ipv6", "bgp" if platform == "frr" else "ip"
    yield "hostname edge1"
    yield f"{lists} community-list standard TAGGED permit {TAG}"
    yield f"{lists} as-path access-list 1 permit ^$"
    for row, rule in enumerate(op.rules, 1):
        longer = f" le {32 if op.version == 4 else 128}" if rule.or_longer else ""
        for place, prefix in enumerate(rule.prefixes, 1):
            yield f"{ip} prefix-list L{row} seq {5 * place} permit {prefix}{longer}"
    names = ("OUT", "OTHER") if op.own_maps else ("OUT",)
    for name, (row, rule) in product(names, enumerate(op.rules, 1)):
        yield f"route-map {name} {'deny' if rule.verdict == 'deny' else 'permit'} {row * 10}"
        go_on = "on-match next" if platform == "frr" else f"continue {row * 10 + 10}"
        asns = " ".join(map(op.spell if platform != "frr" else str, rule.prepend))
        lines = {
            f"match {ip} address prefix-list L{row}": rule.prefixes,
            "match community TAGGED": rule.if_tagged,
            "match as-path 1": rule.if_local,
            f"set as-path prepend {asns}": rule.prepend,
            f"set community {rule.community} additive": rule.community,
            f"set metric {rule.med}": rule.med,
            go_on: rule.verdict == "next",
        }
        yield from (f" {line}" for line, wanted in lines.items() if wanted)
    bgp = {"frr": _frr_bgp, "ios": _ios_bgp, "eos": _eos_bgp, "nxos": _nxos_bgp}[platform]
    text = "\n".join(bgp(replace(op, inherited=False) if op.own_maps else op))
    yield "route-map OTHER".join(text.rsplit("route-map OUT", 1)) if op.own_maps else text


def _neighbor_lines(op, *, join=None):
    for asn, neighbor in enumerate(op.neighbors, 64501):
        yield f"neighbor {neighbor} remote-as {asn}"
        if join and op.inherited:
            yield f"neighbor {neighbor} {join} TRANSIT"
        if op.local_as:
            yield f"neighbor {neighbor} local-as {op.local_as} no-prepend replace-as"


def _indent(lines, depth=1):
    return [" " * depth + line for line in lines]


def _frr_bgp(op):
    yield f"router bgp {op.asn}" + (f" vrf {op.vrf}" if op.vrf else "")
    yield from _indent(["neighbor TRANSIT peer-group", *_neighbor_lines(op, join="peer-group")])
    yield f" address-family ipv{op.version} unicast"
    for who in ["TRANSIT"] if op.inherited else op.neighbors:
        yield from _indent([f"neighbor {who} activate", f"neighbor {who} route-map OUT out"], 2)
    yield " exit-address-family"


def _ios_bgp(op):
    yield from (f"router bgp {op.spell(op.asn)}", " template peer-policy TRANSIT")
    yield from ("  route-map OUT out", " exit-peer-policy")
    yield from [] if op.vrf else _indent(_neighbor_lines(op))
    yield f" address-family ipv{op.version}" + (f" vrf {op.vrf}" if op.vrf else "")
    yield from _indent(_neighbor_lines(op), 2) if op.vrf else []
    policy = "inherit peer-policy TRANSIT" if op.inherited else "route-map OUT out"
    for who in op.neighbors:
        yield from [
            f"  neighbor {who} activate",
            *[f"  neighbor {who} send-community both"] * op.sends,
        ]
        yield f"  neighbor {who} {policy}"
    yield from (" exit-address-family", "end")


def _eos_bgp(op):
    yield from (f"router bgp {op.spell(op.asn)}", " neighbor TRANSIT peer group")
    yield " neighbor TRANSIT route-map OUT out"
    lines = [*_neighbor_lines(op, join="peer group")]
    lines += [f"neighbor {who} send-community" for who in op.neighbors if op.sends]
    lines += [] if op.inherited else [f"neighbor {who} route-map OUT out" for who in op.neighbors]
    lines += [f"address-family ipv{op.version}", *(f" neighbor {n} activate" for n in op.neighbors)]
    yield from _indent([f"vrf {op.vrf}", *_indent(lines)] if op.vrf else lines)


def _block_bgp(op, define, use, bind):
    family = [f" address-family ipv{op.version} unicast", f"  {bind} out"]
    yield from (f"router bgp {op.spell(op.asn)}", *_indent([f"{define} TRANSIT", *family]))
    lines = []
    for asn, neighbor in enumerate(op.neighbors, 64501):
        lines += [f"neighbor {neighbor}", f" remote-as {asn}"]
        lines += [f" local-as {op.local_as} no-prepend replace-as"] if op.local_as else []
        lines += [f" {use} TRANSIT"] if op.inherited else family
    yield from _indent([f"vrf {op.vrf}", *_indent(lines)] if op.vrf else lines)


def _nxos_bgp(op):
    for line in _block_bgp(op, "template peer", "inherit peer", "route-map OUT"):
        yield line
        if line.endswith(" out") and op.sends:
            indent = line.partition("route-map")[0]
            yield from (f"{indent}send-community", f"{indent}send-community extended")


def _iosxr(op):
    yield "hostname edge1"
    for row, rule in enumerate(op.rules, 1):
        longer = f" le {32 if op.version == 4 else 128}" if rule.or_longer else ""
        if rule.prefixes:
            members = ",\n".join(f"  {prefix}{longer}" for prefix in rule.prefixes)
            yield from (f"prefix-set L{row}", members, "end-set")
    yield "route-policy OUT($med)"
    chained = False
    for row, rule in enumerate(op.rules, 1):
        tests = {
            f"destination in L{row}": rule.prefixes,
            f"community matches-any ({TAG})": rule.if_tagged,
            "as-path is-local": rule.if_local,
        }
        test = " and ".join(each for each, wanted in tests.items() if wanted)
        actions = {
            f"prepend as-path {op.spell((*rule.prepend, 0)[0])} {len(rule.prepend)}": rule.prepend,
            f"set community ({rule.community}) additive": rule.community,
            "set med $med": rule.med,
            "drop": rule.verdict == "deny",
            "done" if op.bare_done else "pass": rule.verdict != "deny",
        }
        everything = "0.0.0.0/0 le 32" if op.version == 4 else "::/0 le 128"
        if chained and not test and rule is op.rules[-1]:
            yield "  else"
        else:
            condition = test or f"destination in ({everything})"
            yield f"  {'elseif' if chained else 'if'} {condition} then"
        yield from _indent((line for line, wanted in actions.items() if wanted), 4)
        if not (chained := rule.verdict != "next" and row < len(op.rules) and bool(test)):
            yield "  endif"
    yield "end-policy"
    for line in _block_bgp(op, "neighbor-group", "use neighbor-group", "route-policy OUT(50)"):
        yield line
        if op.sends and line.endswith(" out"):
            indent = line.partition("route-policy")[0]
            yield from (f"{indent}send-community-ebgp", f"{indent}send-extended-community-ebgp")


def _junos(op):
    options = "set policy-options"
    yield f"set routing-options autonomous-system {op.spell(op.asn)}"
    yield from (f"{options} community TAGGED members {TAG}", f'{options} as-path LOCAL "()"')
    for row, rule in enumerate(op.rules, 1):
        if rule.community:
            yield f"{options} community C{row} members {rule.community}"
        kind = "orlonger" if rule.or_longer else "exact"
        lines = {f"from route-filter {prefix} {kind}": True for prefix in rule.prefixes} | {
            "from community TAGGED": rule.if_tagged,
            "from as-path LOCAL": rule.if_local,
            f'then as-path-prepend "{" ".join(map(op.spell, rule.prepend))}"': rule.prepend,
            f"then community add C{row}": rule.community,
            f"then metric {rule.med}": rule.med,
            {"permit": "then accept", "deny": "then reject", "next": "then next term"}[
                rule.verdict
            ]: True,
        }
        term = f"{options} policy-statement OUT term T{row}"
        yield from (f"{term} {line}" for line, wanted in lines.items() if wanted)
    yield f"{options} policy-statement REST term all then reject"
    group = f"set {f'routing-instances {op.vrf} ' if op.vrf else ''}protocols bgp group TRANSIT"
    yield f"{group} type external"
    yield from [f"{group} local-as {op.local_as}"] if op.local_as else []
    for asn, neighbor in enumerate(op.neighbors, 64501):
        yield f"{group} neighbor {neighbor} peer-as {asn}"
    for level in [group] if op.inherited else [f"{group} neighbor {n}" for n in op.neighbors]:
        yield from (f"{level} export OUT", f"{level} export REST")


def _bird(op):
    """A template shares a filter with no call of ours. Else the operator has written the calls."""
    names = ["anypro_" + neighbor.replace(".", "_").replace(":", "_") for neighbor in op.neighbors]
    names = [f"{name}_vrf458c67" for name in names] if op.vrf else names
    if not op.inherited:
        yield from ('include "anypro.conf";', "# anypro-begin /etc/bird/anypro.conf")
        yield from (f"function {name}() {{ }}" for name in names)
        yield "# anypro-end /etc/bird/anypro.conf"
    for row, name in enumerate([None] if op.inherited else names, 1):
        yield f"filter out{row} {{"
        yield from _indent((_bird_rule(rule, name) for rule in op.rules), 2)
        yield from ("  reject;", "}")
    channel = f"ipv{op.version} {{ import none; export filter out%d; }};"
    shared = f"{channel % 1} " if op.inherited else ""
    yield f"template bgp upstream {{ local as {op.seen_asn}; {shared}}}"
    for row, neighbor in enumerate(op.neighbors, 1):
        yield f"protocol bgp transit{row} from upstream {{"
        yield f"  neighbor {neighbor} as {64500 + row};" + (f' vrf "{op.vrf}";' if op.vrf else "")
        yield from ["}"] if op.inherited else [f"  {channel % row}", "}"]


def _bird_rule(rule, function):
    members = ", ".join(prefix + "+" * rule.or_longer for prefix in rule.prefixes)
    tests = {
        f"net ~ [ {members} ]": rule.prefixes,
        f"({TAG.replace(':', ', ')}) ~ bgp_community": rule.if_tagged,
        "bgp_path.len = 0": rule.if_local,
    }
    actions = [f"bgp_path.prepend({asn});" for asn in rule.prepend]
    actions += (
        [f"bgp_community.add(({rule.community.replace(':', ', ')}));"] if rule.community else []
    )
    actions += [f"bgp_med = {rule.med};"] if rule.med else []
    actions += [f"{function}();"] if function and rule.verdict == "permit" else []
    actions += {"permit": ["accept;"], "deny": ["reject;"], "next": []}[rule.verdict]
    test = " && ".join(each for each, wanted in tests.items() if wanted)
    return f"if {test} then {{ {' '.join(actions)} }}" if test else " ".join(actions)
