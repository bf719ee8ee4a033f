"""The scripts in examples/ and the code and commands in the manual, run as a user would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from anypro_nornir.formats.plan import load_plan
from anypro_nornir.lab import lifecycle
from anypro_nornir.lab.topology import LIVE, TEST
from support.lab.sites import site_with, write_plan
from support.lab.transits import UpdateLog, all_routes
from tests.lab.fixtures import require_lab

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("lab-runbooks")]

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def output_of(folder, *command, answers=""):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PATH": path},
        input=answers,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


def example(lab, name, *arguments, answers=""):
    script, config = ROOT / "examples" / name, lab.folder / "inventory/config.yaml"
    return output_of(
        "/", sys.executable, script, config, site_with(lab), *arguments, answers=answers
    )


def test_the_review_example_shows_the_change_and_makes_none(lab, tmp_path):
    out = example(lab, "review.py", write_plan(tmp_path, {"fra-64511": 2, "gru-64502": 1}))
    assert "set as-path prepend 64500 64500" in out
    assert "would change: fra1 fra2 gru1\n" in re.sub("\x1b.*?m", "", out)
    assert lab.configs() == lab.first_configs


def test_the_campaign_example_applies_a_better_plan_and_rolls_it_back(lab, tmp_path):
    start, updates = all_routes(lab), UpdateLog(lab)
    out = example(lab, "campaign.py", tmp_path, "--budget", "4", answers="y\nn\n")
    plan = load_plan(tmp_path / "plan.yaml")
    assert plan.objective > plan.baseline_objective
    assert "sin-peers: 8 clients" in out
    assert "rolled back" in out
    lab.settle()
    assert updates.changed_prefixes() == {str(TEST[4]), str(LIVE[4])}
    assert all_routes(lab) == start


def test_the_recipes_run_in_order(lab):
    start, updates = all_routes(lab), UpdateLog(lab)
    site_with(lab)
    out = output_of(lab.folder, sys.executable, "-c", "\n".join(blocks("runbooks.md", "python")))
    assert "refused: " in out
    assert "FRRouting" in out
    assert "ERROR" not in out
    lab.settle()
    assert updates.changed_prefixes() == {str(TEST[4]), str(LIVE[4])}
    assert all_routes(lab) == start


def test_the_first_campaign_goes_as_the_manual_says(tmp_path):
    """Each line of output that the page shows must appear. `...` stands for any text."""
    require_lab()
    steps = "".join(blocks("lab.md", "console")).split("$ ")[1:]
    try:
        for command, *shown in (step.splitlines() for step in steps):
            out = output_of(tmp_path, "sh", "-c", command)
            for line in shown:
                assert re.search(".*".join(map(re.escape, line.split("..."))), out), (line, out)
    finally:
        lifecycle.down(tmp_path / "lab")
    assert len(steps) >= 8
