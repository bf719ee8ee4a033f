"""Splits delimited text into batches: with Arrow where a block is regular, else row by row."""

import csv
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from anypro_nornir.formats.source import Source
from anypro_nornir.formats.table.batch import Batch, SkippedRows, text_array, truths
from anypro_nornir.formats.table.layout import (
    SPACES,
    Layout,
    has_content,
    looks_like_address,
    split_line,
)

_PADDING = " \t\n\xa0\u200b\u202f"
_COMMENT = re.compile(rb'\n[ \t"]*#.*')
_OPEN_QUOTE = "a quote is opened and never closed"


class Splitter:
    """Turns the blocks below a header into batches, without blank rows and comments."""

    def __init__(self, source: Source, layout: Layout, tally: SkippedRows, *, strict: bool) -> None:
        """With `strict`, a last row that is short or has no line end was cut off."""
        self._source = source
        self._layout = layout
        self._tally = tally
        self._strict = strict
        self._key = layout.positions[layout.key]
        self._line = layout.rows_from
        self._unfinished = b""
        self._short_rows: list[int] = []

    def batches(self, blocks: Iterator[bytes]) -> Iterator[Batch]:
        """A batch for each block that has rows."""
        block, last_row = b"", 0
        for each in filter(None, blocks):
            block, self._unfinished = self._unfinished + each, b""
            line_ends = block.count(b"\n")
            if self._strict and not block.endswith(b"\n"):
                raise self._source.error("cut off in mid-row", self._line + line_ends)
            regular = self._regular(block, line_ends + (not block.endswith(b"\n")))
            batch = self._row_by_row(block) if regular is None else regular
            batch = batch.only(~(self._blank(batch, block) | self._header_again(batch)))
            self._line += line_ends - self._unfinished.count(b"\n")
            if batch:
                last_row = int(batch.lines[-1])
                yield batch
        if self._unfinished:
            raise self._source.error(_OPEN_QUOTE, self._line)
        # Some writers leave out empty cells at the end of a row, but not only in the last one.
        if self._short_rows == [last_row] and (self._strict or not block.endswith(b"\n")):
            raise self._source.error("the last row lacks cells; is it cut off?", last_row)
        what = "fewer cells than the header has, so the last columns are taken as empty"
        self._tally.add(what, np.array(self._short_rows, dtype=np.uint32))

    def _regular(self, block: bytes, lines: int) -> Batch | None:
        """The block's rows, if each line is one, and has the header's width."""
        layout = self._layout
        if b"#" in block and not self._key:
            block = _COMMENT.sub(b"\n", b"\n" + block)[1:]
        quotes_unclear = b'"' in block and (block.count(b'"') % 2 or b' "' in block)
        if quotes_unclear or self._may_have_comments(block) or layout.delimiter == SPACES:
            return None
        wanted = {name: str(position) for name, position in layout.positions.items()}
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=list(map(str, range(layout.width))),
                    block_size=len(block) + 1,
                    use_threads=False,
                ),
                pyarrow.csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    include_columns=list(wanted.values()),
                    column_types=dict.fromkeys(wanted.values(), pa.string()),
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != lines:
            return None
        cells = {name: table[position].combine_chunks() for name, position in wanted.items()}
        if not block.isascii() or b" " in block or (b"\t" in block and layout.delimiter != "\t"):
            cells = {name: pc.utf8_trim(column, _PADDING) for name, column in cells.items()}
        return Batch(self._source, cells, self._line + np.arange(lines, dtype=np.uint32))

    def _may_have_comments(self, block: bytes) -> bool:
        if b"#" not in block:
            return False
        return not self._layout.headings or bool(_COMMENT.search(b"\n" + block))

    def _row_by_row(self, block: bytes) -> Batch:
        texts = block.decode().split("\n")
        lines, rows = [], []
        for line, cells in self._records(texts):
            if len(cells) != self._layout.width:
                self._fit(cells, line)
            lines.append(line)
            rows.append(cells)
        columns = {
            name: pc.utf8_trim(text_array([cells[position] for cells in rows]), _PADDING)
            for name, position in self._layout.positions.items()
        }
        return Batch(self._source, columns, np.array(lines, dtype=np.uint32))

    def _records(self, texts: list[str]) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and cells. A row whose quote is still open waits for the next block."""
        delimiter = self._layout.delimiter
        numbered = enumerate(texts, start=self._line)
        for line, whole in numbered:
            text = self._uncommented(whole) if "#" in whole else whole
            if not text:
                continue
            if '"' not in text:
                yield line, text.split(None if delimiter == SPACES else delimiter)
            elif delimiter == SPACES:
                yield line, split_line(text, SPACES)
            elif (cells := self._quoted(text, numbered, line)) is not None:
                yield line, cells
            else:
                self._unfinished = "\n".join(texts[line - self._line :]).encode()

    def _uncommented(self, text: str) -> str:
        if text.lstrip(' \t"').startswith("#"):
            # A first column of, say, ticket numbers may start with # too.
            return text if self._key and self._is_full_row(text) else ""
        return text if self._layout.headings else text.partition("#")[0]

    def _quoted(self, first: str, rest: Iterator[tuple[int, str]], line: int) -> list[str] | None:
        """The cells of a row that may run over several lines; `None` if it outruns `rest`."""
        ran_out = False

        def texts() -> Iterator[str]:
            nonlocal ran_out
            yield first + "\n"
            for _, text in rest:
                # A stray quote must not swallow the rows below it.
                if self._is_full_row(text):
                    raise csv.Error
                yield text + "\n"
            ran_out = True

        reader = csv.reader(texts(), delimiter=self._layout.delimiter, skipinitialspace=True)
        try:
            cells = next(reader)
        except csv.Error:
            raise self._source.error(_OPEN_QUOTE, line) from None
        return None if ran_out else cells

    def _fit(self, cells: list[str], line: int) -> None:
        """Give a row the header's width, if that loses nothing."""
        layout, count = self._layout, len(cells)
        lacks_cells = any(layout.headings[count:]) and bool("".join(cells).strip(_PADDING))
        surplus = "".join(cells[layout.width :]).strip(_PADDING) and not layout.open_ended
        problem = f"{count} cell{'s' * (count != 1)} where {layout.width} are expected"
        if surplus:
            hint = "; a cell with a comma in it needs quotes" if layout.delimiter == "," else ""
            raise self._source.error(problem + hint, line)
        if lacks_cells and layout.delimiter == SPACES:
            raise self._source.error(f"{problem}; write - for an empty one", line)
        cells += [""] * (layout.width - count)
        if lacks_cells:
            self._short_rows.append(line)

    def _is_full_row(self, text: str) -> bool:
        cells = split_line(text, self._layout.delimiter)
        return len(cells) == self._layout.width and looks_like_address(cells[self._key])

    def _blank(self, batch: Batch, block: bytes) -> NDArray[np.bool_]:
        blank = _rows_equal(batch, dict.fromkeys(self._layout.positions, ""))
        if blank.any() and self._layout.width > len(self._layout.positions):
            texts, lines = block.decode().split("\n"), batch.lines[blank]
            noted = [has_content(texts[line - self._line]) for line in lines.tolist()]
            self._tally.add("no address, so left out", lines[noted])
        return blank

    def _header_again(self, batch: Batch) -> NDArray[np.bool_]:
        """Files that were joined have it several times."""
        if not (headings := self._layout.headings):
            return np.zeros(len(batch), dtype=bool)
        positions = self._layout.positions
        return _rows_equal(batch, {name: headings[at] for name, at in positions.items()})


def _rows_equal(batch: Batch, texts: dict[str, str]) -> NDArray[np.bool_]:
    equal = np.ones(len(batch), dtype=bool)
    for name, text in texts.items():
        if equal.any():
            equal &= truths(pc.equal(batch.cells[name], text))
    return equal
