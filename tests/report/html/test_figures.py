"""The report's figures, against counts made straight from a noise-free Internet."""

import json
import re

import numpy as np
import pytest

from anypro_nornir.report.html import breakdown, what_if
from anypro_nornir.report.html.charts import Axis, progress, rtt_chart
from anypro_nornir.report.html.flows import flows
from anypro_nornir.report.html.land import land_grid
from anypro_nornir.report.html.load import pop_loads
from anypro_nornir.report.html.reach import reach
from anypro_nornir.report.html.runs import report_run
from anypro_nornir.report.html.wording import percent, rtt_change
from tests.report.html.worlds import make_world


@pytest.mark.slow
def test_winners_and_losers(case):
    was, now = case.met(case.before.landing), case.met(case.after.landing)
    summary = case.report.summary
    assert summary.worse == pytest.approx(case.share[was & ~now].sum())
    assert summary.worse > 0
    assert summary.better == pytest.approx(case.share[now & ~was].sum())
    table = breakdown.break_down(case.review, "country")
    for row in table.rows:
        there = case.world.clients.country == row.country.encode()
        expected = [np.average(met[there], weights=case.share[there]) for met in (was, now)]
        assert [row.before, row.after] == pytest.approx(expected)
    assert sum(row.effect for row in table.rows) == pytest.approx(case.review.gain)
    assert table.rows[: len(table.losers)] == table.losers


def test_flows_account_for_every_change_of_load(case):
    moves, total = flows(case.review), case.world.clients.weight.sum()
    for load in pop_loads(case.review):
        assert load.after == case.world.clients.weight[case.pops(case.after) == load.name].sum()
        net = sum(f.share * ((f.target == load.name) - (f.source == load.name)) for f in moves)
        assert net == pytest.approx((load.after - load.before) / total)


def test_rtt_percentiles(case):
    weight = case.world.clients.weight
    expected = np.quantile(case.after.rtt_ms, 0.9, weights=weight, method="inverted_cdf")
    assert rtt_chart(case.review).after.figures["p90"] == pytest.approx(expected, rel=0.01)


def test_the_split_and_the_stuck(case):
    review = case.review
    seen = [case.truth(review.problem.setting(s)) for s in review.scorer.settings]
    static = np.all([case.pops(each) == case.pops(seen[0]) for each in seen], axis=0)
    reached = np.any([case.met(each.landing) for each in seen], axis=0)
    split = reach(review)
    shown = split.static_desired, split.dynamic_desired, split.dynamic_undesired
    parts = static & reached, ~static & reached, ~static & ~reached
    # Grouping takes a few lone clients for flappers.
    assert shown == pytest.approx([case.share[part].sum() for part in parts], abs=0.02)
    assert sum(shown) + split.static_undesired == pytest.approx(1)
    assert 0 < split.stuck_share <= split.static_undesired + split.dynamic_undesired
    shares = [row.share for row in split.stuck]
    assert shares == sorted(shares, reverse=True)
    assert all(row.wants not in row.lands_after for row in split.stuck)


def test_progress_ends_on_the_best_measurement(case):
    chart = progress(case.review)
    assert [each.role for each in chart.experiments if each.role] == ["baseline", "plan"]
    assert chart.best[-1] == (13, max(each.objective for each in chart.experiments))


@pytest.mark.slow
def test_a_diff_for_another_plan_is_never_shown(case, tmp_path):
    world, output = case.world, tmp_path / "report.html"
    assert "no line 0" in case.path.read_text()
    other = world.write_plan({world.site.transits[0].name: 8})
    report_run(world.site, world.folder, plan_file=other, output=output)
    assert "no line 0" not in output.read_text()
    assert "holds no router diff" in output.read_text()


def test_the_command_names_what_a_plan_breaks(anypro, tmp_path):
    world = make_world(tmp_path, settings=2, site={"limits": {"max_changes": 1}})
    plan = world.write_plan(dict.fromkeys(each.name for each in world.site.transits))
    outcome = anypro("report", *world.arguments, "--plan", plan, "--json")
    data = json.loads(outcome.out)
    assert outcome.code == 0
    assert data["status"] == "predicted"
    assert data["objective"] == 0
    page = (tmp_path / "report.html").read_text()
    for words in "max_changes is 1", "100.0% of the traffic has no route":
        assert words in outcome.err
        assert words in page


def test_the_command_refuses_what_is_not_a_run(anypro, case, tmp_path):
    outcome = anypro("report", case.world.arguments[0], "--run", tmp_path)
    assert outcome.code == 2
    assert list(tmp_path.iterdir()) == []
    assert "not a run folder" in outcome.err


def test_thinning_keeps_the_total_and_the_heavy():
    weight = np.array([1.0] * 1000 + [1000.0])
    chosen, thinned = what_if._thinned(weight, 100)
    assert len(chosen) == 51
    assert chosen[-1] == 1000
    assert thinned[-1] == 1000
    assert thinned.sum() == 2000


def test_land_is_where_it_should_be():
    land = land_grid(-180, 90, 2, 90, 180)
    at = lambda lat, lon: land[(90 - lat) // 2, (lon + 180) // 2]  # noqa: E731
    assert at(50, 8)
    assert at(-25, 140)
    assert at(40, -100)
    assert not (at(30, -40) or at(-30, 80) or at(35, -150))


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0.31, 0.58), (0, 2431), (5, 5)])
def test_an_axis_covers_its_range(low, high):
    axis = Axis.covering(low, high, 0, 100, finest=0.01)
    assert 0 <= axis.at(low) <= axis.at(high) <= 100
    assert 2 <= len(axis.ticks) <= 10


def test_small_figures_keep_their_meaning():
    assert percent(0) == "0.0%"
    assert percent(0.0001) == "<0.1%"
    assert rtt_change(-0.01) == "0.0 ms"
    assert rtt_change(-2) == "−2.0 ms"


def test_the_models_errors_do_not_show_as_moves(tmp_path):
    world = make_world(tmp_path, size="small", clients=1000, settings=4)
    longer = world.write_plan({each.name: 1 for each in world.site.transits})
    report = report_run(world.site, tmp_path, plan_file=longer)
    review = report.review
    assert (review.before.catchment.landing != review.after.catchment.landing).any()
    assert report.summary.moved == 0
    assert report.summary.worse == 0
    assert flows(review) == []


@pytest.mark.slow
def test_a_plan_is_judged_in_the_scope_that_it_was_solved_for(anypro, tmp_path):
    world = make_world(tmp_path, settings=4, peers=True, pops=("fra", "sin", "bom"))
    solved = anypro("solve", *world.arguments, "--without", "sin", "--clients", "IN,DE", "--json")
    report = report_run(world.site, tmp_path)
    assert [each for each in report.summary.warnings if "users slower" not in each] == []
    assert report.review.after.objective == pytest.approx(
        json.loads(solved.out)["objective"], abs=1e-6
    )
    assert [each.after for each in pop_loads(report.review) if each.name == "sin"] == [0]


@pytest.mark.slow
def test_a_run_whose_clients_have_changed_names_none_of_them(tmp_path):
    world = make_world(tmp_path, settings=2)
    with (tmp_path / "clients.csv").open("a") as clients:
        clients.write("192.0.2.77,1,IS,64999,64,-21\n")
    page = report_run(world.site, tmp_path).path.read_text()
    assert "1 client(s) were added." in page
    assert "192.0.2.77" not in page
    assert re.search("AS64999.*no traffic measured", page)
