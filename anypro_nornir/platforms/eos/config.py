"""Arista EOS."""

from collections.abc import Iterator
from dataclasses import replace

from anypro_nornir.core.neighbors import NeighborAddress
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
from anypro_nornir.platforms.routemap.map_copy import CopyingDialect


class EosConfig(CopyingDialect):
    """An EOS configuration."""

    facts = Facts("eos", line_by_line=False, commit_confirm=True, saves_startup=True)
    editor = Editor("   ", replaces=True)
    prepends_add_up = False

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

    def unbound_obstacle(self, peering: Peering) -> str:
        if not self._policy_needed:
            return ""
        return (
            "it has no outbound map, and `bgp missing-policy` may deny it routes; bind yours first"
        )


def _peerings(bgp: Block) -> Iterator[Peering]:
    for vrf, scope in vrf_blocks(bgp):
        active = {version: _active(bgp, scope, version) for version in (4, 6)}
        for version, neighbors in active.items():
            for address, (own, broad, shared, above) in neighbors.items():
                obstacle = _obstacle(own, broad, shared, [*own, *broad, *shared, *above])
                # EOS may refuse a neighbor's map in two places, so ours goes where theirs is.
                at_router = bool(outbound(broad, "route-map")) and not outbound(own, "route-map")
                flat = at_router and not all(address in each for each in active.values())
                peering = Speaker.of(bgp).peering(
                    address,
                    vrf,
                    version,
                    own=own + broad if flat else own,
                    inherited=shared + above if flat else broad + shared + above,
                    obstacle=obstacle,
                )
                yield replace(peering, place=(*peering.place, "flat")) if flat else peering


def _active(bgp: Block, scope: Block, version: int) -> dict[NeighborAddress, list[list[Words]]]:
    """Each active neighbor's lines in the family and at router level, then its group's."""
    general, family = NeighborLines(scope), NeighborLines(unicast_family(scope, version))
    # Groups are defined once, for all VRFs.
    groups = NeighborLines(bgp)
    group_family = NeighborLines(unicast_family(bgp, version), unicast_family(scope, version))
    vrf_wide = [each for each in scope.statements if scope is not bgp and each[0] == "local-as"]
    by_default = _on_by_default(version, scope, bgp)
    found = {}
    for address in general.addresses():
        group = general.group_of(address)
        levels = [family.of(address), general.of(address), group_family.of(group)]
        levels.append([*groups.of(group), *vrf_wide])
        active = switch([line for level in levels for line in level], "activate")
        if active or (active is None and address.version == version and by_default):
            found[address] = levels
    return found


def _on_by_default(version: int, *scopes: Block) -> bool:
    default = ("bgp", "default", f"ipv{version}-unicast")
    for scope in scopes:
        if default in scope.statements or ("no", *default) in scope.statements:
            return default in scope.statements
    return version == 4


def _obstacle(own: list[Words], broad: list[Words], shared: list[Words], every: list[Words]) -> str:
    if any(each[:2] == ("rcf", "out") for each in every):
        return "its outbound policy is an RCF function, which we cannot wrap; use a route-map"
    if outbound(every, "prefix-list") and not outbound(every, "route-map"):
        return (
            "it is filtered by an outbound prefix-list, which EOS may not combine with a "
            "route-map; match the list in a route-map, and bind that instead"
        )
    in_family, for_router, for_group = (outbound(s, "route-map") for s in (own, broad, shared))
    if not in_family and for_router and for_group and for_router != for_group:
        return (
            "it has an outbound map at router level and its group has another in the address "
            "family; bind the one that you mean to the neighbor, in the address family"
        )
    return ""
