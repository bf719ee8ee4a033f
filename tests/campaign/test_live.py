"""`tune --live`, through the command line, on the toy network."""

import json
import shutil
from itertools import pairwise

import pytest

from anypro_nornir import load_plan
from anypro_nornir.measurers.command import CommandMeasurer
from support import toy_kills
from support.toy import CLIENTS, route
from support.toy_site import ALL_ZERO, LIVE, ToySite, command

START = ALL_ZERO | {"iad-2": 1}

pytestmark = pytest.mark.slow


@pytest.fixture
def site(anypro, tmp_path):
    """A network that has been tuned by hand before, and has no test prefix."""
    toy = ToySite(tmp_path / "site", status=True)
    toy.edit(prefixes={"live": LIVE})
    anypro("apply", toy.file, toy.plan(START), "--commit", "--no-guards")
    toy.edit(guards={"max_move": 100})
    (toy.folder / "announced.log").unlink()
    return toy


@pytest.fixture
def tune(anypro, site):
    def run(*more, budget=5):
        return anypro("tune", site.file, "--run", site.run, "--live", "--budget", budget, *more)

    return run


@pytest.fixture
def at_measurement(monkeypatch):
    """Has something happen once, just after the nth measurement."""

    def arrange(number, action):
        measure, calls = CommandMeasurer.measure, []

        def measure_then(self, prefixes, since):
            calls.append(measure(self, prefixes, since=since))
            if len(calls) == number:
                action()
            return calls[-1]

        monkeypatch.setattr(CommandMeasurer, "measure", measure_then)

    return arrange


def matched(counts, desired=("fra", "iad", "sin") * (CLIENTS // 3)):
    return sum(route(each, counts)[:3] == pop for each, pop in enumerate(desired))


def announced(site):
    return [each["prepends"] for each in site.logged()]


@pytest.mark.parametrize("allowed", [False, True])
def test_no_action_that_limits_export_is_tried_unless_allowed(site, tune, allowed):
    site.offer(near=["64601:10", "region-only"], unknown=["64601:20", None], last=["1:1", "backup"])
    site.edit(guards={"allow_export_limits": allowed})
    may_send = json.loads(tune("--json").out)["envelope"]["actions"]["fra-1"]
    assert {*may_send} == ({"near", "unknown", "last"} if allowed else {"last"})


def test_a_run_goes_on_after_the_action_in_force_is_renamed(anypro, site, tune):
    site.offer(near=["64601:10", "region-only"])
    anypro("set", site.file, "sin-3=0+near", "--no-guards", "--commit")
    assert tune("--commit", budget=1).code == 0
    site.offer(local=["64601:10", "region-only"])
    assert tune("--commit", budget=1).code == 0
    assert load_plan(site.run / "plan.yaml").baseline.actions == {"sin-3": "local"}
    assert site.communities(LIVE) == {"sin-3": ["64601:10"]}


def test_the_best_setting_stays_in_force_and_rollback_returns_to_the_start(anypro, site, tune):
    assert tune("--commit").code == 0
    plan = load_plan(site.run / "plan.yaml")
    assert site.in_force(LIVE) == plan.setting
    assert matched(plan.setting) == max(map(matched, announced(site))) > matched(START)
    assert load_plan(site.run / "plan.undo.yaml").setting == START
    assert anypro("verify", site.file).code == 0
    anypro("rollback", site.file, "--commit")
    assert site.in_force(LIVE) == START
    assert "no longer in force" in tune("--commit").err
    assert site.in_force(LIVE) == START


def test_a_step_that_hurts_is_taken_back_at_once(site, tune):
    # Those who leave fra first want to stay, and those who want to leave never do.
    desired = ["sin" if each % 6 == 0 else route(each, START)[:3] for each in range(CLIENTS)]
    rows = [f"198.18.0.{each + 1},{pop}\n" for each, pop in enumerate(desired)]
    (site.folder / "clients.csv").write_text("".join(["ip,desired\n", *rows]))
    tune("--commit")
    settings = [START, *announced(site)]
    scores = [matched(each, desired) for each in settings]
    hurt = [at for at, (before, after) in enumerate(pairwise(scores)) if after < before]
    assert hurt
    assert all(settings[at + 2] == settings[at] for at in hurt)
    assert site.in_force(LIVE) == START


def test_no_step_is_taken_that_would_move_too_much(site, tune):
    site.edit(guards={"max_move": 1})
    outcome = tune("--commit")
    assert "guards.max_move" in outcome.err
    assert announced(site) == []


def test_a_dry_run_changes_nothing_and_its_envelope_holds_the_run(site, tune):
    envelope = site.folder / "envelope.yaml"
    assert "Real users" in tune("--envelope", envelope, "--pops", "fra").out
    assert "outside the approved envelope" in tune("--approved", envelope, "--commit").err
    assert announced(site) == []
    assert tune("--approved", envelope, "--pops", "fra", "--commit").code == 0


@pytest.mark.parametrize("option", [["--allow-withdraw"], ["--strategy", "paper"]])
def test_options_that_would_hurt_are_refused(tune, option):
    assert tune(*option, "--commit").code == 2


@pytest.mark.parametrize(
    "faults", [{"health live": [None, None, "fail"]}, {"measure live": [None, "half", "half"]}]
)
def test_a_step_that_trips_a_guard_is_taken_back_and_never_tried_again(site, tune, faults):
    site.edit(guards={"max_move": 100, "health": command("health")})
    site.put("faults.json", faults)
    assert tune("--commit").code == 1
    harmful, back = announced(site)
    assert back == START
    assert tune("--commit").code == 0
    assert announced(site).count(harmful) == 1


def test_an_unwell_network_is_not_changed(site, tune):
    site.edit(guards={"max_move": 100, "health": command("health")})
    site.fail("health live", "fail")
    assert tune("--commit").code == 1
    assert announced(site) == []


def test_a_step_that_cannot_be_measured_is_taken_back(site, tune):
    site.fail("measure live", None, "fail", "fail", "fail")
    assert tune("--commit").code == 3
    assert site.in_force(LIVE) == START


def test_a_capacity_holds_at_the_end(site, tune):
    site.edit(pops=site.data["pops"] | {"sin": {"capacity": 15}})
    tune("--commit")
    assert sum(route(each, site.in_force(LIVE)) == "sin-3" for each in range(CLIENTS)) <= 15


def test_a_drain_stops_it_and_holds_when_it_resumes(anypro, site, tune, at_measurement):
    at_measurement(2, lambda: anypro("drain", site.file, "iad", "--commit"))
    assert tune("--commit").code == 3
    assert len(announced(site)) == 2
    assert tune("--commit").code == 0
    anypro("rollback", site.file, "--commit")
    assert all(each["iad-2"] is None for each in announced(site)[1:])
    anypro("undrain", site.file, "iad", "--commit")
    assert site.in_force(LIVE) == START


def test_a_withdrawal_from_elsewhere_is_not_undone(site, tune, at_measurement):
    def withdraw():
        site.put("routers.json", {LIVE: site.in_force(LIVE) | {"sin-3": None}})

    at_measurement(2, withdraw)
    assert tune("--commit").code == 0
    assert all(each["sin-3"] is None for each in announced(site)[1:])
    assert site.mislabelled() == []


def test_a_rollback_stops_it_and_stays_in_force(anypro, site, tune, at_measurement):
    at_measurement(3, lambda: anypro("rollback", site.file, "--commit"))
    assert tune("--commit").code == 3
    assert site.in_force(LIVE) == START
    assert json.loads(anypro("status", site.file, "--json").out)["unfinished"] == []


def test_status_explains_a_run_that_was_cut_off(anypro, site, tune, at_measurement, tmp_path):
    at_measurement(2, lambda: shutil.copytree(site.folder, tmp_path / "then"))
    tune("--commit", budget=2)
    file = tmp_path / "then" / site.file.name
    assert f"tune --live --run {site.run}" in anypro("status", file).out
    other = anypro("tune", file, "--run", tmp_path / "other", "--live", "--commit")
    assert "is unfinished" in other.err


def test_a_closed_window_pauses_it_and_the_start_is_remembered(anypro, site, tune, fake_clock):
    night = {"days": "tue", "start": "22:00", "end": "22:30"}
    site.edit(settle="10m", windows={"timezone": "UTC", "weekly": [night]})
    fake_clock.set("2027-01-05 22:00")
    assert tune("--commit", budget=9).code == 3
    assert matched(site.in_force(LIVE)) == max(map(matched, announced(site)))
    assert tune("--commit", "--wait", budget=9).code == 0
    anypro("rollback", site.file, "--commit")
    assert site.in_force(LIVE) == START


def test_a_run_of_the_test_prefix_is_not_jumped_into(anypro, toy):
    anypro(*toy.tune("--commit"))
    assert "--from" in anypro("tune", toy.file, "--run", toy.run, "--live", "--commit").err


def test_a_kill_at_a_random_line(anypro, tmp_path):
    toy_kills.live_trial(tmp_path, 1, lambda arguments: anypro(*arguments).code)
