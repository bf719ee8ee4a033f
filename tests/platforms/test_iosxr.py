"""The ways in which people write IOS-XR export policies."""

from ipaddress import ip_network

import pytest

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.site import Session
from anypro_nornir.platforms import read_policy
from tests.platforms.bench import Bench
from tests.platforms.samples import TAG

TEST = ip_network("198.51.100.0/24")
SESSION = Session(router="edge1", neighbor="198.18.0.1")
TAGGED = f"if community matches-any ({TAG}) then"
OURS = ["if destination in (198.51.100.0/24, 203.0.113.0/24) then", "pass", "endif"]
BOUND = "  address-family ipv4 unicast\n   route-policy OUT out\n"


def group(name, policy, neighbors=".*"):
    return (
        f"group {name}\n router bgp '.*'\n  neighbor '{neighbors}'\n"
        f"   address-family ipv4 unicast\n    route-policy {policy} out\nend-group\n"
    )


def router(statements=OURS, *, top="", bgp="", neighbor=BOUND, address="198.18.0.1"):
    body = "".join(f"  {line}\n" for line in statements)
    return (
        f"route-policy OUT\n{body}end-policy\nroute-policy ALL\n  pass\nend-policy\n{top}"
        f"router bgp 64500\n{bgp} neighbor 198.18.0.3\n  remote-as 64502\n{BOUND}"
        f" neighbor {address}\n  remote-as 64501\n{neighbor}"
    )


CASES = {
    "a bare done": router([TAGGED, "done", "endif"]),
    "done and pass": router([TAGGED, "done", "endif", "if as-path is-local then", "pass", "endif"]),
    "done and another ASN": router([TAGGED, "done", "endif", "prepend as-path 64511 1"]),
    "most-recent": router([TAGGED, "done", "endif", "prepend as-path most-recent 2"]),
    "a group at the top": router(top=group("G", "OUT") + "apply-group G\n", neighbor=""),
    "the inner group wins": router(
        top=group("G", "OUT", r"198\.18\..*") + group("H", "ALL"),
        bgp=" apply-group H\n",
        neighbor="  apply-group G\n",
    ),
    "its own line wins": router(top=group("G", "ALL"), bgp=" apply-group G\n"),
    "an excluded group": router(
        top=group("G", "ALL") + group("H", "OUT"),
        bgp=" apply-group G H\n",
        neighbor="  exclude-group G\n",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_counts_change_nothing_but_the_length_and_unhook_leaves_no_trace(case):
    bench = Bench("iosxr", text=CASES[case])
    start, statements = bench.exports(), bench.statements()
    for counts in ({bench.test: 3, bench.live: 1}, {bench.test: None, bench.live: 4}):
        bench.set(counts)
        assert bench.exports() == bench.expected(start, counts)
        assert bench.exports() != start
        assert bench.state.counts == counts
        assert not bench.plan(counts)
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert bench.statements() == statements


def test_an_edit_to_a_policy_with_done_acts_at_once():
    bench = Bench("iosxr", text=CASES["a bare done"])
    bench.set({bench.test: 2})
    assert bench.path(bench.test) is None
    bench.edit("  done\n  endif\n", "  done\n  endif\n  pass\n")
    assert len(bench.path(bench.test)) == 3


def test_own_as_is_a_base():
    state = read_policy("iosxr", router(["prepend as-path own-as 2"])).inspect(SESSION, [TEST])
    assert state.treatments[TEST].base == 2


def test_rival_expressions_are_refused_with_the_lines_to_choose_from():
    rivals = group("G", "OUT").replace("end-group\n", group("G", "ALL", "198.*").split("\n", 2)[2])
    policy = read_policy("iosxr", router(top=rivals, neighbor="  apply-group G\n"))
    with pytest.raises(Refused, match="`route-policy OUT out` or `route-policy ALL out`"):
        policy.plan({SESSION: {TEST: 1}})


@pytest.mark.parametrize("count", [2, None])
def test_a_labeled_family_must_not_announce_around_the_hook(count):
    labeled = BOUND + "  address-family ipv4 labeled-unicast\n   route-policy ALL out\n"
    text = router(neighbor=labeled)
    with pytest.raises(Refused, match="as labeled-unicast") as refusal:
        read_policy("iosxr", text).plan({SESSION: {TEST: count}})
    lines = "".join(f"  {line}\n" for line in str(refusal.value).split("`")[1::2])
    mended = text.replace("route-policy ALL\n", f"route-policy ALL\n{lines}")
    assert read_policy("iosxr", mended).plan({SESSION: {TEST: count}})


def test_an_unnumbered_neighbor_is_named_by_its_interface():
    bench = Bench("iosxr", text=router(address="GigabitEthernet0/0/0/1"))
    bench.session = Session(router="edge1", neighbor="GigabitEthernet0/0/0/1")
    bench.set({TEST: 2})
    assert len(bench.path(TEST)) == 3
    assert not bench.plan({TEST: 2})


def test_a_link_local_neighbor_is_found_by_its_update_source():
    text = router(address="fe80::1", neighbor="  update-source Bundle-Ether1\n" + BOUND)
    session = Session(router="edge1", neighbor="fe80::1%Bundle-Ether1")
    assert " neighbor fe80::1" in read_policy("iosxr", text).plan({session: {TEST: 1}}).commands
