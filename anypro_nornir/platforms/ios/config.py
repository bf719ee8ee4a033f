"""Cisco IOS and IOS-XE."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from anypro_nornir.platforms.policy.bgp_section import (
    NeighborLines,
    bgp_sections,
    from_templates,
    unicast_family,
)
from anypro_nornir.platforms.policy.outline import (
    Block,
    Words,
    config_lines,
    read_outline,
    value_of,
)
from anypro_nornir.platforms.policy.peering import Peering, Speaker, switch
from anypro_nornir.platforms.policy.templates import Templates
from anypro_nornir.platforms.policy.values import Facts
from anypro_nornir.platforms.routemap.edits import Editor
from anypro_nornir.platforms.routemap.map_copy import CopyingDialect


class IosConfig(CopyingDialect):
    """An IOS configuration."""

    facts = Facts(
        "ios", line_by_line=True, commit_confirm=True, saves_startup=True, last_line="end"
    )
    editor = Editor(" ", replaces=False)
    most_prepends = 10
    prepends_add_up = True

    def __init__(self, text: str, templates: Templates) -> None:
        root = read_outline(_indented(config_lines(text)))
        self._read(root, templates)
        sections = bgp_sections(root)
        self._policy_needed = any(bgp.find("bgp", "safe-ebgp-policy") for bgp in sections)
        self.peerings = [peering for bgp in sections for peering in _peerings(bgp)]

    def unbound_obstacle(self, peering: Peering) -> str:
        if not self._policy_needed:
            return ""
        return (
            "it has no outbound map, so `bgp safe-ebgp-policy` sends it nothing; bind yours first"
        )


def _indented(lines: Iterable[str]) -> Iterator[str]:
    """Older releases print a family's lines level with its `address-family` line."""
    in_family = False
    for line in lines:
        keyword = "".join(line.split()[:1])
        if keyword and not keyword.startswith(("!", "#")):
            if "address-family" in keyword or keyword == "exit" or not line[0].isspace():
                in_family = keyword == "address-family"
            elif in_family:
                line = f" {line}"
        yield line


def _peerings(bgp: Block) -> Iterator[Peering]:
    vrfs = {value_of([each.words[-2:]], "vrf") for each in bgp.find("address-family")}
    for vrf in [None, *sorted(filter(None, vrfs))]:
        for version in (4, 6):
            yield from _family_peerings(bgp, vrf, version)


def _family_peerings(bgp: Block, vrf: str | None, version: int) -> Iterator[Peering]:
    block = unicast_family(bgp, version, *(("vrf", vrf) if vrf else ()))
    # A VRF's neighbors are configured wholly inside its address family.
    family, general = NeighborLines(block), NeighborLines(block if vrf else bgp)
    by_default = version == 4 and not bgp.find("no", "bgp", "default", "ipv4-unicast")
    for address in general.addresses():
        group = family.group_of(address) or general.group_of(address)
        own = family.of(address) + general.of(address, version)
        inherited = family.of(group) + general.of(group, version)
        inherited += from_templates(bgp, own, highest_first=True)
        active = switch(own, "activate")
        if (by_default and address.version == 4) if active is None else active:
            peering = Speaker.of(bgp).peering(
                address,
                vrf,
                version,
                own=own,
                inherited=inherited,
                obstacle=_obstacle(group, own + inherited),
            )
            # Entering an address family would make IOS rewrite a section that has none.
            flat = version == 4 and not vrf and not block.children
            yield replace(peering, place=(*peering.place, "flat")) if flat else peering


def _obstacle(group: str | None, settings: Sequence[Words]) -> str:
    if group:
        return (
            f"it is in peer-group {group!r}, whose members cannot have their own outbound map; "
            "move it to `template peer-policy`, or out of the group (which resets the session)"
        )
    if value_of(settings, "unsuppress-map"):
        return "routes that its `unsuppress-map` frees skip the outbound map; remove that first"
    return ""
