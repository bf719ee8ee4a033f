"""The embedded Internet: an anycast network, its clients, and the routing between them."""

import random
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.errors import InputError, nearest_hint
from anypro_nornir.core.lengths import Lengths, length_of
from anypro_nornir.core.sent import communities_of
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Ingress, Site
from anypro_nornir.sim import testbed
from anypro_nornir.sim.actions import transits_block, true_effect
from anypro_nornir.sim.cities import CITY_INDEX
from anypro_nornir.sim.graph import AutonomousSystem, Feed, Graph, Preference
from anypro_nornir.sim.population import Population, populate
from anypro_nornir.sim.routing import Propagation, Routes
from anypro_nornir.sim.topology import grow

Size = Literal["tiny", "small", "default", "huge"]
Counts = Mapping[str, int | None]

# ASes and clients.
SIZES: dict[Size, tuple[int, int]] = {
    "tiny": (150, 600),
    "small": (800, 5_000),
    "default": (4_000, 30_000),
    "huge": (12_000, 2_400_000),
}

# Light covers 200 km of fibre in 1 ms, there and back, and fibre is 1.4 times the great circle.
_RTT_MS_PER_KM = 2 * 1.4 / 200
_RTT_MS_PER_HOP = 0.5
_MEAN_QUEUEING_MS = 1.5
_PEERS_WITH_US = 0.25


class Internet:
    """A made-up Internet that propagates routes. `generate` builds one.

    Attributes:
        site: Our anycast network.
        site_data: The same, as the plain data of a site file.
        clients: Everybody who uses it.
        bases: What the operator's own policy prepends, by ingress.
    """

    def __init__(
        self,
        site: Site,
        site_data: dict[str, Any],
        routing: Propagation,
        population: Population,
        *,
        bases: Mapping[str, int],
        seed: int,
        noise: bool,
    ) -> None:
        self.site = site
        self.site_data = site_data
        self.clients = population.clients
        self.bases = dict(bases)
        self._routing = routing
        self._population = population
        self._seed = seed
        self._noise = noise
        self._draws = 0

    @classmethod
    def generate(
        cls,
        seed: int = 0,
        *,
        size: Size = "default",
        clients: int | None = None,
        countries: Sequence[str] = (),
        pops: Sequence[str] = (),
        peers: bool = False,
        actions: bool = False,
        noise: bool = True,
        test_prefixes: int = 1,
        bases: Mapping[str, int] = {},
        site: Mapping[str, Any] = {},
        ingresses: Mapping[str, Mapping[str, Any]] = {},
        folder: Path | None = None,
    ) -> "Internet":
        """Build the Internet of a seed. Its ASes and clients do not depend on our deployment.

        Args:
            seed: Fixes everything, the noise included.
            size: One of `SIZES`.
            clients: Another number of clients than the size's.
            countries: Where clients live; empty means everywhere.
            pops: The PoPs and ingresses to keep of the paper's; empty keeps all.
            peers: Give each PoP a peer ingress.
            actions: The transits honour action communities, and the site file lists them.
            noise: Whether `catchment` has silence, loss, flapping and jitter.
            test_prefixes: How many settings can be measured at once.
            bases: The operator's own prepends, by ingress.
            site: Top-level keys of the site file, laid over ours.
            ingresses: More site-file keys for some ingresses, by name.
            folder: The site file's folder, which holds its state.
        """
        data = testbed.site_data(pops, peers=peers, test_prefixes=test_prefixes, extras=ingresses)
        if actions:
            asns = (each["transit_asn"] for each in data["ingresses"] if "transit_asn" in each)
            data["transits"] = transits_block(asns, seed)
        data.update(site)
        deployment = Site.model_validate(data, context={"folder": folder or Path()})
        deployment.setting(bases)
        networks, usual_clients = SIZES[size]
        routing = _attach(grow(seed, networks), deployment, seed, acting=actions)
        population = populate(
            list(routing.router)[: -len(deployment.ingresses)],
            usual_clients if clients is None else clients,
            seed=seed,
            countries=countries,
            version=deployment.version,
        )
        return cls(deployment, data, routing, population, bases=bases, seed=seed, noise=noise)

    @property
    def responsive(self) -> NDArray[np.bool_]:
        """Which clients ever answer a probe."""
        return (self._population.loss < 1) | (not self._noise)

    def truth(self, setting: Counts) -> Catchment:
        """Where every client's traffic goes. Only a client without a route is silent.

        Args:
            setting: Counts, to which the bases are added. `None` withdraws; left out means 0.
                A `Setting` may carry actions.
        """
        return self._follow(self._propagate(setting))

    def catchment(self, setting: Counts, *, draw: int | None = None) -> Catchment:
        """What one measurement shows.

        Args:
            setting: As for `truth`.
            draw: Which noise to use; by default, new noise at each call.
        """
        steady = self.truth(setting)
        if not self._noise:
            return steady
        if draw is None:
            draw, self._draws = self._draws, self._draws + 1
        chance = np.random.default_rng([self._seed, 2, draw])
        shuffled = self._follow(self._propagate(setting, chance))
        assert steady.rtt_ms is not None and shuffled.rtt_ms is not None
        size = len(self.clients)
        flapped = chance.random(size) < 0.5
        landing = np.where(flapped, shuffled.landing, steady.landing)
        rtt_ms = np.where(flapped, shuffled.rtt_ms, steady.rtt_ms)
        rtt_ms += _MEAN_QUEUEING_MS * chance.standard_exponential(size, dtype=np.float32)
        lost = chance.random(size) < self._population.loss
        landing[lost], rtt_ms[lost] = SILENT, np.nan
        return Catchment(landing, rtt_ms)

    def _propagate(self, setting: Counts, shuffle: np.random.Generator | None = None) -> Routes:
        actions = setting.actions if isinstance(setting, Setting) and self._routing.acting else {}
        effects = [
            true_effect(
                each.transit_asn or 0, communities_of(self.site, each.name, name), self._seed
            )
            if (name := actions.get(each.name))
            else None
            for each in self.site.ingresses
        ]
        return self._routing.propagate(self._lengths(setting), shuffle, effects)

    def _lengths(self, setting: Counts) -> Lengths:
        names = [ingress.name for ingress in self.site.ingresses]
        for name in setting.keys() - set(names):
            raise InputError(f"unknown ingress {name!r}{nearest_hint(name, names)}")
        counts = {name: setting.get(name, 0) for name in names}
        return np.array(
            [length_of(n, base=self.bases.get(name, 0)) for name, n in counts.items()],
            dtype=np.int16,
        )

    def _follow(self, routes: Routes) -> Catchment:
        people = self._population
        core_ms = routes.km * _RTT_MS_PER_KM + routes.hops * _RTT_MS_PER_HOP
        core_ms[routes.ingress == SILENT] = np.nan
        rtt_ms = core_ms[people.router] + people.access_km * _RTT_MS_PER_KM + people.access_ms
        return Catchment(routes.ingress[people.router], rtt_ms.astype(np.float32))


def _attach(graph: Graph, site: Site, seed: int, *, acting: bool) -> Propagation:
    """Connect each ingress to its transit, or to its PoP's peers."""
    origins, sessions = [], []
    for ingress in site.ingresses:
        city = CITY_INDEX[ingress.pop]
        origins.append(origin := AutonomousSystem(site.asn, [city], access=False))
        for neighbor in _neighbors(graph, ingress, seed):
            transit = ingress.kind == "transit"
            preference = Preference.CUSTOMER if transit else neighbor.peer_preference
            sessions.append(Feed(origin, city, neighbor, city, preference))
    return Propagation(graph, origins, sessions, seed=seed, acting=acting)


def _neighbors(graph: Graph, ingress: Ingress, seed: int) -> list[AutonomousSystem]:
    if ingress.kind == "transit":
        return [network for network in graph.networks if network.asn == ingress.transit_asn]
    chance, city = random.Random(f"{seed} {ingress.pop}"), CITY_INDEX[ingress.pop]
    return [
        network
        for network in graph.networks
        if network.access
        and city in network.cities
        and network.asn not in testbed.CARRIERS
        and chance.random() < _PEERS_WITH_US
    ]
