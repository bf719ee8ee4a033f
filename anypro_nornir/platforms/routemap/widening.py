"""Finds routes that one route-map would export and another filters.

Nothing is known of a route but which `match` lines it is supposed to meet. So two lists that hold
the same prefixes count as different, and the answer errs towards a warning.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from anypro_nornir.platforms.routemap.maps import MapEntry, RouteMap

_MOST_STEPS = 200_000
Conditions = frozenset[str]


@dataclass(frozen=True)
class _RouteKind:
    """The routes that meet all the lines in `met`, and not all of any one set in `missed`."""

    met: Conditions = frozenset()
    missed: tuple[Conditions, ...] = ()

    def meeting(self, conditions: Conditions) -> "_RouteKind | None":
        met = self.met | conditions
        return None if any(each <= met for each in self.missed) else _RouteKind(met, self.missed)

    def missing(self, conditions: Conditions) -> "_RouteKind | None":
        return None if conditions <= self.met else _RouteKind(self.met, (*self.missed, conditions))


class _TooLarge(Exception):
    pass


class Widening:
    """Compares maps. `strict` is as for `RouteMaps`."""

    def __init__(self, maps: Mapping[str, RouteMap], *, strict: bool) -> None:
        self._maps, self._strict = maps, strict
        self._steps = 0

    def between(self, name: str, before: RouteMap, after: RouteMap) -> list[str]:
        """A sentence for each way in which `after` exports more than `before`, called `name`."""
        try:
            found = [
                _sentence(both.met, why)
                for route, denial in self._verdicts("", after, _RouteKind())
                if not denial
                for both, why in self._verdicts(name, before, route)
                if why
            ]
        except _TooLarge:
            return [f"it may export routes that {name} filters today: it is too large to compare"]
        return list(dict.fromkeys(found))

    def _verdicts(
        self, name: str, entries: RouteMap, start: _RouteKind, callers: tuple[str, ...] = ()
    ) -> Iterator[tuple[_RouteKind, str]]:
        """Each kind of route, with why it is filtered; or with nothing, if it is exported."""
        waiting = [(start, 0, 0, False)]
        while waiting:
            route, row, resume, permitted = waiting.pop()
            self._steps += 1
            if self._steps > _MOST_STEPS:
                raise _TooLarge
            if row == len(entries):
                yield route, "" if permitted else f"{name} does not permit"
                continue
            entry = entries[row]
            conditions = frozenset(entry.starting("match", "sub-route-map"))
            if entry.sequence < resume:
                waiting.append((route, row + 1, resume, permitted))
                continue
            if missed := route.missing(conditions):
                waiting.append((missed, row + 1, 0, permitted and not self._strict))
            if matched := route.meeting(conditions):
                for each, denial in self._matched(name, entry, matched, callers):
                    if denial or (target := entry.jump()) is None:
                        yield each, denial
                    else:
                        waiting.append((each, row + 1, target, True))

    def _matched(
        self, name: str, entry: MapEntry, route: _RouteKind, callers: tuple[str, ...]
    ) -> Iterator[tuple[_RouteKind, str]]:
        called = next((line.split()[-1] for line in entry.starting("call")), "")
        if entry.action == "deny":
            yield route, f"entry {entry.sequence} of {name} denies"
        elif called in self._maps and called not in callers:
            entries = self._maps[called]
            yield from self._verdicts(f"route-map {called}", entries, route, (*callers, called))
        else:
            yield route, ""


def _sentence(met: Conditions, why: str) -> str:
    which = " and ".join(f"`{each}`" for each in sorted(met))
    routes = f"routes that meet {which}" if met else "any route"
    return f"it may start to export {routes}, which {why} today"
