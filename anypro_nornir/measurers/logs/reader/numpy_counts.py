"""Faster counting for this machine, which has NumPy. It is never sent to a host."""

from __future__ import annotations

from array import array

import numpy as np

from .counts import BlockCounts

_DOT = ord(".")


class NumpyCounts(BlockCounts):
    """Counts IPv4 blocks in a table of all that there are, so memory has a ceiling."""

    def __init__(self) -> None:
        super().__init__()
        self._table = np.zeros(0, np.uint32)

    def add_texts(self, texts: list[bytes]) -> set[bytes]:
        joined, others = b".".join(texts), []
        if b":" in joined or not all(texts):
            others = [each for each in texts if _DOT not in each]
            joined = b".".join([each for each in texts if _DOT in each])
        if not joined:
            return super().add_texts(texts)
        characters = np.frombuffer(b"..." + joined + b".", np.uint8)
        dots = np.flatnonzero(characters == _DOT)[2:]
        ends, digits = dots[1:], np.diff(dots) - 1
        octets = np.zeros(len(ends), np.int32)
        for place in range(3):
            digit = characters[ends - place - 1].astype(np.int32) - ord("0")
            octets += digit * (digits > place) * 10**place
        if octets.max() > 255 or (digits != 1 + (octets > 9) + (octets > 99)).any():
            return super().add_texts(texts)
        if not len(self._table):
            self._table = np.zeros(1 << 24, np.uint32)
        np.add.at(self._table, octets[::3] << 16 | octets[1::3] << 8 | octets[2::3], np.uint32(1))
        return super().add_texts(others)

    def counted(self) -> tuple[array[float], array[float]]:
        blocks, requests = super().counted()
        seen = np.flatnonzero(self._table)
        blocks.frombytes(seen.astype(float).tobytes())
        requests.frombytes(self._table[seen].astype(float).tobytes())
        return blocks, requests
