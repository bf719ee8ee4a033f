"""What we ask NX-OS about a neighbor, and how its answers read."""

from functools import partial

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms import show
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.values import Advertised, Query


class NxosShow(show.Show):
    """The operational commands of NX-OS."""

    def refresh(self, peering: Peering) -> tuple[str, ...]:
        return (f"clear {show.bgp_table(peering)} {peering.address} soft out",)

    def established(self, peering: Peering) -> Query[bool]:
        return Query(show.neighbor_command(peering), show.is_established)

    def advertised(self, peering: Peering, prefix: Prefix) -> Query[Advertised]:
        command = f"{show.neighbor_command(peering)} advertised-routes"
        return Query(command, partial(show.listed, prefix=prefix))

    def carries(self, peering: Peering, prefix: Prefix) -> Query[bool]:
        return show.filtered_table(self.advertised(peering, prefix).command, prefix)
