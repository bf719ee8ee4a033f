"""A file that a command is told to write may replace only one of its own kind."""

import gzip
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Literal

from anypro_nornir.core.errors import InputError

OutputKind = Literal["a plan", "an envelope", "a report", "our metrics", "a hitlist"]

_COLUMN = "(ip|weight|country|asn|lat|lon|desired)"
# By its look and not by reading it, so that a damaged or outdated one can still be replaced.
_LOOKS: dict[OutputKind, str] = {
    "a plan": r"""(?im)(^|[{,])\s*["']?prepends["']?\s*:""",
    "an envelope": r"(?ms)^routers:.*^counts:",
    "a report": r"\A\s*<!doctype html>[\s\S]*?<title>[^<]*\(AS\d+\)</title>",
    "our metrics": r"\A((# \w+ )?anypro_.*\n)+\Z",
    "a hitlist": rf"\A{_COLUMN}(,{_COLUMN})*\r?\n",
}
_MOST_READ = 1 << 22


def require_replaceable(path: Path | None, kind: OutputKind) -> None:
    """Refuse a path that holds something else. Call it before the work, which may be long."""
    if path is None or not path.is_file():
        return
    with path.open("rb") as file:
        content = file.read(_MOST_READ)
    if content.startswith(b"\x1f\x8b"):
        with suppress(OSError, EOFError, zlib.error), gzip.open(path) as unpacked:
            content = unpacked.read(_MOST_READ)
    text = content.decode("utf-8-sig", errors="replace")
    if text.strip() and not re.search(_LOOKS[kind], text):
        raise InputError(
            f"{path}: it exists and is not {kind}, so it is left alone; name another file"
        )
