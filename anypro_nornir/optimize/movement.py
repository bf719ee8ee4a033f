"""What moved between two catchments, which need not be of the same PoPs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.limits import label_clients

_LISTED = 20


@dataclass(frozen=True, eq=False)
class PopLandings:
    """Where today's clients landed, with the name of each landing code's PoP."""

    landing: Landings
    pops: Sequence[str]


@dataclass(frozen=True)
class PopShare:
    """A PoP's share of the weight in each catchment, and what came and went between them."""

    name: str
    before: float
    after: float
    gained: float
    lost: float


@dataclass(frozen=True)
class Mover:
    """A country or an AS, some of which changed PoP.

    Attributes:
        moved: What moved of it, as a share of all the weight.
        of_its_own: The same, as a share of its own weight.
        source: The PoP that its largest move was from.
        target: The PoP that it was to.
    """

    name: str
    moved: float
    of_its_own: float
    source: str
    target: str


@dataclass(frozen=True)
class Movement:
    """Shares are of today's weights, over the clients that were heard both times.

    Attributes:
        clients: How many those are.
        compared: Their share of all the clients' weight.
        moved: The share that changed PoP.
        countries: Those that moved most.
        ases: Likewise.
    """

    clients: int
    compared: float
    moved: float
    pops: tuple[PopShare, ...]
    countries: tuple[Mover, ...]
    ases: tuple[Mover, ...]


def movement(problem: Problem, before: PopLandings, after: PopLandings) -> Movement:
    """Compare two catchments by PoP, country and AS."""
    both = (before.landing != SILENT) & (after.landing != SILENT)
    weight = problem.clients.weight[both]
    if not weight.any():
        raise InputError("no client with any weight was heard in both catchments")
    names = list(dict.fromkeys([*before.pops, *after.pops]))
    source, target = (
        np.array([*map(names.index, each.pops)])[each.landing[both]] for each in (before, after)
    )
    share = weight / weight.sum()
    moving = share * (source != target)
    totals = [
        np.bincount(pop, part, len(names)).round(6).tolist()
        for pop, part in ((source, share), (target, share), (target, moving), (source, moving))
    ]
    pops = [PopShare(*row) for row in zip(names, *totals, strict=True) if row[1] or row[2]]

    def movers(by: str) -> tuple[Mover, ...]:
        label, groups = label_clients(problem, by)
        label = label[both]
        moved = np.bincount(label + 1, moving, len(groups) + 1)[1:]
        return tuple(
            Mover(
                groups[row],
                round(float(moved[row]), 6),
                round(float(moved[row] / share[label == row].sum()), 6),
                *(names[pop] for pop in _main_move(source, target, moving * (label == row))),
            )
            for row in np.argsort(-moved, kind="stable")[:_LISTED]
            if moved[row]
        )

    return Movement(
        clients=int(both.sum()),
        compared=round(float(weight.sum() / problem.clients.weight.sum()), 6),
        moved=round(float(moving.sum()), 6),
        pops=tuple(sorted(pops, key=lambda pop: -pop.gained - pop.lost)),
        countries=movers("country"),
        ases=movers("asn"),
    )


def _main_move(
    source: NDArray[np.intp], target: NDArray[np.intp], moving: NDArray[np.float64]
) -> tuple[int, int]:
    width = int(target.max()) + 1
    return divmod(int(np.bincount(source * width + target, moving).argmax()), width)
