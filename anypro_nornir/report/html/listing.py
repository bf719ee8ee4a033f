"""A table that can be searched and sorted, of any length. `assets/listing.js` works it."""

import base64
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

MOST_SHOWN = 4000
SHOWN_AT_FIRST = 10


@dataclass(frozen=True)
class Column:
    """A column. A search looks at `name` and `place` columns, and `n` ones sort as numbers."""

    heading: str
    kind: Literal["name", "place", "text", "n"] = "n"
    predicted: bool = False

    @property
    def title(self) -> str:
        """The heading, marked if the model gave the figures."""
        return f"≈ {self.heading}" if self.predicted else self.heading

    @property
    def classes(self) -> str:
        """Those of each of its cells."""
        return f"{self.kind} predicted" if self.predicted else self.kind


class TableLine(NamedTuple):
    """A row: the code of the country that a search finds it by, and its cells as text."""

    country: str
    cells: Sequence[str]


class Total(NamedTuple):
    """What a column of percentages adds up to, with the rows that are left out."""

    column: int
    percent: float


@dataclass(frozen=True)
class Listing:
    """A table.

    Attributes:
        plural: What its rows are.
        total: With it, the table ends on a row for the rest and one for the sum.
        first: How many rows it shows until the reader asks for more.
    """

    id: str
    plural: str
    columns: list[Column]
    lines: list[TableLine]
    total: Total | None = None
    first: int = SHOWN_AT_FIRST

    @property
    def as_html(self) -> list[TableLine]:
        """The rows that need no script."""
        return self.lines[: self._most_as_html]

    @property
    def packed(self) -> str:
        """The other rows, deflated."""
        rest = [[line.country, *line.cells] for line in self.lines[self._most_as_html :]]
        text = json.dumps(rest, ensure_ascii=False, separators=(",", ":"))
        return base64.b64encode(zlib.compress(text.encode())).decode() if rest else ""

    @property
    def _most_as_html(self) -> int:
        """A table that sums up the rest can do with fewer, which keeps the file small."""
        return MOST_SHOWN // 10 if self.total else MOST_SHOWN

    def rest(self, shown: int) -> float:
        """What the first rows, as they are written, leave of the total."""
        assert self.total
        cells = (line.cells[self.total.column] for line in self.lines[:shown])
        return max(0.0, self.total.percent - sum(float(cell.rstrip("%")) for cell in cells))


TRAFFIC = Column("Share of all traffic")
COUNTRY = Column("Country", "name")
NETWORK = Column("Network (AS)", "name")
