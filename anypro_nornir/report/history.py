"""The journal, for people."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from anypro_nornir.core.values import iso_time, printable
from anypro_nornir.store.journal import Entry

_OUTCOMES = {"done": "", "undone": " (undone)", "open": " (unfinished)"}


def entry_data(entry: Entry) -> dict[str, Any]:
    """An entry as `--json` gives it."""
    return entry.data() | {"time": iso_time(entry.time)}


def history_text(entries: Sequence[Entry], *, each_experiment: bool) -> str:
    """Oldest first. A campaign's changes to the test prefix make one item, unless asked for."""
    items = []
    for campaign, run in groupby(
        entries, lambda entry: None if each_experiment else _campaign(entry)
    ):
        own = list(run)
        if campaign is None:
            items += ["\n  ".join([_heading(entry, entry.kind), *_changes(entry)]) for entry in own]
        else:
            items.append(f"{_heading(own[-1], 'tune')}\n  {len(own)} change(s) to the test prefix")
    return "\n".join(items) or "Nothing has been changed."


def _campaign(entry: Entry) -> tuple[str, str, str] | None:
    is_test = entry.kind in ("experiment", "restore")
    return (entry.source, entry.who, entry.ticket) if is_test else None


def _heading(entry: Entry, action: str) -> str:
    ticket = entry.ticket and f"ticket {entry.ticket}"
    parts = [
        iso_time(entry.time),
        action + _OUTCOMES[entry.status],
        entry.who,
        entry.source,
        ticket,
        entry.note,
    ]
    return "  ".join(printable(part) for part in parts if part)


def _changes(entry: Entry) -> list[str]:
    lines = []
    for prefix, after in entry.after.items():
        for name in after.changes_from(entry.before[prefix]):
            was, now = entry.before[prefix].announcements.get(name, 0), after.announcement(name)
            sent = entry.communities.get(name, {}).get(now.action or "", ())
            sending = f", sending {' '.join(sent)}" * bool(sent)
            lines.append(printable(f"{name}: {was} → {now} on {prefix}{sending}"))
    if entry.kind in ("drain", "undrain"):
        lines.append(f"drained now: {', '.join(entry.drained) or 'nothing'}")
    return lines
