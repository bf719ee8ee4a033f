"""`lab up` and `lab down`, and the ways to look inside."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from anypro_nornir.lab import lifecycle
from anypro_nornir.lab.lab import Lab
from anypro_nornir.lab.relay import start_of
from anypro_nornir.lab.sandbox import Sandbox
from anypro_nornir.lab.topology import LIVE, NODES
from anypro_nornir.lab.wait import wait_for
from tests.lab.fixtures import require_lab


def processes_in(sandbox):
    """The PID and start of everything in a sandbox's PID namespace."""
    namespace = Path(f"/proc/{sandbox.pid}/ns/pid").readlink()
    found = {}
    for link in Path("/proc").glob("[0-9]*"):
        try:
            if (link / "ns/pid").readlink() == namespace:
                found[int(link.name)] = start_of(int(link.name))
        except OSError:
            continue
    return found


def survivors(processes):
    return [str(pid) for pid, start in processes.items() if start and start_of(pid) == start]


def host_state():
    links = subprocess.run(["ip", "-brief", "link"], capture_output=True, check=True).stdout
    return links, [Path(name).read_bytes() for name in ("/etc/passwd", "/proc/self/mounts")]


@pytest.mark.lab
@pytest.mark.xdist_group("lab")
class TestWithNamespaces:
    @pytest.fixture(autouse=True)
    def _possible(self):
        require_lab()

    def test_a_lab_in_an_awkward_folder_works_and_leaves_nothing(self, anypro, tmp_path):
        folder = tmp_path / ("it's a 100% long näme; " * 6).strip()
        host = host_state()
        try:
            assert anypro("lab", "up", folder).code == 0
            lab = Lab(folder)
            processes = processes_in(lab.sandbox)
            assert len(processes) > 2 * len(NODES)
            assert host_state() == host
            assert lab.sandbox.run(None, ["ip", "-brief", "link"]).count("\n") == 1

            again = anypro("lab", "up", folder)
            assert again.code == 2
            assert "already up" in again.err
            routes = json.loads(anypro("lab", "routes", folder, "--json").out)["routes"]
            assert [route["router"] for route in routes["fra-64511"]] in (
                ["fra1", "fra2"],
                ["fra2", "fra1"],
            )
            assert "36.2% of the weight" in anypro("lab", "clients", folder).out
            assert anypro("lab", "exec", folder, "fra1", "--", "sh", "-c", "exit 7").code == 7
            assert "did you mean 'fra1'" in anypro("lab", "exec", folder, "fra01", "--", "true").err

            online = anypro("check", folder / "anypro.yaml", "--online")
            assert online.code == 0, online.out + online.err
            measured = anypro("measure", folder / "anypro.yaml", "--prefix", "live")
            rows = [line.split(",") for line in measured.out.splitlines()[1:]]
            assert {row[0]: row[1] for row in rows} == lab.catchment(LIVE[4])
        finally:
            down = anypro("lab", "down", folder)
        assert down.code == 0
        assert down.out == "The lab is down.\n"
        assert survivors(processes) == []
        assert anypro("lab", "down", folder).out == "The lab was already down.\n"
        assert "no lab is up" in anypro("lab", "routes", folder).err

    def test_killing_lab_up_halfway_leaves_nothing(self, anypro, tmp_path):
        command = [sys.executable, "-m", "anypro_nornir", "lab", "up", tmp_path]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as up:
            next(line for line in up.stderr if line.startswith("Starting"))
            processes = processes_in(Sandbox.find(tmp_path / "lab"))
            up.kill()
        assert len(processes) > len(NODES)
        wait_for(lambda: survivors(processes), "the lab to end", seconds=20)
        assert anypro("lab", "down", tmp_path).code == 0

    @pytest.mark.parametrize("crash", ["init killed", "folder deleted"])
    def test_a_crash_takes_every_process_with_it(self, tmp_path, crash):
        sandbox = Sandbox.create(tmp_path)
        sandbox.spawn(None, ["sleep", "100"], "sleep")
        sandbox.detach()
        processes = processes_in(sandbox)
        assert len(processes) >= 2
        if crash == "init killed":
            os.kill(sandbox.pid, signal.SIGKILL)
        else:
            shutil.rmtree(tmp_path)
        wait_for(lambda: survivors(processes), "the lab to end", seconds=20)


def test_down_spares_a_process_that_was_given_the_labs_pid(anypro, tmp_path):
    own = tmp_path / "lab"
    own.mkdir()
    (own / "lock").touch()
    with subprocess.Popen(["sleep", "60"]) as bystander:
        Sandbox(own, bystander.pid, start_of(os.getpid())).save()
        outcome = anypro("lab", "down", tmp_path)
        Sandbox(own, bystander.pid, start_of(os.getpid())).destroy()
        alive = bystander.poll() is None
        bystander.kill()
    assert alive
    assert outcome.out == "The lab was already down.\n"


def test_missing_packages_and_privileges_are_named(anypro, tmp_path, monkeypatch):
    monkeypatch.setattr(
        shutil, "which", lambda name, path: None if "bird" in name or "sshd" in name else name
    )
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    outcome = anypro("lab", "up", tmp_path / "new")
    assert outcome.code == 2
    assert "apt-get install bird2 openssh-server)" in outcome.err
    assert "sudo" in outcome.err
    assert not (tmp_path / "new").exists()


def test_up_does_not_overwrite_somebodys_own_site(anypro, tmp_path, monkeypatch):
    monkeypatch.setattr(lifecycle, "obstacle", lambda delay: None)
    (tmp_path / "inventory").mkdir()
    outcome = anypro("lab", "up", tmp_path)
    assert outcome.code == 2
    assert "inventory is not from a lab" in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["inventory"]


@pytest.mark.parametrize("delay", ["20", "-1ms", "10s"])
def test_a_bad_delay_is_refused(anypro, tmp_path, delay):
    assert anypro("lab", "up", tmp_path, f"--delay={delay}").code == 2


def test_down_in_the_wrong_folder_says_so(anypro, tmp_path):
    outcome = anypro("lab", "down", tmp_path)
    assert outcome.code == 2
    assert "no lab was made there" in outcome.err


@pytest.mark.parametrize("command", ["down", "routes"])
def test_a_running_lab_asks_other_users_for_sudo(anypro, tmp_path, monkeypatch, command):
    own = tmp_path / "lab"
    own.mkdir()
    (own / "lock").touch()
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    with subprocess.Popen(["sleep", "60"]) as init:
        Sandbox(own, init.pid, start_of(init.pid)).save()
        outcome = anypro("lab", command, tmp_path)
        init.kill()
    assert outcome.code == 2
    assert "use sudo" in outcome.err
