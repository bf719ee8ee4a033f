"""What we ask FRR about a neighbor, and how its answers read."""

from collections.abc import Collection

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms import show
from anypro_nornir.platforms.frr.config import SHOWS_COMMUNITIES
from anypro_nornir.platforms.policy.communities import read_communities
from anypro_nornir.platforms.policy.names import read_neighbor
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.values import Advertised, Query


class FrrShow(show.Show):
    """The operational commands of FRR."""

    def refresh(self, peering: Peering) -> tuple[str, ...]:
        return (f"clear {show.bgp_table(peering)} {peering.address} soft out",)

    def established(self, peering: Peering) -> Query[bool]:
        def parse(output: str) -> bool:
            found = {read_neighbor(key): each for key, each in show.json_object(output).items()}
            if peering.address not in found:
                show.unreadable(output)
            return bool(found[peering.address].get("bgpState") == "Established")

        return Query(f"show bgp{peering.in_vrf} neighbors {peering.address} json", parse)

    def advertised(self, peering: Peering, prefix: Prefix) -> Query[Advertised]:
        def parse(output: str) -> Advertised:
            answer = show.json_object(output)
            if "warning" in answer:
                show.unreadable(str(answer["warning"]))
            route = answer.get("advertisedRoutes", {}).get(str(prefix))
            if route is None:
                return Advertised(False)
            return Advertised(True, show.as_path(route["path"]) if "path" in route else None)

        command = f"{show.neighbor_command(peering)} advertised-routes json"
        return Query(command, parse)

    def communities(
        self, peering: Peering, prefix: Prefix, ours: Collection[str]
    ) -> Query[frozenset[str] | None] | None:
        def parse(output: str) -> frozenset[str] | None:
            route = show.json_object(output).get("advertisedRoutes", {}).get(str(prefix), {})
            paths = route.get("paths", ())
            best = (each for each in paths if each.get("bestpath", {}).get("overall"))
            if (path := next(best, None)) is None:
                return None
            kinds = ("community", "extendedCommunity", "largeCommunity")
            return read_communities(
                word for each in kinds for word in path.get(each, {}).get("string", "").split()
            )

        # With an advertise-map, the operator's own differ between a scan and a refresh.
        if any(each[0] == "advertise-map" for each in peering.settings):
            return None
        # Asked for one prefix, even a later release shows the route before the map.
        command = f"{show.neighbor_command(peering)} advertised-routes detail json"
        return Query(command, parse) if SHOWS_COMMUNITIES in peering.place else None

    def carries(self, peering: Peering, prefix: Prefix) -> Query[bool]:
        def parse(output: str) -> bool:
            route = show.json_object(output)
            # Releases differ in whether the route or each of its paths lists the recipients.
            lists = (each.get("advertisedTo", {}) for each in (route, *route.get("paths", ())))
            return any(read_neighbor(name) == peering.address for each in lists for name in each)

        return Query(f"show {show.bgp_table(peering)} {prefix} json", parse)
