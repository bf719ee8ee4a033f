"""What a generated Internet offers, and how it behaves as a back end."""

from ipaddress import ip_network

import numpy as np
import pytest

from anypro_nornir.core.addresses import within
from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.desires import distance_km
from anypro_nornir.core.errors import InputError
from anypro_nornir.sim.backends import SimulatedNetwork
from anypro_nornir.sim.internet import Internet


@pytest.fixture(scope="module")
def internet():
    return Internet.generate(3, size="small")


def test_it_has_the_papers_deployment_and_no_real_host(internet):
    assert len(internet.site.pops) == 20
    assert len(internet.site.transits) == 38
    address = internet.clients.address
    assert within(address, ip_network("240.0.0.0/4")).all()
    assert (np.diff(address.astype(np.int64)) > 0).all()


def test_ipv6_prefixes_get_documentation_clients():
    prefixes = {"test": "2001:db8:1::/48", "live": "2001:db8:2::/48"}
    address = Internet.generate(size="tiny", site={"prefixes": prefixes}).clients.address
    assert within(address, ip_network("2001:db8:8000::/33")).all()
    assert (address[1:] > address[:-1]).all()


def test_a_seed_fixes_everything():
    one, same, other = (Internet.generate(seed, size="tiny") for seed in (1, 1, 2))
    assert one.clients.digest == same.clients.digest
    assert same.clients.digest != other.clients.digest
    assert (one.catchment({}).landing == same.catchment({}).landing).all()


def test_keeping_some_pops_is_the_same_as_withdrawing_the_others(internet):
    part = Internet.generate(3, size="small", pops=("fra", "sin-7473"))
    kept = [ingress.name for ingress in part.site.ingresses]
    assert kept == ["fra-1299", "fra-6453", "sin-7473"]
    others = {each.name: None for each in internet.site.transits if each.name not in kept}
    assert part.clients.digest == internet.clients.digest
    assert np.array_equal(part.truth({}).rtt_ms, internet.truth(others).rtt_ms, equal_nan=True)


def test_noise_silences_loses_and_flaps(internet):
    truth = internet.truth({}).landing
    one, two = (internet.catchment({}).landing for _ in range(2))
    assert (truth != SILENT).all()
    assert (one[~internet.responsive] == SILENT).all()
    assert 0.05 < 1 - internet.responsive.mean() < 0.11
    assert 0.01 < (one[internet.responsive] == SILENT).mean() < 0.03
    heard = (one != SILENT) & (two != SILENT)
    assert 0 < (one != two)[heard].mean() < 0.05


def test_without_noise_a_catchment_is_the_truth():
    quiet = Internet.generate(size="tiny", noise=False)
    assert quiet.responsive.all()
    assert (quiet.catchment({"fra-1299": 2}).landing == quiet.truth({"fra-1299": 2}).landing).all()


def test_nothing_is_faster_than_light_in_fibre(internet):
    site, clients, truth = internet.site, internet.clients, internet.truth({})
    places = np.array([(pop.lat, pop.lon) for pop in site.pops.values()])
    there = places[site.landing_pops()[truth.landing]]
    assert (truth.rtt_ms > distance_km(clients.lat, clients.lon, *there.T) / 100).all()


def test_a_third_ingress_can_move_clients_which_fixed_offsets_never_do(internet):
    longest = {ingress.name: 9 for ingress in internet.site.transits}
    before, moved = internet.truth(longest).landing, 0
    for code, name in enumerate(longest):
        after = internet.truth({**longest, name: 0}).landing
        moved += np.count_nonzero((after != code) & (after != before))
    assert moved > 0


def test_bases_add_to_counts():
    plain = Internet.generate(size="tiny")
    based = Internet.generate(size="tiny", bases={"sin-6453": 2})
    assert (based.truth({"sin-6453": 1}).landing == plain.truth({"sin-6453": 3}).landing).all()
    assert (based.truth({}).landing != plain.truth({}).landing).any()


def test_with_only_peers_left_most_clients_are_cut_off():
    peered = Internet.generate(size="small", peers=True)
    truth = peered.truth(dict.fromkeys(each.name for each in peered.site.transits))
    assert 0.3 < (truth.landing == SILENT).mean() < 1
    assert np.isnan(truth.rtt_ms[truth.landing == SILENT]).all()


def test_clients_can_be_kept_to_some_countries():
    clients = Internet.generate(size="small", countries=("VN", "TH"), clients=50).clients
    assert len(clients) == 50
    assert set(clients.country) == {b"VN", b"TH"}


def test_unknown_names_are_refused(internet):
    with pytest.raises(InputError, match="did you mean 'fra'"):
        Internet.generate(size="tiny", pops=("fraa",))
    with pytest.raises(InputError, match="did you mean 'fra-1299'"):
        internet.truth({"fra-129": 1})


def test_the_network_changes_only_on_commit_and_undoes_it():
    internet = Internet.generate(size="tiny", noise=False)
    network, (test,) = SimulatedNetwork(internet), internet.site.prefixes.test
    start, wish = network.settings[test], {test: internet.site.setting({"sin-6453": 4})}
    proposal = network.prepare(wish)
    assert proposal.routers[0].commands == ("198.51.100.0/24 sin-6453=4",)
    assert network.announced == []
    network.commit(proposal)
    assert not network.prepare(wish).changes_anything
    assert (network.measure([test])[test].landing == internet.truth(wish[test]).landing).all()
    network.commit(network.prepare({test: start}))
    assert network.announced == [(test, wish[test]), (test, start)]


def test_an_ingress_that_is_down_hears_nothing_and_keeps_its_count():
    internet = Internet.generate(size="tiny", pops=("fra-1299", "sin-7473"))
    network, (test,) = SimulatedNetwork(internet), internet.site.prefixes.test
    assert 0 in network.measure([test])[test].landing
    network.down.add("fra-1299")
    assert 0 not in network.measure([test])[test].landing
    assert network.read([test]).down == {"fra-1299"}
    proposal = network.prepare({test: internet.site.setting({"fra-1299": 2, "sin-7473": 1})})
    network.commit(proposal)
    assert proposal.routers[0].ingresses == ("sin-7473",)
    assert network.settings[test] == {"fra-1299": 0, "sin-7473": 1}
