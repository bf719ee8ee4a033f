from dataclasses import replace

import numpy as np
import pytest

from anypro_nornir.core.lengths import OFF
from anypro_nornir.optimize.adaptive import Adaptive
from anypro_nornir.optimize.verdict import judge
from tests.optimize.toy import campaign, seen, toy_problem
from tests.optimize.worlds import (
    EIGHT,
    GOALS,
    LIMITS,
    brute_force,
    every_setting,
    keeps_limits,
    observe,
    sampled,
    true_objective,
    world,
)


def tuned(net, problem, *, seed=0, budget=24, **arguments):
    strategy = Adaptive(problem, seed=seed)

    def route(lengths):
        return net.catchment(problem.setting(lengths))

    history = campaign(problem, strategy, route, budget=budget, **arguments)
    return problem.lengths(judge(problem, history).plan.setting), history, strategy


def headroom(net, problem, lengths):
    start = true_objective(net, problem, problem.today)
    return (true_objective(net, problem, lengths) - start) / (brute_force(net, problem) - start)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["match", "mean RTT", "p90 RTT", "withdrawals", "PoP capacity", "max changes", "pinned"]
)
def test_it_comes_close_to_brute_force_within_the_limits(name):
    net, problem = world(**(GOALS | LIMITS)[name])
    plan, history, _ = tuned(net, problem)
    assert keeps_limits(net, problem, plan)
    assert headroom(net, problem, plan) > 0.9
    assert len(history) < 24, "it stops when more would not pay"
    assert problem.scope.may_withdraw or not any(OFF in each.lengths for each in history)


@pytest.mark.slow
def test_it_tries_several_settings_at_once_through_noise():
    net, problem = world(noise=True, size="small", seed=2)
    plan, history, strategy = tuned(net, problem, width=4, budget=13)

    def measured(lengths):
        """Flapping clients make some settings measure worse than their noise-free truth."""
        landing = observe(net, problem, lengths).landing()
        return np.average(problem.desires.met(landing), weights=problem.weight * (landing >= 0))

    start, best = measured(problem.today), max(map(measured, every_setting(problem)))
    assert (measured(plan) - start) / (best - start) > 0.9
    assert strategy.figures(history)["bound"] >= judge(problem, history).plan.objective


def test_a_small_budget_still_ends_with_its_best_guess():
    net, problem = world()
    assert headroom(net, problem, tuned(net, problem, budget=4)[0]) > 0.5


def test_a_seed_replays():
    net, problem = world(EIGHT)
    runs = [
        [each.lengths for each in tuned(net, problem, seed=seed, budget=5)[1]] for seed in (1, 1, 2)
    ]
    assert np.array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])


@pytest.mark.slow
def test_a_larger_budget_goes_on_where_a_smaller_one_ends():
    net, problem = world(EIGHT, site={"max_prepend": 6})
    short, long = ([each.lengths for each in tuned(net, problem, budget=n)[1]] for n in (6, 9))
    assert len(long) == 9
    assert np.array_equal(short, long[:6])


@pytest.mark.slow
def test_it_makes_up_for_hidden_hops_within_six_settings():
    net, problem = world(bases={"lhr-1299": 2})
    problem = replace(problem, bases={})
    assert headroom(net, problem, tuned(net, problem, budget=6)[0]) > 0.9


def earlier(history):
    return [replace(each, source="earlier") for each in history]


@pytest.mark.slow
def test_evidence_that_still_holds_makes_a_retune_short():
    net, problem = world()
    old = earlier(sampled(net, problem, 20))
    plan, history, strategy = tuned(net, problem, history=old)
    assert len(history) - len(old) <= 6
    assert headroom(net, problem, plan) > 0.97
    assert strategy.figures(history)["earlier_outdated"] < 0.05


@pytest.mark.slow
def test_evidence_that_no_longer_holds_is_set_aside():
    net, problem = world()
    mirrored = [
        replace(each, lengths=each.lengths[::-1], landing=lambda each=each: 3 - each.landing())
        for each in sampled(net, problem, 20)
    ]
    plan, history, strategy = tuned(net, problem, history=earlier(mirrored))
    assert headroom(net, problem, plan) > 0.9
    assert strategy.figures(history)["earlier_outdated"] > 0.5


def test_an_ingress_that_is_new_since_the_earlier_run_is_explored():
    net, problem = world()
    absent = np.array([each.name == "iad-174" for each in net.site.ingresses])
    old = [
        observe(net, problem, np.where(absent, OFF, each.lengths).astype(np.int16), "earlier")
        for each in sampled(net, problem, 15)
    ]
    assert headroom(net, problem, tuned(net, problem, history=old)[0]) > 0.9


def test_limits_that_cannot_hold_are_named_in_the_evidence():
    net, problem = world(
        ingresses={"iad-3356": {"capacity": 1500}}, site={"limits": {"max_changes": 0}}
    )
    _, history, strategy = tuned(net, problem, budget=6)
    assert "capacity of 1500; max_changes of 0" in strategy.figures(history)["conflict"]


def test_it_proposes_before_the_baseline_is_measured():
    assert len(Adaptive(toy_problem("AB"), seed=0).propose([], width=3, room=3)) == 3


def test_it_is_done_at_once_if_nothing_may_change():
    problem = toy_problem("AB", site={"max_prepend": 0})
    assert Adaptive(problem, seed=0).propose([seen((0, 0), "ab")], width=1, room=9) == []


@pytest.mark.slow
def test_a_baseline_that_has_held_still_shortens_a_retune_though_the_model_misfits():
    net, problem = world(pops=EIGHT)
    old = [each for each in sampled(net, problem, 20) if (each.lengths != problem.today).any()]
    # Catchments under each other's settings are evidence that no routing explains.
    old += [replace(old[one], lengths=old[one + 1].lengths) for one in (1, 3, 5)]
    old = [observe(net, problem, problem.today), *old]
    _, history, strategy = tuned(net, problem, history=earlier(old))
    assert strategy.figures(history)["earlier_outdated"] > 0.1
    assert len(history) - len(old) <= 18, "with full patience it spends all 24"
