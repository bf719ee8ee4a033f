"""A map that serves one ingress is hooked in place; any other is copied, with a note."""

from functools import partial

import pytest

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.site import Ingress
from anypro_nornir.platforms import read_policy
from tests.platforms import test_generated as generated_tests
from tests.platforms.bench import Bench
from tests.platforms.samples import PREFIXES, Operator, Rule, generated

copying = pytest.mark.parametrize("platform", ["ios", "nxos", "eos"])
LIVE = "ip prefix-list LIVE seq 5 permit 203.0.113.0/24"


def inlaid(platform):
    bench = Bench(platform, Operator(own_maps=True))
    bench.set({bench.test: 2, bench.live: 1})
    return bench


def is_copy(bench):
    return "route-map ANYPRO" in bench.device.text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "platform"),
    [
        *(
            (generated_tests.test_every_line_is_safe_and_the_end_differs_in_path_length_only, each)
            for each in ("ios", "nxos", "eos")
        ),
        (generated_tests.test_a_push_cut_after_any_line_can_be_finished_or_undone, "ios"),
        (generated_tests.test_two_sites_share_a_session, "nxos"),
        (generated_tests.test_adopting_hand_set_prepends_changes_no_route, "ios"),
    ],
)
def test_generated_policies_of_one_neighbor(check, platform, monkeypatch):
    monkeypatch.setattr(generated_tests, "generated", partial(generated, own_maps=True))
    check(platform)


@copying
def test_an_urgent_deny_acts_at_once_and_is_no_drift(platform):
    bench = inlaid(platform)
    assert not is_copy(bench)
    bench.push([LIVE, "route-map OUT deny 5", "match ip address prefix-list LIVE", "end"])
    assert bench.path(bench.live) is None
    assert len(bench.path(bench.test)) == 3
    assert not bench.state.drift


@copying
def test_a_removed_permit_acts_at_once(platform):
    bench = inlaid(platform)
    bench.push(["no route-map OUT permit 10"])
    assert not any(bench.path(prefix) for prefix in bench.operator.prefixes)


@copying
def test_a_new_permit_for_other_routes_acts_at_once_and_is_no_drift(platform):
    bench = inlaid(platform)
    bench.push(["route-map OUT permit 20", "match as-path 1", "end"])
    assert bench.path(bench.operator.prefixes[2]) == (64500,)
    assert not bench.state.drift
    assert not bench.set({bench.test: 3}).rebinds


@copying
def test_a_new_permit_for_our_prefix_is_linked_when_that_is_next_set(platform):
    bench = inlaid(platform)
    bench.push([LIVE, "route-map OUT permit 5", "match ip address prefix-list LIVE", "end"])
    assert bench.state.counts[bench.live] == 0
    with pytest.raises(Refused, match="without meeting our entry"):
        bench.plan({bench.test: 3})
    bench.set({bench.live: 1})
    assert len(bench.path(bench.live)) == 2


@copying
def test_either_guard_alone_keeps_other_routes_from_the_tail(platform):
    for guard in (62998, 62999):
        bench = inlaid(platform)
        start = bench.exports()
        bench.push([f"no route-map OUT deny {guard}"])
        assert bench.exports() == start
        assert bench.state.drift


@copying
def test_a_map_that_gains_a_second_neighbor_is_mended_by_a_copy(platform):
    bench = inlaid(platform)
    bench.edit("route-map OTHER out", "route-map OUT out")
    assert "now serves others too" in bench.state.drift[0]
    for _ in bench.stages(bench.policy.plan_hook([bench.session], bench.prefixes).commands):
        assert len(bench.path(bench.live)) == 2
    assert not bench.state.drift
    assert len(bench.path(bench.live, bench.other)) == 1


@pytest.mark.parametrize(
    "use",
    ["redistribute static route-map OUT", "bgp listen range 198.18.9.0/24 peer-group TRANSIT"],
)
def test_a_map_that_may_serve_anything_else_is_copied(use):
    bench = Bench("eos", Operator(own_maps=True))
    bench.edit("router bgp 64500\n", f"router bgp 64500\n   {use}\n")
    bench.set({bench.test: 1})
    assert is_copy(bench)


def test_the_tail_goes_before_their_closing_deny():
    bench = Bench("ios", Operator(own_maps=True))
    bench.push(["route-map OUT deny 65535", "end"])
    bench.set({bench.test: 1, bench.live: None})
    assert not is_copy(bench)
    assert len(bench.path(bench.test)) == 2
    assert bench.path(bench.live) is None


@copying
def test_two_sessions_of_one_ingress_share_the_tail(platform):
    bench = Bench(platform, Operator(inherited=True))
    sessions = (bench.session, bench.other)
    ingresses = dict.fromkeys(sessions, Ingress(name="a", pop="a", sessions=sessions))
    policy = lambda: read_policy(platform, bench.device.text(), ingresses=ingresses)  # noqa: E731
    text = bench.statements()
    bench.push(policy().plan({each: {bench.live: 2} for each in sessions}).commands)
    assert not is_copy(bench)
    assert len(bench.path(bench.live, bench.other)) == 3
    with pytest.raises(Refused, match="must have one count"):
        policy().plan({bench.session: {bench.live: 1}, bench.other: {bench.live: 3}})
    bench.push(policy().plan_unhook(sessions, [bench.live]).commands)
    assert bench.statements() == text


@pytest.mark.parametrize("runs_off", [False, True])
@copying
def test_a_copy_warns_and_leaves_a_note_until_the_last_is_gone(platform, runs_off):
    rules = (Rule("next", if_tagged=True),) * runs_off + (Rule(prefixes=PREFIXES[4][:2]),)
    bench = Bench(platform, Operator(rules))
    text = bench.statements()
    change = bench.policy.plan({each: {bench.test: 1} for each in (bench.session, bench.other)})
    bench.push(change.commands)
    assert "WARNING: the hook is a copy of route-map OUT" in change.notes[0]
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert bench.device.text().count("description anypro uses a copy of this map") == 1
    bench.push(bench.policy.plan_unhook([bench.other], bench.prefixes).commands)
    assert bench.statements() == text


@copying
def test_a_generator_is_given_a_copy(platform):
    bench = Bench(platform, Operator(own_maps=True))
    bench.push(bench.policy.hook_text({bench.session: {bench.live: 2}}))
    assert is_copy(bench)
    assert not bench.set({bench.live: 1}, hook="theirs").rebinds
