"""`tune --for`, and an envelope's time."""

import json

import pytest

from anypro_nornir import load_plan
from support.toy_site import LIVE, TEST


@pytest.mark.parametrize(
    ("site", "asked", "settings"),
    [
        ({"settle": "10m"}, ["--for", "1h"], 4),
        ({"settle": "10m"}, ["--for", "1h", "--budget", 3], 3),
        ({"settle": "1m"}, ["--for", "1h"], 4),  # Flap damping sets the pace.
        (
            {"settle": "10m", "prefixes": {"test": [TEST, "198.19.0.0/24"], "live": LIVE}},
            ["--for", "45m"],
            8,
        ),
    ],
)
def test_a_dry_run_fits_the_budget_to_the_time(anypro, toy_with_status, site, asked, settings):
    toy = toy_with_status
    toy.edit(**site)
    preview = json.loads(anypro(*toy.tune(*asked, "--strategy", "paper", "--json")).out)
    assert preview["settings"]["most"] == preview["envelope"]["budget"] == settings
    assert preview["duration_s"] <= 3600


def test_the_campaign_fills_the_time_and_ends_within_it_confirmed(anypro, toy, fake_clock):
    toy.edit(settle="10m")
    command, start = (
        toy.tune("--for", "1h", "--commit", "--strategy", "adaptive"),
        fake_clock.moment,
    )
    assert anypro(*command).code == 0
    assert 3000 <= fake_clock.moment - start <= 3600
    assert load_plan(toy.run / "plan.yaml").evidence["confirmed"]
    assert "finished already" in anypro(*command).err


@pytest.mark.parametrize(
    ("time", "error"), [("20m", "at least 30 min"), ("0", "too short"), ("1", "with a unit")]
)
def test_a_time_that_fits_nothing_is_refused(anypro, toy, time, error):
    toy.edit(settle="10m")
    outcome = anypro(*toy.tune("--for", time, "--commit"))
    assert outcome.code == 2
    assert error in outcome.err


def test_an_envelope_s_last_rounds_go_to_confirming_the_result(anypro, toy, fake_clock):
    toy.edit(settle="10m")
    path, start = toy.folder / "envelope.yaml", fake_clock.moment
    anypro(*toy.tune("--strategy", "paper", "--envelope", path))
    path.write_text(path.read_text().rpartition("duration:")[0] + "duration: 50m\n")
    outcome = anypro(*toy.tune("--strategy", "paper", "--approved", path, "--commit"))
    assert "approved duration is used up" in outcome.err
    assert fake_clock.moment - start <= 3000
    assert load_plan(toy.run / "plan.yaml").evidence["confirmed"]
