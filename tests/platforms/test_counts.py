"""Counts, zero, withdrawal, and hooks that are ours or theirs."""

import re

import pytest

from anypro_nornir.core.errors import Refused, Unfinished
from tests.platforms.bench import Bench
from tests.platforms.samples import PLATFORMS, PREFIXES, Operator, Rule

TEST, LIVE = PREFIXES[4][:2]
HAND_SET = Operator(
    (
        Rule(prefixes=(LIVE,), prepend=(64500, 64500), community="64500:1"),
        Rule(prefixes=(TEST,), med=5),
    )
)
everywhere = pytest.mark.parametrize("platform", PLATFORMS)


@everywhere
def test_3_3_1_0_0_gives_exact_counts_and_empty_repeats(platform):
    bench, changed = Bench(platform), []
    for count in (3, 3, 1, 0, 0):
        changed.append(bool(bench.set({bench.test: count})))
        assert bench.path(bench.test) == (64500,) * (count + 1)
        assert bench.state.counts == {bench.test: count, bench.live: 0}
    assert changed == [True, False, True, True, False]
    assert "prepend" not in bench.device.text()


@everywhere
def test_zero_installs_no_hook(platform):
    bench = Bench(platform)
    assert not bench.plan({bench.test: 0, bench.live: 0})


@everywhere
def test_after_the_hook_a_count_touches_only_our_objects(platform):
    bench = Bench(platform, HAND_SET)
    start = bench.exports()
    hook = bench.policy.plan_hook([bench.session], bench.prefixes)
    bench.push(hook.commands)
    assert bench.state.hooked
    assert bench.exports() == start
    assert hook.reset_risk == ((bench.session,) if platform == "junos" else ())
    assert not bench.policy.plan_hook([bench.session], bench.prefixes)
    for count in (4, None, 1):
        change = bench.set({bench.live: count})
        assert not change.rebinds
        assert not re.search("router bgp|protocols bgp", "\n".join(change.commands))


@everywhere
def test_one_change_covers_several_sessions_and_prefixes(platform):
    bench = Bench(platform)
    start = bench.exports()
    wishes = {
        bench.session: {bench.test: 1, bench.live: 2},
        bench.other: {bench.test: 3, bench.live: None},
    }
    change = bench.policy.plan(wishes)
    bench.push(change.commands)
    paths = [bench.path(prefix, each) for each in wishes for prefix in bench.prefixes]
    assert [path and len(path) for path in paths] == [2, 3, 4, None]
    assert change.sessions == (bench.session, bench.other)
    both = bench.fork()
    both.push(change.inverse)
    assert both.exports() == start
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert len(bench.path(bench.test)) == 1
    assert len(bench.path(bench.test, bench.other)) == 4
    assert not bench.policy.inspect(bench.other, bench.prefixes).drift


@everywhere
def test_bases_and_other_differences_are_read_for_each_prefix(platform):
    bench = Bench(platform, HAND_SET)
    bench.set({bench.live: 1})
    state = bench.state
    assert [state.treatments[each].base for each in bench.prefixes] == [0, 2]
    assert bench.path(bench.live) == (64500,) * 4
    med, community = state.differences(*bench.prefixes)
    assert re.match(f"only {TEST} gets .*(med|metric)", med)
    assert re.match(f"only {LIVE} gets .*community", community)


@everywhere
def test_a_base_that_depends_on_the_route_is_unknown_with_the_reason(platform):
    bench = Bench(platform, Operator((Rule(if_tagged=True, prepend=(64500,)), Rule())))
    treatment = bench.state.treatments[bench.test]
    assert treatment.base is None
    assert re.search("prepends 0 or 1, depending on .*community", treatment.reason)


@everywhere
def test_an_undo_keeps_what_another_site_did_meanwhile(platform):
    bench = Bench(platform)
    earlier = bench.policy
    bench.set({bench.test: 3})
    bench.set({bench.live: 2})
    bench.push(bench.policy.plan_restore(earlier, [bench.session], [bench.test]).commands)
    assert len(bench.path(bench.test)) == 1
    assert len(bench.path(bench.live)) == 3
    assert not bench.policy.plan_restore(earlier, [bench.session], [bench.test])


@pytest.mark.parametrize("inherited", [False, True])
@pytest.mark.parametrize("platform", [each for each in PLATFORMS if each != "bird"])
def test_a_hook_that_is_theirs_comes_from_their_generator(platform, inherited):
    bench = Bench(platform, Operator(inherited=inherited))
    with pytest.raises(Refused, match="anypro export"):
        bench.plan({bench.test: 1}, hook="theirs")
    wish = {bench.session: {bench.test: 0, bench.live: 2}}
    text = bench.policy.hook_text(wish)
    bench.push(text)
    assert len(bench.path(bench.live)) == 3
    assert bench.policy.hook_text(wish) == text
    assert not bench.set({bench.test: 1}, hook="theirs").rebinds
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes, hook="theirs").commands)
    assert bench.state.hooked
    assert set(bench.state.counts.values()) == {0}


@pytest.mark.parametrize("platform", [each for each in PLATFORMS if each != "bird"])
def test_adoption_leaves_a_prepend_that_another_neighbor_needs(platform):
    bench = Bench(platform, HAND_SET)
    adoption = bench.policy.adoption([bench.session], bench.prefixes)
    assert not adoption.commands
    assert "neighbor 198.18.0.3 shares them" in adoption.notes[0]


def test_bird_adoption_is_advice_and_then_our_file():
    bench = Bench("bird", Operator((Rule(prepend=(64500,)),)))
    start = bench.exports()
    advice, *ours = bench.policy.adoption([bench.session], [bench.live]).commands
    place, guarded = advice.split(" read: ")
    assert place == "# In filter out1, make prepend 1"
    bench.edit("out1 {\n  bgp_path.prepend(64500);", f"out1 {{\n  {guarded}")
    bench.push(ours)
    assert bench.exports() == start
    assert bench.state.counts[bench.live] == 1
    assert bench.state.treatments[bench.live].base == 0


@pytest.mark.parametrize("operator", [Operator(), Operator((Rule(),), version=6, vrf="inet")])
@everywhere
def test_show_commands_read_the_session_and_the_route(platform, operator):
    bench = Bench(platform, operator)
    bench.set({bench.test: 2, bench.live: None})

    def ask(query):
        return query.parse(bench.device.show(query.command))

    sent, withdrawn = (bench.policy.advertised(bench.session, each) for each in bench.prefixes)
    state = bench.policy.established(bench.session, operator.version)
    assert ask(sent).present
    assert ask(sent).path == (None if platform in ("ios", "nxos") else (64500, 64500))
    assert not ask(withdrawn).present
    assert ask(state)
    bench.device.down.add(str(bench.session.neighbor))
    assert not ask(state)
    for query in (sent, state):
        with pytest.raises(Unfinished, match="cannot read"):
            query.parse("% Invalid input detected at '^' marker.")
