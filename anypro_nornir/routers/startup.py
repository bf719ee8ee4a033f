"""How a router's startup configuration differs from the one that is running."""

import re

from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.snapshot import Snapshot

# Lines that differ between the running and the startup configuration with nobody's doing.
_NOT_WORK = re.compile(
    r"\s*(!|$|end$|quit$|Using \d+ out of|Uncompressed configuration|ntp clock-period|certificate "
    r"|(no )?file prompt quiet|([0-9A-F]{2,8} *)+$)"
)


def unsaved_work(router: Router, snapshot: Snapshot) -> str:
    """A warning if our commit would also save what somebody else has left unsaved."""
    if snapshot.saved or not router.facts.saves_startup:
        return ""
    running, startup = (
        {line.rstrip() for line in text.splitlines()}
        for text in (snapshot.policy.text, router.configuration("startup"))
    )
    lines = sum(not _NOT_WORK.match(line) for line in running ^ startup)
    if not lines:
        return ""
    return (
        f"the running configuration has unsaved changes ({lines} line{'s' * (lines > 1)}), "
        "and our commit saves them too"
    )
