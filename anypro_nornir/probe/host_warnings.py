"""What about this host would spoil a round. It sends nothing."""

from __future__ import annotations

import fcntl
import socket
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

from .packets import IPV4, family_of

_SIOCGIFFLAGS, _IFF_RUNNING = 0x8913, 0x40
_STRICT = 1


def warnings(source: str, interfaces: Sequence[str], samples: Sequence[str]) -> Iterator[str]:
    """Doubts about the ingresses' interfaces, and about the way to some sample targets."""
    present = [name for _, name in socket.if_nameindex()]
    interfaces = [name for name in interfaces if name in present]
    for name in interfaces:
        if not _is_running(name):
            yield f"interface {name} is down"
    if family_of(source) is IPV4:
        watched = interfaces or [name for name in present if name != "lo"]
        if strict := [name for name in watched if _rp_filter(name) == _STRICT]:
            yield (
                f"rp_filter is strict on {', '.join(strict)}: the prober still hears asymmetric "
                "replies, but the host drops such traffic; set it to 0 or 2"
            )
    if samples and not any(_has_route(source, target) for target in samples):
        yield f"no route from {source} to clients such as {samples[0]}; it cannot send or time"


def _is_running(interface: str) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        answer = fcntl.ioctl(handle, _SIOCGIFFLAGS, struct.pack("16s24x", interface.encode()))
    return bool(struct.unpack_from("H", answer, 16)[0] & _IFF_RUNNING)


def _rp_filter(interface: str) -> int:
    """The mode in force, which is the larger of the interface's own and `all`."""
    settings = [Path("/proc/sys/net/ipv4/conf", name, "rp_filter") for name in (interface, "all")]
    return max((int(path.read_text()) for path in settings if path.exists()), default=0)


def _has_route(source: str, target: str) -> bool:
    with socket.socket(family_of(source).domain, socket.SOCK_DGRAM) as handle:
        try:
            handle.bind((source, 0))
            handle.connect((target, 9))  # For UDP this only looks up the route.
        except OSError:
            return False
    return True
