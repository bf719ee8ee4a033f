"""One probe host's prober, as the controller sees it."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self
from urllib.parse import quote

import numpy as np
from nornir.core.plugins.connections import ConnectionPluginRegister
from nornir.core.task import Task
from numpy.typing import NDArray

from anypro_nornir.core.addresses import unpack
from anypro_nornir.core.catchment import Landings
from anypro_nornir.core.icmp_config import ProbeHost
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.measurers.icmp.bundle import start_command
from anypro_nornir.measurers.icmp.link import Link, ProberFailed
from anypro_nornir.measurers.icmp.setup import ProbeSetup, RoundKey
from anypro_nornir.measurers.icmp.targets import Mask
from anypro_nornir.measurers.ssh import CONNECTION, ssh_launch
from anypro_nornir.probe.wire import Message, pack_mask, unpack_mask

_ROUTE_SAMPLES = 20


class _ProberConnection:
    """Lets Nornir own the link, so that `close_connections` stops the prober."""

    connection: Link

    def open(self, *, extras: dict[str, Any], **_: Any) -> None:
        self.connection = Link(extras["launch"])

    def close(self) -> None:
        self.connection.close()


@dataclass(frozen=True, eq=False)
class Heard:
    """The slots that one host heard, with the ingress of each. A slot is a target of a prefix."""

    slots: NDArray[np.int32]
    landing: Landings


@dataclass(frozen=True, eq=False)
class HostReport(Heard):
    """What one host says when a round ends.

    Attributes:
        counts: Replies that were odd or ignored, by kind.
        refused: Probes that the kernel would not send, by reason.
        drops: Packets that the kernel dropped because the listener was behind.
        unnamed: How a reply that matched no ingress arrived, if there was one.
    """

    rtt_ms: NDArray[np.float32]
    counts: Counter[str]
    refused: Counter[str]
    drops: int
    unnamed: str


class Prober:
    """The steps of a round on one host. Each raises `ProberFailed` if the host cannot do it."""

    def __init__(self, link: Link, setup: ProbeSetup, host: ProbeHost) -> None:
        self.link, self.name = link, host.host
        self._setup, self._host = setup, host
        self._slots = 0

    @classmethod
    def connect(cls, task: Task, setup: ProbeSetup) -> Self:
        """The prober on a task's host. A session that has died since its last use is replaced."""
        host, probe_host = task.host, setup.hosts[task.host.name]
        launch = ssh_launch(host, task.nornir.config, start_command(probe_host))
        if CONNECTION in host.connections:
            link = host.connections[CONNECTION].connection
            if link.launch == launch and link.is_alive():
                return cls(link, setup, probe_host)
            host.close_connection(CONNECTION)
        ConnectionPluginRegister.register(CONNECTION, _ProberConnection)  # type: ignore[arg-type]
        opened = host.open_connection(CONNECTION, task.nornir.config, extras={"launch": launch})
        return cls(opened.connection, setup, probe_host)

    def listen(self, key: RoundKey) -> None:
        """Open a round. The listener has passed its self-test when this returns."""
        targets, icmp = self._setup.targets, self._setup.icmp
        for upload in ((), (targets.hitlist,)):
            if self.link.ask("hitlist", *upload, digest=targets.digest).fields["have"]:
                break
        else:
            raise ProberFailed("the hitlist did not survive its upload")
        self._slots = len(key.sources) * len(targets)
        self.link.ask(
            "listen",
            key.secret,
            sources=[str(source) for source in key.sources],
            arrivals=[
                {"ingress": self._setup.ingress_numbers[name], **arrival.conditions}
                for name, arrival in self._host.arrivals
            ],
            contact=icmp.contact or "",
            rate=icmp.rate,
            pcap=icmp.pcap is not None,
        )

    def send(self, phase: int, slots: Mask, rate: float) -> None:
        """Probe some slots. After follow-ups, the host also waits for their replies."""
        if slots.any():
            wait_s = self._setup.icmp.wait
            self.link.ask("send", pack_mask(slots), phase=phase, rate=rate, wait_s=wait_s)

    def heard(self) -> Heard:
        """What has landed here so far."""
        return Heard(*self._landings(self.link.ask("landings")))

    def finish(self, *, keep_pcap: bool = True) -> HostReport:
        """Close the round, after another self-test."""
        answer = self.link.ask("finish")
        said, (*_, rtt_ms, pcap) = answer
        if keep_pcap and (folder := self._setup.icmp.pcap):
            name = f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}-{quote(self.name, safe='')}.pcap"
            folder.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / name, pcap)
        return HostReport(
            *self._landings(answer),
            rtt_ms=np.frombuffer(rtt_ms, "<f4"),
            counts=+Counter[str](said["counts"]),
            refused=Counter(said["refused"]),
            drops=said["drops"],
            unnamed=said["unnamed"],
        )

    def warnings(self) -> list[str]:
        """What about the host may mislead. Nothing is sent."""
        setup = self._setup
        samples = setup.clients.address[setup.targets.rows[:_ROUTE_SAMPLES]]
        answer = self.link.ask(
            "inspect",
            source=str(setup.icmp.sources[0]),
            interfaces=sorted(
                {each.interface for _, each in self._host.arrivals if each.interface}
            ),
            samples=[str(unpack(address)) for address in samples],
        )
        return list(answer.fields["warnings"])

    def _landings(self, answer: Message) -> tuple[NDArray[np.int32], Landings]:
        slots = np.flatnonzero(unpack_mask(answer.blobs[0], self._slots)).astype(np.int32)
        return slots, np.frombuffer(answer.blobs[1], "<i2")
