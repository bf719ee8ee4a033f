"""Changes to the live prefix, through the command line."""

import json

import pytest

from anypro_nornir import Plan, apply_plan, load_plan, load_site, rollback
from anypro_nornir.core.errors import InputError
from support.toy_site import ALL_ZERO, LIVE, command

GOOD = {"fra-1": 3}


def test_apply_twice_and_roll_back_twice(anypro, toy):
    plan = toy.plan(GOOD)
    assert f"fra-1: 0 → 3 prepends on {LIVE}" in anypro("apply", toy.file, plan).out
    assert toy.logged() == []
    anypro("apply", toy.file, plan, "--commit", "--ticket", "CHG-7")
    assert anypro("apply", toy.file, plan, "--commit").out == "No change.\n"
    anypro("rollback", toy.file)
    assert toy.in_force(LIVE) == ALL_ZERO | GOOD
    anypro("rollback", toy.file, "--commit")
    assert anypro("rollback", toy.file, "--commit").out == "No change.\n"
    assert [each["prepends"] for each in toy.logged()] == [ALL_ZERO | GOOD, ALL_ZERO]
    applied, undone = json.loads(anypro("history", toy.file, "--json").out)
    assert applied["ticket"] == "CHG-7"
    assert applied["source"] == str(plan)
    assert undone["kind"] == "rollback"
    assert f"fra-1: 3 → 0 on {LIVE}" in anypro("history", toy.file).out


def test_the_public_functions_do_the_same(toy):
    site, plan = load_site(toy.file), load_plan(toy.plan(GOOD))
    dry = apply_plan(None, site, plan)
    assert dry.changed is True
    assert dry.committed is False
    assert toy.logged() == []
    assert apply_plan(None, site, plan, commit=True).diff == dry.diff
    assert [rollback(None, site, commit=True).changed for _ in range(2)] == [True, False]
    with pytest.raises(InputError, match="20912"):
        apply_plan(None, site, Plan(ALL_ZERO | {"fra-1": 20912}), commit=True)


@pytest.mark.parametrize(
    "counts",
    [{"fra-1": count} for count in (20912, -1, 2.5, True, 4)]
    + [{"fra-9": 1}, dict.fromkeys(ALL_ZERO)],
)
def test_a_bad_plan_is_refused(anypro, toy, counts):
    result = anypro("apply", toy.file, toy.plan(counts), "--commit")
    assert result.code == 2
    assert toy.logged() == []
    assert "Traceback" not in result.err


def test_the_undo_plan_works_without_the_state_folder(anypro, toy_with_status):
    toy, start = toy_with_status, ALL_ZERO | {"sin-3": 1}
    toy.put("routers.json", {LIVE: start})
    for _ in range(2):
        anypro("apply", toy.file, toy.plan(GOOD), "--commit")
    toy.edit(state="elsewhere")
    anypro("apply", toy.file, toy.folder / "plan.undo.yaml", "--commit")
    assert toy.in_force(LIVE) == start


def test_a_reviewed_change_is_refused_once_its_commands_differ(anypro, toy):
    reviewed = toy.folder / "reviewed.yaml"
    assert anypro("diff", toy.file, toy.plan(GOOD), "--out", reviewed, "--exit-code").code == 1
    anypro("apply", toy.file, toy.plan({"sin-3": 1}, "other.yaml"), "--commit")
    result = anypro("apply", toy.file, reviewed, "--commit")
    assert result.code == 2
    assert "no longer those that were reviewed" in result.err
    anypro("rollback", toy.file, "--commit")
    assert anypro("apply", toy.file, reviewed, "--commit").code == 0
    assert anypro("diff", toy.file, reviewed, "--exit-code").code == 0


@pytest.mark.slow
def test_diff_shows_the_measured_shift_of_traffic_in_each_form(anypro, toy):
    anypro(*toy.tune("--commit", "--strategy", "paper"))
    arguments = ["diff", toy.file, toy.run / "plan.yaml"]
    assert "fra-1   66.7% →  33.3%" in anypro(*arguments).out
    assert "| fra-1 | 66.7% | 33.3% |" in anypro(*arguments, "--markdown").out
    assert json.loads(anypro(*arguments, "--json").out)["traffic"]["basis"] == "measured"


@pytest.mark.slow
def test_each_live_prefix_gets_the_planned_length_whatever_its_base(anypro, toy_with_status):
    toy, second = toy_with_status, "198.19.0.0/24"
    toy.edit(prefixes=toy.data["prefixes"] | {"live": [LIVE, second]})
    toy.put("bases.json", {LIVE: {"fra-1": 1}})
    plan = toy.plan({"fra-1": 2})
    plan.write_text(plan.read_text() + "bases: {fra-1: 1}\n")
    assert "(base 1, so 3 in all)" in anypro("apply", toy.file, plan, "--commit").out
    assert toy.in_force(LIVE)["fra-1"] == 2
    assert toy.in_force(second)["fra-1"] == 3
    assert "2 + base 1" in anypro("status", toy.file).out
    assert "above max_prepend 3" in anypro("apply", toy.file, toy.plan(GOOD), "--commit").err


def test_old_and_foreign_plans_draw_warnings(anypro, toy):
    plan = toy.plan(GOOD)
    plan.write_text(plan.read_text() + "created: 2020-01-01T00:00:00Z\nsite_digest: other\n")
    warnings = anypro("apply", toy.file, plan).err
    assert all(words in warnings for words in ("days old", "not measured", "another site file"))


@pytest.mark.parametrize(
    ("keys", "faults", "words"),
    [
        ({"pops": {"fra": {}, "iad": {"capacity": 15}, "sin": {}}}, [], "iad carries 20"),
        ({}, ["measure live", None, "half", "half"], "no longer reachable"),
        ({}, ["measure live", None, "fail", "fail", "fail"], "could not be measured"),
        ({"guards": {"health": command("health")}}, ["health live", None, "fail"], "health"),
    ],
)
def test_a_guard_that_trips_rolls_back(anypro, toy, keys, faults, words):
    toy.edit(notify=command("notify"), **keys)
    toy.fail(*faults or ["none"])
    result = anypro("apply", toy.file, toy.plan(GOOD), "--commit")
    assert result.code == 1
    assert words in result.err
    assert [each["prepends"] for each in toy.logged()] == [ALL_ZERO | GOOD, ALL_ZERO]
    assert [each["event"] for each in toy.logged("notified.log")] == ["start", "rollback", "finish"]
    assert anypro("rollback", toy.file, "--commit").out == "No change.\n"


def test_the_objective_guard_undoes_every_stage(anypro, toy):
    toy.edit(guards={"stages": 2, "max_objective_loss": 5})
    plan = toy.plan({"iad-2": 1, "sin-3": None})
    result = anypro("apply", toy.file, plan, "--commit")
    assert result.code == 1
    assert "stage 2 of 2: 203.0.113.0/24: match fell" in result.err
    assert [each["prepends"]["iad-2"] for each in toy.logged()] == [1, 1, 0]
    assert toy.in_force(LIVE) == ALL_ZERO
    assert anypro("apply", toy.file, plan, "--commit", "--no-guards").code == 0


def test_one_bad_measurement_does_not_roll_back(anypro, toy):
    toy.fail("measure live", None, "half")
    assert anypro("apply", toy.file, toy.plan(GOOD), "--commit").code == 0


def test_a_drain_survives_apply_and_rollback(anypro, toy):
    anypro("apply", toy.file, toy.plan({"fra-1": 1}), "--commit")
    anypro("drain", toy.file, "fra", "--commit")
    anypro("apply", toy.file, toy.plan({"fra-1": 2, "sin-3": 1}), "--commit")
    assert toy.in_force(LIVE) == {"fra-1": None, "iad-2": 0, "sin-3": 1}
    anypro("rollback", toy.file, "--commit")
    assert toy.in_force(LIVE) == ALL_ZERO | {"fra-1": None}
    assert json.loads(anypro("status", toy.file, "--json").out)["drained"] == ["fra-1"]
    assert anypro("drain", toy.file, "iad,sin", "--commit").code == 2
    anypro("undrain", toy.file, "fra", "--commit")
    assert toy.in_force(LIVE) == ALL_ZERO | {"fra-1": 1}


@pytest.mark.slow
def test_a_drain_says_where_the_load_goes_and_which_peers_remain(anypro, toy):
    toy.edit(ingresses=[*toy.data["ingresses"], {"name": "ix", "pop": "fra", "kind": "peer"}])
    anypro(*toy.tune("--commit"))
    result = anypro("drain", toy.file, "fra")
    assert "fra-1   66.7% →   0.0%" in result.out
    assert "ix still attracts" in result.err


@pytest.mark.slow
def test_verify_names_drift_in_routers_and_in_clients(anypro, toy_with_status):
    toy, metrics = toy_with_status, toy_with_status.folder / "anypro.prom"
    toy.edit(notify=command("notify"))
    anypro(*toy.tune("--commit", "--strategy", "paper"))
    arguments = [toy.file, toy.run / "plan.yaml"]
    anypro("apply", *arguments, "--commit")
    assert anypro("verify", *arguments, "--metrics", metrics).code == 0
    assert f'anypro_drift{{prefix="{LIVE}"}} 0' in metrics.read_text()
    toy.put("routers.json", {})
    result = anypro("verify", *arguments, "--metrics", metrics)
    assert result.code == 1
    assert "found 0" in result.out
    assert "33.3% of the weight lands elsewhere: 198.18.0.2 iad-2 → fra-1" in result.out
    assert f'anypro_drift{{prefix="{LIVE}"}} 1' in metrics.read_text()
    assert toy.logged("notified.log")[-1]["event"] == "drift"
    toy.fail("status live", "fail")
    assert anypro("verify", *arguments, "--metrics", metrics).code == 3
    assert f'anypro_verify_success{{prefix="{LIVE}"}} 0' in metrics.read_text()


def test_measure_and_check(anypro, toy):
    assert anypro("measure", toy.file).out.splitlines()[1].startswith("198.18.0.1,fra-1,1")
    measured = json.loads(anypro("measure", toy.file, "--prefix", "live", "--json").out)
    assert measured["load"] == {"fra-1": 40, "iad-2": 10, "sin-3": 10}
    assert "60 clients" in anypro("check", toy.file, "--online").out
    toy.fail("measure", "fail", "fail", "fail")
    result = anypro("check", toy.file, "--online")
    assert result.code == 1
    assert "it broke" in result.out


@pytest.mark.slow
def test_verify_measures_again_before_it_reports_drift(anypro, toy):
    anypro(*toy.tune("--commit"))
    anypro("apply", toy.file, toy.run / "plan.yaml", "--commit")
    toy.fail("measure live", "half")
    assert anypro("verify", toy.file, toy.run / "plan.yaml").code == 0


def test_no_guard_takes_an_undo_plan_back(anypro, toy):
    toy.edit(guards={"max_objective_loss": 1})
    assert anypro("apply", toy.file, toy.plan(GOOD), "--commit").code == 0
    assert anypro("apply", toy.file, toy.folder / "plan.undo.yaml", "--commit").code == 0
    assert toy.in_force(LIVE) == ALL_ZERO


def test_a_drain_is_kept_for_each_prefix_when_site_files_share_one(anypro, toy):
    both, second = toy.data["prefixes"] | {"live": [LIVE, "198.19.0.0/24"]}, toy.data["prefixes"]
    for prefixes, action in ((both, "drain"), (second, "undrain"), (both, "undrain")):
        toy.edit(prefixes=prefixes)
        anypro(action, toy.file, "fra", "--commit")
    assert toy.in_force(LIVE) == ALL_ZERO
    assert toy.in_force("198.19.0.0/24") == ALL_ZERO


def test_with_no_live_back_end_a_campaign_runs_but_nothing_changes_live(anypro, toy):
    toy.edit(announce={"test": toy.data["announce"]})
    assert "for the live prefix; taking it as all 0" in anypro(*toy.tune()).err
    plan = toy.plan(GOOD)
    for words in (["apply", plan], ["verify", plan], ["rollback"], ["drain", "fra"]):
        result = anypro(words[0], toy.file, *words[1:])
        assert result.code == 2
        assert "no `announce` for the live prefix" in result.err
