"""How far prepending reaches: who moves, who can get where they should, and who cannot."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.desires import Desires
from anypro_nornir.core.lengths import OFF, action_codes, with_actions
from anypro_nornir.optimize.explain import action_leads
from anypro_nornir.optimize.limits import label_clients
from anypro_nornir.optimize.objective import Values
from anypro_nornir.report.html import wording
from anypro_nornir.report.html.listing import (
    COUNTRY,
    NETWORK,
    TRAFFIC,
    Column,
    Listing,
    TableLine,
    Total,
)
from anypro_nornir.report.html.review import Review
from anypro_nornir.report.html.tally import spreads, tally

_MOST_ROWS = 20_000


@dataclass(frozen=True)
class Stuck:
    """The clients of one AS and country that want the same, and that prepending cannot help.

    Attributes:
        lands_before: The share of their own weight at each PoP, largest first.
    """

    asn: str
    country: str
    share: float
    clients: int
    lands_before: dict[str, float]
    lands_after: dict[str, float]
    wants: str


@dataclass(frozen=True)
class ActionRemedy:
    """An action that the model expects to move some of those whom prepending cannot help.

    Attributes:
        action: Its name; `None` stands for taking today's off.
        tried: Whether an experiment has had it.
    """

    action: str | None
    ingresses: list[str]
    tried: bool
    share: float


@dataclass(frozen=True)
class Reach:
    """Shares of the weight that has a desire, within the plan's scope.

    Attributes:
        matched: At a desired PoP under the plan. With `match`, that is the plan's objective.
        whole: Every client that counts has a desire.
        stuck_share: Never reached a desired PoP, and the model finds no setting that would.
        stuck: The largest sets of those clients.
        remedies: The actions that would move most of them, the best first.
        settings: How many measured settings withdraw the same ingresses as the plan.
        static_desired: Always at one PoP under those, which is desired.
        dynamic_desired: Moved between PoPs, and reached a desired one at least once.
    """

    matched: float
    whole: bool
    stuck_share: float
    stuck: list[Stuck]
    remedies: list[ActionRemedy]
    settings: int
    static_desired: float
    dynamic_desired: float
    dynamic_undesired: float
    static_undesired: float

    @property
    def parts(self) -> tuple[float, float, float]:
        """The matched, the movable and the stuck, rounded so that they add up to 1 as shown."""
        matched = round(self.matched, 3)
        stuck = min(round(self.stuck_share, 3), 1 - matched)
        return matched, abs(round(1 - matched - stuck, 3)), stuck


def reach(review: Review) -> Reach | None:
    """Split the clients as the AnyPro paper does. `None` if nobody has a desired PoP."""
    desires, scorer, after = review.desires, review.scorer, review.after
    out = after.lengths == OFF
    columns = [
        column
        for column, each in enumerate(scorer.history)
        if np.array_equal(each.lengths == OFF, out)
    ]
    weight = review.problem.weight * scorer.population
    if desires is None or not (weight := weight * (desires.kind != 0)).any():
        return None
    share = weight / weight.sum()
    met = after.values if review.by_match else desires.met(after.catchment.landing)
    moved, reached = _measured_reach(review, desires, columns)
    stuck = (share > 0) & ~reached & (met == 0) & ~_within_reach(review, desires)
    return Reach(
        matched=after.objective if review.by_match else float(share @ met),
        whole=not review.weight[desires.kind == 0].any(),
        stuck_share=float(share[stuck].sum()),
        stuck=_largest(review, desires, share * stuck),
        remedies=_remedies(review, share * stuck),
        settings=len({scorer.history[column].lengths.tobytes() for column in columns}),
        static_desired=float(share[~moved & reached].sum()),
        dynamic_desired=float(share[moved & reached].sum()),
        dynamic_undesired=float(share[moved & ~reached].sum()),
        static_undesired=float(share[~moved & ~reached].sum()),
    )


def stuck_listing(review: Review, found: Reach) -> Listing:
    """Whom prepending cannot help, as the page shows it."""
    was, will = review.labels
    columns = [
        NETWORK,
        COUNTRY,
        TRAFFIC if review.everybody is None else Column("Share of their traffic"),
        Column("Clients"),
        Column(f"Locations {was}", "place", review.start.predicted),
        Column(f"Locations {will}", "place", review.after.predicted),
        Column("Its right location", "place"),
    ]
    lines = [
        TableLine(
            row.country,
            [
                wording.network_name(row.asn, review.as_names),
                wording.country_and_code(row.country),
                f"{row.share:.3%}",
                f"{row.clients:,}",
                *map(wording.spread, (row.lands_before, row.lands_after)),
                row.wants,
            ],
        )
        for row in found.stuck
    ]
    total = Total(column=2, percent=round(100 * found.stuck_share, 3))
    return Listing(
        "stuck", "largest groups" if len(lines) == _MOST_ROWS else "groups", columns, lines, total
    )


def remedy_listing(review: Review, found: Reach) -> Listing:
    """The actions that may help, as the page shows them."""
    columns = [
        Column("Request", "name"),
        Column("At the links", "name"),
        Column("Tried", "text"),
        Column("Traffic that it may bring within reach", predicted=True),
    ]
    lines = []
    for each in found.remedies:
        request = "End the present request"
        if each.action:
            meaning = wording.action_meaning(review.site, each.ingresses[0], each.action)
            request = f"“{each.action}”, {meaning}"
        cells = [", ".join(each.ingresses), "yes" if each.tried else "no"]
        lines.append(TableLine("", [request, *cells, wording.fine_percent(each.share)]))
    return Listing("remedies", "requests", columns, lines)


def _remedies(review: Review, stuck: Values) -> list[ActionRemedy]:
    found = (
        ActionRemedy(each.action, each.ingresses, each.tried, float(stuck[each.clients].sum()))
        for each in action_leads(review.model)
    )
    return sorted((each for each in found if each.share), key=lambda each: -each.share)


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
        lengths = with_actions(lengths, action_codes(review.after.lengths))
        visited |= _visited(review, model.routing.winners(lengths).T)
    return np.asarray((visited @ desires.table.T)[model.group_of, desires.kind])


def _visited(review: Review, landings: Landings) -> NDArray[np.bool_]:
    """For each row of landings, which landing codes are in it."""
    visited = np.zeros((len(landings), len(review.site.landing_names) + 1), dtype=bool)
    visited[np.arange(len(landings))[:, None], landings] = True
    return visited[:, :SILENT]


def _largest(review: Review, desires: Desires, share: Values) -> list[Stuck]:
    asn, asns = label_clients(review.problem, "asn")
    country, countries = label_clients(review.problem, "country")
    shape = len(asns) + 1, len(countries) + 1, len(desires.table)
    keys = np.ravel_multi_index((asn + 1, country + 1, desires.kind), shape)
    keys, label = np.unique(keys, return_inverse=True)
    rows, shares = tally(share, label)
    clients = np.bincount(label, share > 0)
    before, after = (
        spreads(share, label, review.place_of(each.catchment.landing), review.places)
        for each in (review.start, review.after)
    )
    found = []
    for (row,), total in zip(rows[:_MOST_ROWS].tolist(), shares.tolist(), strict=False):
        own_asn, own_country, kind = np.unravel_index(keys[row], shape)
        found.append(
            Stuck(
                asn=asns[own_asn - 1] if own_asn else "",
                country=countries[own_country - 1] if own_country else "",
                share=total,
                clients=int(clients[row]),
                lands_before=before[row],
                lands_after=after[row],
                wants=_wanted(review, desires.table[kind]),
            )
        )
    return found


def _wanted(review: Review, desired: NDArray[np.bool_]) -> str:
    """A whole PoP goes by its own name."""
    ingresses = review.site.ingresses
    pops = [pop for row, pop in enumerate(review.site.pops) if desired[len(ingresses) + row]]
    single = [
        each.name for row, each in enumerate(ingresses) if desired[row] and each.pop not in pops
    ]
    return ", ".join([*pops, *single])
