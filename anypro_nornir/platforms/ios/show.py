"""What we ask IOS about a neighbor, and how its answers read."""

from functools import partial

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms import show
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.values import Advertised, Query


class IosShow(show.Show):
    """The operational commands of IOS."""

    def refresh(self, peering: Peering) -> tuple[str, ...]:
        return (
            f"clear bgp{peering.in_vrf} ipv{peering.version} unicast {peering.address} soft out",
        )

    def established(self, peering: Peering) -> Query[bool]:
        return Query(_show(peering), show.is_established)

    def advertised(self, peering: Peering, prefix: Prefix) -> Query[Advertised]:
        return Query(f"{_show(peering)} advertised-routes", partial(show.listed, prefix=prefix))

    def carries(self, peering: Peering, prefix: Prefix) -> Query[bool]:
        # The filter tells upper case from lower, and most releases print IPv6 in upper.
        address = str(prefix.network_address)
        either = "|".join(dict.fromkeys([address.upper(), address]))
        return show.filtered_table(self.advertised(peering, prefix).command, prefix, either)


def _show(peering: Peering) -> str:
    table = f"{'vpn' if peering.vrf else 'ip'}v{peering.version} unicast{peering.in_vrf}"
    return f"show bgp {table} neighbors {peering.address}"
