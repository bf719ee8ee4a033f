"""What we ask IOS-XR about a neighbor, and how its answers read."""

import re
from collections.abc import Collection

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms import show
from anypro_nornir.platforms.policy.communities import kinds_of, read_communities
from anypro_nornir.platforms.policy.names import read_network
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.values import Advertised, Query


class IosxrShow(show.Show):
    """The operational commands of IOS-XR."""

    may_hide_paths = True

    def established(self, peering: Peering) -> Query[bool]:
        return Query(show.neighbor_command(peering), show.is_established)

    def advertised(self, peering: Peering, prefix: Prefix) -> Query[Advertised]:
        def parse(output: str) -> Advertised:
            # A long row wraps onto indented lines.
            for row in re.split(r"\n(?=\S)", show.accepted(output)):
                words = row.replace("Local Aggregate", "Local").split()
                if len(words) > 3 and read_network(words[0]) == prefix:
                    return Advertised(True, show.as_path(" ".join(words[3:]))[1:])
            return Advertised(False)

        return Query(f"{show.neighbor_command(peering)} advertised-routes", parse)

    def communities(
        self, peering: Peering, prefix: Prefix, ours: Collection[str]
    ) -> Query[frozenset[str] | None]:
        def parse(output: str) -> frozenset[str] | None:
            routes = re.split(r"\n(?=\S+ is advertised to )", output)
            route = next((each for each in routes if each.startswith(f"{prefix} ")), "")
            if not (after := route.partition("after outbound policy was applied:")[2]):
                return None
            # A long list goes on in lines that have no label.
            lists = re.findall(r"community:(.*(?:\n(?!.*: ) .+)*)", after, re.IGNORECASE)
            shown = read_communities(" ".join(lists).split())
            # No release is known for certain to print large communities here.
            return None if "large" in kinds_of(ours) - kinds_of(shown) else shown

        return Query(f"show {show.bgp_table(peering)} advertised neighbor {peering.address}", parse)

    def carries(self, peering: Peering, prefix: Prefix) -> Query[bool]:
        return show.word_filtered(self.advertised(peering, prefix).command, prefix)
