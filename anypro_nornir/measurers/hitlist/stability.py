"""The stability filter: probe every address over a period, and keep those that seldom miss."""

import hashlib
import logging
import zipfile
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.backends import Measurer
from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError, Unfinished
from anypro_nornir.core.progress import OnProgress, Progress
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix, format_duration, format_time
from anypro_nornir.formats.atomic import replace_atomically
from anypro_nornir.measurers.attempts import NoCatchment, collapsed, measure_with_retries
from anypro_nornir.store.locks import hold_lock
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Attendance:
    """How often each address has replied. It is all that is stored.

    Attributes:
        addresses: A digest of the addresses that `replies` runs parallel to.
        replies: In how many rounds each replied.
        rounds: How many rounds have counted.
        last_started: When the latest of them started, in seconds since the epoch.
    """

    addresses: str
    replies: NDArray[np.uint16]
    rounds: int = 0
    last_started: float = 0

    def stable(self, max_loss: float) -> NDArray[np.bool_]:
        """Which addresses missed less than this percentage of the rounds, or none at all."""
        missed = self.rounds - self.replies.astype(np.int64)
        return np.asarray((100 * missed < max_loss * self.rounds) | (missed == 0))


def take_attendance(
    site: Site,
    clients: Clients,
    measurer: Measurer,
    prefix: Prefix,
    folder: Path,
    *,
    rounds: int,
    period_s: float,
    wait: bool,
    progress: OnProgress | None = None,
) -> Attendance:
    """Measure until `folder` holds this many rounds, spread evenly over the period.

    A round that is void, or hears far fewer than usual, is our fault and counts against nobody.

    Raises:
        Unfinished: If a round cannot be measured, or if the next is not due and `wait` is off.
    """
    if not measurer.can_measure(prefix):
        raise InputError(f"the site's `measure` is not set up for {prefix}")
    with hold_lock(folder / ".lock", str(folder)):
        path = folder / "attendance.npz"
        so_far = _load(path, clients.address)
        gap_s = period_s / max(rounds - 1, 1)
        while so_far.rounds < rounds:
            if so_far.rounds:
                # A clock that was set back must not put the next round off for ever.
                _await(min(so_far.last_started, clock.now()) + gap_s, so_far.rounds, rounds, wait)
            so_far = _one_more(so_far, site, measurer, prefix)
            with replace_atomically(path) as stream:
                np.savez_compressed(stream, version=_FORMAT_VERSION, **asdict(so_far))
            left_s = (rounds - so_far.rounds) * gap_s
            if progress:
                progress(Progress("probing", so_far.rounds, rounds, left_s=left_s))
            else:
                left = format_duration(left_s)
                log.info("round %d of %d is stored; about %s left", so_far.rounds, rounds, left)
        return so_far


def _await(due: float, done: int, rounds: int, wait: bool) -> None:
    if due > clock.now() and not wait:
        when = format_time(due)
        raise Unfinished(f"{done} of {rounds} rounds are done; run this again after {when}")
    clock.sleep_until(due)


def _one_more(so_far: Attendance, site: Site, measurer: Measurer, prefix: Prefix) -> Attendance:
    started = clock.now()
    catchment = measure_with_retries(site, measurer, prefix)
    usual = int(so_far.replies.sum(dtype=np.int64)) // max(so_far.rounds, 1)
    if collapsed(site, catchment.replies, usual):
        raise NoCatchment(
            f"{prefix}: {catchment.replies:,} replies where {usual:,} are usual, so the round "
            "does not count; check the listeners, then run this again"
        )
    replies = so_far.replies + (catchment.landing != SILENT)
    return Attendance(so_far.addresses, replies, so_far.rounds + 1, started)


def _load(path: Path, address: NDArray[np.generic]) -> Attendance:
    digest = hashlib.sha256(address.tobytes()).hexdigest()
    if not path.exists():
        return Attendance(digest, np.zeros(len(address), dtype=np.uint16))
    try:
        with np.load(path) as stored:
            version = int(stored["version"])
            found = Attendance(
                str(stored["addresses"]),
                stored["replies"],
                int(stored["rounds"]),
                float(stored["last_started"]),
            )
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: damaged ({error}); remove it to start again") from None
    if version > _FORMAT_VERSION:
        raise InputError(f"{path}: written by a newer anypro; upgrade this one")
    if found.addresses != digest:
        raise InputError(f"{path.parent}: it was started with other addresses; use a new --run")
    return found
