"""Finds which ingresses behave as one transit: only its shortest ones take any clients.

`transit_asn`, or failing that a shared name such as `fra-1299` and `lon-1299`, is believed until
the catchments contradict it. Other ingresses are matched by where their clients go.
"""

import re

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.lengths import OFF
from anypro_nornir.core.site import Ingress, Site
from anypro_nornir.optimize.model.evidence import Evidence
from anypro_nornir.optimize.model.hidden import (
    TransitView,
    exit_odds,
    likeliest_view,
    without_repeats,
)
from anypro_nornir.optimize.model.routing import UNCUT, Providers

# The share of a provider's clients that may arrive at its longer ingresses.
_STRAYS_IF_NAMED = 0.1
_STRAYS_IF_INFERRED = 0.01
# The nats that it costs to suppose hidden hops: at first, and where many ingresses show them.
_DOUBT, _DOUBT_IF_COMMON = 4.0, 0.7
_COMMON_SHARE = 0.15
# The share of an emptied ingress's clients that must turn up at its siblings.
_LEAST_FLOW = 0.3
# The nats of a round, for and against an exit, that strays or few clients may account for; and
# how many more it takes to disbelieve that an ingress belongs to its transit.
_EXCUSED_FOR, _EXCUSED_AGAINST, _DISBELIEF = 4.0, 2.0, 4.0
# An ingress with less than this share of its greatest load is empty.
_EMPTY_SHARE = 0.002


def named_providers(site: Site) -> list[list[int]]:
    """The transit ingresses that the site file suggests belong together, and the lone ones."""
    named: dict[object, list[int]] = {}
    for row, ingress in enumerate(site.ingresses):
        if ingress.kind == "transit":
            named.setdefault(str(ingress.transit_asn or _provider(ingress)), []).append(row)
    return list(named.values())


def _provider(ingress: Ingress) -> str:
    """What an ingress's name says beside its PoP, if that can be a provider and not a serial."""
    words = [word for word in re.split(r"[-_./ ]", ingress.name) if word != ingress.pop]
    rest = "-".join(words).lower()
    serial = re.fullmatch(r"(t|tr|transit|isp|up|upstream)?-?([0-9]{0,2}|[a-z])", rest)
    return ingress.name if serial else rest


def infer_providers(site: Site, evidence: Evidence) -> Providers:
    """The providers that this evidence supports."""
    loads = _Arrivals(site, evidence)
    found = [part for members in named_providers(site) for part in loads.parts(members)]
    unsure = [each for each in found if site.ingresses[each[0]].transit_asn is None]
    found = [each for each in found if each not in unsure] + loads.joined(unsure)
    found = loads.rehomed(found)
    found += [[row] for row, ingress in enumerate(site.ingresses) if ingress.kind == "peer"]
    provider, hidden = np.zeros((2, len(site.ingresses)), np.int16)
    ceiling = np.zeros(len(found), np.int8)
    for number, members in enumerate(sorted(found)):
        provider[members] = number
        ceiling[number], hidden[members] = loads.view(members)
    return Providers(provider, ceiling, hidden)


class _Arrivals:
    """How many clients each ingress took in each round, where the landing names it."""

    def __init__(self, site: Site, evidence: Evidence) -> None:
        may_be = site.landing_ingresses()
        self.count = may_be.shape[1]
        # The two last entries serve the code for no route, and SILENT.
        sure = np.where(may_be.sum(axis=1) == 1, may_be.argmax(axis=1), self.count)
        self.ingress = np.append(sure, [self.count] * 2)[evidence.landing].T
        self.size, self.lengths = evidence.size, evidence.lengths
        self.load = np.array([self._tally(column, self.size) for column in self.ingress])
        self._distance_km, self._trust = evidence.distance_km, evidence.trust
        self._doubt, self._views = _DOUBT, dict[tuple[int, ...], TransitView]()
        shared = [each for each in named_providers(site) if len(each) > 1]
        longer = sum(np.count_nonzero(self.view(each).hidden) for each in shared)
        if longer > _COMMON_SHARE * sum(map(len, shared)):
            self._doubt, self._views = _DOUBT_IF_COMMON, {}

    def _tally(self, ingress: NDArray[np.intp], size: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.bincount(ingress, size, self.count + 1)[:-1].astype(np.float64)

    def view(self, members: list[int]) -> TransitView:
        """How these ingresses' lengths are seen, if they are one transit's."""
        if len(members) == 1:
            return TransitView(UNCUT, np.zeros(1, np.int16))
        if (key := tuple(members)) not in self._views:
            odds = self._odds(members)
            self._views[key] = likeliest_view(self.lengths[:, members], odds, self._doubt)
        return self._views[key]

    def _odds(self, members: list[int]) -> NDArray[np.float64]:
        odds = exit_odds(self.load[:, members], self._nearby(members))
        return without_repeats(odds * self._trust[:, None], self.lengths[:, members])

    def _oddness(self, members: list[int]) -> NDArray[np.float64]:
        """For each, the nats of being busy though it was longer, or empty though it was not."""
        lengths, odds = self.lengths[:, members], self._odds(members)
        exits = self.view(members).exits(lengths)
        odd = np.where(exits, -odds - _EXCUSED_AGAINST, odds - _EXCUSED_FOR).clip(0)
        return np.asarray((odd * (lengths != OFF)).sum(axis=0))

    def _nearby(self, members: list[int]) -> NDArray[np.float64]:
        """By round, how many of a transit's clients each of its ingresses is the nearest to."""
        km = np.nan_to_num(self._distance_km[:, members])
        nearest = km == km.min(axis=1, keepdims=True)
        arrived = np.isin(np.arange(self.count + 1), members)[self.ingress]
        return np.asarray(arrived @ (nearest * (self.size / nearest.sum(axis=1))[:, None]))

    def _fits(self, members: list[int], view: TransitView, tolerance: float) -> bool:
        """Whether few enough clients arrive at the ingresses that seem longer."""
        lengths, load = self.lengths[:, members], self.load[:, members]
        longer = ~view.exits(lengths) & (lengths != OFF)
        # By round, as a transit that is prepended far has few clients to show a ceiling with.
        share = self._trust * (load * longer).sum(axis=1) / (load.sum(axis=1) + 20)
        share = share[longer.any(axis=1)]
        return not len(share) or (share.mean() <= tolerance and share.max() <= 3 * tolerance)

    def parts(self, members: list[int]) -> list[list[int]]:
        """These ingresses as one transit, less any that act otherwise; or else each by itself."""
        kept = members
        while len(kept) > 1 and self._oddness(kept).max() > _DISBELIEF:
            # One stranger makes the others look odd too, so see whose absence helps most.
            suspects = np.argsort(-self._oddness(kept), kind="stable")[:3]
            rests = ([row for row in kept if row != kept[each]] for each in suspects)
            kept = min(rests, key=lambda rest: self._oddness(rest).sum())
            if 2 * len(kept) <= len(members):
                kept = []
        if kept and not self._fits(kept, self.view(kept), _STRAYS_IF_NAMED):
            kept = []
        return [[row] for row in members if row not in kept] + ([kept] if kept else [])

    def rehomed(self, providers: list[list[int]]) -> list[list[int]]:
        """Add a lone ingress to a provider if it is empty whenever that one is shorter."""
        empty = self.load <= _EMPTY_SHARE * self.load.max(axis=0)
        telling = (empty & (self.lengths != OFF)).any(axis=0) & ~empty.all(axis=0)
        lone = [each[0] for each in providers if len(each) == 1 and telling[each[0]]]
        flow = self._flows() if lone else np.zeros(0)
        for row in (each for each in lone if [each] in providers):
            home = max(providers, key=lambda each: flow[row, each].sum())
            flows_there = flow[row, home].sum() >= _LEAST_FLOW * (flow[row].sum() + 5)
            if flows_there and self._belongs(row, home, empty):
                providers = [each for each in providers if each not in ([row], home)]
                providers.append(sorted([row, *home]))
        return providers

    def _belongs(self, row: int, home: list[int], empty: NDArray[np.bool_]) -> bool:
        """A transit's small customer empties as a sibling does, but not at the same length."""
        union = [row, *home]
        view, lengths = self.view(union), self.lengths[:, union]
        longer = ~view.exits(lengths)[:, 0] & (lengths[:, 0] != OFF)
        shared = ~empty[:, row] & ~empty[:, home].all(axis=1)
        return bool(
            min(longer.sum(), shared.sum()) >= 2
            and empty[longer, row].all()
            and view.hidden[0] == 0
            and view.ceiling == self.view(home).ceiling
            and self._oddness(union).max() <= _DISBELIEF
            and self._fits(union, view, _STRAYS_IF_INFERRED)
        )

    def joined(self, providers: list[list[int]]) -> list[list[int]]:
        """Join providers for as long as one's clients go to another whenever it is the shorter."""
        if len(providers) < 2:
            return providers
        flow = self._flows()
        while True:
            belongs = np.array([np.isin(np.arange(self.count), each) for each in providers], float)
            between = belongs @ flow @ belongs.T
            np.fill_diagonal(between, 0)
            share = between / (between.sum(axis=1, keepdims=True) + 5)
            for cell in np.argsort(-share, axis=None, kind="stable"):
                one, other = divmod(int(cell), len(providers))
                if share[one, other] < _LEAST_FLOW:
                    return providers
                union = sorted(providers[one] + providers[other])
                plain = TransitView(UNCUT, np.zeros(len(union), np.int16))
                if self._fits(union, plain, _STRAYS_IF_INFERRED):
                    providers = [each for each in providers if each[0] not in union] + [union]
                    break

    def _flows(self) -> NDArray[np.float64]:
        """Where the clients of each ingress's best round went in the rounds that emptied it."""
        flow = np.zeros((self.count, self.count))
        for row in range(self.count):
            best = self.load[:, row].argmax()
            own = self.ingress[best] == row
            for column in np.flatnonzero(self.load[:, row] <= 0.02 * self.load[best, row]):
                lengths = self.lengths[column].astype(float)
                # A sibling empties it by one prepend. Longer steps send clients anywhere.
                nearness = 0.25 ** np.abs(lengths[row] - 1 - self.lengths[best, row])
                taken = self._tally(self.ingress[column, own], self.size[own])
                flow[row] += taken * nearness * (lengths < lengths[row])
        return flow
