from dataclasses import replace

import numpy as np
import pytest

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.lengths import OFF
from anypro_nornir.core.problem import Scope
from anypro_nornir.optimize.strategies import default_budget, make_strategy, withdraws
from anypro_nornir.optimize.verdict import closing_rounds, judge
from tests.optimize.toy import seen, toy_problem

TODAY = seen([0, 0], "aaaa")
HALF, ALL = seen([1, 0], "aabb"), seen([2, 0], "bbbb")


def settle(problem, history, measure):
    """Measure the closing rounds that are asked for, and judge."""
    while due := closing_rounds(problem, history):
        history = [*history, replace(measure(due[0]), closing=True)]
    return judge(problem, history).plan, history


def test_a_plan_has_its_figures_and_its_losers():
    problem = toy_problem("ABBB", country=["DE", "SG", "SG", "SG"], asn=[7, 8, 8, 8])
    plan = judge(problem, [TODAY, seen([2, 0], "bbbb")]).plan
    assert dict(plan.setting) == {"a": 2, "b": 0}
    assert plan.status == "measured"
    assert plan.metric == "match"
    assert plan.objective == 0.75
    assert plan.baseline_objective == 0.25
    assert plan.load == {"a": 0, "b": 1}
    assert plan.baseline_load == {"a": 1, "b": 0}
    assert plan.evidence["losers"] == {
        "country": [{"name": "DE", "loss": 100, "share": 0.25}],
        "asn": [{"name": "AS7", "loss": 100, "share": 0.25}],
    }


def test_an_earlier_run_is_no_grounds_and_an_import_is():
    problem = toy_problem("BBBB")
    for source, count in (("earlier", 0), ("imported", 2)):
        assert (
            judge(problem, [seen([2, 0], "bbbb", source=source), TODAY]).plan.setting["a"] == count
        )


def test_the_baseline_must_be_measured():
    with pytest.raises(InputError, match="baseline"):
        judge(toy_problem("BBBB"), [ALL])


def test_a_small_gain_in_a_quiet_world_is_confirmed_once_and_taken():
    problem = toy_problem("A" * 9999 + "B")
    better = "a" * 9999 + "b"
    history = [seen([0, 0], "a" * 10_000), seen([0, 1], "a" * 10_000), seen([1, 0], better)]
    plan, history = settle(problem, history, lambda it: seen(it, better if it[0] else "a" * 10_000))
    assert plan.setting["a"] == 1
    assert len(history) == 5


@pytest.mark.slow
@pytest.mark.parametrize("together", [1, 40])
def test_the_luckiest_of_many_equal_settings_is_not_recommended(together):
    problem, fooled = toy_problem("A" * 20_000), 0
    for seed in range(12):
        random = np.random.default_rng(seed)

        def measure(lengths, random=random):
            flappers = np.repeat(random.integers(0, 2, 800 // together), together)
            return seen(lengths, np.concatenate([flappers, np.zeros(19_200, int)]))

        history = [measure([a, b]) for a in range(5) for b in range(5)]
        plan, history = settle(problem, history, measure)
        fooled += plan.setting != problem.baseline
    assert fooled == 0


def test_rtt_jitter_is_not_a_gain_and_a_real_one_is():
    random = np.random.default_rng(0)
    usual = random.uniform(20, 200, 2000)
    for metric in ("mean_rtt", "p90_rtt"):
        problem = toy_problem("A" * 2000, site={"objective": metric})

        def measure(lengths):
            return seen(lengths, "a" * 2000, usual + random.exponential(5, 2000) - 4 * lengths[1])

        history = [measure([a, 0]) for a in range(10)]
        assert settle(problem, history, measure)[0].setting == problem.baseline
        assert settle(problem, [*history, measure([0, 1])], measure)[0].setting["b"] == 1


def test_among_equals_the_fewest_changes_then_the_fewest_prepends():
    equals = [seen(setting, "bbbb") for setting in ([2, 1], [9, 0], [4, 0], [5, 0])]
    assert dict(judge(toy_problem("BBBB"), [TODAY, *equals]).plan.setting) == {"a": 4, "b": 0}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"site": {"pops": {"A": {}, "B": {"capacity": 3}}}}, "PoP B takes 4, above its capacity"),
        ({"ingresses": ["a", {"name": "b", "pop": "B", "capacity": 2}]}, "ingress b takes 4"),
        ({"site": {"limits": {"protect": [{"each": "country", "max_loss": 2}]}}}, "DE loses 100.0"),
        ({"site": {"limits": {"protect": [{"country": "DE", "max_loss": 2}]}}}, "DE loses 100.0"),
    ],
)
def test_a_better_setting_that_breaks_a_limit_is_rejected_by_name(arguments, message):
    problem = toy_problem(
        "ABBB", country=["DE", "SG", "SG", "SG"], weight=[0.5, 1.5, 1, 1], **arguments
    )
    plan = judge(problem, [TODAY, HALF, ALL]).plan
    assert plan.setting["a"] == 1
    assert plan.evidence["rejected"]["broken_limits"][0].startswith(message)


def test_small_groups_are_exempt_from_protection():
    limits = {"protect": [{"each": "asn", "max_loss": 0, "min_share": 0.2}]}
    problem = toy_problem("ABBB", asn=[1, 2, 2, 2], weight=[1, 3, 3, 3], site={"limits": limits})
    assert judge(problem, [TODAY, ALL]).plan.setting["a"] == 2


def test_a_baseline_that_breaks_a_pin_gives_way():
    ingresses = [{"name": "a", "pop": "A", "pinned": 1}, "b"]
    problem = toy_problem("AAAA", ingresses=ingresses)
    problem = replace(problem, baseline=problem.baseline.replace({"a": 0}))
    assert judge(problem, [TODAY, HALF, ALL]).plan.setting["a"] == 1
    assert judge(problem, [TODAY, ALL]).broken == ("a must be at 1",)


def test_max_changes():
    problem = toy_problem("BBBB", site={"limits": {"max_changes": 1}})
    assert judge(problem, [TODAY, HALF, seen([3, 1], "bbbb")]).plan.setting["a"] == 1


def test_a_withdrawal_needs_leave_and_must_strand_nobody():
    whole, holed = seen([OFF, 0], "bbbb"), seen([OFF, 0], "bbb.")
    assert judge(toy_problem("BBBB"), [TODAY, whole]).plan.setting["a"] == 0
    problem = toy_problem("BBBB", scope=Scope(may_withdraw=True))
    assert judge(problem, [TODAY, whole]).plan.setting["a"] is None
    plan = judge(problem, [TODAY, holed]).plan
    assert plan.setting["a"] == 0
    assert "no route" in plan.evidence["rejected"]["broken_limits"][0]


def test_an_outage_during_the_best_setting_is_cleared_by_a_repeat():
    problem = toy_problem("B" * 100)
    history = [seen([0, 0], "a" * 100), seen([1, 0], "b" * 80 + "." * 20)]
    for again, count in (("b" * 100, 1), ("b" * 80 + "." * 20, 0)):
        landings = ("a" * 100, again)
        plan, after = settle(problem, history, lambda it, at=landings: seen(it, at[it[0]]))
        assert plan.setting["a"] == count
        assert len(after) > 2


def test_a_baseline_over_capacity_gives_way_to_a_worse_setting_or_is_named():
    problem = toy_problem("AAAA", site={"pops": {"A": {"capacity": 2}, "B": {}}})
    assert judge(problem, [TODAY, HALF, ALL]).plan.setting["a"] == 1
    verdict = judge(problem, [TODAY, seen([1, 0], "aaab")])
    assert verdict.plan.setting == problem.baseline
    assert verdict.broken == ("PoP A takes 4, above its capacity of 2",)


def test_the_registry():
    assert default_budget("adaptive") == 24
    assert default_budget("paper") is None
    assert withdraws("anyopt+paper")
    assert not withdraws("paper")
    with pytest.raises(InputError, match="did you mean 'paper'"):
        make_strategy("papr", toy_problem("A"), seed=0)
