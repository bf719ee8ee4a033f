"""Hitlists from request logs and flow records."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.log_config import LogSource
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.client_rows import IP_HEADINGS, ClientColumns
from anypro_nornir.measurers.logs.content import joined_columns
from anypro_nornir.measurers.logs.launch import Launcher
from anypro_nornir.measurers.logs.reader.detect import detect_format
from anypro_nornir.measurers.logs.reader.files import UnreadableLog, list_files, read_chunks
from anypro_nornir.measurers.logs.reader.reading import Job
from anypro_nornir.measurers.logs.reader.records import squeeze

log = logging.getLogger(__name__)

_HITLIST_HEADINGS = set(map(squeeze, IP_HEADINGS))
_REQUEST_FIELDS = {
    "clientip",
    "request",
    "status",
    "method",
    "path",
    "url",
    "uri",
    "qname",
    "useragent",
}
_NO_TIME_LIMIT_S = 30 * 86400


def is_log(path: Path) -> bool:
    """Whether a file's rows are requests or flows, and not addresses to probe."""
    if not path.is_file():
        return False
    try:
        [file] = list_files(str(path))
        found, _ = detect_format(file, next(read_chunks(file), b""), "")
    except UnreadableLog:
        return False
    if _HITLIST_HEADINGS & {*found.fields}:
        return found.flows or (not found.totals and bool(_REQUEST_FIELDS & {*found.fields}))
    return True


def read_log_rows(
    paths: Sequence[Path], version: int | None, column: str, destinations: Sequence[Prefix]
) -> tuple[ClientColumns, int]:
    """The first address of each /24 or /48 with its traffic, and their family."""
    jobs = [
        (
            LogSource(path=str(path)),
            Job(str(path.absolute()), column, "", [*map(str, destinations)]),
        )
        for path in paths
    ]
    contents = Launcher(Path.cwd(), _NO_TIME_LIMIT_S).read(jobs)
    if faults := [
        fault for each in contents for fault in (*each.refusals(), each.unreachable) if fault
    ]:
        raise InputError("\n".join(faults))
    for remark in (remark for each in contents for remark in each.remarks()):
        log.warning("%s", remark)
    arrived = [part for each in contents for part in each.arrived]
    if not destinations and any(each.way.flows for each in arrived):
        log.warning("flows to any destination count; --to PREFIX keeps those to yours")
    present = [v for v in (4, 6) if any(len(each.of_family(v).blocks) for each in arrived)]
    if version is None and len(present) == 2:
        log.warning("the logs have both families, and IPv4 is kept; --family 6 keeps the other")
    if (family := version or min(present, default=4)) not in present:
        raise InputError(f"{', '.join(map(str, paths))}: no IPv{family} request was found")
    address, requests, size = joined_columns([each.of_family(family) for each in arrived], family)
    rows = {
        "address": address,
        "weight": requests if size is None else size,
        "adds_up": np.ones(len(address), bool),
        "line": np.zeros(len(address), np.uint32),
    }
    return rows, family
