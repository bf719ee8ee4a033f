"""Requests and bytes for each block, in memory that does not grow with the lines."""

from __future__ import annotations

import base64
import mmap
import sys
import zlib
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import compress, islice
from typing import Any

from .blocks import IPV6_MARK, block_of

# Just below where a dict doubles its table.
_MOST_TEXTS = 690_000
_IPV4_BLOCKS = 1 << 24


class BlockCounts:
    """What came in one way."""

    def __init__(self) -> None:
        self.requests: defaultdict[int, float] = defaultdict(float)
        self.sizes: defaultdict[int, float] = defaultdict(float)
        self._texts: Counter[bytes] = Counter()
        self._blocks_of_texts = array("q")
        self._every_ipv4: Any = None

    def add_texts(self, texts: Iterable[bytes]) -> set[bytes]:
        """Count a request for each address's first three parts. Returns those that are none."""
        known, invalid = len(self._texts), set()
        self._texts.update(texts)
        for text in reversed([*islice(reversed(self._texts), len(self._texts) - known)]):
            try:
                address = text.decode() + ("::" if b":" in text else ".0")
                self._blocks_of_texts.append(block_of.__wrapped__(address))
            except ValueError:
                invalid.add(text)
                del self._texts[text]
        if len(self._texts) > _MOST_TEXTS:
            self._spill()
        return invalid

    def columns(self) -> dict[str, str]:
        """The blocks, their requests and their bytes, each packed. A block may stand twice."""
        blocks, requests = array("d", self.requests), array("d", self.requests.values())
        sizes = array("d", [self.sizes[block] for block in self.requests] if self.sizes else [])
        blocks.extend(iter(self._blocks_of_texts))
        requests.extend(self._texts.values())
        if self._every_ipv4 is not None:
            blocks.extend(compress(range(_IPV4_BLOCKS), self._every_ipv4))
            requests.extend(filter(None, self._every_ipv4))
        return {"blocks": _pack(blocks), "requests": _pack(requests), "sizes": _pack(sizes)}

    def _spill(self) -> None:
        """So many blocks take less room in a table of all that IPv4 has."""
        if self._every_ipv4 is None:
            self._every_ipv4 = memoryview(mmap.mmap(-1, 4 * _IPV4_BLOCKS)).cast("I")
        for block, count in zip(self._blocks_of_texts, self._texts.values()):
            (self._every_ipv4 if block < IPV6_MARK else self.requests)[block] += count
        self._texts.clear()
        del self._blocks_of_texts[:]


def _pack(values: array[float]) -> str:
    if sys.byteorder == "big":
        values.byteswap()
    return base64.b64encode(zlib.compress(values, 1)).decode()


def unpack_column(text: str) -> bytes:
    """One of `BlockCounts.columns`, as little-endian doubles."""
    return zlib.decompress(base64.b64decode(text))
