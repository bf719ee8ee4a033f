"""Which clients may be probed, and in what order."""

from collections.abc import Sequence
from ipaddress import ip_network
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.addresses import Addresses, pack, version_of
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.icmp_config import Icmp
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.source import Source
from anypro_nornir.probe.cache import digest_of

Mask = NDArray[np.bool_]


def _networks(text: str) -> tuple[Prefix, ...]:
    return tuple(map(ip_network, text.split()))


# No one host answers for these.
_NEVER = _networks(
    "0.0.0.0/8 224.0.0.0/4 255.255.255.255/32 ::/128 ::ffff:0:0/96 fe80::/10 ff00::/8"
)
# IANA's special-purpose blocks, and IPv6 outside 2000::/3.
_RESERVED = _networks(
    """10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 192.0.2.0/24
    192.88.99.0/24 192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 240.0.0.0/4
    ::/3 4000::/2 8000::/1 2001::/23 2001:db8::/32 2002::/16 3fff::/20"""
)


class Targets:
    """The hitlist that probe hosts hold: the allowed clients, shuffled.

    The order depends only on the clients, so one upload serves every round and run.

    Attributes:
        rows: Each target's row in the clients.
        hitlist: The targets' addresses, in network byte order.
        digest: Names the hitlist.
    """

    def __init__(self, site: Site, icmp: Icmp, clients: Clients) -> None:
        if not icmp.allow:
            raise InputError(
                "measure.icmp.allow: nothing is probed until it lists the ranges that may be, "
                "or says `internet`"
            )
        self._addresses, self._opt_out = clients.address, icmp.opt_out
        allowed = _allowed(clients.address, site, icmp) & ~self._opted_out()
        if not allowed.any():
            raise InputError(
                f"measure.icmp.allow: none of the {len(clients):,} clients may be probed; each is "
                "outside `allow`, reserved, opted out or in one of our own prefixes"
            )
        self.rows = np.flatnonzero(allowed).astype(np.int32)
        np.random.default_rng(int(digest_of(self.rows.tobytes()), 16)).shuffle(self.rows)
        addresses = clients.address[self.rows]
        self.hitlist = (addresses.astype(">u4") if site.version == 4 else addresses).tobytes()
        self.digest = digest_of(self.hitlist)

    def __len__(self) -> int:
        return len(self.rows)

    def still_willing(self) -> Mask:
        """Which targets have not opted out since. A campaign takes days, so each round asks."""
        return ~self._opted_out()[self.rows]

    def _opted_out(self) -> Mask:
        return _inside(self._addresses, _read_opt_out(self._opt_out) if self._opt_out else ())


def _allowed(addresses: Addresses, site: Site, icmp: Icmp) -> Mask:
    everything = _networks("0.0.0.0/0 ::/0") if "internet" in icmp.allow else ()
    ranges = [each for each in icmp.allow if not isinstance(each, str)]
    # A wide range does not open the reserved blocks that happen to lie inside it.
    deliberate = [
        each
        for each in ranges
        for block in _RESERVED
        if each.network_address in block and each.broadcast_address in block
    ]
    public = _inside(addresses, [*ranges, *everything]) & ~_inside(addresses, _RESERVED)
    barred = _inside(addresses, [*_NEVER, *site.prefixes.all])
    return (public | _inside(addresses, deliberate)) & ~barred


def _inside(addresses: Addresses, prefixes: Sequence[Prefix]) -> Mask:
    """Which of the sorted addresses are in any of the prefixes."""
    version = version_of(addresses)
    prefixes = [each for each in prefixes if each.version == version]
    firsts = pack((each.network_address for each in prefixes), version)
    lasts = pack((each.broadcast_address for each in prefixes), version)
    inside = np.zeros(len(addresses), dtype=bool)
    starts, ends = addresses.searchsorted(firsts), addresses.searchsorted(lasts, side="right")
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        inside[start:end] = True
    return inside


def _read_opt_out(path: Path) -> list[Prefix]:
    """An address or prefix a line. A line that cannot be read stops us: it may be a request."""
    lines = b"".join(Source.of(path).blocks()).decode(errors="replace").splitlines()
    prefixes = []
    for number, line in enumerate(lines, start=1):
        if entry := line.partition("#")[0].strip():
            try:
                prefixes.append(ip_network(entry, strict=False))
            except ValueError:
                raise InputError(
                    f"{path}:{number}: {entry!r} is not an address or prefix"
                ) from None
    return prefixes
