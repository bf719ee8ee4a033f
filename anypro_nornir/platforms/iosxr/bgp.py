"""Reads the BGP neighbors of an IOS-XR configuration."""

from collections.abc import Iterator
from dataclasses import replace

from anypro_nornir.core.neighbors import NeighborAddress
from anypro_nornir.platforms.iosxr.groups import IosxrGroups
from anypro_nornir.platforms.policy.bgp_section import bgp_sections, neighbor_blocks, vrf_blocks
from anypro_nornir.platforms.policy.outline import Block, Words, value_of
from anypro_nornir.platforms.policy.peering import Peering, Speaker, outbound

_TEMPLATES = ("af-group", "session-group", "neighbor-group")
_LABELED = "labeled-unicast"


def read_peerings(root: Block) -> Iterator[Peering]:
    """Every neighbor, with `apply-group` and `use` resolved."""
    groups = IosxrGroups(root)
    for bgp in bgp_sections(root):
        written = _neighbors(bgp)
        found = list(_peerings(groups.expanded(bgp, first_wins=True), written))
        # Cisco's guide gives two rules for rival expressions, so we rely on neither.
        rivals = found
        if root.find("group"):
            rivals = list(_peerings(groups.expanded(bgp, first_wins=False), written))
        by_session = {(each.address, each.vrf, each.version): each for each in rivals}
        for peering in found:
            rival = by_session.get((peering.address, peering.vrf, peering.version), peering)
            obstacle = _obstacle(bgp, groups, peering, rival)
            yield replace(peering, obstacle=obstacle) if obstacle else peering


def labeled_policy(peering: Peering) -> str | None:
    """The policy by which the neighbor also gets labeled routes of this family."""
    return next((each[1] for each in peering.settings if each[0] == _LABELED), None)


def _obstacle(bgp: Block, groups: IosxrGroups, peering: Peering, rival: Peering) -> str:
    if "instance" in bgp.words:
        return "it is in a named BGP instance, which we do not support; use a `command` back end"
    if groups.missing:
        return f"`apply-group {min(groups.missing)}` names a group that is not shown; give it too"
    if rival.local_asn != peering.local_asn:
        lines = [f"local-as {each.local_asn}" for each in (peering, rival)]
    elif not peering.own and rival.inherited != peering.inherited:
        lines = [f"route-policy {''.join(each.inherited)} out" for each in (peering, rival)]
    else:
        return ""
    return (
        "two expressions of one `apply-group` match it; put the right line on the neighbor "
        f"itself: `{lines[0]}` or `{lines[1]}`"
    )


def _neighbors(bgp: Block) -> dict[tuple[str | None, NeighborAddress], Block]:
    """By VRF and address. A saved file may open a neighbor several times."""
    return {
        (vrf, address): block
        for vrf, scope in vrf_blocks(bgp)
        for address, block in neighbor_blocks(scope)
    }


def _peerings(
    bgp: Block, written: dict[tuple[str | None, NeighborAddress], Block]
) -> Iterator[Peering]:
    templates: dict[Words, Block] = {}
    for block in (each for kind in _TEMPLATES for each in bgp.find(kind)):
        templates.setdefault(block.words[:2], Block(block.words)).children += block.children
    speaker = Speaker.of(Block(bgp.words, bgp.find("bgp")))
    for (vrf, address), neighbor in _neighbors(bgp).items():
        for version in (4, 6):
            family = ("address-family", f"ipv{version}", "unicast")
            settings = _settings(templates, neighbor, family)
            if family not in settings:
                continue
            own = _statements(written.get((vrf, address), Block(())), family)
            # What a neighbor has only from `apply-group` follows its own lines, and is inherited.
            inherited = list(settings)
            for line in own:
                inherited.remove(line)
            labeled = _settings(templates, neighbor, (*family[:2], _LABELED))
            inherited += ((_LABELED, name) for name in outbound(labeled, "route-policy"))
            peering = speaker.peering(
                address, vrf, version, own=own, inherited=inherited, binder="route-policy"
            )
            yield replace(peering, interface=value_of(settings, "update-source") or "")


def _statements(block: Block, family: Words) -> list[Words]:
    return block.merged(*family).statements + block.statements


def _settings(
    templates: dict[Words, Block], block: Block, family: Words, seen: tuple[Words, ...] = ()
) -> list[Words]:
    """A block's statements, then those of each group that it uses, the winners first."""
    statements = _statements(block, family)
    settings = list(statements)
    for kind in _TEMPLATES:
        use = (kind, value_of(statements, "use", kind) or "")
        if use in templates and use not in seen:
            settings += _settings(templates, templates[use], family, (*seen, use))
    return settings
