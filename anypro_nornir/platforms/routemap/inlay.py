"""What we add to the operator's own route-map: a hook that needs no copy, or a note about one.

The hook is a tail behind two `deny` entries, and a `continue` to it in each entry that permits.
No other route can reach the tail, so it is built unseen. Either `deny` alone keeps it so.
"""

from dataclasses import dataclass, field, replace

from anypro_nornir.platforms.policy.templates import MARKER
from anypro_nornir.platforms.routemap.action_entries import is_action
from anypro_nornir.platforms.routemap.maps import MapEntry, RouteMap
from anypro_nornir.platforms.routemap.slots import GUARDS, barred_prefix, with_entries

TAIL_STARTS = 63_000
TAIL_ENDS = 63_999
LINK = f"continue {TAIL_STARTS}"
GUARD_ENTRIES = tuple(
    MapEntry(
        each, "deny", remarks=("description anypro: keep this, and put your entries before it",)
    )
    for each in GUARDS
)
NOTE = "description anypro uses a copy of this map: after any edit, run anypro hook --commit"
# At a number that nobody else would choose, so it is known even without its description.
_NOTE_ENTRY = MapEntry(65_432, "deny", remarks=(NOTE,))


@dataclass(frozen=True)
class Inlay:
    """Our hook inside the operator's map.

    Attributes:
        links: The numbers of their entries that continue to it.
    """

    name: str = field(default="", compare=False)
    entries: RouteMap = ()
    links: frozenset[int] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.entries or self.links)

    def in_force(self, theirs: RouteMap) -> bool:
        """Whether it counts as a hook, and not as what a push left."""
        whole = any(each.sequence == TAIL_ENDS for each in self.entries)
        return bool(self.links) or (whole and not final_permits(theirs))

    def within(self, theirs: RouteMap) -> RouteMap:
        """The map as the router has it."""
        linked = (
            replace(each, lines=(*each.lines, LINK)) if each.sequence in self.links else each
            for each in theirs
        )
        return with_entries(tuple(linked), self.entries)


def split_inlay(name: str, entries: RouteMap) -> tuple[RouteMap, Inlay]:
    """A map as its operator wrote it, and our hook in it."""
    ours = tuple(filter(is_inlaid, entries))
    if not any(each in GUARD_ENTRIES or MARKER in "".join(each.remarks) for each in ours):
        return entries, Inlay(name)
    links = frozenset(each.sequence for each in entries if LINK in each.lines)
    theirs = tuple(each.without(LINK) for each in entries if each not in ours)
    return theirs, Inlay(name, ours, links)


def is_inlaid(entry: MapEntry) -> bool:
    """Whether an entry stands where ours do."""
    return (
        GUARDS[0] <= entry.sequence <= TAIL_ENDS or bool(barred_prefix(entry)) or is_action(entry)
    )


def final_permits(theirs: RouteMap) -> frozenset[int]:
    """The entries at which a route is exported."""
    return frozenset(e.sequence for e in theirs if e.action == "permit" and e.jump() is None)


def has_room(theirs: RouteMap) -> bool:
    """Whether the tail can follow every entry that matters, and deny no route that they export."""
    beyond = [each for each in theirs if each.sequence >= GUARDS[0]]
    before = theirs[: len(theirs) - len(beyond)]
    clear = all(each.action == "deny" and each.sequence > TAIL_ENDS for each in beyond)
    jumps_over = any((each.jump() or 0) >= GUARDS[0] for each in before)
    return clear and not jumps_over and not runs_off(theirs)


def runs_off(entries: RouteMap) -> bool:
    """Whether a route may continue, match nothing more, and so be permitted."""
    continues = any(each.action == "permit" and each.jump() for each in entries)
    return continues and bool(entries[-1].starting("match", "continue"))


def split_note(entries: RouteMap) -> tuple[RouteMap, MapEntry | None]:
    """A map less our note, and the entry that bears it."""
    bearer = next((each for each in entries if NOTE in each.remarks or is_note_entry(each)), None)
    if bearer and is_note_entry(bearer):
        return tuple(each for each in entries if each is not bearer), bearer
    return entries, bearer


def note_bearer(theirs: RouteMap) -> MapEntry | None:
    """Where our note goes: on a last `deny` of ours, so that no description of theirs is lost."""
    beyond = [each for each in theirs if each.sequence >= _NOTE_ENTRY.sequence]
    if not runs_off(theirs) and all(
        e.action == "deny" and e.sequence != _NOTE_ENTRY.sequence for e in beyond
    ):
        return _NOTE_ENTRY
    return next((each for each in theirs if not each.remarks), None)


def is_note_entry(entry: MapEntry) -> bool:
    """Whether an entry exists only to bear the note."""
    return entry == _NOTE_ENTRY
