"""The announcer that changes routers through Nornir and NAPALM."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from nornir.core import Nornir

from anypro_nornir.core.backend_config import Announcing
from anypro_nornir.core.backends import Proposal, Reading, RouterChange, Wish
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
from anypro_nornir.routers.snapshot import Snapshot, take_snapshot
from anypro_nornir.routers.transaction import commit_all, undo_all

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Prepared(Proposal):
    pushes: Mapping[str, Push] = field(repr=False, compare=False)


class NornirAnnouncer:
    """A `core.backends.Announcer` over the caller's Nornir object, which it leaves as it was."""

    def __init__(self, nr: Nornir, site: Site, announcing: Announcing) -> None:
        self._site, self._announcing = site, announcing
        self._fleet, self._reader = Fleet(nr), Reader(site)
        self._routers = routers_of(site)
        for name in self._routers:
            self._fleet.router(name)
        self._warned: set[str] = set()

    def read(self, prefixes: Sequence[Prefix]) -> Reading:
        """What is in force, by the configuration and by what is advertised."""
        snapshots = self._fleet.run(
            "read prepends", self._routers, lambda each: take_snapshot(each, self._site, prefixes)
        ).require_all()
        self._report_down(snapshots)
        return self._reader.in_force(snapshots, prefixes)

    def prepare(self, wish: Wish, *, repair: bool = False) -> Proposal:
        """The dry run. It hooks a session by itself only where that cannot reset it."""
        return self._prepare(Intent(self._site, self._announcing, "counts", (*wish,), wish, repair))

    def prepare_hook(self) -> Proposal:
        """The dry run of installing or mending the hooks. Counts stay as they are."""
        return self._prepare(Intent(self._site, self._announcing, "hook", self._prefixes, {}))

    def prepare_unhook(self) -> Proposal:
        """The dry run of removing this site's objects, and with them its counts."""
        zeros = Setting({each.name: 0 for each in self._site.transits})
        wish = dict.fromkeys(self._prefixes, zeros)
        return self._prepare(Intent(self._site, self._announcing, "unhook", self._prefixes, wish))

    def commit(self, proposal: Proposal) -> None:
        """Make the change on all routers or none, and read it back."""
        commit_all(self._fleet, self._pushes(proposal))

    def undo(self, proposal: Proposal) -> None:
        """Reverse a committed proposal, any hook that it installed included."""
        undo_all(self._fleet, self._pushes(proposal))

    @property
    def _prefixes(self) -> tuple[Prefix, ...]:
        """Those that this back end serves."""
        announce, prefixes = self._site.announce, self._site.prefixes
        sides = (announce.test, prefixes.test), (announce.live, prefixes.live)
        served = tuple(each for side, own in sides if side == self._announcing for each in own)
        return served or prefixes.all

    def _pushes(self, proposal: Proposal) -> Mapping[str, Push]:
        if not isinstance(proposal, _Prepared):
            raise TypeError("only the announcer that prepared a change can commit or undo it")
        if proposal.pushes and self._fleet.dry_run:
            raise Refused("Nornir's global dry_run is on, so nothing is committed")
        return proposal.pushes

    def _prepare(self, intent: Intent) -> Proposal:
        def review(router: Router) -> tuple[RouterPlan, RouterChange | None]:
            plan = plan_router(router, intent)
            return plan, describe_plan(router, intent, plan) if plan else None

        reviews = self._fleet.run("prepare", self._routers, review).require_all().values()
        plans = [plan for plan, _ in reviews]
        snapshots = {plan.router: plan.before for plan in plans}
        self._report_down(snapshots)
        before = self._reader.in_force(snapshots, intent.prefixes)
        if intent.action == "counts":
            self._weigh(
                [doubt for plan in plans for doubt in plan.doubts], snapshots, intent, before
            )
        return _Prepared(
            before,
            before.settings if intent.action == "hook" else intent.wish,
            tuple(change for _, change in reviews if change),
            {
                plan.router: Push(self._fleet.router(plan.router), intent, plan)
                for plan in plans
                if plan
            },
        )

    def _weigh(
        self, doubts: list[str], snapshots: Mapping[str, Snapshot], intent: Intent, before: Reading
    ) -> None:
        """Refuse faults on sessions that we leave alone, unless they would block an emergency."""
        if set(intent.prefixes) & set(self._site.prefixes.test):
            uneven = self._reader.uneven_ingresses(snapshots)
            doubts = [*doubts, *(f"ingress {ingress.name}: {why}" for ingress, why in uneven)]
        moved = [
            count
            for prefix, setting in intent.wish.items()
            for name, count in setting.items()
            if name not in before.down and before.settings[prefix][name] != count
        ]
        only_withdraws = bool(moved) and all(count is None for count in moved)
        if doubts and not (intent.repair or only_withdraws):
            raise Refused("\n".join(doubts))
        for doubt in doubts:
            self._warn_once(doubt)

    def _report_down(self, snapshots: Mapping[str, Snapshot]) -> None:
        for snapshot in snapshots.values():
            for session, view in snapshot.sessions.items():
                if not view.established:
                    self._warn_once(f"{session} is down: it is left alone, and counts as withdrawn")

    def _warn_once(self, warning: str) -> None:
        if warning not in self._warned:
            self._warned.add(warning)
            log.warning("%s", warning)
