"""A run as it bears on today: its evidence, starting from what is in force. It needs no router."""

from dataclasses import dataclass, replace
from pathlib import Path

from anypro_nornir.core.problem import Scope
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import format_time
from anypro_nornir.live.record import Record, read_record
from anypro_nornir.store.journal import Entry, Journal
from anypro_nornir.store.open_run import OpenRun, open_run


@dataclass(frozen=True)
class RunToday:
    """An open run whose problem has the setting in force as its baseline, and the drains as down.

    Attributes:
        then: The run's own baseline.
        basis: A sentence on how the setting in force is known.
    """

    opened: OpenRun
    then: Setting
    basis: str


def open_for_today(site: Site, folder: Path, scope: Scope | None = None) -> RunToday:
    """Open a run, and take what is in force from the journal, unless the run saw it later."""
    opened, record = open_run(site, folder, scope=scope), read_record(site, Journal(site.state))
    then, read_routers = opened.problem, opened.run.manifest.baseline is not None
    if not record.entries:
        assumed = "the run's baseline" if read_routers else "all 0"
        basis = f"{site.state} has no record of what is in force, so it is taken to be {assumed}."
        return RunToday(opened, then.baseline, basis)
    last = record.entries[-1]
    basis = f"In force is what the {last.kind} of {format_time(last.time)} left, by the journal."
    # A run of imports knows no bases, so its counts must not be put on any.
    bases = {name: record.bases.get(name, base) for name, base in then.bases.items()}
    now = replace(then, baseline=then.baseline.replace(_counts(record)), bases=bases)
    if read_routers and (now.today != then.today).any() and _began_after(opened, last):
        now, basis = then, "In force is what the run found, which is later than the journal."
    drained = [each.name for each in site.transits if each.name in record.drained]
    basis += f" Drained: {', '.join(drained)}." if drained else ""
    # A session that was down is so for all we know, while the end of a drain is recorded.
    down = {*then.scope.down}.difference(*(entry.drained for entry in record.entries))
    untried = (*then.scope.fixed, *then.scope.down)
    scope = replace(then.scope, down=tuple(sorted({*down, *drained})), fixed=untried)
    return RunToday(OpenRun(opened.run, replace(now, scope=scope)), then.baseline, basis)


def _counts(record: Record) -> dict[str, Announcement]:
    """The counts on top of the longest bases, which are those of the prefix that needs fewest."""
    counts = {}
    for name in (each.name for each in record.site.transits):
        if known := [own.announcement(name) for own in record.settings.values() if name in own]:
            counts[name] = min(known, key=lambda each: (each.withdrawn, each.count or 0))
    return counts


def _began_after(opened: OpenRun, entry: Entry) -> bool:
    run = opened.run
    times = [each.label.time for each in run.rounds if each.label.source == "measured"]
    round_s = opened.problem.site.settle + run.manifest.measure_s
    return bool(times) and min(times) - round_s > entry.time
