"""`kill -9` in the middle of a real command, and what must hold once it has run again."""

import os
import shlex
import signal
import subprocess
import sys
import time

from anypro_nornir.lab.topology import LIVE, ROUTERS, TEST
from support.lab.expected import mislabelled_rounds, stored_rounds
from support.lab.sites import site_with, write_plan
from support.lab.transits import ALL_ZERO, UpdateLog, all_routes, prepends_seen

COUNTS = {"fra-64501": 2, "fra-64511": 1, "iad-64502": 2, "sin-64503": 2, "gru-64502": 3}


def _at_random(lab, folder, random, commands):
    """A moment just after a random one of the commands that the routers are sent.

    Counting commands spreads the kills over the whole job, however busy the machine is.
    """
    tally, wanted, delay = folder / "tally", random.choice(commands), random.random() / 4
    tally.touch()
    for router in ROUTERS:
        program = "vtysh" if router.platform == "frr" else "birdc"
        real = lab.run(router.name, "sh", "-c", f"command -v {program}").strip()
        script = lab.sandbox.path(router.name, f"/run/bin/{program}")
        script.write_text(f'#!/bin/sh\necho >>{shlex.quote(str(tally))}\nexec {real} "$@"\n')
        script.chmod(0o755)

    def has_come():
        if tally.stat().st_size < wanted:
            return False
        time.sleep(delay)
        return True

    return has_come


def timer_runs(lab):
    return lab.sandbox.path("gru1", "/etc/bird/.anypro.until").exists()


def killed_tune(lab, folder, has_come, *, whole_group=False, name="anypro.yaml", bases=None):
    """Returns what the kill left behind, or None if the command ended first."""
    site, run = site_with(lab, name), folder / "run"
    start, sessions, updates = all_routes(lab), lab.sessions(), UpdateLog(lab)
    words = ["tune", site, "--run", run, "--budget", 2, "--commit"]
    left = _kill(lab, words, has_come, whole_group)
    finished = stored_rounds(run)

    _finish(lab, *words)
    assert stored_rounds(run).items() >= finished.items()
    assert len(stored_rounds(run)) >= 2
    assert mislabelled_rounds(site, run, bases) == []
    assert (run / "plan.yaml").exists()
    assert updates.changed_prefixes() == {str(TEST[4])}
    assert all_routes(lab) == start
    assert lab.sessions() == sessions
    return left and f"{len(finished)} rounds stored, {left}"


def killed_apply(lab, folder, has_come, *, whole_group=False):
    """Likewise. The apply that finishes must still be one that `rollback` undoes."""
    site, start, sessions = site_with(lab), all_routes(lab), lab.sessions()
    words = ["apply", site, write_plan(folder, COUNTS), "--commit"]
    left = _kill(lab, words, has_come, whole_group)

    _finish(lab, *words)
    assert prepends_seen(lab, LIVE[4]) == ALL_ZERO | COUNTS
    _finish(lab, "rollback", site, "--commit")
    assert all_routes(lab) == start
    assert lab.sessions() == sessions
    return left


def _start(words):
    return subprocess.Popen(
        [sys.executable, "-m", "anypro_nornir", *map(str, words)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def _kill(lab, words, has_come, whole_group):
    with _start(words) as process:
        while process.poll() is None and not has_come():
            time.sleep(0.01)
        if process.poll() is None:
            (os.killpg if whole_group else os.kill)(process.pid, signal.SIGKILL)
    if process.returncode != -signal.SIGKILL:
        assert process.returncode == 0
        return None
    changed = sum(text != lab.first_configs[name] for name, text in lab.configs().items())
    return f"{changed} routers changed{', a confirm timer running' * timer_runs(lab)}"


def _finish(lab, *words):
    with _start(words) as process:
        err = process.stderr.read()
    assert process.returncode == 0, err
    assert not timer_runs(lab)
    lab.settle()


# With the router commands to kill at: roughly from the end of the opening reads to the last.
SCENARIOS = {"tune": (killed_tune, range(180, 340)), "apply": (killed_apply, range(40, 75))}


def random_kill(lab, folder, name, random):
    scenario, commands = SCENARIOS[name]
    has_come = _at_random(lab, folder, random, commands)
    return scenario(lab, folder, has_come, whole_group=random.random() < 0.5)
