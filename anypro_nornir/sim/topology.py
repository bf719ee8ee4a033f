"""Grows an Internet from a seed: backbones, then carriers, then the networks at the edge."""

import random
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, count

from anypro_nornir.sim import testbed
from anypro_nornir.sim.cities import CITIES, CITY_INDEX, KM, USERS
from anypro_nornir.sim.graph import AutonomousSystem, Graph, Preference

# IANA has reserved 65552 to 131071, so no made-up network has a real one's number.
_FIRST_MADE_UP_ASN = 70001
_MADE_UP_BACKBONES = (
    ("north-america", "europe", "south-america"),
    ("europe", "africa-middle-east", "south-america"),
    ("europe", "north-america"),
    ("north-america", "asia-pacific", "oceania"),
)
_CARRIER_SHARE = 0.1
_CUTS_PREPENDS = 0.05
_PREPENDS_KEPT = 3
_RANKS_PEERS_AS_PROVIDERS = 0.2
_HAS_PRIMARY_PROVIDER = 0.3
_PREFERS_REGION = 0.1
_RESTLESS = 0.08

_HUBS = [index for index, city in enumerate(CITIES) if city.hub]
_WORLD_HUBS = [CITY_INDEX[code] for code in ("lax", "sjc", "iad", "lhr", "fra", "ams", "mrs")]
_BY_COUNTRY = {
    country: [index for index, city in enumerate(CITIES) if city.country == country]
    for country in {city.country for city in CITIES}
}
_NEAREST_HUBS = [sorted(_HUBS, key=row.__getitem__)[:4] for row in KM]
# Networks are more evenly spread than users are.
_HOME_ODDS = (USERS**0.5).cumsum().tolist()


def grow(seed: int, networks: int) -> Graph:
    """An Internet of this many ASes, the testbed's transits among them."""
    grower = _Grower(seed)
    grower.add_backbones()
    grower.add_carriers(round(networks * _CARRIER_SHARE))
    while len(grower.graph.networks) < networks:
        grower.add_edge_network()
    return grower.graph


class _Grower:
    def __init__(self, seed: int) -> None:
        self.graph = Graph()
        self._random = random.Random(seed)
        self._asns = count(_FIRST_MADE_UP_ASN)
        self._backbones: list[AutonomousSystem] = []
        self._backbones_in: dict[int, list[AutonomousSystem]] = defaultdict(list)
        self._carriers_in: dict[int, list[AutonomousSystem]] = defaultdict(list)
        self._carriers_from: dict[str, list[AutonomousSystem]] = defaultdict(list)

    def add_backbones(self) -> None:
        made_up = {next(self._asns): regions for regions in _MADE_UP_BACKBONES}
        for asn, regions in {**testbed.BACKBONES, **made_up}.items():
            cities = [*_WORLD_HUBS, *_testbed_cities(asn)]
            for index, city in enumerate(CITIES):
                odds = (0.4, 1.0) if city.region in regions else (0.03, 0.4)
                if self._chance(odds[city.hub]):
                    cities.append(index)
            backbone = AutonomousSystem(
                asn, _distinct(cities), self._random.uniform(1, 3), access=False
            )
            self.graph.networks.append(backbone)
            self._backbones.append(backbone)
            for index in backbone.cities:
                self._backbones_in[index].append(backbone)
        # One pair is in a peering dispute, so neither reaches the other's sole customers.
        dispute = (self._backbones[0], self._backbones[-1])
        for pair in combinations(self._backbones, 2):
            if pair != dispute:
                hubs = _shared_hubs(*pair)
                places = [hub for hub in hubs if hub in _WORLD_HUBS[::2] or self._chance(0.6)]
                self.graph.peer(*pair, places)

    def add_carriers(self, made_up: int) -> None:
        by_asn = {backbone.asn: backbone for backbone in self._backbones}
        for asn, (code, parent) in testbed.CARRIERS.items():
            home = CITY_INDEX[code]
            cities = [home, *_BY_COUNTRY[CITIES[home].country], *_testbed_cities(asn)]
            carrier = by_asn[asn] = self._add(asn, cities, self._random.uniform(3, 10))
            if parent:
                self.graph.sell_transit(by_asn[parent], carrier, places=len(cities))
            self._connect_carrier(carrier)
        # Large carriers come first, so that small ones can buy from them.
        for size in sorted((self._size() for _ in range(made_up)), reverse=True):
            home = self._home()
            others = [city for city in _BY_COUNTRY[CITIES[home].country] if self._chance(0.7)]
            self._connect_carrier(self._add(next(self._asns), [home, *others], size))

    def _connect_carrier(self, carrier: AutonomousSystem) -> None:
        home, large = carrier.cities[0], carrier.size >= 3
        abroad = [hub for hub in _NEAREST_HUBS[home] if self._chance(0.6 if large else 0.25)]
        overseas = [hub for hub in _WORLD_HUBS if large and self._chance(0.15)]
        carrier.cities = _distinct([*carrier.cities, *abroad, *overseas])
        nearby = [*carrier.cities, _NEAREST_HUBS[home][0]]
        sellers = [each for city in nearby for each in self._backbones_in[city]]
        if not large:
            sellers += [each for city in nearby for each in self._carriers_in[city]]
        self._buy_transit(carrier, sellers, self._random.randint(1, 3) + large, places=4)
        for other in dict.fromkeys(e for city in carrier.cities for e in self._carriers_in[city]):
            domestic = CITIES[other.cities[0]].country == CITIES[home].country
            if self._chance(0.5 if domestic else 0.15):
                shared = [city for city in carrier.cities if city in other.cities]
                self.graph.peer(carrier, other, shared[:3])
        self._carriers_from[CITIES[home].country].append(carrier)
        for city in carrier.cities:
            self._carriers_in[city].append(carrier)

    def add_edge_network(self) -> None:
        home, size = self._home(), self._size() / 5
        country = CITIES[home].country
        others = [city for city in _BY_COUNTRY[country] if size > 0.5 and self._chance(0.6)]
        network = self._add(next(self._asns), [home, *others], size)
        sellers = [*self._carriers_from[country], *self._backbones_in[home]]
        if not sellers or self._chance(0.1):
            hub = _NEAREST_HUBS[home][0]
            sellers += [*self._carriers_in[hub], *self._backbones_in[hub]]
        providers = self._random.choices((1, 2, 3), (45, 40, 15))[0] + (size > 1)
        self._buy_transit(network, sellers, providers, places=2)
        if self._carriers_in[home] and self._chance(0.25):
            for carrier in self._random.choices(self._carriers_in[home], k=3):
                self.graph.peer(network, carrier, [home])

    def _buy_transit(
        self,
        customer: AutonomousSystem,
        sellers: Sequence[AutonomousSystem],
        providers: int,
        *,
        places: int,
    ) -> None:
        sellers = sellers or self._backbones
        chosen = self._random.choices(sellers, [each.size for each in sellers], k=providers)
        has_primary = self._chance(_HAS_PRIMARY_PROVIDER)
        for rank, provider in enumerate(chosen):
            backup = has_primary and rank > 0
            self.graph.sell_transit(provider, customer, places=places, backup=backup)

    def _add(self, asn: int, cities: list[int], size: float) -> AutonomousSystem:
        network = AutonomousSystem(asn, _distinct(cities), size, restless=self._chance(_RESTLESS))
        network.prefers_region = self._chance(_PREFERS_REGION)
        if self._chance(_CUTS_PREPENDS):
            network.keeps_prepends = _PREPENDS_KEPT
        if self._chance(_RANKS_PEERS_AS_PROVIDERS):
            network.peer_preference = Preference.PROVIDER
        self.graph.networks.append(network)
        return network

    def _home(self) -> int:
        return self._random.choices(range(len(CITIES)), cum_weights=_HOME_ODDS)[0]

    def _size(self) -> float:
        return min(self._random.paretovariate(1.3), 20.0)

    def _chance(self, odds: float) -> bool:
        return self._random.random() < odds


def _shared_hubs(one: AutonomousSystem, other: AutonomousSystem) -> list[int]:
    return [hub for hub in _HUBS if hub in one.cities and hub in other.cities]


def _distinct(cities: list[int]) -> list[int]:
    return list(dict.fromkeys(cities))


def _testbed_cities(asn: int) -> list[int]:
    return [CITY_INDEX[pop] for pop in testbed.pops_of(asn)]
