"""What the reader found in one log, and whether that can be believed."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.addresses import Addresses
from anypro_nornir.core.log_config import LogSource
from anypro_nornir.core.values import format_duration
from anypro_nornir.measurers.logs.reader.blocks import IPV6_MARK
from anypro_nornir.measurers.logs.reader.counts import unpack_column
from anypro_nornir.measurers.logs.reader.reading import FileReport, WayIn

MOST_BAD_SHARE = 0.05
_CLOCK_TOLERANCE_S = 30
ZONE_HINT = "; its times name no zone, so give its `timezone` if that is not the reader's"


@dataclass(frozen=True, eq=False)
class Arrived:
    """The requests that came in one way. The columns are parallel; a block may stand twice."""

    way: WayIn
    blocks: NDArray[np.float64]
    requests: NDArray[np.float64]
    sizes: NDArray[np.float64]

    def of_family(self, version: int) -> "Arrived":
        """Without the other family's blocks."""
        ours = (self.blocks >= IPV6_MARK) == (version == 6)
        if ours.all():
            return self
        sizes = self.sizes[ours] if self.way.sized else self.sizes
        return Arrived(self.way, self.blocks[ours], self.requests[ours], sizes)

    def addresses(self, version: int) -> Addresses:
        """The first address of each block. All must be of the family."""
        if version == 4:
            return self.blocks.astype(np.uint32) << 8
        halves = np.zeros((len(self.blocks), 2), ">u8")
        halves[:, 0] = (self.blocks - IPV6_MARK).astype(np.uint64) << 16
        return halves.view("S16").ravel()


@dataclass
class LogContent:
    """One log's result, gathered from the processes that read it.

    Attributes:
        unreachable: Why its host, or a process here, did not answer.
        clock_offset_s: At least how far its host's clock is ahead of ours, or behind.
    """

    source: LogSource
    files: dict[str, FileReport] = field(default_factory=dict)
    arrived: list[Arrived] = field(default_factory=list)
    error: str = ""
    unreachable: str = ""
    clock_offset_s: float = 0
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def add(self, result: Mapping[str, Any]) -> None:
        """Take in what `read_logs` gave."""
        with self._lock:
            if "error" in result:
                self.error = self.source.named(result["error"])
                return
            for report in (FileReport(**each) for each in result["files"]):
                known = self.files.get(report.path)
                self.files[report.path] = _joined(known, report) if known else report
            for each in result["ways"]:
                columns = (unpack_column(each[name]) for name in ("blocks", "requests", "sizes"))
                numbers = (np.frombuffer(column, "<f8") for column in columns)
                self.arrived.append(Arrived(WayIn(*each["way"]), *numbers))

    @property
    def newest(self) -> float:
        """The time of its last line; 0 if none has one."""
        return max((each.newest for each in self.files.values()), default=0)

    @property
    def oldest(self) -> float:
        """The time of the first line that was read."""
        return min((each.oldest for each in self.files.values() if each.oldest), default=0)

    @property
    def guessed_zone(self) -> bool:
        """Whether its times were taken to be in the zone of the machine that read them."""
        return any(each.guessed_zone for each in self.files.values())

    def refusals(self) -> Iterator[str]:
        """Why it cannot be used, however often it is read."""
        if self.error:
            yield self.error
        for file in self.files.values():
            if file.bad - file.unended > MOST_BAD_SHARE * file.lines:
                yield f"{self._bad_lines(file)}; over {MOST_BAD_SHARE:.0%}, so the file is refused"

    def remarks(self) -> Iterator[str]:
        """What was left out, or guessed."""
        for file in self.files.values():
            if file.bad:
                yield f"{self._bad_lines(file)}; they are left out"
            if file.dated_by_file:
                name = self.source.named(file.path)
                yield f"{name}: it has no times, so all of it counts as of when it was last written"
        if not self.files or not any(each.lines for each in self.files.values()):
            yield f"{self.source}: it is empty"

    def clock_fault(self, now: float) -> str:
        """How its clock is wrong, if it is."""
        if abs(self.clock_offset_s) > _CLOCK_TOLERANCE_S:
            way = "ahead of" if self.clock_offset_s > 0 else "behind"
            by = format_duration(abs(self.clock_offset_s))
            return f"{self.source}: the host's clock is {by} {way} ours"
        if self.newest > now + _CLOCK_TOLERANCE_S:
            return (
                f"{self.source}: its clock is wrong: a line is dated {moment_text(self.newest)}, "
                f"{format_duration(self.newest - now)} from now{ZONE_HINT * self.guessed_zone}"
            )
        return ""

    def _bad_lines(self, file: FileReport) -> str:
        number, text = file.first_bad or (0, "")
        return (
            f"{self.source.named(file.path)}:{number}: {file.bad:,} of {file.lines:,} lines "
            f"({file.bad / file.lines:.1%}) are cut off, binary or not {file.format} lines, "
            f"and the first is {text}"
        )


def moment_text(seconds: float) -> str:
    """A time, for a message."""
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")


def joined_columns(
    parts: Sequence[Arrived], version: int
) -> tuple[Addresses, NDArray[np.float64], NDArray[np.float64] | None]:
    """The addresses and requests of several, and their bytes if all have those."""
    sized = all(each.way.sized for each in parts)
    return (
        np.concatenate([each.addresses(version) for each in parts]),
        np.concatenate([each.requests for each in parts]),
        np.concatenate([each.sizes for each in parts]) if sized else None,
    )


def _joined(one: FileReport, other: FileReport) -> FileReport:
    return replace(
        one,
        lines=one.lines + other.lines,
        bad=one.bad + other.bad,
        unended=one.unended + other.unended,
        first_bad=min(filter(None, (one.first_bad, other.first_bad)), default=None),
        oldest=min(filter(None, (one.oldest, other.oldest)), default=0),
        newest=max(one.newest, other.newest),
    )
