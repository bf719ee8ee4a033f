"""What `check --online` looks for on one router. It writes nothing."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Literal

from anypro_nornir.core.backend_config import Announcing
from anypro_nornir.core.backends import Finding
from anypro_nornir.core.errors import Refused
from anypro_nornir.core.lengths import count_of, length_of
from anypro_nornir.core.neighbors import NeighborAddress, without_zone
from anypro_nornir.core.site import Ingress, Session, Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.peering import is_private
from anypro_nornir.platforms.policy.router import RouterPolicy
from anypro_nornir.platforms.policy.values import Neighbor, entry_of
from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.review import (
    needs_window,
    not_advertised,
    require_idle,
    require_loaded,
)
from anypro_nornir.routers.snapshot import (
    SessionView,
    Snapshot,
    carrying_sessions,
    parse_router_policy,
    sessions_on,
    take_snapshot,
)
from anypro_nornir.routers.startup import lost_at_restart, saves, unsaved_work

_MOST_LISTED = 10


def audit_router(router: Router, site: Site) -> tuple[Snapshot, list[Finding]]:
    """The findings on one router, and a snapshot of those of its sessions that exist."""
    snapshot = take_snapshot(router, site, lenient=True)
    policy, ingresses = snapshot.policy, snapshot.ingresses
    findings = [finding("error", session, why) for session, why in snapshot.absent.items()]
    for session, view in snapshot.sessions.items():
        findings += _obstacles(policy, site, session, view, ingresses[session])
        findings += _routes(site, session, view)
        findings += _wrong_transit(policy, session, ingresses[session])
    if ingresses:
        findings += [*_readiness(router, site, snapshot), *_hand_set(router, site, snapshot)]
    findings += [*_undeclared(router, site, policy), *_undrainable(router, site, policy)]
    return snapshot, list(dict.fromkeys(findings))


def finding(severity: Literal["error", "warning"], place: object, message: object) -> Finding:
    """A finding from a message that may begin with its place."""
    return Finding(severity, str(place), str(message).removeprefix(f"{place}: "))


def _ours_to_change(site: Site) -> Iterator[tuple[Announcing, Sequence[Prefix]]]:
    test, live = site.announce.test, site.announce.live
    if site.prefixes.test and not test.command:
        yield test, site.prefixes.test
    if not live.command:
        yield live, site.prefixes.live


def _obstacles(
    policy: RouterPolicy, site: Site, session: Session, view: SessionView, ingress: Ingress
) -> Iterator[Finding]:
    """Plan the largest count that a campaign could ask for, and see what is refused."""
    for announcing, prefixes in _ours_to_change(site):
        cap = site.cap(ingress)
        room = {each: max(0, count_of(cap, base=view.base(each)) or 0) for each in prefixes}
        counts = room if ingress.pinned is None else dict.fromkeys(prefixes, ingress.pinned)
        counts = {prefix: count for prefix, count in counts.items() if not view.missing(prefix)}
        try:
            if policy.plan({session: counts}, hook=announcing.hook).reset_risk:
                yield finding("error", session, needs_window(session))
        except Refused as refusal:
            yield finding("error", session, refusal)
        else:
            for name, action in site.actions_of(ingress.name).items():
                tagged = {each: entry_of(0, action.communities) for each in counts}
                try:
                    policy.plan({session: tagged}, hook=announcing.hook)
                except Refused as refusal:
                    cause = str(refusal).removeprefix(f"{session}: ")
                    yield finding("error", session, f"the action {name} cannot be sent: {cause}")
        for prefix in prefixes:
            if view.missing(prefix):
                yield finding("error", session, not_advertised(session, prefix))
            elif (total := length_of(view.state.counts[prefix] or 0, base=view.base(prefix))) > cap:
                message = f"{prefix} has {total} prepends, above max_prepend {cap}"
                yield finding("warning", session, message)


def _routes(site: Site, session: Session, view: SessionView) -> Iterator[Finding]:
    if not view.established:
        yield finding("warning", session, "it is down: it is left alone, and counts as withdrawn")
        return
    for prefix, treatment in view.state.treatments.items():
        if view.lagging(prefix):
            yield finding("warning", session, f"{view.describe(prefix)}; it needs a soft refresh")
        if treatment.base is None and view.path(prefix) is None and not view.missing(prefix):
            message = f"the base of {prefix} is unknown, and is taken as 0: {treatment.reason}"
            yield finding("warning", session, message)
    for test, live in product(site.prefixes.test, site.prefixes.live):
        for difference in _differences(view, test, live):
            message = f"{difference}, so what is measured on test may not hold on live"
            yield finding("warning", session, message)


def _differences(view: SessionView, test: Prefix, live: Prefix) -> Iterator[str]:
    if view.missing(test) != view.missing(live):
        yield f"only {live if view.missing(test) else test} is advertised"
        return
    yield from view.state.differences(test, live)
    paths = [view.path(prefix) for prefix in (test, live)]
    others = [[asn for asn in path if asn != view.state.asn] for path in paths if path is not None]
    if len(others) == 2 and others[0] != others[1]:
        yield f"the paths of {test} and {live} hold other ASNs, {others[0]} and {others[1]}"


def _wrong_transit(policy: RouterPolicy, session: Session, ingress: Ingress) -> Iterator[Finding]:
    asns = {key: each.remote_asn for each in policy.neighbors() for key in _spellings(each)}
    found = asns.get(_neighbor_of(session))
    # A cloud host peers from a private AS, but the Internet sees its own.
    if found and not is_private(found) and ingress.transit_asn not in (None, found):
        message = f"it is AS {found}, but {ingress.name} has transit_asn {ingress.transit_asn}"
        yield finding("warning", session, message)


def _spellings(neighbor: Neighbor) -> set[tuple[NeighborAddress, str | None]]:
    """A site file may leave out the interface of a link-local neighbor."""
    return {(each, neighbor.vrf) for each in (neighbor.address, without_zone(neighbor.address))}


def _neighbor_of(session: Session) -> tuple[NeighborAddress, str | None]:
    return session.neighbor, None if session.vrf == "default" else session.vrf


def _readiness(router: Router, site: Site, snapshot: Snapshot) -> Iterator[Finding]:
    committer = router.committer(site.digest)
    try:
        require_loaded(router, snapshot, repair=False)
        require_idle(committer)
    except Refused as refusal:
        yield finding("error", router.name, refusal)
    if router.facts.commit_confirm and committer.timer(60) is None:
        message = "it has no confirm timer to revert a change if we lose it; configure `archive`"
        yield finding("warning", router.name, message)
    if saves(router, site, site.prefixes.live) and (warning := unsaved_work(router, snapshot)):
        yield finding("warning", router.name, warning)
    if warning := lost_at_restart(router, site, snapshot):
        yield finding("warning", router.name, warning)


def _hand_set(router: Router, site: Site, snapshot: Snapshot) -> Iterator[Finding]:
    bases = {
        session: [f"{n} on {each}" for each in site.prefixes.all if (n := view.base(each))]
        for session, view in snapshot.sessions.items()
    }
    bases = {session: found for session, found in bases.items() if found}
    if not bases:
        return
    lines = ["your policy has hand-set prepends, which a count can add to but not lower:"]
    lines += [f"  neighbor {each.neighbor}: {', '.join(found)}" for each, found in bases.items()]
    with suppress(Refused):
        adoption = snapshot.policy.adoption(bases, site.prefixes.all)
        if adoption.commands:
            lines.append("This edit turns them into counts, and changes no route:")
        lines += [f"    {command}" for command in adoption.commands]
        lines += [f"  {note}" for note in adoption.notes]
    yield Finding("warning", router.name, "\n".join(lines))


def _undrainable(router: Router, site: Site, policy: RouterPolicy) -> Iterator[Finding]:
    """Try on paper what a drain would do to the peers."""
    site = site.with_peers()
    if site.announce.live.command or not any(
        s.router == router.name for e in site.peers for s in e.sessions
    ):
        return
    for group in sessions_on(site, router.name):
        if group.group and not policy.members(group):
            yield finding("error", group, "no eBGP neighbor is in that group")
    policy = parse_router_policy(router, site, policy.text)
    out = dict.fromkeys(site.prefixes.live)
    for session, ingress in policy.sessions_for(site).items():
        try:
            if (
                ingress.kind == "peer"
                and policy.plan(
                    {session: out}, hook=site.announce.live.hook, emergency=True
                ).reset_risk
            ):
                raise Refused(needs_window(session))
        except Refused as refusal:
            cause = str(refusal).removeprefix(f"{session}: ")
            yield finding("warning", session, f"a drain would leave this peer announced: {cause}")


def _undeclared(router: Router, site: Site, policy: RouterPolicy) -> Iterator[Finding]:
    here = {s: each for each in site.ingresses for s in each.sessions if s.router == router.name}
    members = [member for each in here if each.group for member in policy.members(each)]
    declared, pops = set(map(_neighbor_of, (*here, *members))), {each.pop for each in here.values()}
    others = [each for each in policy.neighbors() if declared.isdisjoint(_spellings(each))]
    carrying = carrying_sessions(router, policy, others, site.prefixes.all)
    # A peer ingress that lists no session stands for all the rest at its PoP.
    if any(
        each.kind == "peer" and each.pop in pops and not each.sessions for each in site.ingresses
    ):
        names = [f"{each.address} (AS {each.remote_asn})" for each in carrying]
        if names:
            listed = ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
            message = f"these are taken as peers; declare any that is a transit: {listed}"
            yield finding("warning", router.name, message)
        return
    for neighbor, (session, prefixes) in carrying.items():
        yield finding(
            "error",
            session,
            f"it carries {', '.join(map(str, prefixes))} to AS {neighbor.remote_asn or '?'} but is "
            "in no ingress, so traffic can bypass every count; declare it, as a transit or "
            "with `kind: peer`",
        )
