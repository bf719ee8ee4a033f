"""The names of our objects, and the gate that a router's own words pass to become commands."""

import hashlib
import re
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import ip_network

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.neighbors import (
    Interface,
    NeighborAddress,
    parse_neighbor,
    without_zone,
    zone_of,
)
from anypro_nornir.core.values import Prefix, parse_asn

OURS = "ANYPRO"
_NAME = re.compile(r"\w[\w.:+@/=-]*", re.ASCII)
_LINE = re.compile(r"[\w .,:+@/=*()-]*", re.ASCII)


def is_plain(line: str) -> bool:
    """Whether a line holds nothing that a CLI, a shell or a template would act on."""
    return bool(_LINE.fullmatch(line))


def plain_line(line: str) -> str:
    """A line of the router's configuration that is safe to send back."""
    if not is_plain(line):
        raise Refused(f"{line!r} holds characters that we never send to a router; rename or reword")
    return line


def plain_name(name: str) -> str:
    """A name that is safe as one word of a command."""
    if not _NAME.fullmatch(name):
        raise Refused(
            f"the name {name!r} holds characters that we never send to a router; "
            "rename it, with letters, digits, `-` and `_`"
        )
    return name


def digest(*parts: str) -> str:
    """Six characters that stand for some names."""
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:6]


def hook_name(address: NeighborAddress, vrf: str | None, version: int) -> str:
    """The name of a session's hook in one family. It is the same on every run."""
    family = "" if address.version == version else f"-v{version}"
    if isinstance(address, Interface):
        who = _interface_part(address.name)
    else:
        zone = zone_of(address)
        who = _dashed(without_zone(address)) + (f"-{_interface_part(zone)}" if zone else "")
    return f"{OURS}-{who}{family}" + (f"-vrf{digest(vrf)}" if vrf else "")


def prefix_name(prefix: Prefix) -> str:
    """The name of the list or term that matches exactly one prefix."""
    return f"{OURS}-{_dashed(prefix.network_address)}_{prefix.prefixlen}"


def named_prefix(name: str) -> Prefix | None:
    """The inverse of `prefix_name`; `None` for any other name."""
    spelled = name.removeprefix(f"{OURS}-").replace("_", "/")
    for separator in ".:":
        prefix = read_network(spelled.replace("-", separator))
        if prefix and prefix_name(prefix) == name:
            return prefix
    return None


def read_neighbor(word: str) -> NeighborAddress | None:
    """The address or the interface that a word spells, if it does."""
    try:
        return parse_neighbor(word)
    except ValueError:
        return None


def read_address(word: str) -> NeighborAddress | None:
    """The address that a word spells, if it does. A link-local one keeps its zone."""
    neighbor = read_neighbor(word)
    return None if isinstance(neighbor, Interface) else neighbor


@lru_cache(maxsize=1 << 18)
def read_network(word: str) -> Prefix | None:
    """The network that a word spells, if it does."""
    try:
        return None if "%" in word else ip_network(word, strict=False)
    except ValueError:
        return None


def read_asn(word: str | None) -> int | None:
    """The ASN that a word spells in asplain or asdot, if it does."""
    # Unlike a spreadsheet's `64500.0`, a router's `1.0` is asdot.
    if word and (found := re.fullmatch(r"([0-9]{1,5})\.0", word)):
        word = str(int(found[1]) << 16)
    try:
        return parse_asn(word)
    except ValueError:
        return None


def read_asns(words: Iterable[str]) -> tuple[int, ...] | None:
    """The ASNs that some words spell, if they all do."""
    asns = [read_asn(word) for word in words]
    return None if None in asns else tuple(asn for asn in asns if asn)


def _interface_part(name: str) -> str:
    """A name that is long, or has more than small letters and digits, is told apart by a digest."""
    return name if re.fullmatch("[a-z0-9]{1,10}", name) else f"if{digest(name)}"


def _dashed(address: NeighborAddress) -> str:
    return re.sub("[.:]", "-", str(address))
