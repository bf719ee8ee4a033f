"""Cutting a change into stages so that no step on the way overloads anything."""

import logging
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site

log = logging.getLogger(__name__)

Loads = Callable[[Setting], NDArray[np.float64]]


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
    # Announce before withdrawing, so that there is always a route.
    order = sorted(names, key=lambda name: (after[name] is None, before[name] is not None))
    safe_stops = list(range(1, len(order)))
    if loads is not None and stages > 1:
        order, safe_stops = _gentlest_order(site, before, after, order, loads)
    wanted = min(stages, len(order))
    stops = {
        min(safe_stops, key=lambda stop: abs(stop - stage * len(order) / wanted))
        for stage in (range(1, wanted) if safe_stops else ())
    }
    if len(stops) + 1 < wanted:
        log.warning("going in %d stage(s): more would overload a PoP on the way", len(stops) + 1)
    edges = [0, *sorted(stops), len(order)]
    return [tuple(order[start:end]) for start, end in pairwise(edges)]


def _gentlest_order(
    site: Site, before: Setting, after: Setting, names: list[str], loads: Loads
) -> tuple[list[str], list[int]]:
    """A greedy order, and after how many of its changes it is safe to stop."""
    members = site.landing_ingresses()
    ends = np.maximum(members @ loads(before), members @ loads(after))
    # What the start or the end overloads already, a stage must not make worse.
    capacity = np.maximum(site.capacities(), ends)

    def strain(setting: Setting) -> tuple[float, float]:
        if all(count is None for count in setting.values()):
            return np.inf, np.inf
        load = members @ loads(setting)
        surge = (load - ends)[len(site.ingresses) :]
        return float(np.maximum(load - capacity, 0).sum()), float(np.maximum(surge, 0).sum())

    order: list[str] = []
    safe_stops = []
    setting, left = before, list(names)
    while len(left) > 1:
        strains = [strain(setting.replace({name: after[name]})) for name in left]
        order.append(left.pop(strains.index(min(strains))))
        setting = setting.replace({order[-1]: after[order[-1]]})
        if min(strains)[0] == 0:
            safe_stops.append(len(order))
    return order + left, safe_stops
