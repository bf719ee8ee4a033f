"""What the journal says of the live prefixes, in today's names. It contacts nothing."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from anypro_nornir.core.backends import Wish, ingresses_of
from anypro_nornir.core.lineup import renamed, stored_names
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.sent import recognized
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.plan import plan_data
from anypro_nornir.store.journal import Entry, Journal

_KINDS = ("apply", "rollback", "drain", "undrain", "unhook")


@dataclass(frozen=True)
class Record:
    """The live prefixes, as our changes meant to leave them.

    An apply that was cut off counts as never made, and any other change as made. A name that
    matches none of today's ingresses stays as it was stored.

    Attributes:
        entries: The changes, oldest first, without those that were undone.
        settings: Each count and action that is known; for a drained ingress, those of its return.
        drained: The ingresses that are held out.
        pending: Ingresses that a change may not have finished with, each with that change.
        bases: The operator's own prepends, when they were last seen.
        guessed: Those drained while their routers could not be read, with no count on record.
    """

    site: Site
    entries: tuple[Entry, ...] = ()
    settings: Wish = field(default_factory=dict)
    drained: frozenset[str] = frozenset()
    pending: Mapping[str, Entry] = field(default_factory=dict)
    bases: Mapping[str, int] = field(default_factory=dict)
    guessed: frozenset[str] = frozenset()

    @property
    def unfinished(self) -> list[Entry]:
        """The changes that are under way, were cut off, or could not reach every router."""
        return [entry for entry in self.entries if entry.status == "open"]

    @property
    def unmatched_drains(self) -> list[str]:
        """What is drained, but is no ingress of today's."""
        return sorted(self.drained - {each.name for each in self.site.ingresses})

    @property
    def applied(self) -> Entry | None:
        """The apply whose counts are meant to be in force."""
        return self.applied_before(None)

    def applied_before(self, limit: Entry | None) -> Entry | None:
        """The same, as it was before one entry."""
        for entry in reversed(self.entries):
            if limit and entry.id >= limit.id:
                continue
            if entry.kind == "apply" and entry.status == "done":
                return entry
            if entry.kind in ("rollback", "unhook"):
                return next((e for e in self.entries if e.id == entry.extras.restores), None)
        return None

    @property
    def last_apply(self) -> Entry | None:
        """The apply that a rollback undoes: the last that changed something, unless undone."""
        for entry in reversed(self.entries):
            if entry.kind in ("rollback", "unhook"):
                break
            if is_to_undo(entry):
                return entry
        return None

    def may_have_withdrawn(self, name: str) -> bool:
        """Whether an unfinished change, or one that it took over, explains a withdrawal."""
        if (change := self.pending.get(name)) is None:
            return False
        ends = (*change.before.values(), *change.after.values())
        return name in change.extras.withdrawn or any(own.get(name, 0) is None for own in ends)

    def has_applied(self, plan: Plan) -> bool:
        """Whether a plan's counts, under its own names, were ever applied."""
        plans = (entry.extras.plan for entry in self.entries)
        return any(each and each["prepends"] == dict(plan.setting) for each in plans)

    def sessions_of(self, name: str) -> Sequence[str]:
        """The sessions that a stored name last had."""
        lists = (entry.extras.ingresses.get(name) for entry in reversed(self.entries))
        return next(filter(None, lists), ())


def read_record(site: Site, journal: Journal) -> Record:
    """Go through the journal's changes to a site's live prefixes."""
    live = site.prefixes.live
    entries = tuple(
        _in_todays_names(site, entry)
        for entry in journal.entries(live)
        if entry.kind in _KINDS and entry.status != "undone"
    )
    counts: dict[Prefix, dict[str, Announcement]] = {prefix: {} for prefix in live}
    held: dict[Prefix, set[str]] = {prefix: set() for prefix in live}
    pending: dict[str, Entry] = {}
    bases: dict[str, int] = {}
    guessed: frozenset[str] = frozenset()
    today = {each.name for each in site.ingresses}
    for entry in entries:
        extras, is_open = entry.extras, entry.status == "open"
        meant = entry.before if is_open and entry.kind == "apply" else entry.after
        wished = set(extras.wished or ())
        # Another site file may share some of the prefixes, and not others.
        for prefix in counts.keys() & meant.keys():
            own, stated = counts[prefix], meant[prefix].announcements
            own |= {
                name: each for name, each in stated.items() if name in wished or name not in own
            }
            held[prefix] = (held[prefix] & today) - meant[prefix].keys() | {*entry.drained}
        pending = {name: owner for name, owner in pending.items() if name not in wished}
        pending |= dict.fromkeys((extras.owed or ()) if is_open else (), entry)
        guessed = guessed - wished | {*extras.guessed}
        bases |= {
            name: n for name, n in extras.bases.items() if name in wished or name not in bases
        }
    settings = {prefix: Setting(own) for prefix, own in counts.items()}
    drained = frozenset[str]().union(*held.values())
    return Record(site, entries, settings, drained, pending, bases, guessed)


def as_recorded(plan: Plan) -> dict[str, Any]:
    """A plan as the journal keeps it."""
    return dict(json.loads(json.dumps(plan_data(plan.unreviewed()))))


def is_to_undo(entry: Entry) -> bool:
    """Whether it is an apply that has changed a count, or may have."""
    return entry.kind == "apply" and (entry.status == "open" or bool(changed_by(entry)))


def changed_by(entry: Entry) -> list[str]:
    """The ingresses whose count or action an entry changes."""
    changes = (after.changes_from(entry.before[prefix]) for prefix, after in entry.after.items())
    return list(dict.fromkeys(name for names in changes for name in names))


def _in_todays_names(site: Site, entry: Entry) -> Entry:
    extras = entry.extras
    stored = ingresses_of(entry.after) | {*entry.drained}
    known = {name: extras.ingresses.get(name, ()) for name in sorted(stored)}
    then = stored_names(site, known)
    unmatched = sorted(stored - {*then.values()} - {each.name for each in site.ingresses})
    then |= {name: name for name in unmatched}

    def listed(names: Iterable[str] | None) -> tuple[str, ...]:
        return tuple(then if names is None else renamed(dict.fromkeys(names), then))

    def today(wish: Wish) -> Wish:
        return {each: recognized(site, own, then, entry.communities) for each, own in wish.items()}

    return replace(
        entry,
        before=today(entry.before),
        after=today(entry.after),
        drained=listed(entry.drained),
        extras=replace(
            extras,
            ingresses=renamed(known, then),
            wished=listed(extras.wished),
            owed=listed(extras.owed),
            guessed=listed(extras.guessed),
            withdrawn=listed(extras.withdrawn),
            unmatched=unmatched,
            bases=renamed(extras.bases, then),
        ),
    )
