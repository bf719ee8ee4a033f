"""The site's `icmp` section, checked against the rest of the site and joined to its clients."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Catchment, Landings
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError, nearest_hint
from anypro_nornir.core.icmp_config import Icmp
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Address, Prefix
from anypro_nornir.measurers.icmp.targets import Targets
from anypro_nornir.probe.packets import KEY_SIZE


@dataclass(frozen=True)
class RoundKey:
    """The sources that one round probes from, and the secret that authenticates its probes."""

    sources: tuple[Address, ...]
    secret: bytes = field(default_factory=lambda: secrets.token_bytes(KEY_SIZE), repr=False)


class ProbeSetup:
    """All that stays the same from round to round. Making one contacts nothing.

    Attributes:
        sources: The source address of each prefix that has one.
        hosts: The probe hosts, by name.
    """

    def __init__(self, site: Site, clients: Clients) -> None:
        if site.measure.icmp is None:
            raise InputError("the site file has no `measure: {icmp: ...}` section")
        self.site, self.clients, self.icmp = site, clients, site.measure.icmp
        self.targets = Targets(site, self.icmp, clients)
        self.sources = _sources(site, self.icmp)
        self.hosts = {each.host: each for each in self.icmp.hosts}
        self.ingress_numbers = {each.name: row for row, each in enumerate(site.ingresses)}
        self._check_ingresses()

    def new_round(self, prefixes: Sequence[Prefix]) -> RoundKey:
        """A fresh key for a round on these prefixes."""
        for prefix in prefixes:
            if prefix not in self.sources:
                raise InputError(f"measure.icmp.sources: give {prefix} a spare address")
        return RoundKey(tuple(self.sources[prefix] for prefix in prefixes))

    def unheard(self, kind: str) -> list[str]:
        """The ingresses of one kind that no probe host listens to."""
        heard = {name for host in self.icmp.hosts for name in host.ingresses}
        return [
            each.name
            for each in self.site.ingresses
            if each.kind == kind and each.name not in heard
        ]

    def catchment(self, landing: Landings, rtt_ms: NDArray[np.float32]) -> Catchment:
        """From columns in the targets' order. What has no single ingress counts as silent."""
        landings = np.full(len(self.clients), SILENT, dtype=np.int16)
        times = np.full(len(self.clients), np.nan, dtype=np.float32)
        landings[self.targets.rows] = np.where(landing >= 0, landing, SILENT)
        times[self.targets.rows] = np.where(landing >= 0, rtt_ms, np.nan)
        return Catchment(landings, times)

    def _check_ingresses(self) -> None:
        for host in self.icmp.hosts:
            for name in sorted(host.ingresses.keys() - self.ingress_numbers.keys()):
                hint = nearest_hint(name, self.ingress_numbers)
                raise InputError(f"probe host {host.host}: unknown ingress {name!r}{hint}")
        if unheard := self.unheard("transit"):
            raise InputError(
                f"measure.icmp.hosts: no host hears {', '.join(unheard)}; "
                "name each transit ingress under a host's `ingresses`"
            )


def _sources(site: Site, icmp: Icmp) -> dict[Prefix, Address]:
    if not icmp.sources:
        raise InputError("measure.icmp.sources: give a spare address in each prefix to probe from")
    sources: dict[Prefix, Address] = {}
    for source in icmp.sources:
        if site.is_one_of_two and source.version != site.version:
            continue
        covering = [prefix for prefix in site.prefixes.all if source in prefix]
        if not covering:
            raise InputError(f"measure.icmp.sources: {source} is in none of the site's prefixes")
        prefix = max(covering, key=lambda each: each.prefixlen)  # Replies follow that one.
        if sources.setdefault(prefix, source) != source:
            raise InputError(f"measure.icmp.sources: {prefix} has two addresses; keep one")
    return sources
