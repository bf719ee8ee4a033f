"""Route propagation, on graphs small enough to work out on paper and against plain BGP."""

import random

import numpy as np
import pytest

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.lengths import OFF
from anypro_nornir.sim.cities import CITY_INDEX, KM, REGION
from anypro_nornir.sim.graph import AutonomousSystem, Feed, Graph, Preference
from anypro_nornir.sim.routing import Propagation
from anypro_nornir.sim.topology import grow

FRA, SIN, IAD = (CITY_INDEX[code] for code in ("fra", "sin", "iad"))


def attach(graph, *sessions, acting=False):
    origins = [AutonomousSystem(64500, [city]) for _, city, _ in sessions]
    feeds = [
        Feed(origin, city, neighbor, city, preference)
        for origin, (neighbor, city, preference) in zip(origins, sessions, strict=True)
    ]
    return Propagation(graph, origins, feeds, seed=0, acting=acting), origins, feeds


def landing(routing, network, city, *lengths, effects=()):
    return routing.propagate(np.array(lengths), None, effects).ingress[
        routing.router[network, city]
    ]


def two_transits(**traits):
    """A client in Frankfurt that buys from a transit there and from one in Singapore."""
    near, far = AutonomousSystem(1, [FRA], **traits), AutonomousSystem(2, [SIN])
    client = AutonomousSystem(3, [FRA, SIN])
    graph = Graph([near, far, client])
    sessions = (near, FRA, Preference.CUSTOMER), (far, SIN, Preference.CUSTOMER)
    return graph, near, far, client, sessions


def test_a_transit_takes_its_nearest_exit_until_one_prepend_empties_it():
    transit = AutonomousSystem(1, [FRA, SIN])
    routing, *_ = attach(
        Graph([transit]), (transit, FRA, Preference.CUSTOMER), (transit, SIN, Preference.CUSTOMER)
    )
    assert [landing(routing, transit, city, 2, 2) for city in (FRA, SIN)] == [0, 1]
    assert [landing(routing, transit, city, 3, 2) for city in (FRA, SIN)] == [1, 1]


def test_local_preference_beats_any_prepend_but_not_a_withdrawal():
    graph, near, far, client, sessions = two_transits()
    graph.sell_transit(far, client)
    graph.sell_transit(near, client, backup=True)
    routing, *_ = attach(graph, *sessions)
    assert landing(routing, client, FRA, 0, 9) == 1
    assert landing(routing, client, FRA, 0, OFF) == 0
    assert landing(routing, client, FRA, OFF, OFF) == SILENT


@pytest.mark.parametrize(("keeps", "expected"), [(None, 1), (3, 0)])
def test_a_network_that_cuts_prepends_keeps_its_clients(keeps, expected):
    graph, near, far, client, sessions = two_transits(keeps_prepends=keeps)
    graph.sell_transit(near, client)
    graph.sell_transit(far, client)
    routing, *_ = attach(graph, *sessions)
    assert landing(routing, client, FRA, 9, 4) == expected


def test_a_peer_passes_our_route_to_its_customers_only():
    provider, peer, other, customer = (AutonomousSystem(asn, [IAD]) for asn in range(1, 5))
    graph = Graph([provider, peer, other, customer])
    graph.sell_transit(provider, peer)
    graph.sell_transit(peer, customer)
    graph.peer(peer, other, [IAD])
    routing, *_ = attach(graph, (peer, IAD, Preference.PEER))
    assert [landing(routing, each, IAD, 0) for each in graph.networks] == [SILENT, 0, SILENT, 0]


@pytest.mark.parametrize(
    ("effect", "expected"),
    [
        (None, "customer, its branch, local peer, remote peer, upstream"),
        ("customers-only", "customer, its branch"),
        ("region-only", "customer, its branch, local peer, upstream"),
        ("prepend-peers", "customer, its branch, upstream"),
        ("backup-elsewhere", "customer, local peer, upstream"),
        ("backup", ""),
    ],
)
def test_who_still_comes_through_a_transit_under_each_action(effect, expected):
    places = [SIN, IAD], [IAD, SIN, FRA], [SIN], [FRA], [SIN, FRA], [SIN], [FRA]
    upstream, other, local, remote, transit, customer, branch = (
        AutonomousSystem(asn, cities) for asn, cities in enumerate(places, 1)
    )
    graph = Graph([upstream, other, local, remote, transit, customer, branch])
    graph.peer(upstream, other, [IAD])
    graph.sell_transit(upstream, transit)
    graph.peer(transit, other, [FRA])
    for peer in (local, remote):
        graph.peer(transit, peer, peer.cities)
        graph.peer(other, peer, peer.cities)
    graph.sell_transit(transit, customer)
    graph.sell_transit(transit, branch)
    sessions = (transit, SIN, Preference.CUSTOMER), (other, IAD, Preference.CUSTOMER)
    routing, *_ = attach(graph, *sessions, acting=True)
    names = {"customer": customer, "its branch": branch, "local peer": local}
    names |= {"remote peer": remote, "upstream": upstream}
    landings = {
        name: landing(routing, each, each.cities[0], 0, 2, effects=[effect, None])
        for name, each in names.items()
    }
    assert ", ".join(name for name, at in landings.items() if at == 0) == expected
    assert SILENT not in landings.values()


def test_a_backup_that_is_the_only_route_reaches_everybody_and_an_export_limit_does_not():
    graph, near, far, client, sessions = two_transits()
    graph.sell_transit(far, near)
    graph.sell_transit(far, client)
    routing, *_ = attach(graph, *sessions, acting=True)
    assert landing(routing, client, FRA, 0, OFF, effects=["backup", None]) == 0
    assert landing(routing, client, FRA, 0, OFF, effects=["customers-only", None]) == SILENT


def plain_bgp(graph, origins, sessions, lengths, router_id):
    """Routers exchange whole paths, one network at a time in any order, until nothing changes."""
    table = {
        (origin, origin.cities[0]): (ingress, (), length, Preference.CUSTOMER)
        for ingress, (origin, length) in enumerate(zip(origins, lengths, strict=True))
        if length != OFF
    }
    feeds = {network: [] for network in graph.networks}
    for feed in (*graph.feeds, *sessions):
        feeds[feed.receiver].append(feed)
    while True:
        before = dict(table)
        for network in graph.networks:
            for city in network.cities:
                offers = []
                for feed in feeds[network]:
                    sender = feed.sender, feed.sender_city
                    if sender not in table:
                        continue
                    ingress, path, prepends, learned = table[sender]
                    if network.asn in path or not (feed.full_table or learned == 0):
                        continue
                    prepends = min(prepends, network.keeps_prepends or 99)
                    nearness = KM[city, feed.receiver_city] + router_id(sender)
                    route = ingress, (feed.sender.asn, *path), prepends, feed.preference
                    abroad = REGION[origins[ingress].cities[0]] != REGION[network.cities[0]]
                    liking = feed.preference, network.prefers_region and abroad
                    offers.append(((liking, len(path) + prepends, nearness), route))
                table.pop((network, city), None)
                if offers:
                    table[network, city] = min(offers)[1]
        if table == before:
            return table


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_routers_that_exchange_paths_until_they_settle(seed):
    graph, chance = grow(seed, 120), random.Random(seed)
    neighbors = [*chance.choices(graph.networks[:30], k=6), *graph.networks[-2:]]
    kinds = [Preference.CUSTOMER] * 6 + [Preference.PEER] * 2
    routing, origins, sessions = attach(
        graph,
        *((n, chance.choice(n.cities), k) for n, k in zip(neighbors, kinds, strict=True)),
        acting=bool(seed % 2),
    )
    lengths = [chance.choice([OFF, 0, 0, 1, 2, 5, 9]) for _ in origins]
    routes = routing.propagate(np.array(lengths))
    table = plain_bgp(
        graph, origins, sessions, lengths, lambda at: routing._router_id[routing.router[at]]
    )
    assert len(table) > 300
    for place, router in routing.router.items():
        ingress, path, *_ = table.get(place, (SILENT, ()))
        assert routes.ingress[router] == ingress
        assert routes.hops[router] == len(path)
