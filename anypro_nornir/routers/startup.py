"""How a router's startup configuration differs from the one that is running."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress

from anypro_nornir.core.errors import InputError, Refused, Unfinished
from anypro_nornir.core.site import Session, Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.router import RouterPolicy
from anypro_nornir.platforms.policy.values import PrefixCounts
from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.snapshot import Snapshot, parse_router_policy

# Lines that differ between the running and the startup configuration with nobody's doing.
_NOT_WORK = re.compile(
    r"\s*(!|$|end$|quit$|Using \d+ out of|(Uncompressed|Building|Current) configuration"
    r"|ntp clock-period|certificate |([0-9A-F]{2,8} *)+$)"
)


def saves(router: Router, site: Site, prefixes: Collection[Prefix]) -> bool:
    """Whether we write the startup configuration after a change to these prefixes."""
    if router.facts.saves_startup:
        return True
    live = any(prefix in site.prefixes.live for prefix in prefixes)
    return _has_startup(router) and live and site.announce.live.save


def startup_notes(
    router: Router, site: Site, prefixes: Collection[Prefix], snapshot: Snapshot
) -> Iterator[str]:
    """What a change does to the startup configuration, for its diff."""
    if saves(router, site, prefixes):
        yield "the commit also saves the startup configuration"
        if warning := unsaved_work(router, snapshot):
            yield f"WARNING: {warning}"
    elif _has_startup(router):
        yield "the startup configuration is not saved; `write memory` keeps it over a restart"
    else:
        yield "the commit persists: there is no separate startup configuration to save"


def lost_at_restart(router: Router, site: Site, snapshot: Snapshot) -> str:
    """A warning if a restart would bring other counts or withdrawals on the live prefixes."""
    if snapshot.saved or not _has_startup(router):
        return ""
    running = {
        session: {each: n for each, n in view.state.entries.items() if each in site.prefixes.live}
        for session, view in snapshot.sessions.items()
        # Saving would only make an edit that has defeated our counts last.
        if not view.state.drift or any(count != 0 for count in view.state.entries.values())
    }
    try:
        startup = parse_router_policy(router, site, router.configuration("startup"))
    except (Unfinished, InputError) as error:
        if all(count == 0 for counts in running.values() for count in counts.values()):
            return ""
        return f"{error}; so its live counts may not survive a restart"
    differing = [
        str(session.neighbor)
        for session, counts in running.items()
        if counts and _counts_in(startup, session, [*counts]) != counts
    ]
    if not differing:
        return ""
    is_saving = saves(router, site, site.prefixes.live)
    remedy = (
        "" if is_saving else " now; with `announce.save: true`, later changes are saved for you"
    )
    return (
        f"{router.name}: what is live towards {', '.join(differing)} would not survive a restart; "
        f"save its configuration{remedy}"
    )


def unsaved_work(router: Router, snapshot: Snapshot) -> str:
    """A warning if our commit would also save what somebody else has left unsaved."""
    if snapshot.saved:
        return ""
    try:
        texts = snapshot.policy.text, router.configuration("startup")
    except Unfinished:
        return "its startup configuration cannot be read, so our commit may save unsaved changes"
    running, startup = ({line.rstrip() for line in text.splitlines()} for text in texts)
    lines = sum(not _NOT_WORK.match(line) for line in running ^ startup)
    if not lines:
        return ""
    return (
        f"the running configuration has unsaved changes ({lines} line{'s' * (lines > 1)}), "
        "and our commit saves them too"
    )


def _has_startup(router: Router) -> bool:
    return router.facts.saves_startup or router.facts.line_by_line


def _counts_in(policy: RouterPolicy, session: Session, prefixes: list[Prefix]) -> PrefixCounts:
    with suppress(Refused):
        return policy.inspect(session, prefixes).entries
    return dict.fromkeys(prefixes, 0)
