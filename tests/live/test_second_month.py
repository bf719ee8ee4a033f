"""Life after the first apply: one-line changes, and a site file that keeps changing."""

import json
from ipaddress import ip_network

import pytest

from anypro_nornir import set_live
from anypro_nornir.routers.snapshot import SessionView
from support.toy_site import ALL_ZERO, LIVE

SPREAD = {"fra-a": 2, "iad-a": 1, "sin-b": 3}


def rename(toy, *, alias=True):
    """The toy's commands go on calling it fra-1, so the name is translated on the way in."""
    renamed = {"name": "fra-new", "pop": "fra", "aliases": ["fra-1"] * alias}
    translate = ["sh", "-c", 'sed s/fra-new/fra-1/ | "$@"', "sh"]
    announce = toy.data["announce"]
    if announce["command"][0] != "sh":
        announce = announce | {"command": [*translate, *announce["command"]]}
    toy.edit(ingresses=[renamed, *toy.data["ingresses"][1:]], announce=announce)


@pytest.mark.parametrize("alias", [True, False])
def test_a_rollback_knows_a_renamed_ingress_by_its_session(estate, alias):
    site = estate()
    site.apply(SPREAD)
    site.rename("fra-a", "fra-new", alias=alias)
    site.do("rollback")
    assert site.changed() == {}


def test_a_rollback_follows_the_sessions_when_two_names_are_swapped(estate):
    site = estate()
    site.apply({"fra-a": 1})
    site.apply({"fra-a": 2})
    one, other = site.links["fra-a"], site.links["fra-b"]
    site.names |= {one: "fra-b", other: "fra-a"}
    site.edit()
    site.do("rollback")
    assert site.changed() == {"fra-a": 1}


@pytest.mark.parametrize("status", [True, False])
def test_a_rollback_knows_a_renamed_ingress_by_its_alias(anypro, toy_with_status, status):
    toy = toy_with_status
    if not status:
        toy.edit(announce={"command": toy.data["announce"]["command"]})
    anypro("apply", toy.file, toy.plan({"fra-1": 3}), "--commit")
    rename(toy)
    assert anypro("rollback", toy.file, "--commit").code == 0
    assert toy.in_force(LIVE) == ALL_ZERO


def test_a_record_that_matches_no_ingress_is_named_and_waits_for_its_alias(anypro, toy_with_status):
    toy = toy_with_status
    anypro("apply", toy.file, toy.plan({"fra-1": 3, "sin-3": 1}), "--commit")
    rename(toy, alias=False)
    outcome = anypro("rollback", toy.file, "--commit")
    assert outcome.code == 1
    assert "fra-1 cannot be rolled back" in outcome.err
    assert toy.in_force(LIVE)["sin-3"] == 0
    rename(toy)
    assert anypro("rollback", toy.file, "--commit").code == 0
    assert toy.in_force(LIVE) == ALL_ZERO
    assert json.loads(anypro("status", toy.file, "--json").out)["unfinished"] == []


def test_a_rollback_names_a_transit_that_was_dropped(estate):
    site = estate()
    site.apply(SPREAD)
    site.drop("sin-b")
    assert "sin-b is no longer in the site file" in site.do("rollback").err
    assert site.changed() == {}


@pytest.mark.parametrize("name", ["fra-a", "fra-new"])
def test_a_drain_follows_a_renaming_and_undrain_takes_either_name(estate, name):
    site = estate()
    site.do("drain", "fra-a")
    site.rename("fra-a", "fra-new")
    site.apply({"fra-new": 2})
    assert site.changed() == {"fra-new": None}
    site.do("undrain", name)
    assert site.changed() == {"fra-new": 2}


def test_a_drain_that_may_have_been_renamed_blocks_a_plan_that_would_lift_it(anypro, toy):
    anypro("drain", toy.file, "fra", "--commit")
    rename(toy, alias=False)
    outcome = anypro("set", toy.file, "sin-3=1", "--commit", "--no-guards")
    assert "fra-1 is drained" in outcome.err
    assert toy.in_force(LIVE)["fra-1"] is None
    rename(toy)
    assert anypro("set", toy.file, "sin-3=1", "--commit", "--no-guards").code == 0
    assert toy.in_force(LIVE) == {"fra-1": None, "iad-2": 0, "sin-3": 1}


def test_a_drain_outlasts_its_ingress_leaving_the_site_file(estate):
    site = estate()
    site.apply({"fra-a": 2})
    site.do("drain", "fra-a")
    site.drop("fra-a")
    assert "fra-a is drained, but matches no ingress" in site.apply({"iad-a": 1}).err
    site.add("fra-a")
    assert site.status()["drained"] == ["fra-a"]
    site.do("undrain", "fra-a")
    assert site.seen("fra-a") == 2


def test_undrain_forgets_the_drain_of_an_ingress_that_is_gone(estate):
    site = estate()
    site.do("drain", "fra-a")
    site.drop("fra-a")
    site.do("undrain", "fra-a")
    assert site.status()["unmatched_drains"] == []


def test_commands_go_on_with_what_overlaps_after_ingresses_come_and_go(estate):
    site = estate()
    site.drop("sin-a")
    site.apply({"fra-a": 2, "iad-a": 1})
    site.add("sin-a")
    site.drop("iad-a")
    plan = site.net.folder / "plan.yaml"
    for words in (["verify", plan], ["verify"], ["export", plan]):
        outcome = site.run(*words)
        assert outcome.code == 0, outcome.err
        assert "does not know sin-a" in outcome.err
    site.net.put(ip_network(LIVE), r1_a=2, r2_a=1, r3_a=3)
    assert "iad-a is no longer" in site.do("apply", site.net.folder / "plan.undo.yaml").err
    assert site.changed() == {"sin-a": 3}


def test_verify_needs_no_plan_and_status_names_what_it_checks(anypro, toy_with_status):
    toy = toy_with_status
    assert anypro("verify", toy.file).code == 2
    anypro(*toy.tune("--commit"))
    plan = toy.run / "plan.yaml"
    anypro("apply", toy.file, plan, "--ticket", "CHG-1", "--commit")
    plan.write_text(toy.plan({"sin-3": 2}, "other.yaml").read_text())
    assert anypro("verify", toy.file).out == "The routers and the catchment are as planned.\n"
    assert f"Last applied: {plan} (" in anypro("status", toy.file).out
    toy.put("routers.json", {})
    assert anypro("verify", toy.file).code == 1


@pytest.mark.parametrize("words", [["set", "sin-3=1"], ["drain", "sin"], ["rollback"]])
def test_our_own_later_changes_are_no_drift(anypro, toy_with_status, words):
    toy = toy_with_status
    anypro("apply", toy.file, toy.plan({"fra-1": 3}), "--commit")
    anypro(words[0], toy.file, *words[1:], "--commit")
    assert anypro("verify", toy.file).code == 0


def test_a_later_change_does_not_hide_drift_elsewhere(estate):
    site = estate()
    site.apply(SPREAD)
    site.net.put(ip_network(LIVE), r1_a=2, r2_a=1)
    site.do("drain", "fra-b")
    assert "sin-b on 203.0.113.0/24: planned 3, found 0" in site.run("verify").out


def test_after_a_rollback_status_names_the_plan_before(estate):
    site = estate()
    site.apply(SPREAD)
    site.do("set", "fra-a=0")
    assert site.status()["applied"]["source"] == "set fra-a=0"
    site.do("rollback")
    assert site.status()["applied"]["source"].endswith("plan.yaml")


def test_set_changes_one_ingress_needs_one_router_and_is_rolled_back(estate):
    site = estate()
    site.apply(SPREAD)
    site.net.mark()
    site.net.r3.reachable = False
    site.do("set", "fra-b=2")
    assert site.changed() == SPREAD | {"fra-b": 2}
    assert site.net.r2.writes == []
    site.do("rollback")
    assert site.changed() == SPREAD


def test_set_has_a_forecast_and_guards(anypro, toy):
    anypro(*toy.tune("--commit"))
    assert "Share of traffic (predicted)" in set_live(None, toy.file, {"fra-1": 3}).diff
    toy.fail("measure live", None, "half", "half")
    assert anypro("set", toy.file, "fra-1=3", "--commit").code == 1
    assert toy.in_force(LIVE) == ALL_ZERO


@pytest.mark.parametrize(
    "text", ["", "fra-1", "fra-9=1", "fra-1=4", "fra-1=off,iad-2=off,sin-3=off"]
)
def test_set_refuses_what_makes_no_sense(anypro, toy, text):
    assert anypro("set", toy.file, text, "--commit").code == 2
    assert toy.logged() == []


def test_a_new_plan_with_the_counts_in_force_becomes_the_last_applied(estate):
    site = estate()
    site.apply(SPREAD)
    counts = dict.fromkeys(site.links, 0) | SPREAD
    again = site.net.write("february.yaml", {"prepends": counts, "evidence": {"seed": 2}})
    for _ in range(2):
        site.do("apply", again)
    assert site.status()["applied"]["source"] == str(again)
    assert len(json.loads(site.run("history", "--json").out)) == 2
    site.do("rollback")
    assert site.changed() == {}


def test_a_plan_is_not_the_last_applied_once_its_undo_plan_has_followed_a_rollback(estate):
    site = estate()
    site.apply(SPREAD)
    site.do("set", "fra-b=1")
    site.do("rollback")
    site.do("apply", site.net.folder / "plan.undo.yaml")
    assert site.changed() == {}
    assert site.status()["applied"] is None


def test_a_spent_undo_plan_does_not_use_up_the_rollback_of_a_new_ingress(estate):
    site = estate()
    site.drop("sin-a")
    site.apply({"fra-a": 2})
    site.do("rollback")
    site.add("sin-a")
    site.do("set", "sin-a=3")
    site.do("apply", site.net.folder / "plan.undo.yaml")
    site.do("rollback")
    assert site.changed() == {}


@pytest.mark.parametrize("fault", ["unreachable", "down"])
@pytest.mark.parametrize("with_plan", [True, False])
def test_verify_goes_on_without_a_new_pop_that_is_not_up_yet(estate, fault, with_plan):
    site = estate()
    site.drop("sin-a")
    site.drop("sin-b")
    site.apply({"fra-a": 2})
    site.add("sin-a")
    site.net.r3.reachable = fault != "unreachable"
    site.net.r3.down.add(site.links["sin-a"][1])
    outcome = site.run("verify", *[site.net.folder / "plan.yaml"] * with_plan)
    assert outcome.code == 0, outcome.out + outcome.err


@pytest.mark.parametrize(
    "steps", [[["set", "fra-a=off"]], [["drain", "fra"], ["undrain", "fra"]]], ids=["off", "drain"]
)
def test_a_base_that_shows_only_in_the_route_is_no_drift_for_a_withdrawal(
    estate, monkeypatch, steps
):
    site = estate()
    monkeypatch.setattr(SessionView, "base", lambda view, prefix: 1)
    site.do("set", "iad-a=1")
    for words in steps:
        site.do(*words)
    assert site.run("verify").out == "The routers are as planned.\n"
