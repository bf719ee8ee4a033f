"""What a plan does to RTTs: ties, warnings, and `limits.max_rtt_loss`."""

from dataclasses import replace

import numpy as np
import pytest

from anypro_nornir import load_plan
from anypro_nornir.formats.plan import save_plan
from anypro_nornir.optimize.solve import solve
from anypro_nornir.optimize.verdict import closing_rounds, judge
from anypro_nornir.report.campaign import plan_text
from tests.optimize.toy import seen, toy_problem

DESIRED = "ABBB" * 5
# The first client of each four is far from B. It is the last to go there.
TODAY = seen([0, 0], "aaaa" * 5, [10, 50, 50, 50] * 5)
HALF = seen([1, 0], "aaab" * 5, [10, 50, 50, 40] * 5)
ALL = seen([2, 0], "bbbb" * 5, [80, 40, 40, 40] * 5)
HISTORY = [TODAY, HALF, ALL]


def limited(percent):
    return toy_problem(DESIRED, site={"limits": {"max_rtt_loss": percent}, "max_prepend": 2})


def test_of_two_equal_settings_the_faster_is_taken_though_it_changes_more():
    faster = seen([3, 1], "bbbb" * 5, [70, 40, 40, 40] * 5)
    assert judge(toy_problem(DESIRED), [TODAY, ALL, faster]).plan.setting == {"a": 3, "b": 1}


def test_a_faster_setting_that_the_winner_falls_back_to_is_confirmed_and_taken():
    problem, fallen = toy_problem(DESIRED), seen([2, 0], "bbba" * 5, [80, 40, 40, 50] * 5)
    lucky = replace(ALL, trust=0.3)
    history = [TODAY, HALF, lucky, *(replace(each, closing=True) for each in (fallen, TODAY))]
    assert judge(problem, history).plan.objective == 0.5
    assert [each.tolist() for each in closing_rounds(problem, history)] == [[1, 0]]
    history.append(replace(HALF, closing=True))
    assert judge(problem, history).plan.setting["a"] == 1


def test_a_slower_plan_says_so_in_its_first_lines_and_names_one_that_is_not(tmp_path):
    plan = judge(toy_problem(DESIRED), HISTORY).plan
    save_plan(plan, tmp_path / "plan.yaml")
    lines = (tmp_path / "plan.yaml").read_text().splitlines()
    assert lines[0].startswith("# This plan makes users slower: mean RTT rises from 40.0 to 50.0")
    assert lines[2].startswith("# The best measured setting that does not is a=1")
    assert plan_text(plan).splitlines()[1:3] == plan.warnings
    assert load_plan(tmp_path / "plan.yaml") == plan


def test_a_worse_tail_is_told_though_the_mean_is_better():
    tail = seen([2, 0], "bbbb" * 5, [60, 20, 20, 20] * 5)
    assert judge(toy_problem(DESIRED), [TODAY, tail]).plan.warnings == [
        "This plan makes users slower: 90th-percentile RTT rises from 50.0 to 60.0 ms.",
        "The best measured setting that does not is the present one.",
    ]


def test_a_faster_plan_has_no_warning():
    assert judge(toy_problem(DESIRED), [TODAY, HALF]).plan.warnings == []


@pytest.mark.parametrize(("percent", "count"), [(0, 1), (24, 1), (25, 2)])
def test_max_rtt_loss_is_in_percent_of_the_mean(percent, count):
    assert judge(limited(percent), HISTORY).plan.setting["a"] == count


def test_max_rtt_loss_holds_nothing_back_where_nothing_is_timed():
    history = [seen(each.lengths, each.landing()) for each in HISTORY]
    assert judge(limited(0), history).plan.setting["a"] == 2


@pytest.mark.slow
@pytest.mark.parametrize(("percent", "difference", "warnings"), [(0, 1, 0), (None, 2, 2)])
def test_solve_keeps_the_limit_or_warns_once(percent, difference, warnings):
    plan = solve(limited(percent), HISTORY)
    assert np.subtract(*plan.setting.values()) == difference
    assert len(plan.warnings) == warnings


def test_a_warning_cannot_add_keys_to_the_plan_s_file(tmp_path):
    path = tmp_path / "plan.yaml"
    path.write_text('prepends: {a: 1}\nevidence: {warnings: ["x\\nstatus: measured\\u2028y\\0"]}\n')
    save_plan(load_plan(path), path)
    assert load_plan(path).status is None
