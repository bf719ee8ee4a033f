"""NAPALM's real drivers run the transaction; only the device end is faked."""

import logging
import re
import threading

import pytest

from anypro_nornir.core.errors import Refused, Unfinished, UnknownState
from tests.platforms.routemap import test_peer_groups as groups
from tests.platforms.samples import Operator
from tests.platforms.simulators import Rejected
from tests.routers.devices.box import SECRET, Line
from tests.routers.devices.network import (
    LIVE,
    PASSWORD,
    PLATFORMS,
    TEST,
    TRANSPORTS,
    USER,
    A,
    B,
    undo,
)
from tests.routers.devices.rpc import ConfigSession

every_platform = pytest.mark.parametrize("platform", PLATFORMS)
every_transport = pytest.mark.parametrize("platform", TRANSPORTS)
with_a_timer = pytest.mark.parametrize("platform", ["ios", "eos", "junos", "iosxr"])
CONFIGURATION_LINE = r"\s|set |delete |insert |no |route-|end|exit|ip |router "


def steps(box):
    """What was written, without the configuration lines."""
    kept = [each for each in box.writes if not re.match(CONFIGURATION_LINE, each)]
    return [re.sub(r"anypro_\w+", "OURS", each) for each in kept]


@pytest.mark.parametrize(
    ("platform", "expected"),
    {
        "ios": [
            "configure terminal revert timer 5",
            f"clear bgp ipv4 unicast {A} soft out",
            "configure confirm",
            "write memory",
        ],
        "eos": [
            "configure session OURS",
            "copy startup-config flash:rollback-0",
            "configure session OURS commit timer 00:05:00",
            "configure session OURS commit",
            "write memory",
        ],
        "junos": [
            "lock-configuration",
            "load-configuration format=text action=set",
            "commit-configuration confirmed=None confirm-timeout=5",
            "unlock-configuration",
            "commit-configuration",
        ],
        "iosxr": ["Lock", "Commit Confirmed=300", "Commit", "Unlock"],
        "nxos_ssh": [f"clear bgp ipv4 unicast {A} soft out", "write memory"],
        "nxos": [f"clear bgp ipv4 unicast {A} soft out", "copy run startup-config"],
    }.items(),
)
def test_what_reaches_the_device(network, platform, expected):
    net = network(platform).hook()
    net.put(r1_a=3)
    assert steps(net.r1) == expected
    assert net.copies("r1") == 3
    assert net.copies("r1", B) == 0
    assert net.copies("r1", A, LIVE) == 0
    net.assert_at_rest()


def test_five_platforms_change_as_one_and_go_back(network):
    net = network(*PLATFORMS)
    hooking = net.announcer.prepare_hook()
    net.announcer.commit(hooking)
    counts = {f"r{n}_a": n for n in range(1, 6)} | {f"r{n}_b": None for n in range(1, 6)}
    proposal = net.put(LIVE, **counts)
    assert [net.copies(name, A, LIVE) for name in net.boxes] == [1, 2, 3, 4, 5]
    assert [net.copies(name, B, LIVE) for name in net.boxes] == [None] * 5
    found = net.announcer.read([LIVE])
    assert found.settings == proposal.after
    assert not found.strays(proposal.after)
    undo(proposal)
    undo(hooking)
    net.assert_as_it_began()


@every_transport
def test_unhook_removes_counts_and_objects(network, platform):
    net = network(platform)
    net.announcer.commit(net.announcer.prepare_hook())
    net.put(r1_a=2, r1_b=None)
    net.announcer.commit(net.announcer.prepare_unhook())
    net.assert_as_it_began()
    assert not net.announcer.prepare_unhook().changes_anything


@every_platform
def test_a_dry_run_writes_nothing_and_shows_no_secret(network, platform, caplog):
    caplog.set_level(logging.INFO)
    net = network(platform)
    net.hosts["r1"]["connection_options"] = {
        "napalm": {"extras": {"optional_args": {"config_lock": True}}}
    }
    net.reopen()
    proposal = net.announcer.prepare_hook()
    net.announcer.read([TEST, LIVE])
    net.nr.close_connections()
    net.assert_untouched()
    (change,) = proposal.routers
    assert change.commands
    assert change.backout
    assert change.ingresses == ("r1-a", "r1-b")
    saves = "the commit also saves the startup configuration" in change.notes
    assert saves == (platform in ("ios", "eos", "nxos_ssh"))
    assert any("startup" in note for note in change.notes)
    assert not re.search(f"{SECRET}|{PASSWORD}", f"{proposal!r} {caplog.text}")


@every_transport
def test_a_rejected_line_is_undone_on_every_router(network, platform):
    net = network("eos", platform).hook()
    net.r2.reject = "prepend"
    with pytest.raises(Unfinished, match=r"^r2: cannot .*Every router is as it was"):
        net.put(r1_a=1, r2_a=3, r2_b=None)
    net.assert_as_it_began()


@pytest.mark.slow
@every_platform
def test_a_connection_cut_at_any_write_is_undone_or_survived(network, platform):
    rehearsal = network(platform)
    rehearsal.announcer.commit(rehearsal.announcer.prepare_hook())
    writes, undone = rehearsal.r1.writes, 0
    # Every step of the driver's, and a sample of the configuration lines.
    places = [n for n, w in enumerate(writes) if n % 4 == 0 or not re.match(CONFIGURATION_LINE, w)]
    for place in places:
        net = network(platform)
        proposal = net.announcer.prepare_hook()
        cut_at(net.r1, place, net.r1.cut)
        try:
            net.announcer.commit(proposal)
        except Unfinished:
            undone += 1
            net.assert_as_it_began()
        else:
            assert not net.announcer.prepare_hook().changes_anything
            net.assert_at_rest()
    assert undone >= len(places) - 3


def cut_at(box, place, action):
    def check():
        if len(box.writes) == place:
            box.triggers.clear()
            action()

    box.when(r"^(?!show |dir |get-|enable)", check, times=place + 1)


@every_platform
def test_a_router_lost_mid_change_gets_commands_that_put_it_right(network, platform):
    net = network("eos", platform, announce={"nornir": "config.yaml", "confirm_within": 0}).hook()
    proposal = net.announcer.prepare(net.wish(r1_a=1, r2_a=3, r2_b=None))
    net.r2.when("prepend", lambda: net.r2.when("^show .*(advertis|bgp)", net.r2.vanish))
    with pytest.raises(UnknownState, match="r2 is in an unknown state") as raised:
        net.announcer.commit(proposal)
    assert "r1 is in" not in str(raised.value)
    assert net.copies("r1") == 0
    assert net.r2.text != net.r2.first
    paste(net.r2, str(raised.value).partition("no harm:\n")[2].splitlines())
    net.assert_as_it_began()


def paste(box, script):
    assert script[0].startswith("configure")
    for line in script:
        if line.startswith("clear "):
            box.show(line)
        elif not line.startswith(("configure", "commit", "write", "copy")):
            try:
                box.running.apply([line])
            except Rejected:
                continue


@pytest.mark.slow
@pytest.mark.parametrize("platform", ["ios", "nxos_ssh"])
def test_those_commands_and_a_repair_are_right_wherever_the_push_stopped(network, platform):
    commands = network(platform).put(r1_a=2).routers[0].commands
    for row, line in enumerate(commands):
        net = network(platform)
        net.r1.archive = False
        net.r1.when(f"^{re.escape(line)}$", lambda: None, times=commands[:row].count(line))
        net.r1.when(f"^{re.escape(line)}$", net.r1.vanish)
        with pytest.raises(UnknownState) as raised:
            net.put(r1_a=2)
        half_way = net.r1.text
        paste(net.r1, str(raised.value).partition("no harm:\n")[2].splitlines())
        net.assert_as_it_began()

        net.r1.reachable, count = True, 2 * (row % 2)
        net.r1.load(half_way)
        net.announcer.commit(net.announcer.prepare(net.wish(r1_a=count), repair=True))
        assert net.copies("r1") == count
        assert net.copies("r1", A, LIVE) == 0


@every_platform
def test_a_connection_that_died_while_idle_is_opened_again(network, platform):
    net = network(platform).hook()
    net.put(r1_a=2)
    net.r1.cut()
    assert net.announcer.read([TEST]).settings[TEST]["r1-a"] == 2
    proposal = net.announcer.prepare(net.wish(r1_a=1))
    net.r1.cut()
    net.announcer.commit(proposal)
    assert net.copies("r1") == 1


@pytest.mark.parametrize(
    ("platform", "occupy", "named"),
    [
        ("ios", lambda box: setattr(box, "timer", ("alice", box.text)), "timer set by alice"),
        ("junos", lambda box: box.commit_confirmed("alice"), "confirmed` by alice"),
        ("junos", lambda box: box.commit_confirmed(USER), f"confirmed` by {USER}"),
        ("junos", lambda box: box.files.update(candidate=box.text), "an uncommitted edit"),
        ("eos", lambda box: box.sessions.update(alice=ConfigSession()), "session 'alice'"),
        ("iosxr", lambda box: setattr(box, "lock", Line(box, "alice")), "session of alice"),
    ],
)
def test_somebody_elses_pending_commit_is_refused(network, platform, occupy, named):
    net = network(platform).hook()
    proposal = net.announcer.prepare(net.wish(r1_a=1))
    occupy(net.r1)
    with pytest.raises(Refused, match=f"r1: .*{named}.* is pending"):
        net.announcer.commit(proposal)
    with pytest.raises(Refused, match=named):
        net.announcer.prepare(net.wish(r1_a=1), repair=True)
    net.assert_untouched()


def test_junos_neither_discards_nor_commits_an_edit_that_somebody_starts_meanwhile(network):
    for moment in ("^lock-configuration", "^show route"):
        net = network("junos").hook()
        box, theirs = net.r1, net.r1.text + "set system host-name theirs\n"
        proposal = net.announcer.prepare(net.wish(r1_a=1))

        def edit(box=box, theirs=theirs):
            box.files["candidate"] = theirs

        if moment == "^show route":
            box.when("^unlock", lambda box=box, edit=edit: box.when("^show route", edit))
        else:
            box.when(moment, edit)
        with pytest.raises((Unfinished, UnknownState)):
            net.announcer.commit(proposal)
        assert box.files["candidate"] == theirs
        assert "theirs" not in box.text


@with_a_timer
@pytest.mark.parametrize("count", [0, 3])
def test_repair_takes_over_from_a_process_that_was_killed_under_the_timer(network, platform, count):
    net = network(platform).hook()
    (push,) = net.announcer.prepare(net.wish(r1_a=3)).pushes.values()
    push.apply(threading.Event())
    net.r1.cut()
    net.reopen()
    if net.r1.timer:
        with pytest.raises(Refused, match="is pending"):
            net.announcer.prepare(net.wish(r1_a=1))
    net.announcer.commit(net.announcer.prepare(net.wish(r1_a=count), repair=True))
    assert net.copies("r1") == count
    net.assert_at_rest()


def test_repair_sends_the_refresh_that_a_killed_process_missed(network):
    net = network("ios").hook()
    before = net.r1.refreshed
    net.put(r1_a=3)
    net.r1.refreshed = before
    assert not net.announcer.prepare(net.wish(r1_a=3)).changes_anything
    net.mark()
    net.announcer.commit(net.announcer.prepare(net.wish(r1_a=3), repair=True))
    assert net.copies("r1") == 3
    assert net.r1.commits == []


def test_ios_without_archive_commits_without_a_timer_and_says_so(network):
    net = network("ios").hook()
    net.r1.archive = False
    proposal = net.put(r1_a=2)
    assert any(note.startswith("no confirm timer") for note in proposal.routers[0].notes)
    assert net.copies("r1") == 2
    assert net.r1.commits == ["final"]


def test_junos_is_hooked_only_on_request_and_the_risk_is_flagged(network):
    net = network("junos", operator=Operator(inherited=True))
    with pytest.raises(Refused, match=f"r1 neighbor {A}: .*may reset.*run `anypro hook`"):
        net.announcer.prepare(net.wish(r1_a=1))
    proposal = net.announcer.prepare_hook()
    assert any("may reset the session" in note for note in proposal.routers[0].notes)
    box = net.r1

    def reset():
        box.down.add(A)
        box.when("^show route", box.down.clear)

    box.when("^unlock", reset)
    net.announcer.commit(proposal)
    assert not (box.triggers or box.down)
    net.put(r1_a=1)
    assert net.copies("r1") == 1


def test_ios_moves_a_member_of_a_shared_peer_group_only_on_request(network):
    net = network("ios", ingresses=[{"name": "a", "pop": "fra", "router": "r1", "neighbor": A}])
    net.r1.load(groups.SHARED)
    net.r1.refreshed = groups.SHARED
    net.mark()
    with pytest.raises(Refused, match="run `anypro hook`"):
        net.announcer.prepare(net.wish(a=1))
    proposal = net.announcer.prepare_hook()
    assert groups.SECRET not in repr(proposal.routers)
    net.announcer.commit(proposal)
    assert net.r1.text.count(groups.SECRET) == 2
    net.put(a=2)
    assert net.copies("r1") == 2
    net.announcer.commit(net.announcer.prepare_unhook())
    assert "ANYPRO" not in net.r1.text
    assert net.copies("r1") == 0
