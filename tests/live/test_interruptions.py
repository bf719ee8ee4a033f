"""A drain, a rollback or a signal reaches a command that is waiting. These are real processes."""

import json
import signal
import subprocess
import sys
import time

import pytest

from support.toy_site import ALL_ZERO, LIVE, TEST, command

pytestmark = pytest.mark.slow


@pytest.fixture
def waiting(toy_with_status):
    """Starts a command, and returns once it has changed a prefix and waits an hour to settle."""
    toy, started = toy_with_status, []
    toy.edit(settle="1h", damping=False)

    def start(prefix, *words):
        before = toy.in_force(prefix)
        process = subprocess.Popen(
            [sys.executable, "-m", "anypro_nornir", *map(str, words), "--commit"],
            stderr=subprocess.PIPE,
            text=True,
        )
        started.append(process)
        for line in process.stderr:
            if line.startswith("settling") and toy.in_force(prefix) != before:
                return process
        pytest.fail("it ended without waiting")

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stderr.close()


def test_a_drain_goes_ahead_of_an_apply_which_stops(anypro, toy_with_status, waiting):
    toy = toy_with_status
    apply = waiting(LIVE, "apply", toy.file, toy.plan({"fra-1": 3, "iad-2": 1}), "--stages", 2)
    assert anypro("drain", toy.file, "iad", "--commit").code == 0
    assert "a drain" in apply.communicate()[1]
    assert apply.returncode == 3
    assert toy.in_force(LIVE) == {"fra-1": 3, "iad-2": None, "sin-3": 0}
    assert json.loads(anypro("status", toy.file, "--json").out)["unfinished"] == ["apply"]
    assert anypro("rollback", toy.file, "--commit").code == 0
    assert anypro("undrain", toy.file, "iad", "--commit").code == 0
    assert toy.in_force(LIVE) == ALL_ZERO


def test_a_rollback_takes_back_the_waiting_apply_and_no_earlier_one(
    anypro, toy_with_status, waiting
):
    toy = toy_with_status
    anypro("apply", toy.file, toy.plan({"sin-3": 1}), "--no-guards", "--commit")
    apply = waiting(LIVE, "apply", toy.file, toy.plan({"fra-1": 3, "sin-3": 1}))
    assert anypro("rollback", toy.file, "--commit").code == 0
    assert apply.wait() == 3
    assert toy.in_force(LIVE) == ALL_ZERO | {"sin-3": 1}
    assert json.loads(anypro("status", toy.file, "--json").out)["unfinished"] == []


def test_a_drain_stops_a_tune_which_puts_its_test_prefix_back(anypro, toy_with_status, waiting):
    toy = toy_with_status
    toy.put("routers.json", {TEST: ALL_ZERO | {"sin-3": 2}})
    tune = waiting(TEST, *toy.tune())
    assert anypro("drain", toy.file, "fra", "--commit").code == 0
    assert tune.wait() == 3
    assert toy.in_force(TEST) == ALL_ZERO | {"sin-3": 2}
    assert toy.in_force(LIVE) == ALL_ZERO | {"fra-1": None}


def test_another_apply_still_waits_its_turn(anypro, toy_with_status, waiting):
    toy = toy_with_status
    waiting(LIVE, "apply", toy.file, toy.plan({"fra-1": 3}))
    assert "is locked by process" in anypro("set", toy.file, "sin-3=1", "--commit").err


def test_a_second_hangup_does_not_stop_the_undoing(toy_with_status, waiting):
    toy, gate = toy_with_status, toy_with_status.folder / "gate"
    held = 'if [ -e gate ]; then touch held; while [ -e gate ]; do sleep 0.05; done; fi; exec "$@"'
    toy.edit(
        announce=toy.data["announce"] | {"command": ["sh", "-c", held, "sh", *command("announce")]}
    )
    apply = waiting(LIVE, "apply", toy.file, toy.plan({"fra-1": 3}))
    gate.touch()
    apply.send_signal(signal.SIGHUP)
    while not (toy.folder / "held").exists():
        assert apply.poll() is None
        time.sleep(0.02)
    apply.send_signal(signal.SIGHUP)
    time.sleep(0.3)
    gate.unlink()
    assert "back as it was" in apply.communicate()[1]
    assert [each["prepends"]["fra-1"] for each in toy.logged()] == [3, 0]
