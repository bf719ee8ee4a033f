"""How results are printed. Only a result goes to standard output; the rest is logged."""

import io
import json
import logging
import os
import sys
from typing import TYPE_CHECKING, Any, TextIO

import typer

from anypro_nornir.cli.colour import painted

if TYPE_CHECKING:
    from anypro_nornir.api.catchments import Measurement
    from anypro_nornir.api.change import Change
    from anypro_nornir.api.folders import PerSite
    from anypro_nornir.api.hitlist import Hitlist
    from anypro_nornir.api.result import Result
    from anypro_nornir.api.runs import Predicted

log = logging.getLogger(__name__)


class _JsonDocument:
    """A command prints at most one, so that a parser can take the whole of its output."""

    printed = False

    def print(self, data: object) -> None:
        if not self.printed:
            text, self.printed = json.dumps(data, indent=2, default=str), True
            print(text, flush=True)


JSON = _JsonDocument()


def emit(result: "Result", as_json: bool, *, text: str | None = None) -> None:
    """Print a result for a program, or for a person: its own text, unless another is given."""
    if as_json:
        JSON.print(result.data())
    elif text := result.text() if text is None else text:
        print(painted(text, sys.stdout), flush=True)


def show(result: "Result", as_json: bool, *, text: str | None = None) -> None:
    """Print a result, and exit with its code."""
    emit(result, as_json, text=text)
    if not result.ok:
        raise typer.Exit(result.exit_code)


def show_rows(result: "Measurement | Predicted | Hitlist", as_json: bool) -> None:
    """Print a result that may have millions of rows, without holding them all as text."""
    if as_json:
        show(result, as_json)
    else:
        result.write(sys.stdout.buffer)
        sys.stdout.flush()


def show_change(change: "Change", as_json: bool) -> None:
    """Print a change, and say whether it was made."""
    _show_changed(change, [change], as_json)


def show_changes(sites: "PerSite[Change]", as_json: bool) -> None:
    """The same for a folder of sites."""
    _show_changed(sites, [*sites.results.values()], as_json)


def _show_changed(result: "Result", changes: "list[Change]", as_json: bool) -> None:
    """Once a change is made, failing to print it is no failure."""
    committed = any(each.committed for each in changes)
    try:
        emit(result, as_json)
    except (OSError, UnicodeError, KeyboardInterrupt) as error:
        if not committed:
            raise
        log.warning("the change was made, but then: %s", str(error) or "interrupted")
    if not result.ok:
        raise typer.Exit(result.exit_code)
    if any(each.changed for each in changes):
        log.info("done" if committed else "this was a dry run; --commit makes the change")


class _Pipe(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def outliving_its_reader(stream: TextIO | None) -> TextIO:
    """The same stream, on which a reader that has left, as `head` does, is no error."""
    if stream is None:  # It was closed before we started.
        return io.TextIOWrapper(io.FileIO(os.devnull, "w"))
    raw = _Pipe(stream.fileno(), "w", closefd=False)
    return io.TextIOWrapper(
        io.BufferedWriter(raw), stream.encoding, "backslashreplace", line_buffering=True
    )
