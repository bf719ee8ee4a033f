"""Orders a change so that no line depends on one that has not been read back."""

from collections.abc import Callable, Iterable
from enum import Enum, auto

from anypro_nornir.platforms.policy.templates import MARKER
from anypro_nornir.platforms.routemap.edits import Editor
from anypro_nornir.platforms.routemap.inlay import LINK, Inlay, final_permits
from anypro_nornir.platforms.routemap.maps import MapEntry, RouteMap
from anypro_nornir.platforms.routemap.objects import MapObjects
from anypro_nornir.platforms.routemap.slots import GUARDS, REPEATS


class Stage(Enum):
    """The stages of a change, in order. Most changes have lines in only one."""

    GUARD = auto()  # The `deny` entries that hide a tail.
    BUILD = auto()  # What no route reaches yet.
    OPEN = auto()  # New entries of a map in use, up to their `match`; those for actions whole.
    SWITCH = auto()  # Counts, links and bindings.
    RELEASE = auto()  # Links that go, and the end of a neighbor's shutdown.
    CLEAR = auto()  # What no route reaches any more.
    UNGUARD = auto()


class StagedLines:
    """Collects lines. The sessions of one ingress may share a hook, so an edit counts once."""

    def __init__(self, editor: Editor) -> None:
        self._editor = editor
        self._edits: dict[Stage, dict[tuple[str, ...], None]] = {stage: {} for stage in Stage}

    def add(self, stage: Stage, lines: Iterable[str]) -> None:
        """One edit, which starts and ends in the top configuration mode."""
        self._edits[stage][tuple(lines)] = None

    def lines(self) -> list[list[str]]:
        """Those of each stage."""
        return [[line for edit in edits for line in edit] for edits in self._edits.values()]

    def add_step(
        self,
        before: MapObjects,
        after: MapObjects,
        bind: Callable[[MapObjects, MapObjects], list[str]],
        theirs: RouteMap,
    ) -> None:
        """One attachment's maps and binding. `theirs` is the map that holds its inlay."""
        for name, entries in after.maps.items():
            if name in before.maps and name == before.bound:
                self._edit(name, before.maps[name], entries)
            elif _as_read(entries) != _as_read(before.maps.get(name, ())):
                stale = [f"no route-map {name}"] if name in before.maps else []
                self.add(Stage.BUILD, stale + self._editor.create(name, entries))
        if before.inlay != after.inlay:
            self._inlay(before.inlay, after.inlay, theirs)
        if before.statement != after.statement:
            self.add(Stage.SWITCH, bind(before, after))
        for name in before.maps:
            self.add(Stage.CLEAR, [] if name in after.maps else [f"no route-map {name}"])

    def _edit(self, name: str, before: RouteMap, after: RouteMap) -> None:
        opening, rest, idle = self._editor.edit(name, before, after)
        self.add(Stage.OPEN, opening)
        self.add(Stage.SWITCH, rest)
        self.add(Stage.CLEAR, idle)

    def _inlay(self, before: Inlay, after: Inlay, theirs: RouteMap) -> None:
        name, editor = after.name if after else before.name, self._editor
        (old_guards, old), (new_guards, new) = _parts(before), _parts(after)
        if not after:
            self.add(Stage.CLEAR, editor.remove(name, old))
            self.add(Stage.UNGUARD, editor.remove(name, old_guards))
        else:
            self._replace(Stage.GUARD, name, old_guards, new_guards)
            if before.links:
                self._edit(name, old, new)
            else:
                self._replace(Stage.BUILD, name, old, new)
        # Naming an entry that the operator has since removed would make it anew, permitting all.
        for sequence in sorted((before.links ^ after.links) & final_permits(theirs)):
            entry = MapEntry(sequence, "permit")
            if sequence in after.links:
                self.add(Stage.SWITCH, editor.within(name, entry, LINK))
            else:
                self.add(Stage.RELEASE, editor.within(name, entry, editor.negated(LINK)))

    def _replace(self, stage: Stage, name: str, old: RouteMap, new: RouteMap) -> None:
        self.add(stage, self._editor.remove(name, tuple(e for e in old if e not in new)))
        self.add(stage, self._editor.create(name, tuple(e for e in new if e not in old)))


def _as_read(entries: RouteMap) -> object:
    """A map with those of its descriptions that we go by."""
    remarks = (line for each in entries for line in each.remarks)
    return entries, [line for line in remarks if MARKER in line or line.startswith(REPEATS)]


def _parts(inlay: Inlay) -> tuple[RouteMap, RouteMap]:
    guards = tuple(each for each in inlay.entries if each.sequence in GUARDS)
    return guards, tuple(each for each in inlay.entries if each not in guards)
