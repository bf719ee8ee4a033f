"""Ways of writing a configuration that the generated ones do not reach."""

from ipaddress import ip_network

import pytest

from anypro_nornir.core.site import Session
from anypro_nornir.platforms import read_policy
from tests.platforms.bench import Bench
from tests.platforms.samples import PLATFORMS, Operator, Rule, sample

SESSION = Session(router="edge1", neighbor="198.18.0.1")
TEST = ip_network("198.51.100.0/24")
DENIED = "denied"
NEIGHBOR = (
    "router bgp 64500\n neighbor 198.18.0.1 remote-as 64501\n neighbor 198.18.0.1 route-map M out\n"
)
PREPENDING = "route-map M permit 10\n {}\n set as-path prepend 64500\nroute-map M permit 20\n"
JUNOS = """routing-options { autonomous-system 64500; }
protocols { bgp { group G { export P; neighbor 198.18.0.1 { peer-as 64501; } } } }
policy-options {
    prefix-list WIDE { 198.51.0.0/16; }
    policy-statement SUB {
        term a { from route-filter 198.51.100.0/24 exact; then accept; } then reject;
    }
    policy-statement P {
        %s term a { from { %s } then { as-path-prepend 64500; accept; } } then accept;
    }
}"""
XR = """prefix-set S
  # ours
  198.51.0.0/16 ge 24 le 24
end-set
route-policy CHILD
  pass
end-policy
route-policy M
  if %s then
    prepend as-path 64500
  endif
  pass
end-policy
router bgp 64500
 af-group A address-family ipv4 unicast
  route-policy M out
 session-group S
  remote-as 64501
 neighbor 198.18.0.1
  use session-group S
  address-family ipv4 unicast
   use af-group A
"""
BIRD = """define ME = 64500; define OURS = [ 198.51.0.0/16{20,24} ];
function pad(int times) int unused; { if times > 0 then bgp_path.prepend(ME); }
function ours() { return net ~ OURS; }
protocol bgp { local 198.18.0.0 as ME; neighbor 198.18.0.1 as 64501; /* } */
  ipv4 { export filter { %s accept; }; }; ipv4 multicast { export none; }; }"""


def base(platform, text):
    treatment = read_policy(platform, text).inspect(SESSION, [TEST]).treatments[TEST]
    return DENIED if treatment.denied else treatment.base


@pytest.mark.parametrize(
    ("platform", "lists", "line", "expected"),
    [
        ("ios", "access-list 1 permit 198.51.0.0 0.0.255.255", "match ip address 1", 1),
        (
            "ios",
            "access-list 101 permit ip host 198.51.100.0 host 255.255.0.0",
            "match ip address 101",
            0,
        ),
        (
            "ios",
            "ip access-list standard A\n 10 deny 198.51.100.0\n 20 permit any",
            "match ip address A",
            0,
        ),
        (
            "ios",
            "ip prefix-list A seq 9 permit 0.0.0.0/0 le 32\n"
            "ip prefix-list A seq 5 deny 198.51.0.0/16 ge 24",
            "match ip address prefix-list A",
            0,
        ),
        ("ios", "", "match ip address prefix-list GONE", None),
        ("frr", "", "match ip address prefix-list GONE", 0),
        ("frr", "ip prefix-list A permit any", "match ip address prefix-list A", 1),
        ("frr", "route-map C permit 1\n set as-path prepend 64500 64500", "call C", 3),
        ("frr", "route-map C deny 1", "call C", DENIED),
        ("frr", "", "set as-path exclude 64510", None),
        (
            "eos",
            "ip prefix-list A\n seq 10 permit 198.51.0.0/16 eq 24",
            "match invert-result ip address prefix-list A",
            0,
        ),
        ("eos", "route-map C permit 1", "sub-route-map C", 1),
        ("eos", "route-map C permit 1\n set as-path prepend 64500", "sub-route-map C", None),
        ("eos", "route-map C deny 1", "sub-route-map C", 0),
    ],
)
def test_route_map_conditions(platform, lists, line, expected):
    assert base(platform, f"{lists}\n{PREPENDING.format(line)}{NEIGHBOR}") == expected


@pytest.mark.parametrize(
    ("before", "test", "expected"),
    [
        ("", "route-filter 198.51.0.0/16 upto /24;", 1),
        ("", "route-filter 198.51.0.0/16 prefix-length-range /25-/32;", 0),
        ("", "route-filter 198.0.0.0/8 orlonger; route-filter 198.51.0.0/16 exact;", 0),
        ("", "route-filter 198.51.100.0/24 exact reject;", DENIED),
        ("", "prefix-list WIDE;", 0),
        ("", "prefix-list-filter WIDE longer;", 1),
        ("", "family inet6;", 0),
        ("", "policy SUB;", 1),
        ("", "protocol [ static aggregate ];", None),
        ("inactive: term z { then reject; } /* term y { then reject; } */", "family inet;", 1),
    ],
)
def test_junos_conditions(before, test, expected):
    assert base("junos", JUNOS % (before, test)) == expected


def test_junos_apply_groups_supply_the_group_and_the_policy():
    text = sample("junos", Operator(inherited=True))
    moved = text.replace(
        "set protocols bgp group TRANSIT export", "set groups G protocols bgp group <TR*> export"
    )
    moved = (
        moved.replace("set policy-options", "set groups G policy-options") + "set apply-groups G\n"
    )
    wish = {SESSION: {TEST: 2}}
    assert read_policy("junos", moved).plan(wish) == read_policy("junos", text).plan(wish)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("destination in S", 1),
        ("not destination in S", 0),
        ("destination in (10.0.0.0/8 le 32) and med eq 1", 0),
        ("(destination in (10.0.0.0/8) or destination in S) and apply CHILD", 1),
        ("as-path in (ios-regex '^(1 or 2)$')", None),
    ],
)
def test_iosxr_conditions(condition, expected):
    assert base("iosxr", XR % condition) == expected


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("pad(1); pad(0); pad(2);", 2),
        ("if !ours() then reject; else pad(1);", 1),
        ("if ours() && net.len = 24 then reject;", DENIED),
        ("case net.type { NET_IP6: reject; NET_IP4: pad(1); pad(1); else: reject; }", 2),
        ("if net != 198.51.100.0/24 then pad(1);", 0),
        ("bgp_path = prepend(bgp_path, ME);", 1),
        ("for int asn in bgp_path do pad(1);", None),
        ('if proto = "x" then pad(1);', None),
    ],
)
def test_bird_conditions(code, expected):
    assert base("bird", BIRD % code) == expected


def test_eos_a_sub_route_map_of_the_operators_is_copied_as_it_stands():
    text = sample("eos").replace(" set community", " sub-route-map SUB\n set community")
    bench = Bench("eos", text=f"route-map SUB permit 10\n match community TAGGED\n{text}")
    start = bench.exports()
    bench.set({TEST: 2})
    assert bench.exports() == bench.expected(start, {TEST: 2})
    assert bench.exports() != start
    assert not bench.state.drift


def test_frr_needs_no_indentation():
    bench = Bench("frr")
    bench.set({bench.test: 2})
    flat = "\n".join(map(str.strip, bench.device.text().split("\n"))) + "log syslog\n"
    assert read_policy("frr", flat).inspect(SESSION, bench.prefixes) == bench.state


@pytest.mark.parametrize("platform", ["frr", "ios", "nxos", "eos"])
def test_a_neighbor_with_no_map_gets_one_and_loses_it_again(platform):
    lines = [line for line in sample(platform).split("\n") if "route-map OUT out" not in line]
    text = "\n".join(lines).replace("bgp 64500", "bgp 64500\n no bgp ebgp-requires-policy")
    bench = Bench(platform, text=text)
    start, statements = bench.exports(), bench.statements()
    bench.set({bench.test: 2})
    assert bench.exports() == bench.expected(start, {bench.test: 2})
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert bench.statements() == statements


@pytest.mark.parametrize("platform", ["frr", "eos", "junos"])
def test_two_families_on_one_session_are_independent(platform):
    six = ip_network("2001:db8:a::/48")
    text = (
        sample(platform, Operator((Rule(),), inherited=True))
        + {
            "frr": " address-family ipv6 unicast\n  neighbor TRANSIT activate\n"
            "  neighbor TRANSIT route-map OUT out\n",
            "eos": " address-family ipv6\n  neighbor TRANSIT activate\n",
            "junos": "".join(
                f"set protocols bgp family {each} unicast\n" for each in ("inet", "inet6")
            ),
        }[platform]
    )
    bench = Bench(platform, text=text)
    statements = bench.statements()
    bench.set({TEST: 1})
    bench.set({six: 3})
    bench.push(bench.policy.plan_unhook([SESSION], [TEST]).commands)
    assert len(bench.path(TEST)) == 1
    assert len(bench.path(six)) == 4
    bench.push(bench.policy.plan_unhook([SESSION], [six]).commands)
    assert bench.statements() == statements


@pytest.mark.parametrize("platform", PLATFORMS)
def test_neighbors_are_listed_with_the_asn_that_they_see(platform):
    operator = Operator((), version=6, vrf="inet", asn=65550, asdot=True, local_as=64499)
    first, second = read_policy(
        platform, sample(platform, operator).replace("\n", "\r\n")
    ).neighbors()
    assert str(first.address) == "2001:db8:f::1"
    assert first.vrf == "inet"
    assert first.local_asn == 64499
    assert first.remote_asn == 64501
    assert second.remote_asn == 64502
    assert 6 in first.versions
