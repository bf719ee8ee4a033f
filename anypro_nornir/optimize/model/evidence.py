"""A run's observations, boiled down to a table of groups by rounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.lengths import OFF, plain
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.geography import Geography
from anypro_nornir.optimize.groups import Groups, group_clients
from anypro_nornir.optimize.samples import load_weight
from anypro_nornir.optimize.score import Scorer, of_this_run
from anypro_nornir.optimize.silence import withdraws_more

_EARLIER_TRUST = 1 / 3


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the model learns from. Its groups route alike and also share a region.

    Attributes:
        group_of: Each client's group, or -1 if it was never heard.
        landing: By group and round: a landing code, `SILENT`, or `cut_off` for no route.
        cut_off: The code after the site's last landing code.
        settings: By round and ingress, the lengths with their actions.
        earlier: Which rounds are from an earlier run.
        trust: How much each round counts, from 0 to 1: less if routing may have changed since.
        size: How many clients each group has.
        weight: Each group's load.
        region: Each group's region.
        distance_km: By group and ingress; NaN where unknown.
    """

    group_of: NDArray[np.int32]
    landing: NDArray[np.int16]
    cut_off: int
    settings: NDArray[np.int16]
    earlier: NDArray[np.bool_]
    trust: NDArray[np.float64]
    size: NDArray[np.int64]
    weight: NDArray[np.float64]
    region: NDArray[np.intp]
    distance_km: NDArray[np.float64]

    @cached_property
    def lengths(self) -> NDArray[np.int16]:
        """The same as `settings`, without the actions."""
        return plain(self.settings)

    def total(self, values: NDArray[np.floating]) -> NDArray[np.float64]:
        """A column of the clients, summed by group."""
        return np.bincount(self.group_of + 1, values, len(self.size) + 1)[1:].astype(np.float64)


def gather(
    problem: Problem,
    history: Sequence[Observation],
    geography: Geography,
    most_groups: int,
    focus: NDArray[np.bool_] | None = None,
) -> Evidence:
    """Group the clients. Beyond `most_groups`, the lightest join the ones most like them.

    The clients in `focus` count as much as all the rest in that, whatever their weight.
    """
    if not history:
        raise InputError("the run has no catchment yet; run `anypro tune` or `anypro import`")
    cut_off = len(problem.site.landing_names)
    groups = group_clients(problem, _with_cut_offs(problem, history, cut_off))
    if not len(groups):
        raise InputError("no client was heard in any catchment of the run")
    groups = _with_displaced(groups, history)
    group_of, source, region = _divide(problem, groups, geography, most_groups, focus)
    earlier = np.array([each.source == "earlier" for each in history])
    return Evidence(
        group_of=group_of,
        landing=groups.landing[source],
        cut_off=cut_off,
        settings=np.array([each.lengths for each in history], np.int16),
        earlier=earlier,
        trust=np.array([each.trust for each in history]) * np.where(earlier, _EARLIER_TRUST, 1),
        size=np.bincount(group_of + 1)[1:],
        weight=np.bincount(group_of + 1, load_weight(problem, history))[1:].astype(np.float64),
        region=region,
        distance_km=geography.distances_km(group_of, len(source)),
    )


def _with_displaced(groups: Groups, history: Sequence[Observation]) -> Groups:
    """Add a group for those only seen at an ingress that is gone. Its regions' habits route it."""
    displaced = np.zeros(len(groups.member), bool)
    for observation in history:
        displaced |= observation.displaced() if observation.displaced else False
    if not (unplaced := displaced & (groups.member < 0)).any():
        return groups
    return replace(
        groups,
        member=np.where(unplaced, len(groups), groups.member).astype(np.int32),
        landing=np.pad(groups.landing, ((0, 1), (0, 0)), constant_values=SILENT),
        size=np.append(groups.size, unplaced.sum()),
        kin=np.append(groups.kin, np.int32(len(groups))),
    )


def _divide(
    problem: Problem,
    groups: Groups,
    geography: Geography,
    most: int,
    focus: NDArray[np.bool_] | None,
) -> tuple[NDArray[np.int32], NDArray[np.intp], NDArray[np.intp]]:
    """Each client's cell, and the routing group and the region of each cell that is kept."""
    regions, weight = geography.regions, problem.clients.weight
    heard = groups.member >= 0
    cell = groups.member[heard].astype(np.intp) * regions + geography.region[heard]
    importance = weight / (weight.sum() or 1) + 0.01 / len(weight)
    if focus is not None:
        importance += focus * importance / (importance @ focus or 1)
    mass = np.bincount(cell, importance[heard], len(groups) * regions).reshape(-1, regions)
    main = mass.argmax(axis=1)
    # A group's main cell stands for all of it, so it goes by the whole group's weight.
    mass[np.arange(len(groups)), main] = mass.sum(axis=1)
    mass[0, main[0]] = np.inf
    used = np.flatnonzero(mass)
    kept = used[np.argsort(-mass.ravel()[used], kind="stable")[:most]]
    index = np.full(mass.shape, -1, np.int32)
    index.ravel()[kept] = np.arange(len(kept))

    host = np.arange(len(groups))
    while (homeless := index[host, main[host]] < 0).any():
        kin = groups.kin[host]
        host = np.where(homeless, np.where(kin < host, kin, 0), host)
    index = np.where(index[host] >= 0, index[host], index[host, main[host]][:, None])
    group_of = np.full(len(heard), -1, np.int32)
    group_of[heard] = index.ravel()[cell]
    return group_of, kept // regions, kept % regions


def _with_cut_offs(
    problem: Problem, history: Sequence[Observation], code: int
) -> list[Observation]:
    """The history, with `code` as the landing of clients that were left without a route."""
    own = of_this_run(history)
    always_out = np.all([each.lengths == OFF for each in own], axis=0)
    withdrawals = [
        each
        for each in own
        if ((each.lengths == OFF) & ~always_out).any() or withdraws_more(problem, each.lengths)
    ]
    if not withdrawals:
        return list(history)
    scorer = Scorer(problem, history)

    def marked(observation: Observation) -> Observation:
        stranded = scorer.cut_off(observation)

        def landing() -> Landings:
            column = np.array(observation.landing(), np.int16)
            column[stranded] = code
            return column

        return replace(observation, landing=landing)

    return [marked(each) if each in withdrawals else each for each in history]
