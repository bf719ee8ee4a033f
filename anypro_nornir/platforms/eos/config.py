"""Arista EOS."""

import re
from collections.abc import Iterator
from dataclasses import replace

from anypro_nornir.core.neighbors import Interface, NeighborAddress
from anypro_nornir.platforms.eos.sending import EosSendCommunity
from anypro_nornir.platforms.policy.bgp_section import (
    NeighborLines,
    bgp_sections,
    unicast_family,
    vrf_blocks,
)
from anypro_nornir.platforms.policy.outline import Block, Words, config_lines, read_outline
from anypro_nornir.platforms.policy.peering import Peering, Speaker, outbound, switch
from anypro_nornir.platforms.policy.templates import Templates
from anypro_nornir.platforms.policy.values import Facts
from anypro_nornir.platforms.routemap.edits import Editor
from anypro_nornir.platforms.routemap.hooks import PERMIT_ALL
from anypro_nornir.platforms.routemap.inlay_or_copy import CopyingDialect
from anypro_nornir.platforms.routemap.maps import KEYWORDS, MapEntry, RouteMap
from anypro_nornir.platforms.routemap.objects import Attachment
from anypro_nornir.platforms.routemap.sending import send_statements

_RANGE = re.compile(
    r"(?P<kind>[A-Za-z-]*)(?P<slot>(?:\d+[/.])*)(?P<first>\d{1,4})(?:-(?:(?P=slot))?(?P<last>\d{1,4}))?",
    re.ASCII,
)


class EosConfig(CopyingDialect):
    """An EOS configuration."""

    facts = Facts("eos", line_by_line=False, commit_confirm=True, saves_startup=True)
    editor = Editor("   ", replaces=True)
    prepends_add_up = False
    missing_map = PERMIT_ALL
    send_community = EosSendCommunity()

    def __init__(self, text: str, templates: Templates) -> None:
        root = read_outline(config_lines(text))
        self._read(root, templates)
        sections = bgp_sections(root)
        self._policy_needed = any(
            "missing-policy" in words and "out" in words and words[-1].startswith("deny")
            for bgp in sections
            for _, words in bgp.descendants()
        )
        self.peerings = [peering for bgp in sections for peering in _peerings(bgp)]

    def outbound(self, peering: Peering) -> Attachment:
        if not isinstance(peering.address, Interface):
            return super().outbound(peering)
        at = self.at_group(peering)
        obstacle = (
            f"an unnumbered neighbor has only its group's map, and it shares {peering.group!r}; "
            f"copy that group as NAME, then `neighbor interface {peering.address} peer-group NAME`"
        )
        return at if at.holder else replace(at, obstacle=obstacle)

    def unbound_map(self, peering: Peering) -> RouteMap:
        # EOS is said to pass over a neighbor's prefix-list once it has a map.
        match = f"match {KEYWORDS[peering.version]} address prefix-list"
        lists = outbound(peering.settings, "prefix-list")
        return tuple(MapEntry(10, "permit", (f"{match} {name}",)) for name in lists)

    def unbound_obstacle(self, peering: Peering) -> str:
        for name in outbound(peering.settings, "prefix-list"):
            missing = (peering.version, name) not in self.policies.lists
            return f"prefix-list {name} does not exist; define it first" if missing else ""
        if not self._policy_needed:
            return ""
        return (
            "it has no outbound map, and `bgp missing-policy` may deny it routes; bind yours "
            f"first: `neighbor {peering.address} route-map NAME out`"
        )


def _peerings(bgp: Block) -> Iterator[Peering]:
    # Groups are defined once, for all VRFs.
    groups = NeighborLines(bgp)
    for vrf, scope in vrf_blocks(bgp):
        general = NeighborLines(scope, _unnumbered(scope))
        active = {version: _active(bgp, scope, general, groups, version) for version in (4, 6)}
        for version, neighbors in active.items():
            for address, (own, broad, shared, above) in neighbors.items():
                obstacle = _obstacle(address, own, broad, shared, [*own, *broad, *shared, *above])
                # EOS may refuse a neighbor's map in two places, so ours goes where theirs is.
                at_router = bool(outbound(broad, "route-map")) and not outbound(own, "route-map")
                flat = at_router and not all(address in each for each in active.values())
                if isinstance(address, Interface):
                    # Its group's lines stand in for its own.
                    own, shared = shared, []
                peering = Speaker.of(bgp).peering(
                    address,
                    vrf,
                    version,
                    own=own + broad if flat else own,
                    inherited=shared + above if flat else broad + shared + above,
                    obstacle=obstacle,
                )
                place = peering.place + ("flat",) * flat
                yield replace(peering, place=place, group=general.group_of(address) or "")


def _unnumbered(scope: Block) -> Block:
    """Each `neighbor interface Et1-2,5 peer-group G remote-as N`, as lines for each interface."""
    lines = [
        ("neighbor", name, "interface", *block.words[at : at + 2])
        for block in scope.find("neighbor", "interface")
        for name in _interfaces("".join(block.words[2:3]))
        for at in range(3, len(block.words), 2)
    ]
    return Block((), [Block(each) for each in lines])


def _interfaces(ranges: str) -> Iterator[str]:
    kind = ""
    for part in ranges.split(","):
        if found := _RANGE.fullmatch(part):
            kind = found["kind"] or kind
            first = int(found["first"])
            for number in range(first, int(found["last"] or first) + 1):
                yield f"{kind}{found['slot']}{number}"


def _active(
    bgp: Block, scope: Block, general: NeighborLines, groups: NeighborLines, version: int
) -> dict[NeighborAddress, list[list[Words]]]:
    """Each active neighbor's lines in the family and at router level, then its group's."""
    family = NeighborLines(unicast_family(scope, version))
    group_family = NeighborLines(unicast_family(bgp, version), unicast_family(scope, version))
    vrf_wide = [each.words for each in scope.find("local-as") if scope is not bgp]
    for_all = send_statements([*NeighborLines(scope).of("default"), *groups.of("default")])
    by_default = _on_by_default(version, scope, bgp)
    found = {}
    for address in general.addresses():
        group = general.group_of(address)
        levels = [family.of(address), general.of(address), group_family.of(group)]
        levels.append([*groups.of(group), *vrf_wide, *for_all])
        active = switch([line for level in levels for line in level], "activate")
        if active or (active is None and address.version == version and by_default):
            found[address] = levels
    return found


def _on_by_default(version: int, *scopes: Block) -> bool:
    default = ("bgp", "default", f"ipv{version}-unicast")
    for scope in scopes:
        on, off = ([e.words for e in scope.find(*each)] for each in (default, ("no", *default)))
        if default in on or ("no", *default) in off:
            return default in on
    return version == 4


def _obstacle(
    address: NeighborAddress,
    own: list[Words],
    broad: list[Words],
    shared: list[Words],
    every: list[Words],
) -> str:
    binding = f"`neighbor {address} route-map NAME out`"
    if any(each[:2] == ("rcf", "out") for each in every):
        return (
            "its outbound policy is an RCF function, which we cannot wrap; write it as a "
            f"route-map, remove the `rcf out` line, and bind that: {binding}"
        )
    in_family, for_router, for_group = (outbound(s, "route-map") for s in (own, broad, shared))
    if not in_family and for_router and for_group and for_router != for_group:
        return (
            "it has an outbound map at router level and its group has another in the address "
            f"family; bind the one that you mean in the address family: {binding}"
        )
    return ""
