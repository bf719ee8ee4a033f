"""Columns of IP addresses: `uint32` for IPv4, 16 big-endian bytes (`S16`) for IPv6.

Both sort in address order, so NumPy's searching and set functions work on either.
"""

from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.values import Address, Prefix

Addresses = NDArray[Any]


def pack(addresses: Iterable[Address], version: int) -> Addresses:
    """A column from address objects of one family."""
    if version == 4:
        return np.array([int(address) for address in addresses], dtype=np.uint32)
    return np.array([address.packed for address in addresses], dtype="S16")


def unpack(value: Any) -> Address:
    """The address object for one element of a column."""
    if isinstance(value, bytes):
        return IPv6Address(value.ljust(16, b"\0"))  # NumPy drops trailing zero bytes.
    return IPv4Address(int(value))


def version_of(column: Addresses) -> int:
    """4 or 6."""
    return 6 if column.dtype.kind == "S" else 4


def within(column: Addresses, prefix: Prefix) -> NDArray[np.bool_]:
    """Which addresses are inside a prefix. None are, if the families differ."""
    if prefix.version != version_of(column):
        return np.zeros(len(column), dtype=bool)
    first, last = pack([prefix.network_address, prefix.broadcast_address], prefix.version)
    inside: NDArray[np.bool_] = (column >= first) & (column <= last)
    return inside


def locate(ordered: Addresses, wanted: Addresses) -> NDArray[np.intp]:
    """Where each wanted address stands in a sorted column, or -1."""
    if not len(ordered) or version_of(ordered) != version_of(wanted):
        return np.full(len(wanted), -1, dtype=np.intp)
    rows = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return np.where(ordered[rows] == wanted, rows, -1)


def blocks_of(column: Addresses) -> Addresses:
    """The first address of each one's /24 or /48."""
    if version_of(column) == 4:
        return column & np.uint32(0xFFFFFF00)
    return column.astype("S6").astype("S16")
