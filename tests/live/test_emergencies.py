"""What an operator needs at three in the morning, on simulated routers."""

import threading

import pytest

from anypro_nornir import apply_plan, drain, load_site
from anypro_nornir.core.errors import Unfinished
from anypro_nornir.live.guards import Guard
from anypro_nornir.routers import witnesses
from anypro_nornir.tasks import set_prepends
from tests.routers.devices.network import LIVE, A

SPREAD = {"fra-a": 2, "iad-a": 1, "sin-b": 3}
FRA_OUT = {"fra-a": None, "fra-b": None}


def test_a_drain_needs_only_its_own_routers(estate):
    site = estate()
    site.net.r3.reachable = False
    outcome = site.do("drain", "fra")
    assert site.changed() == FRA_OUT
    assert "r3: cannot connect" in outcome.err


def test_a_drain_does_not_wait_for_a_router_that_hangs(estate, monkeypatch):
    site, released = estate(), threading.Event()
    monkeypatch.setattr(witnesses, "_GRACE_S", 0)
    site.net.r3.when("", lambda: released.wait(60))
    try:
        site.do("drain", "fra")
        assert not site.net.r3.log[1:]
    finally:
        released.set()
    assert site.changed() == FRA_OUT


@pytest.mark.parametrize("fault", ["unreachable", "not originating", "down"])
def test_a_drain_needs_another_ingress_known_to_announce_or_force(estate, fault):
    site = estate("eos", "eos")
    site.net.r2.reachable = fault != "unreachable"
    site.net.r2.unoriginated |= {str(LIVE)} if fault == "not originating" else set()
    site.net.r2.down |= {neighbor for _, neighbor in site.names} if fault == "down" else set()
    refusal = site.run("drain", "fra", "--commit")
    assert refusal.code == 2
    assert "--force" in refusal.err
    assert site.seen("fra-a") == 0
    site.do("drain", "fra", "--force")
    assert site.seen("fra-a") is None


def test_a_drain_of_an_unreachable_router_does_the_rest_and_is_finished_later(estate):
    site = estate()
    site.net.r1.reachable = False
    outcome = site.run("drain", "fra,iad-a", "--commit")
    assert outcome.code == 4
    assert "except at fra-a, fra-b" in outcome.err
    assert site.status()["drained"] == ["iad-a"]
    site.net.r1.reachable = True
    assert site.status()["drain_not_in_force"] == ["fra-a", "fra-b"]
    site.do("drain", "fra")
    assert site.changed() == FRA_OUT | {"iad-a": None}
    assert site.status()["unfinished"] == []


def test_a_drain_goes_around_a_session_that_the_router_no_longer_has(estate):
    site = estate()
    site.names["r1", "198.18.0.99"] = "fra-gone"
    site.edit()
    site.do("drain", "fra-a")
    assert site.seen("fra-a") is None


@pytest.mark.parametrize("way_back", ["rollback", "undo plan"])
@pytest.mark.parametrize("fault", ["unreachable", "rejects"])
def test_going_back_restores_the_others_names_the_rest_and_finishes_later(estate, way_back, fault):
    site = estate()
    site.apply(SPREAD)
    words = (
        ["rollback"] if way_back == "rollback" else ["apply", site.net.folder / "plan.undo.yaml"]
    )
    site.net.r3.reachable, site.net.r3.reject = fault != "unreachable", "prepend"
    outcome = site.run(*words, "--commit")
    assert outcome.code == 4
    assert "except at sin-b" in outcome.err
    assert site.changed() == {"sin-b": 3}
    site.net.r3.reachable, site.net.r3.reject = True, None
    site.net.r1.reachable = False
    site.do(*words)
    assert site.changed() == {}


def test_a_rollback_keeps_the_last_route_while_its_successor_is_out_of_reach(estate):
    site = estate("eos", "eos")
    site.apply(FRA_OUT)
    site.apply({"iad-a": None, "iad-b": None})
    site.net.r2.reachable = False
    assert site.run("rollback", "--commit").code == 4
    assert site.seen("fra-a") == 0
    site.net.r2.reachable = True
    site.do("rollback")
    assert site.changed() == FRA_OUT


def test_status_shows_what_answers_and_calls_the_rest_unknown(estate):
    site = estate()
    site.apply(SPREAD)
    site.net.r3.reachable = False
    assert site.run("status").code == 3
    live = site.status()["prefixes"][str(LIVE)]
    assert live["prepends"] == {"fra-a": 2, "fra-b": 0, "iad-a": 1, "iad-b": 0}
    assert live["states"]["sin-b"] == "unknown"


@pytest.mark.parametrize("way_back", ["rollback", "undo plan", "guard"])
def test_a_pop_that_stops_originating_does_not_block_the_way_back(estate, monkeypatch, way_back):
    site = estate()

    def stop_originating(*_, **__):
        site.net.r3.unoriginated.add(str(LIVE))
        return "it is broken"

    if way_back == "guard":
        site.edit(guards={"health": ["true"]})
        monkeypatch.setattr(Guard, "fault", stop_originating)
        assert site.run("apply", site.plan(SPREAD), "--commit").code == 1
    else:
        site.apply(SPREAD)
        stop_originating()
        undo = site.net.folder / "plan.undo.yaml"
        site.do(*["rollback"] if way_back == "rollback" else ["apply", undo])
    site.net.r3.unoriginated.clear()
    assert site.changed() == {}


@pytest.mark.parametrize("platform", ["eos", "junos", "ios"])
def test_a_session_that_is_down_stays_drained_when_it_comes_back(estate, platform):
    site = estate(platform, "eos")
    site.do("hook")
    site.net.r1.down.add(A)
    site.do("drain", "fra")
    site.net.r1.down.clear()
    site.net.r1.refreshed = site.net.r1.text  # A new session is sent every route afresh.
    assert site.changed() == FRA_OUT
    assert site.status()["drained"] == ["fra-a", "fra-b"]


def test_a_session_that_is_down_can_be_undrained(estate):
    site = estate()
    site.do("drain", "fra")
    site.net.r1.down.add(A)
    site.do("undrain", "fra")
    site.net.r1.down.clear()
    assert site.changed() == {}


def damage(site, how):
    journal = site.state / "journal.sqlite"
    if how == "lost":
        site.lose_state()
    else:
        size = {"empty": 0, "halved": journal.stat().st_size // 2, "clipped": -100}[how]
        journal.write_bytes(journal.read_bytes()[:size])


@pytest.mark.parametrize("how", ["lost", "empty", "halved", "clipped"])
def test_without_its_record_each_command_goes_by_the_routers(estate, how):
    site = estate()
    site.apply({"iad-a": 1})
    site.do("drain", "fra")
    damage(site, how)
    refusal = site.run("rollback", "--commit")
    assert refusal.code == 1
    assert "no record" in refusal.err
    assert len(list(site.state.glob("journal.damaged-*"))) == (how != "lost")
    assert site.status()["drained"] == ["fra-a", "fra-b"]
    site.do("apply", site.net.folder / "plan.undo.yaml")
    assert site.changed() == FRA_OUT
    site.do("undrain", "fra")
    assert site.changed() == {}


def test_with_no_record_and_nothing_of_ours_in_force_rollback_says_so(estate):
    assert "no record" in estate().do("rollback").err


def test_a_plan_does_not_lift_a_drain_from_another_state_folder_unless_told_to(estate):
    site = estate()
    site.do("drain", "fra")
    site.edit(state="elsewhere")
    assert "no record says why" in site.run("apply", site.plan({"iad-a": 1})).err
    assert "off → 0" in site.run("apply", site.plan({}), "--allow-announce").out
    site.apply({"iad-a": 1})
    assert site.changed() == FRA_OUT | {"iad-a": 1}


def test_a_drain_that_was_lifted_elsewhere_is_not_shown_as_one_or_made_again_in_passing(estate):
    site = estate()
    site.do("drain", "fra")
    site.edit(state="elsewhere")
    site.do("undrain", "fra")
    site.edit(state=".anypro")
    assert site.status()["drained"] == []
    site.do("drain", "iad-a")
    assert site.changed() == {"iad-a": None}


def deny_by_hand(site):
    site.net.r1.edit(
        "ip prefix-list URGENT seq 5 permit 198.51.100.0/24",
        "route-map ANYPRO-198-18-0-1 deny 1",
        "match ip address prefix-list URGENT",
    )


def test_emergencies_go_around_a_deny_that_was_added_to_our_map(estate):
    site = estate()
    site.apply({"fra-a": 2})
    deny_by_hand(site)
    site.do("drain", "fra")
    assert site.changed() == FRA_OUT
    site.do("undrain", "fra")
    site.do("rollback")
    assert site.changed() == {}
    assert site.net.copies("r1") is None


@pytest.mark.parametrize("command", ["hook", "unhook"])
def test_no_command_announces_what_a_deny_filters_unless_told_to(estate, command):
    site = estate()
    site.do("hook")
    deny_by_hand(site)
    site.run(command, "--commit")
    assert site.net.copies("r1") is None


def test_unhook_ends_a_withdrawal_only_when_told_to(estate):
    site = estate()
    site.apply({"fra-a": None})
    assert "fra-a: off → 0" in site.run("unhook").out
    assert site.run("unhook", "--commit").code == 2
    site.do("unhook", "--allow-announce")
    assert site.changed() == {}


def test_set_prepends_takes_a_live_prefix_off_everywhere_only_when_told_to(estate):
    site = estate()
    loaded = load_site(site.net.site_file)
    everywhere = dict.fromkeys(site.names.values())
    asked = {"site": loaded, "setting": everywhere, "prefix": "live", "allow_live": True}
    assert "allow_withdraw_all" in site.net.nr.run(set_prepends, **asked)["r1"].result
    assert site.changed() == {}
    site.net.nr.run(set_prepends, on_failed=True, allow_withdraw_all=True, **asked)
    assert site.changed() == everywhere


class Listener:
    """A Nornir processor that keeps each router's results."""

    def __init__(self):
        self.results = {}

    def task_instance_completed(self, task, host, result):
        self.results.setdefault(host.name, []).append(result[0])

    def __getattr__(self, _):
        return lambda *_, **__: None


@pytest.mark.parametrize("commit", [False, True])
def test_processors_see_which_routers_change_and_how(estate, commit):
    site, listener = estate(), Listener()
    nr = site.net.nr.with_processors([listener])
    change = apply_plan(nr, site.net.site_file, site.plan({"fra-a": 2}), commit=commit)
    changed = [(name, r.diff) for name, own in listener.results.items() for r in own if r.changed]
    assert changed == [("r1", "\n".join(change.commands["r1"]))]


def test_processors_see_only_the_router_that_failed_as_failed(estate):
    site, listener = estate(), Listener()
    site.net.r2.reject = "prepend"
    with pytest.raises(Unfinished):
        nr = site.net.nr.with_processors([listener])
        apply_plan(nr, site.net.site_file, site.plan(SPREAD), commit=True)
    assert [name for name, own in listener.results.items() if any(r.failed for r in own)] == ["r2"]


def test_a_filter_to_one_pop_may_drain_it_by_force(estate):
    site = estate()
    drain(site.net.nr.filter(name="r1"), site.net.site_file, "fra", commit=True, force=True)
    assert site.changed() == FRA_OUT


@pytest.mark.parametrize("words", [["set", "fra-a=3"], ["drain", "fra"], ["rollback"]])
def test_a_configuration_is_read_once_before_a_change_and_once_after(estate, words):
    site = estate("nxos_ssh", "nxos_ssh")
    site.do("hook")
    site.apply({"fra-a": 1})
    site.net.mark()
    site.do(*words)
    assert site.net.r1.log.count("show running-config") == 2


def test_with_no_record_rollback_does_not_vouch_for_a_router_that_it_cannot_read(estate):
    site = estate()
    site.apply({"sin-b": 3})
    site.lose_state()
    site.net.r3.reachable = False
    outcome = site.run("rollback", "--commit")
    assert outcome.code == 3
    assert "no record" in outcome.err


def test_unhook_fails_if_the_live_side_does_after_the_test_side_is_done(estate):
    site = estate()
    site.net.write("live.yaml", {"inventory": {"plugin": "SimpleInventory"}})
    site.edit(announce={"test": {"nornir": "config.yaml"}, "live": {"nornir": "live.yaml"}})
    site.do("hook")
    site.net.put(r1_a=1)
    site.apply({"fra-a": None})
    assert site.run("unhook", "--commit").code == 2
