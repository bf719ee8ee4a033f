"""Who is in the lab, and how they are connected.

Three carriers peer with each other, and four regional transits buy from them. Clients take the
shortest path and break ties towards the lower AS number, so with no prepends many of them follow
a carrier to another continent. One client peers with a distant transit, and prefers that route
however long it is: only an action moves it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_network
from itertools import combinations
from typing import Literal

from anypro_nornir.core.values import Address, Prefix

ASN = 64500
Role = Literal["customer", "peer", "provider"]

# Each of our prefixes, by address family. `unicast` is in no site file, so it must never change.
TEST = {4: ip_network("198.51.100.0/24"), 6: ip_network("2001:db8:a0::/48")}
LIVE = {4: ip_network("203.0.113.0/24"), 6: ip_network("2001:db8:a1::/48")}
SECOND_LIVE = ip_network("198.19.128.0/24")
HANDSET_LIVE = ip_network("198.19.129.0/24")
UNICAST = ip_network("198.19.130.0/24")
ANYCAST = (*TEST.values(), *LIVE.values(), SECOND_LIVE, HANDSET_LIVE)
# The prepends that the operator's own policy puts on HANDSET_LIVE.
HANDSET = {"iad-64502": 2, "gru-64502": 1}

_HOSTS_PER_CLIENT = 8


@dataclass(frozen=True)
class Node:
    """One network namespace with a routing daemon. Only our own routers have a `pop`."""

    name: str
    asn: int
    platform: Literal["frr", "bird"] = "bird"
    pop: str | None = None

    @property
    def router_id(self) -> IPv4Address:
        """In the order of AS numbers, which is how BGP's last tie is broken."""
        return IPv4Address("198.19.255.1") + list(NODES).index(self.name)


@dataclass(frozen=True)
class Client:
    """A client network: its upstreams, and the PoP where it should land."""

    asn: int
    country: str
    desired: str
    providers: tuple[int, ...]
    weight: int = 1

    @property
    def node(self) -> str:
        """The name of its node."""
        return node_name(self.asn)

    def network(self, version: int) -> Prefix:
        """What it announces. Every address in there answers pings."""
        index = self.asn % 100
        return ip_network(f"198.18.{index}.0/24" if version == 4 else f"2001:db8:c{index:02}::/48")

    def hosts(self, version: int) -> list[Address]:
        """Its addresses in the clients file."""
        first = self.network(version).network_address + 1
        return [first + offset for offset in range(_HOSTS_PER_CLIENT)]


@dataclass(frozen=True)
class Port:
    """One end of a link. Its interface and its BGP protocol are named after `neighbor`."""

    node: Node
    neighbor: Node
    role: Role
    link: int
    side: int

    def address(self, version: int = 4, *, far: bool = False) -> Address:
        """This end's address, or the neighbor's."""
        side = self.side ^ far
        if version == 4:
            return IPv4Address("198.19.0.0") + 2 * self.link + side
        return IPv6Address(f"2001:db8:f:{self.link:x}::1") + side

    @property
    def ingress(self) -> str:
        """On one of our routers: the ingress that this session belongs to."""
        return f"{self.node.pop}-{'peers' if self.role == 'peer' else self.neighbor.asn}"


def node_name(asn: int) -> str:
    """The node of an AS other than ours."""
    return f"as{asn}"


ROUTERS = (
    Node("fra1", ASN, "frr", "fra"),
    Node("fra2", ASN, "frr", "fra"),
    Node("iad1", ASN, "frr", "iad"),
    Node("sin1", ASN, "frr", "sin"),
    Node("gru1", ASN, "bird", "gru"),
)
_CARRIERS = (64501, 64502, 64503)
_CARRIER_OF_REGIONAL = {64511: 64501, 64512: 64502, 64513: 64503, 64514: 64502}
_TRANSITS = {
    "fra1": (64501, 64511),
    "fra2": (64511,),
    "iad1": (64502, 64512),
    "sin1": (64503, 64513),
    "gru1": (64502, 64514),
}
_PEERS = {"sin1": 65018}

CLIENTS = (
    Client(65001, "DE", "fra", (64511,), 3),
    Client(65002, "FR", "fra", (64511, 64502), 3),
    Client(65003, "NL", "fra", (64511, 64503), 2),
    Client(65004, "GB", "fra", (64501, 64502), 2),
    Client(65005, "PL", "fra", (65001, 64503)),
    Client(65006, "NO", "fra", (64501,)),
    Client(65007, "US", "iad", (64512,), 3),
    Client(65008, "US", "iad", (64512, 64501), 3),
    Client(65009, "CA", "iad", (64512, 64503), 2),
    Client(65010, "US", "iad", (64502,), 2),
    Client(65011, "MX", "iad", (65007, 64501)),
    Client(65012, "US", "iad", (64512, 64514)),
    Client(65013, "SG", "sin", (64513,), 2),
    Client(65014, "JP", "sin", (64513, 64501), 3),
    Client(65015, "IN", "sin", (64513, 64502), 3),
    Client(65016, "ID", "sin", (64503, 64501), 2),
    Client(65017, "VN", "sin", (65013, 64511)),
    Client(65018, "MY", "sin", (64501,)),
    Client(65019, "BR", "gru", (64514,), 2),
    Client(65020, "BR", "gru", (64514, 64501), 3),
    Client(65021, "AR", "gru", (64514, 64503), 2),
    Client(65022, "CL", "gru", (64514, 64502), 2),
    Client(65023, "CO", "gru", (65019, 64501)),
    Client(65024, "PE", "gru", (64514,)),
)
# It also peers with a transit on another continent.
STUBBORN_CLIENT = CLIENTS[-1]
_DISTANT_PEER = 64513
# It has one link, which `--delay` slows, and no customers.
DELAYED_CLIENT = CLIENTS[5]

TRANSIT_ASNS = (*_CARRIERS, *_CARRIER_OF_REGIONAL)
_OTHERS = (*TRANSIT_ASNS, *(client.asn for client in CLIENTS))
NODES = {node.name: node for node in (*ROUTERS, *(Node(node_name(asn), asn) for asn in _OTHERS))}


def _links() -> Iterator[tuple[str, str, Role]]:
    """Each link once: a node, its neighbor, and what the neighbor is to it."""
    for router, transits in _TRANSITS.items():
        yield from ((router, node_name(asn), "provider") for asn in transits)
    for router, asn in _PEERS.items():
        yield router, node_name(asn), "peer"
    for one, other in combinations(_CARRIERS, 2):
        yield node_name(one), node_name(other), "peer"
    for regional, carrier in _CARRIER_OF_REGIONAL.items():
        yield node_name(regional), node_name(carrier), "provider"
    for client in CLIENTS:
        yield from ((client.node, node_name(asn), "provider") for asn in client.providers)
    yield STUBBORN_CLIENT.node, node_name(_DISTANT_PEER), "peer"


def _ports() -> Iterator[Port]:
    for link, (one, other, role) in enumerate(_links()):
        yield Port(NODES[one], NODES[other], role, link, 0)
        yield Port(NODES[other], NODES[one], "peer" if role == "peer" else "customer", link, 1)


PORTS = tuple(_ports())
SESSIONS = tuple(port for port in PORTS if port.node.pop)


def actions_of(asn: int) -> dict[str, str]:
    """The community for each effect that a network offers. Between them they are of every kind."""
    actions = {"customers-only": f"{asn}:10"} if asn in TRANSIT_ASNS else {}
    if asn in _CARRIERS:
        actions |= {"prepend-peers": f"{asn}:3:0", "backup": f"rt:{asn}:70"}
    return actions


def ports_of(node: Node) -> list[Port]:
    """The ends of links at one node."""
    return [port for port in PORTS if port.node == node]


def matched_share(landings: Mapping[str, str | None]) -> float:
    """The true objective: the share of client weight that lands at its desired PoP."""
    pop_of = {port.ingress: port.node.pop for port in SESSIONS}
    met = [each for each in CLIENTS if pop_of.get(landings[each.node] or "") == each.desired]
    return sum(each.weight for each in met) / sum(each.weight for each in CLIENTS)
