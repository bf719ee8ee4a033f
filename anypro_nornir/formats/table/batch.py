"""Some rows of a table, still as text, each with its line."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from anypro_nornir.core.errors import InputError
from anypro_nornir.formats.addresses import BadAddress, Mixed, parse_addresses
from anypro_nornir.formats.source import Source

log = logging.getLogger(__name__)

Lines = NDArray[np.uint32]


@dataclass(frozen=True)
class Batch:
    """Rows of a table.

    Attributes:
        cells: An Arrow array of trimmed text for each known column that the table has.
        lines: Where each row starts in the file.
    """

    source: Source
    cells: Mapping[str, Any]
    lines: Lines

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: NDArray[np.bool_]) -> "Batch":
        """The batch without the other rows."""
        if rows.all():
            return self
        cells = {name: column.filter(rows) for name, column in self.cells.items()}
        return Batch(self.source, cells, self.lines[rows])

    def error(self, row: int | np.integer[Any], message: str) -> InputError:
        """An error that names a row's line."""
        return self.source.error(message, int(self.lines[row]))

    def refuse(self, rows: NDArray[np.bool_], name: str, reason: str) -> None:
        """Raise an error for the first of these rows, if any, quoting its cell."""
        if rows.any():
            row = int(rows.argmax())
            raise self.error(row, f"{name}: {self.cells[name][row].as_py()[:60]!r} {reason}")

    def addresses(self, name: str) -> Mixed:
        """A column of addresses of either family."""
        try:
            return parse_addresses(self.cells[name])
        except BadAddress as error:
            raise self.error(error.row, str(error)) from None

    def decoded(self, name: str, parse: Callable[[str], Any], dtype: DTypeLike) -> NDArray[Any]:
        """A column with few distinct texts. `parse` sees each once, and may raise ValueError."""
        encoded = pc.dictionary_encode(self.cells[name])
        indexes = encoded.indices.to_numpy()
        values = []
        for index, text in enumerate(encoded.dictionary.to_pylist()):
            try:
                values.append(parse(text))
            except ValueError as error:
                raise self.error(np.argmax(indexes == index), f"{name}: {error}") from None
        column: NDArray[Any] = np.array(values, dtype=dtype)[indexes]
        return column


class SkippedRows:
    """Counts rows that were set aside or filled in, so that each kind gets one warning."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._kinds: dict[str, tuple[int, int]] = {}

    def add(self, what: str, lines: Lines) -> None:
        """Count these lines under a description."""
        if len(lines):
            first, count = self._kinds.get(what, (int(lines.min()), 0))
            self._kinds[what] = (min(first, int(lines.min())), count + len(lines))

    def warn(self) -> None:
        """Log what was counted."""
        for what, (first, count) in self._kinds.items():
            others = f" (this row and {count - 1:,} more)" if count > 1 else ""
            log.warning("%s: %s%s", self._source.place(first), what, others)


def truths(array: Any) -> NDArray[np.bool_]:
    """Arrow's booleans as NumPy's."""
    values: NDArray[np.bool_] = array.to_numpy(zero_copy_only=False)
    return values


def text_array(texts: Any) -> Any:
    """An Arrow array of text, even where there is none."""
    return pa.array(texts, pa.string())
