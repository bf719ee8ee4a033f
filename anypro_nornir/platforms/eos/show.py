"""What we ask EOS about a neighbor, and how its answers read."""

from collections.abc import Collection

from anypro_nornir.core.neighbors import Interface
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms import show
from anypro_nornir.platforms.policy.communities import kinds_of, read_communities
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.values import Advertised, Query

_LISTS = {
    "standard": "communityList",
    "extended": "extCommunityList",
    "large": "largeCommunityList",
}


class EosShow(show.Show):
    """The operational commands of EOS."""

    may_hide_paths = True

    def established(self, peering: Peering) -> Query[bool]:
        return Query(f"{_show(peering)}{peering.in_vrf}", show.is_established)

    def advertised(self, peering: Peering, prefix: Prefix) -> Query[Advertised]:
        def parse(output: str) -> Advertised:
            try:
                table = show.json_object(output)["vrfs"].get(peering.vrf or "default", {})
                route = table.get("bgpRouteEntries", {}).get(str(prefix))
                if route is None:
                    return Advertised(False)
                path = route["bgpRoutePaths"][0]["asPathEntry"]["asPath"]
            except (LookupError, TypeError, AttributeError):
                show.unreadable(output)
            return Advertised(True, show.as_path(path or "")[1:])

        return Query(f"{_show(peering)} advertised-routes{peering.in_vrf} | json", parse)

    def communities(
        self, peering: Peering, prefix: Prefix, ours: Collection[str]
    ) -> Query[frozenset[str] | None] | None:
        def parse(output: str) -> frozenset[str] | None:
            try:
                table = show.json_object(output)["vrfs"][peering.vrf or "default"]
                detail = table["bgpRouteEntries"][str(prefix)]["bgpRoutePaths"][0]["routeDetail"]
                if any(_LISTS[kind] not in detail for kind in kinds_of(ours)):
                    return None
                return read_communities(c for key in _LISTS.values() for c in detail.get(key, ()))
            except (LookupError, TypeError, AttributeError):
                return None

        return Query(f"{_show(peering)} advertised-routes detail{peering.in_vrf} | json", parse)

    def carries(self, peering: Peering, prefix: Prefix) -> Query[bool]:
        return show.word_filtered(f"{_show(peering)} advertised-routes{peering.in_vrf}", prefix)


def _show(peering: Peering) -> str:
    table = "ip bgp neighbors" if peering.version == 4 else "ipv6 bgp peers"
    unnumbered = "interface " if isinstance(peering.address, Interface) else ""
    return f"show {table} {unnumbered}{peering.address}"
