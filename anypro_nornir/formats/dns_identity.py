"""The name that a DNS server gives itself in a reply: by a CHAOS query, or by NSID (RFC 5001).

Only these two are read, because a whole DNS library would add 3 MB to every installation.
"""

import struct
from collections.abc import Iterator

IDENTITY_QUERIES = ("hostname.bind", "id.server")
_TXT, _OPT, _NSID = 16, 41, 3
_HEADER_BYTES = 12
_POINTER = 0xC0


def server_in_reply(wire: bytes) -> str:
    """The server's name; empty if the message has none, or is malformed."""
    try:
        for name, kind, data in _records(wire):
            if kind == _TXT and name in IDENTITY_QUERIES:
                return b"".join(_strings(data)).decode(errors="replace")
            if kind == _OPT and (nsid := dict(_options(data)).get(_NSID)):
                is_text = nsid.isascii() and nsid.decode().isprintable()
                return nsid.decode() if is_text else nsid.hex()
    except (IndexError, struct.error):
        pass
    return ""


def _records(wire: bytes) -> Iterator[tuple[str, int, bytes]]:
    questions, *sections = struct.unpack_from("!4H", wire, 4)
    at = _HEADER_BYTES
    for _ in range(questions):
        at = _name(wire, at)[1] + 4
    for _ in range(sum(sections)):
        name, at = _name(wire, at)
        kind, size = struct.unpack_from("!H6xH", wire, at)
        yield name, kind, struct.unpack_from(f"{size}s", wire, at + 10)[0]
        at += 10 + size


def _name(wire: bytes, at: int) -> tuple[str, int]:
    """The name that starts here, and where it ends."""
    labels, start, end = [], at, 0
    while size := wire[at]:
        if size < _POINTER:
            labels.append(wire[at + 1 : at + 1 + size])
            at += 1 + size
            continue
        end, at = end or at + 2, (size - _POINTER << 8) + wire[at + 1]
        if at >= start:
            raise IndexError("a pointer must lead backwards, or the name never ends")
        start = at
    return b".".join(labels).decode(errors="replace").lower(), end or at + 1


def _strings(data: bytes) -> Iterator[bytes]:
    while data:
        yield data[1 : 1 + data[0]]
        data = data[1 + data[0] :]


def _options(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        code, size = struct.unpack_from("!2H", data)
        yield code, data[4 : 4 + size]
        data = data[4 + size :]
