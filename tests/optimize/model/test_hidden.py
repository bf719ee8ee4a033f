from dataclasses import replace

import numpy as np
import pytest

from anypro_nornir.optimize.model import fit
from anypro_nornir.optimize.model.hidden import exit_odds, likeliest_view
from anypro_nornir.optimize.model.routing import UNCUT
from anypro_nornir.optimize.solve import solve
from tests.optimize.toy import seen, toy_problem
from tests.optimize.worlds import brute_force, sampled, true_objective, world


def view_of(lengths, load):
    load = np.array(load, float)
    nearby = np.broadcast_to(load.mean(axis=1, keepdims=True), load.shape)
    return likeliest_view(np.array(lengths, np.int16), exit_odds(load, nearby), doubt=1.0)


@pytest.mark.parametrize("seed", range(12))
def test_hidden_hops_are_found_from_the_loads_in_spite_of_strays(seed):
    random = np.random.default_rng(seed)
    hidden = random.integers(4, size=7)
    lengths = 3 - hidden + random.integers(2, size=(16, 7)) + random.integers(4, size=(16, 1))
    exits = lengths + hidden == (lengths + hidden).min(axis=1, keepdims=True)
    view = view_of(lengths, np.where(exits, 1000, random.integers(8, size=exits.shape)))
    assert view.hidden.tolist() == (hidden - hidden.min()).tolist()
    assert view.ceiling == UNCUT


def test_an_ingress_that_stays_empty_gets_the_fewest_hops_that_explain_it():
    assert view_of([[0, 0], [1, 0]], [[900, 0], [900, 0]]).hidden.tolist() == [0, 2]


def test_a_transit_with_hardly_any_clients_shows_no_hidden_hops():
    assert view_of([[0, 0]], [[5, 0]]).hidden.tolist() == [0, 0]


def test_hidden_hops_come_on_top_of_a_ceiling():
    lengths = [[0, 0], [1, 0], [2, 0], [3, 2], [9, 2], [7, 2], [9, 5]]
    load = [[900, 0], [450, 450], [0, 900], [450, 450], [450, 450], [450, 450], [900, 0]]
    view = view_of(lengths, load)
    assert view.hidden.tolist() == [0, 1]
    assert view.ceiling == 3


def test_an_exit_that_nobody_prefers_gets_no_hidden_hop_however_often_it_is_empty():
    ingresses = [{"name": name, "pop": name.upper(), "transit_asn": 1299} for name in "abc"]
    problem = toy_problem("ABC" * 500, ingresses=ingresses)
    history = [seen((1, 1, 0), "ccc" * 500), *(seen((n, n, n), "aba" * 500) for n in range(9))]
    routing = fit(problem, history).routing
    assert routing.provider.tolist() == [0, 0, 0]
    assert routing.hidden.tolist() == [0, 0, 0]


def test_the_model_predicts_with_the_hidden_hops():
    ingresses = [{"name": name, "pop": name.upper(), "transit_asn": 1299} for name in "ab"]
    problem = toy_problem("AB" * 500, ingresses=ingresses)
    history = [seen((0, 0), "aa" * 500), seen((2, 0), "ab" * 500), seen((3, 0), "bb" * 500)]
    model = fit(problem, history)
    assert model.predict(np.array([6, 4], np.int16)).landing[:2].tolist() == [0, 1]
    assert model.predict(np.array([5, 4], np.int16)).landing[:2].tolist() == [0, 0]


@pytest.mark.slow
def test_solve_makes_up_for_prepends_that_nobody_told_it_of():
    net, problem = world(bases={"lhr-1299": 1})
    problem = replace(problem, bases={})
    plan = solve(problem, sampled(net, problem, 20))
    reached = true_objective(net, problem, problem.lengths(plan.setting))
    assert reached == pytest.approx(brute_force(net, problem), abs=0.01)
