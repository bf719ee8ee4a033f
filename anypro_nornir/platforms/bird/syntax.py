"""Reads a BIRD 2 configuration into its definitions and protocols."""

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
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Group:
    """What stands between a pair of brackets."""

    opener: str
    items: "Items"

    def __str__(self) -> str:
        return f"{self.opener}{words_of(self.items)}{_CLOSERS[self.opener]}"


Items = tuple[str | Group, ...]


@dataclass(frozen=True)
class Routine:
    """A function or a named filter."""

    parameters: tuple[str, ...]
    body: Items


@dataclass
class Program:
    """A whole configuration.

    Attributes:
        protocols: The statements of each BGP protocol, its template's first.
        others: How many statements are not functions.
    """

    constants: dict[str, Items] = field(default_factory=dict)
    functions: dict[str, Routine] = field(default_factory=dict)
    filters: dict[str, Routine] = field(default_factory=dict)
    protocols: dict[str, list[Items]] = field(default_factory=dict)
    others: int = 0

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


def inside(item: str | Group, opener: str) -> Items | None:
    """A group's content, if the item is a group of that kind."""
    return item.items if isinstance(item, Group) and item.opener == opener else None


def split(items: Items, *separators: str) -> list[Items]:
    """The non-empty runs between separators."""
    runs: list[list[str | Group]] = [[]]
    for item in items:
        if item in separators:
            runs.append([])
        else:
            runs[-1].append(item)
    return [tuple(run) for run in runs if run]


def statements(items: Items) -> Iterator[Items]:
    """Configuration statements: each ends at `;`, or with its block."""
    run: list[str | Group] = []
    for item in items:
        # A function declares its variables before its block, each with a `;`.
        ended = item == ";" and run[:1] not in (["function"], ["filter"])
        run += [] if ended else [item]
        if run and (ended or inside(item, "{") is not None):
            yield tuple(run)
            run = []


def read_program(text: str) -> Program:
    """Read a configuration whose includes are in place."""
    program = Program()
    templates: dict[str, list[Items]] = {}
    unnamed: Counter[str] = Counter()
    for statement in statements(_nested(text)):
        keyword, name = statement[0], str(statement[1]).strip("'") if statement[1:] else ""
        body = inside(statement[-1], "{")
        program.others += keyword != "function"
        if keyword == "define":
            program.constants[name] = statement[3:]
        elif keyword == "filter" and body is not None:
            program.filters[name] = Routine((), body)
        elif keyword == "function" and body is not None and statement[2:]:
            declared = split(inside(statement[2], "(") or (), ";", ",")
            program.functions[name] = Routine(tuple(str(each[-1]) for each in declared), body)
        elif keyword in ("protocol", "template") and name == "bgp" and body is not None:
            heading = [str(each).strip("'") for each in statement[2:-1]]
            parent = templates.get(heading[-1], []) if "from" in heading else []
            found = templates if keyword == "template" else program.protocols
            found[_protocol_name(str(keyword), heading, unnamed)] = [*parent, *statements(body)]
    return program


def _protocol_name(keyword: str, heading: Sequence[str], unnamed: Counter[str]) -> str:
    if heading and heading[0] != "from":
        return heading[0]
    unnamed[keyword] += 1
    return f"bgp{unnamed[keyword]}"


def _nested(text: str) -> Items:
    open_groups: list[tuple[str, list[str | Group]]] = [("", [])]
    for token in filter(None, _TOKEN.findall(text)):
        if token in _CLOSERS:
            open_groups.append((token, []))
        elif token == _CLOSERS.get(open_groups[-1][0]):
            opener, items = open_groups.pop()
            open_groups[-1][1].append(Group(opener, tuple(items)))
        else:
            open_groups[-1][1].append(token)
    return tuple(open_groups[0][1])
