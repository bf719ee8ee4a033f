"""What is in force, as plain data and as a table."""

from typing import Any

from anypro_nornir.core.backends import IngressState, Reading
from anypro_nornir.core.setting import format_count
from anypro_nornir.core.values import Prefix, iso_time, printable
from anypro_nornir.live.status import SiteStatus
from anypro_nornir.report.columns import columns
from anypro_nornir.store.journal import Entry


def status_data(status: SiteStatus) -> dict[str, Any]:
    """Each prefix's counts and states, and whatever is down, drained or unfinished."""
    live = status.live
    return {
        "prefixes": {
            str(prefix): {"role": "live" if found is live.found else "test"}
            | _prefix(found, prefix)
            for found in status.readings
            for prefix in found.settings
        },
        "down": sorted({name for found in status.readings for name in found.down}),
        "unknown": sorted(status.unread),
        "drained": [name for name in live.drained if name not in live.lapsed],
        "drain_not_in_force": list(live.lapsed),
        "unmatched_drains": live.record.unmatched_drains,
        "unfinished": list(status.unfinished),
        "unsaved": list(status.unsaved),
        "live_run": status.live_run and str(status.live_run),
        "applied": _applied(live.record.applied),
    }


def status_text(status: dict[str, Any]) -> str:
    """A row an ingress and a column a prefix."""
    prefixes = status["prefixes"]
    marks = {"down": "down", "drained": "drained", "drain_not_in_force": "DRAIN NOT IN FORCE"}
    rows = [["ingress", *(f"{own['role']} {prefix}" for prefix, own in prefixes.items()), ""]]
    for name in next(iter(prefixes.values()))["states"]:
        cells = [_cell(own, name, status["down"]) for own in prefixes.values()]
        rows.append([name, *cells, ", ".join(marks[key] for key in marks if name in status[key])])
    lines = [columns(rows)]
    if applied := status["applied"]:
        ticket = f", ticket {applied['ticket']}" if applied["ticket"] else ""
        line = f"Last applied: {applied['source'] or 'a plan'} ({applied['time']}{ticket})"
        lines.append(printable(line))
    lines += [f"Unfinished: `{what}` is running, or was cut off." for what in status["unfinished"]]
    lines += [f"Not saved: {warning}." for warning in status["unsaved"]]
    if run := status["live_run"]:
        folder = printable(run)
        lines.append(
            f"The live counts are a step of `tune --live --run {folder}`. "
            "That command resumes, and `rollback` returns to its start."
        )
    return "\n".join(lines)


def _prefix(found: Reading, prefix: Prefix) -> dict[str, Any]:
    states = {name: found.state(prefix, name) for name in found.settings[prefix]}
    known = [name for name, state in states.items() if state is not IngressState.UNKNOWN]
    return {
        "prepends": {name: found.settings[prefix][name] for name in known},
        "bases": {name: found.base(prefix, name) for name in known},
        "states": {name: str(state) for name, state in states.items()},
        "unsettled": sorted(found.mixed.get(prefix, ())),
    }


def _applied(entry: Entry | None) -> dict[str, str] | None:
    if entry is None:
        return None
    time = iso_time(entry.time)
    return {"source": entry.source, "time": time, "ticket": entry.ticket, "who": entry.who}


def _cell(own: dict[str, Any], name: str, down: list[str]) -> str:
    if name not in own["prepends"]:
        return "unknown"
    base = f" + base {own['bases'][name]}" if own["bases"][name] else ""
    unsent = own["states"][name] == IngressState.DOWN and name not in down
    remarks = " (unsettled)" * (name in own["unsettled"]) + " (not advertised)" * unsent
    return format_count(own["prepends"][name]) + base + remarks
