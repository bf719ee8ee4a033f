"""Requests and bytes for each block, in memory that does not grow with the lines."""

from __future__ import annotations

import base64
import sys
import zlib
from array import array
from collections import Counter, defaultdict
from itertools import chain, islice

from .blocks import block_of


class BlockCounts:
    """What came in one way."""

    def __init__(self) -> None:
        self.requests: defaultdict[int, float] = defaultdict(float)
        self.sizes: defaultdict[int, float] = defaultdict(float)
        self._texts: Counter[bytes] = Counter()
        self._blocks_of_texts = array("q")

    def add_texts(self, texts: list[bytes]) -> set[bytes]:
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
        return invalid

    def counted(self) -> tuple[array[float], array[float]]:
        """The blocks, and the requests of each. A block may stand twice."""
        blocks = array("d", chain(self.requests, self._blocks_of_texts))
        return blocks, array("d", chain(self.requests.values(), self._texts.values()))

    def columns(self) -> dict[str, str]:
        """Those and their bytes, packed for the journey."""
        blocks, requests = self.counted()
        sizes = array("d", [self.sizes[block] for block in self.requests] if self.sizes else [])
        return {"blocks": _pack(blocks), "requests": _pack(requests), "sizes": _pack(sizes)}


def _pack(values: array[float]) -> str:
    if sys.byteorder == "big":
        values.byteswap()
    return base64.b64encode(zlib.compress(values, 1)).decode()


def unpack_column(text: str) -> bytes:
    """One of `BlockCounts.columns`, as little-endian doubles."""
    return zlib.decompress(base64.b64decode(text))
