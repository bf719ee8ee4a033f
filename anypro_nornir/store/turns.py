"""Who may change the network, among the processes that share a state folder.

A long command *drives* its prefixes, and keeps other long commands off them. Whoever reads and
changes routers has the *turn*, and gives it up while it only waits. An emergency needs just the
turn. It leaves word in the drivers' lock files, and they stop before they touch a router again.
"""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from anypro_nornir.core.errors import Unfinished
from anypro_nornir.core.values import Prefix
from anypro_nornir.store.locks import HOLDER_BYTES, hold_lock
from anypro_nornir.system import clock, signals

log = logging.getLogger(__name__)

_TURN_PATIENCE_S = 600
# The word follows the holder's name, in a disk block that exists already: the disk may be full.
_WORD_BYTES = 200


class Overruled(Unfinished):
    """A drain or a rollback has gone ahead, so the command that was waiting must stop."""


class Turns:
    """One command's locks.

    Attributes:
        descriptors: Those held now. A user's command inherits them, in case it outlives us.
        pauses: How often the turn was given up. What was read before a pause may be stale.
    """

    def __init__(self, state: Path) -> None:
        self._folder = state / "locks"
        self._driven: dict[Prefix, int] = {}
        self._turn: ExitStack | None = None
        self._in_emergency = False
        self.descriptors: list[int] = []
        self.pauses = 0

    @property
    def is_changing(self) -> bool:
        """Whether this is more than a dry run."""
        return bool(self._driven or self._turn)

    @contextmanager
    def driving(self, prefixes: Sequence[Prefix]) -> Iterator[None]:
        """Be the only long command on these prefixes, until the block ends or it is overruled."""
        with signals.interrupt_once(), ExitStack() as locks:
            fresh = sorted(set(prefixes) - self._driven.keys(), key=str)
            for prefix in fresh:
                self._driven[prefix] = self._hold(locks, self._path(prefix), str(prefix), 0)
                locks.callback(self._driven.pop, prefix)
            if fresh:
                with self.turn():  # An emergency that is under way ends before anything is read.
                    for prefix in fresh:
                        with suppress(OSError):
                            os.ftruncate(self._driven[prefix], HOLDER_BYTES)
            with clock.watching(self.require_not_overruled):
                yield

    @contextmanager
    def turn(self, *, emergency: bool = False) -> Iterator[None]:
        """Be the only one to read and change routers. An emergency goes on if it cannot lock."""
        if self._turn:
            yield
            return
        self._in_emergency = emergency
        self._take_turn()
        try:
            with clock.watching(None):
                yield
        finally:
            self._end_turn()

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Give up the turn for a block that touches no router, and stop if that is used."""
        had_turn = self._turn is not None
        self._end_turn()
        self.pauses += 1
        try:
            with clock.watching(self.require_not_overruled):
                yield
        finally:
            if had_turn:
                self._take_turn()
        self.require_not_overruled()

    def overrule(self, prefixes: Sequence[Prefix], by: str) -> None:
        """Tell whoever drives these prefixes to stop. The caller has the turn."""
        for prefix in prefixes:
            try:
                with self._path(prefix).open("r+b") as file:
                    os.pwrite(file.fileno(), by.encode()[:_WORD_BYTES], HOLDER_BYTES)
            except FileNotFoundError:
                continue
            except OSError as error:
                log.warning("a command that is waiting cannot be told to stop: %s", error)

    def require_not_overruled(self) -> None:
        """Raise `Overruled` if an emergency has gone ahead since we began to drive."""
        for descriptor in self._driven.values():
            if by := os.pread(descriptor, _WORD_BYTES, HOLDER_BYTES).decode(errors="replace"):
                raise Overruled(f"stopped, because a {by} has gone ahead, and that stays in force")

    def _take_turn(self) -> None:
        locks = ExitStack()
        try:
            self._hold(locks, self._folder / "routers", "changing routers", _TURN_PATIENCE_S)
        except OSError as error:
            if not self._in_emergency:
                raise
            log.warning("going ahead without a lock: %s", error)
        self._turn = locks

    def _end_turn(self) -> None:
        locks, self._turn = self._turn, None
        if locks:
            locks.close()

    def _hold(self, locks: ExitStack, path: Path, what: str, patience_s: float) -> int:
        descriptor = locks.enter_context(hold_lock(path, what, patience_s=patience_s))
        self.descriptors.append(descriptor)
        locks.callback(self.descriptors.remove, descriptor)
        return descriptor

    def _path(self, prefix: Prefix) -> Path:
        return self._folder / str(prefix).replace("/", "_").replace(":", "-")
