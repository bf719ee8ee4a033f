"""Where a router or its driver does not behave as one would assume."""

import pytest

from anypro_nornir.core.errors import InputError, Refused, Unfinished
from anypro_nornir.routers.check import check_routers
from tests.platforms.samples import Operator, Rule
from tests.routers.devices.box import Box
from tests.routers.devices.network import LIVE, TEST, TRANSPORTS, A, B
from tests.routers.devices.rpc import ConfigSession

ONLY_A = [{"name": "a", "pop": "fra", "router": "r1", "neighbor": A}]


@pytest.mark.parametrize("transport", ["eos", "eos+ssh"])
@pytest.mark.parametrize("release", ["old", "new"])
def test_eos_confirms_a_timed_change_before_and_after_4_32(network, transport, release):
    net = network(transport).hook()
    net.r1.release = release
    net.put(r1_a=3)
    assert net.r1.commits == ["timed"]
    assert net.copies("r1") == 3
    net.assert_at_rest()


def test_eos_4_32_shows_somebody_elses_timer_only_at_the_top_level(network):
    net = network("eos").hook()
    net.r1.timer = "alice", net.r1.text
    net.r1.sessions["alice"] = ConfigSession(state="pendingCommitTimer")
    with pytest.raises(Refused, match="session 'alice' is pending"):
        net.put(r1_a=3)


def test_nx_api_gives_nothing_at_all_for_a_soft_clear(network):
    net = network("nxos").hook()
    net.put(r1_a=3)
    assert net.copies("r1") == 3


@pytest.mark.parametrize("transport", ["ios", "nxos", "nxos_ssh", "eos+ssh"])
def test_nothing_is_saved_after_a_line_was_refused(network, transport):
    net = network(transport)
    net.r1.reject, net.r1.complaint = "match", "Error: AAA authorization failed"
    with pytest.raises(Unfinished, match="as it was"):
        net.put(r1_a=3)
    assert not [each for each in net.r1.log if each.startswith(("write", "copy run"))]


def test_ios_goes_on_after_a_line_that_only_warns(network):
    net = network("ios")
    net.r1.reject = "^exit$"
    net.r1.complaint = '% "OUT" used as BGP outbound route-map, tag match not supported'
    net.put(r1_a=3)
    assert net.copies("r1") == 3


@pytest.mark.parametrize(
    ("transport", "confirmation"), [("ios", "^configure confirm"), ("eos+ssh", " commit$")]
)
def test_a_refused_confirmation_is_no_success(network, transport, confirmation):
    net = network(transport).hook()
    net.r1.refused = confirmation
    with pytest.raises(Unfinished, match=r"confirm.*as it was"):
        net.put(r1_a=3)
    net.assert_as_it_began()


@pytest.mark.parametrize("transport", ["ios", "nxos_ssh"])
def test_a_refusal_is_not_taken_for_an_empty_configuration(network, transport):
    net = network(transport)
    net.r1.refused = "^show running-config"
    with pytest.raises(Unfinished, match=r"r1: cannot read its running .*authorization failed"):
        net.put(r1_a=3)


@pytest.mark.parametrize("release", ["old", "new"])
def test_a_junos_commit_that_was_confirmed_by_commit_check_blocks_nothing(network, release):
    net = network("junos").hook()
    net.r1.commit_confirmed("alice")
    net.r1.release, net.r1.timer, net.r1.minute = release, None, 7
    net.put(r1_a=3)
    assert net.copies("r1") == 3


def test_a_young_junos_commit_is_pending_on_a_release_that_does_not_say_so(network):
    net = network("junos").hook()
    net.r1.commit_confirmed("alice")
    net.r1.release, net.r1.minute = "old", 4
    with pytest.raises(Refused, match="by alice is pending"):
        net.put(r1_a=3)


@pytest.mark.parametrize("platform", ["ios", "junos"])
def test_our_timer_is_known_as_ours_when_only_the_ssh_config_names_the_user(network, platform):
    net = network(platform).hook()
    net.write("defaults.yaml", {"password": "x"})
    (net.folder / "no_ssh_config").write_text("Host r1.invalid\n  User robot\n")
    net.reopen()
    users = []
    net.r1.when("^clear|^unlock", lambda: users.append(net.r1.timer[0]))
    net.put(r1_a=3)
    assert users == ["robot"]
    net.assert_at_rest()


def test_iosxr_keeps_its_timer_after_somebody_has_committed_between_rounds(network):
    net = network("iosxr").hook()
    net.announcer.read([TEST])
    net.r1.load(f"hostname renamed\n{net.r1.text}")
    net.put(r1_a=3)
    assert net.r1.commits == ["timed"]


def test_iosxr_commits_nothing_when_somebody_commits_at_the_same_moment(network):
    net = network("iosxr").hook()
    net.r1.when("^Lock", lambda: net.r1.load(f"hostname renamed\n{net.r1.text}"))
    with pytest.raises(Unfinished, match="somebody else committed at the same moment"):
        net.put(r1_a=3)
    assert net.r1.commits == []


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_an_undeclared_neighbor_is_asked_about_our_prefixes_alone(network, transport):
    net = network(transport, ingresses=ONLY_A)
    found = [each.message for each in check_routers(net.nr, net.site) if B in each.place]
    assert found[0].startswith(f"it carries {TEST}, {LIVE} to")
    asked = [each for each in net.r1.log if B in each and "advertis" in each]
    assert [each for each in asked if "198.51.100.0" not in each and "203.0" not in each] == []


def test_an_undo_on_ios_keeps_the_operators_lines_old_and_new(network):
    box = Box("ios")
    box.load(f"file prompt quiet\n{box.text}")
    net = network(box).hook()
    box.frozen = True
    box.when("^clear", lambda: box.load(f"ip routing\n{box.text}"))
    with pytest.raises(Unfinished, match="as it was"):
        net.put(r1_a=None)
    net.nr.close_connections()
    assert box.text == f"ip routing\n{box.first}"


def test_ios_falls_back_on_its_revert_if_it_rejects_the_undoing_too(network):
    net = network("ios").hook()
    net.put(r1_a=2)
    net.mark()
    net.r1.reject = "^ set as-path"
    with pytest.raises(Unfinished, match="as it was"):
        net.put(r1_a=3)
    net.assert_as_it_began()


@pytest.mark.parametrize(
    ("timer", "advice"), [("1m", "raise `confirm_within`"), ("10m", "300 s is the most")]
)
def test_a_longer_timer_is_advised_only_where_there_is_one(network, timer, advice):
    net = network("iosxr", announce={"nornir": "config.yaml", "confirm_within": timer}).hook()
    net.r1.when("^Commit$", net.r1.expire)
    with pytest.raises(Unfinished, match=advice):
        net.put(r1_a=3)


@pytest.mark.parametrize("transport", ["ios", "nxos"])
def test_a_prefix_that_begins_with_a_letter_is_seen(network, transport):
    test, live = "fd00:a::/48", "fd00:b::/48"
    box = Box(transport, Operator((Rule(prefixes=(test, live)),), version=6))
    sending = box.sending

    def originating():
        device = sending()
        device.originated = [test, live]
        return device

    box.sending = originating
    ingresses = [ONLY_A[0] | {"neighbor": box.operator.neighbors[0]}]
    net = network(box, ingresses=ingresses, prefixes={"test": test, "live": live})
    net.put(net.site.prefixes.test[0], a=3)
    assert net.copies("r1", box.operator.neighbors[0], test) == 3


@pytest.mark.parametrize("platform", ["eos", "iosxr"])
def test_a_release_that_hides_our_prepends_has_a_way_on(network, platform):
    box = Box(platform)
    box.hides_prepends = True
    with pytest.raises(Unfinished, match=r"list r1 under `announce\.hidden_paths`"):
        network(box).put(r1_a=3)
    net = network(box, announce={"nornir": "config.yaml", "hidden_paths": "r1"})
    net.put(r1_a=3)
    assert net.copies("r1") == 3
    assert not net.announcer.prepare(net.wish(r1_a=3)).changes_anything


@pytest.mark.parametrize(
    ("platform", "called"),
    [
        ("ios", "cisco_ios"),
        ("ios", "cisco_xe"),
        ("iosxr", "cisco_xr"),
        ("nxos", "cisco_nxos"),
        ("eos", "arista-eos"),
        ("junos", "juniper_junos"),
    ],
)
def test_netbox_and_nautobot_names_are_understood(network, platform, called):
    net = network(platform)
    net.hosts["r1"]["platform"] = called
    net.reopen()
    assert net.announcer.prepare_hook().routers[0].platform == platform


def test_another_vendor_is_pointed_to_a_command_back_end(network):
    net = network("eos")
    net.hosts["r1"]["platform"] = "vyos"
    with pytest.raises(InputError, match="'vyos' is not supported; a `command` back end"):
        net.reopen()
        net.put(r1_a=1)
