"""Catchments on a map: a pie for each area, and a line to each PoP that its clients reach.

Twenty PoPs cannot be told apart by colour, least of all by the colour-blind. So lines say where
traffic goes, and colour says only whether it should.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import Landings
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.desires import Desires
from anypro_nornir.core.site import Site
from anypro_nornir.report.html.land import land_grid
from anypro_nornir.report.html.tally import means, tally

WIDTH = 1000
_DOT_SPACING = 5
_AREA_SIZE = 22
_MARGIN_DEGREES = 7
_LEAST_SPAN_DEGREES = 50
_WIDEST_ASPECT = 2.6
_NARROWEST_ASPECT = 1.6
_LARGEST_RADIUS = 20
_WIDEST_LINE = 7
_MOST_WEDGES = 2500
_MOST_LINES = 220
# Names are set in two sizes: for a map of a laptop's width, and for one of a phone's.
_LABEL_SIZES = {"wide": 18, "narrow": 32}
_LETTER_WIDTH, _PIN_SIZE, _RINGS = 0.64, 10, 6
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))

Point = tuple[float, float]


@dataclass(frozen=True)
class Mark:
    """An SVG path for the traffic of one area that reaches one PoP."""

    path: str
    pop: int
    desired: bool
    width: float = 0


@dataclass(frozen=True)
class Layer:
    """One catchment, of everybody (`whole`) or of the clients that win or lose (`changed`)."""

    name: str
    lines: list[Mark]
    wedges: list[Mark]


@dataclass(frozen=True)
class Pin:
    """A PoP on the map."""

    pop: int
    name: str
    at: Point


@dataclass(frozen=True)
class MapLabel:
    """A PoP's name, where its middle goes, and an SVG path to its pin if that is not beside it."""

    pop: int
    name: str
    at: Point
    leader: str


@dataclass(frozen=True)
class WorldMap:
    """Both catchments in one frame.

    Attributes:
        land: An SVG path whose dashes are the dots of land.
        placed: The share of weight that has a place, and so is drawn.
    """

    width: int
    height: int
    land: str
    pins: list[Pin]
    labels: dict[str, list[MapLabel]]
    before: list[Layer]
    after: list[Layer]
    placed: float


@dataclass(frozen=True)
class _Viewport:
    """An equirectangular view, `scale` units to the degree."""

    west: float
    north: float
    scale: float
    height: int

    @staticmethod
    def around(lat: NDArray[np.float64], lon: NDArray[np.float64]) -> "_Viewport":
        tall = float(np.ptp(lat)) + 2 * _MARGIN_DEGREES
        wide = max(
            float(np.ptp(lon)) + 2 * _MARGIN_DEGREES, tall * _NARROWEST_ASPECT, _LEAST_SPAN_DEGREES
        )
        tall = max(tall, wide / _WIDEST_ASPECT)
        west, north = (lon.min() + lon.max() - wide) / 2, (lat.min() + lat.max() + tall) / 2
        return _Viewport(float(west), float(north), WIDTH / wide, round(WIDTH * tall / wide))

    def project(self, lat: NDArray[np.float64], lon: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.array([lon - self.west, self.north - lat]) * self.scale


@dataclass(frozen=True, eq=False)
class MapSubject:
    """Whom a map shows.

    Attributes:
        share: Each client's, of all the weight.
        changed: The clients that win or lose.
    """

    site: Site
    clients: Clients
    share: NDArray[np.float64]
    desires: Desires | None
    changed: NDArray[np.bool_] | None = None


def world_map(
    subject: MapSubject, before: Landings, after: Landings | None = None
) -> WorldMap | None:
    """The map. `None` unless some clients and some PoPs have a place."""
    clients, desires = subject.clients, subject.desires
    rows = np.flatnonzero(~np.isnan(clients.lat) & (subject.share > 0))
    pops = {
        row: (pop.lat, pop.lon)
        for row, pop in enumerate(subject.site.pops.values())
        if pop.lat is not None
    }
    if desires is None or not len(rows) or not pops:
        return None
    client_places = np.array([clients.lat[rows], clients.lon[rows]], dtype=np.float64)
    pop_places = np.array(list(pops.values()), dtype=np.float64).T
    frame = _Viewport.around(*np.hstack([client_places, pop_places]))
    points = dict(
        zip(pops, map(tuple, frame.project(*pop_places).T.round(1).tolist()), strict=True)
    )
    at = frame.project(*client_places)
    painters = {"whole": _Painter(subject, desires, frame, rows, at, points)}
    if subject.changed is not None and (changed := subject.changed[rows]).any():
        painters["changed"] = _Painter(
            subject, desires, frame, rows[changed], at[:, changed], points
        )
    names = list(subject.site.pops)
    return WorldMap(
        width=WIDTH,
        height=frame.height,
        land=_land(frame),
        pins=[Pin(pop, names[pop], at) for pop, at in points.items()],
        labels={
            screen: _labels(names, points, size, frame.height)
            for screen, size in _LABEL_SIZES.items()
        },
        before=[painter.layer(name, before) for name, painter in painters.items()],
        after=[
            painter.layer(name, after) for name, painter in painters.items() if after is not None
        ],
        placed=float(subject.share[rows].sum()),
    )


class _Painter:
    """Draws catchments over the same areas and to the same scale."""

    def __init__(
        self,
        subject: MapSubject,
        desires: Desires,
        frame: _Viewport,
        rows: NDArray[np.intp],
        points: NDArray[np.float64],
        pops: dict[int, Point],
    ) -> None:
        self._site, self._desires, self._rows, self._pops = subject.site, desires, rows, pops
        self._around_the_world = 360 * frame.scale
        column, row = (points // _AREA_SIZE).astype(np.intp)
        self._area = row * (WIDTH // _AREA_SIZE + 1) + column
        self._weight = subject.share[rows]
        self._centre = np.column_stack([means(axis, self._weight, self._area) for axis in points])
        self._heaviest = float(np.bincount(self._area, self._weight).max())

    def layer(self, name: str, landing: Landings) -> Layer:
        pop = np.append(self._site.landing_pops(), len(self._site.pops))[landing[self._rows]]
        desired = self._desires.met(landing)[self._rows].astype(np.intp)
        keys, weights = tally(self._weight / self._heaviest, self._area, desired, pop)
        parts = list(zip(keys[:_MOST_WEDGES].tolist(), weights.tolist(), strict=False))
        lines = [
            Mark(self._line(area, pop), pop, bool(met), round(0.45 + _WIDEST_LINE * weight, 1))
            for (area, met, pop), weight in parts[:_MOST_LINES]
            if pop in self._pops
        ]
        slices = defaultdict(list)
        for (area, met, pop), weight in parts:
            slices[area].append((bool(met), pop, weight))
        return Layer(name, lines, [mark for each in slices.items() for mark in self._pie(*each)])

    def _line(self, area: int, pop: int) -> str:
        """The short way round: across the map's edge, it is drawn on both sides."""
        (x, y), (to_x, to_y) = self._centre[area], self._pops[pop]
        if abs(to_x - x) <= self._around_the_world / 2:
            return _curve(x, y, to_x, to_y)
        shift = math.copysign(self._around_the_world, to_x - x)
        return _curve(x, y, to_x - shift, to_y) + _curve(x + shift, y, to_x, to_y)

    def _pie(self, area: int, slices: list[tuple[bool, int, float]]) -> list[Mark]:
        total = sum(weight for *_, weight in slices)
        radius = max(_LARGEST_RADIUS * math.sqrt(total), 1.5)
        (x, y), marks, turned = self._centre[area], [], 0.0
        for met, pop, weight in sorted(slices, reverse=True):
            path = _wedge(x, y, radius, turned, turned + weight / total)
            marks.append(Mark(path, pop, met))
            turned += weight / total
        return marks


def _curve(x: float, y: float, to_x: float, to_y: float) -> str:
    """A slight bow, upwards, keeps neighbouring lines apart."""
    bend_x, bend_y = (x + to_x) / 2, (y + to_y) / 2 - abs(to_x - x) * 0.13
    return f"M{x:.0f} {y:.0f}Q{bend_x:.0f} {bend_y:.0f} {to_x:.0f} {to_y:.0f}"


def _wedge(x: float, y: float, radius: float, start: float, end: float) -> str:
    """From `start` to `end` of a turn, in two arcs, since one cannot make a whole circle."""
    first, middle, last = (
        f"{x + radius * math.sin(turn * math.tau):.1f} {y - radius * math.cos(turn * math.tau):.1f}"
        for turn in (start, (start + end) / 2, end)
    )
    arc = f"A{radius:.1f} {radius:.1f} 0 0 1 "
    return f"M{x:.1f} {y:.1f}L{first}{arc}{middle}{arc}{last}Z"


def _land(frame: _Viewport) -> str:
    size = frame.height // _DOT_SPACING, WIDTH // _DOT_SPACING
    land = land_grid(frame.west, frame.north, _DOT_SPACING / frame.scale, *size)
    edges = np.argwhere(np.diff(land, axis=1, prepend=False, append=False)) * _DOT_SPACING
    return "".join(
        f"M{start + 2} {y + 2}h{end - start - 1}"
        for (y, start), (_, end) in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True)
    )


def _labels(names: list[str], points: dict[int, Point], size: int, height: int) -> list[MapLabel]:
    """Each name takes the nearest free spot around its pin, and is left out if there is none."""
    taken: list[tuple[float, ...]] = [(x, y, _PIN_SIZE, _PIN_SIZE) for x, y in points.values()]
    labels = []
    for pop, (x, y) in points.items():
        width = _LETTER_WIDTH * size * len(names[pop])
        for ring, (across, down) in product(range(_RINGS), _SIDES):
            gap = _PIN_SIZE / 2 + 1 + ring * size * 0.7
            at_x, at_y = x + across * (gap + width / 2), y + down * (gap + size / 2)
            inside = width / 2 < at_x < WIDTH - width / 2 and size / 2 < at_y < height - size / 2
            if inside and not any(
                abs(at_x - other_x) < (width + wide) / 2 and abs(at_y - other_y) < (size + tall) / 2
                for other_x, other_y, wide, tall in taken
            ):
                taken.append((at_x, at_y, width, size))
                leader = f"M{x} {y}l{across * gap:.0f} {down * gap:.0f}" if ring else ""
                labels.append(MapLabel(pop, names[pop], (round(at_x), round(at_y)), leader))
                break
    return labels
