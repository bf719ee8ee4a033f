"""What we ask Junos about a neighbor, and how its answers read."""

import re

from anypro_nornir.core.neighbors import Interface
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms import show
from anypro_nornir.platforms.junos.tree import spelled
from anypro_nornir.platforms.policy.communities import read_communities
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.values import Advertised, Query


class JunosShow(show.Show):
    """The operational commands of Junos."""

    def established(self, peering: Peering) -> Query[bool]:
        instance = f" instance {peering.vrf}" if peering.vrf else ""
        if isinstance(peering.address, Interface):
            return Query(f"show bgp group {_group(peering)}{instance}", _has_a_session)
        return Query(f"show bgp neighbor {peering.address}{instance}", show.is_established)

    def advertised(self, peering: Peering, prefix: Prefix) -> Query[Advertised]:
        def parse(output: str) -> Advertised:
            if not re.search(rf"^\W*{re.escape(str(prefix))}\s", show.accepted(output), re.M):
                return Advertised(False)
            return _sent(output)

        def parse_route(output: str) -> Advertised:
            group = re.escape(peering.place[-1])
            # What a group is sent stands on the lines that are indented under its name.
            block = rf"^( *)Page .*\(group {group} type External\).*((?:\n\1 .*)*)"
            found = re.search(block, show.accepted(output), re.M)
            return _sent(found[2]) if found and "AS path" in found[2] else Advertised(False)

        table = f"{peering.vrf}." if peering.vrf else ""
        table += "inet.0" if prefix.version == 4 else "inet6.0"
        if isinstance(peering.address, Interface):
            return Query(f"show route {prefix} exact table {table} extensive", parse_route)
        route = f"{peering.address} {prefix} exact table {table} detail"
        return Query(f"show route advertising-protocol bgp {route}", parse)


def _group(peering: Peering) -> str:
    """No command names an unnumbered neighbor, but it is the only one in its group."""
    return spelled(peering.place[-1:])


def _has_a_session(output: str) -> bool:
    count = re.search(r"Established: (\d+)", output)
    return count[1] != "0" if count else show.unreadable(output)


def _sent(attributes: str) -> Advertised:
    path = re.search(r"AS path: (.*?)[IE?]", attributes)
    if not path:
        return Advertised(True)
    # A long list goes on in lines that have no label.
    listed = re.search(r"Communities:(.*(?:\n(?!.*: ).+)*)", attributes)
    communities = read_communities(listed[1].split() if listed else ())
    # The automatic copy of our ASN is the one in brackets.
    return Advertised(True, show.as_path(re.sub(r"\[.*?\]", "", path[1], count=1)), communities)
