"""What we ask BIRD about a neighbor, and how its answers read."""

import re

from anypro_nornir.core.neighbors import Interface
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms import show
from anypro_nornir.platforms.bird.communities import shown_communities
from anypro_nornir.platforms.policy.names import plain_name
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.values import Advertised, Query


class BirdShow(show.Show):
    """The operational commands of BIRD."""

    def refresh(self, peering: Peering) -> tuple[str, ...]:
        return (f"reload out {_protocol(peering)}",)

    def established(self, peering: Peering) -> Query[bool]:
        return Query(f"show protocols all {_protocol(peering)}", show.is_established)

    def advertised(self, peering: Peering, prefix: Prefix) -> Query[Advertised]:
        def parse(output: str) -> Advertised:
            if re.search(rf"^{re.escape(str(prefix))}\s", output, re.M):
                path = re.search(r"^\s*(?:BGP\.as_path|bgp_path):(.*)", output, re.M)
                asns = show.as_path(path[1]) if path else ()
                return Advertised(True, asns, frozenset(shown_communities(output)))
            expected = r"BIRD \S+ ready\.|Access restricted|Table \S+:|Network not found"
            if rest := re.sub(expected, "", output).strip():
                show.unreadable(rest)
            return Advertised(False)

        return Query(f"show route {prefix} export {_protocol(peering)} all", parse)


def _protocol(peering: Peering) -> str:
    name = plain_name(peering.place[0])
    if isinstance(peering.address, Interface):
        # BIRD names such a session only when it comes up; our driver looks the name up.
        return f"'{name}%{peering.address}'"
    return name if name.isidentifier() else f"'{name}'"
