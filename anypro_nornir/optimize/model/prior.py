"""What groups have in common, learnt from all of them together.

A group's routes are the best that any of its few upstreams offers, and many groups share an
upstream. So the prior is a library of upstreams, each with a distribution of hops to each provider;
a group draws some from those that are common in its region, and takes the least hops of them.
Distributions are kept as hazards, which lets "never seen there" count as the bound that it is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model.routing import NEAR_HOPS, UNCUT

UPSTREAMS = 32
UPSTREAMS_OF_A_GROUP = 2
# An upstream may be this many hops further from one of its groups than from another.
_DETOURS = 3
_FIRST_HAZARD = np.array([1, 3, 8, 14, 16, 14, 10, 6, 3, 2, 1, 1]) / 100
_FIRST_CAPS = {0: 0.002, 1: 0.002, 2: 0.006, 3: 0.025, 4: 0.008, 5: 0.006, 6: 0.003}
# How many groups' worth of evidence it takes to move an estimate from the wider one.
_PROVIDER_DOUBT, _UPSTREAM_DOUBT, _REGION_DOUBT, _CAP_DOUBT = 10.0, 2.0, 20.0, 30.0
_MEMORY = 0.5
_PASSES, _MOST_HAZARD = 4, 0.8
# A transit is taken to reach everybody, until a withdrawal shows that it does not.
_NO_ROUTE_BY_PEER, _NO_ROUTE_BY_TRANSIT = 0.9, 1e-9


class Tables(NamedTuple):
    """The prior as the sampler reads it. A choice is an upstream with its detour, or none.

    Attributes:
        survival: By provider, hops and choice: the chance of no route with fewer hops.
        by_choice: The same by choice, provider and hops.
        popularity: By region and choice.
        backup: By provider: the chances of each number of hops for a backup route, then of none.
        cap: By provider: the cumulative chance of each cap.
    """

    survival: Array
    by_choice: Array
    popularity: Array
    backup: Array
    cap: Array


class SweepCounts(NamedTuple):
    """What one sweep of the sampler saw, to learn the next prior from.

    Attributes:
        beyond: By choice, provider and hops: routes only known to have at least so many.
        exactly: Likewise: routes with just so many.
        chosen: By region and choice.
        cap: By provider and cap.
    """

    beyond: Array
    exactly: Array
    chosen: Array
    cap: Array


class Prior:
    """The library of upstreams, and what it has been taught."""

    def __init__(self, is_peer: NDArray[np.bool_], regions: int) -> None:
        self.choices = UPSTREAMS * _DETOURS + 1
        self._is_peer, self._regions = is_peer, regions
        self._counts = self.blank_counts()

    def blank_counts(self) -> SweepCounts:
        """Counts for the sampler to fill."""
        routes = (self.choices, len(self._is_peer), NEAR_HOPS + 1)
        chosen, cap = (self._regions, self.choices), (len(self._is_peer), UNCUT + 1)
        return SweepCounts(np.zeros(routes), np.zeros(routes), np.zeros(chosen), np.zeros(cap))

    def learn(self, counts: SweepCounts) -> None:
        """Blend in a sweep's counts."""
        for old, new in zip(self._counts, counts, strict=True):
            old *= _MEMORY
            old += (1 - _MEMORY) * new

    def tables(self) -> Tables:
        """The prior as it stands."""
        hazard, typical = self._hazards()
        by_choice = np.ones(self._counts.beyond.shape)
        for detour in range(_DETOURS):
            survival = np.cumprod(1 - hazard[..., : NEAR_HOPS - detour], axis=2)
            by_choice[detour * UPSTREAMS : (detour + 1) * UPSTREAMS, :, detour + 1 :] = survival
        chosen = self._counts.chosen
        overall = (chosen.sum(axis=0) + 1) / (chosen.sum() + self.choices)
        return Tables(
            survival=np.ascontiguousarray(by_choice.transpose(1, 2, 0)),
            by_choice=by_choice,
            popularity=chosen + _REGION_DOUBT * overall,
            backup=self._backups(typical),
            cap=self._caps(),
        )

    def _hazards(self) -> tuple[Array, Array]:
        """The chance of just so many hops, given no fewer: of each upstream, and of any."""
        beyond, exactly = self._counts.beyond, self._counts.exactly
        passed = np.cumsum((beyond + exactly)[..., ::-1], axis=2)[..., ::-1][..., 1:]
        tried, hit = np.zeros((2, UPSTREAMS, len(self._is_peer), NEAR_HOPS))
        for detour in range(_DETOURS):
            rows, width = slice(detour * UPSTREAMS, (detour + 1) * UPSTREAMS), NEAR_HOPS - detour
            hit[..., :width] += exactly[rows, :, detour:-1]
            tried[..., :width] += exactly[rows, :, detour:-1] + passed[rows, :, detour:]
        first = _FIRST_HAZARD / UPSTREAMS_OF_A_GROUP * np.where(self._is_peer, 0.2, 1)[:, None]
        # An upstream that hides most providers must not make them seem remote for the others too.
        openness = np.ones((UPSTREAMS, 1, 1))
        for _ in range(_PASSES):
            chances = (tried * openness).sum(axis=0)
            typical = (hit.sum(axis=0) + _PROVIDER_DOUBT * first) / (chances + _PROVIDER_DOUBT)
            found, due = (it.sum(axis=(1, 2), keepdims=True) for it in (hit, tried * typical))
            openness = (found + 1) / (due + 1)
        usual = np.minimum(openness * typical, _MOST_HAZARD)
        hazard = (hit + _UPSTREAM_DOUBT * usual) / (tried + _UPSTREAM_DOUBT)
        return hazard, np.minimum(typical, _MOST_HAZARD)

    def _backups(self, typical: Array) -> Array:
        """A hidden route is taken to be as long as that provider's routes in use are."""
        survival = np.cumprod(1 - typical, axis=1) ** (2 * UPSTREAMS_OF_A_GROUP)
        survival[:, -1] = 0
        hops = -np.diff(survival, axis=1, prepend=1)
        none = np.where(self._is_peer, _NO_ROUTE_BY_PEER, _NO_ROUTE_BY_TRANSIT)[:, None]
        return np.hstack([hops * (1 - none), none])

    def _caps(self) -> Array:
        first = np.zeros(UNCUT + 1)
        first[list(_FIRST_CAPS)] = list(_FIRST_CAPS.values())
        first[UNCUT] = 1 - first.sum()
        seen = self._counts.cap
        overall = (seen.sum(axis=0) + _CAP_DOUBT * first) / (seen.sum() + _CAP_DOUBT)
        chance = seen + _CAP_DOUBT * overall
        return np.asarray(np.cumsum(chance, axis=1) / chance.sum(axis=1, keepdims=True))
