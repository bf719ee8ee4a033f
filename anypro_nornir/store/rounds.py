"""One round's file: a Parquet table with a row for each client of the run's index."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from anypro_nornir.core.catchment import Catchment, Landings
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.problem import Origin
from anypro_nornir.core.sent import Meanings, from_stored, to_stored
from anypro_nornir.core.setting import Setting
from anypro_nornir.formats.atomic import replace_atomically

# RTTs are kept in tenths of a millisecond, up to 6.5 s.
_STEPS_PER_MS = 10
_NO_RTT = 0xFFFF

# Only an `experiment` uses up budget. The first release wrote `repeat` in place of `closing`.
RoundPurpose = Literal["experiment", "closing", "repeat", "recheck", "validation", "playbook"]


@dataclass(frozen=True)
class Label:
    """What a catchment was measured under.

    Attributes:
        setting: Actions, and counts on top of the run's bases. What was down or drained is
            withdrawn.
        time: When it was stored, in seconds since the epoch.
        cuts_off: Far fewer clients replied than usual, and a control showed the setting to blame.
        communities: What the setting's actions sent.
    """

    setting: Setting
    time: float
    source: Origin = "measured"
    purpose: RoundPurpose = "experiment"
    cuts_off: bool = False
    communities: Meanings = field(default_factory=dict)


@dataclass(frozen=True)
class Round:
    """A stored catchment. Its columns are read on demand."""

    path: Path
    label: Label
    replies: int
    columns: frozenset[str]

    @staticmethod
    def write(path: Path, label: Label, catchment: Catchment) -> "Round":
        """Store a catchment. The file appears whole or not at all."""
        columns: dict[str, NDArray[Any]] = {"landing": catchment.landing}
        if catchment.rtt_ms is not None:
            steps = np.clip(np.rint(catchment.rtt_ms * _STEPS_PER_MS), 0, _NO_RTT - 1)
            columns["rtt"] = np.nan_to_num(steps, nan=_NO_RTT).astype(np.uint16)
        if catchment.covered is not None:
            columns["covered"] = catchment.covered
        if catchment.requests is not None:
            columns["requests"] = catchment.requests
        facts = vars(label) | {"setting": to_stored(label.setting), "replies": catchment.replies}
        if not label.communities:
            del facts["communities"]
        table = pa.table(columns, metadata={"anypro": json.dumps(facts)})
        with replace_atomically(path) as stream:
            pq.write_table(table, stream, compression="zstd", write_page_checksum=True)
        return Round(path, label, catchment.replies, frozenset(columns))

    @staticmethod
    def open(path: Path) -> "Round":
        """Read a stored round's label."""
        with naming_damage(path):
            schema = pq.read_schema(path)
            facts = json.loads(schema.metadata[b"anypro"])
            replies = facts.pop("replies")
            label = Label(**facts | {"setting": from_stored(facts["setting"])})
        return Round(path, label, replies, frozenset(schema.names))

    @property
    def number(self) -> int:
        """Its place in the run, from 1. A round that was set aside leaves a gap."""
        return int(self.path.stem)

    def landing(self) -> Landings:
        """Each client's landing, in the codes of the run's own manifest."""
        return self._column("landing")

    def rtt_ms(self) -> NDArray[np.float32] | None:
        """Each client's RTT, or NaN; `None` if nothing was timed."""
        if "rtt" not in self.columns:
            return None
        steps = self._column("rtt")
        rtt_ms: NDArray[np.float32] = np.divide(steps, _STEPS_PER_MS, dtype=np.float32)
        rtt_ms[steps == _NO_RTT] = np.nan
        return rtt_ms

    def covered(self) -> NDArray[np.bool_] | None:
        """The clients that a sample speaks of; `None` for a census."""
        return self._column("covered") if "covered" in self.columns else None

    def requests(self) -> NDArray[np.uint32] | None:
        """Each client's requests, if they were counted."""
        return self._column("requests") if "requests" in self.columns else None

    def _column(self, name: str) -> NDArray[Any]:
        with (
            naming_damage(self.path),
            pq.ParquetFile(self.path, page_checksum_verification=True) as file,
        ):
            return np.asarray(file.read([name], use_threads=False)[name].to_numpy())


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    """Report a run folder's unreadable file by name."""
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, EOFError, pa.ArrowException) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: damaged ({cause}); restore it from a copy") from error
