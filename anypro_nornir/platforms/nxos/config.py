"""Cisco NX-OS."""

from collections.abc import Iterator

from anypro_nornir.platforms.policy.bgp_section import (
    bgp_sections,
    from_templates,
    neighbor_blocks,
    unicast_family,
    vrf_blocks,
)
from anypro_nornir.platforms.policy.dialect import Step
from anypro_nornir.platforms.policy.outline import (
    Block,
    Words,
    config_lines,
    read_outline,
    value_of,
)
from anypro_nornir.platforms.policy.peering import Peering, Speaker, outbound
from anypro_nornir.platforms.policy.templates import Templates
from anypro_nornir.platforms.policy.values import Facts, communities_in
from anypro_nornir.platforms.routemap.edits import Editor
from anypro_nornir.platforms.routemap.inlay_or_copy import CopyingDialect
from anypro_nornir.platforms.routemap.objects import OUTBOUND, UNSUPPRESS, PeeringObjects
from anypro_nornir.platforms.routemap.slots import read_counts


class NxosConfig(CopyingDialect):
    """An NX-OS configuration."""

    facts = Facts("nxos", line_by_line=True, commit_confirm=False, saves_startup=True)
    editor = Editor("  ", replaces=False, negates_whole=True)
    prepends_add_up = False
    large_since = (10, 0)
    ways_round = (UNSUPPRESS,)

    def __init__(self, text: str, templates: Templates) -> None:
        root = read_outline(config_lines(text, delimiter=r"\S"))
        self._read(root, templates)
        self.peerings = [peering for bgp in bgp_sections(root) for peering in _peerings(bgp)]

    def warnings(self, step: Step[PeeringObjects]) -> Iterator[str]:
        yield from super().warnings(step)
        was, will = (read_counts(each.parts[OUTBOUND].live) for each in (step.before, step.after))
        for prefix, entry in will.items():
            if communities_in(entry) and not communities_in(was.get(prefix)):
                theirs = self.flow(step.peering, prefix).actions
                if any("comm" in "".join(line.split()[:2]) for line in theirs):
                    yield (
                        f"your map sets communities on {prefix} too, and NX-OS does not show the "
                        "result; the first time, see in a looking glass that yours are still there"
                    )


def _peerings(bgp: Block) -> Iterator[Peering]:
    for vrf, scope in vrf_blocks(bgp):
        vrf_wide = [each for each in scope.statements if vrf and each[0] == "local-as"]
        for address, neighbor in neighbor_blocks(scope):
            name = value_of(neighbor.statements, "inherit", "peer")
            template = bgp.merged("template", "peer", name or "")
            missing = name and not bgp.find("template", "peer", name)
            obstacle = (
                f"its policy would come from template peer {name!r}, which does not exist; "
                f"define that, or drop it with `no inherit peer {name}`"
            )
            for version in (4, 6):
                family = ("address-family", f"ipv{version}", "unicast")
                if neighbor.find(*family) or template.find(*family):
                    own, inherited = _statements(neighbor, version), _statements(template, version)
                    yield Speaker.of(bgp).peering(
                        address,
                        vrf,
                        version,
                        own=own,
                        inherited=[
                            *from_templates(bgp, own, highest_first=False),
                            *inherited,
                            *from_templates(bgp, inherited, highest_first=False),
                            *vrf_wide,
                        ],
                        obstacle=obstacle if missing and not outbound(own, "route-map") else "",
                    )


def _statements(block: Block, version: int) -> list[Words]:
    return unicast_family(block, version).statements + block.statements
