"""The routers' part of `check --online`."""

from collections.abc import Iterator, Mapping

from nornir.core import Nornir

from anypro_nornir.core.backends import Finding
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.site import Site
from anypro_nornir.platforms.policy.offline import announcement_of
from anypro_nornir.routers.audit import audit_router, finding
from anypro_nornir.routers.fleet import Fleet, routers_of
from anypro_nornir.routers.ingresses import Reader
from anypro_nornir.routers.snapshot import Snapshot

# An inventory may be a whole company's; a check should not log in to all of that.
_MOST_OTHER_ROUTERS = 50


def check_routers(nr: Nornir, site: Site) -> list[Finding]:
    """What would fail later, or mislead. It writes nothing on a router.

    The inventory's other routers are read too, for sessions that the site file leaves out.
    """
    fleet, findings, needed = Fleet(nr), [], []
    named = routers_of(site)
    for name in named:
        try:
            needed.append(fleet.router(name).name)
        except InputError as error:
            findings.append(finding("error", name, error))
    others = [name for name in fleet.supported() if name not in named]
    if len(others) > _MOST_OTHER_ROUTERS:
        message = f"its {len(others)} other routers were not searched for undeclared sessions"
        findings.append(Finding("warning", "inventory", message))
        others = []
    outcome = fleet.run("check", [*needed, *others], lambda router: audit_router(router, site))
    for name, failure in outcome.errors.items():
        findings.append(finding("error" if name in needed else "warning", name, failure))
    findings += [each for _, found in outcome.values.values() for each in found]
    snapshots = {name: snapshot for name, (snapshot, _) in outcome.values.items()}
    uneven = Reader(site).uneven_ingresses(snapshots)
    findings += [Finding("error", ingress.name, why) for ingress, why in uneven]
    return [*findings, *_disagreements(site, snapshots)]


def _disagreements(site: Site, snapshots: Mapping[str, Snapshot]) -> Iterator[Finding]:
    views = {
        each: view for snapshot in snapshots.values() for each, view in snapshot.sessions.items()
    }
    for ingress in site.transits:
        for prefix in site.prefixes.all:
            counts = {
                s: announcement_of(site, ingress.name, views[s].state.entries[prefix])
                for s in ingress.sessions
                if s in views
            }
            if len(set(counts.values())) > 1:
                each = ", ".join(f"{n} on {session}" for session, n in counts.items())
                message = f"its sessions disagree on {prefix} ({each}); the next change evens them"
                yield Finding("warning", ingress.name, message)
