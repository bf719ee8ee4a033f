"""From what each session shows to what is in force at each ingress."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

from anypro_nornir.core.backends import Reading
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Ingress, Session, Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.offline import announcement_of
from anypro_nornir.platforms.policy.values import (
    HookEntry,
    action_communities,
)
from anypro_nornir.routers.snapshot import SessionView, Snapshot


class Reader:
    """Sums up snapshots. It remembers bases, because a withdrawn prefix shows no path to read."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._hidden: dict[tuple[Session, Prefix], int] = {}

    def reading(
        self,
        snapshots: Mapping[str, Snapshot],
        failures: Mapping[str, str],
        prefixes: Sequence[Prefix],
    ) -> Reading:
        """What is in force, by the sessions that are up; by all of them where none is."""
        views = _views(self._site, snapshots)
        unread = {
            ingress.name: failures.get(session.router, "")
            for ingress in self._site.steered
            for session in ingress.sessions
            if session.router not in snapshots
        }
        for snapshot in snapshots.values():
            absent = ((snapshot.ingresses[each], why) for each, why in snapshot.absent.items())
            unread |= {ingress.name: why for ingress, why in absent if ingress.kind == "transit"}
        settings, bases, mixed, advertised = {}, {}, {}, {}
        for prefix in prefixes:
            settings[prefix] = Setting(
                {
                    name: announcement_of(self._site, name, _entry(own, prefix))
                    for name, own in views.items()
                }
            )
            bases[prefix] = {
                name: max((self._base(*each, prefix) for each in _deciding(own).items()), default=0)
                for name, own in views.items()
            }
            mixed[prefix] = frozenset(
                name for name, own in views.items() if _is_mixed(own, prefix, snapshots)
            )
            advertised[prefix] = frozenset(
                name
                for name, own in views.items()
                if any(
                    view.established and view.advertised[prefix].present for view in own.values()
                )
            )
        up = {name for name, own in views.items() for view in own.values() if view.established}
        down = frozenset(views.keys() - up - unread.keys())
        unused = frozenset(name for name in down if not views[name])
        drift = tuple(v.drift(s) for own in views.values() for s, v in own.items() if v.state.drift)
        partly = frozenset(n for n, p in product(views, prefixes) if _is_split(views[n], p))
        found = Reading(settings, bases, down, mixed, unread, advertised)
        return replace(found, unused=unused, drift=drift, partly_withdrawn=partly)

    def uneven_ingresses(self, snapshots: Mapping[str, Snapshot]) -> Iterator[tuple[Ingress, str]]:
        """Ingresses where no one count on a test prefix can mimic the live one, each with why."""
        prefixes, views = self._site.prefixes, _views(self._site, snapshots)
        for ingress in self._site.transits:
            for test, live in product(prefixes.test, prefixes.live):
                gaps = {
                    session: self._base(session, view, live) - self._base(session, view, test)
                    for session, view in views[ingress.name].items()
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


def _views(site: Site, snapshots: Mapping[str, Snapshot]) -> dict[str, dict[Session, SessionView]]:
    """Each ingress's sessions, in the order of its routers in the site file."""
    on_router: dict[tuple[str, str], dict[Session, SessionView]] = {}
    for router, snapshot in snapshots.items():
        for session, view in snapshot.sessions.items():
            on_router.setdefault((snapshot.ingresses[session].name, router), {})[session] = view
    return {
        ingress.name: {
            session: view
            for router in dict.fromkeys(each.router for each in ingress.sessions)
            for session, view in on_router.get((ingress.name, router), {}).items()
        }
        for ingress in site.steered
    }


def _deciding(views: Mapping[Session, SessionView]) -> Mapping[Session, SessionView]:
    return {session: view for session, view in views.items() if view.established} or views


def _entry(views: Mapping[Session, SessionView], prefix: Prefix) -> HookEntry:
    """An ingress is withdrawn only if all its sessions are: one that is down may come back."""
    counts = [view.state.entries[prefix] for view in (*_deciding(views).values(), *views.values())]
    return next((count for count in counts if count is not None), None if counts else 0)


def _is_split(views: Mapping[Session, SessionView], prefix: Prefix) -> bool:
    return len({view.state.counts[prefix] is None for view in views.values()}) > 1


def _is_mixed(
    views: Mapping[Session, SessionView], prefix: Prefix, snapshots: Mapping[str, Snapshot]
) -> bool:
    deciding = _deciding(views)
    return (
        len({view.state.entries[prefix] for view in deciding.values()}) > 1
        or _is_split(views, prefix)
        or any(
            view.lagging(prefix) or view.missing(prefix) or snapshots[session.router].ours_unloaded
            for session, view in deciding.items()
        )
        or any(
            action_communities([view.state.entries[prefix]]) - view.state.sent(prefix)
            for view in deciding.values()
        )
    )
