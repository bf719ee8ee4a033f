"""A change to the live prefixes, ready for `execute`."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, replace

from anypro_nornir.backends import Backends
from anypro_nornir.changes.execute import Order
from anypro_nornir.core.backends import IngressState, Leeway, Proposal, Reading, Wish, ingresses_of
from anypro_nornir.core.lineup import known_ingresses
from anypro_nornir.core.sent import meanings, sendable, unlisted
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.live.in_force import InForce
from anypro_nornir.store.journal import Entry, Extras, Kind

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class LiveChange(Order):
    """A prepared change to the live prefixes.

    Attributes:
        state: What they carry now.
        settings: What they are to carry, drains apart.
        drained: What is to be held out afterwards.
    """

    state: InForce
    settings: Wish
    drained: tuple[str, ...]

    @property
    def changed(self) -> bool:
        """Whether committing it touches, or touched, a router."""
        return self.proposal.changes_anything


def prepare_change(
    backends: Backends,
    state: InForce,
    kind: Kind,
    counts: Wish,
    leeway: Leeway,
    *,
    drained: Collection[str] | None = None,
    is_news: bool = False,
    for_now: Wish | None = None,
) -> LiveChange:
    """The dry run of any change to the live prefixes.

    Args:
        backends: The site's.
        state: What has just been read.
        kind: What the journal calls it.
        counts: The ingresses that it is about. The others, and their routers, are left alone.
        leeway: That of its purpose.
        drained: What is to be held out afterwards, if that changes.
        is_news: It gets an entry in the journal, even if it changes nothing.
        for_now: What some drained ingresses announce, until a later change withdraws them.
    """
    record = state.record
    today = {each.name for each in state.site.ingresses}
    held = {*state.drained, *record.unmatched_drains}
    out = tuple(sorted(held if drained is None else drained))
    if state.found.advertised is None and not backends.config("live").status:
        counts = _with_unfinished_drains(state, counts, out)
    counts, for_now = _listed_only(backends, state, counts, out), for_now or {}
    names = ingresses_of(counts)
    settings = {
        prefix: now.replace(counts.get(prefix, {})) for prefix, now in state.settings.items()
    }
    if kind == "rollback":
        # A drain that somebody has lifted stays on record, but is not made again on the way.
        wish = state.on_routers(counts, {*out} - state.lifted)
        proposal = prepare_way_back(backends, state.found, wish, leeway, bool(record.unfinished))
    else:
        wish = state.on_routers(counts, out)
        wish = {prefix: own.replace(for_now.get(prefix, {})) for prefix, own in wish.items()}
        proposal = backends.announcer("live").prepare(
            wish, repair=bool(record.unfinished), leeway=leeway, reading=state.found
        )
    supersedes = tuple(
        entry
        for entry in record.unfinished
        if kind in ("apply", "rollback") or entry.kind != "apply"  # That awaits its rollback.
        if all(
            name in names or name not in today for name, e in record.pending.items() if e is entry
        )
    )
    owed = {name for _, name in proposal.moves()} | names & record.pending.keys()
    owed |= {name for p, own in settings.items() for name in own.changes_from(state.settings[p])}
    owed |= proposal.blocked.keys() | ingresses_of(for_now)
    is_news |= proposal.changes_anything or bool(owed or supersedes) or {*out} != held
    # Counts that are in force already are still what `verify` has to know of.
    is_news |= kind == "apply" and not _is_recorded(state, counts)
    entry = live_entry(state, kind, settings, out, Extras(wished=sorted(names), owed=sorted(owed)))
    return LiveChange(
        side="live",
        proposal=proposal,
        entry=entry if is_news else None,
        supersedes=supersedes,
        goes_on=bool(ingresses_of(for_now)),
        state=state,
        settings=settings,
        drained=out,
    )


def prepare_way_back(
    backends: Backends, found: Reading, wish: Wish, leeway: Leeway, repair: bool = False
) -> Proposal:
    """The dry run of going back. It leaves out a withdrawal that would leave no route."""
    kept = {
        name: f"{name} stays announced, because no other ingress is known to announce {prefix}"
        for prefix, setting in wish.items()
        if not found.would_carry(prefix, setting)
        for name, count in setting.items()
        if count is None and found.state(prefix, name) is IngressState.ANNOUNCED
    }
    wish = without_unlisted(backends.site, found, only(wish, ingresses_of(wish) - kept.keys()))
    proposal = backends.announcer("live").prepare(wish, repair=repair, leeway=leeway, reading=found)
    return replace(proposal, blocked={**proposal.blocked, **kept})


def only(wish: Wish, names: Collection[str]) -> Wish:
    """The part of a wish that is about some ingresses."""
    return {prefix: setting.only(names) for prefix, setting in wish.items()}


def without_unlisted(site: Site, found: Reading, wish: Wish) -> Wish:
    """A wish less the actions that the site file has lost since, where they would be sent anew."""
    strays = found.strays(wish, down_too=ingresses_of(wish))
    return listed_part(site, wish, {name for _, name in strays})


def listed_part(site: Site, wish: Wish, names: Collection[str]) -> Wish:
    """A wish in which these ingresses have no unlisted action. It warns of each that it drops."""
    lost = {each for own in only(wish, names).values() for each in unlisted(site, own).items()}
    for name, action in sorted(lost):
        log.warning("%s goes without %s, because the site file no longer lists that", name, action)
    return {prefix: own.replace(sendable(site, own.only(names))) for prefix, own in wish.items()}


def _listed_only(backends: Backends, state: InForce, counts: Wish, out: Collection[str]) -> Wish:
    """A drained ingress keeps its action on record: it may be listed again by its return."""
    site, wish = state.site, state.on_routers(counts, out)
    names = {name for _, name in state.found.strays(wish, down_too=ingresses_of(wish))}
    if names and backends.config("live").command:  # It is sent every ingress's communities.
        names = {name for own in state.settings.values() for name in unlisted(site, own)} | names
        others = only(state.settings, names - {*out})
        counts = {prefix: own.replace(counts.get(prefix, {})) for prefix, own in others.items()}
    return listed_part(site, counts, names - {*out})


def warn_of_the_rest(change: LiveChange) -> None:
    """Say what a change leaves as it is, though it may not be as it should."""
    for reason in change.state.found.failures:
        log.warning("%s", reason)
    for entry in change.state.record.unfinished:
        if entry not in change.supersedes:
            log.warning("an earlier %s is unfinished; run it again, or roll back", entry.kind)


def _with_unfinished_drains(state: InForce, counts: Wish, out: Collection[str]) -> Wish:
    """A command gets whole settings. One that failed may have taken a drain all the same."""
    drains = only(state.settings, state.record.pending.keys() & {*out})
    more = {prefix: own.replace(counts.get(prefix, {})) for prefix, own in drains.items()}
    wish = state.on_routers(more, out)
    return more if all(state.found.would_carry(*each) for each in wish.items()) else counts


def _is_recorded(state: InForce, counts: Wish) -> bool:
    record = state.record
    same = all(own == record.settings[prefix].only(own) for prefix, own in counts.items())
    return same and record.applied is not None


def live_entry(
    state: InForce, kind: Kind, settings: Wish, drained: tuple[str, ...], extras: Extras
) -> Entry:
    """It repeats all that is known, names that match nothing included. It marks what it guesses."""
    record = state.record
    strangers = sorted({*drained} - {each.name for each in state.site.steered})
    unknown = {
        name
        for name in state.found.unread
        if name in record.guessed or any(name not in own for own in record.settings.values())
    }
    # A drained ingress needs some count to return to, until its routers tell the real one.
    first = state.site.prefixes.live[0]
    guessed = [
        n for n in drained if n in unknown and state.found.state(first, n) is IngressState.UNKNOWN
    ]

    def stored(prefix: Prefix, own: Setting) -> Setting:
        known = own.only(own.keys() - (unknown - {*drained})).replace(dict.fromkeys(strangers, 0))
        return known.replace(record.settings[prefix].only(strangers))

    before, after = (
        {prefix: stored(prefix, own) for prefix, own in wish.items()}
        for wish in (state.settings, settings)
    )
    ingresses = known_ingresses(state.site) | {n: [*record.sessions_of(n)] for n in strangers}
    withdrawn = [*filter(record.may_have_withdrawn, record.pending)]
    extras = replace(extras, guessed=guessed, withdrawn=withdrawn)
    return Entry(
        kind,
        0,
        before,
        after,
        drained,
        communities=meanings(state.site, *before.values(), *after.values()),
        extras=replace(extras, ingresses=ingresses, bases=state.seen_bases()),
    )
