"""What is the same for every command: its streams, its flags and its exit codes."""

import json
import os
import subprocess
import sys

import pytest

from anypro_nornir.lab.lab import Lab


def into_a_closed_pipe(*words):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        line = [sys.executable, "-m", "anypro_nornir", *map(str, words)]
        return subprocess.run(line, stdout=pipe, stderr=pipe).returncode


@pytest.mark.slow
@pytest.mark.parametrize(
    "words, count, code",
    [(["verify"], 0, 0), (["verify"], 1, 1), (["diff", "--exit-code"], 0, 0)],
)
def test_a_closed_pipe_leaves_the_true_result(toy_with_status, words, count, code):
    plan = toy_with_status.plan({"fra-1": count})
    assert into_a_closed_pipe(*words, toy_with_status.file, plan) == code


def test_help_into_a_closed_pipe_is_no_failure():
    assert into_a_closed_pipe("--help") == 0


def test_another_broken_pipe_is_not_taken_for_drift(anypro, toy, monkeypatch):
    def broken(*_, **__):
        raise BrokenPipeError(32, "Broken pipe")

    monkeypatch.setattr("anypro_nornir.api.status.verify", broken)
    assert anypro("verify", toy.file, toy.plan({})).code == 3


def test_flags_after_two_dashes_belong_to_the_other_program(anypro, tmp_path, monkeypatch):
    monkeypatch.setattr(Lab, "__init__", lambda *_: None)
    monkeypatch.setattr(Lab, "argv", lambda _, node, *words: list(words))
    tool = "sh", "-c", f'echo "$@" > {tmp_path}/words', "sh"
    anypro("lab", "--debug", "exec", tmp_path, "fra1", "--", *tool, "--debug", "--json")
    assert (tmp_path / "words").read_text() == "--debug --json\n"


@pytest.mark.parametrize(
    "words, code, cause",
    [
        (["check", "absent.yaml"], 2, "absent.yaml"),
        (["check"], 2, "SITE"),
        (["status", "anypro.yaml", "--frobnicate"], 2, "--frobnicate"),
        (["measure", "anypro.yaml"], 3, "it broke"),
    ],
)
def test_with_json_a_failure_is_json_too(anypro, toy, monkeypatch, words, code, cause):
    monkeypatch.chdir(toy.folder)
    toy.fail("measure", "fail", "fail", "fail")
    outcome = anypro(*words, "--json")
    failure = json.loads(outcome.out)
    assert failure["exit_code"] == outcome.code == code
    assert cause in failure["error"]
