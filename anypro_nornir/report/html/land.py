"""Land as a grid of dots: wherever there is a town or an airfield, with small gaps closed.

Towns are GeoNames' (CC BY 4.0); airfields are from `airportsdata`.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.formats.places import city_positions

_GAP_DEGREES = 2.0


def land_grid(west: float, north: float, step: float, rows: int, columns: int) -> NDArray[np.bool_]:
    """Which cells are land, in a grid of `step` degrees that starts at its north-west corner."""
    lat, lon = _inhabited_places().T
    reach = max(1, round(_GAP_DEGREES / step / 2))
    # A margin keeps the closing from eating into the edges.
    land = np.zeros((rows + 4 * reach, columns + 4 * reach), dtype=bool)
    row = np.floor((north - lat) / step).astype(int) + 2 * reach
    column = np.floor((lon - west) / step).astype(int) + 2 * reach
    inside = (row >= 0) & (row < land.shape[0]) & (column >= 0) & (column < land.shape[1])
    land[row[inside], column[inside]] = True
    window = 2 * reach + 1, 2 * reach + 1
    grown = np.lib.stride_tricks.sliding_window_view(land, window).any(axis=(2, 3))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(grown, window).all(axis=(2, 3)))


@cache
def _inhabited_places() -> NDArray[np.float64]:
    import airportsdata

    airfields = [(each["lat"], each["lon"]) for each in airportsdata.load().values()]
    return np.vstack([city_positions(), airfields])
