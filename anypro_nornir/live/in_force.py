"""What is in force on the live prefixes, from the routers and the journal together."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, replace

from anypro_nornir.backends import Backends
from anypro_nornir.core.backends import IngressState, Reading, Wish
from anypro_nornir.core.errors import Refused
from anypro_nornir.core.lengths import rebase
from anypro_nornir.core.sent import is_graceful, ungracefully, unlisted
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.live.record import Record, read_record

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class InForce:
    """The live prefixes. Every command that reads routers starts from this.

    Attributes:
        found: What the routers have.
        record: What the journal says.
        settings: The counts and actions, drains apart. They are the routers' own, but the record's
            where an ingress is drained or unread, or a change has not finished with it.
        drained: The ingresses that are to be held out.
        unrecorded: Those among them that the routers withdraw or shut down, with no record why.
        lapsed: Those among them that the routers do not, or not yet, withdraw.
    """

    site: Site
    found: Reading
    record: Record
    settings: Wish
    drained: tuple[str, ...]
    unrecorded: tuple[str, ...]
    lapsed: tuple[str, ...]

    @property
    def lifted(self) -> set[str]:
        """The drained ingresses of which no session withdraws any prefix any longer."""
        found = self.found
        return {
            name
            for name in self.lapsed
            if name not in self.record.pending and name not in found.unread
            if all(own[name] is not None for own in found.settings.values())
            if not any(name in mixed for mixed in found.mixed.values())
            if not is_shutting_down(found, name)
        }

    def on_routers(self, settings: Wish, drained: Collection[str] | None = None) -> Wish:
        """Settings with the drained ingresses among them withdrawn."""
        out = self.drained if drained is None else drained
        return {
            prefix: setting.replace({name: None for name in out if name in setting})
            for prefix, setting in settings.items()
        }

    def without_drains(self, names: Collection[str]) -> "InForce":
        """The same, knowing that a plan has withdrawn these ingresses, and no drain."""
        return replace(
            self,
            settings=self.on_routers(self.settings, names),
            drained=tuple(name for name in self.drained if name not in names),
            unrecorded=tuple(name for name in self.unrecorded if name not in names),
        )

    def require_a_route(self, wish: Wish, advice: str = "keep one announced") -> None:
        """Refuse a change after which no ingress is known to announce a prefix."""
        for prefix, setting in wish.items():
            if not self.found.would_carry(prefix, setting):
                reasons = "".join(f"\n{each}" for each in self.found.failures)
                raise Refused(
                    f"this would leave {prefix} with no transit that is known to announce it; "
                    f"{advice}{reasons}"
                )

    def bases(self) -> dict[str, int]:
        """The bases to plan on: at each ingress the longest, which every live prefix can match."""
        return {
            ingress.name: max(self.found.base(prefix, ingress.name) for prefix in self.settings)
            for ingress in self.site.steered
        }

    def seen_bases(self) -> dict[str, int]:
        """The same where it is sure: what is prepended before the export shows only in a route."""
        return {
            name: base
            for name, base in self.bases().items()
            if all(self.found.state(each, name) is IngressState.ANNOUNCED for each in self.settings)
        }

    def baseline(self, settings: Wish | None = None) -> Setting:
        """The first live prefix's setting, or its part of others, as counts on top of `bases`."""
        bases = self.bases()

        def on_longest(prefix: Prefix, name: str, count: int | None) -> int | None:
            count = rebase(count, old_base=self.found.base(prefix, name), new_base=bases[name])
            return count and max(0, count)

        rebased = {
            prefix: own.with_counts({name: on_longest(prefix, name, own[name]) for name in own})
            for prefix, own in (settings or self.settings).items()
        }
        (first, counts), *others = rebased.items()
        for prefix, other in others:
            if other != counts and settings is None:
                log.warning("%s has other counts than %s, which is the baseline", prefix, first)
        return counts


def read_in_force(
    backends: Backends, *, needed: Collection[str] | None = None, or_assume: bool = False
) -> InForce:
    """Read the live prefixes. It changes nothing.

    Args:
        backends: The site's.
        needed: As for `Announcer.read`: by default, every router must answer.
        or_assume: If only the test prefixes have a back end, take the live ones as all 0.
    """
    site, live = backends.site, backends.site.prefixes.live
    if or_assume and backends.can_announce("test") and not backends.can_announce("live"):
        log.warning("the site file has no `announce` for the live prefix; taking it as all 0")
        found = Reading({prefix: site.setting({}) for prefix in live}, assumed=True)
    else:
        found = backends.announcer("live").read(live, needed=needed)
    record = read_record(site, backends.journal)
    names = [each.name for each in site.steered]
    unrecorded = [name for name in names if _is_unrecorded_drain(found, record, name)]
    drained = [name for name in names if name in record.drained or name in unrecorded]
    lapsed = [name for name in drained if not _is_held_out(found, record, name)]

    def meant(prefix: Prefix, name: str, default: int) -> Announcement:
        own, recorded = found.settings[prefix].announcement(name), record.settings[prefix]
        # A router that has lost our lines shows 0.
        is_lost = name in drained and (is_graceful(own.action) or not (own.count or own.action))
        is_unsure = name in record.pending and name not in record.guessed
        if name in recorded and (is_lost or is_unsure or name in found.unread):
            return recorded.announcement(name)
        return Announcement(default if is_lost else own.count, ungracefully(own.action))

    settings = {
        prefix: Setting({e.name: meant(prefix, e.name, e.pinned or 0) for e in site.steered})
        for prefix in live
    }
    strange = {each for own in found.settings.values() for each in unlisted(site, own).items()}
    for name, communities in sorted(strange):
        log.warning("%s sends %s, which is no action of the site file's", name, communities)
    for name in record.unmatched_drains:
        log.warning(
            "%s is drained, but matches no ingress: if it was renamed, add the old name to its "
            "`aliases`; if it is gone, `undrain %s` forgets it",
            name,
            name,
        )
    return InForce(site, found, record, settings, (*drained,), (*unrecorded,), (*lapsed,))


def is_shutting_down(found: Reading, name: str) -> bool:
    """Whether an ingress sends GRACEFUL_SHUTDOWN, as it does in the first half of a drain."""
    return any(is_graceful(own.announcement(name).action) for own in found.settings.values())


def _is_unrecorded_drain(found: Reading, record: Record, name: str) -> bool:
    """Such as one from another state folder. A plan must not bring it back unawares."""
    if name in record.drained:
        return False
    if (change := record.pending.get(name)) and change.kind == "undrain":
        return False
    if is_shutting_down(found, name):
        return True
    is_planned = any(setting.get(name, 0) is None for setting in record.settings.values())
    if is_planned or record.may_have_withdrawn(name):
        return False
    return all(found.state(prefix, name) is IngressState.WITHDRAWN for prefix in found.settings)


def _is_held_out(found: Reading, record: Record, name: str) -> bool:
    states = {found.state(prefix, name) for prefix in found.settings}
    believed = set() if name in record.pending else {IngressState.UNKNOWN}
    return name in found.unused or states <= {IngressState.WITHDRAWN, *believed}
