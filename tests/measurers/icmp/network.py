"""A network with every way of naming an ingress.

`net` holds the clients, and sends the replies of client network N out by path N:

    1, 2   to `edge`, on an interface each
    3, 4   to `edge`, over a shared LAN
    5, 6   to `router`, which marks them with a DSCP for `behind`
    7      to `router`, which hands them to `behind` in a tunnel
"""

from contextlib import closing, contextmanager
from ipaddress import ip_address

import pytest
from nornir.core import Nornir
from nornir.plugins.runners import ThreadedRunner

from anypro_nornir.core.addresses import pack
from anypro_nornir.core.clients import Clients
from anypro_nornir.measurers.icmp.measurer import IcmpMeasurer
from support.probe_rig import SOURCES, Rig, site_for
from tests.lab.fixtures import require_lab

TRANSIT_MAC = "02:00:5e:00:53:00"
HOSTS = {
    "edge": {
        "port1": {"interface": "t1"},
        "port2": {"interface": "t2"},
        "lan-transit": {"interface": "ix", "mac": TRANSIT_MAC},
        "lan-others": {"interface": "ix"},
    },
    "behind": {
        "marked10": {"interface": "up0", "dscp": 10},
        "marked46": {"interface": "up0", "dscp": 46},
        "tunnelled": {"interface": "vx"},
    },
}
INGRESSES = [name for ingresses in HOSTS.values() for name in ingresses]
PATHS = range(1, len(INGRESSES) + 1)
PER_PATH = 6
TRUTH = [name for name in INGRESSES for _ in range(PER_PATH)]

_MARKS = """
nft -f - <<END
table inet anypro {
  chain mark_ingress {
    type filter hook prerouting priority mangle;
    iifname "t5" icmp type echo-reply ip dscp set 10
    iifname "t6" icmp type echo-reply ip dscp set 46
    iifname "t5" icmpv6 type echo-reply ip6 dscp set 10
    iifname "t6" icmpv6 type echo-reply ip6 dscp set 46
  }
}
END
"""


def client(version, path, host):
    return f"198.18.{path}.{host}" if version == 4 else f"2001:db8:c00:{path}::{host}"


def clients_of(version=4):
    addresses = [client(version, path, 1 + host) for path in PATHS for host in range(PER_PATH)]
    return Clients.bare(pack(map(ip_address, addresses), version))


def names(catchment):
    return [INGRESSES[code] if code >= 0 else None for code in catchment.landing]


def measure_slowly(inventory):
    """A controller for a test to kill in the middle of its round."""
    site = site_for(HOSTS, rate=4)
    nr = Nornir(inventory, runner=ThreadedRunner())
    IcmpMeasurer(nr, site, clients_of()).measure(site.prefixes.test)


def _build(rig):
    for path, node in ((1, "edge"), (2, "edge"), (5, "router"), (6, "router"), (7, "router")):
        rig.wire("net", f"p{path}", node, f"t{path}")
        rig.address(node, f"t{path}", path, 2)
    rig.sh("edge", "ip link add name ix address 02:00:5e:00:53:99 up type bridge")
    for path in (3, 4):
        rig.wire("net", f"p{path}", "edge", f"t{path}")
        rig.sh("edge", f"ip link set dev t{path} master ix")
        rig.address("edge", "ix", path, 2)
    rig.sh("net", f"ip link set dev p3 address {TRANSIT_MAC}")
    for path in PATHS:
        rig.address("net", f"p{path}", path, 1)
        rig.route("net", path, 2, table=path)
        for version, length in ((4, 24), (6, 64)):
            block = f"{client(version, path, 0)}/{length}"
            rig.sh(
                "net",
                f"ip -{version} route add local {block} dev lo\n"
                f"ip -{version} rule add from {block} lookup {path} priority 100",
            )
    rig.wire("router", "down0", "behind", "up0")
    for node, device, host in (("router", "down0", 1), ("behind", "up0", 2)):
        rig.address(node, device, 8, host)
        rig.sh(node, f"ip link add vx up type vxlan id 7 remote 10.0.8.{3 - host} dstport 4789")
        rig.address(node, "vx", 9, host)
    rig.route("router", 5, 1)
    rig.route("router", 9, 2, table=7)
    for version, behind in ((4, "10.0.8.2"), (6, "fd00:8::2")):
        for source in SOURCES[version]:
            rig.sh(
                "router",
                f"ip route add {source} via {behind}\n"
                f"ip -{version} rule add iif t7 to {source} lookup 7",
            )
    rig.sh("router", _MARKS)
    for node, subnet in (("edge", 1), ("behind", 8)):
        rig.route(node, subnet, 1)
        rig.add_sources(node)
    # Neighbor discovery on a new link can take a second, which is longer than the tests wait.
    for path in PATHS:
        for version in (4, 6):
            ping = f"ping -c1 -w8 -I {client(version, path, 1)} {SOURCES[version][0]}"
            rig.sh("net", ping)


class Network:
    """The rig, and one Nornir whose sessions the tests share, since starting one is slow."""

    def __init__(self, rig):
        self.rig, self.nr = rig, rig.nornir()

    def measurer(self, version=4, hosts=HOSTS, nr=None, **icmp):
        self.site = site_for(hosts, version, **icmp)
        self.prefix = self.site.prefixes.test[0]
        return IcmpMeasurer(nr or self.nr, self.site, clients_of(version))

    def measure(self, measurer=None):
        return (measurer or self.measurer()).measure([self.prefix])[self.prefix]

    @contextmanager
    def broken(self, node, fault, repair):
        self.rig.sh(node, fault)
        try:
            yield
        finally:
            self.rig.sh(node, repair)

    def firewall(self, node, hook, rule, family="ip"):
        chain = f"chain fault {{ type filter hook {hook} priority 0; {rule}; }}"
        return self.broken(
            node, f"nft 'table {family} fault {{ {chain}; }}'", f"nft delete table {family} fault"
        )


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    require_lab()
    with closing(Rig(tmp_path_factory.mktemp("rig"), ["net", "edge", "router", "behind"])) as rig:
        _build(rig)
        network = Network(rig)
        with network.nr:
            yield network
