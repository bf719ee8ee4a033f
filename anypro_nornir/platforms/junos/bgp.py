"""Reads the BGP neighbors of a Junos configuration."""

from collections.abc import Iterator

from anypro_nornir.platforms.junos.tree import Tree, at, first
from anypro_nornir.platforms.policy.names import read_address, read_asn
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.peering import Peering


def read_peerings(tree: Tree) -> Iterator[Peering]:
    """Every neighbor of the main instance and of each routing instance."""
    instances = [("routing-instances", name) for name in at(tree, "routing-instances")]
    for instance in [(), *instances]:
        bgp = (*instance, "protocols", "bgp")
        for group, body in at(tree, *bgp, "group").items():
            for word in at(body, "neighbor"):
                yield from _families(tree, instance, (*bgp, "group", group, "neighbor", word))


def _families(tree: Tree, instance: Words, place: Words) -> Iterator[Peering]:
    if not (address := read_address(place[-1])):
        return
    neighbor, *above = levels = [at(tree, *path) for path in (place, place[:-2], place[:-4])]
    options = [at(tree, *instance, "routing-options"), at(tree, "routing-options")]
    router_asn, remote_asn = _asn(options, "autonomous-system"), _asn(levels, "peer-as")
    local_asn = _asn(levels, "local-as") or _asn(options, "confederation") or router_asn
    members = [
        each
        for group in _nearest(options, "confederation").values()
        for each in at(group, "members")
    ]
    inside = {None, local_asn, *map(read_asn, members)}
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
                external="internal" not in _nearest(levels, "type") and remote_asn not in inside,
                own=tuple(at(neighbor, "export")),
                inherited=tuple(_nearest(above, "export")),
                place=place,
                description=first(_nearest(levels, "description")) or "",
                shutdown=any("shutdown" in level or "disable" in level for level in levels),
                removes_private=any("remove-private" in level for level in levels),
            )


def _nearest(levels: list[Tree], key: str) -> Tree:
    return next((level[key] for level in levels if key in level), {})


def _asn(levels: list[Tree], key: str) -> int | None:
    return next(filter(None, map(read_asn, _nearest(levels, key))), None)
