"""The one way a change reaches the network: written down first, one at a time."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from anypro_nornir.backends import Backends, Side
from anypro_nornir.changes import damping
from anypro_nornir.core.backends import Proposal
from anypro_nornir.core.errors import AnyProError, UnknownState
from anypro_nornir.store.journal import Entry, Journal, Status
from anypro_nornir.store.locks import hold_lock

_TURN_PATIENCE_S = 600


def commit(backends: Backends, side: Side, proposal: Proposal) -> None:
    """Commit a proposal. A campaign and an apply share routers, so they take turns."""
    if proposal.changes_anything:
        turn = backends.site.state / "locks" / "routers"
        with hold_lock(turn, "changing routers", patience_s=_TURN_PATIENCE_S):
            damping.charge(backends.journal, proposal)
            backends.announcer(side).commit(proposal)


@contextmanager
def journaled(journal: Journal, entry: Entry, outcome: Status = "done") -> Iterator[None]:
    """Record an intent, and how it ended. It stays open unless the outcome is certain."""
    entry_id = journal.begin(entry)
    try:
        yield
    except AnyProError as error:
        if not isinstance(error, UnknownState):
            journal.close(entry_id, "undone")
        raise
    journal.close(entry_id, outcome)


def backout_of(proposal: Proposal) -> dict[str, list[str]]:
    """A proposal's undo commands by router, for the journal."""
    return {change.router: list(change.backout) for change in proposal.routers}


def by_hand(backouts: Sequence[Mapping[str, Sequence[str]]]) -> str:
    """The commands that undo a series of changes (oldest first), for an engineer to enter."""
    lines: dict[str, list[str]] = {}
    for backout in reversed(backouts):
        for router, commands in backout.items():
            # A command back end, listed by prefix, takes whole settings: the oldest will do.
            earlier = [] if "/" in router else lines.get(router, [])
            lines[router] = [*earlier, *commands]
    return "\n".join(
        f"on {router}:\n" + "\n".join(f"  {line}" for line in commands)
        for router, commands in lines.items()
    )
