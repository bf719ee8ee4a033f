"""The loop, through the command line and command back ends."""

import json

import pytest

from anypro_nornir import load_plan, load_site, tune
from anypro_nornir.backends import Backends
from anypro_nornir.store.run import Run
from support.toy_site import ALL_ZERO, LIVE, TEST


@pytest.mark.slow
def test_a_campaign_finds_the_gain_and_leaves_both_prefixes_as_they_were(anypro, toy_with_status):
    toy, found = toy_with_status, ALL_ZERO | {"iad-2": 2}
    toy.put("routers.json", {TEST: found})
    result = anypro(*toy.tune("--commit", "--strategy", "paper"))
    plan = load_plan(toy.run / "plan.yaml")
    assert result.code == 0
    assert plan.status == "measured"
    assert plan.baseline_objective == pytest.approx(40 / 60)
    assert plan.objective == pytest.approx(1)
    assert "66.7% → 100.0%" in result.out
    assert {each["prefix"] for each in toy.logged()} == {TEST}
    assert toy.in_force(TEST) == found
    assert toy.mislabelled() == []


def test_a_dry_run_says_how_long_and_changes_nothing(anypro, toy):
    toy.edit(settle="10m")
    result = anypro(*toy.tune("--budget", 4))
    assert "would try 4 settings" in result.out
    assert "1 h 6 min" in result.out  # With the two closing rounds.
    assert f"fra-1: 0 → 3 prepends on {TEST}" in result.out
    assert sorted(path.name for path in toy.folder.iterdir()) == ["anypro.yaml", "clients.csv"]
    assert "would try" in tune(None, load_site(toy.file), toy.run).preview


def test_the_budget_counts_distinct_settings_and_can_be_raised(anypro, toy):
    for budget in (1, 5):
        result = anypro(*toy.tune("--commit", "--budget", budget, "--json"))
        assert json.loads(result.out)["evidence"]["settings_tried"] == budget
    assert len({str(each["prepends"]) for each in toy.logged()}) == 5


def test_a_finished_run_does_nothing_more(anypro, toy):
    first, announced = anypro(*toy.tune("--commit")), toy.logged()
    assert anypro(*toy.tune("--commit")).out == first.out
    assert toy.logged() == announced


def test_several_test_prefixes_try_that_many_settings_at_once(anypro, toy):
    toy.edit(prefixes={"test": [TEST, "198.19.0.0/24"], "live": LIVE})
    assert "setting 1-2 of" in anypro(*toy.tune("--commit")).err
    assert toy.in_force(TEST) == ALL_ZERO
    assert toy.in_force("198.19.0.0/24") == ALL_ZERO
    assert toy.mislabelled() == []


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["hang", "fail", "fail late", "nothing", "header", "cut", "half"])
def test_a_broken_measurement_is_retried_and_never_data(anypro, toy, fault):
    toy.edit(measure=toy.data["measure"] | {"timeout": "2s" if fault == "hang" else "60s"})
    toy.fail("measure", None, fault)
    result = anypro(*toy.tune("--commit", "--budget", 5))
    assert result.code == 0
    assert "void round" in result.err
    assert len(Run(toy.run).rounds) >= 3
    assert toy.mislabelled() == []


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["fail", "half"])
def test_a_measurement_that_stays_broken_is_exit_3_and_resumes(anypro, toy, fault):
    toy.fail("measure", None, None, *[fault] * 20)
    assert anypro(*toy.tune("--commit")).code == 3
    kept = [stored.path.read_bytes() for stored in Run(toy.run).rounds]
    assert len(kept) == 2
    assert toy.in_force(TEST) == ALL_ZERO
    toy.fail("measure")
    assert anypro(*toy.tune("--commit")).code == 0
    assert [stored.path.read_bytes() for stored in Run(toy.run).rounds[:2]] == kept
    assert toy.mislabelled() == []


def test_half_a_first_round_is_found_out_by_the_second(anypro, toy):
    toy.edit(measure=toy.data["measure"] | {"live": False})
    toy.fail("measure", "half")
    assert "void after all" in anypro(*toy.tune("--commit")).err
    assert toy.mislabelled() == []
    assert load_plan(toy.run / "plan.yaml").baseline_objective == pytest.approx(40 / 60)


@pytest.mark.slow
def test_a_setting_wiped_while_measuring_voids_the_round(anypro, toy_with_status):
    toy_with_status.fail("measure", None, "wipe")
    result = anypro(*toy_with_status.tune("--commit", "--budget", 5))
    assert result.code == 0
    assert "no longer in force" in result.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "code"),
    [(["fail"], 3), (["fail late"], 3), (["fail late", "fail"], 4)],
)
def test_a_failed_announcement_is_taken_back(anypro, toy, faults, code):
    toy.fail("announce", None, None, *faults)
    result = anypro(*toy.tune("--commit"))
    assert result.code == code
    assert (toy.in_force(TEST) == ALL_ZERO) == (code == 3)
    assert ("ANYPRO_PREFIX=198.51.100.0/24" in result.err) == (code == 4)
    assert anypro(*toy.tune("--commit")).code == 0
    assert toy.in_force(TEST) == ALL_ZERO
    assert toy.mislabelled() == []


def test_a_commands_arguments_are_not_stored_or_shown(anypro, toy):
    toy.edit(announce={"command": [*toy.data["announce"]["command"], "--token", "hunter2"]})
    toy.fail("announce", None, "fail", "fail")
    shown = anypro(*toy.tune("--commit")).err + anypro("check", toy.file, "--json").out
    stored = [path for name in ("run", ".anypro") for path in (toy.folder / name).rglob("*")]
    assert "--token" in shown
    assert "hunter2" not in shown
    assert not any(b"hunter2" in path.read_bytes() for path in stored if path.is_file())


@pytest.mark.slow
def test_the_test_prefix_makes_up_for_hand_set_prepends_on_the_live_one(anypro, toy_with_status):
    toy = toy_with_status
    toy.put("bases.json", {LIVE: {"fra-1": 1}})
    assert anypro(*toy.tune("--commit", "--strategy", "paper")).code == 0
    assert {each["prepends"]["fra-1"] for each in toy.logged()[:-1]} <= {1, 2, 3}
    assert toy.mislabelled() == []
    plan = load_plan(toy.run / "plan.yaml")
    assert plan.bases["fra-1"] == 1
    assert plan.objective == 1


def test_a_test_prefix_that_behaves_differently_stops_the_campaign(anypro, toy):
    toy.put("bases.json", {LIVE: {"fra-1": 3}})  # With no `status`, we cannot see this.
    result = anypro(*toy.tune("--commit"))
    assert result.code == 1
    assert "does not behave like" in result.err
    assert Run(toy.run).rounds == []


def test_two_processes_cannot_drive_one_prefix(anypro, toy):
    site = load_site(toy.file)
    with Backends(site) as other, other.turns.driving(site.prefixes.test):
        result = anypro(*toy.tune("--commit"))
        assert anypro("apply", toy.file, toy.plan({"fra-1": 1}), "--commit").code == 0
    assert result.code == 3
    assert f"{TEST} is locked by process" in result.err


def test_a_run_refuses_changes_that_would_falsify_it(anypro, toy):
    anypro(*toy.tune("--commit", "--budget", 4))
    toy.edit(ingresses=[*toy.data["ingresses"], {"name": "sin-4", "pop": "sin"}])
    with (toy.folder / "clients.csv").open("a") as clients:
        clients.write("198.18.9.9,sin\n")
    result = anypro(*toy.tune("--commit"))
    assert result.code == 2
    assert "ingress sin-4 is new; 1 client(s) were added, such as 198.18.9.9" in result.err


@pytest.mark.slow
def test_a_run_survives_changes_that_do_not(anypro, toy):
    anypro(*toy.tune("--commit", "--budget", 4))
    forward = toy.data["ingresses"]
    toy.edit(ingresses=forward[::-1], settle="1ms")
    assert anypro(*toy.tune("--commit")).code == 0
    assert load_plan(toy.run / "plan.yaml").baseline_objective == pytest.approx(40 / 60)
    toy.edit(ingresses=forward)
    assert toy.mislabelled() == []


def test_a_run_stops_when_the_live_setting_has_changed_under_it(anypro, toy):
    anypro(*toy.tune("--commit", "--budget", 4))
    anypro("apply", toy.file, toy.plan({"fra-1": 1}), "--commit")
    result = anypro(*toy.tune("--commit"))
    assert result.code == 1
    assert "--from" in result.err


@pytest.mark.slow
def test_an_earlier_run_is_carried_over_to_other_clients(anypro, toy):
    anypro(*toy.tune("--commit", "--budget", 4))
    old, toy.run = toy.run, toy.folder / "next"
    clients = toy.folder / "clients.csv"
    clients.write_text(clients.read_text().replace("198.18.0.1,", "198.18.9.9,"))
    assert anypro(*toy.tune("--commit", "--budget", 4, "--from", old)).code == 0
    run = Run(toy.run)
    assert run.covers.tolist() == [True] * 59 + [False]
    assert run.earlier[0].landing().tolist() == [*Run(old).rounds[0].landing()[1:], -1]


def test_an_approved_envelope_is_kept_to(anypro, toy):
    envelope = toy.folder / "envelope.yaml"
    anypro(*toy.tune("--budget", 5, "--envelope", envelope))
    toy.edit(max_prepend=4)
    refused = anypro(*toy.tune("--commit", "--approved", envelope))
    assert refused.code == 2
    assert "envelope: fra-1=4" in refused.err
    assert toy.logged() == []
    toy.edit(max_prepend=3)
    larger = envelope.read_text()
    envelope.write_text(larger.replace("budget: 5", "budget: 1"))
    assert "(measured, 1 setting" in anypro(*toy.tune("--commit", "--approved", envelope)).out
    envelope.write_text(larger)
    assert "5 settings tried" in anypro(*toy.tune("--commit", "--approved", envelope)).out


@pytest.mark.slow
def test_validate_scores_the_model_and_notices_a_changed_network(anypro, toy):
    anypro(*toy.tune("--commit", "--strategy", "paper"))
    arguments = ["validate", toy.file, "--run", toy.run, "--random", 2, "--commit", "--json"]
    found = json.loads(anypro(*arguments).out)
    assert [each["unchanged"] for each in found["again"]] == [1]
    assert len(found["random"]) == 2
    assert min(each["pop"] for each in found["random"]) > 0.6
    toy.put("bases.json", {TEST: {"iad-2": 3}})
    assert anypro(*arguments).code == 1
    assert toy.in_force(TEST) == ALL_ZERO


def test_a_second_test_prefix_that_behaves_differently_stops_the_campaign(anypro, toy):
    toy.edit(prefixes={"test": [TEST, "198.19.0.0/24"], "live": LIVE})
    toy.put("bases.json", {"198.19.0.0/24": {"fra-1": 3}})
    result = anypro(*toy.tune("--commit"))
    assert result.code == 1
    assert "does not behave like 198.19.0.0/24" in result.err
    assert Run(toy.run).rounds == []
