"""Colour for a terminal. It is laid over finished text, so the words are those of a pipe."""

import os
import re
from collections.abc import Iterator
from typing import TextIO

import typer

_ROUTER = re.compile(r"\S+ \([\w-]+\)")
_REMOVAL = re.compile(r"\s*(no |delete |-)")
_PATCH_HUNK = re.compile(r"\s*@@ ")
_TABLE_HEADING = re.compile(r"[A-Za-z]\S*( \S+)*(  +[A-Za-z]\S*( \S+)*)+")
_GAP = re.compile(r"(?<=  )\S")
_MARKS = {
    "red": re.compile(r"^error:|\b(DRIFT|DRAIN NOT IN FORCE|WARNING)\b|(?<=  )(down|unknown)\b"),
    "yellow": re.compile(r"^warning:|^  note:|(?<=  )(drained|withdrawn|off)\b"),
    "cyan": re.compile(r"(?<=→ )[^\s,;)]+"),
}


def is_terminal(stream: TextIO) -> bool:
    """Whether a person watches the stream, on a terminal that understands escape codes."""
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def painted(text: str, stream: TextIO) -> str:
    """The text as it should be written to the stream."""
    if os.environ.get("NO_COLOR") or not is_terminal(stream):
        return text
    return "\n\n".join("\n".join(_block(each.split("\n"))) for each in text.split("\n\n"))


def _block(lines: list[str]) -> Iterator[str]:
    is_diff = bool(_ROUTER.fullmatch(lines[0]))
    is_patch = any(map(_PATCH_HUNK.match, lines))
    in_table = False
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        if (is_diff and line is lines[0]) or (not in_table and _heads_table(line, following)):
            yield typer.style(line, bold=True)
        elif is_diff and line.startswith("    "):
            is_context = is_patch and not line.startswith(("    +", "    -"))
            colour = "red" if _REMOVAL.match(line) else "green"
            yield line if is_context else typer.style(line, fg=colour)
        else:
            yield _marked(line)
        in_table = bool(_GAP.search(line.strip()))


def _heads_table(line: str, following: str) -> bool:
    return bool(_TABLE_HEADING.fullmatch(line) and _GAP.search(following.strip()))


def _marked(line: str) -> str:
    for colour, mark in _MARKS.items():
        line = mark.sub(typer.style(r"\g<0>", fg=colour), line)
    return line
