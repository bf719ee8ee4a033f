"""Where a campaign tries its settings: what the spare prefixes and the live ones share."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Literal, Self

from anypro_nornir.backends import Backends, Side
from anypro_nornir.campaign.envelope import Envelope
from anypro_nornir.campaign.options import Options
from anypro_nornir.changes import damping
from anypro_nornir.changes.execute import Consent, Order, execute
from anypro_nornir.changes.purposes import Purpose
from anypro_nornir.changes.windows import WindowClosed, local_time, next_opening, require_open
from anypro_nornir.core.backends import Leeway, Proposal, Reading, Trust, Wish
from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.errors import CheckFailed, Refused, Unfinished
from anypro_nornir.core.lengths import Lengths, count_of
from anypro_nornir.core.problem import Observation, Problem, Strategy
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.values import Prefix, format_duration
from anypro_nornir.measurers.attempts import measure_once
from anypro_nornir.store.journal import Entry
from anypro_nornir.store.run import Run
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

_SESSIONS_CHANGED = "a BGP session has gone down or come up; the same command resumes"


class SessionsChanged(Unfinished):
    """A session has gone down or come up, so the settings must be chosen again."""


class StepTakenBack(Exception):
    """A step on the live prefix could not be measured, and the setting before it is in force."""


def wish_for(problem: Problem, found: Reading, trials: Mapping[Prefix, Lengths]) -> Wish:
    """The settings that give each test prefix these lengths, whatever its own bases are."""
    wish = {}
    for prefix, lengths in trials.items():
        counts, actions = {}, problem.actions(lengths)
        for ingress, length in zip(problem.site.ingresses, lengths.tolist(), strict=True):
            name, base = ingress.name, found.base(prefix, ingress.name)
            if ingress.kind == "peer":
                continue
            if name in found.down:
                counts[name] = found.settings[prefix].announcement(name)
                continue
            count = count_of(length, base=base)
            if count is not None and count < 0:
                raise Refused(
                    f"{name}: your policy prepends {base} to {prefix}, more than to the live "
                    "prefix, so it cannot stand in for it; remove those prepends"
                )
            counts[name] = Announcement(count, actions.get(name))
        wish[prefix] = Setting(counts)
    return wish


class Testbed(ABC):
    """Puts lengths in force and measures them. The caller holds the locks.

    Attributes:
        prefixes: Those that are measured, one for each setting that can be tried at once.
        spent: Settings that have used up budget, though the run has no catchment of them.
        down: The ingresses that the trials expect to be down.
        envelope: What a change board has approved, if anything.
    """

    side: Side

    def __init__(self, backends: Backends, run: Run, ticket: str = "") -> None:
        self._backends, self._run, self._consent = backends, run, Consent(True, ticket)
        self._site, self._journal = backends.site, backends.journal
        self._announcer = backends.announcer(self.side)
        self._driven = self.prefixes = self._site.select_prefixes(self.side)
        self._settled_at = 0.0
        self._found: Reading | None = None
        self.spent: list[Lengths] = []
        self.down: frozenset[str] = frozenset()
        self.envelope: Envelope | None = None

    def __enter__(self) -> Self:
        return self

    @abstractmethod
    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        """Restore, unless `error` says that nothing more may be touched."""

    @abstractmethod
    def read_problem(self, options: Options) -> Problem:
        """Begin a stretch of a campaign: read the network, and give the problem that it poses."""

    @abstractmethod
    def strategy(self, options: Options) -> Strategy:
        """A fresh strategy for that problem."""

    @abstractmethod
    def review(self, history: Sequence[Observation]) -> None:
        """Act on the run's catchments, at the start of a stretch and after each round."""

    @abstractmethod
    def finish(self, history: Sequence[Observation]) -> None:
        """Do what is left when no more is to be measured."""

    @abstractmethod
    def restore(self, stopped_by: str = "") -> None:
        """Leave the prefixes as they may stay while nobody watches. It never waits."""

    @property
    @abstractmethod
    def home(self) -> Lengths:
        """The measured setting that it costs least to measure again."""

    @abstractmethod
    def _put_in_force(self, trials: Mapping[Prefix, Lengths], found: Reading) -> Wish:
        """Announce these lengths, wait until they have settled, and return their counts."""

    @property
    def round_s(self) -> float:
        """How long a round takes, as far as is known."""
        return self._site.settle + self._run.manifest.measure_s

    def read(self, trust: Trust = "nothing") -> Reading:
        """What the prefixes carry."""
        self._found = self._announcer.read(self._driven, trust=trust)
        return self._found

    def attempt(self, trials: Mapping[Prefix, Lengths]) -> dict[Prefix, Catchment | Void]:
        """Announce, settle and measure, once. A catchment is void unless its setting held."""
        found = self._found or self.read()
        if found.down != self.down:
            raise SessionsChanged(_SESSIONS_CHANGED)
        wish = self._put_in_force(trials, found)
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

    def lacks_clients(self, fault: str, *, deaf: bool) -> None:  # noqa: B027
        """Hear that the setting on trial has twice lacked many clients, or all of a `deaf` PoP."""

    def detour_s(self, lengths: Lengths) -> float:
        """The time that measuring a known setting takes beyond a round, the way back included."""
        return 0.0

    def require_window(self, *, rounds: int = 1) -> None:
        """Raise `WindowClosed` unless these rounds and their undoing fit in the window."""
        with self._pausing():
            require_open(self._site.windows, rounds * self.round_s)

    def wait_for_window(self, rounds: int = 1) -> None:
        """Restore the prefixes, and sleep until there is a window with room."""
        self.restore()
        windows, work_s = self._site.windows, rounds * self.round_s
        earliest = damping.earliest_change(self._site, self._journal, self._driven, withdraws=True)
        opening = next_opening(windows, earliest, work_s)
        if windows:
            log.info("waiting for the window at %s", local_time(windows, opening.start))
        clock.sleep_until(opening.start)
        self._found = None

    def live_has_changed(self) -> CheckFailed:
        """The error for a run whose catchments no longer say how to improve on what is live."""
        return CheckFailed(
            f"the live setting or its bases have changed since {self._run.folder} began; "
            f"put that back, or start a new run with `--from {self._run.folder}`"
        )

    def _experiment(self, prepare: Callable[[Leeway], Proposal]) -> Proposal:
        """Make a change inside the window and the envelope."""

        def order(leeway: Leeway) -> Order:
            proposal = prepare(leeway)
            if self.envelope:
                self.envelope.check(self._site, proposal)
            if proposal.changes_anything:
                self._before_changing(proposal)
            return self._order("experiment", proposal)

        self.require_window()
        with self._pausing():
            proposal = execute(self._backends, Purpose.EXPERIMENT, order, self._consent).proposal
        if proposal.changes_anything:
            self._settled_at = clock.now() + self._site.settle
        return proposal

    @abstractmethod
    def _before_changing(self, proposal: Proposal) -> None:
        """Write down the way back."""

    def _settle(self) -> None:
        """Wait until the last change has had its time, even one by a process that was stopped."""
        settled_at = damping.settled_at(self._site, self._journal, self._driven)
        self._settled_at = max(self._settled_at, settled_at)
        if (left := self._settled_at - clock.now()) > 0:
            level = logging.INFO if left > 60 else logging.DEBUG
            log.log(level, "settling %s", format_duration(left))
            clock.sleep_until(self._settled_at)

    def _close_cut_off_entries(self) -> None:
        for entry in self._journal.entries(self._driven):
            if entry.status == "open" and entry.kind in ("experiment", "restore"):
                self._journal.close(entry.id, "undone")

    @contextmanager
    def _pausing(self) -> Iterator[None]:
        try:
            yield
        except WindowClosed as closed:
            self._run.update(paused=bool(self._run.rounds))
            raise WindowClosed(closed.opens, "Run the same command then, or add --wait") from None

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
            side=self.side,
            proposal=proposal,
            entry=entry if proposal.changes_anything else None,
            work_s=self.round_s,
        )
