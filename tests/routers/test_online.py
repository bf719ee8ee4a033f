"""`check --online`, on the routers' side."""

from anypro_nornir.routers.check import check_routers
from tests.platforms.samples import Operator, Rule
from tests.routers.devices.box import Box
from tests.routers.devices.network import LIVE, PLATFORMS, TEST, A, B

BOTH = (str(TEST), str(LIVE))
ONLY_A = [{"name": "a", "pop": "fra", "router": "r1", "neighbor": A}]


def findings(net):
    net.mark()
    found = check_routers(net.nr, net.site)
    net.assert_untouched()
    return [f"{each.severity}: {each.place}: {each.message}" for each in found]


def assert_found(net, *starts):
    found = findings(net)
    assert len(found) == len(starts), found
    for start in starts:
        assert any(each.startswith(start) for each in found), (start, found)


def test_a_sound_network_has_no_finding(network):
    assert_found(network(*PLATFORMS).hook())


def test_an_undeclared_session_that_carries_the_prefix_on_any_router(network):
    net = network("eos", "ios", ingresses=ONLY_A)
    net.r2.down.add(B)
    assert_found(
        net,
        f"error: r1 neighbor {B}: it carries {TEST}, {LIVE} to AS 64502 but is in no ingress",
        f"error: r2 neighbor {A}: it carries",
    )


def test_peers_account_for_the_rest(network):
    peers = {"name": "peers", "pop": "fra", "kind": "peer"}
    net = network("eos", ingresses=[*ONLY_A, peers])
    assert_found(net, "warning: r1: these are taken as peers; declare any that is a transit: 198")
    assert_found(network("eos", ingresses=[*ONLY_A, peers | {"router": "r1", "neighbor": B}]))


def test_each_router_is_reported_by_itself(network):
    net = network("ios", "eos", Box("junos", Operator(inherited=True)))
    net.r1.archive, net.r2.reachable = False, False
    net.r1.load(f"{net.r1.text}ip routing\n")
    net.r3.down.add(B)
    assert_found(
        net,
        "warning: r1: it has no confirm timer",
        "warning: r1: the running configuration has unsaved changes (1 line)",
        "error: r2: cannot connect",
        f"error: r3 neighbor {A}: it is not hooked yet",
        f"error: r3 neighbor {B}: it is not hooked yet",
        f"warning: r3 neighbor {B}: it is down",
    )


def test_a_wrong_neighbor_transit_or_router(network):
    ingresses = [
        ONLY_A[0] | {"transit_asn": 64999},
        {"name": "b", "pop": "fra", "router": "r1", "neighbor": B},
        {"name": "typo", "pop": "fra", "router": "r1", "neighbor": "198.18.0.9"},
    ]
    net = network("eos", ingresses=ingresses)
    assert_found(
        net,
        f"warning: r1 neighbor {A}: it is AS 64501, but a has transit_asn 64999",
        "error: r1 neighbor 198.18.0.9: the configuration has no such neighbor",
    )
    net.nr = net.nr.filter(name="another")
    assert_found(net, "error: r1: the site file needs this router")


def test_differences_between_test_and_live(network):
    rules = Rule(prefixes=BOTH[1:], community="64500:9", med=5), Rule(prefixes=BOTH)
    found = "\n".join(findings(network("eos", operator=Operator(rules))))
    assert f"only {LIVE} gets `set community 64500:9 additive`" in found
    assert f"only {LIVE} gets `set metric 5`" in found
    net = network("eos")
    net.r1.unoriginated.add(str(TEST))
    found = "\n".join(findings(net))
    assert f"error: r1 neighbor {A}: {TEST} is not advertised there" in found
    assert f"warning: r1 neighbor {A}: only {LIVE} is advertised" in found


def test_the_printed_edit_turns_hand_set_prepends_into_counts_and_moves_no_route(network):
    rules = Rule(prefixes=BOTH[1:], prepend=(64500, 64500)), Rule(prefixes=BOTH)
    net = network("eos", operator=Operator(rules))
    (found,) = findings(net)
    assert f"neighbor {A}: 2 on {LIVE}" in found
    net.r1.edit(*found.partition("changes no route:\n")[2].splitlines())
    now = net.announcer.read([LIVE])
    assert now.settings[LIVE]["r1-a"] == 2
    assert now.base(LIVE, "r1-a") == 0
    assert net.copies("r1", A, LIVE) == 2
    assert net.copies("r1", A, TEST) == 0
