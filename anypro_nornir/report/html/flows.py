"""The traffic that moves between PoPs, laid out as a Sankey diagram."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from anypro_nornir.report.html.listing import TRAFFIC, Column, Listing, TableLine
from anypro_nornir.report.html.review import Review
from anypro_nornir.report.html.tally import means
from anypro_nornir.report.html.wording import fine_percent, marked, rtt_change

_WIDTH, _LEAST_SPAN = 350, 150
_LETTER_WIDTH, _LEAST_LETTERS = 7, 9
_BAND_HEIGHT = 300
_RIBBON_HEIGHT = 45
_GAP = 5
_LABEL_HEIGHT = 11
_MOST_RIBBONS = 30
_THINNEST = 0.005


@dataclass(frozen=True)
class Ribbon:
    """Weight that leaves one PoP for another, for the better (1), the worse (-1) or neither."""

    source: str
    target: str
    fate: int
    share: float
    rtt_change_ms: float


@dataclass(frozen=True)
class PopBar:
    """A PoP on one side of the diagram."""

    name: str
    share: float
    top: float
    height: float


@dataclass(frozen=True)
class Sankey:
    """The largest flows, with an SVG path for each."""

    ribbons: list[tuple[Ribbon, str]]
    sources: list[PopBar]
    targets: list[PopBar]
    height: float
    width: int
    left: int
    right: int


def flows(review: Review) -> list[Ribbon]:
    """Every flow, largest first."""
    source = review.place_of(review.start.catchment.landing)
    target = review.place_of(review.after.catchment.landing)
    weight = review.share * (source != target)
    shape = len(review.places), len(review.places), 3
    kind = np.ravel_multi_index((source, target, review.fate + 1), shape)
    shares, rtt_changes = np.bincount(kind, weight), means(review.rtt_change_ms, weight, kind)
    kinds = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    return [
        Ribbon(
            review.places[start], review.places[end], int(fate) - 1, shares[each], rtt_changes[each]
        )
        for each, start, end, fate in zip(kinds, *np.unravel_index(kinds, shape), strict=True)
    ]


def sankey(every: Sequence[Ribbon]) -> Sankey:
    """Lay out the largest of some flows."""
    drawn = [flow for flow in every[:_MOST_RIBBONS] if flow.share > _THINNEST * every[0].share]
    scale = min(_BAND_HEIGHT, _RIBBON_HEIGHT * len(drawn)) / sum(flow.share for flow in drawn)
    totals = _totals([(flow.source, flow.share) for flow in drawn])
    sources = _stack(sorted(totals.items(), key=lambda item: -item[1]), scale)
    # A target sits level with its sources, so that few ribbons cross.
    totals = _totals([(flow.target, flow.share) for flow in drawn])
    pull = _totals([(flow.target, flow.share * sources[flow.source].top) for flow in drawn])
    targets = _stack(sorted(totals.items(), key=lambda item: pull[item[0]] / item[1]), scale)
    leaving, arriving = defaultdict[str, float](float), defaultdict[str, float](float)
    left = 12 + _LETTER_WIDTH * max(_LEAST_LETTERS, *map(len, [*sources, *targets]))
    right = max(_WIDTH - left, left + _LEAST_SPAN)
    ribbons = []
    for flow in sorted(drawn, key=lambda f: (sources[f.source].top, targets[f.target].top)):
        start = sources[flow.source].top + leaving[flow.source]
        end = targets[flow.target].top + arriving[flow.target]
        thickness = flow.share * scale
        leaving[flow.source] += thickness
        arriving[flow.target] += thickness
        ribbons.append((flow, _ribbon(left, right, start, end, thickness)))
    nodes = [*sources.values(), *targets.values()]
    height = max(node.top + node.height for node in nodes) + _LABEL_HEIGHT
    bars = list(sources.values()), list(targets.values())
    return Sankey(ribbons, *bars, height, left + right, left, right)


def flow_listing(review: Review, every: Sequence[Ribbon]) -> Listing:
    """The flows as the page lists them."""
    timed = any(not np.isnan(flow.rtt_change_ms) for flow in every)
    columns = [
        Column("Leaves", "place"),
        Column("Arrives at", "place"),
        Column("For its users", "name"),
        replace(TRAFFIC, predicted=review.predicted),
        *[Column("Change in delay", predicted=review.predicted)] * timed,
    ]
    rows = (
        [
            flow.source,
            flow.target,
            marked(("worse", "much the same", "better")[flow.fate + 1], flow.fate),
            fine_percent(flow.share),
            *[rtt_change(flow.rtt_change_ms)] * timed,
        ]
        for flow in every
    )
    return Listing("moves", "moves", columns, [TableLine("", cells) for cells in rows])


def _totals(parts: Sequence[tuple[str, float]]) -> dict[str, float]:
    totals: dict[str, float] = {}
    for name, part in parts:
        totals[name] = totals.get(name, 0.0) + part
    return totals


def _stack(shares: Sequence[tuple[str, float]], scale: float) -> dict[str, PopBar]:
    nodes, top = {}, 0.0
    for name, share in shares:
        height = share * scale
        slot = max(height, _LABEL_HEIGHT)
        nodes[name] = PopBar(name, share, top + (slot - height) / 2, height)
        top += slot + _GAP
    return nodes


def _ribbon(left: int, right: int, start: float, end: float, thickness: float) -> str:
    middle = (left + right) // 2
    low_start, low_end = start + thickness, end + thickness
    return (
        f"M{left} {start:.1f}C{middle} {start:.1f} {middle} {end:.1f} {right} {end:.1f}"
        f"V{low_end:.1f}C{middle} {low_end:.1f} {middle} {low_start:.1f} {left} {low_start:.1f}Z"
    )
