"""`rollback`, `drain` and `undrain`. The first two wait for no window and no pacing."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from anypro_nornir.backends import Backends
from anypro_nornir.changes import execute as changes
from anypro_nornir.changes.notify import notify, notifying
from anypro_nornir.changes.windows import require_open
from anypro_nornir.core.backends import Proposal, Wish
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.site import Site
from anypro_nornir.live.prepare import LiveChange, prepare_change
from anypro_nornir.live.record import is_news, recorded
from anypro_nornir.live.state import LiveState, read_live
from anypro_nornir.store.journal import Kind


def rollback(backends: Backends, *, commit: bool, ticket: str = "") -> LiveChange:
    """Undo the last apply that changed something. A second time it does nothing."""
    with _driving(backends, commit):
        state = read_live(backends)
        if (settings := _before_last_apply(state)) is None:
            return LiveChange(state, state.settings, state.drained, Proposal(state.found, {}, ()))
        state.require_a_route(state.on_routers(settings))
        change = prepare_change(backends, state, settings, state.drained)
        if commit:
            _commit_whatever_the_disk(backends, "rollback", change, ticket)
            notify(backends.site, "rollback", "rollback", "the last apply is undone", ticket=ticket)
        return change


def drain(backends: Backends, what: Sequence[str], *, commit: bool, ticket: str = "") -> LiveChange:
    """Withdraw the live prefixes from some PoPs or ingresses, until `undrain`."""
    names = _transits_named(backends.site, what)
    with _driving(backends, commit):
        state = read_live(backends)
        drained = tuple(
            each.name for each in backends.site.transits if each.name in {*names, *state.drained}
        )
        state.require_a_route(state.on_routers(state.settings, drained))
        change = prepare_change(backends, state, state.settings, drained)
        if commit and is_news(change):
            _commit_whatever_the_disk(backends, "drain", change, ticket)
            notify(
                backends.site,
                "finish",
                "drain",
                f"drained {', '.join(names)}",
                ticket=ticket,
                exit_code=0,
            )
        return change


def undrain(
    backends: Backends,
    what: Sequence[str],
    *,
    commit: bool,
    ticket: str = "",
    outside_window: bool = False,
) -> LiveChange:
    """Bring drained ingresses back, with the counts of the latest apply or rollback."""
    names = _transits_named(backends.site, what)
    with _driving(backends, commit):
        state = read_live(backends)
        drained = tuple(name for name in state.drained if name not in names)
        if down := sorted(state.found.down & {*state.drained} - {*drained}):
            raise InputError(
                f"{', '.join(down)}: down, so it cannot be changed; undrain it when it is up"
            )
        change = prepare_change(backends, state, state.settings, drained)
        if commit and is_news(change):
            if not outside_window:
                require_open(backends.site.windows, 0)
            note = "outside the window" * outside_window
            with (
                notifying(backends.site, "undrain", ticket),
                recorded(backends, "undrain", change, ticket=ticket, note=note),
            ):
                changes.commit(backends, "live", change.proposal)
        return change


def _commit_whatever_the_disk(
    backends: Backends, kind: Kind, change: LiveChange, ticket: str
) -> None:
    with backends.journal.tolerating_failure(), recorded(backends, kind, change, ticket=ticket):
        changes.commit(backends, "live", change.proposal)


def _driving(backends: Backends, commit: bool) -> AbstractContextManager[None]:
    return backends.driving(backends.site.prefixes.live) if commit else nullcontext()


def _before_last_apply(state: LiveState) -> Wish | None:
    for entry in reversed(state.entries):
        if entry.kind == "rollback" or (entry.kind == "apply" and entry.status == "open"):
            break
        if entry.kind == "apply" and entry.before != entry.after:
            # What that apply left alone stays as it is now, whoever has changed it since.
            return {
                prefix: setting.replace(
                    {
                        name: entry.before[prefix][name]
                        for name in entry.after[prefix].changes_from(entry.before[prefix])
                        if name in setting
                    }
                    if prefix in entry.after
                    else {}
                )
                for prefix, setting in state.settings.items()
            }
    return state.settings if state.cut_off else None


def _transits_named(site: Site, what: Sequence[str]) -> list[str]:
    names = [each.name for each in site.ingresses_named(what) if each.kind == "transit"]
    if not names:
        raise InputError(f"{','.join(what)!r} has no transit ingress; peers are never changed")
    return names
