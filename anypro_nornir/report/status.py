"""What is in force."""

from typing import Any

from anypro_nornir.backends import Backends
from anypro_nornir.core.setting import format_count
from anypro_nornir.live.state import read_live
from anypro_nornir.report.columns import columns


def read_status(backends: Backends) -> dict[str, Any]:
    """Each prefix's counts and bases, and whatever is down, drained or unfinished."""
    site, live = backends.site, read_live(backends, or_assume=True)
    reads = [live.found]
    if backends.can_announce("test"):
        reads.append(backends.announcer("test").read(site.prefixes.test))
    unfinished = [str(entry.kind) for entry in live.cut_off]
    if any(backends.journal.recall(prefix, "restore_point") for prefix in site.prefixes.test):
        unfinished.append("tune")
    return {
        "prefixes": {
            str(prefix): {
                "role": "live" if prefix in site.prefixes.live else "test",
                "prepends": dict(setting),
                "bases": {name: found.base(prefix, name) for name in setting},
                "unsettled": sorted(found.unsettled.get(prefix, ())),
            }
            for found in reads
            for prefix, setting in found.settings.items()
        },
        "down": sorted({name for found in reads for name in found.down}),
        "drained": list(live.drained),
        "unfinished": unfinished,
    }


def status_text(status: dict[str, Any]) -> str:
    """A row an ingress and a column a prefix."""
    prefixes = status["prefixes"]
    rows = [["ingress", *(f"{own['role']} {prefix}" for prefix, own in prefixes.items()), ""]]
    for name in next(iter(prefixes.values()))["prepends"]:
        marks = [mark for mark in ("down", "drained") if name in status[mark]]
        rows.append([name, *(_cell(own, name) for own in prefixes.values()), ", ".join(marks)])
    unfinished = [
        f"Unfinished: `{what}` is running, or was cut off." for what in status["unfinished"]
    ]
    return "\n".join([columns(rows), *unfinished])


def _cell(own: dict[str, Any], name: str) -> str:
    base = f" + base {own['bases'][name]}" if own["bases"][name] else ""
    return format_count(own["prepends"][name]) + base + " (unsettled)" * (name in own["unsettled"])
