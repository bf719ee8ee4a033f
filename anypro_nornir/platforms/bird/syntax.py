"""Reads a BIRD configuration into its definitions and protocols."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

_TOKEN = re.compile(
    r"""\#[^\n]*|/\*.*?\*/
    |("[^"\n]*"|'[^'\n]*'
      |(?:(?:[0-9a-fA-F]{1,4}:){7}|[0-9a-fA-F:]*::)[0-9a-fA-F:.]*(?:/\d+)?
      |\d+\.\d+\.\d+\.\d+(?:/\d+)?
      |[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*|\w+
      |&&|\|\||!=|!~|<=|>=|\.\.|\S)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
# The first words of the types that a variable can have.
TYPES = {"bool", "int", "ip", "rd", "prefix", "pair", "quad", "ec", "lc", "string", "bytestring"}
TYPES |= {"enum", "bgppath", "bgpmask", "clist", "eclist", "lclist", "route"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Word(str):
    """A token, which knows where it stands in the text."""

    start = 0

    @property
    def end(self) -> int:
        """The position just after it."""
        return self.start + len(self)


@dataclass(frozen=True)
class Group:
    """What stands between a pair of brackets. `start` and `end` take the brackets in."""

    opener: str
    items: "Items"
    start: int
    end: int

    def __str__(self) -> str:
        return f"{self.opener}{words_of(self.items)}{_CLOSERS[self.opener]}"


Items = tuple[Word | Group, ...]


@dataclass(frozen=True)
class Routine:
    """A function or a named filter."""

    parameters: tuple[str, ...]
    body: Items
    definition: Items


@dataclass(frozen=True)
class Protocol:
    """A BGP protocol.

    Attributes:
        settings: Its statements, after those of its template.
        ancestors: The templates and protocols that it inherits from.
    """

    block: Word | Group
    settings: list[Items]
    ancestors: tuple[str, ...]


@dataclass
class Program:
    """A whole configuration.

    Attributes:
        statements: Those at the top level, in order.
    """

    constants: dict[str, Items] = field(default_factory=dict)
    functions: dict[str, Routine] = field(default_factory=dict)
    filters: dict[str, Routine] = field(default_factory=dict)
    protocols: dict[str, Protocol] = field(default_factory=dict)
    statements: list[Items] = field(default_factory=list)

    def resolve(self, items: Items) -> Items:
        """What an expression stands for, if it is a constant's name."""
        for _ in range(len(self.constants) + 2):
            if len(items) == 1 and isinstance(items[0], str) and items[0] in self.constants:
                items = self.constants[items[0]]
            elif len(items) == 1 and (inner := inside(items[0], "(")):
                items = inner
            else:
                break
        return items

    def word(self, items: Items) -> str:
        """The value of an expression that is one word; else nothing."""
        value = self.resolve(items)
        return value[0] if len(value) == 1 and isinstance(value[0], str) else ""


def words_of(items: Items) -> str:
    """Some items as text."""
    return re.sub(r" (?=[,(])", "", " ".join(map(str, items)))


def source(text: str, items: Items) -> str:
    """Some items as they are written in the text that they were read from."""
    return text[items[0].start : items[-1].end]


def walk(items: Items) -> Iterator[Word]:
    """Every word, however deep in brackets."""
    for item in items:
        if isinstance(item, Group):
            yield from walk(item.items)
        else:
            yield item


def inside(item: Word | Group, opener: str) -> Items | None:
    """A group's content, if the item is a group of that kind."""
    return item.items if isinstance(item, Group) and item.opener == opener else None


def split(items: Items, *separators: str) -> list[Items]:
    """The non-empty runs between separators."""
    runs: list[list[Word | Group]] = [[]]
    for item in items:
        if item in separators:
            runs.append([])
        else:
            runs[-1].append(item)
    return [tuple(run) for run in runs if run]


def statements(items: Items) -> Iterator[Items]:
    """Configuration statements: each ends at `;`, or with its block."""
    run: list[Word | Group] = []
    for item in items:
        # A function or a filter may declare variables before its block, each with a `;`.
        declares = run[:1] in (["function"], ["filter"]) or (run[1:2] == ["filter"] and run[3:])
        ended = item == ";" and (not declares or run[:2] == ["filter", "stacks"])
        run += [] if ended else [item]
        if run and (ended or inside(item, "{") is not None):
            yield tuple(run)
            run = []


def commands(body: Items) -> Iterator[Items]:
    """The outermost commands of a filter or a function, each with its `;` and its `else`."""
    start = 0
    for end, item in enumerate(body, 1):
        if (item == ";" or inside(item, "{") is not None) and body[end : end + 1] != ("else",):
            yield body[start:end]
            start = end
    if start < len(body):
        yield body[start:]


def read_program(text: str) -> Program:
    """Read a configuration whose includes are in place."""
    program = Program()
    parents: dict[str, Protocol] = {}
    unnamed: Counter[str] = Counter()
    for statement in statements(_nested(text)):
        keyword, name = statement[0], str(statement[1]).strip("'") if statement[1:] else ""
        body = inside(statement[-1], "{")
        program.statements.append(statement)
        if keyword == "define":
            program.constants[name] = statement[3:]
        elif keyword == "filter" and body is not None:
            program.filters[name] = Routine((), body, statement)
        elif keyword == "function" and body is not None and statement[2:]:
            declared = split(inside(statement[2], "(") or (), ";", ",")
            parameters = tuple(str(each[-1]) for each in declared)
            program.functions[name] = Routine(parameters, body, statement)
        elif keyword in ("protocol", "template") and name == "bgp" and body is not None:
            heading = [str(each).strip("'") for each in statement[2:-1]]
            parent = parents.get(heading[-1]) if "from" in heading else None
            name = _protocol_name(str(keyword), heading, unnamed)
            settings = [*(parent.settings if parent else ()), *statements(body)]
            ancestors = (*parent.ancestors, heading[-1]) if parent else ()
            parents[name] = Protocol(statement[-1], settings, ancestors)
            if keyword == "protocol":
                program.protocols[name] = parents[name]
    return program


def _protocol_name(keyword: str, heading: Sequence[str], unnamed: Counter[str]) -> str:
    if heading and heading[0] != "from":
        return heading[0]
    unnamed[keyword] += 1
    return f"bgp{unnamed[keyword]}"


def _nested(text: str) -> Items:
    open_groups: list[tuple[Word, list[Word | Group]]] = [(Word(), [])]
    for found in _TOKEN.finditer(text):
        if not found[1]:
            continue
        token = Word(found[1])
        token.start = found.start()
        if token in _CLOSERS:
            open_groups.append((token, []))
        elif token == _CLOSERS.get(open_groups[-1][0]):
            opener, items = open_groups.pop()
            open_groups[-1][1].append(Group(opener, tuple(items), opener.start, token.end))
        else:
            open_groups[-1][1].append(token)
    return tuple(open_groups[0][1])
