"""All that each command lacks, so that a site file is mended in one go."""

from collections.abc import Callable, Iterator
from functools import cached_property

from anypro_nornir.backends import Backends, Side
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.problem import Problem
from anypro_nornir.measurers.plugin import NO_MEASURER

COMMANDS = ("survey", "tune", "tune --live", "apply")


class Needs:
    """Looks at the site file and at the files that it names. It reads no log."""

    def __init__(self, backends: Backends) -> None:
        self._backends, self._site = backends, backends.site

    def lacked_by(self, command: str) -> list[str]:
        """A sentence for each thing that `measure`, or one of `COMMANDS`, cannot do without."""
        if command == "apply":
            return self._announcer("live")
        lacks = [*self.measurer, *self.clients]
        if command == "tune" and not self._site.prefixes.test:
            lacks.append(
                "the site file has no test prefix, and `tune` alone never touches a live one. "
                "Add a spare prefix as `prefixes.test`, or experiment in small steps on the live "
                "prefix with --live"
            )
        if command.startswith("tune"):
            side: Side = "test" if command == "tune" and self._site.prefixes.test else "live"
            lacks += [*self._announcer(side), *self._goal]
        return lacks

    def require(self, command: str) -> None:
        """Refuse to start a command that lacks anything."""
        lacks = self.lacked_by(command)
        if len(lacks) > 1:
            lacks = [f"`{command}` lacks {len(lacks)} things:", *(f"- {each}" for each in lacks)]
        if lacks:
            raise InputError("\n".join(lacks))

    @cached_property
    def measurer(self) -> list[str]:
        """What is missing for a measurement, but for clients."""
        if not self._backends.has_measurer:
            return [NO_MEASURER]
        if not self._site.measure.logs:
            return []
        return list(getattr(self._backends.measurer(), "lacks", list)())

    @cached_property
    def clients(self) -> list[str]:
        """What is wrong with the clients file, or with the files that place clients."""
        site = self._site
        if site.clients or not site.measure.finds_clients:
            return faults_of(lambda: self._backends.clients)
        files = (*site.places.mmdb, *site.places.geofeed) if site.places else ()
        return [f"places: {each}: no such file" for each in files if not each.exists()]

    def _announcer(self, side: Side) -> list[str]:
        if self._backends.can_announce(side):
            return []
        return faults_of(lambda: self._backends.nornir(side))

    @property
    def _goal(self) -> Iterator[str]:
        site, backends = self._site, self._backends
        if site.measure.logs and site.objective != "match":
            yield f"logs hold no RTTs, so the objective cannot be {site.objective}; use `match`"
        elif site.clients or backends.knows_clients:
            if not self.clients:
                yield from faults_of(
                    lambda: Problem(site, backends.clients, site.setting({})).weight
                )
        elif site.measure.finds_clients and site.objective == "match":
            if site.places:
                for name in (name for name, pop in site.pops.items() if pop.lat is None):
                    if site.ingresses_named([name]):
                        yield f"pops.{name}: not an IATA code, so it needs lat, lon"
            elif not any(rule.prefix for rule in site.desired.rules):
                yield (
                    "no client has a desired PoP, as nothing says where clients are: add "
                    "`places: {mmdb: FILE}` or `{geofeed: FILE}`, or `desired` rules by prefix"
                )


def faults_of(step: Callable[[], object]) -> list[str]:
    """What is wrong with a step's input, if anything."""
    try:
        step()
    except InputError as error:
        return [str(error)]
    return []
