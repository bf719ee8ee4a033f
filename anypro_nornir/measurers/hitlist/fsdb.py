"""USC/ISI's hitlists, in their fsdb format, and lists of addresses as decimal numbers."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from anypro_nornir.formats.addresses import Mixed, widen
from anypro_nornir.formats.source import Source
from anypro_nornir.formats.table.batch import Batch, truths
from anypro_nornir.formats.table.layout import (
    SPACES,
    Columns,
    Layout,
    find_layout,
    first_lines,
    has_content,
)
from anypro_nornir.formats.table.numbers import Numbers

# The columns that give the address, for each kind of file. The first kind that fits is taken.
_KINDS = (("block", "octets"), ("block", "suffixes"), ("hex_ip",), ("ip",))
_DECIMAL = "decimal"


def recognise(source: Source, start: bytes, columns: Columns) -> Layout:
    """The layout of an fsdb file, of a list of numbers, or else of an ordinary table."""
    lines = first_lines(start)
    header = next((each for each in lines if each.startswith("#fsdb")), "")
    top = lines.index(header) if header else 0
    rows = ((n, each) for n, each in enumerate(lines[top:], top + 1) if has_content(each))
    line, row = next(rows, (top + 1, ""))
    if not header:
        # A shorter number is more likely a count or a year than an address.
        is_address = re.fullmatch(r"\s*[0-9]{8,39}\s*", row)
        numbers = Layout({_DECIMAL: 0}, rows_from=line)
        return numbers if is_address else find_layout(source, start, columns)
    names = [word.partition(":")[0] for word in re.sub(r"\s-[FR]\s*\S+", " ", header).split()[1:]]
    kind = next((kind for kind in _KINDS if set(kind) <= set(names)), None)
    if kind is None:
        raise source.error(
            f"an fsdb hitlist has hex_ip, or block and octets; this has {' '.join(names)[:200]}",
            top + 1,
        )
    positions = {name: names.index(name) for name in (*kind, "score") if name in names}
    delimiter = "\t" if "\t" in row and not re.search(r"\t\t| ", row) else SPACES
    delimiter = "," if re.search(r"-F\s*C", header) else delimiter
    # Naming every column lets full rows take the fast path, and shorter ones still pass.
    positions.setdefault(names[-1], len(names) - 1)
    return Layout(positions, (), delimiter, [header], line, open_ended=True)


def is_fsdb(layout: Layout) -> bool:
    """Whether `candidates` reads this layout."""
    return layout.open_ended or layout.key == _DECIMAL


def candidates(batch: Batch) -> tuple[Mixed, NDArray[np.float64], NDArray[np.uint32]]:
    """Each listed address, its score and its line. A higher score is likelier to reply."""
    if "block" in batch.cells:
        return _ranked(batch)
    if _DECIMAL in batch.cells:
        address = batch.decoded(_DECIMAL, _from_decimal, "S16")
    elif "hex_ip" in batch.cells:
        address = widen(_hex_column(batch, "hex_ip", batch.cells["hex_ip"], 8))
    else:
        address = batch.addresses("ip")
    scored = "score" in batch.cells
    score = Numbers("\t").read(batch, "score") if scored else np.zeros(len(batch))
    return address, np.nan_to_num(score), batch.lines


def _ranked(batch: Batch) -> tuple[Mixed, NDArray[np.float64], NDArray[np.uint32]]:
    """A block and its hosts, best first. A block with none scores below 0, as ISI's do."""
    name = "octets" if "octets" in batch.cells else "suffixes"
    none = truths(pc.is_in(batch.cells[name], pa.array(["-", ""])))
    hosts = pc.split_pattern(pc.if_else(none, "0", batch.cells[name]), ",")
    row = pc.list_parent_indices(hosts).to_numpy()
    cells = {"block": batch.cells["block"].take(row), name: hosts.flatten()}
    flat = Batch(batch.source, cells, batch.lines[row])
    rank = np.arange(len(row)) - hosts.offsets.to_numpy()[row]
    if name == "octets":
        block = _hex_column(flat, "block", cells["block"], 8)
        flat.refuse(block % 256 != 0, "block", "is not the start of a /24")
        host = _hex_column(flat, name, pc.utf8_lpad(cells[name], 2, "0"), 2)
        address = widen(block | host)
    else:
        block = flat.decoded("block", _hex_parser(12, 12), "V6")
        host = flat.decoded(name, _hex_parser(1, 20), "V10")
        address = np.rec.fromarrays([block, host]).view("S16", np.ndarray)
    return address, np.where(none[row], -1, 1 / (1 + rank)), flat.lines


def _hex_column(batch: Batch, name: str, cells: Any, digits: int) -> NDArray[np.uint32]:
    wrong = ~truths(pc.match_substring_regex(cells, f"^[0-9a-fA-F]{{{digits}}}$"))
    batch.refuse(wrong, name, f"is not {digits} hexadecimal digits")
    values: NDArray[np.uint32]
    values = pc.cast(pc.binary_join_element_wise("0x", cells, ""), pa.uint32()).to_numpy()
    return values


def _hex_parser(fewest: int, most: int) -> Callable[[str], bytes]:
    def parse(text: str) -> bytes:
        if not re.fullmatch(f"[0-9a-fA-F]{{{fewest},{most}}}", text):
            raise ValueError(f"{text[:60]!r} is not {most} hexadecimal digits")
        return bytes.fromhex(text.zfill(most))

    return parse


def _from_decimal(text: str) -> bytes:
    if not re.fullmatch("[0-9]{1,39}", text) or (number := int(text)) >= 1 << 128:
        raise ValueError(f"{text[:60]!r} is not an address as a decimal number")
    return (number if number >> 32 else 0xFFFF << 32 | number).to_bytes(16, "big")
