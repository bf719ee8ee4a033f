import numpy as np

from anypro_nornir.optimize.model import fit
from anypro_nornir.optimize.promise import promise
from anypro_nornir.optimize.search.searcher import Appraisal
from anypro_nornir.optimize.surveys import Surveyor, unsureness
from tests.optimize.worlds import EIGHT, sampled, world


def test_a_survey_asks_more_than_a_random_setting_and_keeps_to_the_pins():
    net, problem = world(EIGHT, ingresses={"iad-174": {"pinned": 1}})
    model = fit(problem, sampled(net, problem, 2))
    surveyor = Surveyor(problem, np.random.default_rng(0))
    survey = surveyor.survey(model)
    spreads = [surveyor.spread(model.routing.hidden) for _ in range(20)]
    assert unsureness(model, survey) >= max(unsureness(model, each) for each in spreads)
    assert problem.allows(survey)


def appraised(score, doubt):
    return Appraisal(np.zeros(1, np.int16), score, score, doubt, np.zeros(0), 0.0)


def test_a_sure_gain_promises_more_than_a_doubtful_one_of_the_same_size():
    assert promise(appraised(0.33, 0.0), 0.3) > promise(appraised(0.33, 0.05), 0.3)


def test_where_no_gain_is_expected_doubt_is_the_only_promise():
    assert promise(appraised(0.29, 0.05), 0.3) > promise(appraised(0.29, 0.0), 0.3) == 0
