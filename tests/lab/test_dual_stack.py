"""One site file for both families, and a PoP with peers, on real routers."""

import json

import pytest

from anypro_nornir.lab.topology import LIVE, TEST
from support.lab.sites import site_with, succeeded
from support.lab.transits import all_routes

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("lab-routers")]


def landings(lab):
    lab.settle()
    return [lab.landings(LIVE[family]) for family in (4, 6)]


def test_a_drained_pop_gets_no_client_of_either_family(anypro, lab):
    prefixes = {"test": [*map(str, TEST.values())], "live": [*map(str, LIVE.values())]}
    site = site_with(lab, prefixes=prefixes)
    start, routes = landings(lab), all_routes(lab)
    assert all("sin-peers" in each.values() for each in start)

    succeeded(anypro("drain", site, "sin", "--commit"))
    assert not [at for each in landings(lab) for at in each.values() if at.startswith("sin")]
    status = json.loads(succeeded(anypro("status", site, "--json")))
    assert status["drained"] == ["sin-64503", "sin-64513", "sin-peers"]
    succeeded(anypro("undrain", site, "sin", "--commit"))
    assert landings(lab) == start
    assert all_routes(lab) == routes
