"""The one-time edit that makes the operator's export policy call a session's function.

A filter that one channel has to itself gets the call in place. Any other policy is wrapped in the
protocol. A policy that channels share first becomes a function, which all of them then ask, so
there is never a copy for the operator's edits to miss. `unedit` takes each form out again.
"""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, takewhile

from anypro_nornir.platforms.bird.bgp import Export
from anypro_nornir.platforms.bird.syntax import (
    TYPES,
    Group,
    Items,
    Program,
    Word,
    commands,
    inside,
    source,
    walk,
)
from anypro_nornir.platforms.policy.names import digest
from anypro_nornir.platforms.policy.peering import Peering

MARK = "/* anypro */"
MOVED = "/* anypro: moved */"
FALLING_OFF = f"return false {MARK}; "
_MARKS = re.compile(r" ?/\* anypro[^*]*\*/")


@dataclass(frozen=True)
class Edit:
    """New text for a stretch of the joined text.

    Attributes:
        place: The stretch in words, for a person who makes the edit.
    """

    start: int
    end: int
    text: str
    place: str = ""

    @property
    def advice(self) -> str:
        """The edit without our marks, so that `unhook` leaves it alone."""
        return f"write `{_MARKS.sub('', self.text).strip()}` {self.place}"


def edited(text: str, edits: Iterable[Edit], start: int = 0, end: int | None = None) -> str:
    """A stretch of text, by default all of it, after some edits that do not overlap."""
    pieces = []
    for edit in sorted(edits, key=lambda each: (each.start, each.end)):
        pieces += [text[start : edit.start], edit.text]
        start = edit.end
    return "".join([*pieces, text[start:end]])


def checks_name(policy: str) -> str:
    """The name for the opening checks of a filter that has become two functions."""
    return policy.replace("policy_of_", "checks_of_", 1)


def occurrences(body: Items, keyword: str) -> Iterator[tuple[Items, Items]]:
    """Each command that begins with a keyword, however deep: what precedes it, and itself."""
    for at, item in enumerate(body):
        if (block := inside(item, "{")) is not None:
            yield from occurrences(block, keyword)
        elif item == keyword and ";" in body[at:]:
            yield body[max(0, at - 1) : at], body[at : body.index(";", at) + 1]


class ExportEditor:
    """Plans the edit on a configuration that has none of ours."""

    def __init__(self, text: str, program: Program, exports: Mapping[Peering, Export]) -> None:
        self._text, self._program, self.exports = text, program, exports
        self._starts = [each[0].start for each in program.statements]
        self._mentions = Counter(w.strip("'") for each in program.statements for w in walk(each))
        self._imported = set(re.findall(r"\bimport\s+filter\s+'?([\w.:-]+)", text))
        self._accepting: set[str] = set()
        # A function is defined before its first use, so one pass finds all.
        for name, routine in program.functions.items():
            if any(word == "accept" or word in self._accepting for word in walk(routine.body)):
                self._accepting.add(name)
        # A protocol can serve as another's template, and would hand our call down.
        self._heirs = {
            (ancestor, peering.version, export.policy[0].start): peering.place[0]
            for peering, export in exports.items()
            for ancestor in program.protocols[peering.place[0]].ancestors
        }
        self._moves: dict[int, tuple[str, list[Edit]]] = {}

    def obstacle(self, peering: Peering) -> str:
        """Why no edit can be made, and what would allow one."""
        export = self.exports[peering]
        name = export.filter_name
        if name and name not in self._program.filters:
            return (
                f"filter {name} is in none of the files; give all that the configuration includes"
            )
        if not self._may_accept(export.body):
            return (
                "its export policy does not permit any route, and we never start an announcement; "
                "permit the prefix there first"
            )
        if heir := self._heirs.get((peering.place[0], peering.version, export.policy[0].start)):
            channel = f"ipv{peering.version} {{ export {source(self._text, export.policy)}; }};"
            return f"protocol {heir} inherits its export policy; write `{channel}` in {heir}"
        if name in self._imported:
            return (
                f"filter {name} is an import filter too, and changing one can reset a session; "
                f"copy it to `filter {name}_out`, and write `export filter {name}_out;`"
            )
        return ""

    def edits(self, peering: Peering, function: str) -> list[Edit]:
        """What makes one channel call a function."""
        export, call = self.exports[peering], f"{function}();"
        if self._is_own_filter(export):
            return list(self._calls_in_place(export, call))
        condition, moves = self._condition(export, peering.version)
        if not condition:
            body = f"{call} accept;"
        elif self._calls_early(export):
            checks = f"{checks_name(condition.strip())}; " if self._checks(export) else ""
            body = f"{checks}{call} if{condition} then accept; reject;"
        else:
            body = f"if{condition} then {{ {call} accept; }} reject;"
        return [*moves, self._wrapping(peering, body)]

    def early_body(self, peering: Peering, function: str) -> Items:
        """The policy with the call in it, if the call cannot stand just before each `accept`."""
        export = self.exports[peering]
        if not self._calls_early(export):
            return ()
        index = len(self._opening(export) if self._is_own_filter(export) else self._checks(export))
        call = (Word(function), Group("(", (), 0, 0), Word(";"))
        return (*export.body[:index], *call, *export.body[index:])

    def _is_own_filter(self, export: Export) -> bool:
        alone = not export.filter_name or self._mentions[export.filter_name] == 2
        return export.policy[0] == "filter" and alone and not export.inherited

    def _may_accept(self, items: Items) -> bool:
        return any(word == "accept" or word in self._accepting for word in walk(items))

    def _opening(self, export: Export) -> Items:
        """The commands before the first that can accept a route."""
        harmless = takewhile(lambda each: not self._may_accept(each), commands(export.body))
        return tuple(chain.from_iterable(harmless))

    def _checks(self, export: Export) -> Items:
        """The opening of a shared filter, if it must be a function apart, to precede our call."""
        if export.policy[0] != "filter" or not self._calls_early(export):
            return ()
        opening = self._opening(export)
        # The rest of the filter could no longer see a variable.
        declares = self._written(export)[2:] or any(each[0] in TYPES for each in commands(opening))
        return () if declares else opening

    def _written(self, export: Export) -> Items:
        """A policy where it is written out. The first word is a keyword or the filter's name."""
        name = export.filter_name
        return self._program.filters[name].definition[1:] if name else export.policy

    def _calls_early(self, export: Export) -> bool:
        """Whether a route can be accepted where we cannot put a call: in a function, say."""
        if any(word in self._accepting for word in walk(export.body)):
            return True
        # A `return` cannot log a message, as an `accept` can.
        logs = any(command[2:] for _, command in occurrences(export.body, "accept"))
        return logs and not self._is_own_filter(export)

    def _calls_in_place(self, export: Export, call: str) -> Iterator[Edit]:
        if self._calls_early(export):
            first = export.body[len(self._opening(export))].start
            place = f"in {export.title}, before the first command that can accept a route"
            yield Edit(first, first, f"{call} {MARK} ", place)
            return
        for before, accept in occurrences(export.body, "accept"):
            written, place = source(self._text, accept), f"for each such `accept` in {export.title}"
            if before in (("then",), ("else",), ("do",)):
                text = f"{{ {MARK} {call} {written} }}"
            else:
                text = f"{call} {MARK} {written}"
            yield Edit(accept[0].start, accept[-1].end, text, place)

    def _wrapping(self, peering: Peering, body: str) -> Edit:
        export, family = self.exports[peering], f"ipv{peering.version}"
        policy, channel = export.policy, export.channel
        place = f"the {family} channel of protocol {peering.place[0]}"

        def wrapper(note: str) -> str:
            return f"filter {{ /* anypro: {note} */ {body} }}"

        if not export.inherited:
            was = "where" if policy[0] == "where" else source(self._text, policy)
            was = " ".join(map(str, policy)) if "/" in was else was
            text = wrapper(f"was {was}")
            return Edit(policy[0].start, policy[-1].end, text, f"after `export` in {place}")
        if channel[1:]:
            return self._appended(channel[-1], f"export {wrapper('inherited')};", f"in {place}")
        if channel:
            text = f" {{ export {wrapper('inherited options')}; }}"
            return Edit(channel[0].end, channel[0].end, text, f"as the block of {place}")
        text = f"{family} {{ export {wrapper('inherited channel')}; }};"
        return self._appended(export.protocol, text, f"as {place}")

    def _appended(self, block: Word | Group, statement: str, place: str) -> Edit:
        """On a line of its own, if the block's closing brace begins one."""
        brace = block.end - 1
        line = self._text.rfind("\n", 0, brace) + 1
        indent = self._text[line:brace]
        if indent.strip():
            return Edit(brace, brace, f"{statement} ", place)
        last = self._text[self._text.rfind("\n", 0, line - 1) + 1 : line]
        deeper = "\t" if last.startswith("\t") else "  "
        return Edit(line, line, f"{indent}{deeper}{statement}\n", place)

    def _condition(self, export: Export, version: int) -> tuple[str, list[Edit]]:
        """What holds for a route that the policy exports, and the edits that define it."""
        policy = self._written(export)
        if policy[0] == "all":
            return "", []
        is_call = len(policy) == 3 and inside(policy[2], "(") == ()
        if policy[0] == "where" and (is_call or not export.inherited):
            return self._text[policy[0].end : policy[-1].end], []
        if policy[0].start not in self._moves:
            self._moves[policy[0].start] = self._move(export, policy, version)
        return self._moves[policy[0].start]

    def _move(self, export: Export, policy: Items, version: int) -> tuple[str, list[Edit]]:
        """Make a function of what follows a policy's first word, above its filter or template."""
        start, end = policy[0].end, policy[-1].end
        holder = self._program.statements[bisect_right(self._starts, start) - 1]
        name = self._new_name(export.filter_name or f"{holder[2]}_v{version}")
        if policy[0] == "where":
            functions = f"function {name}() {{ return{self._text[start:end]}; }}"
            stub = f" {name}() {MOVED}"
        else:
            edits, first, call = list(_returns(export.body, end - 1)), name, ""
            if checks := self._checks(export):
                first, cut = checks_name(name), checks[-1].end
                call = f"{first}(); "
                edits.append(Edit(cut, cut, f"\n}}\nfunction {name}() {{"))
            functions = f"function {first}(){edited(self._text, edits, start, end)}"
            stub = f" {{ {MOVED} {call}if {name}() then accept; reject; }}"
        title = export.title if export.filter_name else f"template {holder[2]}"
        return f" {name}()", [
            Edit(holder[0].start, holder[0].start, f"{functions}\n", f"above {title}"),
            Edit(start, end, stub, f"for the policy of {title}"),
        ]

    def _new_name(self, owner: str) -> str:
        name = f"policy_of_{owner if re.fullmatch('[A-Za-z0-9_]{1,40}', owner) else digest(owner)}"
        while name in self._mentions or checks_name(name) in self._mentions:
            name += "_"
        self._mentions[name] += 1
        return name


def _returns(body: Items, brace: int) -> Iterator[Edit]:
    """What turns a filter's body into that of a function that says whether to export."""
    plain = [each[0] for _, each in occurrences(body, "accept") if not each[2:]]
    for accept in plain:
        yield Edit(accept.start, accept.end, "return true")
    if not plain or list(commands(body))[-1][0] not in ("accept", "reject"):
        yield Edit(brace, brace, FALLING_OFF)
