"""Sums of client weight by any columns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.clients import Clients
from anypro_nornir.optimize.objective import Values


def tally(weight: Values, *columns: NDArray[np.integer]) -> tuple[NDArray[np.intp], Values]:
    """Each combination of non-negative columns that has weight, and that weight; heaviest first."""
    present = weight > 0
    shape = [int(column.max(initial=0)) + 1 for column in columns]
    keys = np.ravel_multi_index([column[present] for column in columns], shape)
    distinct, which = np.unique(keys, return_inverse=True)
    total = np.bincount(which, weight[present]).astype(np.float64)
    order = np.argsort(-total, kind="stable")
    return np.column_stack(np.unravel_index(distinct[order], shape)), total[order]


def means(values: Values, weight: Values, label: NDArray[np.intp]) -> Values:
    """The weighted mean of the known values for each label; NaN where there is none."""
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        total = np.bincount(label, weight * np.where(known, values, 0))
        return np.asarray(total / np.bincount(label, weight * known), dtype=np.float64)


def spreads(
    weight: Values, label: NDArray[np.intp], place: NDArray[np.intp], names: Sequence[str]
) -> dict[int, dict[str, float]]:
    """For each label that has weight, the share of that weight at each place, largest first."""
    rows, weights = tally(weight, label, place)
    shares = weights / np.bincount(label, weight)[rows[:, 0]]
    found: dict[int, dict[str, float]] = {}
    for (row, at), share in zip(rows.tolist(), shares.tolist(), strict=True):
        found.setdefault(row, {})[names[at]] = share
    return found


def home_countries(clients: Clients, weight: Values, label: NDArray[np.intp]) -> dict[int, str]:
    """For each label, the code of the country where most of its weight is, if any is known."""
    codes = clients.country.view(">u2").astype(np.intp)
    rows = tally(weight * (codes > 0), label, codes)[0]
    return {row: code.to_bytes(2).decode() for row, code in rows[::-1].tolist()}
