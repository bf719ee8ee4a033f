"""`drain` and `undrain`. They touch only the ingresses that they name, and go by the routers."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from anypro_nornir.backends import Backends
from anypro_nornir.changes.execute import Consent, execute
from anypro_nornir.changes.purposes import Purpose
from anypro_nornir.core.backends import Leeway
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Ingress, Site
from anypro_nornir.live.change import LiveChange, only, prepare_change, warn_of_the_rest
from anypro_nornir.live.in_force import read_in_force
from anypro_nornir.live.record import read_record

log = logging.getLogger(__name__)


def make_drain(
    backends: Backends, what: Sequence[str], consent: Consent, *, force: bool = False
) -> LiveChange:
    """Withdraw the live prefixes from some PoPs or ingresses, until `undrain`.

    With `force`, no other ingress need be known to announce them, and a session may be reset.
    """
    names = [each.name for each in _drainable(backends.site, what)]

    def prepare(leeway: Leeway) -> LiveChange:
        state = read_in_force(backends, needed=names)
        counts = only(state.settings, names)
        if not force:
            state.require_a_route(state.on_routers(counts, names), "--force drains all the same")
        change = prepare_change(
            backends,
            state,
            "drain",
            counts,
            leeway | Leeway.RESETS if force else leeway,
            drained={*state.drained, *state.record.unmatched_drains, *names},
        )
        warn_of_the_rest(change)
        return replace(change, summary=f"drained {', '.join(names)}")

    return execute(backends, Purpose.DRAIN, prepare, consent)


def lift_drain(backends: Backends, what: Sequence[str], consent: Consent) -> LiveChange:
    """Bring drained ingresses back, with the counts of the latest apply or rollback."""
    forgotten = set(what) & {*read_record(backends.site, backends.journal).unmatched_drains}
    rest = [name for name in what if name not in forgotten]
    ingresses = _drainable(backends.site, rest) if rest or not forgotten else []
    names = {each.name for each in ingresses}

    def prepare(leeway: Leeway) -> LiveChange:
        state = read_in_force(backends, needed=names)
        state.found.require(names)
        counts = {}
        for prefix, setting in only(state.settings, names).items():
            recorded = state.record.settings[prefix]
            returns = {
                each.name: recorded.get(each.name, each.pinned or 0)
                for each in ingresses
                if setting[each.name] is None
            }
            counts[prefix] = Setting({**setting, **returns})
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


def _drainable(site: Site, what: Sequence[str]) -> list[Ingress]:
    found = [*site.peers] or [e for e in site.ingresses_named(what) if e.kind == "transit"]
    if not found:
        raise InputError(
            f"{','.join(what)!r} has no transit ingress, and peers can be drained only through "
            "Nornir, where they list their `sessions`"
        )
    return found
