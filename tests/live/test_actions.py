"""An action on the live prefix, through a command back end: there, on record, and off again."""

import json
from dataclasses import replace

import pytest
import yaml

from anypro_nornir import load_plan, load_site, set_live, status
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.formats.plan import save_plan
from support.toy import CUTS_OFF
from support.toy_site import ALL_ZERO, LIVE, ToySite

NEAR, LAST, RISKY = ["64601:10", "region-only"], ["64601:1:80", "backup"], [CUTS_OFF, None]
FRA_NEAR = {"fra-1": ["64601:10"]}
EDITS = {"changed": {"near": ["64601:11", "region-only"], "last": LAST}, "removed": {"last": LAST}}


@pytest.fixture
def toy(tmp_path, request):
    site = ToySite(tmp_path, status=getattr(request, "param", False))
    return site.offer(near=NEAR, last=LAST, risky=RISKY)


@pytest.fixture
def do(anypro, toy):
    def call(command, *words):
        unguarded = ["--no-guards"] * (command in ("set", "apply"))
        outcome = anypro(command, toy.file, *words, *unguarded, "--commit")
        assert outcome.code == 0, outcome.err
        return outcome

    return call


def made_by_a_run(toy, plan_status, actions):
    site = load_site(toy.file)
    plan = load_plan(toy.plan({}, actions=actions), site)
    plan = replace(plan, status=plan_status, site_digest=site.digest)
    save_plan(plan.with_communities(site).sealed(), plan.source)
    return plan.source


@pytest.mark.parametrize("toy", [False, True], indirect=True)
def test_a_plan_sends_its_action_and_a_rollback_takes_it_off(anypro, do, toy):
    shown = do("apply", toy.plan({"fra-1": 2}, actions={"fra-1": "near"})).out
    assert f"fra-1: 0 → 2+near on {LIVE}, sending 64601:10" in shown
    assert "2+near means 2 prepends and the communities of the action near." in shown
    assert "may keep the route from some networks" in shown
    assert toy.logged()[-1]["communities"] == FRA_NEAR
    assert "2+near" in anypro("status", toy.file).out
    assert status(None, toy.file).actions[LIVE] == {"fra-1": "near"}
    assert f"fra-1: 0 → 2+near on {LIVE}, sending 64601:10" in anypro("history", toy.file).out
    assert anypro("verify", toy.file, "--routers-only").code == 0
    do("rollback")
    assert toy.logged()[-1] == {"prefix": LIVE, "prepends": ALL_ZERO, "communities": {}}


def test_set_keeps_the_others_actions_and_a_bare_count_takes_one_off(do, toy):
    do("set", "fra-1=0+near")
    set_live(None, toy.file, Setting({"iad-2": Announcement(1, "last")}), commit=True, guards=False)
    assert toy.communities(LIVE) == FRA_NEAR | {"iad-2": ["64601:1:80"]}
    assert "fra-1 loses its action" in do("set", "fra-1=0").err
    assert "fra-1" not in toy.communities(LIVE)
    do("rollback")
    assert toy.communities(LIVE)["fra-1"] == ["64601:10"]


@pytest.mark.parametrize("toy", [True], indirect=True)
def test_verify_notices_an_action_that_has_gone(anypro, do, toy):
    do("set", "fra-1=1+near")
    toy.put("communities.json", {})
    outcome = anypro("verify", toy.file, "--routers-only")
    assert outcome.code == 1
    assert "planned 1+near, found 1" in outcome.out


@pytest.mark.parametrize("way_back", ["rollback", "undo plan", "undrain"])
@pytest.mark.parametrize("edit", ["renamed", "changed", "removed"])
@pytest.mark.parametrize("toy", [True], indirect=True)
def test_the_way_back_outlasts_an_edit_to_the_action(do, toy, way_back, edit):
    do("set", "fra-1=2+near")
    do("drain", "fra") if way_back == "undrain" else do("apply", toy.plan({"fra-1": 3}))
    toy.offer(**EDITS.get(edit, {"local": NEAR, "near": LAST}))
    if way_back == "undo plan":
        toy.edit(state="elsewhere")
        outcome = do("apply", toy.folder / "plan.undo.yaml")
    else:
        outcome = do(way_back, *["fra"] * (way_back == "undrain"))
    assert toy.in_force(LIVE) == ALL_ZERO | {"fra-1": 2}
    assert toy.communities(LIVE) == (FRA_NEAR if edit == "renamed" else {})
    assert ("no longer lists" in outcome.err) == (edit != "renamed")
    assert "does not undo" not in outcome.err


def test_a_command_is_never_sent_what_the_site_file_has_lost(anypro, do, toy):
    do("set", "fra-1=2+near")
    toy.offer()
    assert "fra-1 sends 64601:10" in anypro("status", toy.file).err
    assert "fra-1: 2+64601:10 → 2" in do("drain", "sin").out
    assert "communities" not in toy.logged()[-1]
    assert anypro("verify", toy.file, "--routers-only").code == 0


def test_a_runs_plan_knows_its_action_by_the_communities(anypro, do, toy):
    plan = made_by_a_run(toy, "measured", {"fra-1": "near"})
    toy.offer(**EDITS["changed"])
    outcome = anypro("apply", toy.file, plan, "--commit")
    assert outcome.code == 2
    assert "near was 64601:10 when this plan was made" in outcome.err
    toy.offer(local=NEAR)
    assert "never measured" not in do("apply", plan).err
    assert toy.communities(LIVE) == FRA_NEAR
    assert anypro("verify", toy.file, "--routers-only").code == 0


@pytest.mark.parametrize("how", ["predicted", "edited"])
def test_a_plan_that_was_not_measured_adds_no_action(anypro, do, toy, how):
    plan = made_by_a_run(toy, "measured" if how == "edited" else how, {"fra-1": "near"})
    if how == "edited":
        plan.write_text(plan.read_text().replace("iad-2: 0", "iad-2: 1"))
    outcome = anypro("apply", toy.file, plan, "--commit")
    assert outcome.code == 1
    assert "adds near at fra-1, and was never measured" in outcome.err
    assert anypro("diff", toy.file, plan).code == 1
    assert toy.logged() == []
    do("apply", plan, "--ignore-limits")
    assert "limits ignored" in anypro("history", toy.file).out


@pytest.mark.slow
@pytest.mark.parametrize(("action", "code"), [("near", 0), ("risky", 1)])
def test_validate_measures_a_predicted_plan_and_apply_goes_by_that(anypro, toy, action, code):
    anypro(*toy.tune("--budget", "1", "--commit"))
    plan = made_by_a_run(toy, "predicted", {"fra-1": action}).replace(toy.run / "plan.yaml")
    assert anypro("apply", toy.file, plan).code == 1
    anypro("validate", toy.file, "--run", toy.run, "--random", 0, "--again", 0, "--commit")
    outcome = anypro("apply", toy.file, plan, "--no-guards", "--commit")
    assert outcome.code == code
    assert ("2 clients (3.33% of the weight) have no route" in outcome.err) == bool(code)


@pytest.mark.parametrize(("action", "code"), [("near", 0), ("risky", 1)])
def test_a_written_action_is_measured_as_it_goes_live(anypro, toy, action, code):
    outcome = anypro("set", toy.file, f"fra-1=0+{action}", "--commit")
    assert outcome.code == code
    assert "the guards take it back" in outcome.err
    assert toy.communities(LIVE) == ({} if code else FRA_NEAR)


def test_some_ingress_must_reach_everybody(anypro, do, toy):
    do("set", "fra-1=0+near,iad-2=0+near")
    assert anypro("set", toy.file, "sin-3=off", "--commit").code == 1
    assert "some clients may have no route" in do("drain", "sin").err


def test_a_diff_of_two_plans_shows_a_change_of_action(anypro, toy):
    old = toy.plan({}, "old.yaml", actions={"fra-1": "near"})
    new = toy.plan({}, actions={"fra-1": "last"})
    (change,) = json.loads(anypro("diff", toy.file, new, "--against", old, "--json").out)["changes"]
    assert change["action_before"] == "near"
    assert change["communities"] == ["64601:1:80"]


def test_export_merges_actions_into_the_variables_and_out_again(anypro, toy):
    sessions = ({"router": "r1", "neighbor": f"198.18.1.{row}"} for row in (1, 2, 3))
    toy.edit(ingresses=[a | b for a, b in zip(toy.data["ingresses"], sessions, strict=True)])

    def exported(**actions):
        plan = toy.plan({}, actions=actions)
        assert anypro("export", toy.file, plan, "--out", toy.folder / "vars").code == 0
        rows = yaml.safe_load((toy.folder / "vars/r1.yaml").read_text())["anypro_prepends"]
        return [row["communities"] for row in rows]

    assert exported(**{"fra-1": "near"}) == [["64601:10"], [], []]
    assert exported(**{"fra-1": "last", "sin-3": "near"}) == [["64601:1:80"], [], ["64601:10"]]
    toy.offer()
    assert exported() == [[], [], []]
