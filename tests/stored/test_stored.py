"""What users stored with a release opens whole in every later one. Never rewrite the samples."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from anypro_nornir import load_plan, load_site
from anypro_nornir.campaign.envelope import Envelope
from anypro_nornir.store.open_run import open_run


@pytest.fixture
def v1(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "v1", tmp_path / "v1")
    (folder / ".anypro").mkdir()
    with closing(sqlite3.connect(folder / ".anypro/journal.sqlite")) as journal:
        journal.executescript((folder / "journal.sql").read_text())
    return folder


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
