"""The test prefixes, borrowed for experiments and always given back."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Literal

from anypro_nornir.backends import Backends
from anypro_nornir.campaign.envelope import Envelope
from anypro_nornir.changes import damping
from anypro_nornir.changes.backout import by_hand
from anypro_nornir.changes.execute import Consent, Order, execute
from anypro_nornir.changes.purposes import Purpose
from anypro_nornir.changes.windows import WindowClosed, local_time, next_opening, require_open
from anypro_nornir.core.backends import Leeway, Proposal, Reading, Trust, Wish
from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.errors import AnyProError, Refused, Unfinished, UnknownState
from anypro_nornir.core.lengths import Lengths, count_of
from anypro_nornir.core.lineup import known_ingresses, stored_names
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix, format_duration
from anypro_nornir.measurers.attempts import measure_once
from anypro_nornir.store.journal import Entry
from anypro_nornir.store.run import Run
from anypro_nornir.system import clock, signals

log = logging.getLogger(__name__)

_SESSIONS_CHANGED = "a BGP session has gone down or come up; the same command resumes"


class SessionsChanged(Unfinished):
    """A session has gone down or come up, so the settings must be chosen again."""


def wish_for(site: Site, found: Reading, trials: Mapping[Prefix, Lengths]) -> Wish:
    """The counts that give each test prefix these lengths, whatever its own bases are."""
    wish = {}
    for prefix, lengths in trials.items():
        counts: dict[str, int | None] = {}
        for ingress, length in zip(site.ingresses, lengths.tolist(), strict=True):
            name, base = ingress.name, found.base(prefix, ingress.name)
            if ingress.kind == "peer":
                continue
            count = (
                found.settings[prefix][name] if name in found.down else count_of(length, base=base)
            )
            if count is not None and count < 0:
                raise Refused(
                    f"{name}: your policy prepends {base} to {prefix}, more than to the live "
                    "prefix, so it cannot stand in for it; remove those prepends"
                )
            counts[name] = count
        wish[prefix] = Setting(counts)
    return wish


class Testbed:
    """Puts lengths in force on the test prefixes and measures them. The caller holds the locks.

    Attributes:
        down: The ingresses that the trials expect to be down.
        envelope: What a change board has approved, if anything.
    """

    def __init__(self, backends: Backends, run: Run, ticket: str = "") -> None:
        self._backends, self._run, self._consent = backends, run, Consent(True, ticket)
        self._site, self._journal = backends.site, backends.journal
        self._announcer = backends.announcer("test")
        # A restore point that is already there was left by a process that never finished.
        self._repair = set(self._restore_points())
        self._settled_at = 0.0
        self._found: Reading | None = None
        self.down: frozenset[str] = frozenset()
        self.envelope: Envelope | None = None

    def __enter__(self) -> "Testbed":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if not isinstance(error, UnknownState):
            self.restore(str(error or ""))
        elif earlier := self._backouts()[:-1]:
            # Nothing more is touched, so that the message's commands stay the right ones.
            raise UnknownState(f"{error}\nAfter that: {_how_to_restore(earlier)}") from error

    @property
    def round_s(self) -> float:
        """How long a round takes, as far as is known."""
        return self._site.settle + self._run.manifest.measure_s

    def read(self, trust: Trust = "nothing") -> Reading:
        """What the test prefixes carry."""
        self._found = self._announcer.read(self._site.prefixes.test, trust=trust)
        return self._found

    def carries(self, prefix: Prefix, lengths: Lengths) -> bool:
        """Whether a test prefix has these lengths already."""
        found = self._found or self.read()
        strays = found.strays(wish_for(self._site, found, {prefix: lengths}))
        return not strays and prefix not in self._repair

    def attempt(self, trials: Mapping[Prefix, Lengths]) -> dict[Prefix, Catchment | Void]:
        """Announce, settle and measure, once. A catchment is void unless its setting held."""
        found = self._found or self.read()
        if found.down != self.down:
            raise SessionsChanged(_SESSIONS_CHANGED)
        wish = wish_for(self._site, found, trials)
        self._announce(wish)
        if (left := self._settled_at - clock.now()) > 0:
            log.log(
                logging.INFO if left > 60 else logging.DEBUG, "settling %s", format_duration(left)
            )
            clock.sleep_until(self._settled_at)
        if void := self._lapse(wish, found, "routes"):
            return dict.fromkeys(trials, void)
        started = clock.now()
        results = measure_once(self._backends.measurer(), list(trials), self._settled_at)
        if any(isinstance(result, Catchment) for result in results.values()):
            self._run.update(measure_s=max(self._run.manifest.measure_s, clock.now() - started))
        self._backends.turns.require_not_overruled()
        if void := self._lapse(wish, found, "paths"):
            return dict.fromkeys(trials, void)
        return results

    def require_window(self, *, rounds: int = 1) -> None:
        """Raise `WindowClosed` unless these rounds and their undoing fit in the window."""
        with self._pausing():
            require_open(self._site.windows, rounds * self.round_s)

    def wait_for_window(self, rounds: int = 1) -> None:
        """Give the test prefixes back, and sleep until there is a window with room."""
        self.restore()
        windows, work_s = self._site.windows, rounds * self.round_s
        opening = next_opening(windows, self._earliest(withdraws=True), work_s)
        if windows:
            log.info("waiting for the window at %s", local_time(windows, opening.start))
        clock.sleep_until(opening.start)
        self._found = None

    def restore(self, stopped_by: str = "") -> None:
        """Put back what the test prefixes carried before the first experiment. It never waits."""
        if not (points := self._restore_points()):
            return

        def prepare(leeway: Leeway) -> Order:
            proposal = self._announcer.prepare(points, repair=bool(self._repair), leeway=leeway)
            return self._order("restore", proposal)

        with signals.shielded(), self._journal.tolerating_failure():
            try:
                execute(self._backends, Purpose.RESTORE, prepare, self._consent)
            except (AnyProError, OSError, KeyboardInterrupt) as error:
                why = f"the test prefix could not be put back: {str(error) or 'interrupted'}"
                lines = [stopped_by, why, _how_to_restore(self._backouts())]
                raise UnknownState("\n".join(filter(None, lines))) from error
            for prefix in points:
                self._journal.remember(prefix, "restore_point", None)
            for entry in self._journal.entries(list(points)):
                if entry.status == "open" and entry.kind in ("experiment", "restore"):
                    self._journal.close(entry.id, "undone")
        self._repair.clear()
        self._found = None

    def _announce(self, wish: Wish) -> None:
        borrowed: list[Prefix] = []

        def prepare(leeway: Leeway) -> Order:
            repair = bool(self._repair & wish.keys())
            proposal = self._announcer.prepare(wish, repair=repair, leeway=leeway)
            if self.envelope:
                self.envelope.check(proposal)
            fresh = wish.keys() - self._restore_points().keys()
            for prefix in fresh if proposal.changes_anything else ():
                counts = dict(proposal.before.settings[prefix])
                point = {"counts": counts, "since": clock.now(), "of": known_ingresses(self._site)}
                self._journal.remember(prefix, "restore_point", point)
                borrowed.append(prefix)
            return self._order("experiment", proposal)

        self.require_window()
        try:
            with self._pausing():
                order = execute(self._backends, Purpose.EXPERIMENT, prepare, self._consent)
        except AnyProError as error:
            if not isinstance(error, UnknownState):  # They are as they were found.
                with self._journal.tolerating_failure():
                    for prefix in borrowed:
                        self._journal.remember(prefix, "restore_point", None)
            raise
        if order.proposal.changes_anything:
            self._settled_at = clock.now() + self._site.settle
        else:
            # It may have been changed just now, by a process that was stopped.
            self._settled_at = max(self._settled_at, damping.settled_at(self._site, self._journal))
        self._repair -= wish.keys()

    @contextmanager
    def _pausing(self) -> Iterator[None]:
        try:
            yield
        except WindowClosed as closed:
            self._run.update(paused=bool(self._run.rounds))
            raise WindowClosed(closed.opens, "Run the same command then, or add --wait") from None

    def _earliest(self, withdraws: bool) -> float:
        test = self._site.prefixes.test
        return damping.earliest_change(self._site, self._journal, test, withdraws=withdraws)

    def _lapse(self, wish: Wish, before: Reading, trust: Trust) -> Void | None:
        """Why what is in force now is not what the wish meant, if it is not."""
        now = self.read(trust)
        if now.down != before.down:
            raise SessionsChanged(_SESSIONS_CHANGED)
        if strays := now.strays(wish):
            names = ", ".join(sorted({name for _, name in strays}))
            return Void(f"the setting is no longer in force at {names}")
        for prefix, setting in wish.items():
            if any(now.base(prefix, name) != before.base(prefix, name) for name in setting):
                return Void(f"your policy's own prepends on {prefix} have changed")
        return None

    def _order(self, kind: Literal["experiment", "restore"], proposal: Proposal) -> Order:
        source = str(self._run.folder.absolute())
        entry = Entry(kind, 0, proposal.before.settings, proposal.after, source=source)
        return Order(
            side="test",
            proposal=proposal,
            entry=entry if proposal.changes_anything else None,
            work_s=self.round_s,
        )

    def _restore_points(self) -> dict[Prefix, Setting]:
        points = {}
        for prefix in self._site.prefixes.test:
            if point := self._journal.recall(prefix, "restore_point"):
                counts, sessions = point["counts"], point.get("of", {})
                then = stored_names(self._site, {name: sessions.get(name, ()) for name in counts})
                points[prefix] = Setting(
                    {each.name: counts.get(then.get(each.name), 0) for each in self._site.transits}
                )
        return points

    def _backouts(self) -> list[Mapping[str, Sequence[str]]]:
        """The undo commands of each experiment since the restore points, oldest first."""
        points = list(self._restore_points())
        times = [self._journal.recall(each, "restore_point")["since"] for each in points]
        return [
            entry.backout
            for entry in self._journal.entries(points)
            if entry.kind == "experiment" and entry.status != "undone" and entry.time >= min(times)
        ]


def _how_to_restore(backouts: Sequence[Mapping[str, Sequence[str]]]) -> str:
    return (
        "The live prefix was not touched. To put the test prefix back, run the same command "
        f"again, or enter:\n{by_hand(backouts)}"
    )
