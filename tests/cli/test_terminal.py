"""What a person sees on a terminal: help, colour, the progress bar and completion."""

import os
import pty
import re
import shlex
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import pytest
import typer

from anypro_nornir.cli.app import build_app
from anypro_nornir.cli.colour import painted
from anypro_nornir.cli.help import EXAMPLES, JOBS
from anypro_nornir.cli.progress import time_text

ROOT = typer.main.get_command(build_app())
LEAVES = {
    f"{name} {inner}".strip(): leaf
    for name, command in ROOT.commands.items()
    for inner, leaf in getattr(command, "commands", {"": command}).items()
}
TERMINAL = SimpleNamespace(isatty=lambda: True)
DIFF = """\
edge1-fra (frr)
  fra-1299: 0 → 2 prepends on 203.0.113.0/24
    no route-map ANYPRO permit 20
    set as-path prepend 64500 64500

ingress   live 203.0.113.0/24
fra-1299  off                  drained
sin-7473  down"""

CAMPAIGN = """
import logging, sys, time
from anypro_nornir.cli.progress import progress_bar
from anypro_nornir.core.progress import PROGRESS_LINE, Progress
log = logging.getLogger("anypro_nornir")
log.addHandler(logging.StreamHandler(sys.stderr))
with progress_bar("--json" in sys.argv) as progress:
    if progress:
        progress(Progress("trying [bold]settings", 3, 12, "match 22.1% → 33.0%", 600))
    log.warning("setting 4 of 12", extra=PROGRESS_LINE)
    log.warning("a router is slow")
log.warning("setting 5 of 12", extra=PROGRESS_LINE)
"""


@pytest.fixture(autouse=True)
def ordinary_terminal(monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("TERM", "xterm")


def plain(text):
    return re.sub("\x1b\\[[0-9;]*m", "", text)


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen([sys.executable, *arguments], stdout=theirs, stderr=theirs):
        os.close(theirs)
        with suppress(OSError):  # Reading fails once the program has gone.
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    return shown.decode()


def test_help_lists_each_command_under_one_job_with_its_whole_description(anypro):
    shown = " ".join(anypro("--help").out.split())
    assert sorted(name for names in JOBS.values() for name in names) == sorted(ROOT.commands)
    assert "In an emergency: drain" in shown
    for name, command in ROOT.commands.items():
        first_paragraph = " ".join(command.help.partition("\n\n")[0].split())
        assert f"{name} {first_paragraph}".replace("-", "") in re.sub("- ?", "", shown)


def test_help_imports_nothing_heavy():
    code = "import sys; from anypro_nornir.cli.app import run; run(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "typer" in loaded
    assert {"numpy", "pydantic", "nornir", "rich"}.isdisjoint(loaded)


@pytest.mark.parametrize("name", LEAVES)
def test_each_command_shows_examples_that_it_accepts(name, capsys):
    assert EXAMPLES.keys() == LEAVES.keys()
    with pytest.raises(SystemExit):
        ROOT.main([*name.split(), "--help"], "anypro")
    shown = re.findall(f"^ +anypro {name} (.*)", capsys.readouterr().out, re.MULTILINE)
    assert shown == EXAMPLES[name]
    for example in shown:
        LEAVES[name].make_context(name, shlex.split(example.partition(">")[0]))


def test_colour_marks_diffs_and_tables_and_changes_no_word():
    shown = painted(DIFF, TERMINAL)
    assert plain(shown) == DIFF
    assert typer.style("    no route-map ANYPRO permit 20", fg="red") in shown
    assert typer.style("    set as-path prepend 64500 64500", fg="green") in shown
    assert typer.style("ingress   live 203.0.113.0/24", bold=True) in shown
    assert typer.style("drained", fg="yellow") in shown


def test_a_patch_keeps_its_context_plain():
    patch = "edge1 (bird)\n    @@ -1 +1 @@\n     filter out {\n    +  anypro();"
    assert painted(patch, TERMINAL).splitlines()[2:] == [
        "     filter out {",
        typer.style("    +  anypro();", fg="green"),
    ]


@pytest.mark.parametrize(("name", "value"), [("NO_COLOR", "1"), ("TERM", "dumb")])
def test_colour_can_be_turned_off(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    assert painted(DIFF, TERMINAL) == DIFF


def test_an_error_is_red_on_a_terminal_and_plain_in_a_pipe(anypro, tmp_path):
    assert anypro("check", tmp_path / "absent.yaml").err.startswith("error: ")
    shown = on_a_terminal("-m", "anypro_nornir", "check", tmp_path / "absent.yaml")
    assert shown.startswith(typer.style("error:", fg="red"))


def test_the_bar_stands_in_for_the_lines_that_count_rounds():
    shown = plain(on_a_terminal("-c", CAMPAIGN))
    for words in ("trying [bold]settings", "3/12", "about 10 min left", "match 22.1% → 33.0%"):
        assert words in shown
    assert "setting 4 of 12" not in shown
    assert "a router is slow" in shown
    assert "setting 5 of 12" in shown


def test_there_is_no_bar_with_json_or_in_a_pipe():
    lines = ["setting 4 of 12", "a router is slow", "setting 5 of 12"]
    assert on_a_terminal("-c", CAMPAIGN, "--json").splitlines() == lines
    piped = subprocess.run([sys.executable, "-c", CAMPAIGN], capture_output=True, text=True)
    assert piped.stderr.splitlines() == lines


@pytest.mark.parametrize(
    ("left_s", "text"),
    [
        (None, "1:05"),
        (-3, "1:05"),
        (11, "1:05, about 15 s left"),
        (3900, "1:05, about 1 h 5 min left"),
    ],
)
def test_the_time_left_is_shown_only_while_it_is_known(left_s, text):
    assert time_text(65, left_s) == text


@pytest.mark.parametrize(
    ("typed", "offered"), [("anypro und", "undrain"), ("anypro drain site.yaml --co", "--commit")]
)
def test_the_shell_completes_commands_and_flags(anypro, monkeypatch, typed, offered):
    monkeypatch.setenv("_ANYPRO_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", typed)
    monkeypatch.setenv("COMP_CWORD", str(typed.count(" ")))
    assert anypro().out.split() == [offered]
