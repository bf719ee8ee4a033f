"""`drain` and `undrain`. They touch only the ingresses that they name, and go by the routers."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from anypro_nornir.backends import Backends
from anypro_nornir.changes.execute import Consent, execute
from anypro_nornir.changes.purposes import Purpose
from anypro_nornir.core.backends import IngressState, Leeway, Wish, ingresses_of
from anypro_nornir.core.errors import InputError, Refused
from anypro_nornir.core.sent import gracefully, reaches_only_some, sendable
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.site import Ingress, Site
from anypro_nornir.live.change import LiveChange, only, prepare_change, warn_of_the_rest
from anypro_nornir.live.in_force import InForce, is_shutting_down, read_in_force
from anypro_nornir.live.record import read_record

log = logging.getLogger(__name__)


def make_drain(
    backends: Backends,
    what: Sequence[str],
    consent: Consent,
    *,
    force: bool = False,
    first_half: bool = False,
    begun: float | None = None,
) -> LiveChange:
    """Withdraw the live prefixes from some PoPs or ingresses, until `undrain`.

    Args:
        backends: The site's.
        what: The PoPs or ingresses.
        consent: Without `commit`, this only prepares.
        force: No other ingress need be known to announce them, and a session may be reset.
        first_half: Only make their routes the last resort. The drain stays unfinished.
        begun: When the first half began. What has been undrained since then stays announced.
    """
    named = drainable(backends.site, what)

    def prepare(leeway: Leeway) -> LiveChange:
        state = read_in_force(backends, needed=[each.name for each in named])
        names = [each.name for each in named if not _is_called_off(state, each.name, begun)]
        counts = only(state.settings, names)
        if not force:
            state.require_a_route(state.on_routers(counts, names), "--force drains all the same")
        out = {*state.drained, *state.record.unmatched_drains, *names}
        for_now = _last_resort(backends, state, named) if first_half else {}
        leeway |= Leeway.RESETS if force else Leeway.NONE
        try:
            change = prepare_change(
                backends, state, "drain", counts, leeway, drained=out, for_now=for_now
            )
        except Refused as error:
            if not ingresses_of(for_now):
                raise
            raise Refused(f"{error}\nWithout --graceful, a drain needs no prepends") from error
        warn_of_the_rest(change)
        left = state.on_routers(state.settings, {*out, *state.found.down}).values()
        if any(reaches_only_some(state.site, each) for each in left):
            log.warning(
                "every ingress that stays has an action that limits export, so some clients may "
                "have no route; `set` with a bare count takes an action off"
            )
        if change.entry and change.goes_on:
            entry = replace(change.entry, note="first half of --graceful")
            return replace(change, entry=entry, summary=f"draining {', '.join(names)} gracefully")
        return replace(change, summary=f"drained {', '.join(names)}")

    return execute(backends, Purpose.DRAIN, prepare, consent)


def _last_resort(backends: Backends, state: InForce, ingresses: Sequence[Ingress]) -> Wish:
    """GRACEFUL_SHUTDOWN and the most prepends, where that announces nothing anew."""
    site, found = state.site, state.found
    is_blind = found.advertised is None and not backends.config("live").status
    # A command that failed may have withdrawn them all the same.
    unsure = {n for n in state.lapsed if is_blind and not is_shutting_down(found, n)}
    unsure = unsure & state.record.pending.keys() | found.partly_withdrawn
    wish = {}
    for prefix, setting in found.settings.items():
        own, listed = {}, sendable(site, setting)
        for ingress in ingresses:
            name, now = ingress.name, listed.announcement(ingress.name)
            is_announced = found.state(prefix, name) is IngressState.ANNOUNCED
            if is_announced and now.count is not None and name not in unsure:
                most = max(now.count, site.cap(ingress) - found.base(prefix, name))
                own[name] = Announcement(most, gracefully(now.action))
        wish[prefix] = Setting(own)
    return wish


def _is_called_off(state: InForce, name: str, begun: float | None) -> bool:
    if begun is None or name in state.drained:
        return False
    later = (each for each in state.record.entries if each.time >= begun)
    return any(e.kind in ("undrain", "unhook") and name in (e.extras.wished or ()) for e in later)


def lift_drain(backends: Backends, what: Sequence[str], consent: Consent) -> LiveChange:
    """Bring drained ingresses back, with the counts and actions that they would have had."""
    forgotten = set(what) & {*read_record(backends.site, backends.journal).unmatched_drains}
    rest = [name for name in what if name not in forgotten]
    ingresses = drainable(backends.site, rest) if rest or not forgotten else []
    names = {each.name for each in ingresses}

    def prepare(leeway: Leeway) -> LiveChange:
        state = read_in_force(backends, needed=names)
        state.found.require(names)
        counts = {}
        for prefix, setting in only(state.settings, names).items():
            recorded = state.record.settings[prefix].announcements
            returns = {
                each.name: recorded.get(each.name, each.pinned or 0)
                for each in ingresses
                if setting[each.name] is None
            }
            counts[prefix] = setting.replace(returns)
        first = backends.site.prefixes.live[0]
        for name, count in counts[first].items():
            if count is None:
                log.warning("%s stays out, because a plan withdraws it; `set` brings it back", name)
            elif name not in state.record.settings[first] and name in state.drained:
                log.warning("%s: no record has its count, so it returns with %d", name, count)
        drained = {*state.drained, *state.record.unmatched_drains} - names - forgotten
        change = prepare_change(backends, state, "undrain", counts, leeway, drained=drained)
        warn_of_the_rest(change)
        return change

    return execute(backends, Purpose.UNDRAIN, prepare, consent)


def drain_parts(families: Sequence[Site], what: Sequence[str], *, by_nornir: bool) -> list[Site]:
    """The views to drain in turn. Peers come last: there may be hundreds, or one that is stuck."""
    known = [name for name in what if families[0].present_name(name) in families[0].landing_names]
    named = families[0].ingresses_named(known)
    views = [each.with_peers(ingress.name for ingress in named) for each in families]
    peers = [each for each in views if each.peers and by_nornir]
    only_peers = peers and len(known) == len(what) and all(each.kind == "peer" for each in named)
    return peers if only_peers else [*families, *peers]


def drainable(site: Site, what: Sequence[str]) -> list[Ingress]:
    """The ingresses that a drain of these names takes out, in one of its `drain_parts`."""
    found = [*site.peers] or [e for e in site.ingresses_named(what) if e.kind == "transit"]
    if not found:
        raise InputError(
            f"{','.join(what)!r} has no transit ingress, and peers can be drained only through "
            "Nornir, where they list their `sessions`"
        )
    return found
