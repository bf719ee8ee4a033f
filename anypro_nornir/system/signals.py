"""Lets the first Ctrl-C stop the work, and no signal stop the putting back."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@dataclass
class _Stopping:
    raised: bool = False
    deferred: bool = False
    shields: int = 0


_state = _Stopping()


@contextmanager
def interrupt_once() -> Iterator[None]:
    """Of the signals that raise `KeyboardInterrupt`, only the first does.

    A dropped SSH session sends two SIGHUPs, and the second would kill the undoing of the first.
    """
    ours = [
        each
        for each in _STOPS
        if _in_main_thread() and signal.getsignal(each) is signal.default_int_handler
    ]
    for each in ours:
        signal.signal(each, _handle)
    try:
        yield
    finally:
        for each in ours:
            signal.signal(each, signal.default_int_handler)
        if ours:
            _state.raised = _state.deferred = False


@contextmanager
def shielded() -> Iterator[None]:
    """Let the block finish. A signal that comes meanwhile takes effect at the next wait."""
    depth = int(_in_main_thread())
    with interrupt_once():
        _state.shields += depth
        try:
            yield
        finally:
            _state.shields -= depth


def raise_deferred() -> None:
    """Act on a signal that a shield has held back."""
    if _state.deferred and _in_main_thread():
        _handle()


def _handle(*_: object) -> None:
    if _state.shields or _state.raised:
        _state.deferred = True
    else:
        _state.raised = True
        raise KeyboardInterrupt


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
