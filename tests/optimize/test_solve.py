from dataclasses import replace

import numpy as np
import pytest

from anypro_nornir.core.errors import CheckFailed, InputError
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import OFF
from anypro_nornir.core.problem import Scope
from anypro_nornir.optimize.model import fit
from anypro_nornir.optimize.search.exact import prove
from anypro_nornir.optimize.search.searcher import Searcher
from anypro_nornir.optimize.solve import solve
from tests.optimize.toy import seen, toy_problem
from tests.optimize.worlds import (
    GOALS,
    LIMITS,
    brute_force,
    every_setting,
    keeps_limits,
    observe,
    sampled,
    true_objective,
    truth,
    world,
)


def solved(net, problem):
    """With every setting in its history, the model has no excuse."""
    _, whole = world(scope=Scope(may_withdraw=problem.scope.may_withdraw), bases=net.bases)
    history = [
        observe(net, problem, each) for each in every_setting(whole) if 0 in each - whole.base
    ]
    plan = solve(problem, history)
    return plan, problem.lengths(plan.setting)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*GOALS, *LIMITS])
def test_it_finds_what_brute_force_finds(name):
    net, problem = world(**(GOALS | LIMITS)[name])
    plan, lengths = solved(net, problem)
    best = brute_force(net, problem)
    assert problem.allows(lengths)
    assert keeps_limits(net, problem, lengths)
    assert true_objective(net, problem, lengths) == pytest.approx(best, rel=0.005)
    assert plan.objective == pytest.approx(best, rel=0.02)
    assert plan.evidence["solver"]["status"] == "optimal"
    assert plan.evidence["bound"] == pytest.approx(best, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", LIMITS)
def test_each_of_those_limits_binds(name):
    net, problem = world(**LIMITS[name])
    free = world(site={"objective": problem.site.objective})
    assert brute_force(net, problem) != pytest.approx(brute_force(*free), rel=0.006)


@pytest.mark.slow
@pytest.mark.parametrize("work", [5.0, 0.0001])
@pytest.mark.parametrize("may_withdraw", [False, True])
def test_cp_sat_bounds_every_setting_and_finds_the_best_unaided(work, may_withdraw):
    net, problem = world(scope=Scope(may_withdraw=may_withdraw), peers=True, seed=2)
    model = fit(problem, sampled(net, problem, 8))
    searcher = Searcher(model, np.random.default_rng(0))
    best = max(searcher.appraise(each).merit for each in every_setting(problem))
    proof = prove(searcher, problem.today, work)
    assert proof.bound >= best - 1e-6
    if work > 1:
        assert proof.status == "optimal"
        assert searcher.appraise(proof.lengths).merit == pytest.approx(best, abs=1e-4)
        assert proof.bound == pytest.approx(best, abs=2e-4)


def test_among_equal_plans_it_takes_the_fewest_changes_and_prepends():
    problem = toy_problem("B" * 20, ingresses="abc", baseline={"c": 5})
    tried = {(0, 0, 5): "a", (1, 0, 9): "a", (2, 0, 4): "b", (4, 1, 0): "c", (9, 0, 3): "b"}
    plan = solve(problem, [seen(each, landing * 20) for each, landing in tried.items()])
    assert dict(plan.setting) == {"a": 2, "b": 0, "c": 5}
    assert plan.status == "predicted"
    assert plan.baseline_objective == 0
    assert plan.objective == 1


def test_a_plan_is_measured_once_the_run_has_its_catchment():
    problem = toy_problem("B" * 20)
    history = [seen((0, 0), "a" * 20), seen((1, 0), "b" * 20)]
    assert solve(problem, history).status == "measured"
    assert solve(problem, [history[0], replace(history[1], source="earlier")]).status == "predicted"


def test_only_the_limits_that_conflict_are_named():
    capacities = {"iad-3356": {"capacity": 1500}, "lhr-1299": {"capacity": 7000}}
    net, problem = world(ingresses=capacities, site={"limits": {"max_changes": 0}})
    with pytest.raises(CheckFailed) as failure:
        solve(problem, sampled(net, problem, 10))
    assert str(failure.value).startswith(
        "there is no setting in which these limits all hold: "
        "ingress iad-3356's capacity of 1500; max_changes of 0."
    )


@pytest.mark.slow
def test_an_outage_takes_the_peers_too_and_says_where_the_load_goes():
    net, problem = world(peers=True, size="small", scope=Scope(without=("fra",)))
    plan = solve(problem, sampled(net, replace(problem, scope=Scope()), 25))
    outage, names = plan.evidence["outage"], [each.name for each in net.site.ingresses]
    load = np.bincount(truth(net, problem, problem.today).landing, net.clients.weight, len(names))
    lost = sum(share for name, share in zip(names, load / load.sum(), strict=True) if "fra" in name)
    assert [name for name, count in plan.setting.items() if count is None] == ["fra-1299"]
    assert plan.load["fra-1299"] == 0
    assert plan.load["fra-peers"] == 0
    assert plan.baseline_load["fra-peers"] > 0
    assert outage["displaced"] == pytest.approx(lost, abs=0.01)
    assert sum(outage["goes_to"].values()) == pytest.approx(1, abs=1e-4)
    assert not any("fra" in name for name in outage["goes_to"])


def test_it_never_withdraws_the_only_route_that_some_clients_have():
    problem = toy_problem("B" * 100, scope=Scope(may_withdraw=True))
    history = [seen(each, "a" * 100) for each in [(0, 0), (9, 0)]]
    rescued = solve(problem, [*history, seen((OFF, 0), "b" * 100)])
    stranding = solve(problem, [*history, seen((OFF, 0), "b" * 70 + "." * 30)])
    assert rescued.setting["a"] is None
    assert stranding.setting["a"] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scope": Scope(without=("A", "B"))}, "no transit ingress would be left"),
        ({"site": {"objective": "mean_rtt"}}, "needs RTTs"),
        ({"scope": Scope(clients=Selector.parse("0.0.0.2"))}, "has answered"),
    ],
)
def test_questions_without_an_answer_are_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(toy_problem("ABA", **arguments), [seen((0, 0), "ab.")])
