"""Actions through the announcer and the tasks, on routers with faults."""

import pytest

from anypro_nornir.core.backends import Leeway
from anypro_nornir.core.errors import Refused, Unfinished
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.routers import push
from anypro_nornir.routers.check import check_routers
from anypro_nornir.tasks import read_prepends, set_prepends
from tests.platforms.samples import Operator
from tests.platforms.simulators.routemaps import Eos
from tests.routers.devices.network import LIVE, TEST, A, B, undo

ACTIONS = {
    "regional": {"communities": ["64501:10"]},
    "backup": {"communities": ["64501:20", "64501:1:2", "rt:64501:7"]},
    "theirs-too": {"communities": ["64500:100"]},
}
INGRESSES = [
    {"name": "r1-a", "pop": "fra", "router": "r1", "neighbor": A, "actions": ACTIONS},
    {"name": "r1-b", "pop": "fra", "router": "r1", "neighbor": B},
]
OWN = {"64500:100"}
SIMULATED = ("frr", "ios", "nxos_ssh", "eos", "junos", "iosxr")


@pytest.fixture
def one(network, monkeypatch):
    monkeypatch.setattr(push, "LINGER_S", 0.1)
    return lambda platform, **habits: network(
        platform, operator=Operator(**habits), ingresses=INGRESSES
    )


def sent(net, neighbor=A, prefix=TEST):
    return net.r1.route(neighbor, prefix).communities


def read(net):
    return net.announcer.read([TEST]).settings[TEST].announcement("r1-a")


@pytest.mark.parametrize("platform", SIMULATED)
def test_actions_are_sent_read_back_and_taken_off(one, platform):
    net = one(platform).hook()
    for name in ("regional", "backup", "theirs-too"):
        net.put(r1_a=Announcement(2, name))
        assert sent(net) == OWN | {*ACTIONS[name]["communities"]}
        assert sent(net, B) == sent(net, A, LIVE) == OWN
        assert read(net) == Announcement(2, name)
    net.put(r1_a=0)
    net.assert_as_it_began()


@pytest.mark.parametrize("platform", SIMULATED)
def test_a_change_of_action_is_undone_exactly(one, platform):
    net = one(platform).hook()
    net.put(r1_a=Announcement(1, "regional"))
    net.mark()
    undo(net.put(r1_a=Announcement(1, "backup")))
    net.assert_as_it_began()


@pytest.mark.parametrize("platform", ["frr", "ios", "nxos_ssh"])
@pytest.mark.parametrize("line", ["set large-community", "(continue|goto) 65102"])
def test_a_line_that_is_silently_dropped_never_shows(one, platform, line):
    net, seen = one(platform), set()
    net.put(r1_a=Announcement(1, "regional"))
    net.mark()
    net.r1.swallow = line
    net.r1.on_change = lambda: seen.add(net.r1.running.export(A, TEST))
    with pytest.raises(Unfinished, match="not in its configuration"):
        net.put(r1_a=Announcement(1, "backup"))
    assert [route.communities for route in seen] == [OWN | {"64501:10"}]
    net.assert_as_it_began()


def test_communities_that_eos_does_not_advertise_are_undone(one):
    net = one("eos").hook()
    net.r1.frozen, net.r1.refreshed = True, net.r1.text
    with pytest.raises(Unfinished, match=r"with 64501:10 but .* without 64501:10"):
        net.put(r1_a=Announcement(0, "regional"))
    net.assert_as_it_began()


def test_a_router_on_which_ours_displace_the_operators_is_put_back(one, monkeypatch):
    def only_the_last_counts(self, lines, route, original):
        sets = any(line.startswith("set community") for line in lines)
        return act(self, lines, route.less(["standard"] * sets), original)

    act = Eos.act
    monkeypatch.setattr(Eos, "act", only_the_last_counts)
    net = one("eos").hook()
    with pytest.raises(Unfinished, match="has lost your own 64500:100"):
        net.put(r1_a=Announcement(0, "regional"))
    net.assert_as_it_began()


@pytest.mark.parametrize(("action", "warns"), [("regional", True), ("theirs-too", False)])
def test_a_community_that_stays_is_warned_of_unless_it_is_the_operators(one, caplog, action, warns):
    net = one("eos")
    net.put(r1_a=Announcement(0, action))
    net.r1.frozen, net.r1.refreshed = True, net.r1.text
    net.put(r1_a=0)
    assert ("we no longer add" in caplog.text) == warns


def test_a_release_without_the_detailed_command_is_taken_at_its_configuration(one):
    net = one("eos")
    net.r1.refused = "advertised-routes detail"
    net.put(r1_a=Announcement(0, "regional"))
    assert read(net) == Announcement(0, "regional")


@pytest.mark.parametrize("platform", ["frr", "ios", "nxos_ssh"])
def test_a_drain_leaves_no_entry_for_the_action_behind(one, platform):
    net = one(platform).hook()
    net.put(r1_a=Announcement(1, "regional"))
    for wish in (Announcement(9, "regional+GRACEFUL_SHUTDOWN"), None, 0):
        proposal = net.announcer.prepare({TEST: Setting({"r1-a": wish})}, leeway=Leeway.FAULTS)
        net.announcer.commit(proposal)
        assert net.r1.text.count("with an action") == bool(wish)
    net.assert_as_it_began()


@pytest.mark.parametrize("platform", ["ios", "nxos_ssh", "eos", "iosxr"])
def test_hook_makes_a_silent_session_fit_for_actions(one, platform):
    net = one(platform, sends=False)
    with pytest.raises(Refused, match="review `anypro hook`"):
        net.put(r1_a=Announcement(0, "regional"))
    net.assert_untouched()
    net.announcer.commit(net.announcer.prepare_hook())
    net.put(r1_a=Announcement(0, "backup"))
    assert sent(net) == OWN | {*ACTIONS["backup"]["communities"]}
    assert not sent(net, B)
    net.announcer.commit(net.announcer.prepare_unhook())
    net.assert_as_it_began()


def test_send_community_that_somebody_removed_is_drift(one):
    net = one("ios")
    net.put(r1_a=Announcement(0, "regional"))
    net.r1.edit("router bgp 64500", "address-family ipv4", f"no neighbor {A} send-community both")
    assert net.announcer.read([TEST]).mixed[TEST] == {"r1-a"}
    net.put(r1_a=0)
    assert read(net) == Announcement(0)


def test_check_names_each_action_that_cannot_be_sent(one):
    net = one("ios")
    net.r1.load(net.r1.text.replace("send-community both", "send-community"))
    (found,) = (each for each in check_routers(net.nr, net.site) if each.severity == "error")
    assert found.message.startswith("the action backup cannot be sent")
    assert found.message.endswith("give the neighbor `send-community both`")


def test_the_tasks_take_and_give_actions(one):
    net = one("ios")
    setting = {"r1-a": Announcement(3, "regional"), "r1-b": 0}
    result = net.nr.run(set_prepends, site=net.site, setting=setting)["r1"]
    assert f"r1-a: 0 → 3+regional prepends on {TEST}" in result.result
    assert sent(net) == OWN | {"64501:10"}
    rows = net.nr.run(read_prepends, site=net.site)["r1"].result
    found = [(row["count"], row["action"], row["communities"]) for row in rows]
    assert found == [(3, "regional", ["64501:10"]), (0, None, [])]
    assert not net.nr.run(set_prepends, site=net.site, setting=setting)["r1"].changed


def test_a_task_sends_no_action_that_the_site_file_lacks(one):
    net = one("ios")
    setting = {"r1-a": 0, "r1-b": Announcement(0, "regional")}
    assert net.nr.run(set_prepends, site=net.site, setting=setting)["r1"].failed
    net.assert_untouched()
