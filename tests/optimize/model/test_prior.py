import numpy as np

from anypro_nornir.optimize.model.prior import Prior
from anypro_nornir.optimize.model.routing import NEAR_HOPS

OPEN, CLOSED, UNTRIED = 0, 1, 3


def test_an_upstream_that_hides_its_routes_does_not_hide_those_of_an_open_one():
    prior = Prior(is_peer=np.zeros(4, bool), regions=1)
    counts = prior.blank_counts()
    counts.exactly[OPEN, :UNTRIED, 3] = 500
    counts.beyond[CLOSED, :, NEAR_HOPS] = 2000
    prior.learn(counts)
    has_route = 1 - prior.tables().by_choice[:, UNTRIED, NEAR_HOPS]
    assert has_route[OPEN] > 0.3
    assert has_route[CLOSED] < 0.01
