"""The public task that measures one host's catchment."""

import time
from collections import Counter
from dataclasses import dataclass

import numpy as np
from nornir.core.task import Result, Task

from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import AnyProError, InputError
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.measurers.icmp.link import ProberFailed
from anypro_nornir.measurers.icmp.prober import Prober
from anypro_nornir.measurers.icmp.setup import ProbeSetup, RoundKey
from anypro_nornir.measurers.icmp.tally import Tally, join_landings
from anypro_nornir.probe.packets import LOCATE, TIME


@dataclass(frozen=True)
class HostCatchment:
    """The clients that land at one probe host.

    Attributes:
        catchment: Parallel to the clients; those that land elsewhere are silent.
        replies: How many clients each of the host's ingresses heard.
        ignored: Replies that were odd or ignored, by kind.
    """

    catchment: Catchment
    replies: dict[str, int]
    ignored: dict[str, int]

    def __repr__(self) -> str:  # What `print_result` shows.
        return "\n".join(f"{name}: {count:,} clients" for name, count in self.replies.items())


def probe_clients(
    task: Task,
    site: Site,
    clients: Clients | None = None,
    *,
    prefix: str | Prefix = "test",
    dry_run: bool | None = None,
) -> Result:
    """Probe every client from this host, and find those whose replies land here.

    Each host works alone, so any filter and runner will do, but a client is probed once by every
    host. The hosts share the site's `rate`. A host that is no probe host does nothing.

    Args:
        task: Nornir's task.
        site: A site with a `measure.icmp` section.
        clients: By default, those of the site file.
        prefix: `test`, `live`, or one of the site's prefixes if it has several.
        dry_run: Send nothing, and say what would be sent. By default, Nornir's global setting.

    Returns:
        A `HostCatchment` as `result`. It fails if the measurement cannot be trusted.
    """
    try:
        return Result(task.host, result=_probe(task, site, clients, prefix, dry_run))
    except AnyProError as error:
        return Result(task.host, result=str(error), failed=True, exception=error)


def _probe(
    task: Task, site: Site, clients: Clients | None, prefix: str | Prefix, dry_run: bool | None
) -> HostCatchment | str:
    icmp, name = site.measure.icmp, task.host.name
    if icmp and all(each.host != name for each in icmp.hosts):
        return "not a probe host"
    setup = ProbeSetup(site, load_clients(site) if clients is None else clients)
    prefixes = site.select_prefixes(prefix)
    if len(prefixes) > 1:
        raise InputError(f"`{prefix}` stands for {len(prefixes)} prefixes; name one")
    key = setup.new_round(prefixes)
    rate = setup.icmp.rate / len(setup.hosts.keys() & task.nornir.inventory.hosts.keys())
    if task.is_dry_run(dry_run):
        return f"would probe {len(setup.targets):,} clients from {key.sources[0]} at {rate:g}/s"
    tally = _lone_round(Prober.connect(task, setup), setup, key, rate)
    if fault := tally.fault(0):
        raise ProberFailed(fault)
    landing = tally.landing[0]
    replies = {
        ingress: int(np.count_nonzero(landing == setup.ingress_numbers[ingress]))
        for ingress in setup.hosts[name].ingresses
    }
    # What the other hosts' rounds brought here is no news.
    ignored = tally.counts - Counter(late=tally.counts["late"])
    return HostCatchment(setup.catchment(landing, tally.rtt_ms[0]), replies, dict(ignored))


def _lone_round(prober: Prober, setup: ProbeSetup, key: RoundKey, rate: float) -> Tally:
    size = len(setup.targets)
    prober.listen(key)
    prober.send(LOCATE, np.ones(size, dtype=bool), rate)
    time.sleep(setup.icmp.wait)
    prober.send(TIME, join_landings(size, [prober.heard()]) >= 0, rate)
    tally = Tally(1, size, {prober.name: prober.finish()})
    if tally.refused.total() >= size and not (tally.landing >= 0).any():
        raise ProberFailed(f"no probe could be sent: {tally.refused.most_common(1)[0][0]}")
    return tally
