"""Fewer clients: a chosen subset, or a sample that stands for all of them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.formats.client_rows import DEFAULTS


def subset(clients: Clients, rows: NDArray[Any]) -> Clients:
    """The clients in these rows, which must be in order."""
    columns = {name: getattr(clients, name)[rows] for name in ("address", *DEFAULTS)}
    return replace(clients, **columns)


def weighted_sample(clients: Clients, size: int, *, seed: int = 0) -> Clients:
    """Draw clients in proportion to their weight, and reweigh them to stand for the rest.

    Clients above a threshold weight are all kept as they are. The others are drawn at even steps
    of weight along the address space, and each gets that threshold. So the total weight is kept,
    any group's is unbiased, and any prefix's is right to within one step.
    """
    weighted = np.flatnonzero(clients.weight > 0)
    if not len(weighted):
        raise InputError("every client has weight 0, so there is nothing to draw")
    if len(weighted) <= size:
        return subset(clients, weighted)
    heaviest_first = weighted[np.argsort(-clients.weight[weighted], kind="stable")]
    weight = clients.weight[heaviest_first]
    # The step, if the first 0, 1, 2, ... clients are kept for certain.
    steps = np.cumsum(weight[::-1])[::-1][:size] / np.arange(size, 0, -1)
    certain = int(np.argmax(weight[:size] <= steps))
    step, light = steps[certain], np.sort(heaviest_first[certain:])
    marks = (np.random.default_rng(seed).random() + np.arange(size - certain)) * step
    drawn = np.searchsorted(np.cumsum(clients.weight[light]), marks, side="right")
    rows = np.union1d(heaviest_first[:certain], light[np.minimum(drawn, len(light) - 1)])
    sample = subset(clients, rows)
    return replace(sample, weight=np.maximum(sample.weight, step))
