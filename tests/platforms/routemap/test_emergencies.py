"""A drain and its undoing go ahead around whatever was done to a hook by hand."""

import pytest

from anypro_nornir.core.errors import Refused
from tests.platforms.bench import Bench
from tests.platforms.samples import Operator

HOOK = "ANYPRO-198-18-0-1"
LIVE_LIST = "ANYPRO-203-0-113-0_24"
LISTED = "match ip address prefix-list"
LISTS = [
    "ip prefix-list LIVE seq 5 permit 203.0.113.0/24",
    "ip prefix-list TEST seq 5 permit 198.51.100.0/24",
]
# What somebody does to the map that holds our entries.
EDITS = {
    "deny of another prefix": ["route-map {map} deny 5", f"{LISTED} TEST"],
    "deny of the prefix": ["route-map {map} deny 5", f"{LISTED} LIVE"],
    "deny by our own list": ["route-map {map} deny 5", f"{LISTED} {LIVE_LIST}"],
    "deny of everything": ["route-map {map} deny 5"],
    "permit before ours": ["route-map {map} permit 5", f"{LISTED} LIVE"],
    "permit by our own list": ["route-map {map} permit 5", f"{LISTED} {LIVE_LIST}"],
    "permit at 1": ["route-map {map} permit 1", f"{LISTED} LIVE"],
    "our list grows": [f"ip prefix-list {LIVE_LIST} seq 20 permit 0.0.0.0/0 le 32"],
    "their map changes": ["route-map OUT permit 10", "set metric 7"],
    "their list drops it": ["no ip prefix-list L1 seq 10 permit 203.0.113.0/24"],
}
FORMS = [("frr", False), *((p, own) for p in ("ios", "nxos", "eos") for own in (False, True))]
every_form = pytest.mark.parametrize(("platform", "own_maps"), FORMS)
own_map = pytest.mark.parametrize("platform", ["frr", "ios", "nxos", "eos"])


def edited(platform, edit, *, own_maps=False, counts=(2, 1)):
    bench = Bench(platform, Operator(own_maps=own_maps))
    bench.set({p: n for p, n in zip(bench.prefixes, counts, strict=True) if n != 0})
    by_hand(bench, edit)
    return bench


def by_hand(bench, edit):
    name = "OUT" if bench.operator.own_maps else HOOK
    bench.push([*LISTS, *(line.format(map=name) for line in EDITS[edit]), "end"])


def mend(bench):
    return bench.policy.plan_hook([bench.session], bench.prefixes)


@pytest.mark.parametrize("edit", EDITS)
@every_form
def test_a_drain_holds_and_is_undone_exactly(platform, own_maps, edit):
    bench = edited(platform, edit, own_maps=own_maps)
    earlier, start, text = bench.policy, bench.exports(), bench.statements()
    drain = bench.set({bench.live: None}, emergency=True)
    assert not drain.starts_announcing
    assert bench.exports() == bench.expected(start, {bench.live: None})
    assert bench.state.counts[bench.live] is None
    assert not bench.plan({bench.live: None}, emergency=True)
    bench.push(bench.policy.plan_restore(earlier, [bench.session], [bench.live]).commands)
    assert bench.statements() == text
    assert not bench.policy.plan_restore(earlier, [bench.session], [bench.live])


@pytest.mark.parametrize("edit", ["deny of another prefix", "permit before ours", "our list grows"])
@every_form
def test_an_undrain_goes_ahead_too(platform, own_maps, edit):
    bench = edited(platform, edit, own_maps=own_maps)
    test_path = bench.path(bench.test)
    bench.set({bench.live: None}, emergency=True)
    bench.set({bench.live: 1}, emergency=True)
    assert bench.path(bench.live)
    assert bench.path(bench.test) == test_path
    assert not bench.plan({bench.live: 1}, emergency=True)


@pytest.mark.parametrize("edit", ["deny of another prefix", "their map changes"])
@every_form
def test_a_prefix_that_has_no_entry_yet_is_drained_in_place(platform, own_maps, edit):
    bench = edited(platform, edit, own_maps=own_maps, counts=(2, 0))
    start = bench.exports()
    assert not bench.set({bench.live: None}, emergency=True).rebinds
    assert bench.exports() == bench.expected(start, {bench.live: None})


@pytest.mark.parametrize("edit", ["deny of the prefix", "deny by our own list"])
@every_form
def test_a_hand_added_deny_is_not_our_withdrawal(platform, own_maps, edit):
    state = edited(platform, edit, own_maps=own_maps).state
    live = Operator().prefixes[1]
    assert state.counts[live] == 1
    assert state.treatments[live].denied


@every_form
def test_a_withdrawal_that_a_later_permit_defeats_is_not_reported(platform, own_maps):
    bench = edited(platform, "permit before ours", own_maps=own_maps, counts=(2, None))
    assert bench.state.counts[bench.live] == 0
    assert "may be exported without meeting our entry" in bench.state.drift[-1]
    mended = bench.fork()
    mended.push(mend(mended).commands)
    assert mended.path(bench.live) is None
    bench.set({bench.live: None}, emergency=True)
    assert bench.path(bench.live) is None


@own_map
def test_a_restore_keeps_a_deny_that_came_meanwhile(platform):
    bench = Bench(platform)
    earlier = bench.policy
    bench.set({bench.live: 3})
    by_hand(bench, "deny of another prefix")
    bench.push(bench.policy.plan_restore(earlier, [bench.session], [bench.live]).commands)
    assert bench.path(bench.live) == (64500,)
    assert bench.path(bench.test) is None
    assert not bench.policy.plan_restore(earlier, [bench.session], [bench.live])


@own_map
def test_a_drain_spares_a_second_neighbor_that_was_given_our_hook(platform):
    bench = Bench(platform)
    bench.set({bench.live: 1})
    head, _, tail = bench.device.text().rpartition("route-map OUT out")
    bench.edit(bench.device.text(), f"{head}route-map {HOOK} out{tail}")
    bench.set({bench.live: None}, emergency=True)
    assert bench.path(bench.live) is None
    assert bench.path(bench.live, bench.other) == (64500, 64500)


@own_map
def test_a_drain_goes_ahead_when_their_map_is_gone(platform):
    bench = Bench(platform)
    bench.set({bench.live: 1})
    bench.push(["no route-map OUT"])
    with pytest.raises(Refused):
        bench.plan({bench.live: None})
    bench.set({bench.live: None}, emergency=True)
    assert bench.path(bench.live) is None


@own_map
def test_mending_keeps_a_hand_added_deny(platform):
    bench = edited(platform, "deny of another prefix")
    bench.push([f"route-map {HOOK} permit 10", "set metric 9", "end"])
    change = mend(bench)
    bench.push(change.commands)
    assert not change.starts_announcing
    assert not bench.state.drift
    assert bench.path(bench.test) is None


@own_map
def test_unhooking_says_that_it_drops_a_hand_added_deny(platform):
    bench = edited(platform, "deny of another prefix")
    change = bench.policy.plan_unhook([bench.session], bench.prefixes)
    [sentence] = change.starts_announcing
    assert f"`{LISTED} TEST`, which entry 5 of route-map {HOOK} denies" in sentence
    assert sentence in change.notes


@every_form
def test_unhooking_says_that_it_ends_a_withdrawal(platform, own_maps):
    bench = Bench(platform, Operator(own_maps=own_maps))
    bench.set({bench.live: None})
    change = bench.policy.plan_unhook([bench.session], bench.prefixes)
    assert change.starts_announcing == (f"{bench.session}: it ends the withdrawal of {bench.live}",)
    assert not bench.plan({bench.live: 0}).starts_announcing


@pytest.mark.parametrize(
    ("lines", "announces"),
    [
        (["route-map OUT permit 20", "match community TAGGED"], True),
        (["route-map OUT permit 10", f"no {LISTED} L1"], True),
        (["route-map OUT permit 10", "match community TAGGED"], False),
        (["route-map OUT deny 5", "match community TAGGED"], False),
        (["route-map OUT permit 10", "set metric 7"], False),
    ],
)
@pytest.mark.parametrize("platform", ["ios", "nxos", "eos"])
def test_renewing_a_copy_says_so_only_if_it_exports_more(platform, lines, announces):
    bench = Bench(platform)
    bench.set({bench.live: 1})
    bench.push([*lines, "end"])
    assert bool(mend(bench).starts_announcing) == announces


def test_frr_a_groups_wider_policy_is_announced():
    bench = Bench("frr", Operator(inherited=True))
    bench.set({bench.live: 1})
    bench.push(["route-map ALL permit 10"])
    bench.edit("TRANSIT route-map OUT out", "TRANSIT route-map ALL out")
    assert "route-map OUT does not permit" in mend(bench).starts_announcing[0]
