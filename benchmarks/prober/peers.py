"""What the benchmark runs inside its namespaces, beside the prober. Each prints JSON.

Usage: python -m benchmarks.prober.peers NAME SOURCE COUNT
"""

import json
import socket
import struct
import subprocess
import sys
import time
from ipaddress import ip_address, ip_network
from pathlib import Path

import numpy as np

# Shared address space, which the responder makes local. No packet can leave the namespaces.
RESPONDER = ip_network("100.64.0.0/10")
CONTACT = "https://example.net/probes"
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35


def addresses(count):
    return np.arange(count, dtype=np.uint32) + np.uint32(int(RESPONDER[1]))


def _shuffled(count):
    return np.random.default_rng(0).permutation(addresses(count))


def _as_text(targets):
    return [str(ip_address(target)) for target in targets.tolist()]


def _echo_replies():
    lines = Path("/proc/net/snmp").read_text().splitlines()
    names, values = (line.split() for line in lines if line.startswith("Icmp:"))
    return int(values[names.index("InEchoReps")])


def _timed(send):
    """Counts the replies that reached the kernel; nothing reads or records them."""
    before, start = _echo_replies(), time.perf_counter()
    send()
    return {"seconds": time.perf_counter() - start, "answered": _echo_replies() - before}


def _ready_packets(source, targets):
    from anypro_nornir.probe.packets import Probes
    from anypro_nornir.probe.scapy_packets import echo_template

    probes = Probes(bytes(32), [source], targets.astype(">u4").tobytes())
    return probes.build(echo_template(source, CONTACT), np.arange(len(targets)))


def sendto_loop(source, count):
    targets = _shuffled(count)
    packets = [packet.tobytes() for packet in _ready_packets(source, targets)]
    ready = list(zip(packets, [(text, 0) for text in _as_text(targets)], strict=True))
    raw = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RAW)
    raw.bind((source, 0))

    def send():
        for packet, destination in ready:
            raw.sendto(packet, destination)

    return _timed(send)


def sendmmsg_loop(source, count):
    from anypro_nornir.probe.sender import BATCH, Sender

    packets, sender = _ready_packets(source, _shuffled(count)), Sender(source)
    return _timed(lambda: [sender.send(packets[at : at + BATCH]) for at in range(0, count, BATCH)])


def fping(source, count):
    command = ["fping", "-a", "-i", "0", "-r", "0", "-S", source]
    targets, start = "\n".join(_as_text(_shuffled(count))), time.perf_counter()
    done = subprocess.run(command, input=targets, capture_output=True, text=True, check=False)
    return {"seconds": time.perf_counter() - start, "answered": len(done.stdout.split())}


def scapy(source, count):
    from scapy.layers.inet import ICMP, IP
    from scapy.sendrecv import sr

    targets, start = _as_text(_shuffled(count)), time.perf_counter()
    packets = [IP(src=source, dst=target) / ICMP() / CONTACT for target in targets]
    answered, _ = sr(packets, timeout=1, verbose=False)
    return {"seconds": time.perf_counter() - start, "answered": len(answered)}


def watch_rate(source, count):
    """On the responder: the fewest and most probes in any window of one second."""
    raw = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
    raw.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 27)
    raw.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    raw.settimeout(30)
    print("ready", flush=True)
    stamps = [struct.unpack("ll", raw.recvmsg(64, 64)[1][0][2]) for _ in range(count)]
    times = np.sort(np.array(stamps) @ [10**9, 1])
    starts = np.arange(times[0], times[-1] - 10**9, 10**6)
    windows = times.searchsorted(starts + 10**9) - times.searchsorted(starts)
    return {"fewest": int(windows.min()), "most": int(windows.max())}


if __name__ == "__main__":
    name, source, count = sys.argv[1:]
    peers = (sendto_loop, sendmmsg_loop, fping, scapy, watch_rate)
    print(json.dumps({peer.__name__: peer for peer in peers}[name](source, int(count))))
