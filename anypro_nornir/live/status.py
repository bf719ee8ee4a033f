"""`status`: what each prefix carries, and why."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.core.backends import Reading
from anypro_nornir.live.in_force import InForce, read_in_force
from anypro_nornir.live.run_apply import is_of_a_run


@dataclass(frozen=True)
class SiteStatus:
    """A site at one moment.

    Attributes:
        readings: Of the live prefixes, then of the test ones.
        unfinished: The commands that are running, or were cut off.
        unsaved: A warning for each router whose live counts a restart would change.
    """

    live: InForce
    readings: tuple[Reading, ...]
    unfinished: tuple[str, ...]
    unsaved: tuple[str, ...] = ()

    @property
    def live_run(self) -> Path | None:
        """The run of a `tune --live` that is under way, or was cut off."""
        entries = filter(is_of_a_run, self.live.record.unfinished)
        return next((Path(entry.source).parent for entry in entries), None)

    @property
    def unread(self) -> Mapping[str, str]:
        """The ingresses that have a router which did not answer, each with the reason."""
        peers = {each.name for each in self.live.site.peers}  # Theirs need not be in the inventory.
        unread = {name: why for each in self.readings for name, why in each.unread.items()}
        return {name: why for name, why in unread.items() if name not in peers}


def read_status(backends: Backends) -> SiteStatus:
    """Read every router that answers."""
    site, names = backends.site, [each.name for each in backends.site.steered]
    live = read_in_force(backends, needed=names, or_assume=True)
    readings = [live.found]
    unsaved = backends.announcer("live").unsaved() if backends.can_announce("live") else ()
    if backends.can_announce("test"):
        test = backends.announcer("test")
        readings.append(test.read(site.prefixes.test, needed=names, trust="everything"))
    unfinished = ["tune" if is_of_a_run(each) else each.kind for each in live.record.unfinished]
    if any(backends.journal.recall(prefix, "restore_point") for prefix in site.prefixes.test):
        unfinished.append("tune")
    return SiteStatus(live, tuple(readings), tuple(dict.fromkeys(unfinished)), tuple(unsaved))
