"""Running a user's command: no shell, in the site's folder, with a time limit."""

import math
import os
import signal
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from anypro_nornir.core.errors import InputError, Unfinished
from anypro_nornir.core.values import format_duration, printable
from anypro_nornir.system import clock

_STDERR_TAIL = 300
_MOST_OUTPUT = 4 << 30
# Its standard input ends only if we die. It then holds the process group $1 to $2 more seconds.
_WATCHDOG = """
read -r _
left=$2
while kill -s 0 -- "-$1"; do
  [ "$left" -gt 0 ] || { kill -s KILL -- "-$1"; break; }
  sleep 1; left=$((left - 1))
done
"""


class CommandFailed(Unfinished):
    """A user's command failed or ran out of time."""


class CommandMissing(InputError):
    """A user's command could not be started, so it did nothing."""


def run_command(
    argv: Sequence[str],
    folder: Path,
    timeout_s: float,
    *,
    environment: Mapping[str, str],
    stdin: str = "",
    locks: Sequence[int] = (),
) -> bytes:
    """Run a command and return its output. Errors name only the program: arguments may be secret.

    Args:
        argv: The program and its arguments.
        folder: Its working directory.
        timeout_s: After this it is killed, with its children.
        environment: Added to ours.
        stdin: Its standard input.
        locks: Descriptors for it to inherit, so that they stay held if we are killed first.
    """
    # Files, not pipes: a daemon that the command leaves behind would hold a pipe open.
    with _scratch_file() as given, _scratch_file() as output, _scratch_file() as errors:
        given.write(stdin.encode())
        given.seek(0)
        try:
            process = subprocess.Popen(
                argv,
                cwd=folder,
                env={**os.environ, **environment},
                stdin=given,
                stdout=output,
                stderr=errors,
                pass_fds=locks,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise CommandMissing(f"cannot run {argv[0]} in {folder}: {cause}") from error
        try:
            with _watched(process.pid, timeout_s):
                fault = _wait(process, timeout_s, [output, errors])
        finally:
            if process.returncode != 0:
                # Whatever it started must not go on changing things behind our undo.
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        if fault:
            raise CommandFailed(f"{argv[0]} {fault}{_last_words(errors)}")
        output.seek(0)
        return output.read()


def _scratch_file() -> IO[bytes]:
    """In memory where that can be, because undoing has to work on a full disk."""
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("anypro"), "w+b")
    return TemporaryFile()


@contextmanager
def _watched(group: int, timeout_s: float) -> Iterator[None]:
    """Keep the time limit even if we are killed, or a hung command would keep its locks."""
    with subprocess.Popen(
        ["/bin/sh", "-c", _WATCHDOG, "anypro-watchdog", str(group), str(math.ceil(timeout_s))],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as watchdog:
        try:
            yield
        finally:
            watchdog.kill()


def _wait(process: "subprocess.Popen[bytes]", timeout_s: float, files: list[IO[bytes]]) -> str:
    """How it failed, if it did."""
    deadline = time.monotonic() + timeout_s
    while (left_s := deadline - time.monotonic()) > 0:
        with suppress(subprocess.TimeoutExpired):
            if (code := process.wait(min(left_s, 1))) < 0:
                return f"was killed by signal {-code}"
            return f"exited with {code}" if code else ""
        clock.check_watch()
        if any(os.fstat(file.fileno()).st_size > _MOST_OUTPUT for file in files):
            return f"printed more than {_MOST_OUTPUT >> 30} GB"
    return f"did not finish within {format_duration(timeout_s)}"


def _last_words(errors: IO[bytes]) -> str:
    errors.seek(max(0, errors.seek(0, os.SEEK_END) - _STDERR_TAIL))
    lines = errors.read().decode(errors="replace").strip().splitlines()
    return f": {printable(lines[-1])}" if lines else ""
