"""A site's back ends, journal and locks, opened when first needed and closed together."""

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self, cast

from anypro_nornir.core.backend_config import Announcing
from anypro_nornir.core.backends import Announcer, Measurer
from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.sample import Sample
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.measurers.attempts import measure_with_retries
from anypro_nornir.measurers.plugin import MeasurerContext, open_measurer
from anypro_nornir.routers.command import CommandAnnouncer
from anypro_nornir.store.journal import Journal
from anypro_nornir.store.run import kept_clients
from anypro_nornir.store.turns import Turns

if TYPE_CHECKING:
    from nornir.core import Nornir

    from anypro_nornir.measurers.logs.measurer import LogMeasurer

log = logging.getLogger(__name__)

Side = Literal["test", "live"]
SIDES: tuple[Side, ...] = ("test", "live")
USUAL_CONFIGS = Path("config.yaml"), Path("inventory/config.yaml")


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

    def for_part(self, site: Site) -> "Backends":
        """The back ends for another view of the site. They share its connections, and its end."""
        part = Backends(site, nr=self._nr)
        part._nornirs, part._opened = self._nornirs, self._opened
        return part

    @property
    def clients(self) -> Clients:
        """The site's clients: those of its file, else those whose requests have been seen."""
        if self._clients is None:
            if self.site.clients or not self.site.measure.finds_clients:
                self._clients = load_clients(self.site)
            else:
                self._clients = self._clients_in(self._sample(self.site.prefixes.live[0]))
        return self._clients

    @property
    def knows_clients(self) -> bool:
        """Whether the clients are at hand already."""
        return self._clients is not None

    @property
    def has_measurer(self) -> bool:
        """Whether there is any way to measure."""
        return bool(self._measurer or self.site.measure.name)

    def adopt_clients(self, run: Path) -> None:
        """Without a clients file, go on with the clients that a run was started with."""
        self._clients = self._clients or kept_clients(self.site, run)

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
            context = MeasurerContext(self.site, lambda: self.clients, self._measuring_hosts)
            self._measurer = open_measurer(context)
            if close := getattr(self._measurer, "close", None):
                self._opened.callback(close)
        return self._measurer

    def measure(self, prefix: Prefix, *, since: float | None = None) -> Catchment:
        """One prefix's catchment, by default since our last change to it had settled."""
        since = self.settled_at(prefix) if since is None else since
        return measure_with_retries(self.site, self.measurer(), prefix, since)

    def settled_at(self, prefix: Prefix) -> float:
        """When our last change to a prefix had settled; 0 if there was none."""
        _, changed = self.journal.recall(prefix, "penalty") or (0.0, 0.0)
        return float(changed and changed + self.site.settle)

    def look_back(self, prefix: Prefix, *, since: float = 0.0, until: float = 0.0) -> Catchment:
        """One prefix's catchment over a time of the logs; by any other measurer, as it is now."""
        measure = self.site.measure
        if not measure.logs and (self.site.clients or not measure.finds_clients):
            return self.measure(prefix, since=since)
        sample = self._sample(prefix, since=since, **({"until": until} if until else {}))
        if self._clients is None and not self.site.clients:
            self._clients = self._clients_in(sample)
            return sample.catchment(self._clients)
        catchment = sample.catchment(self.clients)
        if not catchment.replies:
            raise InputError(
                f"no request is from the /24 or /48 of a client in {self.site.clients}"
            )
        if strangers := sample.weight[sample.owners(self.clients) < 0].sum():
            share = strangers / sample.weight.sum()
            log.warning(
                "%.1f%% of the traffic is from no client's block, and is left out", 100 * share
            )
        return catchment

    def measurable_live(self) -> list[Prefix]:
        """The live prefixes that can be measured."""
        has_clients = self.site.clients or self.knows_clients or self.site.measure.finds_clients
        if not self.has_measurer or not has_clients:
            return []
        return [each for each in self.site.prefixes.live if self.measurer().can_measure(each)]

    def _sample(self, prefix: Prefix, **time: float) -> Sample:
        return cast("LogMeasurer", self.measurer()).sample(prefix, **time)

    def _clients_in(self, sample: Sample) -> Clients:
        from anypro_nornir.measurers.hitlist.locate import placed_clients

        return placed_clients(sample.clients(), self.site.places)

    def _measuring_hosts(self, own: Path | None) -> "Nornir":
        if self._nr and not own:
            return self._nr
        announce = self.site.announce
        beside = filter(Path.is_file, (self.site.folder / each for each in USUAL_CONFIGS))
        return self._open_nornir(
            own or announce.test.nornir or announce.live.nornir or next(beside, None)
        )

    def _open_nornir(self, config: Path | None) -> "Nornir":
        if config is None:
            name = self.site.measure.name
            key = "measure" if name == "logs" else f"measure.{name}"
            raise InputError(f"{key} needs `nornir:`, the inventory of the hosts that it names")
        if config not in self._nornirs:
            from anypro_nornir.routers.inventory import open_nornir

            self._nornirs[config] = self._opened.enter_context(open_nornir(config))
        return self._nornirs[config]
