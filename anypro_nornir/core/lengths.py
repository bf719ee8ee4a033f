"""Counts and lengths, and the only arithmetic between them.

People set a count: how many prepends we add, or `None` to withdraw. The operator's own policy
may add a base. Routing sees the length, which is base plus count, or `OFF` for a withdrawal.
"""

import numpy as np
from numpy.typing import NDArray

# The length of each of `site.ingresses`. An announced peer's is 0.
Lengths = NDArray[np.int16]
OFF = -1


def length_of(count: int | None, *, base: int) -> int:
    """What routing sees when a count comes on top of a base."""
    return OFF if count is None else int(base + count)


def count_of(length: int, *, base: int) -> int | None:
    """The count that gives a length. It is negative if the base alone is longer than that."""
    return None if length == OFF else int(length - base)


def counts_of(lengths: Lengths, *, bases: Lengths) -> NDArray[np.int16]:
    """`count_of` for whole arrays. A withdrawn ingress adds no prepend, so it counts 0."""
    return np.where(lengths == OFF, 0, lengths - bases)


def rebase(count: int | None, *, old_base: int, new_base: int) -> int | None:
    """The count that keeps the same length on another base. Like `count_of`, it may be negative."""
    return None if count is None else count + old_base - new_base
