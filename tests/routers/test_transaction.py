"""All routers or none, and what is refused before any is touched."""

import os
import signal
import time

import pytest

from anypro_nornir.core.errors import InputError, Refused, Unfinished, UnknownState
from anypro_nornir.routers.announcer import NornirAnnouncer
from tests.platforms.samples import Operator, Rule
from tests.routers.devices.box import SECRET, Box
from tests.routers.devices.network import LIVE, TEST, A, B, undo

BOTH = (str(TEST), str(LIVE))
HAND_SET = Operator((Rule(prefixes=BOTH[1:], prepend=(64500, 64500)), Rule(prefixes=BOTH)))
ONE_INGRESS = [
    {"name": "two", "pop": "fra", "sessions": [{"router": r, "neighbor": A} for r in ("r1", "r2")]}
]


def test_no_router_is_confirmed_until_all_are_read_back(network):
    net = network("eos", "eos").hook()
    seen = []
    for box in net.boxes.values():
        box.when(r"session \w+ commit$", lambda: seen.append(net.copies("r1") + net.copies("r2")))
    net.r2.when("prepend", lambda: time.sleep(0.1))
    net.put(r1_a=1, r2_a=2)
    assert seen == [3, 3]


@pytest.mark.parametrize("moment", ["prepend", "^clear", "^configure confirm"])
def test_ctrl_c_undoes_everywhere_and_a_second_does_not_stop_that(network, moment):
    net = network("ios", "eos").hook()

    def interrupt():
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.1)

    def first():
        net.r1.when("^clear", lambda: None, times=int(moment == "prepend"))
        net.r1.when("^clear", interrupt)
        interrupt()

    net.r1.when(moment, first)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(Unfinished, match=r"^interrupted\. Every router is as it was"):
            net.put(r1_a=3, r2_a=2)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not net.r1.triggers
    net.assert_as_it_began()


def test_an_interrupt_raised_inside_a_worker_is_undone_too(network):
    net = network("nxos_ssh", "eos").hook()

    def interrupt():
        raise KeyboardInterrupt

    net.r1.when("^clear", interrupt)
    with pytest.raises(Unfinished, match="interrupted"):
        net.put(r1_a=3, r2_a=2)
    net.assert_as_it_began()


def test_an_unreachable_router_is_one_line_and_nothing_is_touched(network):
    net = network("eos", "ios")
    net.r2.reachable = False
    with pytest.raises(Unfinished) as raised:
        net.put(r1_a=1)
    assert str(raised.value).startswith("r2: cannot connect: it cannot be reached")
    assert "\n" not in str(raised.value)
    net.assert_untouched()


def test_a_router_that_changed_since_the_review_is_refused(network):
    net = network("eos", "eos").hook()
    proposal = net.announcer.prepare(net.wish(r1_a=1, r2_a=1))
    net.put(r2_a=2)
    net.mark()
    with pytest.raises(Refused, match="r2: it has changed since"):
        net.announcer.commit(proposal)
    net.assert_untouched()


def test_routes_that_do_not_follow_the_configuration_are_a_failure(network):
    net = network("eos").hook()
    net.r1.frozen = True
    with pytest.raises(Unfinished, match=rf"{A}: {TEST} is set to 3 but .* the path \[\]"):
        net.put(r1_a=3)
    net.assert_as_it_began()


def test_a_session_that_goes_down_under_the_change_is_a_failure(network):
    net = network("eos").hook()
    net.r1.when("commit timer", lambda: net.r1.down.add(A))
    with pytest.raises(Unfinished, match=f"{A}: the session went down"):
        net.put(r1_a=3)
    net.assert_as_it_began()


def test_an_undoing_that_does_not_take_is_an_unknown_state(network):
    net = network("nxos_ssh").hook()
    proposal = net.put(r1_a=3)
    net.r1.swallow = "."
    with pytest.raises(UnknownState, match=r"(?s)still has the change.*no set as-path prepend"):
        undo(proposal)


def test_a_down_session_is_reported_left_alone_and_blocks_nothing(network, caplog):
    net = network("eos")
    net.r1.down.add(A)
    proposal = net.put(r1_a=3, r1_b=2)
    assert proposal.before.down == {"r1-a"}
    assert f"r1 neighbor {A} is down" in caplog.text
    assert f"r1 neighbor {A} is down, and is left alone" in proposal.routers[0].notes
    assert net.announcer.read([TEST]).settings[TEST] == {"r1-a": 0, "r1-b": 2}


def test_an_ingress_is_down_only_with_all_its_sessions_and_unsettled_if_they_differ(network):
    net = network("eos", "ios", ingresses=ONE_INGRESS)
    net.r2.down.add(A)
    net.put(two=2)
    found = net.announcer.read([TEST])
    assert found.down == set()
    assert found.mixed[TEST] == set()
    assert found.settings[TEST]["two"] == 2
    net.r2.down.clear()
    assert net.announcer.read([TEST]).mixed[TEST] == {"two"}
    net.put(two=2)
    assert net.copies("r1") == 2
    assert net.copies("r2") == 2


@pytest.mark.parametrize("platform", ["eos", "ios"])
def test_bases_are_read_for_each_prefix_and_counts_come_on_top(network, platform):
    net = network(platform, operator=HAND_SET)
    net.put(LIVE, r1_a=3, r1_b=None)
    found = net.announcer.read([TEST, LIVE])
    assert found.bases == {TEST: {"r1-a": 0, "r1-b": 0}, LIVE: {"r1-a": 2, "r1-b": 2}}
    assert net.copies("r1", A, LIVE) == 5


def test_sessions_of_one_ingress_with_unlike_bases_cannot_be_tested(network):
    net = network("eos", Box("eos", HAND_SET), ingresses=ONE_INGRESS)
    with pytest.raises(Refused, match=r"ingress two: .*\+0 on r1 .*\+2 on r2 "):
        net.announcer.prepare(net.wish(two=1))
    assert net.announcer.prepare(net.wish(LIVE, two=1)).changes_anything


def test_a_fault_elsewhere_refuses_a_change_but_not_a_drain(network, caplog):
    net = network("eos", "eos")
    net.r2.unoriginated.add(str(LIVE))
    with pytest.raises(Refused, match=f"r2 neighbor {A}: {LIVE} is not advertised"):
        net.put(LIVE, r1_a=1)
    net.put(LIVE, r1_a=None)
    assert net.copies("r1", A, LIVE) is None
    assert "is not advertised" in caplog.text


def test_drift_under_a_hook_is_refused_until_hook_mends_it(network):
    net = network("ios").hook()
    net.r1.edit("route-map OUT permit 10", "set metric 7")
    for counts in ({}, {"r1_a": 1}):
        with pytest.raises(Refused, match="anypro hook"):
            net.put(**counts)
    net.hook().put(r1_a=1)
    assert net.copies("r1") == 1
    assert net.r1.route(A, TEST).med == 7


def test_a_prefix_comes_back_somewhere_before_it_is_withdrawn_elsewhere(network):
    net = network("eos", "eos").hook()
    net.put(r1_b=None, r2_a=None, r2_b=None)
    seen = []
    net.r2.when("^configure session", lambda: time.sleep(0.1))
    net.r1.when("^configure session", lambda: seen.append(net.copies("r2")))
    net.put(r1_a=None, r1_b=None, r2_b=None)
    assert seen == [0]


def test_a_hook_that_is_theirs_is_never_bound_or_unbound(network):
    theirs = {"announce": {"nornir": "config.yaml", "hook": "theirs"}}
    net = network("eos", **theirs)
    with pytest.raises(Refused, match="anypro export"):
        net.put(r1_a=1)
    hooked = network("eos").hook().r1
    net = network(hooked, **theirs)
    net.put(r1_a=1)
    net.announcer.commit(net.announcer.prepare_unhook())
    assert not [line for line in hooked.writes if "neighbor" in line]
    net.assert_as_it_began()


def test_the_callers_nornir_is_left_as_it_was(network):
    net = network("eos", "eos").hook()
    net.nr.config.core.raise_on_error = True
    net.nr.data.failed_hosts.add("r1")
    net.put(r1_a=1)
    net.r2.reject = "prepend"
    with pytest.raises(Unfinished):
        net.put(r2_a=1)
    assert net.copies("r1") == 1
    assert net.nr.data.failed_hosts == {"r1"}
    assert net.nr.data.dry_run is False


def test_nothing_is_committed_under_nornirs_global_dry_run(network):
    net = network("eos")
    net.nr.data.dry_run = True
    with pytest.raises(Refused, match="global dry_run"):
        net.put(r1_a=1)
    net.assert_untouched()


def test_a_filter_that_leaves_out_a_router_is_refused_before_any_contact(network):
    net = network("eos", "eos")
    with pytest.raises(Refused, match=r"r2: .*filter leaves it out"):
        NornirAnnouncer(net.nr.filter(name="r1"), net.site, net.site.announce.test).read([TEST])
    assert not net.r1.log


@pytest.mark.parametrize(
    ("platform", "said"),
    [(None, "no platform"), ("vyos", "vyos"), ("iosxr_netconf", "use the platform iosxr")],
)
def test_a_host_without_a_known_platform_is_named(network, platform, said):
    net = network("eos")
    net.hosts["r1"]["platform"] = platform
    net.reopen()
    with pytest.raises(InputError, match=f"^r1: .*{said}"):
        net.announcer.read([TEST])


@pytest.mark.parametrize("text", ['a"b', "a'b", "a;reload", "{{7*7}}", "$(reload)", "a|b"])
@pytest.mark.parametrize("platform", ["ios", "junos"])
def test_hostile_names_never_reach_a_router(network, platform, text):
    session = {"name": text.replace("|", ""), "pop": "fra", "router": "r1", "neighbor": B}
    net = network(platform, ingresses=[session]).hook()
    net.put(**{session["name"]: 1})
    assert net.copies("r1", B) == 1
    assert not [line for line in net.r1.log if text in line or "49" in line]
    net = network(platform, ingresses=[session | {"vrf": text}])
    with pytest.raises(Refused):
        net.put(**{session["name"]: 1})
    assert not [line for line in net.r1.log if text in line]


def test_a_refused_refresh_is_a_failure_where_the_path_cannot_be_read_back(network):
    net = network("ios").hook()
    show, refusals = net.r1.show, ["Command authorization failed."]
    net.r1.show = lambda line: refusals.pop() if refusals and "clear" in line else show(line)
    with pytest.raises(Unfinished, match=r"r1: it refused `clear bgp .* soft out`"):
        net.put(r1_a=3)
    net.assert_as_it_began()


def test_a_failed_read_does_not_quote_the_configuration(network, caplog):
    caplog.set_level("DEBUG", "anypro_nornir")
    net = network("ios")

    def garbled():
        raise ValueError(f"cut short: key-chain x {SECRET}")

    net.r1.when("^show running-config$", garbled)
    with pytest.raises(Unfinished, match=r"^r1: cannot read its running .*: ValueError$"):
        net.announcer.read([TEST])
    assert SECRET not in caplog.text
