"""The announcer that changes routers through Nornir and NAPALM."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from nornir.core import Nornir

from anypro_nornir.core.backend_config import Announcing
from anypro_nornir.core.backends import (
    Leeway,
    Proposal,
    Reading,
    RouterChange,
    Trust,
    Wish,
    ingresses_of,
)
from anypro_nornir.core.errors import Refused
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.fleet import Fleet, routers_of
from anypro_nornir.routers.ingresses import Reader
from anypro_nornir.routers.intent import Intent
from anypro_nornir.routers.push import Push
from anypro_nornir.routers.review import RouterPlan, describe_plan, plan_router
from anypro_nornir.routers.snapshot import Snapshot, reread_routes, take_snapshot
from anypro_nornir.routers.startup import lost_at_restart
from anypro_nornir.routers.transaction import commit_all, commit_each
from anypro_nornir.routers.witnesses import Witnesses

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class _Prepared(Proposal):
    pushes: Mapping[str, Push] = field(repr=False, compare=False)


class NornirAnnouncer:
    """A `core.backends.Announcer` over the caller's Nornir object, which it leaves as it was."""

    def __init__(
        self,
        nr: Nornir,
        site: Site,
        announcing: Announcing,
        is_changing: Callable[[], bool] = lambda: False,
    ) -> None:
        """`is_changing` tells a change's first half from a dry run, for Nornir's processors."""
        self._site, self._announcing, self._is_changing = site, announcing, is_changing
        self._nr, self._fleet, self._reader = nr, Fleet(nr), Reader(site)
        self._routers = routers_of(site)
        # The latest that is known of each router: its snapshot, or why there is none.
        self._snapshots: dict[str, Snapshot] = {}
        self._failures: dict[str, str] = {}
        self._last_reading: Reading | None = None
        self._warned: set[str] = set()

    def read(
        self,
        prefixes: Sequence[Prefix],
        *,
        needed: Collection[str] | None = None,
        trust: Trust = "nothing",
    ) -> Reading:
        """What is in force, by the configuration and by what is advertised."""
        if needed is None:
            self._read_all(self._routers, trust)
        elif trust != "everything" or not (self._snapshots or self._failures):
            self._read_what_answers(prefixes, needed)
        self._last_reading = self._reader.reading(self._snapshots, self._failures, prefixes)
        self._report_down()
        return self._last_reading

    def prepare(
        self,
        wish: Wish,
        *,
        repair: bool = False,
        leeway: Leeway = Leeway.NONE,
        reading: Reading | None = None,
    ) -> Proposal:
        """The dry run. It hooks a session by itself only where that cannot reset it."""
        names = ingresses_of(wish)
        if reading is None or reading is not self._last_reading:
            needed = names if Leeway.PARTIAL in leeway else None
            self.read(list(wish), needed=needed)
        intent = Intent(self._site, self._announcing, "counts", (*wish,), wish, repair, leeway)
        return self._prepare(intent, names)

    def prepare_hook(self) -> Proposal:
        """The dry run of installing or mending the hooks. Counts stay as they are."""
        self.read(self._prefixes)
        names = [each.name for each in self._site.peers or self._site.transits]
        return self._prepare(
            Intent(self._site, self._announcing, "hook", self._prefixes, {}), names
        )

    def prepare_unhook(self) -> Proposal:
        """The dry run of removing this site's objects, and with them its counts."""
        found = self.read(self._prefixes)
        zeros = Setting({each.name: 0 for each in self._site.peers or self._site.transits})
        wish = dict.fromkeys(self._prefixes, zeros)
        intent = Intent(self._site, self._announcing, "unhook", self._prefixes, wish)
        proposal = self._prepare(intent, zeros)
        returning = [
            f"{name}: {prefix} is withdrawn there, and would be announced again"
            for prefix in self._prefixes
            for name, count in found.settings[prefix].items()
            if count is None and name in zeros and prefix in self._site.prefixes.live
        ]
        return replace(proposal, starts_announcing=(*proposal.starts_announcing, *returning))

    def commit(self, proposal: Proposal, *, just_read: bool = False) -> Mapping[str, str]:
        """Make the change on all routers or none, or on each that takes it; and read it back."""
        prepared = self._prepared(proposal)
        self._last_reading = None
        try:
            if Leeway.PARTIAL not in prepared.leeway:
                commit_all(self._fleet, prepared.pushes, recheck=not just_read)
                return {}
            failures = commit_each(
                self._fleet,
                prepared.pushes,
                recheck=not just_read,
                needs_returns=_needs_returns(proposal),
            )
        finally:
            for name, push in prepared.pushes.items():
                self._snapshots.pop(name, None)
                self._snapshots |= {name: push.after} if push.after else {}
        return self._by_ingress(failures, ingresses_of(proposal.after))

    def unsaved(self) -> Sequence[str]:
        """A warning for each router just read whose live counts a restart would change."""
        results = self._fleet.run(
            "read the startup configuration",
            self._snapshots,
            lambda router: lost_at_restart(router, self._site, self._snapshots[router.name]),
        )
        return [*filter(None, results.values.values()), *map(str, results.errors.values())]

    @property
    def _prefixes(self) -> tuple[Prefix, ...]:
        """Those that this back end serves."""
        announce, prefixes = self._site.announce, self._site.prefixes
        sides = (announce.test, prefixes.test), (announce.live, prefixes.live)
        served = tuple(each for side, own in sides if side == self._announcing for each in own)
        return served or prefixes.all

    def _prepared(self, proposal: Proposal) -> _Prepared:
        if not isinstance(proposal, _Prepared):
            raise TypeError("only the announcer that prepared a change can commit it")
        if proposal.pushes and self._fleet.dry_run:
            raise Refused("Nornir's global dry_run is on, so nothing is committed")
        return proposal

    def _read_all(self, routers: Sequence[str], trust: Trust) -> None:
        def read(router: Router) -> Snapshot:
            last = self._snapshots.get(router.name)
            if last and (trust == "routes" or (trust == "paths" and self._shows_changes(last))):
                now = reread_routes(router, last)
                if now.sessions == last.sessions:
                    return now
            return take_snapshot(router, self._site)

        self._snapshots = self._fleet.run("read prepends", routers, read).require_all()
        self._failures = {}

    def _shows_changes(self, snapshot: Snapshot) -> bool:
        """Whether any change to our entries would show in what is advertised."""
        return snapshot.shows_paths and (snapshot.shows_communities or not self._site.has_actions)

    def _read_what_answers(self, prefixes: Sequence[Prefix], needed: Collection[str]) -> None:
        own, failures = self._routers_of(needed), {}
        for name in self._routers:
            try:
                self._fleet.router(name)
            except (Refused, ValueError) as error:
                failures[name] = str(error)
        others = [name for name in self._routers if name not in own and name not in failures]
        hosts = self._nr.inventory.hosts
        witnesses = Witnesses((hosts[name] for name in others), self._nr.config, self._site)
        results = self._fleet.run(
            "read prepends",
            [name for name in own if name not in failures],
            lambda router: take_snapshot(router, self._site, lenient=True),
        )

        def is_enough(snapshots: Mapping[str, Snapshot]) -> bool:
            found = self._reader.reading({**results.values, **snapshots}, {}, prefixes)
            return all(found.would_carry(each, dict.fromkeys(needed)) for each in prefixes)

        snapshots, unanswered = witnesses.collect(is_enough)
        self._snapshots = results.values | snapshots
        self._failures = failures | unanswered | {n: str(e) for n, e in results.errors.items()}

    def _prepare(self, intent: Intent, names: Collection[str]) -> Proposal:
        def review(router: Router) -> tuple[RouterPlan, RouterChange | None]:
            plan = plan_router(router, intent, self._snapshots[router.name])
            return plan, describe_plan(router, intent, plan) if plan else None

        before = self._reader.reading(self._snapshots, self._failures, intent.prefixes)
        routers = [name for name in self._routers_of(names) if name in self._snapshots]
        results = self._fleet.run(
            "prepare",
            routers,
            review,
            lines=lambda _, reviewed: reviewed[0].change.commands,
            changes=not self._is_changing(),
        )
        if Leeway.PARTIAL not in intent.leeway:
            before.require(names)
            results.require_all()
        elif len(results.errors) == len(self._routers_of(names)):
            results.require_all()  # Nothing can be done, so nothing is begun.
        plans = [plan for plan, _ in results.values.values()]
        if intent.action == "counts":
            self._weigh([doubt for plan in plans for doubt in plan.doubts], intent, before)
        blocked = {name: why for name, why in before.unread.items() if name in names}
        blocked |= self._by_ingress({n: str(e) for n, e in results.errors.items()}, names)
        for plan in plans:
            blocked |= {plan.before.ingresses[s].name: why for s, why in plan.refusals.items()}
        return _Prepared(
            before,
            before.settings if intent.action == "hook" else intent.wish,
            tuple(change for _, change in results.values.values() if change),
            blocked,
            tuple(each for plan in plans for each in plan.change.starts_announcing),
            pushes={
                plan.router: Push(self._fleet.router(plan.router), intent, plan)
                for plan in plans
                if plan
            },
            leeway=intent.leeway,
        )

    def _weigh(self, doubts: list[str], intent: Intent, before: Reading) -> None:
        """Refuse faults on sessions that we leave alone, unless they would block an emergency."""
        if set(intent.prefixes) & set(self._site.prefixes.test):
            uneven = self._reader.uneven_ingresses(self._snapshots)
            doubts = [*doubts, *(f"ingress {ingress.name}: {why}" for ingress, why in uneven)]
        moved = [
            intent.wish[prefix][name]
            for prefix, name in before.strays(intent.wish)
            if before.settings[prefix].announcement(name) != intent.wish[prefix].announcement(name)
        ]
        only_withdraws = bool(moved) and all(count is None for count in moved)
        if doubts and not (intent.repair or only_withdraws or Leeway.FAULTS in intent.leeway):
            raise Refused("\n".join(doubts))
        for doubt in doubts:
            self._warn_once(doubt)

    def _routers_of(self, names: Collection[str]) -> list[str]:
        ingresses = (each for each in self._site.steered if each.name in names)
        return list(dict.fromkeys(s.router for each in ingresses for s in each.sessions))

    def _by_ingress(self, failures: Mapping[str, str], names: Collection[str]) -> dict[str, str]:
        return {
            ingress.name: failures[session.router]
            for ingress in self._site.steered
            for session in ingress.sessions
            if ingress.name in names and session.router in failures
        }

    def _report_down(self) -> None:
        for snapshot in self._snapshots.values():
            for session, view in snapshot.sessions.items():
                if not view.established and snapshot.ingresses[session].kind == "transit":
                    self._warn_once(f"{session} is down, and counts as withdrawn")

    def _warn_once(self, warning: str) -> None:
        if warning not in self._warned:
            self._warned.add(warning)
            log.warning("%s", warning)


def _needs_returns(proposal: Proposal) -> bool:
    """Whether the withdrawals leave a route only if what is to come back really does."""
    carries = proposal.before.would_carry
    return any(
        carries(prefix, own)
        and not carries(prefix, {name: n for name, n in own.items() if n is None})
        for prefix, own in proposal.after.items()
    )
