"""When the site's change windows are open."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from anypro_nornir.core.errors import InputError, Unfinished
from anypro_nornir.core.operations import MINUTES_A_DAY, Windows
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import format_duration
from anypro_nornir.system import clock

# Weekly windows repeat, so a fit is found within a few weeks of any unfrozen day, or never.
_DAYS_TO_SEARCH = 30
_DAY = timedelta(days=1)


class WindowClosed(Unfinished):
    """There is no time for a change and its undoing before the window closes."""

    def __init__(self, opens: str, advice: str = "Run it again then, or add --outside-window"):
        super().__init__(
            f"no change window has room for this now; the next opens {opens}. {advice}"
        )
        self.opens = opens


@dataclass(frozen=True)
class Opening:
    """A stretch of time in which changes may happen, in seconds since the epoch."""

    start: float
    end: float


def next_opening(windows: Windows | None, after: float, work_s: float) -> Opening:
    """The first stretch, from `after` on, with time for some work and for undoing it."""
    if windows is None:
        return Opening(after, math.inf)
    needed_s = work_s + windows.margin
    start = end = -math.inf
    for piece in _pieces(windows, after):
        if piece.start > end:
            if end - start >= needed_s:
                break
            start = max(piece.start, after)
        end = max(end, piece.end)
    if not end - start >= needed_s:
        raise InputError(
            f"windows: none is long enough; this needs {format_duration(needed_s)} in one piece, "
            "the margin included"
        )
    return Opening(start, end)


def require_open(windows: Windows | None, work_s: float, *, start: float | None = None) -> None:
    """Refuse work, starting now or after a wait, that could not also be undone in this window."""
    now = clock.now()
    start = now if start is None else max(start, now)
    opening = next_opening(windows, start, work_s)
    if windows and (opening.start > start or next_opening(windows, now, 0).end < start):
        raise WindowClosed(local_time(windows, opening.start))


def require_room_to_resume(site: Site) -> None:
    """Refuse windows too short for a campaign, which rechecks one round before it adds another."""
    next_opening(site.windows, clock.now(), 2 * site.settle)


def local_time(windows: Windows, moment: float) -> str:
    """A moment on the windows' wall clock."""
    return f"{datetime.fromtimestamp(moment, ZoneInfo(windows.timezone)):%a %Y-%m-%d %H:%M %Z}"


def _pieces(windows: Windows, after: float) -> Iterator[Opening]:
    """Each calendar day's open stretches, in order. Those that touch make one window."""
    zone = ZoneInfo(windows.timezone)
    day = datetime.fromtimestamp(after, zone).date()
    days_left = _DAYS_TO_SEARCH + 8 * len(windows.freeze)
    while days_left and day < date.max - _DAY:
        if thaws := [each.end for each in windows.freeze if each.start <= day <= each.end]:
            day = min(max(thaws), date.max - _DAY) + _DAY
            continue
        for start, end in sorted(_minutes_open(windows, day)):
            yield Opening(_moment(day, start, zone), _moment(day, end, zone))
        day += _DAY
        days_left -= 1


def _minutes_open(windows: Windows, day: date) -> Iterator[tuple[int, int]]:
    if not windows.weekly:
        yield 0, MINUTES_A_DAY
    for window in windows.weekly:
        overnight = window.end < window.start
        if day.weekday() in window.days:
            yield window.start, MINUTES_A_DAY if overnight else window.end
        if overnight and (day - _DAY).weekday() in window.days:
            yield 0, window.end


def _moment(day: date, minutes: int, zone: ZoneInfo) -> float:
    """When the wall clock first shows this time, or jumps past it."""
    wall = datetime.combine(day, time()) + timedelta(minutes=minutes)
    while True:
        moment = wall.replace(tzinfo=zone).timestamp()
        if datetime.fromtimestamp(moment, zone).replace(tzinfo=None) == wall:
            return moment
        wall += timedelta(minutes=1)
