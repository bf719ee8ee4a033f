"""On IOS, a member of a peer-group can have no outbound map of its own."""

import pytest

from anypro_nornir.core.site import Ingress
from anypro_nornir.platforms import read_policy
from tests.platforms.bench import Bench
from tests.platforms.samples import sample

SECRET = "0822455D0A16"
POLICY = sample("ios").partition("router bgp")[0]
SHARED = f"""{POLICY}router bgp 64500
 neighbor T peer-group
 neighbor T password 7 {SECRET}
 neighbor 198.18.0.1 remote-as 64501
 neighbor 198.18.0.1 peer-group T
 neighbor 198.18.0.1 description Transit [circuit #7]
 neighbor 198.18.0.3 remote-as 64502
 neighbor 198.18.0.3 peer-group T
 address-family ipv4
  neighbor T send-community
  neighbor T route-map OUT out
  neighbor 198.18.0.1 activate
  neighbor 198.18.0.1 route-map IN in
  neighbor 198.18.0.3 activate
 exit-address-family
"""
ALONE = SHARED.replace(" neighbor 198.18.0.3 peer-group T\n", "")


def typed(bench, commands):
    return bench.policy.candidate(commands).splitlines()[:-1]


def moved():
    bench = Bench("ios", text=SHARED)
    bench.push(typed(bench, bench.plan({bench.live: 2}).commands))
    return bench


@pytest.mark.parametrize(
    "text", [ALONE, f"{ALONE}router ospf 1\n redistribute bgp 1 route-map OUT\n"]
)
def test_the_only_member_is_hooked_through_its_group_without_a_reset(text):
    bench = Bench("ios", text=text)
    start, statements = bench.exports(), bench.statements()
    change = bench.set({bench.live: 2})
    assert not change.reset_risk
    assert bench.exports() == bench.expected(start, {bench.live: 2})
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert bench.statements() == statements


def test_a_group_that_is_one_ingress_is_withdrawn_from_without_a_reset():
    bench = Bench("ios", text=f"{SHARED}router ospf 1\n redistribute bgp 1 route-map OUT\n")
    sessions = (bench.session, bench.other)
    ingresses = dict.fromkeys(sessions, Ingress(name="a", pop="a", sessions=sessions))
    policy = read_policy("ios", bench.device.text(), ingresses=ingresses)
    change = policy.plan({each: {bench.live: None} for each in sessions}, emergency=True)
    bench.push(change.commands)
    assert not change.reset_risk
    assert not any(bench.path(bench.live, each) for each in sessions)


def test_one_of_several_members_moves_and_the_diff_says_so():
    bench = Bench("ios", text=SHARED)
    change = bench.policy.plan_hook([bench.session], bench.prefixes)
    assert change.reset_risk == (bench.session,)
    assert "the session is RESET" in change.notes[0]
    assert SECRET not in repr(change)
    assert f"password 7 {SECRET}" in bench.policy.candidate(change.commands)


def test_no_line_of_the_move_there_or_back_exports_anything_new():
    bench = Bench("ios", text=SHARED)
    start, statements = bench.exports(), bench.statements()
    for plan in ("plan_hook", "plan_unhook"):
        change = getattr(bench.policy, plan)([bench.session], bench.prefixes)
        for line in bench.stages(typed(bench, change.commands)):
            for key, route in bench.exports().items():
                assert route == start[key] or (route is None and key[0] == "198.18.0.1"), line
        assert bench.exports() == start
        assert not getattr(bench.policy, plan)([bench.session], bench.prefixes)
    assert bench.statements() == statements


@pytest.mark.slow
def test_a_move_cut_after_any_line_is_undone():
    bench = Bench("ios", text=SHARED)
    earlier, statements = bench.policy, bench.statements()
    for line in bench.stages(typed(bench, bench.plan({bench.live: 2}).commands)):
        back = bench.fork()
        undo = back.policy.plan_restore(earlier, [bench.session], [bench.live])
        back.push(typed(back, undo.commands))
        assert back.statements() == statements, line


def test_each_stage_of_a_move_leaves_a_plan_for_the_rest():
    bench = Bench("ios", text=SHARED)
    for plan in ("plan_hook", "plan_unhook"):
        stages = getattr(bench.policy, plan)([bench.session], bench.prefixes).stages
        while stages:
            bench.push(typed(bench, stages[0]))
            stages = stages[1:]
            assert getattr(bench.policy, plan)([bench.session], bench.prefixes).stages == stages
        assert bench.path(bench.live)


def test_a_neighbor_that_lost_a_line_in_the_move_stays_shut_down():
    bench = Bench("ios", text=SHARED)
    build, move, _ = bench.policy.plan_hook([bench.session], bench.prefixes).stages
    bench.push(typed(bench, [line for line in (*build, *move) if "route-map IN" not in line]))
    assert not bench.policy.plan_hook([bench.session], bench.prefixes)
    assert bench.path(bench.live) is None


def test_after_the_move_a_count_resets_nothing():
    bench = moved()
    change = bench.set({bench.live: None})
    assert not change.reset_risk
    assert bench.path(bench.live) is None
    assert bench.path(bench.live, bench.other) == (64500,)


def test_an_edit_to_their_group_is_drift_that_hook_mends_and_a_drain_passes():
    bench = moved()
    bench.edit("  neighbor T send-community\n", "  neighbor T prefix-list L1 out\n")
    assert "no longer agrees with peer-group T" in bench.state.drift[0]
    assert not bench.set({bench.live: None}, emergency=True).reset_risk
    bench.push(bench.policy.plan_hook([bench.session], bench.prefixes).commands)
    assert not bench.state.drift
    assert "send-community" not in bench.device.text()


def test_the_member_that_stays_does_not_hook_the_group_that_the_other_returns_to():
    bench = moved()
    bench.push(typed(bench, bench.policy.plan({bench.other: {bench.live: 4}}).commands))
    bench.push(typed(bench, bench.policy.plan_unhook([bench.session], bench.prefixes).commands))
    assert len(bench.path(bench.live)) == 1
    assert len(bench.path(bench.live, bench.other)) == 5
