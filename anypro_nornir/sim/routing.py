"""BGP's stable state: which route each router of each network ends up with.

Routes climb from customers to providers, then spread to peers and down to customers. A network
keeps the offers with the best local preference and then the shortest path, and each of its routers
takes the nearest of those exits. All networks of one depth decide at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.lengths import OFF, Lengths
from anypro_nornir.sim.cities import KM, REGION
from anypro_nornir.sim.graph import AutonomousSystem, Feed, Graph, Preference

_LONGER_THAN_ANY_PATH = 1 << 10
_NO_OFFER = np.iinfo(np.int64).max
_FEED = np.dtype(
    [
        ("sender", np.intp),
        ("network", np.intp),
        ("city", np.intp),
        ("preference", np.int64),
        ("full_table", bool),
        ("depth", np.intp),
    ]
)


@dataclass(frozen=True, eq=False)
class Routes:
    """Each router's best route.

    Attributes:
        ingress: Where its traffic enters our network, or `SILENT` if it has no route.
        hops: The ASes on the path, each counted once.
        prepends: The extra copies of our ASN that are still on the path.
        km: How far its traffic travels.
        from_customer: Whether it may be offered to peers and providers.
    """

    ingress: NDArray[np.int16]
    hops: NDArray[np.int64]
    prepends: NDArray[np.int64]
    km: NDArray[np.float64]
    from_customer: NDArray[np.bool_]


class Propagation:
    """A graph with our anycast network attached, ready to propagate announcements."""

    def __init__(
        self,
        graph: Graph,
        origins: Sequence[AutonomousSystem],
        sessions: Sequence[Feed],
        *,
        seed: int,
    ) -> None:
        """Lay the graph out as columns.

        Args:
            graph: The rest of the Internet.
            origins: One single-city network for each ingress, in the site's order.
            sessions: What each origin announces to whom.
            seed: Fixes the router IDs, which break the last ties.
        """
        networks = [*graph.networks, *origins]
        places = [(network, city) for network in networks for city in network.cities]
        self.router = {place: router for router, place in enumerate(places)}
        self._origins = np.arange(len(places) - len(origins), len(places))
        self._city = np.array([city for _, city in places])
        self._router_id = np.random.default_rng(seed).random(len(places))
        self._routers = np.array([len(network.cities) for network in networks])
        self._first_router = self._routers.cumsum() - self._routers
        self._restless = np.array([network.restless for network in networks])
        self._prefers_region = np.array([network.prefers_region for network in networks])
        self._region = REGION[self._city[self._first_router]]
        self._ingress_region = REGION[self._city[self._origins]]
        self._keeps = np.array([_prepends_kept(network) for network in networks])
        row = {network: index for index, network in enumerate(networks)}
        feeds = np.array(
            [
                (
                    self.router[feed.sender, feed.sender_city],
                    row[feed.receiver],
                    feed.receiver_city,
                    feed.preference,
                    feed.full_table,
                    feed.receiver.depth,
                )
                for feed in (*graph.feeds, *sessions)
            ],
            dtype=_FEED,
        )
        upward = feeds["preference"] == Preference.CUSTOMER
        self._stages = [*reversed(_by_depth(feeds[upward])), *_by_depth(feeds[~upward])]

    def propagate(self, lengths: Lengths, shuffle: np.random.Generator | None = None) -> Routes:
        """Announce with these prepends at each ingress, and let BGP settle.

        Args:
            lengths: Our prepends at each ingress, or `OFF`.
            shuffle: With it, restless networks choose among their best exits at random.
        """
        size = len(self._city)
        routes = Routes(
            ingress=np.full(size, SILENT, dtype=np.int16),
            hops=np.zeros(size, dtype=np.int64),
            prepends=np.zeros(size, dtype=np.int64),
            km=np.zeros(size),
            from_customer=np.zeros(size, dtype=bool),
        )
        announced = np.flatnonzero(lengths != OFF)
        origins = self._origins[announced]
        routes.ingress[origins] = announced
        routes.prepends[origins] = lengths[announced]
        routes.from_customer[origins] = True
        for feeds in self._stages:
            self._take_nearest_exits(routes, self._best_offers(routes, feeds), shuffle)
        return routes

    def _best_offers(self, routes: Routes, feeds: NDArray[Any]) -> NDArray[Any]:
        sender = feeds["sender"]
        exported = np.where(
            feeds["full_table"], routes.ingress[sender] != SILENT, routes.from_customer[sender]
        )
        # A network that has a route by now has a customer's, which nothing later can beat.
        offers = feeds[exported & (routes.ingress[self._first_router[feeds["network"]]] == SILENT)]
        length = routes.hops[offers["sender"]] + self._prepends_heard(routes, offers)
        rank = self._local_preference(routes, offers) * _LONGER_THAN_ANY_PATH + length
        best = np.full(len(self._routers), _NO_OFFER)
        np.minimum.at(best, offers["network"], rank)
        winners: NDArray[Any] = offers[rank == best[offers["network"]]]
        return winners

    def _local_preference(self, routes: Routes, offers: NDArray[Any]) -> NDArray[np.int64]:
        """Lower is better. Location only orders routes of one business relationship."""
        network = offers["network"]
        abroad = self._ingress_region[routes.ingress[offers["sender"]]] != self._region[network]
        rank: NDArray[np.int64] = 2 * offers["preference"] + (
            abroad & self._prefers_region[network]
        )
        return rank

    def _take_nearest_exits(
        self, routes: Routes, offers: NDArray[Any], shuffle: np.random.Generator | None
    ) -> None:
        # One row for each offer and each router of the network that it was made to.
        fan = self._routers[offers["network"]]
        offer = np.repeat(np.arange(len(offers)), fan)
        start = self._first_router[offers["network"]] - (fan.cumsum() - fan)
        router = start[offer] + np.arange(len(offer))
        inside_km = KM[self._city[router], offers["city"][offer]]
        # Router IDs are below 1, so they decide only between exits in the same city.
        cost = inside_km + self._router_id[offers["sender"]][offer]
        if shuffle is not None:
            restless = self._restless[offers["network"]][offer]
            cost[restless] = shuffle.random(np.count_nonzero(restless))
        least = np.full(len(self._city), np.inf)
        np.minimum.at(least, router, cost)
        won = cost == least[router]
        router, taken = router[won], offers[offer[won]]
        sender = taken["sender"]
        routes.ingress[router] = routes.ingress[sender]
        routes.hops[router] = routes.hops[sender] + 1
        routes.prepends[router] = self._prepends_heard(routes, taken)
        routes.km[router] = (
            inside_km[won] + KM[taken["city"], self._city[sender]] + routes.km[sender]
        )
        routes.from_customer[router] = taken["preference"] == Preference.CUSTOMER

    def _prepends_heard(self, routes: Routes, offers: NDArray[Any]) -> NDArray[np.int64]:
        heard: NDArray[np.int64] = np.minimum(
            routes.prepends[offers["sender"]], self._keeps[offers["network"]]
        )
        return heard


def _prepends_kept(network: AutonomousSystem) -> int:
    return _LONGER_THAN_ANY_PATH if network.keeps_prepends is None else network.keeps_prepends


def _by_depth(feeds: NDArray[Any]) -> list[NDArray[Any]]:
    return [feeds[feeds["depth"] == depth] for depth in np.unique(feeds["depth"])]
