"""The paper's worked examples."""

import numpy as np

from anypro_nornir.optimize.groups import group_clients
from anypro_nornir.optimize.paper.conflicts import find_conflicts
from anypro_nornir.optimize.paper.constraints import derive_constraints
from anypro_nornir.optimize.paper.polling import polling_settings
from anypro_nornir.optimize.paper.preferences import NEVER, learn_preferences, sensitive_groups
from anypro_nornir.optimize.paper.strategy import Paper
from anypro_nornir.optimize.verdict import judge
from tests.optimize.toy import (
    UNREACHABLE,
    campaign,
    catchment,
    lengths,
    seen,
    shortest_path,
    toy_problem,
)

FAR = UNREACHABLE


def polled(problem, route, settings=None):
    return [seen(each, route(each).landing) for each in settings or polling_settings(problem)]


def spelled(problem, history):
    """The constraints as `a<=b-9`."""
    constraints = derive_constraints(problem, history)
    return {
        f"{'abcd'[lever]}<={'abcd'[rival]}{-gap:+}"
        for lever, gaps in zip(constraints.lever, constraints.holds_at.tolist(), strict=True)
        for rival, gap in enumerate(gaps)
        if gap > -NEVER
    }


def tuned(problem, route, **arguments):
    history = campaign(problem, Paper(problem, seed=0, **arguments), route)
    return judge(problem, history).plan, history


def test_polling_takes_one_setting_more_than_there_are_ingresses():
    settings = polling_settings(toy_problem("A", ingresses="abc"))
    assert [each.tolist() for each in settings] == [[9, 9, 9], [0, 9, 9], [9, 0, 9], [9, 9, 0]]


def test_the_ashburn_client_that_starts_in_frankfurt_gives_type_i():
    problem, route = toy_problem("A"), shortest_path([[2, 0]])
    assert spelled(problem, polled(problem, route)) == {"a<=b-9"}
    counts = derive_constraints(problem, polled(problem, route)).counts()
    assert counts == {"total": 1, "type_i": 1, "type_ii": 0, "third_party": 0}


def test_a_client_at_home_that_can_be_drawn_away_gives_type_ii():
    problem, route = toy_problem("A"), shortest_path([[0, 2]])
    assert spelled(problem, polled(problem, route)) == {"a<=b+0"}
    assert derive_constraints(problem, polled(problem, route)).counts()["type_ii"] == 1


def test_clients_that_cannot_move_or_cannot_be_helped_give_none():
    problem = toy_problem("AAC", ingresses="abc")
    history = polled(problem, shortest_path([[0, FAR, FAR], [FAR, 0, FAR], [0, 1, FAR]]))
    assert len(sensitive_groups(group_clients(problem, history))) == 1
    assert spelled(problem, history) == set()


def test_any_ingress_of_the_desired_pop_will_do():
    problem = toy_problem(
        "P", ingresses=[{"name": "a", "pop": "P"}, {"name": "b", "pop": "P"}, "c"]
    )
    assert spelled(problem, polled(problem, shortest_path([[1, 2, 0]]))) == {"a<=c-9", "b<=c-9"}


def test_min_max_polling_is_blind_to_a_third_route():
    problem = toy_problem("C", ingresses="abc", site={"max_prepend": 3})
    route = shortest_path([[1, 1, 2]])

    def candidates(history):
        groups = group_clients(problem, history)
        return set(learn_preferences(problem, history, groups, np.arange(1)).leads_to[0]) - {-1}

    min_max = [3 - each for each in polling_settings(problem)]
    assert candidates(polled(problem, route, min_max)) == {0, 1}
    assert candidates(polled(problem, route)) == {0, 1, 2}
    assert tuned(problem, route)[0].objective == 1


def test_a_third_party_shift_constrains_the_ingress_that_caused_it():
    problem = toy_problem("A", ingresses="abc", site={"max_prepend": 3})

    def route(setting):
        return catchment("a" if setting[1] - setting[2] >= 2 else "b")

    assert spelled(problem, polled(problem, route)) == {"c<=b-3"}
    assert derive_constraints(problem, polled(problem, route)).counts()["third_party"] == 1
    assert tuned(problem, route)[0].objective == 1


def test_a_hybrid_contradiction_is_resolved_where_the_intervals_overlap():
    # The first needs a gap of at least 3, and the second stays up to 5.
    problem, route = toy_problem("AB"), shortest_path([[3, 0], [6, 0]])
    assert spelled(problem, polled(problem, route)) == {"a<=b-9", "b<=a+0"}
    assert tuned(problem, route, resolve=False)[0].objective == 0.5
    plan, history = tuned(problem, route)
    assert plan.objective == 1
    assert len(history) <= 4 + 3


def test_where_they_do_not_the_heavier_group_wins():
    route = shortest_path([[6, 0], [3, 0]])
    for weight, gap in (([3, 2], 6), ([2, 3], 0)):
        plan = tuned(toy_problem("AB", weight=weight), route)[0]
        assert plan.objective == 0.6
        assert (plan.setting["b"] >= 6) == (gap == 6)


def test_the_chain_through_frankfurt_conflicts_with_no_pair_in_conflict():
    # 1,388 clients need Ashburn (a) before Frankfurt (b), and 467 Frankfurt before India (c).
    problem = toy_problem("AB", ingresses="abc", weight=[1388, 467])
    route = shortest_path([[2, 0, FAR], [FAR, 2, 0]])
    history = polled(problem, route)
    assert spelled(problem, history) == {"a<=b-9", "b<=c-9"}
    [conflict] = find_conflicts(problem, derive_constraints(problem, history), lengths(0, 1, 2))
    assert round(conflict.weight * 1855) == 467
    assert len(conflict.loose) == 2
    assert tuned(problem, route, resolve=False)[0].objective == round(1388 / 1855, 6)
    assert tuned(problem, route)[0].objective == 1


def test_conflicts_come_heaviest_first_and_disjoint_scans_share_a_setting():
    problem = toy_problem("ABCD", ingresses="abcd", weight=[1, 2, 30, 40])
    offsets = [[2, 0, FAR, FAR], [8, 0, FAR, FAR], [FAR, FAR, 2, 0], [FAR, FAR, 8, 0]]
    route = shortest_path(offsets)
    constraints = derive_constraints(problem, polled(problem, route))
    conflicts = find_conflicts(problem, constraints, lengths(0, 1, 0, 1))
    assert [round(conflict.weight * 73) for conflict in conflicts] == [30, 1]
    first_scan = tuned(problem, route)[1][6]
    assert route(first_scan.lengths).landing.tolist() == [0, 1, 2, 3]


def test_an_isp_that_cuts_prepends_to_three():
    problem = toy_problem("AB")

    def route(setting):
        return shortest_path([[2, 0], [3, 0]])(np.minimum(setting, 3))

    plan = tuned(problem, route)[0]
    assert plan.objective == 1
    assert dict(plan.setting) == {"a": 0, "b": 2}
