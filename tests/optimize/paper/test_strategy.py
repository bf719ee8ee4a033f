from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anypro_nornir.core.problem import Scope
from anypro_nornir.optimize.groups import group_clients
from anypro_nornir.optimize.paper.preferences import NEVER, learn_preferences
from anypro_nornir.optimize.paper.strategy import Paper
from anypro_nornir.optimize.verdict import judge
from tests.optimize.toy import (
    UNREACHABLE,
    best_possible,
    campaign,
    catchment,
    random_world,
    shortest_path,
    toy_problem,
)


def tuned(problem, route, **arguments):
    history = campaign(problem, Paper(problem, seed=0), route, **arguments)
    return judge(problem, history), history


def clients(ingresses):
    offset = st.one_of(st.integers(0, 10), st.integers(0, 3), st.just(UNREACHABLE))
    offsets = st.lists(offset, min_size=len(ingresses), max_size=len(ingresses))
    client = st.tuples(
        offsets.filter(lambda each: min(each) < UNREACHABLE),
        st.sampled_from(ingresses.upper()),
        st.integers(1, 20),
    )
    return st.lists(client, min_size=1, max_size=12).map(lambda rows: list(zip(*rows, strict=True)))


@pytest.mark.slow
@settings(max_examples=60)
@given(clients("ab"), st.integers(1, 9))
def test_with_two_ingresses_it_equals_brute_force(world, most):
    offsets, desired, weight = world
    problem = toy_problem(desired, weight=weight, site={"max_prepend": most})
    route = shortest_path(offsets)
    assert tuned(problem, route)[0].plan.objective == best_possible(problem, route)


@pytest.mark.slow
@settings(max_examples=20)
@given(clients("abc"))
def test_with_three_it_equals_brute_force_and_no_bound_is_wrong(world):
    offsets, desired, weight = world
    problem = toy_problem(desired, ingresses="abc", weight=weight, site={"max_prepend": 5})
    route = shortest_path(offsets)
    verdict, history = tuned(problem, route)
    assert verdict.plan.objective == best_possible(problem, route)
    groups = group_clients(problem, history)
    wins_at = learn_preferences(problem, history, groups, np.arange(len(groups))).wins_at
    for client, a, b in product(range(len(offsets)), range(3), range(3)):
        if a != b and (bound := wins_at[groups.member[client], a, b]) < NEVER:
            assert bound >= offsets[client][a] - offsets[client][b] + (a > b)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.lists(st.integers(1, 8), min_size=1, max_size=3))
def test_each_needed_threshold_is_found_exactly(thresholds):
    # At each pair of ingresses, one client needs the very gap that another just tolerates.
    names = "abcdef"[: 2 * len(thresholds)]
    offsets = np.full((len(names), len(names)), UNREACHABLE)
    for pair, gap in enumerate(thresholds):
        offsets[2 * pair : 2 * pair + 2, 2 * pair : 2 * pair + 2] = [[gap, 0], [gap + 1, 0]]
    verdict, history = tuned(toy_problem(names.upper(), ingresses=names), shortest_path(offsets))
    counts = list(verdict.plan.setting.values())
    assert np.subtract(counts[1::2], counts[::2]).tolist() == thresholds
    # The baseline, the poll, a bisection of nine gaps that all pairs share, and the solution.
    assert len(history) <= 1 + len(names) + 1 + 4 + 1


@pytest.mark.parametrize("budget", [2, 3, 4, 6, 7, 8, 11])
@pytest.mark.parametrize("width", [1, 4])
def test_it_keeps_to_a_budget_and_ends_on_a_solution(budget, width):
    problem = toy_problem("EEA", ingresses="abcde")
    route = shortest_path([[0, 1, 1, 2, 3], [1, 0, 2, 2, 4], [0, 5, 5, 5, 7]])
    verdict, history = tuned(problem, route, budget=budget, width=width)
    assert len(history) <= budget
    assert verdict.plan.objective >= (2 / 3 if budget >= 8 else 1 / 3) - 1e-6


@pytest.mark.slow
def test_it_can_be_rebuilt_from_the_history_alone():
    problem, route = random_world(0, "abcd")
    whole = tuned(problem, route)[1]
    assert len(whole) > 8
    for done in range(1, len(whole)):
        [again] = Paper(problem, seed=0).propose(whole[:done], width=1, room=None)
        assert again.tolist() == whole[done].lengths.tolist()


def test_bases_pins_caps_peers_and_a_scope():
    ingresses = [
        {"name": "a", "pop": "A", "max_prepend": 4},
        {"name": "b", "pop": "B", "pinned": 2},
        "c",
        "d",
        {"name": "e", "pop": "A", "kind": "peer"},
    ]
    scope = Scope(pops=("A", "B", "C"))
    problem, route = random_world(1, ingresses, bases={"c": 2}, baseline={"d": 3}, scope=scope)
    assert tuned(problem, route)[0].plan.objective == best_possible(problem, route)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "site",
    [
        {"limits": {"max_changes": 1}},
        {"pops": {"A": {"capacity": 60}, "B": {"capacity": 80}, "C": {"capacity": 90}}},
        {"limits": {"protect": [{"each": "country", "max_loss": 5}]}},
        {"objective": "mean_rtt"},
    ],
    ids=["max_changes", "capacity", "protect", "mean_rtt"],
)
def test_it_finds_the_best_setting_for_each_goal(site, seed):
    problem, route = random_world(seed, "abc", site={"max_prepend": 4, **site})
    verdict = tuned(problem, route)[0]
    best = best_possible(problem, route)
    assert (None if verdict.broken else verdict.plan.objective) == best


def test_it_lowers_a_percentile():
    problem, route = random_world(0, "abc", site={"objective": "p75_rtt", "max_prepend": 4})
    plan = tuned(problem, route)[0].plan
    assert plan.objective < plan.baseline_objective


def test_landings_known_only_by_pop():
    ingresses = [{"name": "a", "pop": "P"}, {"name": "b", "pop": "P"}, "c"]
    problem = toy_problem("CP", ingresses=ingresses)
    by_ingress = shortest_path([[UNREACHABLE, 0, 2], [0, 7, 4]])

    def route(setting):
        return catchment(3 + problem.site.landing_pops()[by_ingress(setting).landing])

    assert tuned(problem, route)[0].plan.objective == 1


@pytest.mark.parametrize("offsets", [[[0, UNREACHABLE]], [[0, 1]]])
def test_nothing_to_gain_means_no_change(offsets):
    problem = toy_problem("A")
    verdict, history = tuned(problem, shortest_path(offsets))
    assert verdict.plan.setting == problem.baseline
    assert len(history) == 4
    assert Paper(problem, seed=0).figures(history)["polling_settings"] == 3
