"""The action communities that large transits and hosts publish.

Every value was read in the source that stands beside it. Transits change theirs, so the catalogue
only drafts a site file's `transits` block for review: nothing is sent from here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Effect = Literal["customers-only", "region-only", "backup-elsewhere", "prepend-peers", "backup"]
Region = Literal["europe", "north-america", "asia-pacific"]

READ_ON = "2026-12-25"
_NLNOG = "https://github.com/NLNOG/lg.ring.nlnog.net/blob/main/communities"


@dataclass(frozen=True)
class Offer:
    """One published action. With a `region`, it is right only for the PoPs there."""

    name: str
    communities: str
    effect: Effect | None
    region: Region | None = None


@dataclass(frozen=True)
class Guide:
    """One network's actions, by the source that lists them."""

    name: str
    offers: Mapping[str, tuple[Offer, ...]] = field(default_factory=dict)


_SPARKLES_LARGEST_PEERS = (1, 2, 5, 6, 7, 8, 9, 12, 13, 16, 18, 21, 25)

CATALOGUE = {
    174: Guide(
        "Cogent",
        {
            "https://mailman.nanog.org/pipermail/nanog/2005-March/074557.html (2005-03-22)": (
                Offer("customers-only", "174:3000", "customers-only"),
                Offer("prepend-peers", "174:3003", "prepend-peers"),
            ),
            "https://ipbalance.com/routing/bgp-community-attributes-list/"
            "bgp-community-string-for-cogent-communication-inc-as174/ (undated)": (
                Offer("backup", "174:10", "backup"),
            ),
        },
    ),
    1299: Guide(
        "Arelion",
        {
            f"{_NLNOG}/as1299.txt (2025-09-17)": (
                Offer("stay-in-europe", "1299:5009 1299:7009", "region-only", "europe"),
                Offer(
                    "stay-in-north-america", "1299:2009 1299:7009", "region-only", "north-america"
                ),
                Offer("stay-in-asia-pacific", "1299:2009 1299:5009", "region-only", "asia-pacific"),
                Offer("backup-elsewhere", "1299:10050", "backup-elsewhere"),
                Offer("customers-only", "1299:2009 1299:5009 1299:7009", "customers-only"),
                Offer("prepend-peers", "1299:2003 1299:5003 1299:7003", "prepend-peers"),
                Offer("backup", "1299:50", "backup"),
            )
        },
    ),
    2914: Guide(
        "NTT",
        {
            "https://www.gin.ntt.net/support/policy/routing.cfm (undated)": (
                Offer("stay-regional", "2914:439", "region-only"),
                Offer("backup-elsewhere", "2914:436", "backup-elsewhere"),
                Offer("customers-only", "2914:429", "customers-only"),
                Offer("prepend-peers", "2914:423", "prepend-peers"),
                Offer("backup", "2914:450", "backup"),
            )
        },
    ),
    3356: Guide(
        "Lumen",
        {
            "https://onestep.net/communities/as7911/ (undated)": (
                Offer("customers-only", "65000:0", "customers-only"),
                Offer("backup", "3356:70", "backup"),
            ),
            "Level 3's list, as quoted by the NetworkLessons.com lesson on BGP communities"
            " (undated)": (Offer("prepend-peers", "65003:0", "prepend-peers"),),
        },
    ),
    3491: Guide(
        "PCCW Global",
        {
            f"{_NLNOG}/as3491.txt (2025-09-17)": (
                Offer("stay-regional", "3491:53900", "region-only"),
            )
        },
    ),
    6461: Guide(
        "Zayo",
        {
            "https://onestep.net/communities/as6461/ (undated)": (
                Offer("stay-out-of-europe", "6461:5010", "region-only", "north-america"),
                Offer("customers-only", "6461:5000", "customers-only"),
                Offer("prepend-peers", "6461:5003", "prepend-peers"),
                Offer("backup", "6461:5060", "backup"),
            )
        },
    ),
    6762: Guide(
        "Sparkle",
        {
            "https://www.tisparkle.com/BGP-Community-support-for-AS6762-Customers (undated)": (
                Offer(
                    "prepend-large-peers",
                    " ".join(f"6762:203{peer:02}" for peer in _SPARKLES_LARGEST_PEERS),
                    "prepend-peers",
                ),
            )
        },
    ),
    20473: Guide(
        "Vultr",
        {
            "https://www.vultr.com/docs/as20473-bgp-customer-guide/ (2021-08-12)": (
                Offer("customers-only", "20473:6000", "customers-only"),
                Offer("prepend-peers", "20473:6003", "prepend-peers"),
                Offer("no-exchange-peers", "20473:6601", None),
            )
        },
    ),
}

# Those that do not end in 666. A doubtful one belongs here too: refusing it costs nothing.
BLACKHOLES = frozenset(
    [
        "286:66",
        "701:9999",
        "1299:661",
        "1299:999",
        "2381:911",
        "3257:2666",
        "3320:2100:0",
        "3320:2101:0",
        "3356:9999",
        "3491:999",
        "6461:5990",
        "6663:0",
        "8218:9999",
        "11537:911",
        "12389:55555",
        "37271:999",
        "203686:0:203686",
        "rt:666:0",
    ]
)
# Values from the private range, which mean something harmless to other transits.
BLACKHOLES_AT = {3320: ("65000:0", "65000:1")}
