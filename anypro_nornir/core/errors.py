"""One exception for each non-zero exit code."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches


class AnyProError(Exception):
    """The root of our errors. The message names the place, the cause and the next step."""

    exit_code = 3

    def data(self) -> dict[str, object]:
        """The error as `--json` gives it."""
        return {"error": str(self), "exit_code": self.exit_code}


class CheckFailed(AnyProError):
    """It ran, and the answer is no: drift, a regression, a guard that tripped."""

    exit_code = 1


class InputError(AnyProError, ValueError):
    """Bad input. Nothing was touched."""

    exit_code = 2


class Refused(InputError):
    """A change that we cannot make safely. Nothing was touched."""


class Unfinished(AnyProError):
    """It could not finish. The network is as it was, and the same command resumes."""

    exit_code = 3


class UnknownState(AnyProError):
    """A router is in an unknown state. The message gives the commands that put it right."""

    exit_code = 4


class InterruptedAfterChange(KeyboardInterrupt):
    """A Ctrl-C that came too late to stop a change. It still stops a runbook."""


def as_our_error(error: BaseException) -> AnyProError:
    """Any failure, with the message and the exit code that it deserves."""
    if isinstance(error, AnyProError):
        return error
    if isinstance(error, KeyboardInterrupt):
        return Unfinished("interrupted")
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        wrong_path = FileNotFoundError | NotADirectoryError | IsADirectoryError | FileExistsError
        kind = InputError if isinstance(error, wrong_path) else Unfinished
        return kind(f"{place}{error.strerror or error}")
    return Unfinished(f"unexpected {type(error).__name__}: {error}; --debug shows where")


def causes(error: BaseException) -> Iterator[BaseException]:
    """What was being handled when an error was raised, the latest first."""
    while error.__context__:
        yield (error := error.__context__)


def is_interrupt(error: BaseException) -> bool:
    """Whether an error is a Ctrl-C, or came of one."""
    return any(isinstance(each, KeyboardInterrupt) for each in (error, *causes(error)))


def nearest_hint(word: str, known: Iterable[str]) -> str:
    """A "; did you mean ...?" to end a message with, or nothing if no name is close."""
    close = get_close_matches(word.lower(), list(known), n=1, cutoff=0.5)
    return f"; did you mean {close[0]!r}?" if close else ""
