"""How a BGP neighbor is named: by its address, or by its interface if it is unnumbered."""

import re
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Annotated, ClassVar

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

# As in swp1, Ethernet1/1, eth0.100 and xe-0/0/0:1.0. These names end up in router commands.
_INTERFACE = re.compile(r"[A-Za-z][\w-]{0,39}(?:(?:/\d+)+(?::\d+)?)?(?:\.\d+){0,2}", re.ASCII)


@dataclass(frozen=True)
class Interface:
    """An unnumbered neighbor. Its session runs over IPv6, whichever families it carries."""

    name: str
    version: ClassVar[int] = 6

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class LinkLocal:
    """A link-local address with its zone. Two neighbors may share the address."""

    address: IPv6Address
    zone: str
    version: ClassVar[int] = 6

    def __str__(self) -> str:
        return f"{self.address}%{self.zone}"


NeighborAddress = IPv4Address | IPv6Address | LinkLocal | Interface


def parse_neighbor(value: object) -> NeighborAddress:
    """Read `198.18.0.1`, `2001:db8::1`, `fe80::1%eth0` or `swp1`."""
    text = str(value).strip()
    if isinstance(value, str | Interface) and _INTERFACE.fullmatch(text):
        return Interface(text)
    spelled, zoned, zone = text.partition("%")
    try:
        address = ip_address(spelled)
    except ValueError:
        raise ValueError(f"{value!r} does not look like an IP address or an interface") from None
    if not zoned:
        return address
    if not isinstance(address, IPv6Address) or not address.is_link_local:
        raise ValueError(f"{value!r} is not link-local IPv6; give the address alone")
    if not _INTERFACE.fullmatch(zone):
        raise ValueError(f"{value!r} has a zone that is not the name of an interface")
    return LinkLocal(address, zone)


def zone_of(neighbor: NeighborAddress) -> str:
    """The interface after a link-local address, or nothing."""
    return neighbor.zone if isinstance(neighbor, LinkLocal) else ""


def without_zone(neighbor: NeighborAddress) -> NeighborAddress:
    """The neighbor, less the interface after a link-local address."""
    return neighbor.address if isinstance(neighbor, LinkLocal) else neighbor


NeighborKey = Annotated[
    NeighborAddress,
    PlainValidator(parse_neighbor),
    PlainSerializer(str),
    WithJsonSchema({"type": "string"}),
]
