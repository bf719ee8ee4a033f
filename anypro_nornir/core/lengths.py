"""Counts and lengths, and the only arithmetic between them.

People set a count: how many prepends we add, or `None` to withdraw. The operator's own policy
may add a base. Routing sees the length, which is base plus count, or `OFF` for a withdrawal.

An ingress's action rides in the upper byte of its length, so that one array names a whole setting.
Take `plain` lengths before any arithmetic.
"""

import numpy as np
from numpy.typing import NDArray

# The length of each of `site.ingresses`. An announced peer's is 0.
Lengths = NDArray[np.int16]
OFF = -1
# An action's code is 1 more than its place in `Problem.action_names`; 0 means none.
ActionCodes = NDArray[np.int16]
# The code of an action that was measured, and that the site file no longer lists.
UNLISTED = 127
_CODE = 256


def plain(lengths: Lengths) -> Lengths:
    """The lengths without their actions."""
    return np.where(lengths == OFF, OFF, lengths % _CODE).astype(np.int16)


def action_codes(lengths: Lengths) -> ActionCodes:
    """The action at each ingress. A withdrawn one has none."""
    return np.asarray(lengths.clip(0) // _CODE, np.int16)


def with_actions(lengths: NDArray[np.integer], codes: ActionCodes) -> Lengths:
    """The lengths with these actions in place of their own."""
    return np.where(lengths == OFF, OFF, lengths % _CODE + _CODE * codes).astype(np.int16)


def length_of(count: int | None, *, base: int) -> int:
    """What routing sees when a count comes on top of a base."""
    return OFF if count is None else int(base + count)


def count_of(length: int, *, base: int) -> int | None:
    """The count that gives a length. It is negative if the base alone is longer than that."""
    return None if length == OFF else int(length) % _CODE - int(base)


def counts_of(lengths: Lengths, *, bases: Lengths) -> NDArray[np.int16]:
    """`count_of` for whole arrays. A withdrawn ingress adds no prepend, so it counts 0."""
    return np.where(lengths == OFF, 0, plain(lengths) - bases)


def rebase(count: int | None, *, old_base: int, new_base: int) -> int | None:
    """The count that keeps the same length on another base. Like `count_of`, it may be negative."""
    return None if count is None else count + old_base - new_base
