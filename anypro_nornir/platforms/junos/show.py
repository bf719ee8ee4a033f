"""What we ask Junos about a neighbor, and how its answers read."""

import re

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms import show
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.values import Advertised, Query


class JunosShow(show.Show):
    """The operational commands of Junos."""

    def established(self, peering: Peering) -> Query[bool]:
        instance = f" instance {peering.vrf}" if peering.vrf else ""
        return Query(f"show bgp neighbor {peering.address}{instance}", show.is_established)

    def advertised(self, peering: Peering, prefix: Prefix) -> Query[Advertised]:
        def parse(output: str) -> Advertised:
            if not re.search(rf"^\W*{re.escape(str(prefix))}\s", show.accepted(output), re.M):
                return Advertised(False)
            path = re.search(r"AS path: (.*?)[IE?]", output)
            # The automatic copy of our ASN is the one in brackets.
            return Advertised(
                True, show.as_path(re.sub(r"\[.*?\]", "", path[1], count=1)) if path else None
            )

        table = f"{peering.vrf}." if peering.vrf else ""
        table += "inet.0" if prefix.version == 4 else "inet6.0"
        route = f"{peering.address} {prefix} exact table {table} detail"
        return Query(f"show route advertising-protocol bgp {route}", parse)
