"""Samples of a small Internet, in which parts of the world are asleep."""

from dataclasses import replace

import numpy as np
import pytest

from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.optimize.absence import quiet_pops
from anypro_nornir.optimize.compare import Comparison
from anypro_nornir.optimize.model import fit
from anypro_nornir.optimize.score import Scorer, observed
from anypro_nornir.optimize.verdict import judge
from tests.optimize import worlds


@pytest.fixture(scope="module")
def world():
    return worlds.world(worlds.EIGHT, clients=4000)


def sample(world, lengths, noon_at, *, night=0.1):
    """The true catchment of those who are awake, with the sun over a longitude."""
    net, problem = world
    is_day = np.cos(np.radians(problem.clients.lon - noon_at)) > 0
    seen = np.random.default_rng(noon_at + 180).random(len(is_day)) < np.where(is_day, 0.8, night)
    return only(worlds.truth(net, problem, lengths), seen)


def only(catchment, seen):
    return Catchment(np.where(seen, catchment.landing, SILENT).astype(np.int16), covered=seen)


def history_of(world, count):
    settings = [world[1].today, *worlds.random_lengths(world[1], count)]
    return [observed(each, sample(world, each, 70 * at)) for at, each in enumerate(settings)]


@pytest.mark.parametrize("night", [0.1, 0])
def test_the_time_of_day_is_no_gain_and_no_loss_of_clients(world, night):
    problem = world[1]
    east, west = (sample(world, problem.today, noon, night=night) for noon in (60, -100))
    compared = Comparison(problem, east, west)
    assert compared.gain == 0
    assert compared.cut_off == 0


def test_a_setting_that_moves_nobody_is_not_recommended(world):
    problem = world[1]
    history = [
        observed(problem.today + np.int16(at), sample(world, problem.today, 90 * at))
        for at in range(4)
    ]
    assert judge(problem, history).plan.setting == problem.baseline


def test_scores_and_loads_are_those_of_all_clients(world):
    net, problem = world
    scorer, total = Scorer(problem, history_of(world, 6)), problem.clients.weight.sum()
    for lengths in scorer.settings:
        score = scorer.score(lengths)
        assert score.objective == pytest.approx(
            worlds.true_objective(net, problem, lengths), abs=0.03
        )
        assert score.load.sum() == pytest.approx(total)


def test_the_model_learns_from_samples_that_name_only_the_pop(world):
    net, problem = world
    site, pop_of = problem.site, problem.site.landing_pops()
    as_pop = np.append(len(site.ingresses) + pop_of, SILENT).astype(np.int16)
    history = [
        observed(each.lengths, replace(each.catchment(), landing=as_pop[each.landing()]))
        for each in history_of(world, 14)
    ]
    model = fit(problem, history)
    right = [
        pop_of[model.predict(each).landing] == pop_of[worlds.truth(net, problem, each).landing]
        for each in worlds.random_lengths(problem, 5, seed=1)
    ]
    assert np.mean(right) > 0.8


def test_a_pop_whose_log_is_lost_is_told_from_one_that_a_setting_has_emptied(world):
    problem = world[1]
    before = sample(world, problem.today, 0)
    at_fra = np.array([each.pop == "fra" for each in problem.site.ingresses])
    after = sample(world, problem.today, 20)
    lost = only(after, after.covered & ~at_fra[after.landing])
    emptied = sample(world, np.where(at_fra, -1, 0).astype(np.int16), 20)
    assert list(quiet_pops(problem, before, lost)) == ["fra"]
    assert quiet_pops(problem, before, emptied) == {}


def test_a_network_that_vanishes_among_busy_neighbours_is_unreachable(world):
    problem = world[1]
    networks = (np.arange(len(problem.clients)) % 4 + 64500).astype(np.uint32)
    problem = replace(problem, clients=replace(problem.clients, asn=networks))
    before, after = sample(world, problem.today, 0), sample(world, problem.today, 10)
    compared = Comparison(problem, before, only(after, after.covered & (networks != 64500)))
    assert compared.cut_off == pytest.approx(0.25, abs=0.1)
