"""Answers from a run after its plan was applied, and the network then changed."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import anypro_nornir as anypro_api
from anypro_nornir import InputError, load_plan, load_site
from anypro_nornir.core.catchment import Catchment
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.store.open_run import add_import, open_or_create_run
from anypro_nornir.store.run import Run
from support.toy_site import ToySite

pytestmark = pytest.mark.slow

# It wants sin, lands at fra until the plan is applied, and at sin afterwards.
MOVED = "198.18.0.6"


@pytest.fixture(scope="module")
def applied_once(tmp_path_factory):
    """A tuned toy network with its plan in force, and a copy to reset it from."""
    toy = ToySite(tmp_path_factory.mktemp("applied") / "site")
    plan = anypro_api.tune(None, load_site(toy.file), toy.run, strategy="paper", commit=True).plan
    anypro_api.apply_plan(None, load_site(toy.file), plan, commit=True)
    return toy.folder, shutil.copytree(toy.folder, toy.folder.with_name("copy"))


@pytest.fixture
def toy(applied_once):
    folder, copy = applied_once
    shutil.rmtree(folder)
    return ToySite(shutil.copytree(copy, folder))


def ask(anypro, toy, command, *more):
    result = anypro(command, toy.file, "--run", toy.run, *more, "--json")
    assert result.code == 0, result.err
    return json.loads(result.out)


def add_pop(toy):
    toy.data["pops"]["syd"] = {}
    toy.data["ingresses"].insert(0, {"name": "syd-4", "pop": "syd"})
    toy.edit()


def drop_transit(toy):
    toy.data["ingresses"][1] = {"name": "iad-peers", "pop": "iad", "kind": "peer"}
    toy.edit()


def rename(toy):
    toy.data["ingresses"][0] |= {"name": "fra-new", "aliases": ["fra-1"]}
    toy.edit()


def change_clients(toy):
    """Those who want sin weigh five times as much, one client goes and one comes."""
    pops = ("fra", "iad", "sin")
    rows = [f"198.18.0.{n + 1},{pops[n % 3]},{5 if n % 3 == 2 else 1},64700" for n in range(1, 60)]
    text = "\n".join(["ip,desired,weight,asn", *rows, "198.18.9.9,fra,1,64700", ""])
    (toy.folder / "clients.csv").write_text(text)


def measures(toy, landing):
    """From now on the live prefix has this catchment, by client number."""
    rows = [f"198.18.0.{client + 1},{landing(client)}" for client in range(60)]
    (toy.folder / "now.csv").write_text("\n".join(["ip,ingress", *rows, ""]))
    toy.edit(measure={"command": ["cat", "now.csv"]})


def test_solve_changes_only_the_named_pops_of_what_is_live(anypro, toy):
    live = load_plan(toy.run / "plan.yaml").setting
    plan = ask(anypro, toy, "solve", "--pops", "iad")
    assert live["fra-1"] == 3
    assert plan["baseline"] == live
    assert plan["prepends"] == live


def test_after_a_rollback_solve_starts_from_what_that_left(anypro, toy):
    assert anypro("rollback", toy.file, "--commit").code == 0
    assert ask(anypro, toy, "solve", "--pops", "iad")["prepends"]["fra-1"] == 0


def test_a_drain_counts_until_it_ends(anypro, toy):
    setting = ["--setting", "fra-1=3"]
    assert anypro("drain", toy.file, "sin", "--commit").code == 0
    assert ask(anypro, toy, "predict", *setting)["load"]["sin-3"] == 0
    assert ask(anypro, toy, "solve")["load"]["sin-3"] == 0
    assert "sin-3" not in ask(anypro, toy, "explain", MOVED)["lands_at"]
    assert anypro("undrain", toy.file, "sin", "--commit").code == 0
    assert ask(anypro, toy, "predict", *setting)["baseline_objective"] == 1


def test_explain_says_where_a_client_lands_now_and_how_old_that_is(anypro, toy, fake_clock):
    fake_clock.moment = Run(toy.run).rounds[-1].label.time + 40.5 * 86400
    text = anypro("explain", toy.file, "--run", toy.run, MOVED).out
    assert "Lands at sin-3" in text
    assert "measured 40 days ago" in text


def test_without_a_record_the_run_s_baseline_is_said_to_be_assumed(anypro, toy):
    shutil.rmtree(toy.folder / ".anypro")
    text = anypro("explain", toy.file, "--run", toy.run, MOVED).out
    assert "no record of what is in force" in text
    assert "Lands at fra-1" in text


@pytest.mark.parametrize(
    ("address", "who", "said"),
    [
        ("198.18.0.200", "198.18.0.0/24", "its /24"),
        ("198.18.9.9", "AS64700", "its AS, AS64700."),
        ("198.18.77.1", "AS64700", "judging by the clients in 198.18.0.0/17"),
    ],
)
def test_an_unknown_address_is_answered_from_its_block_or_its_as(anypro, toy, address, who, said):
    change_clients(toy)
    found = ask(anypro, toy, "explain", address)
    assert found["who"] == who
    assert said in found["answered_from"][0]


def test_an_address_far_from_every_client_is_refused(anypro, toy):
    assert anypro("explain", toy.file, "--run", toy.run, "192.0.2.1").code == 2


@pytest.mark.parametrize(
    ("change", "stale"),
    [
        (add_pop, "syd-4 is new"),
        (drop_transit, "iad-2 is gone"),
        (rename, "fra-1 is now fra-new"),
        (change_clients, "1 client(s) were added"),
    ],
)
def test_answers_go_on_with_what_overlaps_and_say_what_is_stale(anypro, toy, change, stale):
    change(toy)
    explained = anypro("explain", toy.file, "--run", toy.run, MOVED)
    assert "Lands at" in explained.out
    assert stale in explained.err
    assert stale in " ".join(ask(anypro, toy, "report")["warnings"])
    plan = ask(anypro, toy, "solve")
    assert plan["prepends"].keys() == {each.name for each in load_site(toy.file).transits}
    assert plan["status"] == ("predicted" if change in (add_pop, drop_transit) else "measured")
    assert "--from" in anypro(*toy.tune("--commit", "--budget", 99)).err


@pytest.mark.parametrize("objective", ["match", "mean_rtt"])
def test_clients_seen_only_at_a_dropped_ingress_still_load_the_others(anypro, toy, objective):
    toy.data["ingresses"][0] = {"name": "fra-9", "pop": "fra"}
    toy.edit(objective=objective)
    predicted = ask(anypro, toy, "predict", "--setting", "fra-9=off")
    assert predicted["clients"] == 60
    assert predicted["objective"] > 0
    assert "a guess" in anypro("explain", toy.file, "--run", toy.run, "198.18.0.1").out
    assert ask(anypro, toy, "solve")["status"] == "predicted"
    assert ask(anypro, toy, "report")["status"] == "predicted"


def test_a_plan_leaves_a_new_ingress_as_it_is(anypro, toy):
    add_pop(toy)
    assert ask(anypro, toy, "solve", "--allow-withdraw")["prepends"]["syd-4"] == 0


def test_a_report_on_the_plan_in_force_compares_it_with_what_it_replaced(anypro, toy):
    report = ask(anypro, toy, "report")
    assert report["changes"] == {"fra-1": 3}
    assert any("The plan is in force" in each for each in report["warnings"])


def test_a_report_on_another_plan_compares_it_with_what_is_in_force(anypro, toy):
    report = ask(anypro, toy, "report", "--plan", toy.plan({"fra-1": 3, "iad-2": 1}))
    assert report["changes"] == {"iad-2": 1}


def test_a_new_run_from_an_old_one_follows_a_rename(toy):
    rename(toy)
    site = load_site(toy.file)
    opened = open_or_create_run(site, toy.folder / "next", load_clients(site))
    opened.adopt(toy.run)
    old, carried = Run(toy.run).rounds[1], opened.run.earlier[1]
    assert carried.label.setting["fra-new"] == old.label.setting["fra-1"]
    np.testing.assert_array_equal(carried.landing(), old.landing())


@pytest.mark.parametrize("plan_is", ["in its run", "copied", "all that is left"])
def test_other_weights_and_clients_are_no_drift(anypro, toy, plan_is):
    plan = toy.run / "plan.yaml"
    if plan_is != "in its run":
        plan = shutil.copy(plan, toy.folder / "kept.yaml")
    if plan_is == "all that is left":
        shutil.rmtree(toy.run)
    change_clients(toy)
    result = anypro("verify", toy.file, plan)
    assert result.code == 0
    assert ("not compared" in result.err) == (plan_is == "all that is left")
    measures(toy, lambda client: "fra-1")
    assert anypro("verify", toy.file, plan).code == (plan_is != "all that is left")


@pytest.mark.parametrize("with_run", [True, False])
def test_going_to_a_new_pop_is_no_drift_and_other_moves_are(anypro, toy, with_run):
    plan = shutil.copy(toy.run / "plan.yaml", toy.folder / "kept.yaml")
    if not with_run:
        shutil.rmtree(toy.run)
    add_pop(toy)
    measures(toy, lambda client: ("fra-1", "iad-2", "syd-4")[client % 3])
    assert anypro("verify", toy.file, plan).code == 0
    measures(toy, lambda client: ("fra-1", "fra-1", "syd-4")[client % 3])
    assert anypro("verify", toy.file, plan).code == 1


def test_a_drain_is_no_drift_of_the_plan_s_loads(anypro, toy):
    plan = shutil.copy(toy.run / "plan.yaml", toy.folder / "kept.yaml")
    shutil.rmtree(toy.run)
    assert anypro("drain", toy.file, "sin", "--commit").code == 0
    assert anypro("verify", toy.file, plan).code == 0


def test_compare_names_who_left_a_pop_that_is_gone(anypro, toy):
    rename(toy)
    del toy.data["pops"]["iad"], toy.data["ingresses"][1]
    toy.edit()
    rows = [f"198.18.0.{n + 1},{('DE', 'US', 'SG')[n % 3]},{64700 + n % 3}" for n in range(60)]
    (toy.folder / "clients.csv").write_text("\n".join(["ip,country,asn", *rows, ""]))
    site, later = load_site(toy.file), toy.folder / "later"
    # As at first, but that iad's ten clients now go to fra.
    landing = np.array([n % 6 == 2 for n in range(60)], np.int16)
    add_import(site, load_clients(site), later, site.setting({}), Catchment(landing))
    found = anypro_api.compare(site, toy.run, later)
    assert found.moved == pytest.approx(1 / 6, abs=1e-6)
    assert {pop.name: round(60 * pop.after) for pop in found.pops} == {
        "fra": 50,
        "iad": 0,
        "sin": 10,
    }
    assert [(each.name, each.of_its_own, each.source) for each in found.countries] == [
        ("US", 0.5, "iad")
    ]
    assert found.ases == (replace(found.countries[0], name="AS64701"),)
    assert "iad-2 0 → absent" in anypro("compare", toy.file, toy.run, later).out


def test_a_run_of_another_network_is_still_refused(toy):
    toy.edit(asn=64501)
    with pytest.raises(InputError, match="asn was 64500"):
        anypro_api.solve(toy.file, toy.run)
