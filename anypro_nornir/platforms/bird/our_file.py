"""Our own file: a function for each session, and whatever somebody has added by hand."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.bird.communities import addition
from anypro_nornir.platforms.bird.filters import OUR_FUNCTIONS
from anypro_nornir.platforms.bird.rendering import function_walk
from anypro_nornir.platforms.bird.syntax import (
    Items,
    commands,
    inside,
    read_program,
    source,
    words_of,
)
from anypro_nornir.platforms.policy.communities import read_communities
from anypro_nornir.platforms.policy.equivalence import named_networks, prepends_of
from anypro_nornir.platforms.policy.names import plain_name, read_network
from anypro_nornir.platforms.policy.templates import Templates

# A `reject` or a community that a person adds may look just like ours, so ours are listed.
_LIST = "# The withdrawals that anypro made, if any:"
_LISTED = re.compile(r"^#   (\w+) (\S+)$", re.MULTILINE)
_COMMUNITY_LIST = "# The communities that anypro adds:"
_COMMUNITIES_LISTED = re.compile(r"^#   (\w+) (\S+) \+ (.+)$", re.MULTILINE)
_PREPEND = re.compile(r"bgp_path\.prepend\((\d+)\) ;")
_REMARKS_ABOVE = re.compile(r"(?:^[ \t]*#(?!.*anypro).*\n)*[ \t]*\Z", re.MULTILINE)
_LINE_END = re.compile(r";?(?:[ \t]*#.*)?")


@dataclass(frozen=True)
class Additions:
    """What a function adds to the route of one prefix."""

    asns: tuple[int, ...] = ()
    communities: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.asns or self.communities)


# `None` rejects a prefix.
FunctionEntries = Mapping[Prefix, Additions | None]


@dataclass(frozen=True)
class Function:
    """One session's function.

    Attributes:
        foreign: The commands in it that are not ours, as they were written.
    """

    entries: FunctionEntries = field(default_factory=dict)
    foreign: tuple[str, ...] = ()


class OurFile:
    """What the file holds.

    Attributes:
        foreign: The statements outside our functions. They are always kept.
    """

    def __init__(self, text: str, templates: Templates) -> None:
        self._text, self._templates = text, templates
        self._listed = set(_LISTED.findall(text)) if _LIST in text else None
        self._communities = {
            (name, read_network(prefix)): tuple(sorted(read_communities(words.split())))
            for name, prefix, words in _COMMUNITIES_LISTED.findall(text)
        }
        program = read_program(text)
        ours = {n: each for n, each in program.functions.items() if n.startswith(OUR_FUNCTIONS)}
        self.functions = {
            name: self._overridden(name, each.body) or self._function(name, each.body)
            for name, each in ours.items()
        }
        self.foreign = [
            self._written(each)
            for each in program.statements
            if each[0] != "function" or str(each[1]) not in ours
        ]

    def lines(self, functions: Mapping[str, Function]) -> list[str]:
        """The file with these functions. Our entries come first in each, so they always act."""
        text = _rendered(functions, self._templates)
        if any(each.foreign for each in functions.values()):
            if re.search(r"^[^#]*\breturn\b", text, re.MULTILINE):
                # An override that returns would skip what somebody has added.
                text = _rendered(functions, Templates(self._templates.platform))
            for name, routine in reversed(read_program(text).functions.items()):
                if foreign := functions[name].foreign:
                    brace = routine.definition[-1].end - 1
                    text = "\n".join([text[:brace].rstrip(), *foreign, text[brace:]])
        withdrawals = [
            f"#   {name} {prefix}"
            for name, function in functions.items()
            for prefix, entry in function.entries.items()
            if entry is None
        ]
        tags = [
            f"#   {name} {prefix} + {' '.join(entry.communities)}"
            for name, function in functions.items()
            for prefix, entry in function.entries.items()
            if entry and entry.communities
        ]
        lists = [_LIST, *sorted(withdrawals), *([_COMMUNITY_LIST] if tags else []), *sorted(tags)]
        # BIRD must have read a definition before its first use.
        callers = [each for each in self.foreign if OUR_FUNCTIONS in each]
        others = [each for each in self.foreign if OUR_FUNCTIONS not in each]
        return "\n".join([*others, text, *callers, *lists]).split("\n")

    def _overridden(self, name: str, body: Items) -> Function | None:
        """The function, if it holds all that an override gives for the entries that it acts out."""
        if not self._templates.override:
            return None
        entries: dict[Prefix, Additions | None] = {}
        for command in commands(body):
            for prefix in named_networks(words_of(command)):
                asns = prepends_of(function_walk(command), prefix)
                listed = self._communities.get((name, prefix), ())
                if asns is None and self._is_ours(name, prefix):
                    entries[prefix] = None
                elif asns or (asns is not None and listed):
                    entries[prefix] = Additions(
                        (entries.get(prefix) or Additions()).asns + asns, listed
                    )
        try:
            program = read_program(_rendered({name: Function(entries)}, self._templates))
        except Refused:
            return None
        unseen, foreign = Counter(map(words_of, commands(program.functions[name].body))), []
        for command in commands(body):
            unseen[words_of(command)] -= 1
            foreign += [self._written(command)] if unseen[words_of(command)] < 0 else []
        return None if +unseen else Function(entries, tuple(foreign))

    def _function(self, name: str, body: Items) -> Function:
        read = [(each, _subject(each), *self._additions(name, each)) for each in commands(body)]
        counted = {prefix for _, prefix, ours, _ in read if ours}
        entries: dict[Prefix, Additions | None] = {}
        foreign = []
        for command, prefix, ours, added in read:
            if prefix is None or prefix in entries:
                foreign.append(self._written(command))
            elif ours:
                entries[prefix] = ours
                if added:
                    foreign.append(self._guarded(prefix, added))
            elif command[5] == "reject" and prefix not in counted and self._is_ours(name, prefix):
                entries[prefix] = None
            else:
                foreign.append(self._written(command))
        return Function(entries, tuple(foreign))

    def _additions(self, name: str, command: Items) -> tuple[Additions, list[Items]]:
        """What our statements in a command's block add, and the statements that are not ours."""
        listed = self._communities.get((name, _subject(command)), ())
        unseen = {addition(each).replace(" ", ""): each for each in listed}
        asns, others = [], []
        for statement in commands(inside(command[-1], "{") or ()):
            text = words_of(statement)
            if prepend := _PREPEND.fullmatch(text):
                asns.append(int(prepend[1]))
            elif not unseen.pop(text.replace(" ", ""), None):
                others.append(statement)
        communities = tuple(each for each in listed if each not in unseen.values())
        return Additions(tuple(asns), communities), others

    def _is_ours(self, name: str, withdrawn: Prefix) -> bool:
        return self._listed is None or (name, str(withdrawn)) in self._listed

    def _guarded(self, prefix: Prefix, added: Iterable[Items]) -> str:
        return "\n".join([f"  if net = {prefix} then {{", *map(self._written, added), "  }"])

    def _written(self, items: Items) -> str:
        """With its indentation, and the comments above and beside it."""
        start = items[0].start
        above = _REMARKS_ABOVE.search(self._text, max(0, start - 1000), start)
        beside = _LINE_END.match(self._text, items[-1].end)
        assert above and beside
        return above[0] + source(self._text, items) + beside[0]


def _rendered(functions: Mapping[str, Function], templates: Templates) -> str:
    values = [
        {"name": plain_name(name), "entries": _template_entries(functions[name].entries)}
        for name in sorted(functions)
    ]
    return "\n".join(templates.lines("anypro.conf", functions=values))


def _subject(command: Items) -> Prefix | None:
    """The prefix of a command that has the shape of an entry."""
    shaped = command[:3] == ("if", "net", "=") and command[4:5] == ("then",)
    ends = command[5:] == ("reject", ";") or len(command) == 6
    return read_network(str(command[3])) if shaped and ends else None


def _template_entries(entries: FunctionEntries) -> list[dict[str, object]]:
    return [
        {
            "prefix": prefix,
            "asns": None if entry is None else entry.asns,
            "count": None if entry is None else len(entry.asns),
            "communities": entry.communities if entry else (),
            "additions": {each: addition(each) for each in entry.communities} if entry else {},
        }
        for prefix, entry in sorted(entries.items(), key=lambda pair: str(pair[0]))
    ]
