"""Communities on FRR, IOS, NX-OS and EOS, in their evaluators."""

import json
import os
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.site import Ingress
from anypro_nornir.platforms import read_policy
from anypro_nornir.platforms.policy.values import communities_in, entry_of
from tests.platforms.bench import Bench
from tests.platforms.routemap.test_peer_groups import SHARED, typed
from tests.platforms.samples import TAG, Operator, Rule, generated
from tests.platforms.test_equivalent_templates import EQUIVALENT, overridden

ROUTE_MAPS = ("frr", "ios", "nxos", "eos")
CISCO_LIKE = ROUTE_MAPS[1:]
everywhere = pytest.mark.parametrize("platform", ROUTE_MAPS)
# A map of one's own takes our entries; one that is shared is copied.
both_layouts = pytest.mark.parametrize("own_maps", [False, True], ids=["shared", "own"])
SEEDS = max(1, int(os.environ.get("ANYPRO_TEST_POLICIES", 10)) // 10)

REGIONAL = ("64501:10", "64501:11")
EVERY_KIND = ("64501:20", "64501:1:2", "rt:64501:70000", "rt:100000:5")
# The operator's policy sets the first, and some of their routes start with the second.
THEIRS_TOO = ("64500:100", TAG, "64501:30")
GRACEFUL = ("65535:0",)
AGGREGATE = "aggregate-address 203.0.112.0/23 summary-only"
OWN_LINE = "set community 64500:100 additive"


def watch(bench, lines, start, prefix, *entries):
    """After every line, a prefix has the operator's communities and all those of one entry."""
    before = bench.exports()
    for stage in bench.stages(lines):
        for key, route in bench.exports().items():
            if key[:2] != (str(bench.session.neighbor), prefix):
                assert route == before[key], f"{stage} disturbed {key}"
            elif route:
                assert start[key], f"{stage} announced {key}"
                allowed = [start[key].tagged(*communities_in(e)) for e in entries if e is not None]
                assert replace(route, path=start[key].path) in allowed, stage
            else:
                assert None in entries or not start[key], f"{stage} withdrew {key}"


def live_through(bench, steps=None):
    """Go from action to action and back again, watching every line."""
    start, text = bench.exports(), bench.statements()
    test, live = bench.prefixes
    now, inverses = {test: 0, live: 0}, []
    for prefix, entry in steps or [
        (live, entry_of(0, REGIONAL)),
        (test, entry_of(2, EVERY_KIND)),
        (test, entry_of(3, THEIRS_TOO)),
        (test, None),
        (test, entry_of(1, (*REGIONAL, *GRACEFUL))),
        (live, 0),
    ]:
        change = bench.plan({prefix: entry})
        inverses.append((change.inverse, bench.exports(), prefix, now[prefix], entry))
        watch(bench, change.commands, start, prefix, now[prefix], entry)
        now[prefix] = entry
        assert bench.exports() == bench.expected(start, now)
        state = bench.state
        assert state.entries == now
        assert not state.drift
        assert not change.starts_announcing
        assert not bench.plan(now)
    for inverse, before, *watched in reversed(inverses):
        watch(bench, inverse, start, *watched)
        assert bench.exports() == before
    assert bench.statements() == text


@pytest.mark.slow
@everywhere
@both_layouts
def test_every_line_leaves_the_operators_communities_and_one_whole_action(platform, own_maps):
    exercised = 0
    for seed in range(400, 400 + SEEDS):
        bench = Bench(platform, generated(seed + 1000 * own_maps, own_maps=own_maps))
        try:
            bench.plan(dict.fromkeys(bench.prefixes, 1))
        except Refused:
            continue
        live_through(bench)
        exercised += 1
    assert exercised >= SEEDS / 2


def test_the_watch_catches_half_an_action():
    bench = Bench("frr")
    bench.set({bench.test: 1})
    naive = ["route-map ANYPRO-198-18-0-1 permit 100", "set community 64501:20 additive"]
    with pytest.raises(AssertionError, match="64501:20 additive"):
        watch(bench, naive, Bench("frr").exports(), bench.test, 1, entry_of(1, EVERY_KIND))


@everywhere
@pytest.mark.parametrize(
    "line", ["set community 64500:100", "set community none", "set comm-list TAGGED delete"]
)
def test_a_policy_that_replaces_or_deletes_communities_leaves_ours(platform, line):
    bench = Bench(platform, Operator(own_maps=True))
    bench.edit(OWN_LINE, line)
    start, wish = bench.exports(), {bench.live: entry_of(1, THEIRS_TOO)}
    bench.set(wish)
    assert bench.exports() == bench.expected(start, wish)


@pytest.mark.slow
@pytest.mark.parametrize(("platform", "own_maps"), [("frr", 0), ("ios", 1), ("nxos", 0)])
def test_a_change_of_action_cut_after_any_line_can_be_finished_or_undone(platform, own_maps):
    bench = Bench(platform, Operator(own_maps=own_maps))
    start, old, new = bench.exports(), entry_of(1, REGIONAL), entry_of(2, EVERY_KIND)
    bench.set({bench.live: old})
    earlier, text, whole = bench.policy, bench.statements(), bench.fork()
    change = whole.set({bench.live: new})
    for _ in bench.stages(change.commands):
        onward, back = bench.fork(), bench.fork()
        watch(onward, onward.plan({bench.live: new}).commands, start, bench.live, old, new)
        assert onward.exports() == whole.exports()
        assert len(onward.statements()) == len(whole.statements())
        undo = back.policy.plan_restore(earlier, [bench.session], [bench.live])
        watch(back, undo.commands, start, bench.live, old, new)
        assert back.statements() == text


@everywhere
def test_going_back_over_two_changes_never_rewrites_the_entry_in_use(platform):
    bench = Bench(platform)
    start, first, last = bench.exports(), entry_of(0, REGIONAL), entry_of(0, EVERY_KIND)
    bench.set({bench.live: first})
    earlier = bench.policy
    for entry in (entry_of(0, GRACEFUL), last):
        bench.set({bench.live: entry})
    undo = bench.policy.plan_restore(earlier, [bench.session], [bench.live])
    watch(bench, undo.commands, start, bench.live, first, last)
    assert bench.state.entries[bench.live] == first
    assert not bench.policy.plan_restore(earlier, [bench.session], [bench.live])


@everywhere
@both_layouts
def test_unhook_takes_an_action_off_and_leaves_nothing(platform, own_maps):
    bench = Bench(platform, Operator(own_maps=own_maps))
    start, text, entry = bench.exports(), bench.statements(), entry_of(1, EVERY_KIND)
    bench.set({bench.live: entry})
    unhook = bench.policy.plan_unhook([bench.session], bench.prefixes)
    watch(bench, unhook.commands, start, bench.live, entry, 0)
    assert bench.statements() == text


@everywhere
@pytest.mark.parametrize("edit", ["64501:1:2", "64501:1:2 additive\n set metric 5"])
def test_an_edited_entry_is_drift_that_hook_mends(platform, edit):
    bench = Bench(platform)
    start, wish = bench.exports(), {bench.live: entry_of(1, EVERY_KIND)}
    bench.set(wish)
    bench.edit("64501:1:2 additive", edit.replace("\n ", f"\n{bench.device.INDENT}"))
    assert bench.state.drift == (f"our entry 65101, for the action on {bench.live}, was edited",)
    bench.push(bench.policy.plan_hook([bench.session], bench.prefixes).commands)
    assert not bench.state.drift
    assert bench.exports() == bench.expected(start, wish)


@everywhere
@both_layouts
def test_a_graceful_drain_goes_through_a_hook_that_has_drifted(platform, own_maps):
    bench = Bench(platform, Operator(own_maps=own_maps))
    start, action = bench.exports(), entry_of(1, REGIONAL)
    bench.set({bench.live: action, bench.test: 0})
    name = "OUT" if own_maps and platform != "frr" else "ANYPRO-198-18-0-1"
    bench.push([f"route-map {name} deny 3", "match metric 77"])
    gentle = entry_of(9, (*REGIONAL, *GRACEFUL))
    for old, new in [(action, gentle), (gentle, None), (None, action)]:
        change = bench.plan({bench.live: new}, emergency=True)
        watch(bench, change.commands, start, bench.live, old, new)
        assert bench.exports() == bench.expected(start, {bench.live: new})
    assert "match metric 77" in bench.device.text()


def test_a_hook_that_has_lost_its_catch_all_is_drained_without_the_community():
    bench = Bench("frr")
    start = bench.exports()
    bench.set({bench.live: 1})
    bench.push(["no route-map ANYPRO-198-18-0-1 permit 65000"])
    change = bench.plan({bench.live: entry_of(9, GRACEFUL)}, emergency=True)
    watch(bench, change.commands, start, bench.live, 9)
    assert bench.state.entries[bench.live] == 9
    assert "goes without some of its communities" in change.notes[0]


@pytest.mark.parametrize("platform", CISCO_LIKE)
def test_an_entry_of_the_operators_keeps_its_number(platform):
    bench = Bench(platform, Operator(own_maps=True))
    bench.push(["route-map OUT deny 65101"])
    live_through(bench, [(bench.live, entry_of(0, REGIONAL))])


@pytest.mark.parametrize("platform", ["frr", "ios", "nxos"])
def test_a_route_that_leaves_by_an_unsuppress_map_has_the_action_too(platform):
    bench = Bench(platform)
    binding = "route-map OUT out" if platform == "nxos" else "neighbor 198.18.0.1 route-map OUT out"
    line = next(e for e in reversed(bench.device.text().splitlines()) if binding in e)
    bench.edit(line, f"{line}\n{line.replace('route-map OUT out', 'unsuppress-map OUT')}")
    bench.edit("router bgp 64500\n", f"router bgp 64500\n{bench.device.INDENT}{AGGREGATE}\n")
    bench.device.suppressed = [str(bench.live)]
    start, wish = bench.exports(), {bench.live: entry_of(1, EVERY_KIND)}
    assert bench.path(bench.live)
    bench.set(wish)
    assert bench.exports() == bench.expected(start, wish)


@pytest.mark.parametrize(
    "name", ["frr: other numbers", "frr: a deny withdraws", "nxos: other numbers and order"]
)
@pytest.mark.slow
def test_a_hook_template_that_knows_no_communities_takes_actions(tmp_path, name):
    live_through(overridden(tmp_path, name, *EQUIVALENT[name], Operator()))


def test_a_hook_template_that_leaves_no_room_keeps_its_counts(tmp_path):
    bench = overridden(tmp_path, "frr", "frr/hook.j2", {"65000": "65534"})
    with pytest.raises(Refused, match=r"start at 65101.*renumber your `hook` template"):
        bench.plan({bench.live: entry_of(1, REGIONAL)})
    bench.set({bench.live: entry_of(9, GRACEFUL)}, emergency=True)
    assert bench.state.entries[bench.live] == 9


def test_a_communities_template_that_would_replace_the_operators_is_refused(tmp_path):
    bench = overridden(tmp_path, "nxos", "ios/communities.j2", {" additive": ""})
    with pytest.raises(Refused, match="the hook needs `set community 64501:10 64501:11 additive`"):
        bench.plan({bench.live: entry_of(1, REGIONAL)})


@pytest.mark.parametrize(
    ("platform", "old", "new"), [("ios", "15.2", "17.9"), ("nxos", "9.3(8)", "10.4(2)")]
)
def test_an_old_release_cannot_send_large_communities(platform, old, new):
    bench = Bench(platform)
    bench.edit("hostname", f"version {old}\nhostname")
    assert bench.plan({bench.live: entry_of(0, REGIONAL)})
    with pytest.raises(Refused, match=f"release {old[:3]}.* has no large communities"):
        bench.plan({bench.live: entry_of(0, EVERY_KIND)})
    bench.edit(old, new)
    assert bench.plan({bench.live: entry_of(0, EVERY_KIND)})


def hook(bench, offered):
    return bench.policy.plan_hook([bench.session], bench.prefixes, offers={bench.session: offered})


@pytest.mark.parametrize("platform", CISCO_LIKE)
@pytest.mark.parametrize(
    "habits", [{"own_maps": True}, {"inherited": True, "vrf": "inet"}], ids=["own", "inherited"]
)
def test_only_hook_turns_send_community_on_and_unhook_turns_it_off(platform, habits):
    bench = Bench(platform, Operator(sends=False, **habits))
    start, text = bench.exports(), bench.statements()
    for offered in (REGIONAL, EVERY_KIND):
        wish = {bench.live: entry_of(0, offered)}
        with pytest.raises(Refused, match=r"not set to send .* review `anypro hook`"):
            bench.plan(wish)
        change = hook(bench, offered)
        assert "leaves on ANY route" in change.notes[0]
        undone, before = bench.fork(), bench.statements()
        undone.push([*change.commands, *change.inverse])
        assert undone.statements() == before
        bench.push(change.commands)
        assert not hook(bench, offered)
        bench.set(wish)
        sent = bench.device.export(bench.session.neighbor, bench.live, bench.operator.vrf)
        assert sent.communities == {"64500:100", *offered}
    assert not bench.device.export(bench.other.neighbor, bench.live, bench.operator.vrf).communities
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert bench.exports() == start
    assert bench.statements() == text


@pytest.mark.parametrize("platform", CISCO_LIKE)
def test_a_generated_hook_holds_send_community(platform):
    bench = Bench(platform, Operator(sends=False))
    wish = {bench.live: entry_of(1, EVERY_KIND)}
    bench.push(bench.policy.hook_text({bench.session: wish}))
    assert bench.device.export(bench.session.neighbor, bench.live).communities > {*EVERY_KIND}
    assert not bench.plan(wish, hook="theirs")


@pytest.mark.parametrize(
    ("platform", "old", "new", "remedy"),
    [
        ("ios", "send-community both", "send-community", "the neighbor `send-community both`"),
        ("nxos", "send-community extended", "maximum-prefix 9", "`send-community both`"),
        ("eos", "send-community", "send-community standard", "standard extended large`"),
        (
            "frr",
            "neighbor 198.18.0.1 activate",
            "no neighbor 198.18.0.1 send-community extended",
            "undo the `no neighbor ... send-community`",
        ),
    ],
)
def test_the_operators_own_choice_of_kinds_is_never_overruled(platform, old, new, remedy):
    bench = Bench(platform)
    bench.edit(old, new)
    start = bench.exports()
    assert bench.plan({bench.live: entry_of(0, REGIONAL)})
    with pytest.raises(Refused, match=f"not set to send extended.*{remedy}"):
        bench.plan({bench.live: entry_of(0, EVERY_KIND)})
    change = hook(bench, EVERY_KIND)
    assert remedy in change.notes[0]
    bench.push(change.commands)
    assert bench.exports() == start


@pytest.mark.parametrize(
    ("platform", "where", "line", "unsent"),
    [
        ("frr", "  neighbor TRANSIT activate", "no neighbor TRANSIT send-community", "standard"),
        (
            "frr",
            "  neighbor TRANSIT activate",
            "no neighbor TRANSIT send-community both",
            "extended standard",
        ),
        (
            "frr",
            "  neighbor TRANSIT activate",
            "no neighbor TRANSIT send-community extended rpki",
            "",
        ),
        ("ios", "  route-map OUT out", "send-community", "extended"),
        ("ios", "  route-map OUT out", "send-community extended", "large standard"),
        ("nxos", "      route-map OUT out", "send-community", "extended"),
        ("eos", "   neighbor TRANSIT peer group", "neighbor default send-community", ""),
        (
            "eos",
            "   neighbor TRANSIT peer group",
            "neighbor TRANSIT send-community add large",
            "extended standard",
        ),
    ],
)
def test_what_a_neighbor_inherits_is_read(platform, where, line, unsent):
    bench = Bench(platform, Operator(inherited=True, sends=False))
    bench.edit(where, f"{where}\n{where[: -len(where.lstrip())]}{line}")
    assert sorted(bench.state.unsent) == unsent.split()


def test_outside_an_address_family_ios_means_ipv4():
    bench = Bench("ios", Operator(version=6, sends=False))
    bench.edit("remote-as 64501", "remote-as 64501\n neighbor 2001:db8:f::1 send-community")
    assert "standard" in bench.state.unsent


def test_a_member_of_an_ios_group_is_sent_what_our_copy_of_the_group_says():
    bench, wish = Bench("ios", text=SHARED), entry_of(0, EVERY_KIND)
    bench.push(typed(bench, bench.plan({bench.live: entry_of(1, REGIONAL)}).commands))
    with pytest.raises(Refused, match="give its group `send-community both`"):
        bench.plan({bench.live: wish})
    bench.edit("neighbor T send-community", "neighbor T send-community both")
    assert bench.state.unsent == {"extended"}
    bench.push(typed(bench, hook(bench, EVERY_KIND).commands))
    bench.set({bench.live: wish})
    assert bench.device.export(bench.session.neighbor, bench.live).communities > {*EVERY_KIND}


@pytest.mark.parametrize("platform", CISCO_LIKE)
def test_a_drain_never_turns_send_community_on(platform):
    bench = Bench(platform, Operator(sends=False))
    start = bench.exports()
    change = bench.set({bench.live: entry_of(9, GRACEFUL)}, emergency=True)
    assert "not set to send standard communities" in change.notes[0]
    assert bench.exports() == bench.expected(start, {bench.live: 9})
    assert not bench.state.drift


@everywhere
def test_a_hook_that_the_first_release_left_takes_actions_where_it_is(platform):
    text = (Path(__file__).parent / "released" / f"{platform}.cfg").read_text()
    bench = Bench(platform, text=text)
    bench.push(hook(bench, EVERY_KIND).commands)
    bench.set({bench.live: 0})
    start, statements = bench.exports(), bench.statements()
    entry = entry_of(0, EVERY_KIND)
    for old, new in [(0, entry), (entry, 0)]:
        change = bench.plan({bench.live: new})
        assert not change.rebinds
        watch(bench, change.commands, start, bench.live, old, new)
        assert bench.exports() == bench.expected(start, {bench.live: new})
    assert bench.statements() == statements


def test_nxos_says_what_it_cannot_show():
    for rule, expected in [(Rule(community="64500:1"), True), (Rule(med=5), False)]:
        bench = Bench("nxos", Operator((rule,), own_maps=True))
        notes = bench.plan({bench.live: entry_of(0, REGIONAL)}).notes
        assert any("looking glass" in each for each in notes) == expected


@everywhere
def test_the_sessions_of_one_ingress_swap_two_prefixes_actions_in_one_change(platform):
    bench = Bench(platform)
    sessions = (bench.session, bench.other)
    ingresses = dict.fromkeys(sessions, Ingress(name="a", pop="a", sessions=sessions))
    for actions in ([REGIONAL, EVERY_KIND], [EVERY_KIND, REGIONAL]):
        wish = {p: entry_of(1, each) for p, each in zip(bench.prefixes, actions, strict=True)}
        policy = read_policy(platform, bench.device.text(), ingresses=ingresses)
        bench.push(policy.plan(dict.fromkeys(sessions, wish)).commands)
        for session, (prefix, entry) in product(sessions, wish.items()):
            route = bench.device.export(session.neighbor, prefix)
            assert route.communities == {"64500:100", *entry.communities}


@pytest.mark.parametrize("platform", CISCO_LIKE)
def test_hook_carries_an_action_over_when_the_map_comes_to_be_shared(platform):
    bench, entry = Bench(platform, Operator(own_maps=True)), entry_of(1, EVERY_KIND)
    start = bench.exports()
    bench.set({bench.live: entry})
    bench.edit("route-map OTHER out", "route-map OUT out")
    assert bench.state.drift
    bench.push(hook(bench, EVERY_KIND).commands)
    assert bench.exports() == bench.expected(start, {bench.live: entry})
    assert not bench.state.drift


@pytest.mark.parametrize("platform", CISCO_LIKE)
def test_an_action_that_a_new_entry_of_the_operators_passes_by_is_not_in_force(platform):
    bench, entry = Bench(platform, Operator(own_maps=True)), entry_of(0, REGIONAL)
    bench.set({bench.live: entry})
    bench.push(["route-map OUT permit 5", "match ip address prefix-list L1"])
    assert bench.state.entries[bench.live] == 0
    bench.set({bench.live: entry})
    assert bench.device.export(bench.session.neighbor, bench.live).communities == {*REGIONAL}


@everywhere
@both_layouts
def test_a_deleted_entry_is_read_as_what_the_peer_gets_and_can_be_set_again(platform, own_maps):
    bench, entry = Bench(platform, Operator(own_maps=own_maps)), entry_of(0, REGIONAL)
    start = bench.exports()
    bench.set({bench.live: entry})
    name = "OUT" if own_maps and platform != "frr" else "ANYPRO-198-18-0-1"
    bench.push([f"no route-map {name} permit 65101"])
    assert bench.exports() == bench.expected(start, bench.state.entries)
    for wish in (entry, None):
        mended = bench.fork()
        mended.set({bench.live: wish}, emergency=True)
        assert mended.exports() == bench.expected(start, {bench.live: wish})


@everywhere
def test_adopting_hand_set_prepends_keeps_the_action(platform):
    bench = Bench(platform, Operator((Rule(prepend=(64500,)),), own_maps=True))
    bench.set({bench.live: entry_of(1, REGIONAL)})
    start = bench.exports()
    bench.push(bench.policy.adoption([bench.session], [bench.live]).commands)
    assert bench.exports() == start
    assert bench.state.entries[bench.live] == entry_of(2, REGIONAL)


@pytest.mark.parametrize(
    ("release", "shown"), [("8.4.4", 0), ("10.2.1", 0), ("10.3", 1), ("11.0", 1)]
)
def test_frr_is_asked_for_communities_only_if_it_shows_them_after_the_map(release, shown):
    bench = Bench("frr")
    bench.edit("hostname", f"frr version {release}\nhostname")
    assert bool(bench.policy.advertised_communities(bench.session, bench.live, ())) == shown


def test_the_communities_of_frrs_best_path_are_read():
    bench = Bench("frr")
    bench.edit("hostname", "frr version 10.3\nhostname")
    best = {
        "bestpath": {"overall": True},
        "community": {"string": "64500:100 graceful-shutdown"},
        "extendedCommunity": {"string": "RT:100000:5 SoO:1:2"},
        "largeCommunity": {"string": "64501:1:2"},
    }
    routes = {str(bench.live): {"paths": [{"community": {"string": "1:1"}}, best]}}
    answer = json.dumps({"advertisedRoutes": routes})
    live, test = (
        bench.policy.advertised_communities(bench.session, p, ()) for p in (bench.live, bench.test)
    )
    assert live.parse(answer) == {"64500:100", "65535:0", "rt:100000:5", "64501:1:2"}
    assert test.parse(answer) is None
