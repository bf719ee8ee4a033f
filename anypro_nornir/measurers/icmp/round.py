"""One round across the probe hosts: listen, locate, try the silent again, time."""

import logging
import time
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.values import format_duration
from anypro_nornir.measurers.icmp.hosts import ProbeHosts
from anypro_nornir.measurers.icmp.prober import Heard, Prober
from anypro_nornir.measurers.icmp.setup import ProbeSetup, RoundKey
from anypro_nornir.measurers.icmp.tally import Tally
from anypro_nornir.measurers.icmp.targets import Mask
from anypro_nornir.probe.packets import LOCATE, TIME

log = logging.getLogger(__name__)

# For each slot, the position of the host that sends its probe.
Senders = NDArray[np.int16]
NOBODY = -1
_WORTH_TELLING_S = 5.0


def run_round(probers: ProbeHosts, setup: ProbeSetup, key: RoundKey, willing: Mask) -> Tally:
    """Probe the willing targets from each of the key's sources."""
    probers.each(lambda prober: prober.listen(key), connect=True)
    _send(
        probers, setup, TIME, _find_listeners(probers, setup, len(key.sources), willing), "timing"
    )
    return Tally(len(key.sources), len(willing), probers.each(Prober.finish))


def _find_listeners(probers: ProbeHosts, setup: ProbeSetup, lanes: int, willing: Mask) -> Senders:
    """The first phase. Returns the host that heard each slot."""
    hosts = len(setup.hosts)
    in_turn = np.tile(np.arange(hosts, dtype=np.int16), len(willing) // hosts + 1)[: len(willing)]
    first = np.tile(np.where(willing, in_turn, NOBODY), lanes)
    listeners = _locate(probers, setup, first, "locating")
    second = second_senders(
        first.reshape(lanes, -1), (listeners != NOBODY).reshape(lanes, -1), hosts
    )
    if (second != NOBODY).any():
        listeners = _locate(probers, setup, second.ravel(), "trying the silent again")
    return listeners


def second_senders(first: Senders, heard: Mask, hosts: int) -> Senders:
    """Who tries each silent slot again: the next host whose own share was answered well.

    A transit may drop probes from a prefix that it does not hear from us (uRPF), which mutes a
    PoP whose ingresses are withdrawn. Shares are random, so a poor one shows such a host.
    Arguments and result have a row for each prefix.
    """
    second = np.full_like(first, NOBODY)
    for lane, (senders, answered) in enumerate(zip(first, heard, strict=True)):
        shares = (senders == host for host in range(hosts))
        success = np.array([answered[share].mean() if share.any() else 0 for share in shares])
        sound = np.flatnonzero(success >= 0.8 * success.max())
        successor = sound[np.searchsorted(sound, np.arange(hosts), side="right") % len(sound)]
        silent = (senders != NOBODY) & ~answered
        second[lane, silent] = successor[senders[silent]]
    return second


def _locate(probers: ProbeHosts, setup: ProbeSetup, senders: Senders, doing: str) -> Senders:
    """Send first-phase probes. Returns the host that has heard each slot so far."""
    _send(probers, setup, LOCATE, senders, doing)
    time.sleep(setup.icmp.wait)
    return _listeners(len(senders), probers.each(Prober.heard))


def _listeners(slots: int, hosts: Mapping[str, Heard]) -> Senders:
    listeners = np.full(slots, NOBODY, dtype=np.int16)
    for position, heard in enumerate(hosts.values()):
        # A host that can name the ingress goes before one that only saw the reply pass.
        listeners[heard.slots[(heard.landing >= 0) | (listeners[heard.slots] == NOBODY)]] = position
    return listeners


def _send(probers: ProbeHosts, setup: ProbeSetup, phase: int, senders: Senders, doing: str) -> None:
    """Hosts split the rate by the size of their shares, so that all finish together."""
    total, rate = int(np.count_nonzero(senders != NOBODY)), setup.icmp.rate
    if total / rate > _WORTH_TELLING_S:
        log.info("%s: %s probes, about %s", doing, f"{total:,}", format_duration(total / rate))

    def send_share(prober: Prober) -> None:
        share = senders == list(setup.hosts).index(prober.name)
        prober.send(phase, share, rate * int(np.count_nonzero(share)) / max(total, 1))

    probers.each(send_share)
