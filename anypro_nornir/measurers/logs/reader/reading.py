"""One pass over a log's files: the lines of a time, counted by block and by way in."""

from __future__ import annotations

import io
import math
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from ipaddress import ip_address, ip_network
from itertools import chain, compress
from operator import itemgetter
from typing import Any, NamedTuple

from .blocks import block_of, packed, quoted
from .counts import BlockCounts
from .detect import detect_format
from .files import LogFile, UnreadableLog, lines_before, list_files, read_chunks
from .lines import WEB, WEB_ENDING, LogFormat
from .stamps import StampReader

# Beside an index into `Job.prefixes`: where a line went.
ELSEWHERE, UNTOLD = -1, -2

# Lines are written when a request ends, so they are not quite in order.
_DISORDER_S = 900
_PROBES = 256
_PROBED_FROM_BYTES = 16 << 20
# Most web lines are counted a chunk at a time, with no Python run for each. Any other line
# matches too, with its groups empty.
_BLOCK_TEXT = r"[0-9]+\.[0-9]+\.[0-9]+(?=\.)|[0-9a-f]+:[0-9a-f]+:[0-9a-f]+(?=:)"
_USUAL_WEB_LINE = rf'\n(?:({_BLOCK_TEXT})[0-9a-f.:]+ - [^ ]+ \[%s\] "[^"]*"{WEB_ENDING}|(?!\Z))'
_WEB_BLOCKS = re.compile((_USUAL_WEB_LINE % "../.{23}").encode(), re.MULTILINE)
_WEB_BLOCKS_AND_TIMES = re.compile((_USUAL_WEB_LINE % "(../.{23})").encode(), re.MULTILINE)


@dataclass
class Job:
    """What to read.

    Attributes:
        path: A file, a folder or a pattern.
        prefixes: Flows to none of these are left out, unless there are none.
        since: Seconds since the epoch; 0 is no limit, as it is for `until`.
        files: What `path` was found to be, where several processes share it.
        part: This process's number, and how many there are.
    """

    path: str
    column: str = ""
    timezone: str = ""
    prefixes: list[str] = field(default_factory=list)
    since: float = 0
    until: float = 0
    files: list[LogFile] = field(default_factory=list)
    part: tuple[int, int] = (0, 1)


@dataclass
class FileReport:
    """What a file held.

    Attributes:
        bad: Lines that could not be read.
        unended: One of those is the last, which may still be being written.
        first_bad: Its number, and its start without any address.
        oldest: The earliest time seen; 0 if it has no times.
        guessed_zone: Its times name no zone.
    """

    path: str
    format: str = ""
    lines: int = 0
    bad: int = 0
    unended: int = 0
    first_bad: tuple[int, str] | None = None
    oldest: float = 0
    newest: float = 0
    guessed_zone: bool = False
    dated_by_file: bool = False


class WayIn(NamedTuple):
    """What the lines of one `BlockCounts` have in common."""

    prefix: int = UNTOLD
    flows: bool = False
    sized: bool = False
    exporter: str = ""
    interface: str = ""


def read_logs(
    job: Job, counting: type[BlockCounts] = BlockCounts, pulse: Callable[[], None] = lambda: None
) -> dict[str, Any]:
    """The result as plain data. `pulse` is called now and then, and may raise."""
    started, reports = time.time(), []
    counts: defaultdict[WayIn, BlockCounts] = defaultdict(counting)
    try:
        for file in _share(job):
            reading = _FileReading(job, file, counts)
            try:
                reports.append(asdict(reading.read(pulse)))
            except OSError as error:
                raise UnreadableLog(f"{file.path}: {error.strerror}") from None
    except UnreadableLog as error:
        return {"error": str(error)}
    ways = [{"way": way, **each.columns()} for way, each in counts.items()]
    return {"files": reports, "ways": ways, "started": started, "ended": time.time()}


def _share(job: Job) -> Iterator[LogFile]:
    files = [LogFile(*each) for each in job.files] or list_files(job.path)
    files = [each for each in files if each.size or not each.plain]
    for number, file in enumerate(files):
        # The newest is read in any case, to learn when the log ends.
        wanted = file.modified >= job.since - _DISORDER_S or file is files[-1]
        if wanted and (file.plain or number % job.part[1] == job.part[0]):
            yield file


class _FileReading:
    def __init__(self, job: Job, file: LogFile, counts: defaultdict[WayIn, BlockCounts]) -> None:
        self._job, self._file, self._counts = job, file, counts
        self._since, self._until = job.since, job.until or math.inf
        self._windowed = bool(job.since or job.until)
        self._report = FileReport(file.path)
        self._stamps = StampReader(_zone(job.timezone), file.modified)
        self._prefix_of = lru_cache(1 << 12)(_prefix_finder(job.prefixes))
        self._format = LogFormat()
        self._timed = False
        self._start = 0
        self._oldest, self._newest = math.inf, 0.0

    def read(self, pulse: Callable[[], None]) -> FileReport:
        chunks, report = read_chunks(self._file), self._report
        first = next(chunks, b"")
        if not first.strip():
            first += next(chunks, b"")
        if not first.strip():
            return report
        self._detect(first)
        chunks = self._own_chunks() if self._file.plain else chain([first], chunks)
        for chunk in chunks:
            pulse()
            bad = report.bad
            if self._format is not WEB or not self._read_web_chunk(chunk):
                for line in io.BytesIO(chunk):
                    report.lines += 1
                    self._read_line(line, report.lines)
            report.unended = int(report.bad > bad and not chunk.endswith(b"\n"))
        if self._newest:
            report.oldest, report.newest = self._oldest, self._newest
        report.guessed_zone = self._stamps.guessed_zone and not self._job.timezone
        return report

    def _detect(self, first: bytes) -> None:
        self._format, times = detect_format(self._file, first, self._job.column)
        self._report.format = self._format.name
        self._timed = any(self._moment(each) for each in times)
        if self._timed or not times or not self._windowed:
            return
        if not self._format.totals:
            told = next(filter(None, times), "")
            raise UnreadableLog(
                f"{self._file.path}: its lines cannot be told apart by time: "
                + (f"{quoted(told)} is not a time like ISO 8601's" if told else "they have none")
            )
        self._report.dated_by_file = True

    def _own_chunks(self) -> Iterator[bytes]:
        part, parts = self._job.part
        if self._stamps.guessed_day and self._windowed:  # It can only be read from its start.
            return read_chunks(self._file, 0, 0 if part else None)
        first = self._past_old_lines()
        size = self._file.size - first
        self._start = first + size * part // parts
        return read_chunks(self._file, self._start, first + size * (part + 1) // parts)

    def _past_old_lines(self) -> int:
        """A byte before which, by the lines at even steps, all is older than is wanted."""
        start, size = 0, self._file.size
        if self._timed and self._since and size >= _PROBED_FROM_BYTES:
            for probe in range(0, size, size // _PROBES + 1):
                lines = b"".join(read_chunks(self._file, probe, probe + 4096)).splitlines()
                moments = [moment for line in lines if (moment := self._moment_of_line(line))]
                if max(moments, default=0) >= self._since - _DISORDER_S:
                    break
                start = probe if moments else start
        return start

    def _read_web_chunk(self, chunk: bytes) -> bool:
        """Count the usual lines at once. False, with nothing counted, if it cannot be done."""
        if not self._timed:
            return False
        pattern = _WEB_BLOCKS_AND_TIMES if self._windowed else _WEB_BLOCKS
        rows = blocks = counted = pattern.findall(b"\n" + chunk)
        if self._windowed:
            blocks, times = (list(map(itemgetter(group), rows)) for group in (0, 1))
            moments = {each: self._moment(each.decode("latin-1")) for each in set(times) if each}
            if not all(moments.values()):
                return False
            wanted = {b"", *(each for each, moment in moments.items() if self._note(moment))}
            whole = wanted >= moments.keys()
            counted = blocks if whole else list(compress(blocks, map(wanted.__contains__, times)))
        else:
            for line in chunk[:4096].splitlines()[:1] + chunk[-4096:].splitlines()[-2:]:
                if moment := self._moment_of_line(line):
                    self._note(moment)
        if unusual := self._counts[WayIn()].add_texts(counted):
            lines = io.BytesIO(chunk).readlines()
            if len(lines) != len(blocks):  # A match has run on into the next line.
                blocks = [_WEB_BLOCKS.findall(b"\n" + line)[0] for line in lines]
            numbered = enumerate(lines, self._report.lines + 1)
            for number, line in compress(numbered, map(unusual.__contains__, blocks)):
                self._read_line(line, number)
        self._report.lines += len(blocks)
        return True

    def _read_line(self, raw: bytes, number: int) -> None:
        line, known = raw.decode(errors="replace").rstrip("\n"), self._format
        try:
            if not line.strip() or not (request := known.parse(line)):
                return
            block, prefix = block_of(request.source), self._prefix_of(request.destination)
            if self._timed:
                wanted = self._note(self._stamps.moment(request.time))
            else:
                wanted = not self._windowed or self._note(self._file.modified)
        except ValueError:
            self._report.bad += 1
            if not self._report.first_bad:
                self._report.first_bad = (
                    lines_before(self._file, self._start) + number,
                    quoted(line),
                )
            return
        if wanted and request.number and not (known.flows and prefix == ELSEWHERE):
            way = WayIn(prefix, known.flows, known.sized, request.exporter, request.interface)
            counts = self._counts[way]
            counts.requests[block] += request.number
            if known.sized:
                counts.sizes[block] += request.size

    def _note(self, moment: float) -> bool:
        """Take note of a line's time, and say whether it is wanted."""
        if self._stamps.guessed_day and self._windowed and moment < self._newest - 43200:
            # The time of day has come round, so all that came before is from an earlier day.
            self._counts.clear()
            self._newest = 0
        if moment > self._newest:
            self._newest = moment
        if moment < self._oldest:
            self._oldest = moment
        return self._since <= moment <= self._until

    def _moment(self, text: str) -> float:
        with suppress(ValueError):
            return self._stamps.moment(text)
        return 0

    def _moment_of_line(self, line: bytes) -> float:
        with suppress(ValueError):
            if request := self._format.parse(line.decode(errors="replace")):
                return self._moment(request.time)
        return 0


def _prefix_finder(prefixes: list[str]) -> Callable[[str], int]:
    networks = sorted(enumerate(map(ip_network, prefixes)), key=lambda each: -each[1].prefixlen)

    def prefix_of(destination: str) -> int:
        if not destination or not networks:
            return UNTOLD
        address = ip_address(packed(destination))
        return next((index for index, network in networks if address in network), ELSEWHERE)

    return prefix_of


def _zone(name: str) -> Any:
    if not name:
        return None
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(name)
    except zoneinfo.ZoneInfoNotFoundError:
        raise UnreadableLog(f"the time zone {name} is not installed there") from None
