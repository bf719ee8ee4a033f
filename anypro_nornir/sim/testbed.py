"""The deployment of the AnyPro paper (Zhou et al., appendix B), as a site file.

The PoPs and their transits' numbers are the paper's. How those networks connect is made up.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from anypro_nornir.core.errors import InputError, nearest_hint

OUR_ASN = 64500

TRANSITS = {
    "kul": (2914, 24218),
    "mad": (6453,),
    "mnl": (9299, 4775),
    "hkg": (3491, 2914),
    "icn": (9318, 6453),
    "yvr": (6453,),
    "iad": (3356, 174),
    "svo": (12389, 31133),
    "ord": (3356, 174),
    "sgn": (7552, 45903),
    "sjc": (2914, 6453),
    "fra": (1299, 6453),
    "bkk": (6453, 38082),
    "sin": (7473, 6453, 3491),
    "syd": (4637, 7474),
    "yyz": (6453,),
    "bom": (4755, 9498),
    "cgk": (2914, 135391),
    "lhr": (4755, 1299),
    "nrt": (2914, 17676),
}
POPS = tuple(TRANSITS)
SOUTHEAST_ASIA = ("kul", "mnl", "sgn", "bkk", "sin", "cgk")

# Transits that buy from nobody, and the regions where they are strong.
BACKBONES = {
    174: ("north-america", "europe"),
    1299: ("europe", "north-america"),
    2914: ("asia-pacific", "north-america", "europe"),
    3356: ("north-america", "south-america", "europe"),
    3491: ("asia-pacific", "africa-middle-east"),
    6453: ("south-asia", "asia-pacific", "africa-middle-east", "north-america", "europe"),
}

# The other transits: a home city, and the parent that is always among their providers.
CARRIERS: dict[int, tuple[str, int | None]] = {
    7473: ("sin", None),
    4637: ("syd", None),
    4755: ("bom", 6453),
    9498: ("bom", None),
    12389: ("svo", None),
    31133: ("svo", None),
    17676: ("nrt", None),
    9318: ("icn", None),
    7474: ("syd", 7473),
    9299: ("mnl", None),
    4775: ("mnl", None),
    7552: ("sgn", None),
    45903: ("sgn", None),
    38082: ("bkk", None),
    24218: ("kul", None),
    135391: ("hkg", None),
}


def pops_of(asn: int) -> list[str]:
    """The PoPs where the testbed buys transit from an AS."""
    return [pop for pop, transits in TRANSITS.items() if asn in transits]


def site_data(
    keep: Sequence[str], *, peers: bool, test_prefixes: int, extras: Mapping[str, Mapping[str, Any]]
) -> dict[str, Any]:
    """The site file, as plain data.

    Args:
        keep: The PoPs and ingresses to keep; empty keeps all.
        peers: Give each PoP a peer ingress.
        test_prefixes: How many settings can be measured at once.
        extras: More keys for some ingresses, by name.
    """
    # Not at the top: the `status` command reads this module, and has no use for NumPy.
    from anypro_nornir.sim.cities import CITIES, CITY_INDEX

    ingresses = transit_ingresses(keep)
    cities = [CITIES[CITY_INDEX[pop]] for pop in dict.fromkeys(each["pop"] for each in ingresses)]
    if peers:
        ingresses += [
            {"name": f"{city.code}-peers", "pop": city.code, "kind": "peer"} for city in cities
        ]
    _refuse_unknown(list(extras), [each["name"] for each in ingresses])
    tests = ["198.51.100.0/24", *(f"198.19.{index}.0/24" for index in range(1, test_prefixes))]
    return {
        "asn": OUR_ASN,
        "prefixes": {"test": tests, "live": ["203.0.113.0/24"]},
        "settle": "0s",
        "pops": {city.code: {"lat": city.lat, "lon": city.lon} for city in cities},
        "ingresses": [{**each, **extras.get(each["name"], {})} for each in ingresses],
    }


def transit_ingresses(keep: Sequence[str]) -> list[dict[str, Any]]:
    """The site file's entries for these PoPs and ingresses, or for all if none is named."""
    every = [
        {
            "name": f"{pop}-{asn}",
            "pop": pop,
            "transit_asn": asn,
            "router": f"edge1-{pop}",
            "neighbor": f"198.18.{row}.{2 * index + 1}",
        }
        for row, pop in enumerate(POPS)
        for index, asn in enumerate(TRANSITS[pop])
    ]
    _refuse_unknown(keep, [*POPS, *(str(each["name"]) for each in every)])
    return [each for each in every if not keep or {each["name"], each["pop"]} & set(keep)]


def _refuse_unknown(names: Sequence[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(
                f"the embedded Internet has no PoP or ingress {name!r}{nearest_hint(name, known)}"
            )
