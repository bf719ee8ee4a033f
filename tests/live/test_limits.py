"""The gate for pull requests: `diff --against`, edited plans, and the site's limits."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from anypro_nornir import diff, load_plan, tune
from support.toy_site import ALL_ZERO, LIVE, ToySite

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def tuned_folder(tmp_path_factory):
    """Its plan is fra-1=3, which takes the load from 40, 10 and 10 to 20 at each."""
    toy = ToySite(tmp_path_factory.mktemp("tuned"), status=True)
    rows = [f"198.18.0.{n + 1},{('fra,DE', 'iad,US', 'sin,SG')[n % 3]}\n" for n in range(60)]
    (toy.folder / "clients.csv").write_text("".join(["ip,desired,country\n", *rows]))
    tune(None, toy.file, toy.run, strategy="preliminary", commit=True)
    return toy.folder


@pytest.fixture
def tuned(tuned_folder, tmp_path):
    toy = ToySite(tmp_path, status=True)
    shutil.copytree(tuned_folder / "run", toy.run)
    shutil.copy(tuned_folder / "clients.csv", tmp_path)
    shutil.copy(toy.run / "plan.yaml", tmp_path / "new.yaml")
    toy.plan({}, "old.yaml")
    return toy


def against(anypro, toy, *more, new="new.yaml", old="old.yaml"):
    return anypro("diff", toy.file, toy.folder / new, "--against", toy.folder / old, *more)


def edit(path, section="prepends", **counts):
    data = yaml.safe_load(path.read_text())
    data[section] |= {name.replace("_", "-"): count for name, count in counts.items()}
    path.write_text(yaml.safe_dump(data))


def with_keys(toy, **by_ingress):
    toy.edit(ingresses=[each | by_ingress.get(each["pop"], {}) for each in toy.data["ingresses"]])


def test_two_plans_are_compared_without_any_back_end(anypro, tuned):
    tuned.edit(announce={"nornir": "absent.yaml"}, measure={})
    outcome = against(anypro, tuned)
    assert outcome.code == 0
    assert f"fra-1: 0 → 3 prepends on {LIVE}" in outcome.out
    assert "Share of traffic (measured)" in outcome.out
    assert not (tuned.folder / ".anypro").exists()


def test_the_old_plan_may_be_for_other_names_and_caps(anypro, tuned):
    with_keys(tuned, fra={"aliases": ["fra-old"]})
    (tuned.folder / "old.yaml").write_text("prepends: {fra-old: 7, iad-2: 0, ams-4: 1}")
    outcome = against(anypro, tuned, "--json")
    assert [each["before"] for each in json.loads(outcome.out)["changes"]] == [7]
    assert "ams-4" in outcome.err


@pytest.mark.parametrize("section", ["prepends", "bases"])
def test_an_edited_plan_loses_its_figures(anypro, tuned, section):
    edit(tuned.folder / "new.yaml", section, iad_2=2)
    assert load_plan(tuned.folder / "new.yaml").load == {}
    assert "(measured)" not in anypro("diff", tuned.file, tuned.folder / "new.yaml").out
    assert against(anypro, tuned).code == 0
    assert against(anypro, tuned, "--refuse-edited").code == 1


def test_a_plan_that_a_runbook_changed_loses_them_too(tuned):
    plan = load_plan(tuned.folder / "new.yaml")
    changed = replace(plan, setting=plan.setting.replace({"fra-1": 1}))
    assert diff(None, tuned.file, changed).traffic is None


def test_saving_a_plan_in_another_layout_is_no_edit(anypro, tuned):
    edit(tuned.folder / "new.yaml")
    assert against(anypro, tuned, "--refuse-edited").code == 0


@pytest.mark.parametrize(
    "name, old, counts, edited",
    [
        ("run/plan.yaml", "zero.yaml", {}, False),
        ("copy.yaml", "run/plan.yaml", {}, False),
        ("run/plan.yaml", "zero.yaml", {"iad_2": 1}, True),
        ("copy.yaml", "run/plan.yaml", {"iad_2": 1}, True),
        ("copy.yaml", "zero.yaml", {"sin_3": None}, True),
    ],
)
def test_edits_to_a_plan_of_the_first_release_show(toy, name, old, counts, edited):
    shutil.copytree(ROOT / "tests/stored/v1/run", toy.run)
    shutil.copy(toy.run / "plan.yaml", toy.folder / "copy.yaml")
    toy.plan({}, "zero.yaml")
    edit(toy.folder / name, **counts)
    assert diff(None, toy.file, toy.folder / name, against=toy.folder / old).edited is edited


def test_max_changes_counts_from_what_is_live(anypro, toy_with_status):
    toy = toy_with_status
    toy.put("routers.json", {LIVE: ALL_ZERO | {"fra-1": 1}})
    toy.edit(limits={"max_changes": 1})
    assert anypro("diff", toy.file, toy.plan({"fra-1": 1, "iad-2": 1})).code == 0
    outcome = anypro("diff", toy.file, toy.plan({"iad-2": 1}))
    assert outcome.code == 1
    assert "max_changes is 1, and 2 ingresses change" in outcome.out
    assert anypro("diff", toy.file, toy.plan({"iad-2": 1}), "--ignore-limits").code == 0


@pytest.mark.parametrize("new", ["new.yaml", "run/plan.yaml"])
@pytest.mark.parametrize("capacity, code", [(20, 0), (19, 1), ("34%", 0), ("33%", 1)])
def test_a_capacity_that_was_lowered_since_is_held(anypro, tuned, new, capacity, code):
    with_keys(tuned, iad={"capacity": capacity})
    assert against(anypro, tuned, new=new).code == code


@pytest.mark.parametrize("new", ["new.yaml", "run/plan.yaml"])
def test_a_capacity_is_held_against_todays_weights(anypro, tuned, new):
    header, *rows = (tuned.folder / "clients.csv").read_text().splitlines()
    doubled = [f"{header},weight", *(f"{row},2" for row in rows), ""]
    (tuned.folder / "clients.csv").write_text("\n".join(doubled))
    with_keys(tuned, iad={"capacity": 30})
    assert "iad-2 takes 40" in against(anypro, tuned, new=new).out


def test_apply_refuses_a_broken_limit_unless_told_and_never_the_way_back(anypro, tuned):
    with_keys(tuned, iad={"capacity": 19})
    line = "apply", tuned.file, tuned.folder / "new.yaml", "--no-guards", "--commit"
    assert anypro(*line).code == 1
    assert tuned.logged() == []
    assert anypro(*line, "--ignore-limits").code == 0
    assert "limits ignored" in anypro("history", tuned.file).out
    tuned.edit(limits={"max_changes": 0})
    assert anypro("diff", tuned.file, tuned.folder / "new.undo.yaml").code == 0
    assert anypro("apply", tuned.file, tuned.folder / "new.undo.yaml", "--commit").code == 0
    assert tuned.in_force(LIVE) == ALL_ZERO


def test_rollback_and_drain_know_no_limits(anypro, toy):
    anypro("apply", toy.file, toy.plan({"fra-1": 1}), "--no-guards", "--commit")
    toy.edit(limits={"max_changes": 0})
    assert anypro("set", toy.file, "iad-2=1", "--commit").code == 1
    assert anypro("drain", toy.file, "sin", "--commit").code == 0
    assert anypro("rollback", toy.file, "--commit").code == 0


@pytest.mark.slow
@pytest.mark.parametrize("pop, code", [("fra", 0), ("iad", 1)])
def test_set_may_ease_an_overload_but_not_add_to_one(anypro, tuned, pop, code):
    with_keys(tuned, **{pop: {"capacity": 5}})
    assert anypro("set", tuned.file, "fra-1=3", "--run", tuned.run).code == code


def test_the_bill_is_held(anypro, tuned):
    with_keys(tuned, fra={"price": 1}, iad={"price": 2}, sin={"price": 2})
    tuned.edit(limits={"max_cost_rise": 24})
    assert "(+25.0%), and max_cost_rise is 24%" in against(anypro, tuned).out


def test_diff_and_apply_repeat_that_a_plan_makes_users_slower(anypro, tuned):
    assert "makes users slower" in against(anypro, tuned).out
    assert "makes users slower" in anypro("apply", tuned.file, tuned.folder / "new.yaml").err


def test_a_slower_plan_is_held_by_max_rtt_loss_and_set_is_only_warned(anypro, tuned):
    tuned.edit(limits={"max_rtt_loss": 0})
    assert "301.0 ms (+30000.0%), and max_rtt_loss is 0%" in against(anypro, tuned).out
    assert anypro("apply", tuned.file, tuned.folder / "new.yaml", "--commit").code == 1
    by_hand = anypro("set", tuned.file, "fra-1=3", "--run", tuned.run)
    assert by_hand.code == 0
    assert "max_rtt_loss is 0%" in by_hand.err


@pytest.mark.slow
def test_a_written_plan_is_held_to_protections_by_the_run(anypro, tuned):
    tuned.edit(limits={"protect": [{"country": "US", "max_loss": 5}]})
    tuned.plan({"iad-2": 3}, "worse.yaml")
    assert against(anypro, tuned, "--run", tuned.run).code == 0
    assert "US loses" in against(anypro, tuned, "--run", tuned.run, new="worse.yaml").out


def test_a_limit_that_cannot_be_checked_is_named(anypro, tuned):
    with_keys(tuned, iad={"capacity": 1})
    tuned.plan({"fra-1": 2}, "written.yaml")
    assert "capacities cannot be checked" in against(anypro, tuned, new="written.yaml").err


@pytest.mark.slow
def test_the_pipelines_review_needs_no_router_and_fails_a_bad_plan(tuned):
    review = yaml.safe_load((ROOT / "examples/pipeline/gitlab-ci.yml").read_text())["review"]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"

    def shell(*lines):
        variables = {"PATH": path, "CI_MERGE_REQUEST_DIFF_BASE_SHA": "HEAD"}
        command = ["sh", "-ec", "\n".join(lines)]
        return subprocess.run(command, cwd=tuned.folder, env=variables).returncode

    assert "environment" not in review
    tuned.edit(announce={"nornir": "absent.yaml"}, measure={})
    commit = "git -c user.name=test -c user.email=test@example.com commit -qm plan"
    shell("git init -q", "cp old.yaml plan.yaml", "git add plan.yaml", commit)
    assert shell("cp new.yaml plan.yaml", *review["script"]) == 0
    edit(tuned.folder / "plan.yaml", iad_2=1)
    assert shell(review["script"][-1]) == 1
    assert "edited" in (tuned.folder / "review.md").read_text()
    tuned.edit(limits={"max_changes": 0})
    assert shell("cp new.yaml plan.yaml", review["script"][-1]) == 1
    assert "breaks a limit" in (tuned.folder / "review.md").read_text()
