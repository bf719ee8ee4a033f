"""BGP communities as routers spell them."""

from collections.abc import Iterable

from anypro_nornir.core.actions import CommunityKind, community_kind, parse_community
from anypro_nornir.platforms.policy.names import read_asn

Kinds = frozenset[CommunityKind]
KINDS: tuple[CommunityKind, ...] = ("standard", "extended", "large")
# The names under which routers print the well-known communities.
_WELL_KNOWN = {
    "internet": "0:0",
    "gshut": "65535:0",
    "graceful-shutdown": "65535:0",
    "accept-own": "65535:1",
    "route-filter-translated-v4": "65535:2",
    "route-filter-v4": "65535:3",
    "route-filter-translated-v6": "65535:4",
    "route-filter-v6": "65535:5",
    "llgr-stale": "65535:6",
    "no-llgr": "65535:7",
    "accept-own-nexthop": "65535:8",
    "blackhole": "65535:666",
    "no-export": "65535:65281",
    "no-advertise": "65535:65282",
    "local-as": "65535:65283",
    "no-export-subconfed": "65535:65283",
    "no-peer": "65535:65284",
}


def read_community(word: str) -> str | None:
    """The community that a router's word spells, as a site file would write it, if it does."""
    word = _WELL_KNOWN.get(word.lower(), word.lower()).removeprefix("large:")
    if word.isdecimal():
        word = ":".join(map(str, divmod(int(word), 1 << 16)))
    *label, owner, value = ("", *word.split(":"))
    if "." in owner or owner.endswith("l"):
        owner = str(read_asn(owner.removesuffix("l")))
    start = ["rt" if each in ("target", "route-target-as") else each for each in label if each]
    try:
        return parse_community(":".join([*start, owner, value]))
    except ValueError:
        return None


def read_communities(words: Iterable[str]) -> frozenset[str]:
    """The communities among some words."""
    return frozenset(filter(None, map(read_community, words)))


def kinds_of(communities: Iterable[str]) -> Kinds:
    """The path attributes that carry some communities."""
    return frozenset(map(community_kind, communities))


def spelled_kinds(kinds: Kinds) -> str:
    """Some kinds, as in `standard and large`."""
    return " and ".join(each for each in KINDS if each in kinds)
