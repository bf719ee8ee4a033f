"""Where clients and ingresses are, as far as the files say."""

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.desires import distance_km
from anypro_nornir.core.problem import Problem

_COUNTRY_REGIONS = 24
_CLIENTS_AT_ONCE = 1 << 16


class Geography:
    """Divides the clients into regions: by nearest PoP, else by country.

    Attributes:
        region: For each client, a number below `regions`.
    """

    def __init__(self, problem: Problem) -> None:
        site, clients = problem.site, problem.clients
        places = [(pop.lat, pop.lon) for pop in site.pops.values()]
        self._pops = np.array(places, dtype=float)
        self._pop_of = site.landing_pops()[: len(site.ingresses)]
        self._lat, self._lon = clients.lat, clients.lon
        self.regions = len(places) + _COUNTRY_REGIONS

        country = clients.country.view(">u2")
        rank = np.argsort(np.argsort(-np.bincount(country), kind="stable"))
        region = len(places) + np.minimum(rank, _COUNTRY_REGIONS - 1)
        self.region: NDArray[np.int16] = region.astype(np.int16)[country]
        if not np.isnan(self._pops).any():
            pops = _on_sphere(*self._pops.T)
            placed = np.flatnonzero(~np.isnan(clients.lat))
            for start in range(0, len(placed), _CLIENTS_AT_ONCE):
                rows = placed[start : start + _CLIENTS_AT_ONCE]
                points = _on_sphere(clients.lat[rows], clients.lon[rows])
                self.region[rows] = (points.T @ pops).argmax(axis=1)

    def distances_km(self, label: NDArray[np.int32], count: int) -> NDArray[np.float64]:
        """From the centre of each set of clients to each ingress; NaN where it is unknown."""
        placed = (label >= 0) & ~np.isnan(self._lat)
        points = _on_sphere(self._lat[placed], self._lon[placed])
        x, y, z = (np.bincount(label[placed], axis, count) for axis in points)
        lat = np.where(x * x + y * y + z * z > 0, np.degrees(np.arctan2(z, np.hypot(x, y))), np.nan)
        lon = np.degrees(np.arctan2(y, x))
        return distance_km(lat[:, None], lon[:, None], *self._pops.T)[:, self._pop_of]


def _on_sphere(lat: NDArray[np.floating], lon: NDArray[np.floating]) -> NDArray[np.floating]:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
