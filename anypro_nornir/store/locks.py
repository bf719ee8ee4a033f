"""File locks. The kernel drops them when their last holder dies, so none is ever stale."""

import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from anypro_nornir.core.errors import Unfinished

# A killed process's child may hold on for a moment while it finishes its announcement.
_ORPHAN_PATIENCE_S = 10.0
_POLL_S = 0.05
HOLDER_BYTES = 300


@contextmanager
def hold_lock(path: Path, what: str, *, patience_s: float = 0) -> Iterator[int]:
    """Hold an exclusive lock. Yields its descriptor, for child processes to inherit.

    Args:
        path: The lock file. It names the holder, for the next one's error message.
        what: What is locked, as that message calls it.
        patience_s: How long to wait for another holder.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        _acquire(descriptor, what, patience_s)
        with suppress(OSError):  # A full disk must not keep anybody from undoing a change.
            os.pwrite(
                descriptor, f"{os.getpid()} {socket.gethostname()}".ljust(HOLDER_BYTES).encode(), 0
            )
        try:
            yield descriptor
        finally:
            # Closing alone would leave it with any daemon that a child has started.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
    finally:
        os.close(descriptor)


@contextmanager
def hold_folder(folder: Path) -> Iterator[None]:
    """Wait for an exclusive lock on a folder itself, which needs no room on the disk."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _acquire(descriptor: int, what: str, patience_s: float) -> None:
    started = time.monotonic()
    while True:
        with suppress(BlockingIOError):
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        named = os.pread(descriptor, HOLDER_BYTES, 0).decode(errors="replace")
        pid, _, host = named.strip().partition(" ")
        orphaned = host == socket.gethostname() and pid.isdigit() and not _is_alive(int(pid))
        if time.monotonic() - started >= max(patience_s, _ORPHAN_PATIENCE_S * orphaned):
            holder = f"process {pid} on {host}" if pid else "another process"
            holder = f"a command left running by {holder}" if orphaned else holder
            raise Unfinished(f"{what} is locked by {holder}; try again when that has ended")
        time.sleep(_POLL_S)


def _is_alive(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True
