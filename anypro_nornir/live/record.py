"""Journaling a change to the live prefixes."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from anypro_nornir.backends import Backends
from anypro_nornir.changes import execute as changes
from anypro_nornir.live.prepare import LiveChange
from anypro_nornir.store.journal import Entry, Kind
from anypro_nornir.system import clock

log = logging.getLogger(__name__)


def is_news(change: LiveChange) -> bool:
    """Whether there is anything to do or to record. A drained ingress's count is only recorded."""
    state = change.state
    differs = (change.settings, change.drained) != (state.settings, state.drained)
    return change.changed or differs or bool(state.cut_off)


@contextmanager
def recorded(
    backends: Backends,
    kind: Kind,
    change: LiveChange,
    *,
    source: str = "",
    ticket: str,
    note: str = "",
) -> Iterator[None]:
    """Journal a change around the code that makes it. Making it settles those cut off before."""
    entry = Entry(
        kind,
        clock.now(),
        change.state.settings,
        change.settings,
        change.drained,
        source=source,
        ticket=ticket,
        backout=changes.backout_of(change.proposal),
        note=note,
    )
    # Left open, it is completed by the same command, or the next change, once the session is up.
    pending = [] if kind == "apply" else change.proposal.left_alone()
    with changes.journaled(backends.journal, entry, outcome="open" if pending else "done"):
        yield
        backends.has_changed = True
        settle_cut_off(backends, change)
    for name in sorted({name for _, name in pending}):
        log.warning("%s is down and was left alone; run this %s again when it is up", name, kind)


def settle_cut_off(backends: Backends, change: LiveChange) -> None:
    """Close the entries that a finished change has made good."""
    for entry in change.state.cut_off:
        backends.journal.close(entry.id, "undone" if entry.kind == "apply" else "done")
