"""Our IOS-XR route-policy as it stands, with whatever others have added to it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.iosxr.communities import Notes, added_by, addition
from anypro_nornir.platforms.policy.names import read_asn, read_network
from anypro_nornir.platforms.policy.templates import MARKER, is_remark
from anypro_nornir.platforms.policy.values import HookEntry, communities_in, count_in, entry_of

_ENTRY = re.compile(r"(?:else)?if destination in \((\S+)\) then")
_PREPEND = re.compile(r"prepend as-path (\S+)(?: (\d+))?")
_OURS = "(prepend|add)(;add)*"
# The statements of an entry, in each of the template's forms.
_INTACT = re.compile(
    f"drop|apply|apply;{_OURS}|prepend;apply|if apply;{_OURS};(else;{_OURS};apply;drop;)?endif"
)
_DENY = re.compile(r"drop|else|endif|(else)?if (?!.*\bapply\b).* then")
# Marks a withdrawal that stands ahead of somebody's edits.
_WITHDRAWN = "# withdrawn by anypro"
_NO_PREPEND = "# anypro prepends here"

Statement = list[str]


@dataclass
class _Branch:
    """One arm of an `if`.

    Attributes:
        ours: The communities that our notes claim in it.
    """

    heading: str
    body: list[str]
    ours: frozenset[str] = frozenset()

    @property
    def prefix(self) -> Prefix | None:
        found = _ENTRY.fullmatch(_evened(self.heading))
        return read_network(found[1]) if found else None

    @property
    def shape(self) -> str:
        lines = ("add" if added_by(each) in self.ours else each for each in meaning(self.body))
        return ";".join("if apply" if s.startswith("if apply ") else s.split()[0] for s in lines)

    @property
    def entry(self) -> HookEntry:
        """A `drop` beside our own statements is somebody's deny, and no withdrawal."""
        if self.shape == "drop":
            return None
        prepends = (int(found[2]) for found in map(_PREPEND.fullmatch, meaning(self.body)) if found)
        return entry_of(
            next(prepends, 0), self.ours.intersection(map(added_by, meaning(self.body)))
        )

    @property
    def runs_twice(self) -> bool:
        return bool(re.search("if apply;.*else;.*apply;drop", self.shape))


class HookText:
    """Our entries are the arms of one `if`, whose `else` applies the operator's policy."""

    def __init__(self, lines: Sequence[str]) -> None:
        self._notes, lines = Notes.split(lines)
        self._call = applied_call(lines)
        self._before, self._after = list(_statements(lines[1:-1])), list[Statement]()
        self._arms: list[_Branch] = []
        for row, statement in reversed(list(enumerate(self._before))):
            arms = _branches(statement)
            if arms[1:] and f"apply {self._call}" in meaning(arms[-1].body):
                self._arms, self._after = arms, self._before[row + 1 :]
                del self._before[row:]
                break
        for prefix, arm in self._entries().items():
            arm.ours = self._notes.added.get(prefix, frozenset())

    def lines(self, name: str) -> tuple[str, ...]:
        """The whole policy."""
        ladder = [line for arm in self._arms for line in (arm.heading, *arm.body)]
        body = (*self._before, ladder, ["  endif"] if ladder else [], *self._after)
        notes = Notes({p: arm.ours for p, arm in self._entries().items()}, self._notes.switches)
        lines = (line for each in body for line in each)
        return notes.written_into([f"route-policy {name}", *lines, "end-policy"])

    def counts(self) -> dict[Prefix, HookEntry]:
        """What is in force."""
        counts = {prefix: arm.entry for prefix, arm in self._entries().items()}
        return counts | dict.fromkeys(filter(None, map(_withdrawn, self._before)))

    def entry(self, prefix: Prefix) -> list[str]:
        """The statements for one prefix."""
        return self._entries()[prefix].body

    def guarded(self) -> set[Prefix]:
        """The prefixes that pass only if `if apply` holds."""
        entries = self._entries().items()
        return {p for p, arm in entries if "if apply" in arm.shape and not arm.runs_twice}

    def denies(self) -> list[str]:
        """Somebody's statements ahead of our entries that can only drop routes."""
        return _denies(self._before) if self._arms else []

    def denies_around(self, fresh: Sequence[str]) -> tuple[str, ...]:
        """A new text of the policy, with the denies that stand before and after our entries."""
        if not self._arms:
            return tuple(fresh)
        start = next(row for row, line in enumerate(fresh) if row and not is_remark(line))
        own = {meaning(each) for each in _statements(fresh[1:-1])}
        before, after = (
            _denies(each for each in side if meaning(each) not in own)
            for side in (self._before, self._after)
        )
        return (*fresh[:start], *before, *fresh[start:-1], *after, fresh[-1])

    def filtering_lines(self) -> Counter[str]:
        """The lines that are not ours and may keep a route from the neighbor."""
        others = [each for each in (*self._before, *self._after) if not _withdrawn(each)]
        entries = list(self._entries().values())
        for arm in self._arms:
            if not any(arm is each for each in (*entries, self._arms[-1])):
                others.append([arm.heading.replace("elseif", "if", 1), *arm.body])
            elif not _INTACT.fullmatch(arm.shape):
                others.append(arm.body)
        ours = (f"apply {self._call}", f"if apply {self._call} then", "else", "endif", "pass")
        lines = (line for each in others for line in meaning(each) if line not in ours)
        return Counter(line for line in lines if not line.startswith(("set ", "prepend ")))

    def put(
        self, prefix: Prefix, asn: int | None, count: HookEntry, render: Callable[[str], list[str]]
    ) -> None:
        """Change one count, given what renders its entry for the operator's policy."""
        self._before = [each for each in self._before if _withdrawn(each) != prefix]
        arm = self._entries().get(prefix)
        if (arm.entry if arm else 0) == count:
            return
        intact = arm and _INTACT.fullmatch(arm.shape)
        if count is None and not (intact and self._nothing_accepts_first()):
            test = f"  if destination in ({prefix}) then"
            self._before.insert(0, [test, f"    {_WITHDRAWN}", "    drop", "  endif"])
            return
        if not self._call or not self._arms:
            raise Refused("our route-policy was rewritten; review `anypro hook`, which mends it")
        if arm and intact:
            arm.body = [*filter(is_remark, arm.body), *render(self._call)]
        elif arm and (arm.entry or _NO_PREPEND in map(str.strip, arm.body)):
            arm.body = list(_recounted(arm, asn, count))
        else:
            if not arm:
                # It starts as a copy of what the prefix met so far, which may hold a deny.
                arm = _Branch(f"  elseif destination in ({prefix}) then", self._arms[-1].body)
                self._arms.insert(-1, arm)
            applying = f"apply {self._call}"
            parts = (render(self._call) if _evened(s) == applying else [s] for s in arm.body)
            arm.body = [line for each in parts for line in each]
        arm.ours = frozenset(communities_in(count))

    def _entries(self) -> dict[Prefix, _Branch]:
        """Of two arms for one prefix, the first is somebody's deny."""
        return {prefix: arm for arm in self._arms if (prefix := arm.prefix)}

    def _nothing_accepts_first(self) -> bool:
        ours = list(self._entries().values())
        arms = (arm.body for arm in self._arms[:-1] if arm not in ours)
        return all(_DENY.fullmatch(s) for each in (*self._before, *arms) for s in meaning(each))


def meaning(lines: Iterable[str]) -> tuple[str, ...]:
    """The lines that a route can notice, as IOS-XR would print them."""
    return tuple(_evened(line) for line in lines if not is_remark(line))


def applied_call(lines: Sequence[str]) -> str | None:
    """The operator's policy that our lines apply. Somebody may have added another `apply`."""
    found = (re.fullmatch(r"apply (.+)|if apply (.+) then", line) for line in meaning(lines))
    calls = [each[1] or each[2] for each in found if each]
    marker = next((line.strip() for line in lines if MARKER in line), "")
    return next((c for c in calls if marker.endswith(f" policy {c}")), calls[-1] if calls else None)


def _evened(line: str) -> str:
    """IOS-XR may print an ASN in asdot, a community by its name, and no count of 1."""
    if community := added_by(line := " ".join(line.split())):
        return addition(community)
    found = _PREPEND.fullmatch(line)
    return f"prepend as-path {read_asn(found[1]) or found[1]} {found[2] or 1}" if found else line


def _depths(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each line, with the number of `if`s that are open after it."""
    depth = 0
    for line in lines:
        keyword = re.split(r"\W", line.strip())[0]
        depth += (keyword == "if") - (keyword == "endif")
        yield depth, line


def _statements(lines: Iterable[str]) -> Iterator[Statement]:
    statement = []
    for depth, line in _depths(lines):
        statement.append(line)
        if depth <= 0:
            yield statement
            statement = []
    yield from [statement] if statement else []


def _branches(statement: Statement) -> list[_Branch]:
    arms: list[_Branch] = []
    for depth, line in _depths(statement[:-1]):
        if not arms or (depth == 1 and line.split()[0] in ("elseif", "else")):
            arms.append(_Branch(line, []))
        else:
            arms[-1].body.append(line)
    return arms


def _withdrawn(statement: Statement) -> Prefix | None:
    is_marked = [line.strip() for line in statement[1:]] == [_WITHDRAWN, "drop", "endif"]
    return _Branch(statement[0], []).prefix if is_marked else None


def _denies(statements: Iterable[Statement]) -> list[str]:
    """Those that can only drop routes, each with the remarks above it."""
    kept: list[str] = []
    remarks: list[str] = []
    for statement in statements:
        lines = meaning(statement)
        if not lines:
            remarks += (each for each in statement if MARKER not in each)
            continue
        if "drop" in lines and all(map(_DENY.fullmatch, lines)) and not _withdrawn(statement):
            kept += remarks + statement
        remarks = []
    return kept


def _recounted(arm: _Branch, asn: int | None, entry: HookEntry) -> Iterator[str]:
    """New statements wherever ours stand. Those pass the route, so a `pass` stands for none."""
    new = [f"prepend as-path {asn} {count_in(entry)}"] if count_in(entry) else []
    new += map(addition, communities_in(entry))
    lines = [_evened(each) for each in arm.body]

    def is_ours(row: int) -> bool:
        line = lines[row]
        keeps_place = line == _NO_PREPEND or (lines[row - 1], line) == (_NO_PREPEND, "pass")
        return keeps_place or added_by(line) in arm.ours or bool(_PREPEND.fullmatch(line))

    for ours, rows in groupby(range(len(lines)), is_ours):
        old = [arm.body[row] for row in rows]
        indent = old[0].removesuffix(old[0].lstrip())
        yield from (indent + each for each in new or (_NO_PREPEND, "pass")) if ours else old
