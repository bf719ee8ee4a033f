"""The clients of the embedded Internet: who they are, where they live, and how they answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.addresses import Addresses
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.desires import distance_km
from anypro_nornir.core.errors import InputError
from anypro_nornir.sim.cities import CITIES, LAT, LON, USERS
from anypro_nornir.sim.graph import AutonomousSystem

# Reserved and documentation space: no host on the Internet has one of these addresses.
_FIRST_V4 = int(IPv4Address("240.0.0.1"))
_FIRST_V6 = int(IPv6Address("2001:db8:8000::")) >> 64
_ADDRESS_STEP = 64
_TOWNS_A_CITY = 12
_TOWN_SPREAD_DEGREES = 1.0
_NEVER_ANSWERS = 0.08
_MEAN_LOSS = 0.02


@dataclass(frozen=True, eq=False)
class Population:
    """Clients, with the columns that only the simulator knows.

    Attributes:
        router: The router that each client sits behind.
        access_km: From the client to that router.
        access_ms: The round trip of its last mile, distance aside.
        loss: The chance that one reply is lost; 1 for a client that never answers.
    """

    clients: Clients
    router: NDArray[np.intp]
    access_km: NDArray[np.float64]
    access_ms: NDArray[np.float64]
    loss: NDArray[np.float64]


def populate(
    routers: Sequence[tuple[AutonomousSystem, int]],
    count: int,
    *,
    seed: int,
    countries: Sequence[str],
    version: int,
) -> Population:
    """Spread clients over the networks that have users, in proportion to each city's.

    Args:
        routers: Each router's network and city.
        count: How many clients.
        seed: Fixes every draw.
        countries: Where they may live; empty means anywhere.
        version: Their address family.
    """
    random = np.random.default_rng([seed, 1])
    odds = _router_odds(routers, countries)
    router = np.repeat(np.arange(len(odds)), random.multinomial(count, odds))
    city = np.array([city for _, city in routers])[router]
    offsets = random.normal(0, _TOWN_SPREAD_DEGREES, (2, len(CITIES), _TOWNS_A_CITY))
    offsets[:, :, 0] = 0
    town = np.minimum(random.geometric(0.3, count), _TOWNS_A_CITY) - 1
    lat = (LAT[:, None] + offsets[0]).round(2)[city, town]
    lon = (LON[:, None] + offsets[1]).round(2)[city, town]
    # Most clients lose next to nothing, and a few lose a lot.
    loss = random.beta(0.3, 0.3 / _MEAN_LOSS - 0.3, count)
    loss[random.random(count) < _NEVER_ANSWERS] = 1
    clients = Clients(
        address=_addresses(count, version),
        weight=np.ceil(random.lognormal(2, 1, count)),
        country=np.array([each.country for each in CITIES], dtype="S2")[city],
        asn=np.array([network.asn for network, _ in routers], dtype=np.uint32)[router],
        lat=lat.astype(np.float32),
        lon=lon.astype(np.float32),
        desired=np.full(count, -1, dtype=np.int32),
    )
    access_km = distance_km(lat, lon, LAT[city], LON[city])
    return Population(clients, router, access_km, random.lognormal(1.6, 0.7, count), loss)


def _router_odds(
    routers: Sequence[tuple[AutonomousSystem, int]], countries: Sequence[str]
) -> NDArray[np.float64]:
    """A city's users are shared among the domestic networks there, by size."""
    city = np.array([city for _, city in routers])
    size = np.array([network.size * _serves(network, at, countries) for network, at in routers])
    if not size.any():
        raise InputError(f"this embedded Internet has no users in {', '.join(countries)}")
    odds: NDArray[np.float64] = USERS[city] * size / np.maximum(np.bincount(city, size), 1e-9)[city]
    return odds / float(odds.sum())


def _serves(network: AutonomousSystem, city: int, countries: Sequence[str]) -> bool:
    country = CITIES[city].country
    domestic = network.access and country == CITIES[network.cities[0]].country
    return domestic and (not countries or country in countries)


def _addresses(count: int, version: int) -> Addresses:
    if version == 4:
        return (_FIRST_V4 + _ADDRESS_STEP * np.arange(count)).astype(np.uint32)
    halves = np.ones((count, 2), dtype=">u8")
    halves[:, 0] = _FIRST_V6 + np.arange(count)
    return halves.view("S16").ravel()
