"""Addresses as the numbers of their /24s and /48s, which is all that is kept of them."""

from __future__ import annotations

import re
import socket
from functools import lru_cache

# An IPv4 block's number is its first 24 bits. An IPv6 one's is its first 48, plus this.
IPV6_MARK = 1 << 48
ADDRESS = r"(?:\d{1,3}\.\d{1,3}\.\d{1,3}\.\d{1,3}|[0-9a-fA-F]{0,4}:[0-9a-fA-F]{0,4}:[0-9a-fA-F:.]*)"

_MAPPED = bytes(10) + b"\xff\xff"
_DRESSED = re.compile(r"\[([^\]]+)\](?::\d+)?|([\d.]+):\d+|([^\s,/#@%]+)(?:/(\d+)|[,#@%].*)?")
# Reverse names and host names spell addresses too, and a query string may hold a secret.
_PRIVATE = re.compile(
    r"(?i)(?:[0-9a-f]\.){8,}|\d+(?:[._-]\d+){3,}|[0-9a-f]*(?:(?::|%3a)[0-9a-f.]*){2,}|(?<=\?)\S+"
)
_TIME_OF_DAY = re.compile(r"(?:\d{4}:)?\d\d:\d\d:\d\d(?:\.\d+)?|\d\d:\d\d:")
_QUOTED_LENGTH = 120


def packed(text: str) -> bytes:
    """An address's 4 or 16 bytes. It may have a port, or lead a list. Raises `ValueError`."""
    try:
        return socket.inet_pton(socket.AF_INET, text)
    except OSError:
        found = _DRESSED.fullmatch(text.strip())
    if not found:
        raise ValueError
    bare = found[1] or found[2] or found[3]
    try:
        address = socket.inet_pton(socket.AF_INET6 if ":" in bare else socket.AF_INET, bare)
    except OSError:
        raise ValueError from None
    if found[4] and int(found[4]) < (24 if len(address) == 4 else 48):
        raise ValueError
    return address[12:] if address.startswith(_MAPPED) else address


@lru_cache(1 << 16)
def block_of(text: str) -> int:
    """The number of an address's block. Raises `ValueError`."""
    address = packed(text)
    if len(address) == 4:
        return int.from_bytes(address[:3], "big")
    return int.from_bytes(address[:6], "big") + IPV6_MARK


def quoted(line: str) -> str:
    """The start of a line, fit for a message: printable, and with no address in it."""
    masked = _PRIVATE.sub(
        lambda found: found[0] if _TIME_OF_DAY.fullmatch(found[0]) else "***", line[:1000]
    )
    return ascii(masked[:_QUOTED_LENGTH])
