"""The clients, as columns."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.addresses import Addresses


@dataclass(frozen=True, eq=False)
class Clients:
    """One row a client, sorted by address, with no address twice.

    Attributes:
        address: See `core.addresses`.
        weight: The client's share of traffic, in any unit; never negative.
        country: Two upper-case letters (`S2`), or empty.
        asn: 0 where unknown.
        lat: Degrees, or NaN. The centre of the country where the file gave only that.
        lon: Likewise.
        desired: An index into `desired_names`, or -1 where the file does not say.
        desired_names: The distinct sets of PoP or ingress names that clients ask for.
        as_names: What the ASes are called, where that is known. Only reports use them.
    """

    address: Addresses
    weight: NDArray[np.float64]
    country: NDArray[np.bytes_]
    asn: NDArray[np.uint32]
    lat: NDArray[np.float32]
    lon: NDArray[np.float32]
    desired: NDArray[np.int32]
    desired_names: tuple[tuple[str, ...], ...] = ()
    as_names: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def bare(cls, address: Addresses) -> "Clients":
        """Clients of weight 1 about whom only the (sorted, distinct) addresses are known."""
        size = len(address)
        return cls(
            address=address,
            weight=np.ones(size),
            country=np.zeros(size, dtype="S2"),
            asn=np.zeros(size, dtype=np.uint32),
            lat=np.full(size, np.nan, dtype=np.float32),
            lon=np.full(size, np.nan, dtype=np.float32),
            desired=np.full(size, -1, dtype=np.int32),
        )

    def __len__(self) -> int:
        return len(self.address)

    @cached_property
    def digest(self) -> str:
        """Identifies the content, however the file was saved or ordered."""
        digest = hashlib.sha256()
        for column in (self.address, self.weight, self.country, self.asn, self.lat, self.lon):
            digest.update(column.tobytes())
        wishes = ["|".join(sorted(names)) for names in self.desired_names]
        distinct, rank = np.unique([*wishes, ""], return_inverse=True)
        digest.update("\n".join(distinct).encode())
        digest.update(rank.astype(np.int32)[self.desired].tobytes())
        return digest.hexdigest()[:16]
