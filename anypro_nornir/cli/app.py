"""The `anypro` command: finds the subcommands, and turns errors into exit codes."""

import importlib
import logging
import os
import pkgutil
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import typer

from anypro_nornir.cli import commands, output
from anypro_nornir.cli.colour import painted
from anypro_nornir.cli.help import CommandListing, examples_of
from anypro_nornir.core.errors import (
    AnyProError,
    InputError,
    InterruptedAfterChange,
    as_our_error,
    causes,
)
from anypro_nornir.system.signals import interrupt_once

log = logging.getLogger(__name__)

_HIDDEN_BY_TYPER = KeyboardInterrupt | BrokenPipeError


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return painted(level + record.getMessage(), sys.stderr)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("anypro-nornir"))
        raise typer.Exit


def _root(
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Find out where an anycast network's clients land, and steer them to the right PoP.

    No router is changed without --commit. To see it work on a simulated network, run
    `anypro demo`. With request logs, start with `anypro discover` and `anypro survey`.
    `anypro COMMAND --help` shows a command's options and an example.
    """


def build_app(only: str | None = None) -> typer.Typer:
    """The command tree. Each module of `commands` has `COMMANDS`: functions or Typers."""
    app = typer.Typer(
        cls=CommandListing,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_root)
    found: dict[str, Any] = {}
    for module in pkgutil.iter_modules(commands.__path__):
        found |= importlib.import_module(f"{commands.__name__}.{module.name}").COMMANDS
    for name in [only] if only in found else sorted(found):
        command = found[name]
        if isinstance(command, typer.Typer):
            for each in command.registered_commands:
                each.epilog = examples_of(f"{name} {each.name}")
            app.add_typer(command, name=name, cls=CommandListing)
        else:
            app.command(name, epilog=examples_of(name))(command)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit code."""
    # What follows `--` is another program's, or a file name.
    end = arguments.index("--") if "--" in arguments else len(arguments)
    debug = "--debug" in arguments[:end]
    as_json, output.JSON.printed = "--json" in arguments[:end], False
    words = [*(word for word in arguments[:end] if word != "--debug"), *arguments[end:]]
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Plain())
    ours = logging.getLogger("anypro_nornir")
    ours.setLevel(logging.DEBUG if debug else logging.INFO)
    ours.addHandler(handler)
    try:
        build_app(words[0] if words else None)(words, prog_name="anypro")
    except SystemExit as leaving:
        # Typer turns a Ctrl-C into 130, and a broken pipe into 1, which would mean drift.
        hidden = (each for each in causes(leaving) if isinstance(each, _HIDDEN_BY_TYPER))
        if cause := next(hidden, None):
            return _fail(cause, debug, as_json)
        # Typer has shown a wrong command line to a person already.
        if as_json and (usage := getattr(leaving.__context__, "format_message", None)):
            _print_failure(InputError(usage()))
        return int(leaving.code or 0)
    except (Exception, KeyboardInterrupt) as error:
        return _fail(error, debug, as_json)
    finally:
        ours.removeHandler(handler)
    return 0


def _fail(error: BaseException, debug: bool, as_json: bool) -> int:
    if isinstance(error, InterruptedAfterChange):
        log.warning("the change was made, but then: interrupted")
        if as_json:
            output.JSON.print({"changed": True, "committed": True})
        return 0
    failure = as_our_error(error)
    with suppress(OSError):  # The exit code may be all that gets out.
        if debug:
            traceback.print_exception(error)
        print(painted(f"error: {failure}", sys.stderr), file=sys.stderr)
    if as_json:
        _print_failure(failure)
    return failure.exit_code


def _print_failure(failure: AnyProError) -> None:
    with suppress(OSError):
        output.JSON.print(failure.data())


def main() -> None:
    """The console script."""
    # Without a handler, Python would print the tracebacks that libraries log.
    logging.getLogger().addHandler(logging.NullHandler())
    # A scheduler's stop or a lost terminal gets the same clean-up as Ctrl-C.
    for stop in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(stop) is not signal.SIG_IGN:
            signal.signal(stop, signal.default_int_handler)
    # Our matrices are small; BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdout, sys.stderr = map(output.outliving_its_reader, (sys.stdout, sys.stderr))
    with interrupt_once():
        code = run(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try again on leaving, and replace our exit code.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(code)
