"""The run folder, the journal and locks."""

import json
import sqlite3
import subprocess
import sys
from ipaddress import ip_network

import numpy as np
import pytest

from anypro_nornir import load_site
from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.errors import InputError, Unfinished
from anypro_nornir.core.setting import Setting
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.store.journal import Entry, Journal
from anypro_nornir.store.locks import hold_lock
from anypro_nornir.store.open_run import add_import, open_run
from anypro_nornir.store.rounds import Label, Round
from anypro_nornir.store.run import Run
from support.toy_site import ToySite

PREFIX = ip_network("198.51.100.0/24")


def test_a_round_reads_back_with_rtts_to_a_tenth_of_a_millisecond(tmp_path):
    label = Label(Setting({"a": 3, "b": None}), 12.5, "imported")
    landing = np.array([0, -1, 300, 1], np.int16)
    Round.write(tmp_path / "r", label, Catchment(landing, np.float32([12.34, np.nan, 9000, 0])))
    stored = Round.open(tmp_path / "r")
    assert stored.label == label
    assert stored.replies == 3
    assert stored.landing().dtype == np.int16
    np.testing.assert_array_equal(stored.landing(), landing)
    np.testing.assert_allclose(stored.rtt_ms(), [12.3, np.nan, 6553.4, 0], rtol=1e-6)


@pytest.fixture
def imported(tmp_path):
    toy = ToySite(tmp_path)
    site = load_site(toy.file)
    for _ in range(2):
        catchment = Catchment(np.arange(60, dtype=np.int16) % 3)
        add_import(site, load_clients(site), toy.run, site.setting({"iad-2": 1}), catchment)
    return toy


def test_importing_a_catchment_twice_stores_it_once(imported):
    (seen,) = open_run(load_site(imported.file), imported.run).history
    assert seen.lengths.tolist() == [0, 1, 0]
    assert seen.source == "imported"
    assert seen.rtt_ms() is None


@pytest.mark.parametrize("name", ["run.json", "addresses.npy", "rounds/0001.parquet"])
def test_a_damaged_file_is_named(imported, name):
    path = imported.run / name
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match=f"{name}: damaged"):
        open_run(load_site(imported.file), imported.run)


def test_newer_formats_are_refused(imported, tmp_path):
    (imported.run / "run.json").write_text(json.dumps({"format_version": 3}))
    with pytest.raises(InputError, match="newer anypro"):
        Run(imported.run)
    journal = Journal(tmp_path)
    sqlite3.connect(journal.path).execute("PRAGMA user_version = 3").connection.close()
    with pytest.raises(InputError, match="newer anypro"):
        journal.entries([PREFIX])


def test_the_journal_keeps_sites_that_share_it_apart(tmp_path):
    journal, wish = Journal(tmp_path / "state"), {PREFIX: Setting({"a": None})}
    assert journal.entries([PREFIX]) == []
    assert not journal.path.parent.exists()
    entry = Entry("drain", 1.0, wish, wish, ("a",), backout={"r": ["x"]}, id=1)
    journal.begin(entry)
    assert journal.entries([PREFIX]) == [entry]
    assert journal.entries([ip_network("2001:db8::/48")]) == []


def test_a_lock_stays_held_by_the_child_of_a_killed_process(tmp_path, monkeypatch):
    program = (
        "import os, subprocess, sys, pathlib\n"
        "from anypro_nornir.store.locks import hold_lock\n"
        "with hold_lock(pathlib.Path(sys.argv[1]), 'it') as lock:\n"
        "    subprocess.Popen(['cat'], pass_fds=[lock])\n"
        "    os.kill(os.getpid(), 9)\n"
    )
    lock = tmp_path / "lock"
    parent = subprocess.Popen([sys.executable, "-c", program, lock], stdin=subprocess.PIPE)
    parent.wait()
    with monkeypatch.context() as patch:
        patch.setattr("anypro_nornir.store.locks._ORPHAN_PATIENCE_S", 0)
        with pytest.raises(Unfinished, match="left running"), hold_lock(lock, "it"):
            pass
    parent.stdin.close()
    with hold_lock(lock, "it") as descriptor:
        assert descriptor > 0
