"""Lays out a copy of the operator's route-map, whose permits go on to our entries.

An ending is our slots and their catch-all. Where prepends in two entries are not known to add up,
each prepend of the operator's has an ending of its own, whose slots repeat it after the count.

A track is a run of their entries. A map needs more than one only if it matters later how a route
got there: that it was permitted and continued, or with which prepend.
"""

from dataclasses import replace

from anypro_nornir.core.errors import Refused
from anypro_nornir.platforms.policy.names import plain_line
from anypro_nornir.platforms.routemap.inlay import runs_off
from anypro_nornir.platforms.routemap.maps import PREPEND, MapEntry, RouteMap
from anypro_nornir.platforms.routemap.slots import COPY_ENDS

ENDING_SIZE = 1_000
_MOST_ENDINGS = 50
# A track is known by the entry after which it starts. The first has this number.
_FRESH = -1
Asns = tuple[int, ...]


class Copy:
    """The copied entries, and the endings that they continue to.

    Attributes:
        endings: Where each starts, by the prepend that moved there and the one that did not.
    """

    def __init__(self, name: str | None, theirs: RouteMap, *, prepends_add_up: bool) -> None:
        _require_copyable(name, theirs)
        self._theirs, self._add_up, self._runs_off = theirs, prepends_add_up, runs_off(theirs)
        self.endings: dict[tuple[Asns, Asns], int] = {}
        continuing = [row for row, each in enumerate(theirs) if _continues(each)]
        prepending = [row for row in continuing if self._prepends(theirs[row])]
        self._first_jump = continuing[0] if self._runs_off else _FRESH
        tracks = sorted({_FRESH, self._first_jump, *prepending})
        # The row after the last is where a route runs off the end.
        rows = len(theirs) + self._runs_off
        places = [(track, row) for track in tracks for row in range(track + 1, rows)]
        self._numbers = {place: 10 * count for count, place in enumerate(places, 1)}
        self.entries = [self._copied(*place) for place in places]
        if len(self.endings) > _MOST_ENDINGS or 10 * len(places) >= COPY_ENDS:
            raise Refused(f"route-map {name} is too large to copy; split it")
        if not self.endings:
            self._ending((), ())

    def _prepends(self, entry: MapEntry) -> bool:
        return not self._add_up and bool(entry.starting(PREPEND))

    def _ending(self, moved: Asns, carried: Asns) -> int:
        start = COPY_ENDS + ENDING_SIZE * (len(self.endings) + 1)
        return self.endings.setdefault((moved, carried), start)

    def _copied(self, track: int, row: int) -> MapEntry:
        beyond = MapEntry(0, "deny" if track == _FRESH else "permit")
        entry = self._theirs[row] if row < len(self._theirs) else beyond
        target = None
        if jump := _continues(entry):
            onward = row if self._prepends(entry) else max(track, self._first_jump)
            skipped = sum(each.sequence < jump for each in self._theirs)
            target = self._numbers[onward, skipped]
        elif entry.action == "permit" and self._prepends(entry):
            # One that we cannot count, as with `last-as`, stays where it is.
            target = self._ending(entry.prepended or (), ())
            entry = entry.without(PREPEND) if entry.prepended else entry
        elif entry.action == "permit":
            carries = track != _FRESH and self._prepends(self._theirs[track])
            target = self._ending((), (self._theirs[track].prepended or ()) if carries else ())
        lines = entry.without("continue").lines + ((f"continue {target}",) if target else ())
        return replace(entry, sequence=self._numbers[track, row], lines=lines)


def _continues(entry: MapEntry) -> int | None:
    return entry.jump() if entry.action == "permit" else None


def _require_copyable(name: str | None, entries: RouteMap) -> None:
    for entry in entries:
        for line in entry.lines:
            if not line.startswith(("match ", "set ", "continue", "sub-route-map ")):
                raise Refused(
                    f"route-map {name} {entry.sequence} has a {line.split()[0]!r} line, which we "
                    "cannot copy; remove it"
                )
            plain_line(line)
    require_targets(name, entries)


def require_targets(name: str | None, entries: RouteMap) -> None:
    """Refuse a `continue` to an entry that is not there, which each platform takes its own way."""
    for row, entry in enumerate(entries):
        for target in (line.split()[-1] for line in entry.starting("continue")):
            later = [each.sequence for each in entries[row + 1 :]]
            if entry.action == "permit" and target.isdecimal() and int(target) not in later:
                mend = f"continue {later[0]}" if later else f"no continue {target}"
                raise Refused(
                    f"route-map {name} {entry.sequence} continues at {target}, which is not a "
                    f"later entry; correct that, as with `route-map {name} permit "
                    f"{entry.sequence}` and `{mend}`"
                )
