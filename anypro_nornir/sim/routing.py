"""BGP's stable state: which route each router of each network ends up with.

Routes climb from customers to providers, then spread to peers and down to customers. A network
keeps the offers with the best local preference and then the shortest path, and each of its routers
takes the nearest of those exits. All networks of one depth decide at once.

An action makes a transit rank our route last, or change what it tells its peers and providers. It
may do so in some regions only, so the routers of such a transit decide region by region.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catalogue import Effect
from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.lengths import OFF, Lengths
from anypro_nornir.sim.cities import KM, REGION
from anypro_nornir.sim.graph import AutonomousSystem, Feed, Graph, Preference

_LONGER_THAN_ANY_PATH = 1 << 10
_PREPENDS_TO_PEERS = 3
_NO_OFFER = np.iinfo(np.int64).max
_FEED = np.dtype(
    [
        ("sender", np.intp),
        ("area", np.intp),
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
        padding: The extra copies of its own ASN that our transit added.
        km: How far its traffic travels.
        from_customer: Whether it may be offered to peers and providers.
    """

    ingress: NDArray[np.int16]
    hops: NDArray[np.int64]
    prepends: NDArray[np.int64]
    padding: NDArray[np.int64]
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
        acting: bool = False,
    ) -> None:
        """Lay the graph out as columns.

        Args:
            graph: The rest of the Internet.
            origins: One single-city network for each ingress, in the site's order.
            sessions: What each origin announces to whom.
            seed: Fixes the router IDs, which break the last ties.
            acting: Whether the transits honour actions.
        """
        self.acting = acting
        networks = [*graph.networks, *origins]
        places = [(network, city) for network in networks for city in network.cities]
        self.router = {place: router for router, place in enumerate(places)}
        self._origins = np.arange(len(places) - len(origins), len(places))
        self._city = np.array([city for _, city in places])
        self._router_id = np.random.default_rng(seed).random(len(places))
        ours = [feed for feed in sessions if feed.preference == Preference.CUSTOMER and acting]
        transit = {feed.sender: feed.receiver for feed in ours}

        # An area is the routers that decide together: a network, or one region of our transit.
        areas: dict[AutonomousSystem, dict[int, list[int]]] = {each: {} for each in networks}
        divided = set(transit.values())
        for router, (network, city) in enumerate(places):
            region = REGION[city if network in divided else network.cities[0]]
            areas[network].setdefault(region, []).append(router)
        owners = [network for network in networks for _ in areas[network]]
        members = [routers for network in networks for routers in areas[network].values()]
        self._members = np.concatenate(members)
        self._routers = np.array([len(each) for each in members])
        self._first_member = self._routers.cumsum() - self._routers
        self._first_router = self._members[self._first_member]
        self._region = REGION[self._city[self._first_router]]
        self._home_region = REGION[[network.cities[0] for network in owners]]
        self._restless = np.array([network.restless for network in owners])
        self._prefers_region = np.array([network.prefers_region for network in owners])
        self._keeps = np.array([_prepends_kept(network) for network in owners])
        self._asn = np.array([network.asn for network in owners])
        self._ingress_region = REGION[self._city[self._origins]]
        self._transit_asn = np.array([transit[it].asn if it in transit else 0 for it in origins])

        first = {network: area for area, network in reversed(list(enumerate(owners)))}
        last_resorts = [replace(feed, preference=Preference.LAST_RESORT) for feed in ours]
        feeds = np.array(
            [
                (
                    self.router[feed.sender, feed.sender_city],
                    first[feed.receiver] + area,
                    feed.receiver_city,
                    feed.preference,
                    feed.full_table,
                    feed.receiver.depth,
                )
                for feed in (*graph.feeds, *sessions, *last_resorts)
                for area in range(len(areas[feed.receiver]))
            ],
            dtype=_FEED,
        )
        upward = feeds["preference"] == Preference.CUSTOMER
        self._stages = [*reversed(_by_depth(feeds[upward])), *_by_depth(feeds[~upward])]

    def propagate(
        self,
        lengths: Lengths,
        shuffle: np.random.Generator | None = None,
        effects: Sequence[Effect | None] = (),
    ) -> Routes:
        """Announce with these prepends at each ingress, and let BGP settle.

        Args:
            lengths: Our prepends at each ingress, or `OFF`.
            shuffle: With it, restless networks choose among their best exits at random.
            effects: What each ingress's transit does to the route, if any does anything.
        """
        effect = np.array([each or "" for each in effects] or [""] * len(lengths))
        routes = self._settle(lengths, effect, shuffle)
        # A transit that has nothing but its last resort passes it on, as any customer's route.
        resorted_to = routes.ingress[(routes.hops == 1) & ~routes.from_customer]
        relied_on = np.isin(np.arange(len(effect)), resorted_to) & (effect == "backup")
        if relied_on.any():
            return self._settle(lengths, np.where(relied_on, "", effect), shuffle)
        return routes

    def _settle(
        self, lengths: Lengths, effect: NDArray[np.str_], shuffle: np.random.Generator | None
    ) -> Routes:
        size = len(self._city)
        routes = Routes(
            ingress=np.full(size, SILENT, dtype=np.int16),
            hops=np.zeros(size, dtype=np.int64),
            prepends=np.zeros(size, dtype=np.int64),
            padding=np.zeros(size, dtype=np.int64),
            km=np.zeros(size),
            from_customer=np.zeros(size, dtype=bool),
        )
        announced = np.flatnonzero(lengths != OFF)
        origins = self._origins[announced]
        routes.ingress[origins] = announced
        routes.prepends[origins] = lengths[announced]
        routes.from_customer[origins] = True
        for feeds in self._stages:
            offers = self._best_offers(routes, self._offers(routes, feeds, effect), effect)
            self._take_nearest_exits(routes, offers, effect, shuffle)
        return routes

    def _offers(self, routes: Routes, feeds: NDArray[Any], effect: NDArray[Any]) -> NDArray[Any]:
        """The feeds that carry a route, to an area that can use it."""
        sender = feeds["sender"]
        exported = np.where(
            feeds["full_table"], routes.ingress[sender] != SILENT, routes.from_customer[sender]
        )
        # An area that has a route by now has a customer's, which nothing later can beat.
        offers = feeds[exported & (routes.ingress[self._first_router[feeds["area"]]] == SILENT)]
        if not (effect != "").any():
            return np.asarray(offers)
        ingress, hops = routes.ingress[offers["sender"]], routes.hops[offers["sender"]]
        home = self._ingress_region[ingress]

        def does(name: Effect) -> NDArray[np.bool_]:
            return np.asarray((effect == name)[ingress])

        elsewhere = does("backup-elsewhere") & (self._region[offers["area"]] != home)
        as_customer = (hops == 0) & (offers["preference"] == Preference.CUSTOMER)
        dropped = as_customer & (does("backup") | elsewhere)
        dropped |= (hops == 1) & ~offers["full_table"] & does("customers-only")
        abroad = REGION[offers["city"]] != home
        dropped |= (hops == 1) & _to_peer(offers) & does("region-only") & abroad
        # A network refuses a path that it is on already.
        dropped |= (hops > 0) & (self._transit_asn[ingress] == self._asn[offers["area"]])
        return np.asarray(offers[~dropped])

    def _best_offers(
        self, routes: Routes, offers: NDArray[Any], effect: NDArray[Any]
    ) -> NDArray[Any]:
        length = routes.hops[offers["sender"]] + self._prepends_heard(routes, offers)
        length += _padding_heard(routes, offers, effect)
        rank = self._local_preference(routes, offers) * _LONGER_THAN_ANY_PATH + length
        best = np.full(len(self._routers), _NO_OFFER)
        np.minimum.at(best, offers["area"], rank)
        winners: NDArray[Any] = offers[rank == best[offers["area"]]]
        return winners

    def _local_preference(self, routes: Routes, offers: NDArray[Any]) -> NDArray[np.int64]:
        """Lower is better. Location only orders routes of one business relationship."""
        area = offers["area"]
        abroad = self._ingress_region[routes.ingress[offers["sender"]]] != self._home_region[area]
        rank: NDArray[np.int64] = 2 * offers["preference"] + (abroad & self._prefers_region[area])
        return rank

    def _take_nearest_exits(
        self,
        routes: Routes,
        offers: NDArray[Any],
        effect: NDArray[Any],
        shuffle: np.random.Generator | None,
    ) -> None:
        # One row for each offer and each router of the area that it was made to.
        fan = self._routers[offers["area"]]
        offer = np.repeat(np.arange(len(offers)), fan)
        start = self._first_member[offers["area"]] - (fan.cumsum() - fan)
        router = self._members[start[offer] + np.arange(len(offer))]
        inside_km = KM[self._city[router], offers["city"][offer]]
        # Router IDs are below 1, so they decide only between exits in the same city.
        cost = inside_km + self._router_id[offers["sender"]][offer]
        if shuffle is not None:
            restless = self._restless[offers["area"]][offer]
            cost[restless] = shuffle.random(np.count_nonzero(restless))
        least = np.full(len(self._city), np.inf)
        np.minimum.at(least, router, cost)
        won = cost == least[router]
        router, taken = router[won], offers[offer[won]]
        sender = taken["sender"]
        routes.padding[router] = _padding_heard(routes, taken, effect)
        routes.ingress[router] = routes.ingress[sender]
        routes.hops[router] = routes.hops[sender] + 1
        routes.prepends[router] = self._prepends_heard(routes, taken)
        routes.km[router] = (
            inside_km[won] + KM[taken["city"], self._city[sender]] + routes.km[sender]
        )
        routes.from_customer[router] = taken["preference"] == Preference.CUSTOMER

    def _prepends_heard(self, routes: Routes, offers: NDArray[Any]) -> NDArray[np.int64]:
        heard: NDArray[np.int64] = np.minimum(
            routes.prepends[offers["sender"]], self._keeps[offers["area"]]
        )
        return heard


def _to_peer(feeds: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(~feeds["full_table"] & (feeds["preference"] != Preference.CUSTOMER))


def _padding_heard(routes: Routes, offers: NDArray[Any], effect: NDArray[Any]) -> NDArray[np.int64]:
    sender = offers["sender"]
    pads = (effect == "prepend-peers")[routes.ingress[sender]] & (routes.hops[sender] == 1)
    return np.asarray(routes.padding[sender] + _PREPENDS_TO_PEERS * (pads & _to_peer(offers)))


def _prepends_kept(network: AutonomousSystem) -> int:
    return _LONGER_THAN_ANY_PATH if network.keeps_prepends is None else network.keeps_prepends


def _by_depth(feeds: NDArray[Any]) -> list[NDArray[Any]]:
    return [feeds[feeds["depth"] == depth] for depth in np.unique(feeds["depth"])]
