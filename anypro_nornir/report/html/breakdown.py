"""Winners and losers by country and by AS, and where each of them lands."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from anypro_nornir.optimize.limits import label_clients
from anypro_nornir.optimize.objective import Values, sign
from anypro_nornir.report.html import wording
from anypro_nornir.report.html.listing import (
    COUNTRY,
    NETWORK,
    SHOWN_AT_FIRST,
    TRAFFIC,
    Column,
    Listing,
    TableLine,
)
from anypro_nornir.report.html.review import NOTICEABLE_MS, Outcome, Review
from anypro_nornir.report.html.tally import home_countries, means, spreads

# Smaller changes are what jitter and a few flapping clients give.
_LEAST_MATCH_CHANGE = 0.01
_LEAST_RTT_CHANGE_MS = 2.0


@dataclass(frozen=True)
class Row:
    """A country or an AS.

    Attributes:
        country: A country's code, or that of the country where most of an AS's traffic is from.
        share: Of all the weight.
        before: Its match or mean RTT, as the objective has it.
        gain: 1 if that gets better, -1 if worse, 0 if the change is too small to tell.
        speed: Likewise for its mean RTT.
        slowdown_ms: The rise of its mean RTT; 0 if that may be jitter.
        lands_before: The share of its own weight at each PoP, largest first.
    """

    name: str
    country: str
    share: float
    before: float
    after: float
    gain: int
    rtt_before_ms: float
    rtt_change_ms: float
    speed: int
    slowdown_ms: float
    lands_before: dict[str, float]
    lands_after: dict[str, float]

    @property
    def loses(self) -> bool:
        """Whether it is worse off in the objective or in speed, whatever it gains in the other."""
        return self.gain < 0 or self.speed < 0

    @property
    def effect(self) -> float:
        """What its change adds to the mean over all clients."""
        return (self.after - self.before) * self.share


@dataclass(frozen=True)
class Breakdown:
    """Every country or every AS: the worst slowdown, the other losers, and then the rest.

    Attributes:
        slowest: The one that slows down most, if any does.
        unheard: The codes or AS numbers of those that have no traffic that was measured.
    """

    by: Literal["country", "asn"]
    rows: list[Row]
    slowest: Row | None
    unheard: list[str]

    @property
    def losers(self) -> list[Row]:
        """The rows that lose."""
        return [row for row in self.rows if row.loses]


def break_down(review: Review, by: Literal["country", "asn"]) -> Breakdown:
    """Compare before and after for each country or AS. It is empty if the clients name none."""
    label, names = label_clients(review.problem, by)
    listed = np.unique(label[label >= 0])
    weight, label = review.share * (label >= 0), np.maximum(label, 0)
    both = review.start, review.after
    share, hurt = np.bincount(label, weight), np.bincount(label, weight * (review.fate < 0))
    before, after = (means(_values(review, each), weight, label) for each in both)
    rtt_before, rtt_after = (means(each.rtt_ms, weight, label) for each in both)
    # Where nobody takes another way, a change of RTT is not the plan's doing.
    rtt_change = np.nan_to_num(rtt_after - rtt_before)
    rtt_change *= np.bincount(label, weight * review.rerouted) > 0
    if review.by_match:
        gain = _signs(after - before, _LEAST_MATCH_CHANGE)
    else:
        gain = _signs(sign(review.problem) * (after - before), _LEAST_RTT_CHANGE_MS)
    speed = _signs(-rtt_change, NOTICEABLE_MS if review.by_match else _LEAST_RTT_CHANGE_MS)
    slowdown = rtt_change * (rtt_change >= _LEAST_RTT_CHANGE_MS)
    lands_before, lands_after = (
        spreads(weight, label, review.place_of(each.catchment.landing), review.places)
        for each in both
    )
    homes = home_countries(review.problem.clients, weight, label)
    loses = (gain < 0) | (speed < 0)
    is_slowest = (slowdown > 0) & (slowdown == slowdown.max())
    order = np.lexsort((-share, -hurt * loses, ~is_slowest, ~loses))
    rows = [
        Row(
            name=wording.country_name(names[row])
            if by == "country"
            else wording.network_name(names[row], review.as_names),
            country=homes.get(row, ""),
            share=float(share[row]),
            before=float(before[row]),
            after=float(after[row]),
            gain=int(gain[row]),
            rtt_before_ms=float(rtt_before[row]),
            rtt_change_ms=float(rtt_after[row] - rtt_before[row]),
            speed=int(speed[row]),
            slowdown_ms=float(slowdown[row]),
            lands_before=lands_before[row],
            lands_after=lands_after[row],
        )
        for row in order[share[order] > 0].tolist()
    ]
    slowed = (row for row in rows if row.slowdown_ms)
    slowest = max(slowed, key=lambda row: row.slowdown_ms, default=None)
    return Breakdown(by, rows, slowest, [names[row] for row in listed[share[listed] == 0]])


def breakdown_listing(review: Review, table: Breakdown) -> Listing:
    """The breakdown as the page shows it."""
    metric, (was, will) = "match" if review.by_match else "mean_rtt", review.labels
    guessed, digits = review.predicted, 3 if review.by_match else 1
    figure = "Right location" if review.by_match else "Average delay"
    timed = review.by_match and any(row.rtt_before_ms > 0 for row in table.rows)
    columns = [
        *([COUNTRY] if table.by == "country" else [NETWORK, Column("Mostly in", "name")]),
        TRAFFIC,
        Column(f"{figure} {was}", predicted=review.start.predicted),
        Column(f"{figure} {will}", predicted=review.after.predicted),
        Column("Change", predicted=guessed),
        Column("Effect on all traffic", predicted=guessed),
        *[Column(f"Average delay {was}", predicted=review.start.predicted)] * timed,
        *[Column("Change in delay", predicted=guessed)] * timed,
        Column(f"Locations {was}", "place", review.start.predicted),
        Column(f"Locations {will}", "place", review.after.predicted),
    ]

    def cells(row: Row) -> list[str]:
        change = wording.objective_change(
            metric, round(row.after, digits) - round(row.before, digits)
        )
        return [
            *([] if table.by == "country" else [row.name]),
            wording.country_and_code(row.country),
            wording.fine_percent(row.share),
            *(wording.objective_value(metric, value) for value in (row.before, row.after)),
            wording.marked(change, row.gain),
            wording.objective_change(metric, row.effect, 2),
            *[wording.milliseconds(row.rtt_before_ms)] * timed,
            *[wording.marked(wording.rtt_change(row.rtt_change_ms), row.speed)] * timed,
            *map(wording.spread, (row.lands_before, row.lands_after)),
        ]

    lines = [TableLine(row.country, cells(row)) for row in table.rows]
    rest = [*[wording.UNKNOWN] * (len(columns) - 3), *["no traffic measured"] * 2]
    for code in table.unheard:
        if table.by == "country":
            lines.append(TableLine(code, [wording.country_and_code(code), *rest]))
        else:
            lines.append(TableLine("", [wording.network_name(code, review.as_names), *rest]))
    if table.by == "asn":
        return Listing("networks", "networks", columns, lines)
    first = max(SHOWN_AT_FIRST, len(table.losers))
    return Listing("countries", "countries", columns, lines, first=first)


def _signs(gain: Values, least: float) -> Values:
    return np.asarray(np.sign(np.nan_to_num(gain)) * (np.abs(gain) >= least))


def _values(review: Review, outcome: Outcome) -> Values:
    """A client that wants nothing has no match to win or lose."""
    if not review.by_match:
        return outcome.values
    return np.where(review.problem.desires.kind == 0, np.nan, outcome.values)
