"""What the live prefixes are meant to carry, from the routers and the journal together."""

import logging
from collections.abc import Collection
from dataclasses import dataclass

from anypro_nornir.backends import Backends
from anypro_nornir.core.backends import Reading, Wish
from anypro_nornir.core.errors import Refused
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.store.journal import Entry

log = logging.getLogger(__name__)

_LIVE_KINDS = ("apply", "rollback", "drain", "undrain")


@dataclass(frozen=True)
class LiveState:
    """The live prefixes.

    A change that was cut off is settled by whichever comes next: an apply counts as never
    made, and a rollback, drain or undrain as made.

    Attributes:
        found: What the routers have.
        settings: What they are meant to have, drains apart. A drained ingress has the count
            that it will return to.
        drained: The ingresses that are held out.
        entries: The journal's changes to these prefixes, those that were undone left out.
    """

    site: Site
    found: Reading
    settings: Wish
    drained: tuple[str, ...]
    entries: tuple[Entry, ...]

    @property
    def cut_off(self) -> list[Entry]:
        """The changes whose outcome was never recorded."""
        return [entry for entry in self.entries if entry.status == "open"]

    def on_routers(self, settings: Wish, drained: Collection[str] | None = None) -> Wish:
        """Settings with the drained ingresses withdrawn."""
        out = dict.fromkeys(self.drained if drained is None else drained)
        return {prefix: setting.replace(out) for prefix, setting in settings.items()}

    def require_a_route(self, wish: Wish) -> None:
        """Refuse to take a prefix off every transit."""
        for prefix, setting in wish.items():
            if all(count is None or name in self.found.down for name, count in setting.items()):
                raise Refused(f"this would leave {prefix} with no transit; keep one announced")

    def bases(self) -> dict[str, int]:
        """The bases to plan on: at each ingress the longest, which every live prefix can match."""
        return {
            ingress.name: max(self.found.base(prefix, ingress.name) for prefix in self.settings)
            for ingress in self.site.transits
        }

    def baseline(self) -> Setting:
        """The first live prefix's setting, as counts on top of `bases`."""
        bases = self.bases()
        rebased = {
            prefix: {
                name: None if n is None else max(0, n + self.found.base(prefix, name) - bases[name])
                for name, n in setting.items()
            }
            for prefix, setting in self.settings.items()
        }
        (first, counts), *others = rebased.items()
        for prefix, other in others:
            if other != counts:
                log.warning("%s has other counts than %s, which is the baseline", prefix, first)
        return Setting(counts)


def read_live(backends: Backends, *, or_assume: bool = False) -> LiveState:
    """Read the live prefixes. It changes nothing.

    Args:
        backends: The site's.
        or_assume: If only the test prefixes have a back end, take the live ones as all 0.
    """
    site, live = backends.site, backends.site.prefixes.live
    if or_assume and backends.can_announce("test") and not backends.can_announce("live"):
        log.warning("the site file has no `announce` for the live prefix; taking it as all 0")
        found = Reading({prefix: site.setting({}) for prefix in live})
    else:
        found = backends.announcer("live").read(live)
    entries, settings = _live_entries(backends), dict(found.settings)
    for prefix, last in _latest(site, entries).items():
        is_open = last.status == "open"
        meant = (last.before if is_open and last.kind == "apply" else last.after)[prefix]
        names = meant.keys() & settings[prefix].keys() & {*(meant if is_open else last.drained)}
        settings[prefix] = settings[prefix].replace({name: meant[name] for name in names})
    return LiveState(site, found, settings, drained_ingresses(backends), entries)


def drained_ingresses(backends: Backends) -> tuple[str, ...]:
    """What is held out, by the journal alone."""
    latest = _latest(backends.site, _live_entries(backends)).values()
    drained = {name for entry in latest for name in entry.drained}
    return tuple(each.name for each in backends.site.transits if each.name in drained)


def _live_entries(backends: Backends) -> tuple[Entry, ...]:
    entries = backends.journal.entries(backends.site.prefixes.live)
    return tuple(each for each in entries if each.kind in _LIVE_KINDS and each.status != "undone")


def _latest(site: Site, entries: tuple[Entry, ...]) -> dict[Prefix, Entry]:
    """Each prefix's last change. Another site file may share some of them and not others."""
    return {each: entry for entry in entries for each in site.prefixes.live if each in entry.after}
