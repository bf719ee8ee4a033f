"""`hook` and `unhook`."""

from functools import partial
from typing import Literal

from anypro_nornir.backends import SIDES, Backends, Side
from anypro_nornir.changes.execute import Consent, Order, execute
from anypro_nornir.changes.purposes import Purpose
from anypro_nornir.core.backends import Leeway, Proposal
from anypro_nornir.core.errors import InputError, Refused
from anypro_nornir.core.lineup import known_ingresses
from anypro_nornir.live.record import read_record
from anypro_nornir.routers.announcer import NornirAnnouncer
from anypro_nornir.store.journal import Entry, Extras


def change_hooks(
    backends: Backends, action: Literal["hook", "unhook"], consent: Consent
) -> list[Proposal]:
    """Attach to the export policies, or remove all our objects and the counts with them."""
    site = backends.site
    sides = {
        backends.announcer(side): side
        for side in (SIDES[1:] if site.peers else SIDES)
        if backends.uses_nornir(side)
    }
    if not sides:
        raise InputError(f"`{action}` needs `announce: {{nornir: ...}}`; a command has no hook")

    def prepare(side: Side, _: Leeway) -> Order:
        announcer, record = backends.announcer(side), read_record(site, backends.journal)
        assert isinstance(announcer, NornirAnnouncer)
        drained = [each.name for each in site.ingresses if each.name in record.drained]
        if action == "unhook" and drained and not consent.allow_announce:
            raise Refused(f"unhooking would announce at {', '.join(drained)} again; undrain first")
        proposal = announcer.prepare_hook() if action == "hook" else announcer.prepare_unhook()
        if not proposal.changes_anything:
            return Order(side=side, proposal=proposal)
        before, names = (
            proposal.before.settings,
            [each.name for each in site.peers or site.transits],
        )
        extras = Extras(ingresses=known_ingresses(site), wished=names)
        entry = Entry(
            action,
            0,
            before,
            {prefix: own.replace(proposal.after.get(prefix, {})) for prefix, own in before.items()},
            extras=extras,
        )
        ends_all = action == "unhook" and side == "live"
        superseded = tuple(record.unfinished) if ends_all else ()
        return Order(side=side, proposal=proposal, entry=entry, supersedes=superseded)

    return [
        execute(backends, Purpose(action), partial(prepare, side), consent).proposal
        for side in sides.values()
    ]
