"""Tells a file's format from its first lines."""

from __future__ import annotations

from .blocks import block_of, quoted
from .files import LogFile, UnreadableLog, require_text
from .lines import SERVER_LOGS, LogFormat
from .records import record_formats

_SAMPLED_LINES = 200
_LONGEST_SAMPLED = 20_000


def detect_format(file: LogFile, first: bytes, column: str) -> tuple[LogFormat, list[str]]:
    """The format that explains the most lines of the first chunk, and the times in those."""
    require_text(file, first)
    lines = first.decode(errors="replace").split("\n")
    lines = [line[:_LONGEST_SAMPLED] for line in lines if line.strip()]
    if not lines:
        raise UnreadableLog(f"{file.path}: it is empty")
    sample = lines[:20] + lines[20 :: len(lines) // _SAMPLED_LINES + 1]
    named = list(record_formats(lines, sample, column))
    formats = named if column and not column.isdigit() else [*SERVER_LOGS, *named]
    trials = [(*_try(each, sample), each) for each in formats]
    if trials:
        times, explained, best = max(trials, key=lambda trial: (bool(trial[0]), trial[1]))
        if times or (explained and (best in SERVER_LOGS or explained == len(sample))):
            return best, times
    advice = (
        f"no `{column}` column holds addresses"
        if column
        else "no line is a request in a known format"
    )
    if not column:
        advice += "; for a table or JSON, name the address's field with `column`"
    raise UnreadableLog(f"{file.path}:1: {advice}. It begins {quoted(lines[0])}")


def _try(candidate: LogFormat, sample: list[str]) -> tuple[list[str], int]:
    """The time of each request, and how many lines are requests or belong beside them."""
    times, explained = [], 0
    for line in sample:
        try:
            if request := candidate.parse(line):
                block_of(request.source)
                times.append(request.time)
        except ValueError:
            continue
        explained += 1
    return times, explained
