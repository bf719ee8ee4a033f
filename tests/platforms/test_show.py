"""Answers in the shapes that real routers print."""

import json
from ipaddress import ip_address, ip_network

import pytest

from anypro_nornir.core.errors import Unfinished
from anypro_nornir.platforms import load_platform
from anypro_nornir.platforms.policy.peering import Peering

NEIGHBOR = Peering(ip_address("198.18.0.1"), None, 4, 64500, 64500, 64501, True)


@pytest.mark.parametrize(
    ("platform", "row", "prefix"),
    [
        ("ios", " *>   FD00::/8         ::        0   32768 i", "fd00::/8"),
        ("ios", "*>iFD00::/8            ::        0   32768 i", "fd00::/8"),
        ("ios", "V*>   2001:DB8:A::/48\n          ::   0   32768 i", "2001:db8:a::/48"),
        ("ios", " *>a  198.51.100.0     0.0.0.0   0   32768 i", "198.51.100.0/24"),
        ("nxos", "*>afd00::/8           0::      100   32768 i", "fd00::/8"),
        ("nxos", "*>e64:ff9b::/96       0::      100   32768 i", "64:ff9b::/96"),
    ],
)
def test_status_letters_are_told_from_the_network(platform, row, prefix):
    show = load_platform(platform).show
    assert show.advertised(NEIGHBOR, ip_network(prefix)).parse(row).present
    assert show.carries(NEIGHBOR, ip_network(prefix)).parse(row.strip())


@pytest.mark.parametrize(("state", "is_up"), [("Established", True), ("Closing", False)])
def test_an_ios_neighbor_with_several_sessions_has_a_session_state(state, is_up):
    answer = f"BGP neighbor is 198.18.0.1,  remote AS 64501\n  Session state = {state}\n"
    assert load_platform("ios").show.established(NEIGHBOR).parse(answer) is is_up


def test_an_aggregator_is_no_part_of_the_path():
    path = {"asPathEntry": {"asPath": "64500 64500 i (aggregated by 64500 192.0.2.1)"}}
    routes = {"bgpRouteEntries": {"198.51.100.0/24": {"bgpRoutePaths": [path]}}}
    query = load_platform("eos").show.advertised(NEIGHBOR, ip_network("198.51.100.0/24"))
    assert query.parse(json.dumps({"vrfs": {"default": routes}})).path == (64500,)


@pytest.mark.parametrize("platform", ["ios", "nxos", "eos", "iosxr", "junos", "frr"])
def test_a_refused_question_is_not_taken_for_an_absent_route(platform):
    query = load_platform(platform).show.carries(NEIGHBOR, ip_network("198.51.100.0/24"))
    with pytest.raises(Unfinished, match="cannot read"):
        query.parse("Command authorization failed.")
