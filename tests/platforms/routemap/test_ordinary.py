"""Configurations that ordinary networks have."""

from pathlib import Path

import pytest

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.site import Session
from tests.platforms.bench import Bench
from tests.platforms.samples import Operator, sample

BOUND = "neighbor 198.18.0.1 route-map OUT out"
SET = " set community"
SERVICE = "route-map SERVICE permit 10\n match ip address prefix-list L1\nrouter bgp"
PREPEND_AND_CONTINUE = "route-map OUT permit 5\n set as-path prepend 64500\n continue 10\n"
SUPPRESSING = "router bgp 64500\n aggregate-address 203.0.112.0/23 summary-only\n"


def bench_with(platform, *edits, operator=None):
    text = sample(platform, operator)
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    return Bench(platform, operator, text=text)


def exercise(bench):
    """A count, a withdrawal and the way back change nothing else."""
    start, text = bench.exports(), bench.statements()
    assert bench.path(bench.live)
    for count in (3, None, 0):
        bench.set({bench.live: count})
        assert bench.exports() == bench.expected(start, {bench.live: count})
        assert not bench.state.drift
        assert not bench.plan({bench.live: count})
    change = bench.policy.plan_unhook([bench.session], bench.prefixes)
    bench.push(change.commands)
    assert not change.starts_announcing
    assert bench.statements() == text


@pytest.mark.parametrize(
    ("platform", "old", "new"),
    [
        *(
            (each, BOUND, "neighbor 198.18.0.1 prefix-list L1 out")
            for each in ("frr", "ios", "eos")
        ),
        (
            "nxos",
            "64501\n  address-family ipv4 unicast\n   route-map OUT",
            "64501\n  address-family ipv4 unicast\n   prefix-list L1",
        ),
        ("nxos", "remote-as 64501", "remote-as 64501\n  inherit peer GONE"),
        ("eos", SET, f" set as-path prepend auto repeat 2\n{SET}"),
        ("ios", SET, f" continue\n{SET}"),
        (
            "nxos",
            "route-map OUT permit 10",
            f"{PREPEND_AND_CONTINUE}route-map OUT permit 10",
        ),
    ],
)
def test_it_is_hooked(platform, old, new):
    exercise(bench_with(platform, (old, new)))


@pytest.mark.parametrize("platform", ["frr", "ios", "nxos", "eos"])
def test_last_as_keeps_acting_on_other_routes(platform):
    bench = bench_with(platform, (SET, f" set as-path prepend last-as 2\n{SET}"))
    others = {key: route for key, route in bench.exports().items() if key[1] != bench.live}
    bench.set({bench.live: 3})
    assert bench.path(bench.live) == (64500,) * 4
    assert others.items() <= bench.exports().items()


def test_eos_auto_repeat_is_a_base():
    bench = bench_with("eos", (SET, f" set as-path prepend auto repeat 2\n{SET}"))
    assert bench.state.treatments[bench.live].base == 2


def test_frr_an_advertise_map_is_hooked_too():
    advertise = "neighbor 198.18.0.1 advertise-map SERVICE exist-map HEALTHY"
    exercise(bench_with("frr", (BOUND, f"{BOUND}\n  {advertise}"), ("router bgp", SERVICE)))


def test_frr_an_advertise_map_that_comes_later_is_noticed_and_a_drain_covers_it():
    bench = bench_with("frr", ("router bgp", SERVICE))
    bench.set({bench.live: 2})
    bench.edit("198.18.0.1 activate", "198.18.0.1 advertise-map SERVICE exist-map HEALTHY")
    assert "without meeting our entry" in bench.state.drift[0]
    bench.set({bench.live: None}, emergency=True)
    assert bench.path(bench.live) is None


@pytest.mark.parametrize("platform", ["frr", "ios", "nxos"])
def test_an_unsuppress_map_is_hooked_too(platform):
    own = "64501\n  address-family ipv4 unicast"
    edit = (
        (own, f"{own}\n   unsuppress-map SERVICE")
        if platform == "nxos"
        else (BOUND, f"{BOUND}\n  neighbor 198.18.0.1 unsuppress-map SERVICE")
    )
    bench = bench_with(platform, edit, ("router bgp", SERVICE), ("router bgp 64500\n", SUPPRESSING))
    bench.device.suppressed = [str(bench.live)]
    exercise(bench)


@pytest.mark.parametrize(
    ("platform", "neighbor", "edits"),
    [
        ("frr", "swp1", [("swp1 remote-as 64501", "swp1 interface v6only remote-as external")]),
        ("nxos", "Ethernet1/1", []),
        ("ios", "fe80::1%GigabitEthernet0/0", []),
        ("eos", "fe80::1%Et1", []),
    ],
)
def test_a_neighbor_is_named_by_its_interface(platform, neighbor, edits):
    text = sample(platform).replace("198.18.0.1", neighbor)
    for old, new in edits:
        text = text.replace(old, new)
    bench = Bench(platform, text=text)
    bench.session = Session(router="edge1", neighbor=neighbor)
    bench.set({bench.live: 2})
    assert bench.path(bench.live) == (64500,) * 3
    assert bench.session.neighbor in [each.address for each in bench.policy.neighbors()]


def test_eos_an_unnumbered_neighbor_is_hooked_through_its_group():
    text = sample("eos").partition("router bgp")[0] + (
        "router bgp 64500\n neighbor A peer group\n neighbor A route-map OUT out\n"
        " neighbor B peer group\n neighbor B route-map OUT out\n"
        " neighbor interface Et1 peer-group A remote-as 64501\n"
        " neighbor interface Et2-3 peer-group B remote-as 64502\n"
        " address-family ipv4\n  neighbor A activate\n  neighbor B activate\n"
    )
    bench = Bench("eos", text=text)
    bench.session = Session(router="edge1", neighbor="Et1")
    bench.set({bench.live: 2})
    assert bench.path(bench.live) == (64500,) * 3
    with pytest.raises(Refused, match="`neighbor interface Et3 peer-group NAME`"):
        bench.policy.plan({Session(router="edge1", neighbor="Et3"): {bench.live: 1}})


def test_two_transits_are_both_fe80_1():
    text = sample("eos").replace("198.18.0.1", "fe80::1%Et1").replace("198.18.0.3", "fe80::1%Et2")
    bench = Bench("eos", text=text)
    bench.session, other, vague = (
        Session(router="edge1", neighbor=f"fe80::1{zone}") for zone in ("%Et1", "%Et2", "")
    )
    bench.push(bench.policy.plan({bench.session: {bench.live: 1}, other: {bench.live: 2}}).commands)
    assert len(bench.path(bench.live)) == 2
    assert len(bench.path(bench.live, other)) == 3
    with pytest.raises(Refused, match="fe80::1%Et1 or fe80::1%Et2"):
        bench.policy.plan({vague: {bench.live: 1}})


@pytest.mark.parametrize("spelled", ["fe80::1", "fe80::1%eth0"])
def test_frr_a_link_local_neighbor_has_its_interface_on_another_line(spelled):
    text = sample("frr").replace("198.18.0.1", "fe80::1")
    bench = Bench("frr", text=text.replace("64501\n", "64501\n neighbor fe80::1 interface eth0\n"))
    change = bench.policy.plan({Session(router="edge1", neighbor=spelled): {bench.live: 1}})
    assert "  neighbor fe80::1 route-map ANYPRO-fe80--1-v4 out" in change.commands


@pytest.mark.parametrize("platform", ["frr", "ios", "nxos", "eos"])
def test_a_hook_that_the_first_release_left_works_unchanged(platform):
    text = (Path(__file__).parent / "released" / f"{platform}.cfg").read_text()
    bench = Bench(platform, Operator(), text=text)
    assert bench.state.counts == {bench.test: 2, bench.live: None}
    assert not bench.policy.plan_hook([bench.session], bench.prefixes)
    change = bench.set({bench.live: 1})
    assert all("OUT" not in line for line in change.commands)
    assert bench.path(bench.live) == (64500,) * 4
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert "anypro" not in bench.device.text().lower()
