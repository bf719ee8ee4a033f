from itertools import combinations, product

import numpy as np
import pytest

from anypro_nornir.core.lengths import OFF
from anypro_nornir.core.problem import Scope
from anypro_nornir.optimize.anyopt.subsets import comparisons
from anypro_nornir.optimize.strategies import make_strategy
from anypro_nornir.optimize.verdict import judge
from tests.optimize.toy import (
    UNREACHABLE,
    best_possible,
    campaign,
    lengths,
    random_world,
    shortest_path,
    toy_problem,
)

MAY = Scope(may_withdraw=True)


def tuned(name, problem, route, **arguments):
    strategy = make_strategy(name, problem, seed=0)
    history = campaign(problem, strategy, route, **arguments)
    return judge(problem, history).plan, history, strategy.figures(history)


def subsets(count):
    return [lengths(*each) for each in product((0, OFF), repeat=count) if 0 in each]


@pytest.mark.parametrize("most", [None, 189, 60, 12, 3])
def test_every_two_pops_meet_within_the_budget(most):
    blocks = np.array(comparisons(20, most))
    assert len(blocks) <= (most or 190)
    assert most or set(blocks.sum(axis=1)) == {2}
    assert all((blocks[:, a] & blocks[:, b]).any() for a, b in combinations(range(20), 2))


@pytest.mark.parametrize(
    ("names", "site"),
    [
        ("ab", {}),
        ("abcde", {}),
        ("abcde", {"objective": "mean_rtt"}),
        ("abcde", {"limits": {"max_changes": 1}}),
        ("abcde", {"pops": {pop: {"capacity": 75} for pop in "ABCDE"}}),
        ("abcdefghijk", {}),
    ],
)
def test_it_finds_the_best_subset(names, site):
    problem, route = random_world(3, names, scope=MAY, site=site)
    plan, history, figures = tuned("anyopt", problem, route, width=3)
    assert plan.objective == best_possible(problem, route, subsets(len(names)))
    assert len(history) <= 1 + len(names) * (len(names) + 1) // 2 + 3
    assert figures["total_order_share"] == 1


def test_it_keeps_the_only_pop_that_a_client_can_reach():
    problem = toy_problem("AAABBBCCCD", ingresses="abcde", scope=MAY)
    far = UNREACHABLE
    offsets = [[1, 2, 2, 0, 0]] * 3 + [[2, 1, 2, 2, 0]] * 3 + [[2, 2, 1, 2, 0]] * 3
    plan = tuned("anyopt", problem, shortest_path([*offsets, [far, far, far, 0, far]]))[0]
    assert plan.objective == 0.7
    assert plan.setting["e"] is None
    assert plan.setting["d"] == 0


def test_peers_and_pins_stay_and_nothing_goes_without_leave():
    ingresses = [*"abc", {"name": "d", "pop": "D", "pinned": 1}]
    ingresses.append({"name": "e", "pop": "A", "kind": "peer"})
    problem, route = random_world(0, ingresses, scope=MAY)
    assert all(each.lengths[3:].tolist() == [1, 0] for each in tuned("anyopt", problem, route)[1])
    assert len(tuned("anyopt", *random_world(0, ingresses))[1]) == 1


@pytest.mark.parametrize("name", ["anyopt+paper", "anyopt+adaptive"])
def test_a_combination_withdraws_what_prepending_cannot_fix_and_prepends_the_rest(name):
    # Everybody prefers c whatever its length, and nobody wants it.
    problem = toy_problem("AB" * 5, ingresses="abc", scope=MAY)
    route = shortest_path([[22, 20, 0], [UNREACHABLE, 20, 0]] * 5)
    assert tuned("anyopt", problem, route)[0].objective == 0.5
    plan, _, figures = tuned(name, problem, route)
    assert plan.objective == 1
    assert plan.setting["c"] is None
    assert figures["anyopt"]["pops_compared"] == 3


@pytest.mark.parametrize("name", ["anyopt", "anyopt+paper"])
@pytest.mark.parametrize("budget", [2, 3, 6, 16])
def test_a_budget(name, budget):
    problem, route = random_world(3, "abcdefg", scope=MAY)
    plan, history, _ = tuned(name, problem, route, budget=budget, width=2)
    assert len(history) <= budget
    assert budget < 16 or plan.objective > plan.baseline_objective
