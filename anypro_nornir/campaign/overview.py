"""The figures of a survey: who lands where, and how much of that is far from home."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from ipaddress import ip_network

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.campaign.survey import Survey
from anypro_nornir.core.addresses import unpack, within
from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.desires import Desires, distance_km, resolve_desires
from anypro_nornir.core.errors import InputError

Weights = NDArray[np.float64]

MOST_ROWS = 500
_PRIVATE = ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "127.0.0.0/8", "fc00::/7", "::/48")


@dataclass(frozen=True)
class TrafficRow:
    """The traffic of a PoP, an ingress, a country, an AS or a block. Shares are of all traffic.

    Attributes:
        far: What lands at a PoP that is not its desired one, by default the nearest.
        judged: What has a desired PoP at all.
        lands_at: The PoP that takes most of the far traffic or, with none, of all.
        belongs_at: The PoP that most of the far traffic should reach.
        detour_km: The mean of how much farther the far traffic's PoP is than its desired one.
    """

    name: str
    clients: int
    share: float
    far: float
    judged: float
    lands_at: str
    belongs_at: str
    detour_km: float | None


class Overview:
    """A survey, summed up.

    Attributes:
        desires: `None` if no client has a desired PoP.
        unplaced_pops: Those that lack the coordinates to find the nearest.
    """

    def __init__(self, survey: Survey) -> None:
        self.survey, self.site, self.clients = survey, survey.site, survey.clients
        site, landing = survey.site, survey.catchment.landing
        weight = survey.clients.weight * (landing != SILENT)
        self.share: Weights = weight / (weight.sum() or 1)
        served = {each.pop for each in site.ingresses}
        self.unplaced_pops = [
            name for name in site.pops if name in served and site.pops[name].lat is None
        ]
        self._pop = site.landing_pops()[landing]
        self.desires: Desires | None = None
        self._far = self._judged = np.zeros_like(self.share)
        self._belongs = self._pop
        try:
            desires = resolve_desires(site, survey.clients)
        except InputError:
            if not self.unplaced_pops:
                raise
        else:
            if self.share[desires.kind != 0].any():
                self._judge(desires)

    @cached_property
    def total(self) -> TrafficRow:
        """Everybody."""
        return self._by(np.zeros(len(self.share), np.intp), lambda _: "all")[0]

    @cached_property
    def pops(self) -> list[TrafficRow]:
        """The PoPs that took any traffic, the busiest first."""
        names = list(self.site.pops)
        return sorted(self._by(self._pop, names.__getitem__), key=lambda each: -each.share)

    @cached_property
    def ingresses(self) -> list[TrafficRow]:
        """The same by ingress, as far as the measurement tells them apart."""
        landing = self.survey.catchment.landing.astype(np.intp)
        rows = self._by(
            landing, self.site.landing_names.__getitem__, landing < len(self.site.ingresses)
        )
        return sorted(rows, key=lambda each: -each.share)

    @cached_property
    def detours(self) -> list[TrafficRow]:
        """The far traffic, by where it lands and where it should."""
        pair = self._pop * len(self.site.pops) + self._belongs
        return self._by(pair, lambda _: "", self._far > 0)

    @cached_property
    def countries(self) -> list[TrafficRow]:
        """Those with the most far traffic first, and then the largest."""
        codes = self.clients.country.view(">u2").astype(np.intp)
        return self._by(codes, lambda code: code.to_bytes(2).decode(), codes > 0)

    @cached_property
    def networks(self) -> list[TrafficRow]:
        """Likewise, the ASes."""
        asn = self.clients.asn.astype(np.intp)
        return self._by(asn, "AS{}".format, asn > 0)

    @cached_property
    def blocks(self) -> list[TrafficRow]:
        """Likewise, the clients themselves, each as its /24 or /48."""

        def name(row: int) -> str:
            address = unpack(self.clients.address[row])
            return str(ip_network((address, 24 if address.version == 4 else 48), strict=False))

        chosen = np.zeros(len(self.share), bool)
        for weight in (self._far, self.share):
            chosen[np.argsort(-weight)[:MOST_ROWS]] = True
        return self._by(np.arange(len(self.share)), name, chosen)

    @property
    def placed(self) -> float:
        """The share that has coordinates."""
        return float(self.share[~np.isnan(self.clients.lat)].sum())

    @property
    def private(self) -> float:
        """The share from private addresses, which are no user's own."""
        masks = (within(self.clients.address, ip_network(each)) for each in _PRIVATE)
        return float(sum(self.share[mask].sum() for mask in masks))

    def _judge(self, desires: Desires) -> None:
        site, landing = self.site, self.survey.catchment.landing
        # Far is about the PoP: a log seldom knows the ingress that a rule may ask for.
        ingresses = len(site.ingresses)
        wanted = desires.table[:, :ingresses] @ site.landing_ingresses()[ingresses:].T
        self.desires = Desires(desires.kind, wanted[:, site.landing_pops()])
        self._judged = self.share * (desires.kind != 0)
        self._far = self._judged * ~self.desires.met(landing)
        self._belongs = wanted.argmax(axis=1)[desires.kind]

    @cached_property
    def _detour_km(self) -> Weights:
        """For each far client that has a place, else NaN."""
        pops = np.array([(each.lat, each.lon) for each in self.site.pops.values()], float)
        lat, lon, detour = self.clients.lat, self.clients.lon, np.full(len(self.share), np.nan)
        rows = np.flatnonzero(self._far)
        to_landing, to_desired = (
            distance_km(lat[rows], lon[rows], *pops[each[rows]].T)
            for each in (self._pop, self._belongs)
        )
        detour[rows] = to_landing - to_desired
        return detour

    def _by(
        self,
        key: NDArray[np.intp],
        name: Callable[[int], str],
        chosen: NDArray[np.bool_] | bool = True,
    ) -> list[TrafficRow]:
        rows = np.flatnonzero(chosen & (self.survey.catchment.landing != SILENT))
        keys, group = np.unique(key[rows], return_inverse=True)
        pops, far = list(self.site.pops), self._far[rows]

        def sums(weight: Weights) -> Weights:
            return np.bincount(group, weight, len(keys)).astype(np.float64)

        def main_pop(pop: NDArray[np.intp], weight: Weights) -> NDArray[np.intp]:
            cells = np.bincount(group * len(pops) + pop[rows], weight, len(keys) * len(pops))
            return np.asarray(cells.reshape(-1, len(pops)).argmax(axis=1))

        share, far_share, judged = sums(self.share[rows]), sums(far), sums(self._judged[rows])
        lands = main_pop(self._pop, np.where(far_share[group] > 0, far, self.share[rows]))
        belongs = main_pop(self._belongs, far * (self._pop[rows] == lands[group]))
        detour, count = self._detour_km[rows], np.bincount(group)
        km, placed = sums(far * np.nan_to_num(detour)), sums(far * ~np.isnan(detour))
        return [
            TrafficRow(
                name=name(int(keys[row])),
                clients=int(count[row]),
                share=float(share[row]),
                far=float(far_share[row]),
                judged=float(judged[row]),
                lands_at=pops[lands[row]],
                belongs_at=pops[belongs[row]] if far_share[row] else "",
                detour_km=float(km[row] / placed[row]) if placed[row] else None,
            )
            for row in np.lexsort((-share, -far_share))
        ]
