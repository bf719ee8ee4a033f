"""The steps of `tune --live`, against the truth of a small Internet."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.operations import Guards
from anypro_nornir.optimize.score import observed
from anypro_nornir.optimize.steps.strategy import Cautious
from anypro_nornir.optimize.steps.trail import Trail
from tests.optimize import worlds


def climb(net, problem, steps):
    """The history, and each step as the setting that it left and the one that it tried."""
    history, taken = [worlds.observe(net, problem, problem.today)], []
    strategy = Cautious(problem)
    while len(taken) < steps and (batch := strategy.propose(history, width=1, room=None)):
        taken.append((Trail(problem, history).foothold, batch[0]))
        history.append(worlds.observe(net, problem, batch[0]))
    return Trail(problem, history), taken


@pytest.mark.slow
def test_it_gains_in_steps_that_move_little_and_never_falls_far():
    net, problem = worlds.world((), site={"max_prepend": 5})
    trail, taken = climb(net, problem, 6)
    assert trail.scorer.gain(trail.foothold) > 0.02
    assert max(trail.moved(*step) for step in taken) <= 0.2
    assert min(trail.scorer.gain(tried) for _, tried in taken) >= -0.02


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["pinned", "max changes", "chosen PoPs", "PoP capacity"])
def test_it_stands_within_the_limits(limit):
    arguments = worlds.LIMITS[limit]
    site = {**arguments.get("site", {}), "guards": {"max_move": 60}}
    net, problem = worlds.world(**arguments | {"site": site})
    trail, taken = climb(net, problem, 5)
    assert taken
    assert all(problem.allows(tried) for _, tried in taken)
    assert worlds.keeps_limits(net, problem, trail.foothold)


def test_a_far_setting_is_reached_by_way_of_those_between():
    problem = worlds.world()[1]
    site = problem.site.model_copy(update={"guards": Guards(max_move=30)})
    clients = replace(problem.clients, weight=np.ones(len(problem.clients)))
    problem = replace(problem, site=site, clients=clients)
    # With each prepend, another quarter of the clients reaches its desired PoP.
    wanted = problem.desires.table[problem.desires.kind, :4]
    quarter = np.arange(len(clients)) % 4
    history = [
        observed(
            np.full(4, count, np.int16),
            Catchment(
                np.where(quarter < count, wanted.argmax(1), wanted.argmin(1)).astype(np.int16)
            ),
        )
        for count in range(4)
    ]
    trail = Trail(problem, history)
    route = trail.route(problem.today, trail.foothold)
    assert [each[0] for each in route] == [1, 2, 3]
    assert all(trail.moved(*hop) <= 0.3 for hop in pairwise(route))
