"""Where each client should land: by the clients file, else by rule, else by distance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.goal import Protection
from anypro_nornir.core.regions import country_hint
from anypro_nornir.core.site import Site

_EARTH_RADIUS_KM = 6371.0
_PLACES_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class Desires:
    """Each client's acceptable landings.

    Attributes:
        kind: For each client, a row of `table`. Row 0 is empty: nothing is known about them.
        table: For each kind and landing code, whether it is desired. A PoP's code is desired
            only if all its ingresses are.
    """

    kind: NDArray[np.int32]
    table: NDArray[np.bool_]

    def met(self, landing: Landings) -> NDArray[np.bool_]:
        """Which clients landed where they should."""
        met: NDArray[np.bool_] = self.table[self.kind, landing] & (landing != SILENT)
        return met


def distance_km(
    lat: ArrayLike, lon: ArrayLike, to_lat: ArrayLike, to_lon: ArrayLike
) -> NDArray[np.float64]:
    """Great-circle distance between points in degrees. Arguments broadcast."""
    a, b, c, d = (np.radians(np.asarray(x, dtype=float)) for x in (lat, lon, to_lat, to_lon))
    haversine = np.sin((c - a) / 2) ** 2 + np.cos(a) * np.cos(c) * np.sin((d - b) / 2) ** 2
    distance: NDArray[np.float64] = (
        2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    )
    return distance


def resolve_desires(site: Site, clients: Clients) -> Desires:
    """Decide where every client should land."""
    rows: dict[bytes, int] = {bytes(len(site.ingresses)): 0}

    def row_for(names: tuple[str, ...]) -> int:
        chosen = {ingress.name for ingress in site.ingresses_named(names)}
        return rows.setdefault(bytes(each.name in chosen for each in site.ingresses), len(rows))

    kind = np.array([*map(row_for, clients.desired_names), 0], dtype=np.int32)[clients.desired]
    for rule in site.desired.rules:
        kind[(kind == 0) & rule.mask(clients, site.regions)] = row_for(rule.to)
    placed = np.flatnonzero((kind == 0) & ~np.isnan(clients.lat))
    if len(placed):
        nearest, which = _nearest_pops(site, clients.lat[placed], clients.lon[placed])
        kind[placed] = np.array([row_for(pops) for pops in nearest])[which]
    wanted = np.array([list(row) for row in rows], dtype=bool)
    may_be = site.landing_ingresses()
    return Desires(kind, ~(~wanted @ may_be.T) & may_be.any(axis=1))


def idle_rules(site: Site, clients: Clients) -> list[str]:
    """A sentence for each rule or protection that selects nobody, or names what is no country."""
    found = []
    for (section, key, row), selector in site.selectors.items():
        each = selector.each if isinstance(selector, Protection) else None
        if each:
            anybody = (clients.country != b"").any() if each == "country" else clients.asn.any()
        else:
            anybody = selector.mask(clients, site.regions).any()
        unknown = [code for code in selector.countries(site.regions) if country_hint(code)]
        faults = [] if anybody else ["it matches no client"]
        # Some geolocation databases do give clients a code such as EU.
        faults += [country_hint(code) for code in unknown if code.encode() not in clients.country]
        if faults:
            what = selector.label or f"each {each}"
            found.append(f"{section}.{key} entry {row + 1} ({what}): {'; '.join(faults)}")
    return found


def _nearest_pops(
    site: Site, lat: NDArray[np.float32], lon: NDArray[np.float32]
) -> tuple[list[tuple[str, ...]], NDArray[np.intp]]:
    """The distinct sets of near-enough PoPs, and which one each place has."""
    served = {ingress.pop for ingress in site.ingresses}
    pops = {name: pop for name, pop in site.pops.items() if name in served}
    for name, pop in pops.items():
        if pop.lat is None:
            raise InputError(
                f"pops.{name}: not an IATA code, so finding the nearest needs lat, lon"
            )
    pop_lat, pop_lon = np.array([(pop.lat, pop.lon) for pop in pops.values()]).T
    places, place_of = np.unique(
        np.column_stack([lat, lon]).view(np.uint64).ravel(), return_inverse=True
    )
    points = places.view(np.float32).reshape(-1, 2)
    near = []
    for start in range(0, len(points), _PLACES_AT_ONCE):
        some = points[start : start + _PLACES_AT_ONCE]
        distance = distance_km(some[:, :1], some[:, 1:], pop_lat, pop_lon)
        limit = distance.min(axis=1, keepdims=True) + site.desired.slack_km
        near.append(np.packbits(distance <= limit, axis=1))
    packed = np.vstack(near)
    sets, set_of = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
    members = np.unpackbits(sets.view(np.uint8).reshape(len(sets), -1), axis=1, count=len(pops))
    names = [
        tuple(name for name, member in zip(pops, row, strict=True) if member) for row in members
    ]
    return names, set_of[place_of]
