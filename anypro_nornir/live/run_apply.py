"""The journal's view of `tune --live`: all its steps together are one apply.

That apply is open while steps are taken, so a `rollback` at any moment returns to the start.
"""

import logging
from contextlib import suppress
from dataclasses import replace

from anypro_nornir.backends import Backends
from anypro_nornir.core.backends import Proposal, Wish
from anypro_nornir.core.errors import Refused
from anypro_nornir.core.plan import Plan
from anypro_nornir.live.change import LiveChange, live_entry
from anypro_nornir.live.in_force import InForce
from anypro_nornir.live.undo_plan import write_undo_plan
from anypro_nornir.store.journal import Entry, Extras
from anypro_nornir.store.run import Run
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

_NOTE = "tune --live"


def is_of_a_run(entry: Entry) -> bool:
    """Whether an entry is the apply of some `tune --live`."""
    return entry.kind == "apply" and entry.note == _NOTE


class RunApply:
    """One run's apply. Each new entry takes the place of the one before.

    Attributes:
        start: The counts that a rollback returns to.
        is_open: Steps may have been taken that the journal does not tell.
    """

    def __init__(
        self, backends: Backends, state: InForce, run: Run | None, ticket: str = ""
    ) -> None:
        """Refuses a network on which some other change is unfinished."""
        self._journal, self._state, self._run, self._ticket = backends.journal, state, run, ticket
        record, last = state.record, state.record.last_apply
        is_ours = bool(last and self._is_ours(last))
        self._entries = [each for each in record.entries if is_ours and self._is_ours(each)]
        for entry in record.unfinished:
            if entry not in self._entries:
                what = f"tune --live of {entry.source}" if is_of_a_run(entry) else entry.kind
                raise Refused(f"an earlier {what} is unfinished; run it again, or roll back")
        before = last.before if last and is_ours else {}
        self.start = {
            prefix: own.replace(before.get(prefix, {})).only(own)
            for prefix, own in state.settings.items()
        }
        self.is_open = any(each.status == "open" for each in self._entries)

    def open(self) -> None:
        """Say that any count may now differ from the start's."""
        if not self.is_open:
            self._replace_with(self.start)
            self.is_open = True

    def close(self, configured: Wish) -> None:
        """Say what stays in force. What is withdrawn keeps the count that it will return to."""
        after = {}
        for prefix, own in self._state.settings.items():
            announced = {name for name, count in configured[prefix].items() if count is not None}
            after[prefix] = own.replace(configured[prefix].only(announced))
        if after == self.start:
            self._drop_entries()
            log.info("the live prefix is as it was at the start")
        else:
            self._journal.close(self._replace_with(after).id, "done")
            self._write_undo_plan(after)
            log.info("the run's setting stays in force; `anypro rollback` returns to the start")
        self.is_open = False

    def _is_ours(self, entry: Entry) -> bool:
        if not (self._run and is_of_a_run(entry)):
            return False
        walk = self._run.manifest.walk
        is_cut_off = entry.status == "open" and entry.source == str(self._run.plan_path.absolute())
        return is_cut_off or bool(walk and walk.entry == entry.id)

    def _replace_with(self, after: Wish) -> Entry:
        state, run = replace(self._state, settings=self.start), self._run
        assert run and run.manifest.walk
        names = [each.name for each in state.site.transits]
        drained = tuple(sorted({*state.drained, *state.record.unmatched_drains}))
        entry = live_entry(state, "apply", after, drained, Extras(wished=names, owed=names))
        source = str(run.plan_path.absolute())
        entry = self._journal.begin(
            replace(entry, time=clock.now(), source=source, ticket=self._ticket, note=_NOTE)
        )
        self._drop_entries()
        self._entries = [entry]
        run.update(walk=run.manifest.walk.model_copy(update={"entry": entry.id}))
        return entry

    def _drop_entries(self) -> None:
        while self._entries:
            self._journal.close(self._entries.pop().id, "undone")

    def _write_undo_plan(self, after: Wish) -> None:
        assert self._run
        state = replace(self._state, settings=self.start)
        whole = Proposal(state.found, after, ())
        change = LiveChange(side="live", proposal=whole, state=state, settings=after, drained=())
        with suppress(OSError):  # The journal has the way back.
            path = self._run.plan_path.with_suffix(".undo.yaml")
            write_undo_plan(change, Plan(state.baseline(after)), path)
