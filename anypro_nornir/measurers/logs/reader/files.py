"""Log files, however they were rotated, compressed and encoded."""

from __future__ import annotations

import bz2
import codecs
import glob
import gzip
import lzma
import re
import stat
import subprocess
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple

_CHUNK_BYTES = 1 << 19
_LONGEST_LINE = 1 << 20
_CUT_OFF = b"(the archive is cut off or damaged here)\n"
_UNPACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]": bz2, rb"\xfd7zXZ": lzma}
_ZSTD = rb"\x28\xb5\x2f\xfd"
_UTF_16 = rb"\xff\xfe|\xfe\xff"
_NOT_TEXT = {
    rb"PAR1": "Parquet; save it as CSV",
    rb"\s*\[\s*\{": "a JSON list; write one object a line with `jq -c '.[]'`",
    rb"PK\x03\x04": "a workbook or a zip archive; save or unpack it as CSV",
    rb"\x0c\xa5|\xa5\x0c": "nfcapd's own format; convert it with `nfdump -o csv`",
    rb"(?s)\0{4}.{16}protobuf:dnstap": "binary dnstap; convert it with `dnstap -j`",
}


class UnreadableLog(Exception):
    """A log that cannot be used. The message names it."""


class LogFile(NamedTuple):
    """A file, as it was when it was listed.

    Attributes:
        plain: It can be read from any byte on, being neither compressed nor a pipe.
    """

    path: str
    size: int
    modified: float
    plain: bool


def list_files(pattern: str) -> list[LogFile]:
    """What a path, a folder or a pattern stands for, the newest last."""
    whole = Path(pattern).expanduser()
    found: dict[tuple[int, int], LogFile] = {}
    try:
        if whole.is_dir():
            paths = sorted(each for each in whole.iterdir() if not each.name.startswith("."))
        elif whole.exists():
            paths = [whole]
        else:
            paths = sorted(map(Path, glob.glob(str(whole), recursive=True)))  # noqa: PTH207
        for path in (each for each in paths if each.exists() and not each.is_dir()):
            about = path.stat()
            file = LogFile(str(path), 0, time.time(), False)
            if stat.S_ISREG(about.st_mode):
                with path.open("rb") as stream:
                    coded = re.match(b"|".join([*_UNPACKERS, _ZSTD, _UTF_16]), stream.read(8))
                file = LogFile(str(path), about.st_size, about.st_mtime, not coded)
            found.setdefault((about.st_dev, about.st_ino), file)
    except OSError as error:
        raise UnreadableLog(f"{error.filename}: {error.strerror}") from None
    if not found:
        raise UnreadableLog(f"{pattern}: no such file")
    return sorted(found.values(), key=lambda each: each.modified)


def read_chunks(file: LogFile, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
    """Whole lines, many at a time; only the last may lack its end.

    Args:
        file: What to read.
        start: In a plain file, lines that begin before this byte are left out.
        stop: So are those that begin here or later.
    """
    rest = b""
    with ExitStack() as stack:
        stream = stack.enter_context(Path(file.path).open("rb"))
        if file.plain:
            pieces = _between(stream, start, file.size if stop is None else stop)
        else:
            pieces = _decoded(_unpacked(file, stream, stack))
        for piece in pieces:
            text = rest + piece
            cut = (text.rfind(b"\n") + 1) or (text.rfind(b"\r", 0, -1) + 1)
            chunk, rest = text[:cut], text[cut : cut + _LONGEST_LINE]
            if chunk:
                yield _plain(chunk)
    if rest := rest.removesuffix(b"\x1a"):
        yield _plain(rest)


def require_text(file: LogFile, first: bytes) -> None:
    """Say how to convert a file that is known not to be text."""
    for magic, what in _NOT_TEXT.items():
        if re.match(magic, first):
            raise UnreadableLog(f"{file.path}: this is {what}")


def lines_before(file: LogFile, start: int) -> int:
    """How many lines of a plain file begin before a byte."""
    return sum(chunk.count(b"\n") for chunk in read_chunks(file, 0, start)) if start else 0


def _between(stream: IO[bytes], start: int, stop: int) -> Iterator[bytes]:
    if start:
        stream.seek(start - 1)
        stream.readline(_LONGEST_LINE)
    while (left := stop - stream.tell()) > 0 and (piece := stream.read(min(left, _CHUNK_BYTES))):
        yield piece if piece.endswith(b"\n") else piece + stream.readline(_LONGEST_LINE)


def _unpacked(file: LogFile, stream: Any, stack: ExitStack) -> Iterator[bytes]:
    start, zstd = stream.peek(8), None
    for magic, module in _UNPACKERS.items():
        if re.match(magic, start):
            stream = module.open(stream)
    if re.match(_ZSTD, start):
        command = ["zstd", "-dcfq", "--", file.path]
        try:
            zstd = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        except OSError:
            raise UnreadableLog(f"{file.path}: reading it needs the `zstd` program") from None
        stream = stack.enter_context(zstd).stdout
    gathered = bytearray()
    try:
        # `read` would lose what it had unpacked before a fault.
        while piece := stream.read1(_CHUNK_BYTES):
            gathered += piece
            if len(gathered) >= _CHUNK_BYTES:
                yield bytes(gathered)
                gathered.clear()
        damaged = bool(zstd and zstd.wait())
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        damaged = True
    yield bytes(gathered[: gathered.rfind(b"\n") + 1] + _CUT_OFF if damaged else gathered)


def _decoded(pieces: Iterator[bytes]) -> Iterator[bytes]:
    first = next(pieces)
    if not re.match(_UTF_16, first):
        yield first
        yield from pieces
        return
    decoder = codecs.getincrementaldecoder("utf-16")("replace")
    yield decoder.decode(first).encode()
    yield from (decoder.decode(piece).encode() for piece in pieces)


def _plain(chunk: bytes) -> bytes:
    if b"\r" in chunk:
        chunk = re.sub(rb"\r+\n?", b"\n", chunk)
    return chunk.removeprefix(codecs.BOM_UTF8)
