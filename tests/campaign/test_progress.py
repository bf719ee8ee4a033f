"""What a campaign tells a progress callback."""

from anypro_nornir import tune, validate
from anypro_nornir.campaign.pace import Pace


def test_tune_tells_the_settings_done_and_the_best_so_far(toy):
    told = []
    tune(None, toy.file, toy.run, strategy="paper", commit=True, progress=told.append)
    tries = [each for each in told if each.doing == "trying settings"]
    assert [each.done for each in tries] == list(range(len(tries)))
    assert all(each.done < each.planned for each in tries)
    assert [each.best for each in told[:2]] == ["", "match 66.7%"]
    assert told[-1].best == "match 66.7% → 100.0%"
    assert told[-1].done == told[-1].planned


def test_validate_counts_its_settings(toy):
    told = []
    tune(None, toy.file, toy.run, strategy="preliminary", budget=4, commit=True)
    validate(None, toy.file, toy.run, random=0, again=2, commit=True, progress=told.append)
    assert [(each.done, each.planned) for each in told] == [(0, 2), (1, 2)]


def test_quick_first_rounds_and_one_slow_one_give_no_estimate(fake_clock):
    pace, estimates = Pace(), []
    for seconds in (0.1, 0.1, 0.1, 0.1, 0.1, 40, 2, 2, 2):
        pace.begin_round()
        estimates.append(pace.left_s(10, round_s=0.1))
        fake_clock.moment += seconds
    assert estimates == [None] * 7 + [20, 20]


def test_rounds_that_mostly_wait_have_an_estimate_from_the_start():
    assert Pace().left_s(6, round_s=600) == 3600
