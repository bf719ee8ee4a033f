"""`hook` and `unhook`."""

from contextlib import nullcontext
from typing import Literal

from anypro_nornir.backends import SIDES, Backends
from anypro_nornir.changes import execute as changes
from anypro_nornir.changes.windows import require_open
from anypro_nornir.core.backends import Proposal
from anypro_nornir.core.errors import InputError, Refused
from anypro_nornir.live.state import drained_ingresses
from anypro_nornir.routers.announcer import NornirAnnouncer
from anypro_nornir.store.journal import Entry
from anypro_nornir.system import clock


def change_hooks(
    backends: Backends,
    action: Literal["hook", "unhook"],
    *,
    commit: bool,
    ticket: str = "",
    outside_window: bool = False,
) -> list[Proposal]:
    """Attach to the export policies, or remove all our objects and the counts with them."""
    site = backends.site
    sides = {backends.announcer(side): side for side in SIDES if backends.uses_nornir(side)}
    if not sides:
        raise InputError(f"`{action}` needs `announce: {{nornir: ...}}`; a command has no hook")
    proposals = []
    with backends.driving(site.prefixes.all) if commit else nullcontext():
        if action == "unhook" and (drained := drained_ingresses(backends)):
            raise Refused(f"unhooking would announce at {', '.join(drained)} again; undrain first")
        for announcer, side in sides.items():
            assert isinstance(announcer, NornirAnnouncer)
            proposal = announcer.prepare_hook() if action == "hook" else announcer.prepare_unhook()
            proposals.append(proposal)
            if commit and proposal.changes_anything:
                if not outside_window:
                    require_open(site.windows, 0)
                before = proposal.before.settings
                entry = Entry(
                    action,
                    clock.now(),
                    before,
                    {**before, **proposal.after},
                    ticket=ticket,
                    backout=changes.backout_of(proposal),
                    note="outside the window" * outside_window,
                )
                with changes.journaled(backends.journal, entry):
                    changes.commit(backends, side, proposal)
    backends.has_changed = commit
    return proposals
