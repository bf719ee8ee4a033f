"""What every simulated router has."""

import re
from dataclasses import dataclass, replace
from functools import cache
from ipaddress import ip_address, ip_network


class Rejected(Exception):
    """The router does not take this line."""


@dataclass(frozen=True)
class Route:
    path: tuple = ()
    communities: frozenset = frozenset()
    med: int | None = None

    def prepended(self, asns):
        return replace(self, path=(*asns, *self.path))

    def tagged(self, *communities):
        """Communities are spelled `A:B`, `A:B:C` or `rt:A:B`."""
        return replace(self, communities=self.communities | set(communities))

    def less(self, kinds):
        """Without its `standard`, `large` or `extended` communities."""
        kept = (each for each in self.communities if kind_of(each) not in kinds)
        return replace(self, communities=frozenset(kept))


def kind_of(community):
    if community.startswith(("rt:", "soo:")):
        return "extended"
    return "large" if community.count(":") == 2 else "standard"


def asn_of(word):
    high, _, low = word.rpartition(".")
    return int(high or 0) * 65536 + int(low)


def remembered(method):
    """Keeps a method's answers until the configuration changes."""

    def answer(self, *arguments):
        key = method, arguments
        if key not in self.memory:
            self.memory[key] = method(self, *arguments)
        return self.memory[key]

    return answer


network_of = cache(ip_network)


def in_range(prefix, network, options):
    """Cisco's `ge`, `le` and `eq`."""
    network, bounds = network_of(network), dict(zip(options[::2], options[1::2], strict=True))
    if prefix.version != network.version or not prefix.subnet_of(network):
        return False
    if "eq" in bounds:
        return prefix.prefixlen == int(bounds["eq"])
    low = int(bounds.get("ge", network.prefixlen))
    return low <= prefix.prefixlen <= int(bounds.get("le", 128 if bounds else low))


class Device:
    """Subclasses give `text`, `apply`, `sent`, `STATE` and `table`."""

    STATE = "  BGP state = {}"

    def __init__(self):
        self.memory = {}
        self.down = set()
        self.originated = [
            "198.51.100.0/24",
            "203.0.113.0/24",
            "2001:db8:a::/48",
            "2001:db8:b::/48",
        ]

    def export(self, neighbor, prefix, vrf=None, route=None):
        """The route as the peer receives it, or None."""
        return self.sent(str(neighbor), network_of(prefix), vrf, route or Route())

    def show(self, command):
        if command.startswith(("clear ", "reload out ")):
            return ""
        neighbor, vrf = self.subject(command)
        if not re.search(r"advertis|show route", command):
            return self.state(neighbor, "Active" if neighbor in self.down else "Established")
        asked = re.findall(r"\S+/\d+", command)
        version = 6 if re.search("v6", command) else 4
        prefixes = asked or [
            each for each in self.originated if ip_network(each).version == version
        ]
        routes = {
            prefix: route
            for prefix in prefixes
            if prefix in self.originated and neighbor not in self.down
            if (route := self.export(neighbor, prefix, vrf))
        }
        return self.table(routes, vrf)

    def subject(self, command):
        neighbor = re.search(r"(?:neighbors?|peers|protocol bgp) (\S+)", command)[1]
        vrf = re.search(r"(?:vrf|instance) (\S+)|table (\S+)\.inet", command)
        return str(ip_address(neighbor)), vrf and (vrf[1] or vrf[2])

    def state(self, neighbor, state):
        return f"BGP neighbor is {neighbor}\n{self.STATE.format(state)}\n"


def spaced(asns):
    return " ".join(map(str, asns))
