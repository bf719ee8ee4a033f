"""Scapy's part: the packet templates, and captures. No other module imports it."""

from __future__ import annotations

import io
from collections.abc import Iterable

from scapy.layers.inet import ICMP, IP
from scapy.layers.inet6 import ICMPv6EchoReply, ICMPv6EchoRequest, IPv6
from scapy.utils import RawPcapWriter

from .packets import ECHO, ECHO_ID, ECHO_SEQUENCE, ICMP_HEADER_SIZE, IPV4, MAGIC, family_of
from .ring import Frames

_LINKTYPE_RAW_IP = 101


def echo_template(source: str, contact: str, *, self_test: bool = False) -> bytes:
    """An echo request with no destination or tag; or a reply that cannot pass a router."""
    family = family_of(source)
    payload = MAGIC.ljust(ECHO.itemsize - ICMP_HEADER_SIZE, b"\0") + contact.encode()
    hops = 1 if self_test else 64
    if family is IPV4:
        kind = family.reply if self_test else family.request
        # The kernel would replace an ID of 0 with a varying one.
        header = IP(src=source, dst="0.0.0.0", id=1, flags="DF", ttl=hops)
        return bytes(header / ICMP(type=kind, id=ECHO_ID, seq=ECHO_SEQUENCE) / payload)
    echo = ICMPv6EchoReply if self_test else ICMPv6EchoRequest
    return bytes(
        IPv6(src=source, dst="::", hlim=hops) / echo(id=ECHO_ID, seq=ECHO_SEQUENCE, data=payload)
    )


def pcap_of(batches: Iterable[Frames]) -> bytes:
    """A capture file, with the kernel's timestamps."""
    stream = io.BytesIO()
    writer = RawPcapWriter(stream, linktype=_LINKTYPE_RAW_IP, nano=True)
    writer.write_header(None)
    for frames in batches:
        times, sizes = frames.time_ns.tolist(), frames.size.tolist()
        for row, size in enumerate(sizes):
            seconds, nanoseconds = divmod(times[row], 10**9)
            packet = frames.packets[row, :size].tobytes()
            writer.write_packet(packet, sec=seconds, usec=nanoseconds, wirelen=size)
    return stream.getvalue()
