import numpy as np
import pytest

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import OFF
from anypro_nornir.core.problem import Scope
from anypro_nornir.optimize.compare import Comparison
from anypro_nornir.optimize.objective import CUT_OFF_RTT_MS, load_shares
from anypro_nornir.optimize.score import Scorer
from tests.optimize.toy import catchment, lengths, seen, toy_problem


def lossy(landing, rate, seed):
    landing = np.array(landing)
    landing[np.random.default_rng(seed).random(len(landing)) < rate] = SILENT
    return landing


def test_match_is_weighted_over_the_clients_ever_heard():
    problem = toy_problem("AABB", weight=[1, 2, 3, 100])
    scorer = Scorer(problem, [seen([0, 0], "aba."), seen([0, 1], "bbbb", source="earlier")])
    assert scorer.score(problem.today).objective == pytest.approx(1 / 6)
    assert scorer.score(problem.today).load.tolist() == [4, 2, 0, 0]


def test_a_stray_loss_is_filled_in_from_the_group():
    problem = toy_problem("B" * 20)
    scorer = Scorer(problem, [seen([0, 0], "a" * 20), seen([1, 0], "b" * 19 + ".")])
    assert scorer.score(lengths(1, 0)).objective == 1


def test_a_withdrawal_gets_no_benefit_of_the_doubt_where_nothing_else_is_lost():
    problem = toy_problem("B" * 20)
    scorer = Scorer(problem, [seen([0, 0], "a" * 20), seen([OFF, 0], "b" * 19 + ".")])
    assert scorer.score(lengths(OFF, 0)).objective == pytest.approx(0.95)


@pytest.mark.parametrize("hole", [300, 2000, 9000])
def test_a_black_hole_inside_a_lossy_group_counts_as_missed(hole):
    problem = toy_problem("B" * 10_000)
    after = lossy([SILENT] * hole + [1] * (10_000 - hole), 0.02, 1)
    scorer = Scorer(problem, [seen([0, 0], lossy([0] * 10_000, 0.02, 0)), seen([9, 0], after)])
    assert scorer.score(lengths(9, 0)).objective == pytest.approx(1 - hole / 10_000, abs=0.02)
    assert scorer.score(lengths(9, 0)).cut_off == pytest.approx(hole / 10_000, abs=0.02)
    assert scorer.score(problem.today).cut_off == 0


def test_one_small_network_cut_off_is_found_by_its_asn():
    problem = toy_problem("B" * 10_000, asn=np.arange(10_000) // 10 + 1)
    after = seen([9, 0], lossy([SILENT] * 10 + [1] * 9990, 0.02, 1))
    scorer = Scorer(problem, [seen([0, 0], lossy([0] * 10_000, 0.02, 0)), after])
    assert sorted(scorer.cut_off(after)) == np.flatnonzero(scorer.population[:10]).tolist()


def test_loss_is_shared_fairly_when_a_group_splits():
    problem = toy_problem("B" * 50_000)
    after = seen([1, 0], lossy([0] * 20_000 + [1] * 30_000, 0.03, 1))
    score = Scorer(problem, [seen([0, 0], lossy([0] * 50_000, 0.03, 0)), after]).score(
        after.lengths
    )
    assert score.objective == pytest.approx(0.6, abs=0.002)
    assert score.cut_off == 0


def test_a_lossy_baseline_does_not_make_a_change_look_good():
    problem = toy_problem("A" * 5000)
    history = [seen([n, 0], lossy([0] * 5000, 0.01 if n else 0.2, n)) for n in range(4)]
    assert Scorer(problem, history).gain(lengths(1, 0)) == 0


@pytest.mark.parametrize(("metric", "value"), [("mean_rtt", 30), ("p50_rtt", 30), ("p25_rtt", 20)])
def test_rtt_objectives(metric, value):
    problem = toy_problem("AAAA", site={"objective": metric}, weight=[1, 2, 3, 4])
    scorer = Scorer(problem, [seen([0, 0], "aaab", [10, 20, 30, 40])])
    assert scorer.score(problem.today).objective == pytest.approx(value)


def test_cutting_off_the_slow_clients_does_not_improve_rtt():
    problem = toy_problem("A" * 40, site={"objective": "mean_rtt"})
    before = seen([0, 0], "a" * 30 + "b" * 10, [10] * 30 + [300] * 10)
    after = seen([0, 9], "a" * 30 + "." * 10, [10] * 30 + [np.nan] * 10)
    score = Scorer(problem, [before, after]).score(lengths(0, 9))
    assert score.objective == pytest.approx((30 * 10 + 10 * CUT_OFF_RTT_MS) / 40)


def test_a_lost_rtt_comes_from_a_group_mate():
    problem = toy_problem("A" * 5)
    after = seen([0, 1], "ab.ab", [10, 70, np.nan, 12, 90])
    filled = Scorer(problem, [seen([0, 0], "abbab"), after]).filled(after)
    assert filled.rtt_ms.tolist() == [10, 70, 70, 12, 90]


@pytest.mark.parametrize("rtt_ms", [None, [np.nan, np.nan]])
def test_an_rtt_objective_needs_rtts(rtt_ms):
    problem = toy_problem("AA", site={"objective": "p90_rtt"})
    with pytest.raises(InputError, match="needs RTTs"):
        Scorer(problem, [seen([0, 0], "ab", rtt_ms)]).score(problem.today)


def test_a_scope_narrows_the_objective_and_not_the_loads():
    scope = Scope(clients=Selector.parse("SG"))
    problem = toy_problem("AAA", country=["SG", "DE", "DE"], scope=scope)
    score = Scorer(problem, [seen([0, 0], "abb")]).score(problem.today)
    assert score.objective == 1
    assert score.load.sum() == 3


def test_landings_known_only_by_pop():
    problem = toy_problem("AABB")
    score = Scorer(problem, [seen([0, 0], [2, 3, 3, 3])]).score(problem.today)
    assert score.objective == 0.75
    assert load_shares(problem.site, score.load) == {"A": 0.25, "B": 0.75}


def test_comparing_two_catchments():
    problem = toy_problem("B" * 3000, site={"pops": {"A": {}, "B": {"capacity": 1500}}})
    before = catchment(lossy([0] * 2000 + [1] * 1000, 0.02, 0))
    same = Comparison(problem, before, catchment(lossy([0] * 2000 + [1] * 1000, 0.02, 1)))
    assert same.cut_off == 0
    assert same.moved == 0
    assert same.gain == 0
    assert same.over_capacity == []
    after = catchment(lossy([SILENT] * 600 + [1] * 2400, 0.02, 1))
    changed = Comparison(problem, before, after)
    assert changed.cut_off == pytest.approx(0.2, abs=0.015)
    assert changed.gain == pytest.approx(1400 / 3000, abs=0.015)
    assert changed.noise < 0.01
    assert changed.over_capacity[0].startswith("PoP B takes 2")


def test_a_catchment_gone_silent_is_wholly_cut_off():
    problem = toy_problem("B" * 50)
    assert Comparison(problem, catchment("a" * 50), catchment("." * 50)).cut_off == 1
