"""Communities on BIRD, Junos and IOS-XR: the operator's plus ours, on one prefix alone."""

from ipaddress import ip_network

import pytest

from anypro_nornir.core.errors import Refused
from anypro_nornir.platforms import load_platform
from anypro_nornir.platforms.policy.values import communities_in, entry_of
from tests.platforms import test_iosxr
from tests.platforms.bench import Bench
from tests.platforms.samples import TAG, Operator, Rule
from tests.platforms.test_equivalent_templates import BIRD_SETS, EQUIVALENT, XR_FLAT, overridden
from tests.platforms.test_generated import SEEDS, hookable
from tests.platforms.test_hand_edits import EDITS, ENTRY, edited
from tests.platforms.test_show import NEIGHBOR

PLATFORMS = ("bird", "junos", "iosxr")
EVERY_KIND = ("64501:10", "65535:0", "4200000000:3:0", "rt:64501:70000", "rt:65550:7")
ACTION, OTHER = entry_of(2, EVERY_KIND), entry_of(0, ["64501:11"])
GRACEFUL = entry_of(9, ["65535:0"])
OPTIONS = "set policy-options"
TERM = f"{OPTIONS} policy-statement OUT term T1"
SENDING = "   send-community-ebgp\n   send-extended-community-ebgp\n"


def round_trip(bench, entries=(ACTION, OTHER, 1, ACTION, None, OTHER, 0)):
    """Each is one commit on these platforms, so the peer sees nothing in between."""
    start, text = bench.exports(), bench.statements()
    for entry in entries:
        before, change = bench.exports(), bench.set({bench.test: entry, bench.live: 1})
        assert bench.exports() == bench.expected(start, {bench.test: entry, bench.live: 1})
        assert bench.state.entries[bench.test] == entry
        assert not bench.state.drift
        assert not change.starts_announcing
        assert not bench.plan({bench.test: entry})
        undone = bench.fork()
        undone.push(change.inverse)
        assert undone.exports() == before
    bench.set({bench.test: ACTION})
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert bench.exports() == start
    assert bench.platform == "bird" or bench.statements() == text


@pytest.mark.slow
@pytest.mark.parametrize("platform", PLATFORMS)
def test_ours_come_and_go_under_generated_policies(platform):
    for bench in hookable(platform, range(400, 400 + SEEDS // 2)):
        round_trip(bench)


@pytest.mark.parametrize("platform", PLATFORMS)
def test_one_that_the_operator_sends_too_stays_when_ours_goes(platform):
    round_trip(Bench(platform), [entry_of(0, ["64500:100"]), 0])


@pytest.mark.parametrize(
    ("platform", "old", "new"),
    [
        ("bird", "bgp_community.add(", "bgp_community = -empty-; bgp_community.add("),
        ("junos", "community add C1", "community set C1"),
        (
            "junos",
            TERM,
            f"{OPTIONS} community ALL members *:*\n{TERM} then community delete ALL\n{TERM}",
        ),
        (
            "junos",
            f"{TERM} then accept",
            f"{TERM} then accept\n{TERM} from community CLEAN\n"
            f"{OPTIONS} community CLEAN invert-match\n"
            f'{OPTIONS} community CLEAN members "^64501:.*$"',
        ),
        ("iosxr", "(64500:100) additive", "(64500:100)"),
        ("iosxr", "    pass\n", "    delete large-community all\n    done\n"),
    ],
)
def test_a_policy_that_replaces_deletes_or_tests_communities_never_meets_ours(platform, old, new):
    bench = Bench(platform)
    bench.edit(old, new)
    assert bench.path(bench.test)
    round_trip(bench, [ACTION, OTHER, 2])


@pytest.mark.parametrize("case", [*list(test_iosxr.CASES)[:4], "overwriting"])
def test_iosxr_adds_ours_however_the_policy_ends(case):
    overwriting = test_iosxr.router([test_iosxr.TAGGED, "done", "endif", "set community (64500:1)"])
    text = test_iosxr.CASES.get(case, overwriting).replace(" out\n", f" out\n{SENDING}")
    round_trip(Bench("iosxr", text=text), [ACTION, OTHER])


@pytest.mark.parametrize(
    ("statement", "spoils"),
    [
        ("bgp_community = -empty-;", True),
        ("bgp_community.delete([(64501, *)]);", True),
        ("bgp_community.delete([(64400..64600, 5..10)]);", True),
        ("bgp_community.filter([(64500, *)]);", True),
        ("bgp_large_community.empty;", True),
        ("unset(bgp_ext_community);", True),
        ("bgp_ext_community = delete(bgp_ext_community, [(rt, *, *)]);", True),
        ("if (65535, 0) ~ bgp_community then reject;", True),
        ("bgp_community.delete([(64500, *), (0, 1..9)]);", False),
        ("bgp_large_community.delete([(64500, *, *)]);", False),
        ("bgp_ext_community.delete([(ro, *, *)]);", False),
        ("bgp_community = add(bgp_community, (64500, 1));", False),
        ("if (64500, 1) ~ bgp_community then reject;", False),
    ],
)
def test_bird_refuses_only_what_would_undo_ours_after_the_operators_own_call(statement, spoils):
    bench = Bench("bird")
    bench.edit("anypro_198_18_0_1(); accept;", f"anypro_198_18_0_1(); {statement} accept;")
    assert bench.plan({bench.test: 2})
    if spoils:
        with pytest.raises(Refused, match=r"remove or test our communities.*just before each"):
            bench.plan({bench.test: ACTION})
        assert "WARNING" in bench.plan({bench.test: ACTION}, emergency=True).notes[0]
    else:
        assert bench.plan({bench.test: ACTION})


@pytest.mark.parametrize("platform", PLATFORMS)
def test_what_is_advertised_is_read_back(platform):
    bench = Bench(platform)
    ours = {each for each in EVERY_KIND if platform != "iosxr" or each != "4200000000:3:0"}
    bench.set({bench.test: entry_of(1, ours)})
    for prefix, added in ((bench.test, ours), (bench.live, set())):
        query = bench.policy.advertised(bench.session, prefix)
        shown = query.parse(bench.device.show(query.command)).communities
        if second := bench.policy.advertised_communities(bench.session, prefix, added):
            shown = second.parse(bench.device.show(second.command))
        assert shown == {"64500:100", *added}


def test_iosxr_does_not_take_an_unprinted_large_community_for_an_unsent_one():
    bench = Bench("iosxr")
    bench.set({bench.test: ACTION})
    query = bench.policy.advertised_communities(bench.session, bench.test, EVERY_KIND)
    assert query.parse(bench.device.show(query.command)) is None


def test_junos_reads_a_list_that_wraps():
    answer = (
        "* 198.51.100.0/24 (1 entry, 1 announced)\n     AS path: [64500] I\n"
        "     Communities: 64500:1 no-export\n     target:65550L:7 large:1:2:3\n     MED: 5\n"
    )
    query = load_platform("junos").show.advertised(NEIGHBOR, ip_network("198.51.100.0/24"))
    assert query.parse(answer).communities == {"64500:1", "65535:65281", "rt:65550:7", "1:2:3"}


@pytest.mark.parametrize("inherited", [False, True])
def test_iosxr_sends_none_until_hook_turns_that_on_and_unhook_turns_it_off(inherited):
    bench = Bench("iosxr", Operator(inherited=inherited, sends=False))
    start, text = bench.exports(), bench.statements()
    with pytest.raises(Refused, match=r"not set to send standard and .*`anypro hook`"):
        bench.plan({bench.test: ACTION})
    offers = {bench.session: EVERY_KIND}
    hook = bench.policy.plan_hook([bench.session], bench.prefixes, offers=offers)
    assert "WARNING" in hook.notes[0]
    bench.push(hook.commands)
    assert not bench.policy.plan_hook([bench.session], bench.prefixes, offers=offers)
    undone = bench.fork()
    undone.push(hook.inverse)
    assert undone.statements() == text
    for entry in (ACTION, None, 1, ACTION):
        bench.set({bench.test: entry})
    route = bench.device.export(bench.session.neighbor, bench.test)
    assert route.communities == {"64500:100", *EVERY_KIND}
    assert not bench.device.export(bench.other.neighbor, bench.test).communities
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert bench.exports() == start
    assert bench.statements() == text


def test_iosxr_does_not_overrule_the_operators_inheritance_disable():
    bench = Bench("iosxr")
    bench.edit("send-community-ebgp", "send-community-ebgp inheritance-disable")
    start, offers = bench.exports(), {bench.session: EVERY_KIND}
    bench.push(bench.policy.plan_hook([bench.session], bench.prefixes, offers=offers).commands)
    assert bench.exports() == start
    with pytest.raises(Refused, match=r"give the neighbor `send-community-ebgp`$"):
        bench.plan({bench.test: ACTION})


def test_iosxr_turns_on_only_what_is_needed_and_again_if_somebody_removes_it():
    bench = Bench("iosxr", Operator(vrf="inet"))
    bench.edit("send-community-ebgp", "send-community-gshut-ebgp")
    hook = bench.policy.plan_hook([bench.session], bench.prefixes, offers={bench.session: ["1:2"]})
    bench.push(hook.commands)
    assert not any("send-extended" in line for line in hook.commands)
    bench.set({bench.test: OTHER})
    sent = bench.exports()
    bench.edit("    send-community-ebgp\n", "")
    assert bench.state.drift == ("the session is not set to send standard communities",)
    bench.push(bench.policy.plan_hook([bench.session], bench.prefixes).commands)
    assert bench.exports() == sent


@pytest.mark.parametrize("platform", ["junos", "iosxr"])
def test_a_generator_is_given_all_that_an_action_needs_every_time(platform):
    bench = Bench(platform, Operator(sends=False))
    for _ in range(2):
        lines = bench.policy.hook_text({bench.session: {bench.test: ACTION}})
        bench = Bench(platform, bench.operator)
        bench.push(lines)
        route = bench.device.export(bench.session.neighbor, bench.test)
        assert route.communities == {"64500:100", *EVERY_KIND}
        assert not bench.plan({bench.test: ACTION}, hook="theirs")


def test_iosxr_may_print_a_community_by_its_name():
    bench = Bench("iosxr")
    bench.set({bench.test: GRACEFUL})
    bench.edit("(65535:0)", "(graceful-shutdown)")
    assert bench.state.entries[bench.test] == GRACEFUL
    assert not bench.state.drift


@pytest.mark.parametrize(
    "name", [each for each in EDITS if "accept" not in each and "ahead" not in each]
)
def test_an_emergency_adds_and_removes_ours_around_an_edit(name):
    bench = edited(name)
    start = bench.exports()
    for entry in (GRACEFUL, OTHER, 0, entry_of(1, EVERY_KIND), None, 1):
        assert not bench.set({bench.live: entry}, emergency=True).starts_announcing
        assert bench.state.entries[bench.live] == entry
        for key, route in bench.exports().items():
            assert not route or start[key]
            assert not route or route.communities <= start[key].communities | {
                *communities_in(entry)
            }
    assert bench.exports() == start


@pytest.mark.parametrize(
    ("platform", "ours", "theirs"),
    [
        ("bird", "bgp_community.add((64501, 11));", "bgp_community.add((64501, 99));"),
        ("iosxr", "set community (64501:11) additive", "set community (64501:99) additive"),
        (
            "junos",
            f"set {ENTRY} then next policy",
            f"set {ENTRY} then community add HAND\n{OPTIONS} community HAND members 64501:99",
        ),
    ],
)
def test_one_that_was_added_by_hand_to_our_entry_is_not_ours(platform, ours, theirs):
    bench = Bench(platform)
    bench.set({bench.live: OTHER})
    bench.edit(ours, f"{ours}\n    {theirs}" if platform != "junos" else f"{ours}\n{theirs}")
    assert bench.state.entries[bench.live] == OTHER
    assert bench.state.drift
    bench.set({bench.live: 0}, emergency=True)
    route = bench.device.export(bench.session.neighbor, bench.live)
    assert route.communities == {"64500:100", "64501:99"}


def test_junos_notices_an_edited_definition_and_keeps_a_name_that_others_use():
    bench = Bench("junos")
    bench.set({bench.live: OTHER})
    sent, name = bench.exports(), "ANYPRO-198-18-0-1-tag-64501-11"
    bench.edit("members 64501:11", "members 64501:666")
    assert bench.state.drift == (f"community {name} is missing, or was edited",)
    bench.push(bench.policy.plan_hook([bench.session], [bench.live]).commands)
    assert bench.exports() == sent
    bench.push([f"{OPTIONS} policy-statement THEIRS then community add {name}"])
    bench.push(bench.policy.plan_unhook([bench.session], [bench.live]).commands)
    assert f"community {name} members" in bench.device.text()


def test_junos_notices_a_policy_that_has_begun_to_replace_communities():
    bench = Bench("junos")
    bench.set({bench.live: ACTION})
    sent = bench.exports()
    bench.edit("community add C1", "community set C1")
    assert bench.state.drift
    bench.push(bench.policy.plan_hook([bench.session], [bench.live]).commands)
    assert bench.path(bench.live)
    key = next(key for key, route in sent.items() if key[1] == bench.live)
    assert bench.exports()[key] == sent[key]


XR_ADDING = "{% for each in entry.communities %}\n{{ entry.additions[each] }}\n{% endfor %}\n"
XR_SENDING = XR_FLAT.replace("elif entry.count", "elif entry.count or entry.communities")
BIRD_SENDING = BIRD_SETS.replace(
    "{% if",
    "{% for each in entry.communities %}\n"
    "  if net ~ [ {{ entry.prefix }} ] then {{ entry.additions[each] }}\n{% endfor %}\n{% if",
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "edit"),
    [
        ("bird/anypro.conf.j2", BIRD_SENDING),
        ("iosxr/hook.j2", XR_SENDING.replace("done\n", f"{XR_ADDING}done\n")),
        EQUIVALENT["junos: numbered terms"],
    ],
    ids=PLATFORMS,
)
def test_an_override_may_send_them_in_its_own_words(tmp_path, file, edit):
    round_trip(overridden(tmp_path, file.split("/")[0], file, edit), [ACTION, None])


@pytest.mark.parametrize(
    ("file", "edit"),
    [
        ("bird/anypro.conf.j2", BIRD_SETS),
        ("iosxr/hook.j2", XR_FLAT),
        ("junos/hook.j2", {"in entry.communities": "in []"}),
    ],
    ids=["bird", "iosxr", "junos"],
)
def test_an_override_from_before_actions_stops_an_action_but_no_drain(tmp_path, file, edit):
    bench = overridden(tmp_path, file.split("/")[0], file, edit)
    start = bench.exports()
    bench.set({bench.test: 2, bench.live: 1})
    with pytest.raises(Refused, match="does not send an entry's `communities`"):
        bench.plan({bench.test: ACTION})
    for entry in (GRACEFUL, None, 2):
        bench.set({bench.test: entry}, emergency=True)
        assert bench.exports() == bench.expected(start, {bench.test: entry, bench.live: 1})
    assert not bench.state.drift


XR_AFTER = '    apply {{ source }}\n{{ changes(entry, "    ") }}'
XR_AHEAD = XR_ADDING + XR_AFTER.replace("(entry,", "(dict(entry, communities=[]),")


@pytest.mark.parametrize(
    ("file", "edit"),
    [
        ("iosxr/hook.j2", {XR_AFTER: XR_AHEAD}),
        ("junos/called.j2", {"{{ term }} then community": "{{ term }}-first then community"}),
    ],
)
def test_an_override_may_not_add_them_ahead_of_the_operators_policy(tmp_path, file, edit):
    operator = Operator((Rule(if_tagged=True), Rule()))
    bench = overridden(tmp_path, file.split("/")[0], file, edit, operator)
    with pytest.raises(Refused, match="where the hook needs it"):
        bench.plan({bench.test: entry_of(1, [TAG])})
