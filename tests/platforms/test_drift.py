"""The operator changes something under a hook."""

import pytest

from anypro_nornir.core.errors import Refused
from tests.platforms.bench import Bench
from tests.platforms.samples import PLATFORMS, Operator


def hooked(platform, **habits):
    bench = Bench(platform, Operator(**habits))
    bench.set({bench.test: 2, bench.live: 1})
    return bench


def mend(bench):
    with pytest.raises(Refused, match="anypro hook"):
        bench.plan({bench.test: 3})
    change = bench.policy.plan_hook([bench.session], bench.prefixes)
    for _ in bench.stages(change.commands):
        assert len(bench.path(bench.live)) == 2
    assert not bench.state.drift
    return change


@pytest.mark.parametrize("platform", ["ios", "nxos", "eos"])
def test_a_copy_is_renewed_after_an_edit_to_the_original(platform):
    bench = hooked(platform)
    bench.push(["route-map OUT permit 10", " set metric 7", "end"])
    assert "no longer agrees with route-map OUT" in bench.state.drift[0]
    stale = bench.exports()
    change = mend(bench)
    assert bench.device.export(bench.session.neighbor, bench.live).med == 7
    bench.push(change.inverse)
    assert bench.exports() == stale


@pytest.mark.parametrize("platform", PLATFORMS)
def test_the_operator_can_still_stop_a_prefix_without_us(platform):
    bench = hooked(platform)
    theirs = {
        "bird": "[ 198.51.100.0/24, 203.0.113.0/24",
        "iosxr": "198.51.100.0/24,\n 203.0.113.0/24",
        "junos": "T1 from route-filter 203.0.113.0/24",
    }.get(platform, "L1 seq 10 permit 203.0.113.0/24")
    bench.edit(theirs, theirs.replace("203.0.113.0", "198.18.9.0"))
    assert bench.path(bench.live) is None
    assert bench.state.treatments[bench.live].denied


@pytest.mark.parametrize(
    ("platform", "old", "new"),
    [
        ("frr", "TRANSIT route-map OUT out", "TRANSIT route-map ALL out"),
        ("eos", "TRANSIT route-map OUT out", "TRANSIT route-map ALL out"),
        ("ios", "route-map OUT out", "route-map ALL out"),
        ("nxos", "route-map OUT out", "route-map ALL out"),
        ("iosxr", "route-policy OUT(50) out", "route-policy ALL out"),
        ("junos", "TRANSIT export OUT", "TRANSIT export ALL"),
    ],
)
def test_a_group_gets_another_policy(platform, old, new):
    bench = hooked(platform, inherited=True)
    definition = {
        "iosxr": ["route-policy ALL", "  pass", "end-policy"],
        "junos": ["set policy-options policy-statement ALL term all then accept"],
    }
    bench.push(definition.get(platform, ["route-map ALL permit 10"]))
    bench.edit(old, new)
    mend(bench)
    assert bench.path(bench.operator.prefixes[2]) == (64500,)
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert bench.device.text().count(new.split()[-1 if platform == "junos" else -2]) == 2


def test_frr_a_called_map_that_vanished_is_reported_as_a_leak():
    bench = hooked("frr")
    bench.push(["no route-map OUT"])
    foreign = bench.operator.prefixes[-1]
    assert bench.path(foreign)
    assert "exports EVERY route" in bench.state.drift[0]
    with pytest.raises(Refused, match="route-map OUT does not exist"):
        bench.plan({bench.test: 2})
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert bench.path(foreign) is None


@pytest.mark.parametrize("line", ["no call OUT", "set metric 9", "no on-match next"])
def test_frr_an_edited_hook_is_rebuilt_beside_itself(line):
    bench = hooked("frr")
    good = bench.exports()
    bench.push(["route-map ANYPRO-198-18-0-1 permit 10", line])
    assert bench.state.drift
    bench.push(bench.policy.plan_hook([bench.session], bench.prefixes).commands)
    assert bench.exports() == good


@pytest.mark.parametrize("platform", ["frr", "ios", "nxos", "eos"])
def test_our_prefix_list_goes_missing_or_grows(platform):
    bench = hooked(platform)
    good = bench.exports()
    bench.push(["no ip prefix-list ANYPRO-198-51-100-0_24"])
    assert bench.state.drift == ("prefix-list ANYPRO-198-51-100-0_24 is missing",)
    bench.push(bench.policy.plan_hook([bench.session], bench.prefixes).commands)
    assert bench.exports() == good
    bench.push(["ip prefix-list ANYPRO-198-51-100-0_24 seq 20 permit 0.0.0.0/0 le 32"])
    with pytest.raises(Refused, match="must permit exactly"):
        bench.plan({bench.test: 1})


@pytest.mark.parametrize("platform", ["frr", "ios", "nxos", "eos", "iosxr"])
def test_a_hook_that_was_unbound_does_not_bring_old_counts_back(platform):
    bench = hooked(platform)
    bench.edit("ANYPRO-198-18-0-1 out", "OUT(50) out" if platform == "iosxr" else "OUT out")
    assert not bench.state.hooked
    bench.set({bench.test: 1})
    assert len(bench.path(bench.test)) == 2
    assert len(bench.path(bench.live)) == 1


@pytest.mark.parametrize("platform", ["frr", "ios", "eos"])
def test_a_hook_that_was_bound_to_a_second_neighbor_is_left_alone(platform):
    bench = hooked(platform)
    bench.edit("198.18.0.3 route-map OUT out", "198.18.0.3 route-map ANYPRO-198-18-0-1 out")
    with pytest.raises(Refused, match="bound elsewhere too"):
        bench.plan({bench.test: 1})
    with pytest.raises(Refused, match="bound elsewhere too"):
        bench.policy.plan_unhook([bench.session], bench.prefixes)
    with pytest.raises(Refused, match="another session's hook"):
        bench.policy.plan({bench.other: {bench.test: 1}})


def test_junos_an_edit_to_the_neighbors_own_list_is_kept():
    bench = hooked("junos", inherited=True)
    neighbor = "protocols bgp group TRANSIT neighbor 198.18.0.1"
    bench.push([f"delete {neighbor} export REST"])
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert bench.device.under(*neighbor.split(), "export") == [("OUT",)]


def test_bird_an_edit_to_our_file_is_noticed():
    bench = hooked("bird")
    bench.edit("function anypro_198_18_0_1() {", "function anypro_198_18_0_1() { bgp_med = 4;")
    mend(bench)
    assert "bgp_med" not in bench.device.text()
