"""From what each session shows to what is in force at each ingress."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from anypro_nornir.core.backends import Reading
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Ingress, Session, Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.routers.snapshot import SessionView, Snapshot


class Reader:
    """Sums up snapshots. It remembers bases, because a withdrawn prefix shows no path to read."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._hidden: dict[tuple[Session, Prefix], int] = {}

    def in_force(self, snapshots: Mapping[str, Snapshot], prefixes: Sequence[Prefix]) -> Reading:
        """What is in force, by the sessions that are up; by all of them where none is."""
        views = {each.name: _deciding(each, snapshots) for each in self._site.transits}
        settings, bases, unsettled = {}, {}, {}
        for prefix in prefixes:
            counts = {
                name: [view.state.counts[prefix] for view in each.values()]
                for name, each in views.items()
            }
            settings[prefix] = Setting({name: each[0] for name, each in counts.items()})
            bases[prefix] = {
                name: max(self._base(session, view, prefix) for session, view in each.items())
                for name, each in views.items()
            }
            unsettled[prefix] = frozenset(
                name
                for name, each in views.items()
                for session, view in each.items()
                if len(set(counts[name])) > 1
                or view.lagging(prefix)
                or view.missing(prefix)
                or snapshots[session.router].ours_unloaded
            )
        up = {name for name, each in views.items() for view in each.values() if view.established}
        return Reading(settings, bases, frozenset(views.keys() - up), unsettled)

    def uneven_ingresses(self, snapshots: Mapping[str, Snapshot]) -> Iterator[tuple[Ingress, str]]:
        """Ingresses where no one count on a test prefix can mimic the live one, each with why."""
        prefixes = self._site.prefixes
        for ingress in self._site.transits:
            for test, live in product(prefixes.test, prefixes.live):
                gaps = {
                    session: self._base(session, view, live) - self._base(session, view, test)
                    for session, view in _deciding(ingress, snapshots).items()
                    if view.established and not view.missing(live) and not view.missing(test)
                }
                if len(set(gaps.values())) > 1:
                    each = ", ".join(f"{gap:+d} on {session}" for session, gap in gaps.items())
                    yield (
                        ingress,
                        f"its sessions differ in what their policy prepends to {live} beyond "
                        f"{test} ({each}), so no count on the test prefix shows what the live one "
                        "would do; make them alike, or make each session an ingress",
                    )
                    break

    def _base(self, session: Session, view: SessionView, prefix: Prefix) -> int:
        configured = view.state.treatments[prefix].base or 0
        if view.path(prefix) is not None and not view.lagging(prefix):
            self._hidden[session, prefix] = view.base(prefix) - configured
        return configured + self._hidden.get((session, prefix), 0)


def _deciding(ingress: Ingress, snapshots: Mapping[str, Snapshot]) -> dict[Session, SessionView]:
    views = {
        session: view
        for session in ingress.sessions
        if session.router in snapshots and (view := snapshots[session.router].sessions.get(session))
    }
    return {session: view for session, view in views.items() if view.established} or views
