"""FRRouting: our map calls the operator's, then prepends."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.bgp_section import NeighborLines, bgp_sections, unicast_family
from anypro_nornir.platforms.policy.communities import KINDS, Kinds
from anypro_nornir.platforms.policy.flow import NOWHERE, Flow
from anypro_nornir.platforms.policy.outline import (
    Block,
    Words,
    config_lines,
    read_outline,
    value_of,
)
from anypro_nornir.platforms.policy.peering import Peering, Speaker, outbound, switch
from anypro_nornir.platforms.policy.templates import Templates
from anypro_nornir.platforms.policy.values import Facts
from anypro_nornir.platforms.routemap.dialect import RouteMapDialect
from anypro_nornir.platforms.routemap.edits import Editor
from anypro_nornir.platforms.routemap.objects import ADVERTISE, UNSUPPRESS
from anypro_nornir.platforms.routemap.sending import ALL, NONE, SEND, send_statements

_IN_ROUTE_MAP = ("match", "set", "call", "on-match", "continue", "description")
_AFTER_ROUTER = (
    *("router", "route-map", "interface", "vrf", "line", "exit", "end"),
    *("ip", "ipv6", "access-list", "bfd"),
)
_SUB_BLOCKS = ("segment-routing srv6", "bmp targets")
_OPEN = "open"
# Earlier releases show a route's communities only as they were before the outbound map.
_SHOWS_COMMUNITIES_SINCE = (10, 3)
SHOWS_COMMUNITIES = "shows-communities"


class FrrConfig(RouteMapDialect):
    """An FRR configuration, running or hand-written."""

    facts = Facts("frr", line_by_line=True, commit_confirm=False, saves_startup=False)
    editor = Editor(" ", replaces=True)
    strict = True
    jump = "on-match goto"
    lowest = 1
    ways_round = (ADVERTISE, UNSUPPRESS)

    def __init__(self, text: str, templates: Templates) -> None:
        root = read_outline(_indented(config_lines(text)))
        self._read(root, templates)
        datacenter = bool(root.find("frr", "defaults", "datacenter"))
        shown = (SHOWS_COMMUNITIES,) if self.release >= _SHOWS_COMMUNITIES_SINCE else ()
        self.peerings = [
            replace(peering, place=peering.place + shown)
            for bgp in bgp_sections(root)
            if "view" not in bgp.words
            for peering in _peerings(bgp, datacenter)
        ]

    def flow(self, peering: Peering, prefix: Prefix) -> Flow:
        # Such is every IPv6 neighbor in IPv4, which is active by default.
        is_mute = not (peering.own or peering.inherited) and self.unbound_obstacle(peering)
        return NOWHERE if is_mute else super().flow(peering, prefix)

    def unsent_kinds(self, peering: Peering) -> Kinds:
        # All are sent by default, and a member cannot turn on what its group has turned off.
        return _turned_off(peering.own_settings) | _turned_off(peering.inherited_settings)

    def sending_obstacle(self, peering: Peering, kinds: Kinds) -> str:
        return (
            "if it may have those of EVERY route that it is sent, undo the "
            f"`no neighbor ... {SEND}` that it or its group has"
        )

    def unbound_obstacle(self, peering: Peering) -> str:
        filters = ("prefix-list", "filter-list", "distribute-list")
        if _OPEN in peering.place or any(outbound(peering.settings, each) for each in filters):
            return ""
        return (
            "it has no outbound policy, so `ebgp-requires-policy` sends it nothing, and a hook "
            f"would lift that; bind yours first: `neighbor {peering.address} route-map NAME out`"
        )


def _turned_off(settings: Iterable[Words]) -> Kinds:
    off = NONE
    for words in reversed(send_statements(settings)):
        # `send-community extended rpki` is about something else.
        word = " ".join(words[words.index(SEND) + 1 :]) or "standard"
        named = ALL if word in ("all", "both") else frozenset(k for k in KINDS if k == word)
        named -= {"large"} if word == "both" else NONE
        off = off | named if words[0] == "no" else off - named
    return off


def _indented(lines: Iterable[str]) -> Iterator[str]:
    """FRR goes by keywords, so a hand-written file may be indented any way at all."""
    section, in_family = "", False
    for line in filter(None, map(str.strip, lines)):
        keyword = line.split()[0]
        if keyword.startswith(("!", "#")):
            continue
        if section == "route-map" and keyword in _IN_ROUTE_MAP:
            yield f" {line}"
        elif in_family and keyword in ("exit-address-family", "exit"):
            in_family = False
        elif section == "router" and line.startswith(_SUB_BLOCKS):
            # Its `exit` ends only the block, as an address family's does.
            in_family = True
            yield f" {line}"
        elif section == "router" and keyword not in _AFTER_ROUTER:
            yield f"  {line}" if in_family and keyword != "address-family" else f" {line}"
            in_family |= keyword == "address-family"
        else:
            section, in_family = keyword, False
            yield line


def _peerings(bgp: Block, datacenter: bool) -> Iterator[Peering]:
    speaker, general = Speaker.of(bgp), NeighborLines(bgp)
    vrf = value_of([bgp.words[3:]], "vrf")
    policy_needed = ("no", "bgp", "ebgp-requires-policy") not in bgp.statements and (
        not datacenter or ("bgp", "ebgp-requires-policy") in bgp.statements
    )
    for version in (4, 6):
        family = NeighborLines(unicast_family(bgp, version))
        default = ("bgp", "default", f"ipv{version}-unicast")
        by_default = (
            ("no", *default) not in bgp.statements if version == 4 else default in bgp.statements
        )
        for address in general.addresses():
            group = family.group_of(address) or general.group_of(address)
            own = family.of(address) + general.of(address, version)
            inherited = family.of(group) + general.of(group, version)
            active = switch(own + inherited, "activate")
            if by_default if active is None else active:
                vrf_name = None if vrf == "default" else vrf
                peering = speaker.peering(address, vrf_name, version, own=own, inherited=inherited)
                peering = replace(peering, interface=value_of(own, "interface") or "")
                yield peering if policy_needed else replace(peering, place=(*peering.place, _OPEN))
