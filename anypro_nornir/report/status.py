"""What is in force, as plain data and as a table."""

from collections.abc import Sequence
from typing import Any

from anypro_nornir.core.backends import IngressState, Reading
from anypro_nornir.core.setting import Announcement
from anypro_nornir.core.values import Prefix, iso_time, printable
from anypro_nornir.live.status import SiteStatus
from anypro_nornir.report.columns import columns
from anypro_nornir.store.journal import Entry


def status_data(families: Sequence[SiteStatus]) -> dict[str, Any]:
    """Each prefix's counts and states, and whatever is down, drained or unfinished."""
    site, lives = families[0].live.site, [each.live for each in families]
    drained = [e.name for e in site.steered if any(e.name in live.drained for live in lives)]
    # One family may have been drained before the other joined the site file.
    lapsed = [
        name
        for name in drained
        for live in lives
        if name in live.lapsed or name not in {*live.drained, *live.found.unused}
    ]
    applied = {live.site.version: _applied(live.record.applied) for live in lives}
    peers = {each.name for each in site.peers}
    return {
        "prefixes": {
            str(prefix): {"role": "live" if found is status.live.found else "test"}
            | _prefix(found, prefix, peers)
            for status in families
            for found in status.readings
            for prefix in found.settings
        },
        "down": sorted(
            {n for each in families for found in each.readings for n in found.broken} - peers
        ),
        "unknown": sorted({name for each in families for name in each.unread}),
        "drained": [name for name in drained if name not in lapsed],
        "drain_not_in_force": list(dict.fromkeys(lapsed)),
        "unmatched_drains": sorted({n for live in lives for n in live.record.unmatched_drains}),
        "unfinished": list(dict.fromkeys(what for each in families for what in each.unfinished)),
        "drift": list(dict.fromkeys(line for live in lives for line in live.found.drift)),
        "unsaved": list(dict.fromkeys(line for each in families for line in each.unsaved)),
        "applied": max(filter(None, applied.values()), key=lambda each: each["time"], default=None),
        "applied_by_family": {f"ipv{family}": each for family, each in applied.items()},
        "live_run": next((str(each.live_run) for each in families if each.live_run), None),
    }


def status_text(status: dict[str, Any]) -> str:
    """A row an ingress and a column a prefix."""
    prefixes = status["prefixes"]
    marks = {"down": "down", "drained": "drained", "drain_not_in_force": "DRAIN NOT IN FORCE"}
    rows = [["ingress", *(f"{own['role']} {prefix}" for prefix, own in prefixes.items()), ""]]
    for name in dict.fromkeys(name for own in prefixes.values() for name in own["states"]):
        cells = [_cell(own, name, status["down"]) for own in prefixes.values()]
        rows.append([name, *cells, ", ".join(marks[key] for key in marks if name in status[key])])
    lines = [columns(rows)]
    for family, applied in status["applied_by_family"].items():
        if not applied:
            continue
        to = f" to {family.replace('ip', 'IP')}" * (len(status["applied_by_family"]) > 1)
        ticket = f", ticket {applied['ticket']}" if applied["ticket"] else ""
        line = f"Last applied{to}: {applied['source'] or 'a plan'} ({applied['time']}{ticket})"
        lines.append(printable(line))
    lines += [f"Unfinished: `{what}` is running, or was cut off." for what in status["unfinished"]]
    lines += [printable(f"DRIFT: {warning}.") for warning in status["drift"]]
    lines += [f"Not saved: {warning}." for warning in status["unsaved"]]
    if run := status["live_run"]:
        folder = printable(run)
        lines.append(
            f"The live counts are a step of `tune --live --run {folder}`. "
            "That command resumes, and `rollback` returns to its start."
        )
    return "\n".join(lines)


def _prefix(found: Reading, prefix: Prefix, peers: set[str]) -> dict[str, Any]:
    states = {n: found.state(prefix, n) for n in found.settings[prefix] if n not in found.unused}
    known = [
        n for n, state in states.items() if state is not IngressState.UNKNOWN and n not in peers
    ]
    return {
        "prepends": {name: found.settings[prefix][name] for name in known},
        "actions": found.settings[prefix].only(known).actions,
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
        return str(own["states"].get(name, "-"))
    base = f" + base {own['bases'][name]}" if own["bases"][name] else ""
    unsent = own["states"][name] == IngressState.DOWN and name not in down
    remarks = " (unsettled)" * (name in own["unsettled"]) + " (not advertised)" * unsent
    return f"{Announcement(own['prepends'][name], own['actions'].get(name))}{base}{remarks}"
