"""What only a real FRR can show, seen from a real peer."""

import time

import pytest

from anypro_nornir.core.site import Session
from anypro_nornir.lab.wait import wait_for
from anypro_nornir.platforms import read_policy
from anypro_nornir.platforms.policy.values import communities_in, entry_of
from tests.lab.fixtures import require_lab
from tests.platforms.daemons import real_router
from tests.platforms.routemap.test_actions import EVERY_KIND, GRACEFUL, THEIRS_TOO
from tests.platforms.samples import TAG, Operator
from tests.platforms.test_real_daemons import Twins

pytestmark = pytest.mark.lab
OPERATOR = Operator(inherited=True)
TEST, LIVE, HEALTH, *_ = OPERATOR.prefixes
FIRST, SECOND = (Session(router="edge1", neighbor=each) for each in OPERATOR.neighbors)
FAMILY = ["router bgp 64500", "address-family ipv4 unicast"]
SCAN_S = 5


@pytest.fixture
def real(tmp_path):
    require_lab()
    with real_router(tmp_path, "frr", OPERATOR) as router:
        yield router


def policy(real):
    return read_policy("frr", real.text())


def push(real, change):
    real.push(change.commands)
    real.cli(*(line for each in change.sessions for line in policy(real).refresh_commands(each, 4)))


def copies(real):
    """The length of each path that the peer holds."""
    held = real.received()
    return {
        (session, prefix): len(route.path)
        for session in (FIRST, SECOND)
        for prefix in (TEST, LIVE)
        if (route := held.get((str(session.neighbor), prefix)))
    }


def expect(real, wanted):
    wait_for(
        lambda: sorted(map(str, copies(real).items() ^ wanted.items())), "the peer", seconds=20
    )


def await_scan(real, number, wanted):
    """Provoke a scan that marks what it sends. Until then the peer must hold `wanted`."""
    real.push(["route-map SERVICE permit 10", f"set metric {number}"])

    def unmarked():
        assert copies(real) == wanted
        time.sleep(0.3)
        return [] if any(route.med == number for route in real.received().values()) else ["it"]

    wait_for(unmarked, "a scan", seconds=5 * SCAN_S)


def test_a_count_and_a_drain_hold_against_an_advertise_map(real):
    real.push(
        [
            f"ip prefix-list HEALTH seq 5 permit {HEALTH}",
            *("route-map HEALTHY permit 10", "match ip address prefix-list HEALTH"),
            *("route-map SERVICE permit 10", "match ip address prefix-list L1"),
            "bgp route-map delay-timer 1",
            *(FAMILY[0], f"bgp conditional-advertisement timer {SCAN_S}", FAMILY[1]),
            "neighbor TRANSIT advertise-map SERVICE exist-map HEALTHY",
        ]
    )
    start, connections = policy(real).text, real.connections()
    push(real, policy(real).plan({FIRST: {TEST: 3, LIVE: None}}))
    wanted = {(FIRST, TEST): 4, (SECOND, TEST): 1, (SECOND, LIVE): 1}
    expect(real, wanted)
    for number in (1, 2, 3):
        await_scan(real, number, wanted)

    real.push([*FAMILY, f"no network {HEALTH}", "route-map SERVICE permit 10", "no set metric"])
    expect(real, {})
    push(real, policy(real).plan({FIRST: {LIVE: 1}}, emergency=True))
    assert copies(real) == {}
    push(real, policy(real).plan_unhook([FIRST], [TEST, LIVE]))
    assert copies(real) == {}
    real.push([*FAMILY, f"network {HEALTH}"])
    assert sorted(policy(real).text.splitlines()) == sorted(start.splitlines())
    assert real.connections() == connections


def test_a_drain_passes_a_hand_added_permit_and_an_unsuppress_map(real):
    push(real, policy(real).plan({FIRST: {TEST: 1, LIVE: 2}}))
    real.push(
        [
            f"ip prefix-list LIVE seq 5 permit {LIVE}",
            f"ip prefix-list TEST seq 5 permit {TEST}",
            *("route-map ANYPRO-198-18-0-1 permit 1", "match ip address prefix-list LIVE"),
            *("route-map FREED permit 10", "match ip address prefix-list TEST"),
            *FAMILY,
            "aggregate-address 198.51.100.0/23 summary-only",
            "neighbor 198.18.0.1 unsuppress-map FREED",
        ]
    )
    real.cli(*policy(real).refresh_commands(FIRST, 4))
    expect(real, {(FIRST, TEST): 1, (FIRST, LIVE): 1, (SECOND, LIVE): 1})
    push(real, policy(real).plan({FIRST: {TEST: 3, LIVE: None}}, emergency=True))
    expect(real, {(FIRST, TEST): 4, (SECOND, LIVE): 1})
    assert not policy(real).plan({FIRST: {TEST: 3, LIVE: None}}, emergency=True)

    # An unnumbered neighbor, whose peer never answers.
    real.push(["router bgp 64500", "neighbor link0 interface v6only remote-as external"])
    real.push([*FAMILY, "neighbor link0 route-map OUT out"])
    unnumbered = Session(router="edge1", neighbor="link0")
    push(real, policy(real).plan({unnumbered: {LIVE: 2}}))
    assert policy(real).inspect(unnumbered, [LIVE]).counts == {LIVE: 2}
    query = policy(real).established(unnumbered, 4)
    assert not query.parse(real.cli(query.command))


def test_the_peer_has_the_operators_communities_and_one_whole_action_after_every_line(real):
    twins = Twins(real, OPERATOR)
    twins.push(
        [
            "route-map OUT permit 10",
            "set large-community 64500:1:1",
            "set extcommunity rt 64501:70000",
        ]
    )
    start, text, connections = real.received(), real.text(), real.connections()
    ours = OPERATOR.neighbors[0], LIVE
    assert start[ours].communities == {TAG, "64500:100", "64500:1:1", "rt:64501:70000"}
    twins.push(policy(real).plan_hook([FIRST], [TEST, LIVE]).commands)
    old = 0
    for new in (entry_of(0, EVERY_KIND), entry_of(2, (*THEIRS_TOO, *GRACEFUL)), 0):
        allowed = [start[ours].tagged(*communities_in(each)).communities for each in (old, new)]
        for line in policy(real).plan({FIRST: {LIVE: new}}).commands:
            if not line.startswith(" "):
                heading = line
            twins.push([heading, line] if line != heading else [line])
            held = real.received()
            assert held[ours].communities in allowed, line
            assert held | {ours: start[ours]} == start, line
        assert held[ours].communities == allowed[1]
        assert policy(real).inspect(FIRST, [LIVE]).entries == {LIVE: new}
        assert not policy(real).plan({FIRST: {LIVE: new}})
        query = policy(real).advertised_communities(FIRST, LIVE, communities_in(new))
        assert bool(query) == ("frr version 8" not in text)
        assert not query or query.parse(real.cli(query.command)) == allowed[1]
        old = new
    twins.push(policy(real).plan_unhook([FIRST], [TEST, LIVE]).commands)
    assert real.text() == text
    assert real.connections() == connections

    twins.push([*FAMILY, "no neighbor TRANSIT send-community large"])
    assert "64500:1:1" not in real.received()[ours].communities
    assert policy(real).inspect(FIRST, [LIVE]).unsent == {"large"}
