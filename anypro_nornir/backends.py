"""A site's back ends, journal and locks, opened when first needed and closed together."""

from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

from anypro_nornir.core.backend_config import Announcing
from anypro_nornir.core.backends import Announcer, Measurer
from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.measurers.attempts import measure_with_retries
from anypro_nornir.measurers.plugin import MeasurerContext, open_measurer
from anypro_nornir.routers.command import CommandAnnouncer
from anypro_nornir.store.journal import Journal
from anypro_nornir.store.turns import Turns

if TYPE_CHECKING:
    from nornir.core import Nornir

Side = Literal["test", "live"]
SIDES: tuple[Side, ...] = ("test", "live")


class Backends:
    """Everything that connects a command to one site's network.

    Attributes:
        has_changed: A lasting change has been made, so the network is no longer as it was.
    """

    def __init__(
        self,
        site: Site,
        *,
        nr: "Nornir | None" = None,
        clients: Clients | None = None,
        announcer: Announcer | None = None,
        measurer: Measurer | None = None,
    ) -> None:
        """What is not given comes from the site file. A given `nr` stands for its `nornir`."""
        self.site = site
        self.journal = Journal(site.state)
        self.turns = Turns(site.state)
        self.has_changed = False
        self._nr, self._clients = nr, clients
        self._announcer, self._measurer = announcer, measurer
        self._announcers: dict[Announcing, Announcer] = {}
        self._nornirs: dict[Path, Nornir] = {}
        self._opened = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    @cached_property
    def clients(self) -> Clients:
        """The site's clients."""
        return load_clients(self.site) if self._clients is None else self._clients

    def config(self, side: Side) -> Announcing:
        """The site file's `announce` for one side."""
        return self.site.announce.test if side == "test" else self.site.announce.live

    def can_announce(self, side: Side) -> bool:
        """Whether there is a back end for one side, and a prefix."""
        if side == "test" and not self.site.prefixes.test:
            return False
        return bool(self._announcer or self.config(side).command or self.uses_nornir(side))

    def uses_nornir(self, side: Side) -> bool:
        """Whether our own tasks change the routers for one side."""
        config = self.config(side)
        if side == "test" and not self.site.prefixes.test:
            return False
        return not (self._announcer or config.command) and bool(config.nornir or self._nr)

    def announcer(self, side: Side) -> Announcer:
        """What puts settings in force on the test prefixes, or on the live ones."""
        if self._announcer:
            return self._announcer
        config = self.config(side)
        if config not in self._announcers:
            if config.command:
                made: Announcer = CommandAnnouncer(
                    self.site, side, self.journal, self.turns.descriptors, self._nr
                )
            else:
                from anypro_nornir.routers.announcer import NornirAnnouncer

                made = NornirAnnouncer(
                    self.nornir(side), self.site, config, lambda: self.turns.is_changing
                )
            self._announcers[config] = made
        return self._announcers[config]

    def nornir(self, side: Side) -> "Nornir":
        """The Nornir object for one side's routers."""
        if not self.uses_nornir(side):
            raise InputError(
                f"the site file has no `announce` for the {side} prefix; "
                "add `announce: {nornir: CONFIG}` or `announce: {command: [...]}`"
            )
        return self._nr or self._open_nornir(self.config(side).nornir)

    def measurer(self) -> Measurer:
        """What measures catchments."""
        if self._measurer is None:
            context = MeasurerContext(self.site, lambda: self.clients, self._probe_hosts)
            self._measurer = open_measurer(context)
            if close := getattr(self._measurer, "close", None):
                self._opened.callback(close)
        return self._measurer

    def measure(self, prefix: Prefix, *, since: float | None = None) -> Catchment:
        """One prefix's catchment, by default since our last change to it had settled."""
        if since is None:
            _, changed = self.journal.recall(prefix, "penalty") or (0.0, 0.0)
            since = changed and changed + self.site.settle
        return measure_with_retries(self.site, self.measurer(), prefix, since)

    def measurable_live(self) -> list[Prefix]:
        """The live prefixes that can be measured."""
        has_measurer = self._measurer or self.site.measure.name
        if not has_measurer or not (self.site.clients or self._clients):
            return []
        return [each for each in self.site.prefixes.live if self.measurer().can_measure(each)]

    def _probe_hosts(self, own: Path | None) -> "Nornir":
        if self._nr and not own:
            return self._nr
        announce = self.site.announce
        return self._open_nornir(own or announce.test.nornir or announce.live.nornir)

    def _open_nornir(self, config: Path | None) -> "Nornir":
        if config is None:
            name = self.site.measure.name
            raise InputError(f"measure.{name} needs `nornir:`, the inventory of the probe hosts")
        if config not in self._nornirs:
            from anypro_nornir.routers.inventory import open_nornir

            self._nornirs[config] = self._opened.enter_context(open_nornir(config))
        return self._nornirs[config]
