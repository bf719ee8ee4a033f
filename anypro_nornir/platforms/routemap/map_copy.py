"""The hook as a copy of the operator's route-map, whose permits go on to our entries."""

from dataclasses import replace
from typing import ClassVar

from anypro_nornir.core.errors import Refused
from anypro_nornir.platforms.policy.names import plain_line
from anypro_nornir.platforms.policy.operator_policy import OperatorPolicy
from anypro_nornir.platforms.routemap.hooks import RouteMapDialect
from anypro_nornir.platforms.routemap.maps import PREPEND, MapEntry, RouteMap

_COPY_ENDS = 10_000
_ENDING_SIZE = 1_000
_MOST_ENDINGS = 50


class CopyingDialect(RouteMapDialect):
    """The copy names the operator's own lists, so an edit to those acts at once.

    Attributes:
        prepends_add_up: Prepends in two entries are known to add up. If not, a route must meet
            only one: each of the operator's prepends moves to an ending of its own, where our
            entries repeat it after the count.
    """

    prepends_add_up: ClassVar[bool]

    def layout(self, source: OperatorPolicy) -> dict[str, object]:
        entries = self.policies.maps[source.name] if source.name else ()
        self._require_copyable(source.name, entries)
        numbers = {entry.sequence: 10 * row for row, entry in enumerate(entries, 1)}
        endings: dict[tuple[int, ...], int] = {} if entries else {(): _COPY_ENDS + _ENDING_SIZE}
        copied = []
        for entry in entries:
            target = None
            if entry.action == "permit" and (jump := entry.jump()):
                target = next(numbers[each] for each in numbers if each >= jump)
            elif entry.action == "permit":
                base = () if self.prepends_add_up else entry.prepended or ()
                target = endings.setdefault(base, _COPY_ENDS + _ENDING_SIZE * (len(endings) + 1))
                entry = entry.without(PREPEND) if base else entry
            lines = entry.without("continue").lines + ((f"continue {target}",) if target else ())
            copied.append(replace(entry, sequence=numbers[entry.sequence], lines=lines))
        if len(endings) > _MOST_ENDINGS or 10 * len(copied) >= _COPY_ENDS:
            raise Refused(f"route-map {source.name} is too large to copy; split it")
        starts = endings or {(): _COPY_ENDS + _ENDING_SIZE}
        return {"copied": copied, "endings": [(start, base) for base, start in starts.items()]}

    def _require_copyable(self, name: str | None, entries: RouteMap) -> None:
        for entry in entries:
            place = f"route-map {name} {entry.sequence}"
            for line in entry.lines:
                if not line.startswith(("match ", "set ", "continue", "sub-route-map ")):
                    raise Refused(f"{place} has a {line.split()[0]!r} line, which we cannot copy")
                plain_line(line)
            if entry.jump() is None:
                if not self.prepends_add_up and entry.prepended is None:
                    raise Refused(f"{place} prepends what we cannot count; list the ASNs instead")
                continue
            _require_closed(place, entry, entries)
            if not self.prepends_add_up and entry.starting(PREPEND):
                raise Refused(f"{place} prepends and continues; prepend in a final entry instead")


def _require_closed(place: str, entry: MapEntry, entries: RouteMap) -> None:
    """Past the last entry, a continued route is permitted, where the copy would deny it."""
    target = entry.starting("continue")[0].split()[-1]
    later = [each.sequence for each in entries if each.sequence > entry.sequence]
    if target.isdigit() and int(target) not in later:
        raise Refused(f"{place} continues at {target}, which is not a later entry; correct that")
    if entries[-1].starting("match", "continue"):
        raise Refused(
            f"{place} continues, and a route may then run off the end of the map; "
            "close the map with an entry that has no `match`, to permit or deny the rest"
        )
