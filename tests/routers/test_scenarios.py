"""Fourteen failures that network automation has had in public, and what we do instead."""

import contextlib
import re
import time

import pytest

from anypro_nornir.core.errors import Refused, Unfinished
from anypro_nornir.formats.site import load_site
from anypro_nornir.routers.announcer import NornirAnnouncer
from anypro_nornir.routers.inventory import open_nornir
from anypro_nornir.tasks import read_prepends
from tests.lab.fixtures import lab, shared_lab  # noqa: F401
from tests.platforms.samples import Operator, Rule
from tests.platforms.simulators import simulate
from tests.routers.devices.network import LIVE, PLATFORMS, TEST, A, B, undo
from tests.routers.servers import old_ssh_server, reach

STRANGER = "198.19.0.0/16"


def in_the_lab(test):
    return pytest.mark.lab(pytest.mark.xdist_group("lab-routers")(test))


@pytest.fixture
def real(lab):  # noqa: F811
    """The lab, its site, and an announcer for its real FRR and BIRD routers."""
    site = load_site(lab.site)
    with open_nornir(site.announce.test.nornir) as nr:
        yield lab, site, NornirAnnouncer(nr, site, site.announce.test)


def whole_life(net):
    """Hook, count, zero, withdraw, unhook; yields after each."""
    net.announcer.commit(net.announcer.prepare_hook())
    yield
    for count in (3, 0, None):
        net.put(r1_a=count)
        yield
    net.announcer.commit(net.announcer.prepare_unhook())
    yield


def test_01_an_owned_junos_term_never_outlives_its_prefix_match_and_never_accepts(network):
    net = network("junos")
    terms_seen = 0
    for _ in whole_life(net):
        terms = {}
        for name, rest in re.findall(r"policy-statement (ANYPRO\S* term \S+) (.*)", net.r1.text):
            terms.setdefault(name, []).append(rest)
        for statements in terms.values():
            assert any(re.fullmatch(r"from route-filter \S+ exact", each) for each in statements)
            assert "then accept" not in statements
        terms_seen += len(terms)
        assert net.r1.route(A, STRANGER) is None
    assert terms_seen


def test_02_no_line_on_nxos_leaves_an_entry_that_names_a_missing_prefix_list(network):
    net = network("nxos_ssh")
    start, states = simulate("nxos", net.r1.text), set()
    net.r1.when("", lambda: states.add(net.r1.text), times=2000)
    list(whole_life(net))
    assert len(states) > 10
    for text in states:
        now = simulate("nxos", text)
        for neighbor, prefix in ((A, LIVE), (A, STRANGER), (B, TEST)):
            assert now.export(neighbor, prefix) == start.export(neighbor, prefix)


@pytest.mark.parametrize("count", [0, 2])
def test_03_a_prefix_that_the_operator_never_permitted_is_not_announced_by_us(network, count):
    net = network("nxos_ssh", operator=Operator((Rule(prefixes=(str(LIVE),)),)))
    with pytest.raises(Refused, match=f"r1 neighbor {A}: {TEST} is not advertised there"):
        net.put(r1_a=count)
    net.assert_untouched()


@in_the_lab
def test_04_at_the_receiving_peer_the_route_differs_in_path_length_only(real):
    lab, site, announcer = real  # noqa: F811
    before = lab.routes(TEST)
    proposal = announcer.prepare({TEST: site.setting({"fra-64501": 3})})
    announcer.commit(proposal)
    lab.settle()
    after = lab.routes(TEST)
    undo(proposal)
    (old,), (new,) = before.pop("fra-64501"), after.pop("fra-64501")
    assert new.path == (site.asn,) * 3 + old.path
    assert new.communities == old.communities
    assert old.communities
    assert after == before


@pytest.mark.parametrize("platform", PLATFORMS)
def test_05_three_three_one_zero_zero_gives_exact_counts_and_empty_repeats(network, platform):
    net, seen = network(platform).hook(), []
    for count in (3, 3, 1, 0, 0):
        net.mark()
        changed = net.put(r1_a=count).changes_anything
        seen.append((changed, bool(net.r1.writes), net.copies("r1")))
    assert seen == [
        (True, True, 3),
        (False, False, 3),
        (True, True, 1),
        (True, True, 0),
        (False, False, 0),
    ]


def test_06_undoing_on_eos_keeps_somebodys_unsaved_work_and_warns_before_saving_it(network, caplog):
    net = network("eos").hook()
    quiet = net.announcer.prepare(net.wish(r1_a=2))
    assert not any("unsaved" in note for note in quiet.routers[0].notes)
    net.r1.load(f"{net.r1.text}interface Ethernet7\n   shutdown\n")
    proposal = net.put(r1_a=2)
    assert any("unsaved changes (2 lines)" in note for note in proposal.routers[0].notes)
    assert "r1: the running configuration has unsaved changes" in caplog.text
    undo(proposal)
    assert "shutdown" in net.r1.text
    assert net.copies("r1") == 0
    assert not [each for each in net.r1.log if "configure replace" in each]


@pytest.mark.parametrize(
    ("platform", "after", "moment"),
    [
        ("ios", "^clear", "advertised"),
        ("ios", "revert timer", "^show running-config$"),
        ("ios", "^clear", "^configure confirm"),
        ("eos", "commit timer", "^show configuration sessions"),
        ("junos", "^unlock", "^show system commit"),
        ("junos", "^unlock", "^commit-configuration$"),
        ("iosxr", "Confirmed", "^Commit$"),
    ],
)
def test_07_a_timer_that_ran_out_before_the_confirmation_is_a_failure(
    network, platform, after, moment
):
    net = network(platform, "eos").hook()
    net.r1.when(after, lambda: net.r1.when(moment, net.r1.expire))
    with pytest.raises(Unfinished, match=r"^r1: the confirm timer ran out"):
        net.put(r1_a=3, r2_a=1)
    net.assert_as_it_began()


@pytest.mark.parametrize("platform", PLATFORMS)
def test_08_a_merge_that_applies_nothing_and_raises_nothing_is_a_failure(network, platform):
    net = network(platform).hook()
    net.r1.swallow = "prepend"
    with pytest.raises(Unfinished, match="is not in its configuration"):
        net.put(r1_a=3)
    net.assert_as_it_began()


def test_09_ios_gets_the_reviewed_lines_and_the_drivers_diff_is_never_asked_for(network):
    net = network("ios").hook()
    commands = net.put(r1_a=1).routers[0].commands
    assert net.r1.writes[1 : len(commands) + 2] == [*commands, "end"]
    assert not [each for each in net.r1.log if "diff" in each]


def test_10_junos_deletes_only_what_was_just_read_so_cleanup_can_run_twice(network):
    net = network("junos")
    assert not net.announcer.prepare_unhook().changes_anything
    list(whole_life(net))
    assert not net.announcer.prepare_unhook().changes_anything
    net.assert_as_it_began()
    proposal = net.hook().put(r1_a=2)
    undo(proposal)
    undo(proposal)
    net.assert_as_it_began()


def test_11_recovery_includes_the_router_that_failed(network):
    net = network("nxos_ssh", "nxos_ssh").hook()
    net.r2.when("^clear", lambda: net.nr.data.failed_hosts.add("r2"))
    net.r2.frozen = True
    with pytest.raises(Unfinished, match=f"^r2 neighbor {A}: {TEST} is set to off but"):
        net.put(r1_a=1, r2_a=None)
    assert net.r2.commits == ["final", "final"]
    net.assert_as_it_began()


@in_the_lab
def test_12_frr_is_refreshed_and_polled_and_the_operators_delay_timer_is_left_alone(real):
    lab, site, announcer = real  # noqa: F811
    lab.vtysh("iad1", "configure terminal", "bgp route-map delay-timer 600")
    hooking = announcer.prepare({TEST: site.setting({"iad-64502": 1})})
    announcer.commit(hooking)
    announcer.commit(announcer.prepare({TEST: site.setting({"iad-64502": 3})}))
    lab.settle()
    assert [len(route.path) for route in lab.routes(TEST)["iad-64502"]] == [4]
    assert "bgp route-map delay-timer 600" in lab.vtysh("iad1", "show running-config")


@in_the_lab
def test_13_birds_file_is_restored_on_failure_and_drift_from_the_daemon_is_found(real):
    lab, site, announcer = real  # noqa: F811
    file, wish = "/etc/bird/anypro.conf", {TEST: site.setting({"gru-64502": 2})}
    first = lab.run("gru1", "cat", file)
    proposal = announcer.prepare(wish)
    proposal.pushes["gru1"].router.driver.confirm_commit = lambda: 1 / 0
    with pytest.raises(Unfinished, match="gru1: cannot confirm"):
        announcer.commit(proposal)
    assert lab.run("gru1", "cat", file) == first
    assert announcer.read([TEST]).settings[TEST]["gru-64502"] == 0

    time.sleep(0.1)
    lab.run("gru1", "tee", file, input="\n".join(proposal.routers[0].commands) + "\n")
    assert "gru-64502" in announcer.read([TEST]).mixed[TEST]
    with pytest.raises(Refused, match=f"gru1: {file} changed after the daemon last loaded it"):
        announcer.prepare(wish)
    announcer.commit(announcer.prepare(wish, repair=True))
    lab.settle()
    assert [len(route.path) for route in lab.routes(TEST)["gru-64502"]] == [3]


def test_14_a_router_with_only_sha1_gets_one_line_with_the_workaround(tmp_path):
    with contextlib.closing(old_ssh_server()) as server:
        nr, site = reach(tmp_path, "ios", server.port)
        message = nr.run(read_prepends, site=site)["r1"].result
    assert re.fullmatch(r"r1: cannot connect: .*pip install 'netmiko\[par4\]'.*", message)
