"""What we ask FRR about a neighbor, and how its answers read."""

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms import show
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

    def carries(self, peering: Peering, prefix: Prefix) -> Query[bool]:
        def parse(output: str) -> bool:
            route = show.json_object(output)
            # Releases differ in whether the route or each of its paths lists the recipients.
            lists = (each.get("advertisedTo", {}) for each in (route, *route.get("paths", ())))
            return any(read_neighbor(name) == peering.address for each in lists for name in each)

        return Query(f"show {show.bgp_table(peering)} {prefix} json", parse)
