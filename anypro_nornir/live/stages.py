"""Cutting a change into stages so that no step on the way overloads anything."""

import logging
from collections.abc import Callable, Sequence
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.sent import export_limited
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site

log = logging.getLogger(__name__)

Loads = Callable[[Setting], NDArray[np.float64]]
# With some ingresses changed: the load above capacities, and PoPs' load above that at either end.
_Strain = Callable[[Sequence[str]], tuple[float, float]]
# Ordering asks the model about every pair of bundles, so their number must not grow with the site.
_MOST_BUNDLES = 24


def plan_stages(
    site: Site,
    before: Setting,
    after: Setting,
    names: Sequence[str],
    stages: int,
    loads: Loads | None,
) -> list[tuple[str, ...]]:
    """The ingresses to change in each stage.

    Args:
        site: Gives the capacities.
        before: The setting now.
        after: The setting at the end.
        names: The ingresses that change.
        stages: The most stages. There are fewer if a stop would overload something.
        loads: The model's load at each ingress under a setting, if there is a model.
    """
    # Announce before withdrawing or limiting export, so that there is always a route.
    was_open, is_open = _open_to_all(site, before), _open_to_all(site, after)
    order = sorted(
        names,
        key=lambda n: (after[n] is None, before[n] is not None, n not in is_open, n in was_open),
    )
    wanted = min(stages, len(order))
    even = [stage * len(order) / wanted for stage in range(1, wanted)]
    safe_stops = list(range(1, len(order)))
    if loads is not None and wanted > 1:
        strain = _strain_of(site, before, after, loads)
        order, borders = _gentlest_order(_bundles(site, order), strain)
        stops_tried = sorted({*borders, *map(round, even)})
        safe_stops = [stop for stop in stops_tried if not strain(order[:stop])[0]]
    stops = {min(safe_stops, key=lambda stop: abs(stop - place)) for place in even if safe_stops}
    if len(stops) + 1 < wanted:
        log.warning("going in %d stage(s): more would overload a PoP on the way", len(stops) + 1)
    edges = [0, *sorted(stops), len(order)]
    return [tuple(order[start:end]) for start, end in pairwise(edges)]


def _open_to_all(site: Site, setting: Setting) -> set[str]:
    announced = {name for name, count in setting.items() if count is not None}
    return announced.difference(export_limited(site, setting))


def _strain_of(site: Site, before: Setting, after: Setting, loads: Loads) -> _Strain:
    members = site.landing_ingresses().astype(float)
    start = loads(before)
    ends = np.maximum(members @ start, members @ loads(after))
    # What the start or the end overloads already, a stage must not make worse.
    capacity = np.maximum(site.capacities(start.sum()), ends)
    stays_open = _open_to_all(site, before) and _open_to_all(site, after)

    def strain(changed: Sequence[str]) -> tuple[float, float]:
        setting = before.replace(after.only(changed))
        is_closed = stays_open and not _open_to_all(site, setting)
        if is_closed or all(count is None for count in setting.values()):
            return np.inf, np.inf
        load = members @ loads(setting)
        surge = (load - ends)[len(site.ingresses) :]
        return float(np.maximum(load - capacity, 0).sum()), float(np.maximum(surge, 0).sum())

    return strain


def _bundles(site: Site, names: list[str]) -> list[list[str]]:
    """The changes in at most `_MOST_BUNDLES` parts, each alone if there are that few.

    A transit's stay together where they can: half done, its shortest ingresses take all its load.
    """
    transit_of = {each.name: each.transit_asn or each.name for each in site.transits}
    by_transit: dict[object, list[str]] = {}
    for name in names:
        by_transit.setdefault(transit_of[name], []).append(name)
    transits = list(by_transit.values())
    bundles = [
        list(chain.from_iterable(transits[first::_MOST_BUNDLES]))
        for first in range(min(len(transits), _MOST_BUNDLES))
    ]
    while len(bundles) < min(len(names), _MOST_BUNDLES):
        bundles.sort(key=len)
        largest = bundles.pop()
        bundles += [largest[::2], largest[1::2]]
    return sorted(bundles, key=lambda bundle: names.index(bundle[0]))


def _gentlest_order(bundles: list[list[str]], strain: _Strain) -> tuple[list[str], list[int]]:
    """A greedy order, and after how many of its changes each bundle but the last ends."""
    order: list[str] = []
    borders, left = [], list(bundles)
    while len(left) > 1:
        gentlest = min(left, key=lambda bundle: strain(order + bundle))
        left.remove(gentlest)
        order += gentlest
        borders.append(len(order))
    return order + left[0], borders
