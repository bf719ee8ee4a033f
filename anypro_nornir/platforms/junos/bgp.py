"""Reads the BGP neighbors of a Junos configuration."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from anypro_nornir.core.neighbors import NeighborAddress
from anypro_nornir.platforms.junos.groups import APPLIED
from anypro_nornir.platforms.junos.tree import Tree, at, first
from anypro_nornir.platforms.policy.names import read_address, read_asn, read_neighbor
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.peering import Peering


def read_peerings(tree: Tree, written: Tree) -> list[Peering]:
    """Every neighbor of the main instance and of each routing instance.

    Args:
        tree: The configuration, with its groups expanded.
        written: The same without them.
    """
    instances = [("routing-instances", name) for name in at(tree, "routing-instances")]
    found = [
        peering
        for instance in [(), *instances]
        for group in at(tree, *instance, "protocols", "bgp", "group")
        for peering in _members(tree, written, (*instance, "protocols", "bgp", "group", group))
    ]
    twins = Counter((each.address, each.vrf, each.version) for each in found)
    return [
        replace(each, address=each.neighbor, interface="")
        if twins[each.address, each.vrf, each.version] > 1
        else each
        for each in found
    ]


def _members(tree: Tree, written: Tree, group: Words) -> Iterator[Peering]:
    body = at(tree, *group)
    above = [body, at(tree, *group[:-2])]
    for word, neighbor in at(body, "neighbor").items():
        if address := read_address(word):
            place = (*group, "neighbor", word)
            yield from _families(tree, written, address, place, [neighbor, *above])
    # An unnumbered neighbor has no statement of its own, so its group stands for it.
    dynamic = at(body, "dynamic-neighbor")
    links = [
        (name, link)
        for name, each in dynamic.items()
        for link in at(each, "peer-auto-discovery", "interface")
    ]
    others = "neighbor" in body or "allow" in body or any("allow" in d for d in dynamic.values())
    for name, link in links:
        is_range = link in at(written, "interfaces", "interface-range")
        if not is_range and (address := read_neighbor(link)):
            obstacle = _needs_a_group(group, name, link) if others or links[1:] else ""
            for peering in _families(tree, written, address, group, above):
                yield replace(peering, obstacle=obstacle)


def _needs_a_group(group: Words, name: str, link: str) -> str:
    parent, alone = " ".join(group[:-1]), f"{group[-1]}-{link.replace('/', '-')}"
    discovery = f"dynamic-neighbor {name} peer-auto-discovery interface"
    return (
        "an unnumbered neighbor has only its group's export list, and it shares that; give it a "
        f"group of its own, which resets the session: `edit {' '.join(group[:-2])}`, "
        f"`copy group {group[-1]} to group {alone}`, `top`, "
        f"`delete {parent} {group[-1]} {discovery} {link}`, and delete the others from {alone}"
    )


def _families(
    tree: Tree, written: Tree, address: NeighborAddress, place: Words, levels: list[Tree]
) -> Iterator[Peering]:
    instance = place[:2] if place[0] == "routing-instances" else ()
    options = [at(tree, *instance, "routing-options"), at(tree, "routing-options")]
    router_asn, remote_asn = _asn(options, "autonomous-system"), _asn(levels, "peer-as")
    local_asn = _asn(levels, "local-as") or _asn(options, "confederation") or router_asn
    members = [
        each
        for group in _nearest(options, "confederation").values()
        for each in at(group, "members")
    ]
    outside = remote_asn not in {None, local_asn, *map(read_asn, members)}
    listed = remote_asn is None and bool(_nearest(levels, "peer-as-list"))
    families = _nearest(levels, "family")
    for version, family in ((4, "inet"), (6, "inet6")):
        kinds = at(families, family).keys()
        if kinds & {"unicast", "any"} if families else version == address.version:
            yield Peering(
                address,
                instance[1] if instance else None,
                version,
                router_asn,
                local_asn,
                remote_asn,
                external=first(_nearest(levels, "type")) != "internal" and (outside or listed),
                own=tuple(at(written, *place, "export")),
                inherited=tuple(at(levels[0], APPLIED) or _nearest(levels[1:], "export")),
                place=place,
                member_of=place[-3:-2],
                description=first(_nearest(levels, "description")) or "",
                shutdown=any("shutdown" in level or "disable" in level for level in levels),
                removes_private=any("remove-private" in level for level in levels),
                interface=first(_nearest(levels, "local-interface")) or "",
            )


def _nearest(levels: list[Tree], key: str) -> Tree:
    return next((level[key] for level in levels if key in level), {})


def _asn(levels: list[Tree], key: str) -> int | None:
    return next(filter(None, map(read_asn, _nearest(levels, key))), None)
