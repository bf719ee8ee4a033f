"""BIRD 2: the operator's filter calls our function, which lives in a file that is all ours."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.bird.bgp import read_exports
from anypro_nornir.platforms.bird.filters import OUR_FUNCTIONS, FilterRun
from anypro_nornir.platforms.bird.syntax import Items, read_program, words_of
from anypro_nornir.platforms.policy.dialect import Dialect, Hook, Step
from anypro_nornir.platforms.policy.flow import START, Flow, Prepend
from anypro_nornir.platforms.policy.names import plain_name, read_asns, read_network
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.templates import Templates
from anypro_nornir.platforms.policy.values import Facts, PrefixCounts

_OUR_FILE = re.compile(
    r"^# anypro-begin ((?:[^\n]*/)?anypro\.conf)$(.*?)^# anypro-end \1$", re.M | re.S
)
_OUR_INCLUDE = re.compile(r'^[ \t]*include\s+"(?:[^"\n]*/)?anypro\.conf"', re.M)
_ENTRY = re.compile(r"if net = (\S+) then (?:reject ;|\{((?: ?bgp_path\.prepend\(\d+\) ;)*)\}) ?")

# For each prefix, the ASNs that a function prepends; `None` rejects it.
Entries = Mapping[Prefix, tuple[int, ...] | None]


@dataclass(frozen=True)
class FunctionObjects:
    """Our function for one peering; `entries` is `None` if it is not defined.

    Attributes:
        edited: Our file holds something that we would not write.
    """

    entries: Entries | None
    edited: bool = False
    binding: None = field(default=None, init=False)


class BirdConfig(Dialect[FunctionObjects]):
    """A BIRD configuration with its includes in place, as our NAPALM driver gives it."""

    facts = Facts(
        "bird",
        line_by_line=False,
        commit_confirm=True,
        saves_startup=False,
        whole_file=True,
    )

    def __init__(self, text: str, templates: Templates) -> None:
        super().__init__(text, templates)
        text = text.replace("\r\n", "\n")
        self._program = read_program(text)
        marked = _OUR_FILE.search(text)
        self._included = bool(marked)
        self._unseen = not marked and bool(_OUR_INCLUDE.search(text))
        ours = read_program(marked[2] if marked else "")
        read = {name: _entries(each.body) for name, each in ours.functions.items()}
        self._functions = {
            n: entries for n, (entries, _) in read.items() if n.startswith(OUR_FUNCTIONS)
        }
        self._edited = bool(
            ours.others
            or read.keys() - self._functions.keys()
            or any(odd for _, odd in read.values())
        )
        theirs = _OUR_FILE.sub("", text)
        code = re.sub(r'"[^"\n]*"|#[^\n]*|/\*.*?\*/', "", theirs, flags=re.S)
        self._named = set(re.findall(rf"\b({OUR_FUNCTIONS}\w+)\s*\(", code, re.ASCII))
        self._exports = dict(read_exports(self._program))
        self._called: dict[Peering, set[str]] = {}
        self.peerings = list(self._exports)

    def hook(self, peering: Peering) -> Hook:
        name = _function(peering)
        hooked = self._included and name in self._calls(peering)
        entries = self._functions.get(name, {}) if hooked else {}
        counts = {prefix: None if asns is None else len(asns) for prefix, asns in entries.items()}
        obstacle = self._obstacle(peering)
        drift = (
            [obstacle, *(self.objection(peering, prefix) for prefix in counts)] if counts else []
        )
        if hooked and (self._edited or self.wanted(peering, counts).entries != entries):
            drift.append("anypro.conf was edited, or the neighbor sees another ASN now")
        return Hook(hooked, counts, tuple(filter(None, dict.fromkeys(drift))), obstacle)

    def flow(self, peering: Peering, prefix: Prefix) -> Flow:
        return self._run(peering, prefix).accepted

    def objection(self, peering: Peering, prefix: Prefix) -> str:
        run, call = self._run(peering, prefix), f"`{_function(peering)}();`"
        if run.accepted.having(0):
            fault = f"may accept {prefix} without calling {call}"
        elif run.accepted.having(2):
            fault = f"may call {call} twice for {prefix}"
        elif run.tests_path_late:
            fault = f"tests the AS path after calling {call}"
        else:
            return ""
        return f"its export filter {fault}; call it once, just before each `accept`"

    def owned(self, peering: Peering, prefixes: Collection[Prefix]) -> FunctionObjects:
        return FunctionObjects(self._functions.get(_function(peering)), self._edited)

    def wanted(self, peering: Peering, counts: PrefixCounts | None) -> FunctionObjects:
        if counts is None and _function(peering) not in self._named:
            return FunctionObjects(None)
        asn = peering.local_asn or 0
        kept = ((prefix, count) for prefix, count in (counts or {}).items() if count != 0)
        return FunctionObjects({each: None if n is None else (asn,) * n for each, n in kept})

    def commands(self, steps: Sequence[Step[FunctionObjects]]) -> list[str]:
        if all(step.before == step.after for step in steps):
            return []
        return self.generated([(step.peering, step.after) for step in steps])

    def generated(self, hooks: Sequence[tuple[Peering, FunctionObjects]]) -> list[str]:
        # BIRD refuses a configuration that calls a function which is not defined.
        undefined = self._named - self._program.functions.keys()
        functions: dict[str, Entries | None] = {name: {} for name in undefined}
        functions |= self._functions
        functions |= {_function(peering): objects.entries for peering, objects in hooks}
        values = [
            {"name": plain_name(name), "entries": _template_entries(entries or {})}
            for name, entries in sorted(functions.items())
            if entries is not None or name in undefined
        ]
        return self.templates.lines("anypro.conf", functions=values)

    def exempt(self, prepend: Prepend, prefixes: Sequence[Prefix]) -> list[str]:
        routine, ordinal = prepend.place
        guarded = f"if net !~ [ {', '.join(map(str, prefixes))} ] then {prepend.text};"
        return [f"# In {routine}, make prepend {ordinal} read: {guarded}"]

    def _run(self, peering: Peering, prefix: Prefix | None) -> FilterRun:
        run = FilterRun(self._program, prefix, _function(peering))
        return run.run(*self._exports[peering], START)

    def _calls(self, peering: Peering) -> set[str]:
        if peering not in self._called:
            self._called[peering] = self._run(peering, None).called
        return self._called[peering]

    def _obstacle(self, peering: Peering) -> str:
        name = _function(peering)
        if self._unseen:
            return (
                "the configuration includes anypro.conf, but that file was not found, and it may "
                "hold counts; put it beside the configuration (an empty one will do at first)"
            )
        if not self._included or name not in self._calls(peering):
            return (
                'BIRD needs one edit of yours: put `include "anypro.conf";` above the filters, '
                f"with `function {name}() {{ }}` in that file, and call `{name}();` just before "
                f"each `accept` of an export filter that only protocol {peering.place[0]!r} uses "
                "(write an `export where` or `export all` as a filter first)"
            )
        if name in self._program.functions and name not in self._functions:
            return f"function {name} is defined outside anypro.conf; move it there"
        for other in self.peerings:
            if other != peering and other.version == peering.version and name in self._calls(other):
                return (
                    f"protocol {other.place[0]!r} calls {name} too, and would get its prepends; "
                    "give this protocol an export filter of its own"
                )
        return ""


def _function(peering: Peering) -> str:
    return peering.hook_name.lower().replace("-", "_")


def _template_entries(entries: Entries) -> list[dict[str, object]]:
    return [
        {"prefix": prefix, "asns": asns, "count": None if asns is None else len(asns)}
        for prefix, asns in sorted(entries.items(), key=lambda entry: str(entry[0]))
    ]


def _entries(body: Items) -> tuple[Entries, bool]:
    """What a function of ours does, and whether it holds anything else."""
    text = words_of(body)
    entries = {
        prefix: None if found[2] is None else read_asns(re.findall(r"\d+", found[2])) or ()
        for found in _ENTRY.finditer(text)
        if (prefix := read_network(found[1]))
    }
    return entries, bool(_ENTRY.sub("", text))
