"""Full disks, lost output and signals, against the real program."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support.toy_site import ALL_ZERO, LIVE, TEST
from tests.lab.fixtures import require_lab

ANYPRO = [sys.executable, "-m", "anypro_nornir"]


def start_and_wait_for_a_hang(toy, *arguments):
    process = subprocess.Popen([*ANYPRO, *map(str, arguments)], stderr=subprocess.DEVNULL)
    while "hang" in (toy.folder / "faults.json").read_text():
        assert process.poll() is None
        time.sleep(0.05)
    return process


@pytest.mark.slow
def test_sigterm_puts_the_test_prefix_back(toy):
    toy.fail("measure", None, "hang")
    process = start_and_wait_for_a_hang(toy, *toy.tune("--commit"))
    assert toy.in_force(TEST) != ALL_ZERO
    process.send_signal(signal.SIGTERM)
    assert process.wait() == 3
    assert toy.in_force(TEST) == ALL_ZERO


@pytest.mark.slow
def test_a_hung_command_keeps_its_time_limit_after_kill_9(anypro, toy):
    toy.edit(announce=toy.data["announce"] | {"timeout": "3s"})
    toy.fail("announce live", "hang")
    arguments = ["apply", toy.file, toy.plan({"fra-1": 1}), "--commit"]
    process = start_and_wait_for_a_hang(toy, *arguments)
    process.kill()
    process.wait()
    assert anypro(*arguments).code == 0
    assert toy.in_force(LIVE)["fra-1"] == 1


@pytest.mark.slow
@pytest.mark.parametrize(("faults", "code"), [([], 0), (["fail", "fail"], 4)])
def test_the_exit_code_is_true_when_nothing_can_be_printed(toy, faults, code):
    toy.fail("announce live", *faults)
    with Path("/dev/full").open("w") as full:
        arguments = [*ANYPRO, "apply", toy.file, toy.plan({"fra-1": 1}), "--commit"]
        assert subprocess.run(arguments, stdout=full, stderr=full).returncode == code


@pytest.mark.slow
@pytest.mark.lab
def test_on_a_full_disk_nothing_new_starts_and_a_rollback_is_recorded(toy):
    require_lab()
    (toy.folder / "disk").mkdir()
    toy.edit(state="disk/state")
    toy.plan({"fra-1": 3})
    toy.plan({"fra-1": 1}, "other.yaml")
    script = """
        mount -t tmpfs -o size=2m tmpfs disk
        "$@" apply anypro.yaml plan.yaml --commit
        cat /dev/zero > disk/filler
        "$@" apply anypro.yaml other.yaml --commit; echo "apply: $?"
        "$@" rollback anypro.yaml --commit; echo "rollback: $?"
        rm disk/filler
        "$@" drain anypro.yaml sin --commit
    """
    done = subprocess.run(
        ["unshare", "--mount", "sh", "-c", script, "sh", *ANYPRO],
        cwd=toy.folder,
        env=os.environ | {"TMPDIR": str(toy.folder / "disk")},
        capture_output=True,
        text=True,
    )
    assert "apply: 3" in done.stdout, done.stderr
    assert "rollback: 0" in done.stdout, done.stderr
    assert toy.in_force(LIVE) == ALL_ZERO | {"sin-3": None}
