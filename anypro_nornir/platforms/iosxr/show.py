"""What we ask IOS-XR about a neighbor, and how its answers read."""

import re

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms import show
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

    def carries(self, peering: Peering, prefix: Prefix) -> Query[bool]:
        return show.word_filtered(self.advertised(peering, prefix).command, prefix)
