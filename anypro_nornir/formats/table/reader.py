"""Opens a table, whatever it was saved as."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

from anypro_nornir.formats.source import Source
from anypro_nornir.formats.table.batch import Batch, SkippedRows
from anypro_nornir.formats.table.delimited import Splitter
from anypro_nornir.formats.table.layout import Columns, Layout, find_layout
from anypro_nornir.formats.table.records import PARQUET_MAGIC, open_json_lines, open_parquet


@dataclass(frozen=True)
class Table:
    """A table that is being read. Its `batches` can be gone through once."""

    source: Source
    layout: Layout
    batches: Iterator[Batch]
    tally: SkippedRows

    def require(self, name: str, advice: str = "") -> None:
        """Refuse the table if it lacks a column."""
        if name not in self.layout.positions:
            found = ", ".join(self.layout.headings)[:200]
            raise self.source.error(
                f"no `{name}` column; the header has {found}{advice}", self.layout.rows_from - 1
            )


def open_table(
    source: Source,
    columns: Columns,
    *,
    strict: bool = False,
    recognise: Callable[[Source, bytes, Columns], Layout] = find_layout,
) -> Table:
    """Find a table's header, and get ready to read its rows.

    Args:
        source: Delimited text, JSON lines or Parquet, compressed or not.
        columns: The columns to look for; others are ignored.
        strict: A program wrote it, so a last row without a line end was cut off.
        recognise: Tells the layout of delimited text from its start.
    """
    tally = SkippedRows(source)
    chunks = source.chunks()
    first = next(chunks, b"")
    if first.startswith(PARQUET_MAGIC):
        return Table(source, *open_parquet(source, b"".join([first, *chunks]), columns), tally)
    blocks = source.as_blocks(chain([first], chunks))
    start = next(blocks, b"")
    if len(start) < 1 << 20:
        start += next(blocks, b"")
    if re.match(rb'(?:\s|#.*)*+\{\s*"', start):
        return Table(source, *open_json_lines(source, chain([start], blocks), columns), tally)
    layout = recognise(source, start, columns)
    below = b"".join(start.split(b"\n", layout.rows_from - 1)[layout.rows_from - 1 :])
    splitter = Splitter(source, layout, tally, strict=strict)
    return Table(source, layout, splitter.batches(chain([below], blocks)), tally)
