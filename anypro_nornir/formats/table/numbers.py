"""Numbers as spreadsheets write them, with a decimal point or comma, and thousands grouped."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from anypro_nornir.core.errors import InputError
from anypro_nornir.formats.table.batch import Batch, text_array, truths

UNKNOWN = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "unknown"})

_GAPS = "[ '’_\xa0\u202f\u2009]"
_EXPONENT = "([eE][-+]?[0-9]+)?"
_EITHER = "^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_OTHER = {".": ",", ",": "."}


def _spelled_with(mark: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(([{_OTHER[mark]}][0-9]{{3}})+|({_GAPS}[0-9]{{3}})+)"
    lakhs = rf"[1-9][0-9]?([{_OTHER[mark]}][0-9]{{2}})+[{_OTHER[mark]}][0-9]{{3}}"
    return rf"^[-+]?(([0-9]+|{grouped}|{lakhs})([{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}$"


@dataclass(frozen=True)
class _Doubt:
    """Cells like `1,234` that were read as decimals, and may be thousands."""

    values: NDArray[np.float64]
    rows: NDArray[np.bool_]
    mark: str
    error: InputError


class Numbers:
    """Reads the numeric columns of one table, and learns its decimal mark from all of them."""

    def __init__(self, delimiter: str) -> None:
        self._usual_mark = "," if delimiter == ";" else "."
        self._marks: set[str] = set()
        self._doubts: list[_Doubt] = []

    def read(self, batch: Batch, name: str, *, large: bool = False) -> NDArray[np.float64]:
        """A column's numbers, with NaN where a cell is blank.

        Args:
            batch: The rows.
            name: The column.
            large: Its values may be in the thousands. Keep the array, and call `finish` last.
        """
        cells = batch.cells[name]
        values = self._plain(cells)
        if values is None:
            values = self._spelled(batch, name, large)
        batch.refuse(np.isinf(values), name, "is not a number")
        return values

    def finish(self) -> None:
        """Now that the whole table is known, correct in place what turned out to be thousands."""
        for doubt in self._doubts:
            if self._marks == {_OTHER[doubt.mark]}:
                doubt.values[doubt.rows] = np.round(doubt.values[doubt.rows] * 1000)
            elif self._marks != {doubt.mark} and (self._marks or doubt.mark != self._usual_mark):
                raise doubt.error

    def _plain(self, cells: Any) -> NDArray[np.float64] | None:
        """The fast path, for digits with at most the decimal mark that the table has shown."""
        if self._marks != {"."} and pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        if self._marks == {","}:
            cells = pc.replace_substring(cells, ",", ".")
        blank = pc.equal(pc.binary_length(cells), 0)
        filled = pc.if_else(blank, None, cells) if pc.any(blank).as_py() else cells
        try:
            return np.array(pc.cast(filled, pa.float64()), dtype=np.float64)
        except pa.ArrowInvalid:
            return None

    def _spelled(self, batch: Batch, name: str, large: bool) -> NDArray[np.float64]:
        encoded = pc.dictionary_encode(batch.cells[name])
        index = encoded.indices.to_numpy()
        percent = truths(pc.ends_with(encoded.dictionary, "%")) & large
        texts = _undecorated(encoded.dictionary, "%" if large else "ms|°")
        fits = {mark: truths(pc.match_substring_regex(texts, _spelled_with(mark))) for mark in ".,"}
        blank = truths(pc.is_in(pc.utf8_lower(texts), text_array(list(UNKNOWN))))
        batch.refuse(~(fits["."] | fits[","] | blank)[index], name, "is not a number")
        either = truths(pc.match_substring_regex(texts, _EITHER))
        values = np.full(len(texts), np.nan)
        doubted = {}
        for mark, other in _OTHER.items():
            doubted[mark] = either & truths(pc.match_substring(texts, mark))
            sure = fits[mark] & ~fits[other]
            if sure.any():
                self._marks.add(mark)
            chosen = sure | doubted[mark] | (fits[mark] & ~either & (mark == "."))
            values[chosen] = _as_floats(texts.filter(chosen), mark)
        column: NDArray[np.float64] = np.where(percent, values / 100, values)[index]
        for mark, which in doubted.items():
            if not (rows := (which & ~percent)[index]).any():
                continue
            if large:
                self._doubts.append(_Doubt(column, rows, mark, _either_error(batch, name, rows)))
            elif self._marks == {_OTHER[mark]}:
                column[rows] = np.round(column[rows] * 1000)
            else:
                self._marks.add(mark)
        return column


def _undecorated(texts: Any, units: str) -> Any:
    """Without a spreadsheet's text marker, a unit or a typographic minus."""
    bare = pc.replace_substring_regex(texts, f"^'|{_GAPS}?(?i:{units})$", "")
    return pc.replace_substring(bare, "\u2212", "-")


def _either_error(batch: Batch, name: str, rows: NDArray[np.bool_]) -> InputError:
    text = batch.cells[name][int(rows.argmax())].as_py()
    return batch.error(
        rows.argmax(),
        f"{name}: {text!r} may be a decimal or thousands; "
        f"write {text}0 for the one, or {re.sub('[.,]', '', text)} for the other",
    )


def _as_floats(texts: Any, mark: str) -> Any:
    bare = pc.replace_substring_regex(texts, rf"[{_OTHER[mark]}]|{_GAPS}|^\+", "")
    return pc.cast(pc.replace_substring(bare, ",", "."), pa.float64()).to_numpy()
