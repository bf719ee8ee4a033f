"""The measuring back end that uses our own prober."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from nornir.core import Nornir

from anypro_nornir.core.backends import Finding
from anypro_nornir.core.catchment import Catchment, Landings, Void
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.measurers.icmp.collapse import collapse
from anypro_nornir.measurers.icmp.hosts import ProbeHosts
from anypro_nornir.measurers.icmp.link import ProberFailed
from anypro_nornir.measurers.icmp.prober import Prober
from anypro_nornir.measurers.icmp.round import run_round
from anypro_nornir.measurers.icmp.setup import ProbeSetup
from anypro_nornir.measurers.icmp.tally import Tally
from anypro_nornir.measurers.icmp.targets import Mask
from anypro_nornir.measurers.plugin import MeasurerContext
from anypro_nornir.probe.wire import UNHEARD

log = logging.getLogger(__name__)


def open_icmp(context: MeasurerContext) -> "IcmpMeasurer":
    """The entry point."""
    icmp = context.site.measure.icmp
    hosts = context.nornir(icmp.nornir if icmp else None)
    return IcmpMeasurer(hosts, context.site, context.clients())


class IcmpMeasurer:
    """A `Measurer` that probes from the site's probe hosts. Sessions stay open until `close`.

    Attributes:
        counts: The last round's odd or ignored replies, by kind.
    """

    def __init__(self, nr: Nornir, site: Site, clients: Clients) -> None:
        """Contacts nothing. Raises `InputError` for what would stop every round."""
        self._setup = ProbeSetup(site, clients)
        self._hosts = ProbeHosts(nr, self._setup)
        self._last_good: dict[Prefix, Landings] = {}
        self.counts: Counter[str] = Counter()

    def can_measure(self, prefix: Prefix) -> bool:
        """Whether the prefix has a source address."""
        return prefix in self._setup.sources

    def measure(
        self, prefixes: Sequence[Prefix], *, since: float = 0.0
    ) -> Mapping[Prefix, Catchment | Void]:
        """One round, for all the prefixes together."""
        prefixes = list(dict.fromkeys(prefixes))
        if not prefixes:
            return {}
        key = self._setup.new_round(prefixes)
        try:
            willing = self._setup.targets.still_willing()
            tally = run_round(self._hosts, self._setup, key, willing)
        except BaseException as error:
            self.close()  # No host may go on sending or listening for a round that is over.
            if isinstance(error, ProberFailed | InputError):
                return dict.fromkeys(prefixes, Void(str(error)))
            raise
        self.counts = tally.counts
        if tally.counts:
            log.info("odd replies: %s", _listed(tally.counts))
        if tally.refused:
            log.warning("probes that could not be sent: %s", _listed(tally.refused))
        return {each: self._judge(each, tally, row, willing) for row, each in enumerate(prefixes)}

    def check(self) -> list[Finding]:
        """What would fail or mislead later. No packet leaves a host."""
        key = self._setup.new_round(list(self._setup.sources))

        def rehearse(prober: Prober) -> list[str]:
            prober.listen(key)
            prober.finish(keep_pcap=False)
            return prober.warnings()

        warnings, errors = self._hosts.attempt(rehearse, connect=True)
        findings = [Finding("error", name, why) for name, why in errors.items()]
        findings += [Finding("warning", name, each) for name in warnings for each in warnings[name]]
        return [*findings, *self._check_section()]

    def close(self) -> None:
        """Stop the probers. A later round starts them again."""
        self._hosts.close()

    def _judge(self, prefix: Prefix, tally: Tally, row: int, willing: Mask) -> Catchment | Void:
        landing, before = tally.landing[row], self._last_good.get(prefix)
        if fault := tally.fault(row):
            return Void(fault)
        if (landing == UNHEARD).all():
            return Void("no client replied; check that the prefix is announced and probes get out")
        setup = self._setup
        catchment = setup.catchment(landing, tally.rtt_ms[row])
        if before is None:
            self._mention_empty_pops(prefix, landing)
        elif shortfall := collapse(
            landing,
            np.where(willing, before, UNHEARD),
            list(setup.ingress_numbers),
            setup.site.measure.min_replies,
        ):
            return Void(shortfall, short=catchment)
        self._last_good[prefix] = landing
        return catchment

    def _mention_empty_pops(self, prefix: Prefix, landing: Landings) -> None:
        """With no earlier round, only the operator knows whether an empty PoP is to be expected."""
        site = self._setup.site
        heard = {site.ingresses[number].pop for number in np.unique(landing) if number >= 0}
        if empty := sorted({each.pop for each in site.ingresses} - heard):
            log.info("no reply to %s came in at %s", prefix, ", ".join(empty))

    def _check_section(self) -> Iterator[Finding]:
        setup, place = self._setup, "measure.icmp"
        for prefix in setup.site.prefixes.all:
            if self.can_measure(prefix):
                continue
            if prefix in setup.site.prefixes.test:
                yield Finding("error", place, f"test prefix {prefix} has no address in `sources`")
            else:
                yield Finding("warning", place, f"{prefix} has no source, so it cannot be measured")
        for name in setup.unheard("peer"):
            yield Finding("warning", place, f"no host hears {name}; its replies may void a round")
        if skipped := len(setup.clients) - len(setup.targets):
            why = "outside `allow`, reserved, opted out or our own"
            yield Finding("warning", place, f"{skipped:,} clients are never probed: {why}")
        if not setup.icmp.contact:
            yield Finding("warning", place, "no `contact`: those you probe cannot ask you to stop")


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.most_common())
