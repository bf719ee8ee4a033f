"""One `kill -9` at a random point of a command, and what must hold after running it again.

The point is drawn from the lines that a whole run executes in the commands and their stores.
Drawn by the clock, nearly every kill would land in the same few waits.
"""

import multiprocessing
import os
import random
import signal
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from anypro_nornir import load_plan
from anypro_nornir.cli import app
from support.toy_site import ALL_ZERO, LIVE, TEST, ToySite

ACTIONS = ("tune", "apply", "rollback", "drain")
FOUND_ON_TEST = ALL_ZERO | {"iad-2": 2}
FOUND_ON_LIVE = ALL_ZERO | {"sin-3": 1}
PLANNED = ALL_ZERO | {"fra-1": 3, "iad-2": 1}

_TRACED = tuple(
    f"anypro_nornir/{part}"
    for part in ("campaign/", "live/", "changes/", "store/", "formats/atomic")
)
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "anypro_nornir.api.campaign",
        "anypro_nornir.api.live",
        "anypro_nornir.optimize.paper.strategy",
    ]
)
_whole_runs = {}


@cache
def _is_traced(filename):
    return any(part in filename for part in _TRACED)


def _run_until(arguments, last_line, children_too, lines):
    def trace(frame, event, _):
        if event == "call" and not _is_traced(frame.f_code.co_filename):
            return None
        lines.value += event == "line"
        if lines.value == last_line:
            _die(children_too)
        return trace

    with Path(os.devnull).open("w") as sys.stdout, Path(os.devnull).open("w") as sys.stderr:
        sys.settrace(trace)
        os._exit(app.run([str(argument) for argument in arguments]))


def _die(children_too):
    """With its children it is a power cut; without, they run on as orphans."""
    children = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
    for child in children if children_too else ():
        with suppress(ProcessLookupError):
            os.kill(int(child), signal.SIGKILL)
    os.kill(os.getpid(), signal.SIGKILL)


def _in_a_child(arguments, last_line=-1, children_too=False):
    """Its exit code, and how many lines it ran."""
    lines = _FORKS.RawValue("i")
    child = _FORKS.Process(target=_run_until, args=(arguments, last_line, children_too, lines))
    child.start()
    child.join()
    return child.exitcode, lines.value


def _whole_run(folder, action, with_status, run):
    """What the command leaves when nothing stops it, and how many lines it runs."""
    if (action, with_status) not in _whole_runs:
        toy = _prepared(folder, action, with_status, run)
        code, lines = _in_a_child(_arguments(toy, action))
        assert code == 0
        _whole_runs[action, with_status] = _outcome(toy), lines
    return _whole_runs[action, with_status]


def _outcome(toy):
    plans = [load_plan(path).setting for path in toy.run.glob("plan.yaml")]
    return toy.in_force(TEST), toy.in_force(LIVE), plans


def trial(folder, seed, run):
    """Returns the action that was killed. `run` takes a command line and gives its exit code."""
    generator = random.Random(seed)
    action = ACTIONS[seed % 2 if seed % 10 < 8 else 2 + seed % 2]
    with_status, children_too = generator.random() < 0.5, generator.random() < 0.5
    outcome, lines = _whole_run(folder / "whole", action, with_status, run)
    toy = _prepared(folder / "killed", action, with_status, run)
    code, _ = _in_a_child(_arguments(toy, action), generator.randint(1, lines), children_too)
    assert code == -signal.SIGKILL
    finished = {path: path.read_bytes() for path in toy.run.glob("rounds/*.parquet")}
    assert run(_arguments(toy, action)) == 0

    assert _outcome(toy) == outcome
    if action == "tune":
        assert toy.in_force(TEST) == (FOUND_ON_TEST if with_status else ALL_ZERO)
        assert all(path.read_bytes() == content for path, content in finished.items())
        assert toy.mislabelled() == []
    if action == "apply":
        assert toy.in_force(LIVE) == PLANNED
        assert load_plan(toy.folder / "plan.undo.yaml").setting == FOUND_ON_LIVE
    if action == "drain":
        assert run(["undrain", toy.file, "fra", "--commit"]) == 0
        assert toy.in_force(LIVE) == PLANNED
    if action != "tune":
        assert run(["rollback", toy.file, "--commit"]) == 0
        assert toy.in_force(LIVE) == FOUND_ON_LIVE
    return action


def _prepared(folder, action, with_status, run):
    toy = ToySite(folder, status=with_status)
    if with_status:
        toy.put("routers.json", {TEST: FOUND_ON_TEST})
    assert (
        run(["apply", toy.file, toy.plan(FOUND_ON_LIVE, "old.yaml"), "--commit", "--no-guards"])
        == 0
    )
    if action in ("rollback", "drain"):
        assert run(_arguments(toy, "apply")) == 0
    return toy


def _arguments(toy, action):
    return {
        "tune": toy.tune("--commit"),
        "apply": ["apply", toy.file, toy.plan(PLANNED), "--stages", 2, "--commit"],
        "rollback": ["rollback", toy.file, "--commit"],
        "drain": ["drain", toy.file, "fra", "--commit"],
    }[action]


def live_trial(folder, seed, run):
    """Kills `tune --live`, then rolls back, at once or after resuming. `run` is as for `trial`."""
    generator = random.Random(seed)
    with_status = generator.random() < 0.5

    def prepared(name):
        toy = _prepared(folder / name, "tune", with_status, run)
        toy.edit(guards={"max_move": 100})
        return toy, ["tune", toy.file, "--run", toy.run, "--live", "--budget", 4, "--commit"]

    if ("live", with_status) not in _whole_runs:
        _whole_runs["live", with_status] = _in_a_child(prepared("whole")[1])[1]
    toy, arguments = prepared("killed")
    last_line = generator.randint(1, _whole_runs["live", with_status] - 1)
    assert _in_a_child(arguments, last_line, generator.random() < 0.5)[0] == -signal.SIGKILL
    if seed % 2:
        assert run(arguments) == 0
        assert toy.in_force(LIVE) == load_plan(toy.run / "plan.yaml").setting
        assert toy.mislabelled() == []
    if toy.in_force(LIVE) != FOUND_ON_LIVE:
        assert run(["rollback", toy.file, "--commit"]) == 0
        assert toy.in_force(LIVE) == FOUND_ON_LIVE
