"""How far prepending reaches: who moves, who can get where they should, and who cannot."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.desires import Desires
from anypro_nornir.core.lengths import OFF
from anypro_nornir.optimize.limits import label_clients
from anypro_nornir.report.html.review import Review
from anypro_nornir.report.html.tally import tally

_MOST_ROWS = 200


@dataclass(frozen=True)
class Stuck:
    """Clients of one AS and country that land at the same wrong place."""

    asn: str
    country: str
    share: float
    clients: int
    lands: str
    wants: str


@dataclass(frozen=True)
class Reach:
    """Shares of the weight that has a desire, over the settings that were measured.

    Attributes:
        settings: How many measured settings differ from the plan by prepends alone.
        static_desired: Always at one PoP, which is desired.
        dynamic_desired: Moved between PoPs, and reached a desired one at least once.
        stuck_share: Never reached a desired PoP, and the model finds no setting that would.
        stuck: The largest sets of those clients.
    """

    settings: int
    static_desired: float
    dynamic_desired: float
    dynamic_undesired: float
    static_undesired: float
    stuck_share: float
    stuck: list[Stuck]


def reach(review: Review) -> Reach | None:
    """Split the clients as the AnyPro paper does. `None` if nobody has a desired PoP."""
    desires, scorer = review.desires, review.scorer
    out = review.after.lengths == OFF
    columns = [
        column
        for column, each in enumerate(scorer.history)
        if np.array_equal(each.lengths == OFF, out)
    ]
    if desires is None or not (weight := review.weight * (desires.kind != 0)).any():
        return None
    share = weight / weight.sum()
    moved, reached = _measured_reach(review, desires, columns)
    stuck = (share > 0) & ~reached & ~desires.met(review.after.catchment.landing)
    stuck &= ~_within_reach(review, desires)
    return Reach(
        settings=len({scorer.history[column].lengths.tobytes() for column in columns}),
        static_desired=float(share[~moved & reached].sum()),
        dynamic_desired=float(share[moved & reached].sum()),
        dynamic_undesired=float(share[moved & ~reached].sum()),
        static_undesired=float(share[~moved & ~reached].sum()),
        stuck_share=float(share[stuck].sum()),
        stuck=_largest(review, desires, share * stuck),
    )


def _measured_reach(
    review: Review, desires: Desires, columns: list[int]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Who changed PoP, and who was ever at a desired one. Going by groups leaves out flapping."""
    groups = review.scorer.groups
    visited = _visited(review, groups.landing[:, columns])
    at_pop = review.site.landing_pops()[:, None] == np.arange(len(review.site.pops))
    moved = (visited @ at_pop).sum(axis=1) > 1
    return moved[groups.member], (visited @ desires.table.T)[groups.member, desires.kind]


def _within_reach(review: Review, desires: Desires) -> NDArray[np.bool_]:
    """Whom any of the model's samples sends to a desired ingress, once that is the shortest."""
    (low, high), model = review.problem.bounds, review.model
    out = review.after.lengths == OFF
    visited = np.zeros((len(model.weight), len(review.site.landing_names)), dtype=bool)
    for favoured in np.flatnonzero(~out):
        lengths = np.where(out, OFF, high).astype(np.int16)
        lengths[favoured] = low[favoured]
        visited |= _visited(review, model.routing.winners(lengths).T)
    return np.asarray((visited @ desires.table.T)[model.group_of, desires.kind])


def _visited(review: Review, landings: Landings) -> NDArray[np.bool_]:
    """For each row of landings, which landing codes are in it."""
    visited = np.zeros((len(landings), len(review.site.landing_names) + 1), dtype=bool)
    visited[np.arange(len(landings))[:, None], landings] = True
    return visited[:, :SILENT]


def _largest(review: Review, desires: Desires, share: NDArray[np.float64]) -> list[Stuck]:
    asn, asns = label_clients(review.problem, "asn")
    country, countries = label_clients(review.problem, "country")
    columns = asn + 1, country + 1, review.place_of(review.after.catchment.landing), desires.kind
    sets, shares = tally(share, *columns)
    counted_sets, counts = tally((share > 0).astype(np.float64), *columns)
    clients = dict(zip(map(tuple, counted_sets.tolist()), counts.tolist(), strict=True))
    return [
        Stuck(
            asn=asns[key[0] - 1] if key[0] else "",
            country=countries[key[1] - 1] if key[1] else "",
            share=total,
            clients=int(clients[tuple(key)]),
            lands=review.places[key[2]],
            wants=_wanted(review, desires.table[key[3]]),
        )
        for key, total in zip(sets[:_MOST_ROWS].tolist(), shares.tolist(), strict=False)
    ]


def _wanted(review: Review, desired: NDArray[np.bool_]) -> str:
    """A whole PoP goes by its own name."""
    ingresses = review.site.ingresses
    pops = [pop for row, pop in enumerate(review.site.pops) if desired[len(ingresses) + row]]
    single = [
        each.name for row, each in enumerate(ingresses) if desired[row] and each.pop not in pops
    ]
    return ", ".join([*pops, *single])
