"""A drain that is on record, but that the routers may not, or no longer, hold."""

import json
from ipaddress import ip_network

import pytest

from support.toy_site import ALL_ZERO, LIVE
from tests.platforms.samples import Operator
from tests.routers.devices.box import Box

OTHER_LIVE = "192.0.2.0/24"


def test_a_rollback_keeps_a_drain_on_record_that_a_router_has_lost(estate):
    site = estate()
    site.apply({"fra-a": 2, "iad-a": 1})
    site.do("drain", "fra")
    site.net.put(ip_network(LIVE), r1_a=2, r2_a=1)
    site.do("rollback")
    assert site.changed() == {}
    assert site.status()["drain_not_in_force"] == ["fra-a", "fra-b"]


def test_a_rollback_does_not_end_a_drain_that_one_router_of_two_has_lost(estate):
    site = estate()
    sessions = [{"router": r, "neighbor": site.links["fra-a"][1]} for r in ("r1", "r2")]
    both = {"name": "fra-a", "pop": "fra", "sessions": sessions}
    other = {"name": "sin-a", "pop": "sin", "router": "r3", "neighbor": site.links["sin-a"][1]}
    site.edit(ingresses=[both, other])
    site.do("set", "fra-a=2")
    site.do("drain", "fra-a")
    site.net.put(ip_network(LIVE), r1_a=None)
    site.do("rollback")
    assert site.seen("fra-a") is None


def test_a_rollback_does_not_end_a_drain_after_a_live_prefix_was_added(anypro, toy_with_status):
    toy = toy_with_status
    anypro("set", toy.file, "fra-1=2", "--commit")
    anypro("drain", toy.file, "fra", "--commit")
    toy.edit(prefixes=toy.data["prefixes"] | {"live": [LIVE, OTHER_LIVE]})
    assert anypro("rollback", toy.file, "--commit").code == 0
    assert toy.in_force(LIVE) == ALL_ZERO | {"fra-1": None}


def test_an_ingress_keeps_its_count_through_a_restart_during_its_drain(anypro, toy_with_status):
    toy = toy_with_status
    anypro("set", toy.file, "fra-1=2", "--commit")
    anypro("drain", toy.file, "fra", "--commit")
    toy.put("routers.json", {})
    anypro("drain", toy.file, "fra", "--commit")
    anypro("undrain", toy.file, "fra", "--commit")
    assert toy.in_force(LIVE) == ALL_ZERO | {"fra-1": 2}


def test_a_blind_command_is_not_told_to_end_a_drain_that_it_may_have_taken(anypro, toy):
    toy.fail("announce live", "fail late")
    assert anypro("drain", toy.file, "fra", "--commit").code == 4
    assert anypro("drain", toy.file, "iad", "--commit").code == 0
    assert toy.in_force(LIVE) == {"fra-1": None, "iad-2": None, "sin-3": 0}
    assert json.loads(anypro("status", toy.file, "--json").out)["unfinished"] == []


def test_finishing_such_a_drain_never_takes_the_last_route(anypro, toy):
    toy.fail("announce live", "fail")
    anypro("drain", toy.file, "fra", "--commit")
    anypro("drain", toy.file, "iad,sin", "--commit")
    assert toy.in_force(LIVE) == {"fra-1": 0, "iad-2": None, "sin-3": None}


def test_a_new_permit_that_passes_our_entry_by_is_named_with_its_remedy(estate):
    site = estate(Box("eos", Operator(own_maps=True)), "eos")
    site.do("set", "fra-a=2", "--no-guards")
    site.net.r1.edit("route-map OUT permit 5", "match ip address prefix-list L1")
    warning = "may be exported without meeting our entry for it; review `anypro hook`"
    assert warning in site.run("status").out
    assert warning in site.run("verify", "--routers-only").out
    assert site.status()["unsaved"] == []
    site.do("hook")
    assert site.changed() == {"fra-a": 2}
    assert site.status()["drift"] == []


@pytest.mark.parametrize("finisher", [("drain", "fra"), ("rollback",)])
def test_a_drain_that_could_not_read_the_count_learns_it_later(estate, finisher):
    site = estate()
    site.do("set", "fra-a=2")
    site.lose_state()
    site.net.r1.vanish()
    assert site.run("drain", "fra", "--commit").code == 4
    site.net.r1.reachable = True
    site.do(*finisher)
    assert site.seen("fra-a") is None
    site.do("undrain", "fra")
    assert site.changed() == {"fra-a": 2}


def test_a_plans_withdrawal_is_no_drain_however_often_its_rollback_fails(estate):
    site = estate()
    site.apply({"fra-a": None, "iad-a": 1})
    site.net.r1.vanish()
    assert [site.run("rollback", "--commit").code for _ in range(2)] == [4, 4]
    site.net.r1.reachable = True
    site.do("rollback")
    assert site.changed() == {}
