"""`rollback`: the counts from before the last apply, on every router that answers."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from anypro_nornir.backends import Backends
from anypro_nornir.changes.execute import Consent, execute
from anypro_nornir.changes.purposes import Purpose
from anypro_nornir.core.backends import Leeway, Wish, ingresses_of
from anypro_nornir.core.errors import CheckFailed, Unfinished
from anypro_nornir.core.setting import Announcement
from anypro_nornir.core.site import Site
from anypro_nornir.live.change import LiveChange, only, prepare_change, warn_of_the_rest
from anypro_nornir.live.in_force import InForce, read_in_force
from anypro_nornir.live.record import Record, changed_by, is_to_undo, read_record
from anypro_nornir.store.journal import Entry, Journal

log = logging.getLogger(__name__)

_ONE_CHANGE_S = 24 * 3600


def roll_back(backends: Backends, consent: Consent) -> LiveChange:
    """Undo the last apply that changed something, and finish what is unfinished."""
    site = backends.site
    today = [each.name for each in site.transits]

    def prepare(leeway: Leeway) -> LiveChange:
        record = read_record(site, backends.journal)
        target = rollback_target(record)
        names = ingresses_of(target)
        state = read_in_force(backends, needed=names.intersection(today) or today)
        if not (names or record.unfinished):
            _require_a_record(backends, state)
        change = prepare_rollback(backends, state, only(target, today), leeway)
        return _with_unmatched(change, target, sorted(names.difference(today)))

    change = execute(backends, Purpose.ROLLBACK, prepare, consent)
    if change.entry and (unmatched := change.entry.extras.unmatched):
        raise CheckFailed(
            f"{', '.join(unmatched)} cannot be rolled back, because no ingress matches; the rest "
            f"{'is' if consent.commit else 'would be'}. If it was renamed, add the old name to "
            "its `aliases`, and roll back again"
        )
    return change


def latest_families(journal: Journal, families: Sequence[Site]) -> list[Site]:
    """The families that one rollback covers. A change of weeks ago is not part of today's."""
    records = [read_record(each, journal) for each in families]
    times = [entry.time for each in records for entry in each.entries if is_to_undo(entry)]
    chosen = []
    for record in records:
        last = record.last_apply
        if last and last.time < max(times) - _ONE_CHANGE_S and not record.unfinished:
            family = record.site.version
            log.warning("IPv%d's last apply is older, and stays; see --family %d", family, family)
        else:
            chosen.append(record.site)
    return chosen


def rollback_target(record: Record) -> Wish:
    """The counts that a rollback sets. What the apply left alone stays, whoever has changed it."""
    last = record.last_apply
    peers = {each.name for each in record.site.ingresses if each.kind == "peer"}
    target = {}
    for prefix, meant in record.settings.items():
        target[prefix] = meant.only(record.pending.keys() - peers)
        if last and last.status == "done" and prefix in last.before:
            target[prefix] = target[prefix].replace(last.before[prefix].only(changed_by(last)))
    return target


def prepare_rollback(
    backends: Backends, state: InForce, counts: Wish, leeway: Leeway
) -> LiveChange:
    """The dry run of going back to some counts."""
    record = state.record
    last, guessed = record.last_apply, record.guessed & ingresses_of(counts)
    counts = {p: own.replace(state.settings[p].only(guessed)) for p, own in counts.items()}
    # With nothing left to change, the next rollback must still not take that apply up again.
    change = prepare_change(backends, state, "rollback", counts, leeway, is_news=last is not None)
    warn_of_the_rest(change)
    if entry := change.entry:
        # After a rollback, an undo plan can still take back the apply that it has restored.
        undone = last or (record.applied if changed_by(entry) else None)
        earlier = record.applied_before(undone)
        entry = replace(entry, extras=replace(entry.extras, restores=earlier.id if earlier else 0))
    return replace(change, entry=entry, summary="the last apply is undone")


def _with_unmatched(change: LiveChange, target: Wish, unmatched: list[str]) -> LiveChange:
    """Name what matches no ingress. If it may only be renamed, the rollback stays unfinished."""
    if not (unmatched and change.entry):
        return change
    record, entry = change.state.record, change.entry
    source = record.pending.get(unmatched[0]) or record.last_apply
    known = ingresses_of(source.after) if source else set()
    if not (new := {each.name for each in record.site.transits} - known):
        log.warning("%s is no longer in the site file, and is left as it is", ", ".join(unmatched))
        return change
    return replace(change, entry=_awaiting(entry, only(target, unmatched), new, record))


def _awaiting(entry: Entry, gone: Wish, new: set[str], record: Record) -> Entry:
    """The entry as if the new names did not exist, so that an alias can still claim the old."""
    extras, unmatched = entry.extras, [*next(iter(gone.values()))]
    kept = extras.ingresses.keys() - (new - {*entry.drained})
    before, after = (
        {prefix: own.replace(gone[prefix]) for prefix, own in only(wish, kept).items()}
        for wish in (entry.before, entry.after)
    )
    extras = replace(
        extras,
        ingresses={**extras.ingresses, **{name: record.sessions_of(name) for name in unmatched}},
        wished=[*(extras.wished or ()), *unmatched],
        owed=[*(extras.owed or ()), *unmatched],
        unmatched=unmatched,
    )
    return replace(entry, before=before, after=after, extras=extras)


def _require_a_record(backends: Backends, state: InForce) -> None:
    """With nothing to undo, "no change" must not pass for "all is as it was"."""
    record, found = state.record, state.found
    has_history = any(changed_by(entry) or entry.kind == "rollback" for entry in record.entries)
    foreign = {
        f"{name}={found.settings[prefix].announcement(name) if name in state.unrecorded else own}"
        for prefix, setting in state.settings.items()
        for unlike in [setting.changes_from(record.settings[prefix] if has_history else {})]
        for name, own in setting.announcements.items()
        if name in state.unrecorded or (own != Announcement(0) and name in unlike)
    }
    no_record = f"there is no record of an apply to undo in {backends.site.state}"
    advice = "apply the undo plan (PLAN.undo.yaml), or use `set` or `undrain`"
    if foreign:
        raise CheckFailed(f"{no_record}, yet {', '.join(sorted(foreign))} is in force; {advice}")
    if not has_history and found.unread:
        raise Unfinished("\n".join([f"{no_record}, and not all can be read:", *found.failures]))
    if not has_history and found.assumed and backends.journal.was_damaged:
        raise CheckFailed(
            f"{no_record}, and with no `status` command nothing can be read; {advice}"
        )
    if not has_history:
        log.warning("%s", no_record)
