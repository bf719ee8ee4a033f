"""Who may skip guards and freezes, and what a command back end shows and obeys."""

import json
import subprocess
from datetime import date, timedelta

import pytest
import yaml
from nornir import InitNornir

from anypro_nornir import InputError, apply_plan, set_live
from anypro_nornir.campaign.sampler import Sampler
from support.toy_site import ALL_ZERO, LIVE, TEST, command

GOOD = {"fra-1": 3}


def freeze(toy):
    days = {"start": date.today() - timedelta(2), "end": date.today() + timedelta(2)}
    toy.edit(windows={"timezone": "UTC", "freeze": [days]})


@pytest.fixture
def applied(anypro, toy_with_status):
    """A plan has been applied, and then a freeze has begun."""
    toy = toy_with_status
    assert anypro("apply", toy.file, toy.plan(GOOD), "--commit").code == 0
    freeze(toy)
    toy.undo = toy.folder / "plan.undo.yaml"
    return toy


@pytest.mark.parametrize("keys", [{"measure": {}}, {"clients": None}, "not live"])
def test_guards_that_cannot_measure_refuse_unless_waived(anypro, toy, keys):
    keys = {"measure": toy.data["measure"] | {"live": False}} if keys == "not live" else keys
    toy.edit(guards={"max_unreachable": 2}, **keys)
    assert "--commit would be refused" in anypro("apply", toy.file, toy.plan(GOOD)).err
    assert anypro("apply", toy.file, toy.plan(GOOD), "--commit").code == 2
    assert anypro("set", toy.file, "fra-1=3", "--commit").code == 2
    assert toy.logged() == []
    assert anypro("apply", toy.file, toy.plan(GOOD), "--commit", "--no-guards").code == 0


def test_a_health_command_alone_needs_no_measuring(anypro, toy):
    toy.edit(guards={"health": command("health")}, measure={})
    assert anypro("apply", toy.file, toy.plan(GOOD), "--commit").code == 0


@pytest.mark.parametrize("state", [".anypro", "elsewhere"])
def test_a_true_undo_plan_goes_through_a_freeze_and_leaves_no_way_forward(anypro, applied, state):
    applied.edit(state=state, max_prepend=1)
    assert anypro("apply", applied.file, applied.undo, "--commit").code == 0
    assert not (applied.folder / "plan.undo.undo.yaml").exists()
    anypro("rollback", applied.file, "--commit")
    assert applied.in_force(LIVE) == ALL_ZERO


@pytest.mark.parametrize("state", [".anypro", "elsewhere"])
@pytest.mark.parametrize("forgery", ["edited", "written", "written with a baseline"])
def test_a_file_that_only_says_that_it_undoes_is_held_by_a_freeze(anypro, applied, state, forgery):
    data = yaml.safe_load(applied.undo.read_text())
    data["prepends"]["sin-3"] = 2
    if forgery != "edited":
        data["evidence"] = {"undo": True}
    if forgery == "written":
        del data["baseline"]
    applied.put("forged.yaml", data)
    applied.edit(state=state)
    outcome = anypro("apply", applied.file, applied.folder / "forged.yaml", "--commit")
    assert outcome.code == 3
    assert "does not undo what is in force" in outcome.err
    assert applied.in_force(LIVE) == ALL_ZERO | GOOD


def test_the_undo_plan_of_an_earlier_apply_is_held_by_a_freeze(anypro, applied):
    anypro("set", applied.file, "sin-3=1", "--outside-window", "--commit")
    assert anypro("apply", applied.file, applied.undo, "--commit").code == 3


@pytest.mark.parametrize("state", [".anypro", "elsewhere"])
def test_the_first_releases_undo_plan_is_exempt_but_not_the_undoing_of_that(anypro, applied, state):
    applied.edit(state=state)
    applied.put("plan.undo.yaml", {"prepends": ALL_ZERO, "evidence": {"undo": True}})
    applied.put("plan.undo.undo.yaml", {"prepends": ALL_ZERO | GOOD, "evidence": {"undo": True}})
    assert anypro("apply", applied.file, applied.undo, "--commit").code == 0
    forward = applied.folder / "plan.undo.undo.yaml"
    assert anypro("apply", applied.file, forward, "--commit").code == 3


def test_an_undo_plan_ends_the_withdrawal_of_its_own_apply_without_a_record(
    anypro, toy_with_status
):
    toy = toy_with_status
    anypro("apply", toy.file, toy.plan({"fra-1": None}), "--commit")
    toy.edit(state="elsewhere")
    anypro("apply", toy.file, toy.folder / "plan.undo.yaml", "--commit")
    assert toy.in_force(LIVE) == ALL_ZERO


def test_a_drain_whose_command_fails_is_not_taken_back(anypro, toy):
    toy.fail("announce live", "fail late")
    assert anypro("drain", toy.file, "fra", "--commit").code == 4
    assert toy.in_force(LIVE) == ALL_ZERO | {"fra-1": None}


def test_a_rollback_goes_on_when_the_status_command_fails(anypro, applied):
    applied.fail("status live", "fail")
    assert anypro("rollback", applied.file, "--commit").code == 0
    assert applied.in_force(LIVE) == ALL_ZERO


@pytest.mark.parametrize("state", [".anypro", "elsewhere"])
def test_an_apply_in_mid_campaign_stops_it(anypro, toy_with_status, monkeypatch, state):
    toy, sample = toy_with_status, Sampler.sample
    other = toy.folder / "other.yaml"
    other.write_text(yaml.safe_dump(toy.data | {"state": state}))

    def sample_and_apply(*arguments):
        sample(*arguments)
        set_live(None, other, "sin-3=1", commit=True, guards=False)

    monkeypatch.setattr(Sampler, "sample", sample_and_apply)
    outcome = anypro(*toy.tune("--commit", "--budget", 3))
    assert outcome.code == 1
    assert "the live setting or its bases have changed" in outcome.err
    assert toy.in_force(TEST) == ALL_ZERO


def test_the_back_out_line_works_from_anywhere_and_shows_no_secret(anypro, toy):
    check = '[ "$1 $2 $3 $4" = "--region eu --token hunter2" ] && shift 4 && exec "$@"'
    words = ["sh", "-c", check, "sh", "--region", "eu", "--token", "hunter2"]
    toy.edit(announce={"command": [*words, *command("announce")]})
    diff = anypro("diff", toy.file, toy.plan(GOOD), "--json").out
    assert "hunter2" not in diff
    anypro("apply", toy.file, toy.plan(GOOD), "--commit")
    assert toy.in_force(LIVE) == ALL_ZERO | GOOD
    subprocess.run(json.loads(diff)["routers"][0]["backout"][0], shell=True, check=True, cwd="/")
    assert toy.in_force(LIVE) == ALL_ZERO


@pytest.mark.parametrize("data", [True, False])
def test_a_command_changes_nothing_that_the_callers_filter_leaves_out(toy, data):
    hosts = {f"edge-{pop}": {"data": {"pop": pop} if data else {}} for pop in ("fra", "iad", "sin")}
    toy.put("hosts.yaml", hosts)
    options = {"host_file": str(toy.folder / "hosts.yaml")}
    nr = InitNornir(
        inventory={"plugin": "SimpleInventory", "options": options}, logging={"enabled": False}
    )
    plan = toy.plan({"fra-1": 1, "sin-3": 1})
    with pytest.raises(InputError, match=r"sin-3, which the Nornir filter leaves out"):
        apply_plan(nr.filter(name="edge-fra"), toy.file, plan, commit=True)
    assert toy.logged() == []
    assert apply_plan(nr, toy.file, plan, commit=True).changed


def test_an_undo_plan_gives_a_blind_command_all_its_counts_without_a_record(anypro, toy):
    anypro("set", toy.file, "sin-3=2", "--commit")
    anypro("apply", toy.file, toy.plan(GOOD | {"sin-3": 2}), "--commit")
    toy.edit(state="elsewhere")
    assert anypro("apply", toy.file, toy.folder / "plan.undo.yaml", "--commit").code == 0
    assert toy.in_force(LIVE) == ALL_ZERO | {"sin-3": 2}
