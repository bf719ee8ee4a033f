"""A table that can be searched and sorted, of any length. `assets/listing.js` works it."""

import base64
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

# Further rows are deflated, and only the page's script shows them.
MOST_AS_HTML = 4000
_SHOWN_AT_FIRST = 10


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


class Line(NamedTuple):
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
        folded: It shows only its first rows until the reader asks for more.
    """

    id: str
    plural: str
    columns: list[Column]
    lines: list[Line]
    total: Total | None = None
    folded: bool = True

    @property
    def first(self) -> int:
        """How many rows it starts with, at most."""
        return _SHOWN_AT_FIRST if self.folded else MOST_AS_HTML

    @property
    def as_html(self) -> list[Line]:
        """The rows that need no script."""
        return self.lines[:MOST_AS_HTML]

    @property
    def packed(self) -> str:
        """The other rows."""
        rest = [[line.country, *line.cells] for line in self.lines[MOST_AS_HTML:]]
        text = json.dumps(rest, ensure_ascii=False, separators=(",", ":"))
        return base64.b64encode(zlib.compress(text.encode())).decode() if rest else ""

    def rest(self, shown: int) -> float:
        """What the first rows, as they are written, leave of the total."""
        assert self.total
        cells = (line.cells[self.total.column] for line in self.lines[:shown])
        return max(0.0, self.total.percent - sum(float(cell.rstrip("%")) for cell in cells))


TRAFFIC = Column("Share of all traffic")
COUNTRY = Column("Country", "name")
NETWORK = Column("Network (AS)", "name")
