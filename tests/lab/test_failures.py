"""A push that goes wrong leaves every router as it began, or says how to get there."""

import os
import re
import signal
import subprocess
import sys

import pytest
import yaml

from anypro_nornir.lab.topology import LIVE
from anypro_nornir.lab.wait import wait_for
from support.lab import faults
from support.lab.sites import site_with, succeeded, write_plan
from support.lab.transits import ALL_ZERO, all_routes, prepends_seen

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("lab-faults")]

COUNTS = {"fra-64511": 2, "iad-64502": 1, "gru-64514": 3}
PUSH = "*configure terminal*"
HALF_THE_LINES = '$real "${@:1:$# / 4 * 2}"\n'
ALL_THE_LINES = '$real "$@"\n'


@pytest.fixture
def push(anypro, lab, tmp_path):
    def apply(**keys):
        site, plan = site_with(lab, **keys), write_plan(tmp_path, COUNTS)
        return anypro("apply", site, plan, "--commit", "--no-guards")

    return apply


@pytest.fixture
def assert_as_it_began(lab):
    start, sessions = all_routes(lab), lab.sessions()

    def check():
        assert lab.configs() == lab.first_configs
        lab.settle()
        assert all_routes(lab) == start
        assert lab.sessions() == sessions

    return check


def assert_unfinished(outcome, *words):
    assert outcome.code == 3, outcome.err
    assert all(word in outcome.err for word in words), outcome.err
    assert "Traceback" not in outcome.err
    assert "unexpected" not in outcome.err


@pytest.mark.parametrize(
    ("router", "program", "pattern", "action"),
    [
        ("iad1", "vtysh", PUSH, HALF_THE_LINES + faults.CUT_SSH + "exit"),
        ("gru1", "birdc", "*configure timeout*", faults.CUT_SSH),
    ],
    ids=["frr", "bird"],
)
def test_ssh_cut_in_mid_push(lab, push, assert_as_it_began, router, program, pattern, action):
    faults.intercept(lab, router, program, pattern, action)
    assert_unfinished(push(), router)
    assert faults.fired(lab, router)
    assert_as_it_began()


def test_a_rejected_line(lab, push, assert_as_it_began):
    spoil_the_prepend = 'set -- "${@/set as-path prepend/set as-path forbidden}"'
    faults.intercept(lab, "fra2", "vtysh", PUSH, spoil_the_prepend)
    assert_unfinished(push(), "fra2", "forbidden")
    assert_as_it_began()


def test_a_router_that_is_down(lab, push, assert_as_it_began):
    faults.take_offline(lab, "fra2")
    assert_unfinished(push(), "fra2")
    assert_as_it_began()


def test_a_wrong_password(lab, push, assert_as_it_began):
    path = lab.folder / "inventory/hosts.yaml"
    hosts = yaml.safe_load(path.read_text())
    hosts["iad1"]["password"] = "not-the-password"
    path.write_text(yaml.safe_dump(hosts))
    outcome = push()
    assert_unfinished(outcome, "iad1", "authentication")
    assert "not-the-password" not in outcome.err
    assert_as_it_began()


def test_an_expired_confirm_timer(lab, push, assert_as_it_began):
    faults.intercept(lab, "gru1", "birdc", "*configure confirm*", "sleep 4")
    assert_unfinished(push(announce={"confirm_within": "4s"}), "gru1")
    assert faults.fired(lab, "gru1")
    assert_as_it_began()


def test_ctrl_c_in_mid_push(lab, tmp_path, assert_as_it_began):
    faults.intercept(lab, "iad1", "vtysh", PUSH, "sleep 1")
    words = ["apply", site_with(lab), write_plan(tmp_path, COUNTS), "--commit", "--no-guards"]
    with subprocess.Popen(
        [sys.executable, "-m", "anypro_nornir", *words],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as apply:
        wait_for(lambda: [] if faults.fired(lab, "iad1") else ["iad1"], "the push")
        os.killpg(apply.pid, signal.SIGINT)
        err = apply.stderr.read()
    assert apply.returncode == 3, err
    assert "Traceback" not in err, err
    assert_as_it_began()


def test_a_router_lost_in_mid_push_gets_commands_that_put_it_right(lab, push, assert_as_it_began):
    lose_it = ALL_THE_LINES + faults.STOP_SSHD + faults.CUT_SSH + "exit"
    faults.intercept(lab, "iad1", "vtysh", PUSH, lose_it)
    outcome = push()
    assert outcome.code == 4, outcome.err
    assert lab.configs()["iad1"] != lab.first_configs["iad1"]
    commands = re.search(r"iad1 is in an unknown state.*:\n((?:.+\n)+)", outcome.err)[1]
    lab.run("iad1", "vtysh", input=commands)
    assert_as_it_began()

    faults.bring_online(lab, "iad1")
    succeeded(push())
    lab.settle()
    assert prepends_seen(lab, LIVE[4]) == ALL_ZERO | COUNTS
