"""What users stored with a release opens whole in every later one. Never rewrite the samples."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from anypro_nornir import load_plan, load_site
from anypro_nornir.campaign.envelope import Envelope
from anypro_nornir.store.open_run import open_run


def sample(name, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / name, tmp_path / name)
    (folder / ".anypro").mkdir()
    with closing(sqlite3.connect(folder / ".anypro/journal.sqlite")) as journal:
        journal.executescript((folder / "journal.sql").read_text())
    return folder


@pytest.fixture
def v1(tmp_path):
    return sample("v1", tmp_path)


@pytest.fixture(params=["near", "renamed"])
def v2(tmp_path, request):
    """The sample with actions, and today's name for the one that it calls `near`."""
    site = sample("v2", tmp_path) / "anypro.yaml"
    site.write_text(site.read_text().replace("near:", f"{request.param}:"))
    return site, request.param


def versions(folder):
    """Those of the run, its plan, its envelope and the journal."""
    with closing(sqlite3.connect(folder / ".anypro/journal.sqlite")) as journal:
        return [
            json.loads((folder / "run/run.json").read_text())["format_version"],
            yaml.safe_load((folder / "run/plan.yaml").read_text())["version"],
            Envelope.load(folder / "run/envelope.yaml").format_version,
            journal.execute("PRAGMA user_version").fetchone()[0],
        ]


def test_a_run_of_version_1(v1):
    opened = open_run(load_site(v1 / "anypro.yaml"), v1 / "run")
    earlier, baseline, longest, *_ = opened.history
    assert earlier.source == "earlier"
    assert earlier.covers.all()
    assert baseline.source == "measured"
    assert longest.lengths.tolist() == [3, 3, 3]
    assert set(longest.rtt_ms()) == {334}
    assert baseline.landing()[:6].tolist() == [0, 0, 2, 0, 1, 0]
    assert opened.problem.baseline == {"fra-1": 0, "iad-2": 0, "sin-3": 0}


def test_a_plan_and_an_envelope_of_version_1(v1):
    site, plan = load_site(v1 / "anypro.yaml"), load_plan(v1 / "run/plan.yaml")
    assert plan.setting["fra-1"] == 3
    assert plan.status == "measured"
    assert plan.objective == 1
    assert plan.site_digest == site.digest
    assert plan.clients_digest == open_run(site, v1 / "run").problem.clients.digest
    assert Envelope.load(v1 / "run/envelope.yaml").counts["fra-1"].max == 3


def test_a_journal_of_version_1(anypro, v1):
    status = json.loads(anypro("status", v1 / "anypro.yaml", "--json").out)
    assert status["drained"] == ["sin-3"]
    assert status["unfinished"] == []
    assert "ticket CHG-1" in anypro("history", v1 / "anypro.yaml").out
    assert "fra-1: 3 → 0 prepends" in anypro("rollback", v1 / "anypro.yaml").out


def test_a_run_a_plan_and_an_envelope_of_version_2(v2):
    site, near = v2
    opened, run = open_run(load_site(site), site.parent / "run"), site.parent / "run"
    settings = [str(opened.problem.setting(each.lengths)) for each in opened.history]
    assert settings[1:3] == [f"fra-1=2,iad-2=2+{near},sin-3=2+last", "fra-1=0,iad-2=0,sin-3=0"]
    assert opened.problem.baseline.actions == {"iad-2": near, "sin-3": "last"}
    plan = load_plan(run / "plan.yaml", load_site(site))
    assert plan.status == "measured"
    assert plan.communities["iad-2"] == {"near": ["64601:10"]}
    assert Envelope.load(run / "envelope.yaml").actions["fra-1"]["last"] == ("64601:1:80",)


def test_a_journal_and_an_undo_plan_of_version_2(anypro, v2):
    site, near = v2
    assert "3+last+GRACEFUL_SHUTDOWN" in anypro("status", site).out
    assert "→ 0+last on" in anypro("undrain", site, "sin").out
    assert f"iad-2: 1 → 0+{near}" in anypro("rollback", site).out
    undone = anypro("apply", site, site.parent / "undo.yaml")
    assert f"iad-2: 1 → 0+{near}" in undone.out
    assert "does not undo" not in undone.err


@pytest.mark.slow
@pytest.mark.parametrize(("setting", "version"), [("fra-1=1", 1), ("fra-1=1+near", 2)])
def test_only_what_has_an_action_is_of_version_2(anypro, toy, setting, version):
    toy.offer(near=["64601:10", "backup"])
    anypro("set", toy.file, setting, "--no-guards", "--commit")
    assert anypro(*toy.tune("--budget", "1", "--commit")).code == 0
    assert anypro("drain", toy.file, "sin", "--graceful", "--commit").code == 0
    assert versions(toy.folder) == [version] * 4
