"""A small round, and its replies as scapy would build them."""

from ipaddress import ip_address

import numpy as np
from scapy.layers.inet import ICMP, IP
from scapy.layers.inet6 import ICMPv6EchoReply, IPv6

from anypro_nornir.probe.packets import Probes
from anypro_nornir.probe.ring import Frames
from anypro_nornir.probe.scapy_packets import echo_template
from support.probe_rig import SOURCES

CONTACT = "https://example.net/probes"
TARGETS = {
    4: [f"198.18.0.{host}" for host in range(1, 6)],
    6: [f"2001:db8:c00::{host}00" for host in range(1, 6)],
}
ROW = 176


def probes_of(version, key=b"k" * 32):
    hitlist = b"".join(ip_address(target).packed for target in TARGETS[version])
    return Probes(key, SOURCES[version], hitlist)


def request(probes, serial):
    serials = np.array([serial])
    template = echo_template(probes.sources[probes.lanes(serials)[0]], CONTACT)
    return probes.build(template, serials).tobytes()


def reply(probes, serial, dscp=0, **header):
    if probes.family.version == 4:
        asked = IP(request(probes, serial))
        top = IP(**{"src": asked.dst, "dst": asked.src, "tos": dscp << 2} | header)
        return bytes(top / ICMP(type=0, id=asked[ICMP].id, seq=asked.seq) / asked.load)
    asked = IPv6(request(probes, serial))
    top = IPv6(**{"src": asked.dst, "dst": asked.src, "tc": dscp << 2} | header)
    return bytes(top / ICMPv6EchoReply(id=asked.id, seq=asked.seq, data=asked.data))


def frames_of(packets, *, stale=b"", time_ns=1000, mac=bytes(6)):
    """As the ring gives them: behind a short packet lies what the frame held before."""
    rows = [(packet + stale[len(packet) :]).ljust(ROW, b"\0")[:ROW] for packet in packets]
    count = len(packets)
    return Frames(
        packets=np.frombuffer(b"".join(rows), np.uint8).reshape(count, ROW),
        size=np.array([len(packet) for packet in packets], dtype=np.int64),
        time_ns=np.broadcast_to(time_ns, count).astype(np.int64),
        interface=np.ones(count, dtype=np.int32),
        mac=np.tile(np.frombuffer(mac, np.uint8), (count, 1)),
    )
