"""Every platform against its evaluator, over generated operator policies."""

import os
from dataclasses import replace

import pytest

from anypro_nornir.core.errors import Refused
from tests.platforms.bench import ROUTES, Bench
from tests.platforms.samples import PLATFORMS, generated
from tests.platforms.simulators import simulate

SEEDS = int(os.environ.get("ANYPRO_TEST_POLICIES", 10))


def hookable(platform, seeds):
    """A bench for each generated operator whose policy we take on."""
    benches = []
    for seed in seeds:
        bench = Bench(platform, generated(seed))
        if platform == "junos" and seed % 2:
            bench.device = simulate(platform, bench.device.curly())
        try:
            bench.plan(dict.fromkeys(bench.prefixes, 1))
        except Refused:
            continue
        benches.append(bench)
    assert len(benches) >= len(seeds) / 2, "too many refusals for this test to mean much"
    return benches


def watch(bench, lines, moving, baseline):
    """Apply lines, and hold every live state to the promise."""
    before = bench.exports()
    for stage in bench.stages(lines):
        for key, route in bench.exports().items():
            if key[0] != str(bench.session.neighbor) or key[1] not in moving:
                assert route == before[key], f"{stage} disturbed {key}"
            elif route:
                assert baseline[key], f"{stage} announced {key}"
                assert replace(route, path=()) == replace(baseline[key], path=()), stage
                assert set(route.path) <= set(baseline[key].path), stage


def test_the_watch_catches_an_entry_that_is_live_before_its_match():
    bench = Bench("ios")
    naive = [
        "ip prefix-list P seq 5 permit 198.51.100.0/24",
        "route-map OUT deny 5",
        " match ip address prefix-list P",
    ]
    with pytest.raises(AssertionError, match=r"deny 5.*disturbed"):
        watch(bench, naive, [bench.test], bench.exports())


@pytest.mark.slow
@pytest.mark.parametrize("platform", PLATFORMS)
def test_every_line_is_safe_and_the_end_differs_in_path_length_only(platform):
    for bench in hookable(platform, range(SEEDS)):
        start, text = bench.exports(), bench.statements()
        test, live = bench.prefixes
        counts, inverses = {}, []
        for prefix, count in [(live, 2), (test, 3), (test, 1), (test, None), (test, 2), (live, 0)]:
            change = bench.plan({prefix: count})
            inverses.append((prefix, change.inverse, bench.exports()))
            watch(bench, change.commands, [prefix], start)
            counts[prefix] = count
            assert bench.exports() == bench.expected(start, counts), bench.operator
            assert bench.state.counts == {test: 0, **counts}
            assert not bench.state.drift
            assert not bench.plan(counts)
        for prefix, inverse, before in reversed(inverses):
            watch(bench, inverse, [prefix], start)
            assert bench.exports() == before
        assert platform == "bird" or bench.statements() == text


@pytest.mark.slow
@pytest.mark.parametrize("platform", PLATFORMS)
def test_a_base_that_is_reported_is_what_the_peer_sees(platform):
    known = 0
    for seed in range(3 * SEEDS):
        bench = Bench(platform, generated(seed))
        exports, state = (
            bench.exports(),
            bench.policy.inspect(bench.session, bench.operator.prefixes),
        )
        for prefix, treatment in state.treatments.items():
            for kind in ROUTES:
                route = exports[str(bench.session.neighbor), prefix, kind]
                assert not (treatment.denied and route), (seed, prefix)
                if route and treatment.base is not None and not state.obstacle:
                    assert len(route.path) == len(kind.path) + 1 + treatment.base, (seed, prefix)
                    known += 1
    assert known > 3 * SEEDS


@pytest.mark.slow
@pytest.mark.parametrize("platform", ["frr", "ios", "nxos"])
def test_a_push_cut_after_any_line_can_be_finished_or_undone(platform):
    for bench in hookable(platform, range(100, 100 + SEEDS // 5)):
        start = bench.exports()
        test, live = bench.prefixes
        plans = [
            lambda b: b.plan({b.live: 2}),
            lambda b: b.plan({b.test: None}),
            lambda b: b.plan({b.test: 3}),
            lambda b: b.plan({b.test: 1}),
            lambda b: b.policy.plan_unhook([b.session], [b.live]),
            lambda b: b.policy.plan_unhook([b.session], [b.test]),
        ]
        for plan, moving in zip(plans, [live, test, test, test, live, test], strict=True):
            earlier, before, whole = bench.policy, bench.exports(), bench.fork()
            whole.push(lines := plan(bench).commands)
            after = whole.exports()
            for _ in bench.stages(lines):
                onward, back = bench.fork(), bench.fork()
                onward.push(plan(onward).commands)
                assert onward.exports() == after
                assert not plan(onward)
                undo = back.policy.plan_restore(earlier, [bench.session], [moving])
                back.push(undo.commands)
                assert back.exports() == before
                assert not back.policy.plan_restore(earlier, [bench.session], [moving])
        assert bench.exports() == start
        assert "ANYPRO" not in bench.device.text()


@pytest.mark.slow
@pytest.mark.parametrize("platform", PLATFORMS)
def test_two_sites_share_a_session(platform):
    for bench in hookable(platform, range(200, 200 + SEEDS // 3)):
        start, text = bench.exports(), bench.statements()
        first, second = bench.prefixes
        bench.set({first: 1})
        bench.set({second: 4})
        watch(bench, bench.policy.plan_unhook([bench.session], [first]).commands, [first], start)
        assert bench.exports() == bench.expected(start, {second: 4})
        watch(bench, bench.policy.plan_unhook([bench.session], [second]).commands, [second], start)
        assert bench.exports() == start
        assert not bench.policy.plan_unhook([bench.session], bench.prefixes)
        assert platform == "bird" or bench.statements() == text


@pytest.mark.slow
@pytest.mark.parametrize("platform", [each for each in PLATFORMS if each != "bird"])
def test_adopting_hand_set_prepends_changes_no_route(platform):
    adopted = 0
    for bench in hookable(platform, range(300, 300 + 2 * SEEDS)):
        start, sessions = bench.exports(), [bench.session, bench.other]
        adoption = bench.policy.adoption(sessions, bench.prefixes)
        bench.push(adoption.commands)
        assert bench.exports() == start, bench.operator
        for prefix, count in adoption.counts.get(bench.session, {}).items():
            assert bench.state.counts[prefix] == count
            assert bench.state.treatments[prefix].base == 0
            assert not bench.state.drift
            adopted += 1
    assert adopted >= 3


@pytest.mark.slow
@pytest.mark.parametrize("platform", PLATFORMS)
def test_few_policies_that_permit_our_prefixes_are_refused(platform):
    seeds, denying, refused = range(max(100, 2 * SEEDS)), 0, 0
    for seed in seeds:
        bench = Bench(platform, generated(seed))
        try:
            bench.plan(dict.fromkeys(bench.prefixes, 1))
        except Refused:
            sent = {prefix for (_, prefix, _), route in bench.exports().items() if route}
            denying += not sent >= set(bench.prefixes)
            refused += sent >= set(bench.prefixes)
    print(f"| {platform} | {len(seeds)} | {denying} | {refused} |")
    assert refused < 0.05 * len(seeds)
