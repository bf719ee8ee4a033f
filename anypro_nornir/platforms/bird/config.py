"""BIRD: the operator's policy calls our function, which lives in a file that is all ours."""

import posixpath
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.bird.calls import Calls, ParsedConfig, called_names
from anypro_nornir.platforms.bird.filters import FilterRun
from anypro_nornir.platforms.bird.joined import OUR_FILE, Joined
from anypro_nornir.platforms.bird.our_file import Additions, Function, FunctionEntries, OurFile
from anypro_nornir.platforms.bird.patches import MASK, patch_lines
from anypro_nornir.platforms.bird.rendering import read_rendering
from anypro_nornir.platforms.bird.syntax import Items
from anypro_nornir.platforms.policy.dialect import Dialect, Hook, Step
from anypro_nornir.platforms.policy.equivalence import Rendering
from anypro_nornir.platforms.policy.flow import START, Flow, Prepend
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.templates import Templates
from anypro_nornir.platforms.policy.values import (
    Facts,
    HookEntry,
    PrefixCounts,
    communities_in,
    count_in,
    entry_of,
)

_INCLUDE = f'include "{OUR_FILE}"; # `anypro unhook` removes this line.\n'


@dataclass(frozen=True)
class FunctionObjects:
    """Our function for one peering, with the entries of its family; `None` if it is not defined.

    Attributes:
        binding: Our edit to the operator's files. There is none if they wrote the call.
    """

    function: Function | None
    binding: Literal["made", "stale"] | None = None


_States = Sequence[tuple[Peering, FunctionObjects]]


class BirdConfig(Dialect[FunctionObjects]):
    """A BIRD configuration with its includes in place, as our NAPALM driver gives it.

    A change is the whole new text of our file; or a patch, if it touches any other.
    """

    facts = Facts(
        "bird", line_by_line=False, commit_confirm=True, saves_startup=False, whole_file=True
    )
    sends_communities = True

    def __init__(self, text: str, templates: Templates) -> None:
        super().__init__(text, templates)
        self._now = ParsedConfig(text.replace("\r\n", "\n"))
        self._joined = self._now.joined
        self._calls = Calls(self._now)
        self._file = OurFile(self._joined.texts.get(self._calls.path, ""), templates)
        self._name = posixpath.basename(self._calls.path)
        self._defined_elsewhere = self._now.program.functions.keys() - self._file.functions.keys()
        self.peerings = list(self._now.exports)

    @classmethod
    def rendering(cls, template: str, lines: Sequence[str], values: Mapping[str, Any]) -> Rendering:
        return read_rendering(template, lines, values)

    def hook(self, peering: Peering) -> Hook:
        obstacle, stale = self._obstacle(peering), self._calls.staleness(peering)
        if not self._joined.ours or not self._calls.is_made(peering):
            return Hook(obstacle=obstacle)
        function = self._function(peering) or Function()
        counts = {
            prefix: None if each is None else entry_of(len(each.asns), each.communities)
            for prefix, each in function.entries.items()
        }
        drift = [stale]
        if counts:
            drift += [
                obstacle,
                *(self.objection_to(peering, each, n) for each, n in counts.items()),
            ]
        if function.foreign:
            drift.append(f"{self._name} was edited: it has `{_quoted(function.foreign[0])}`")
        if _entries(peering, counts) != function.entries:
            drift.append(f"{self._name} was edited, or the neighbor sees another ASN now")
        return Hook(True, counts, tuple(filter(None, dict.fromkeys(drift))), obstacle)

    def flow(self, peering: Peering, prefix: Prefix) -> Flow:
        return self._run(self._now, peering, prefix, self._now.exports[peering].body).accepted

    def objection(self, peering: Peering, prefix: Prefix) -> str:
        return self.objection_to(peering, prefix, 1)

    def objection_to(self, peering: Peering, prefix: Prefix, count: HookEntry) -> str:
        parsed, body = self._calls.policy_with_call(peering)
        if not body:
            return ""
        run = self._run(parsed, peering, prefix, body, communities_in(count))
        call = f"{self._calls.function(peering)}();"
        remedy = f"call `{call}` just before each `accept`, and nowhere else"
        if not self._calls.is_theirs(peering):
            remedy = (
                "write `return true;` for each `accept;` in the functions that it calls, "
                "and call them as in `if NAME() then accept;`"
            )
        if run.accepted.having(0):
            return f"its export filter may accept {prefix} without calling `{call}`; {remedy}"
        if count is None:
            return ""
        if run.spoiling:
            return (
                f"its filter may remove or test our communities after our call, in "
                f"`{run.spoiling}`; {remedy}"
            )
        if communities_in(count) and not count_in(count):
            return ""
        if run.stripping:
            return (
                f"`{run.stripping}` would strip our prepends; write `if net != {prefix} then` "
                "before it, or turn it off in your generator"
            )
        if run.accepted.having(2):
            return f"its export filter may call `{call}` twice for {prefix}; {remedy}"
        if run.late_test:
            return f"its filter tests the AS path after our call, in `{run.late_test}`; {remedy}"
        return ""

    def owned(self, peering: Peering, prefixes: Collection[Prefix]) -> FunctionObjects:
        if self._calls.function(peering) not in self._calls.marked:
            return FunctionObjects(self._function(peering))
        stale = self._calls.staleness(peering)
        return FunctionObjects(self._function(peering), "stale" if stale else "made")

    def wanted(self, peering: Peering, counts: PrefixCounts | None) -> FunctionObjects:
        calls, name = self._calls, self._calls.function(peering)
        if counts is None:
            stays = name in calls.named and name not in calls.marked
            return FunctionObjects(Function() if stays else None)
        function = Function(_entries(peering, counts))
        return FunctionObjects(function, None if calls.is_theirs(peering) else "made")

    def amended(self, peering: Peering, counts: PrefixCounts) -> FunctionObjects:
        now = self.owned(peering, counts)
        function = now.function or Function()
        kept = {each: entry for each, entry in function.entries.items() if each not in counts}
        amended = replace(function, entries={**kept, **_entries(peering, counts)})
        # A withdrawal must also hold at an `accept` that the operator has added since.
        body = self._now.exports[peering].body
        withdrawn = (prefix for prefix, count in counts.items() if count is None)
        escapes = (self._run(self._now, peering, p, body).accepted.having(0) for p in withdrawn)
        renews = now.binding and any(escapes) and not self._obstacle(peering)
        return FunctionObjects(amended, "made" if renews else now.binding)

    def newly_exported(self, step: Step[FunctionObjects]) -> Iterator[str]:
        before, after = (each.function or Function() for each in (step.before, step.after))
        for command in before.foreign:
            calls_theirs = self._now.program.functions.keys() & re.findall(r"\w+", command)
            if command not in after.foreign and ("reject" in command or calls_theirs):
                yield f"it removes `{_quoted(command)}`, and exports what that filters"
        if step.before.binding != step.after.binding:
            for peering in self._calls.left_behind:
                yield (
                    f"protocol {peering.place[0]} goes over to the export policy that you have "
                    "given it since it was hooked, which may export more"
                )

    def commands(self, steps: Sequence[Step[FunctionObjects]]) -> list[str]:
        before = [(step.peering, step.before) for step in steps]
        after = [(step.peering, step.after) for step in steps]
        if self._needs_patch(steps):
            return patch_lines(self._files(before), self._files(after), self._joined.main)
        if before == after or self._functions(before) == self._functions(after):
            return []
        return self._our_lines(self._functions(after), self._calls.named)

    def notes(self, steps: Sequence[Step[FunctionObjects]], lines: Sequence[str]) -> Iterator[str]:
        if not self._needs_patch(steps):
            yield f"these lines are the whole new content of {self._name}"
        else:
            main = posixpath.basename(self._joined.main)
            yield f"these lines are a patch, for `patch -p0` in the folder of {main}"
        if any(MASK in line for line in lines):
            yield f"{MASK} hides a secret, which we keep; `patch` cannot apply such a line"
        planned = {step.peering for step in steps}
        for step in steps:
            if step.before != step.after and self._calls.is_theirs(step.peering):
                for other in (e for e in self._calls.sharers(step.peering) if e not in planned):
                    yield f"neighbor {other.neighbor} calls the same function, and changes too"

    def generated(self, hooks: _States) -> list[str]:
        uncalled = (peering for peering, _ in hooks if not self._calls.is_theirs(peering))
        advice = "\n".join(f"Once, {self._calls.advice(peering)}." for peering in uncalled)
        lines = self._our_lines(self._functions(hooks), self._calls.named)
        return [*(f"# {line}" for line in advice.splitlines()), *lines]

    def exempt(self, prepend: Prepend, prefixes: Sequence[Prefix]) -> list[str]:
        routine, ordinal = prepend.place
        guarded = f"if net !~ [ {', '.join(map(str, prefixes))} ] then {prepend.text};"
        return [f"# In {routine}, make prepend {ordinal} read: {guarded}"]

    def _function(self, peering: Peering) -> Function | None:
        if not (whole := self._file.functions.get(self._calls.function(peering))):
            return None
        own = {p: entry for p, entry in whole.entries.items() if p.version == peering.version}
        return replace(whole, entries=own)

    def _obstacle(self, peering: Peering) -> str:
        name, obstacle = self._calls.function(peering), self._calls.obstacle(peering)
        if not obstacle and name in self._defined_elsewhere:
            return f"function {name} is defined outside {self._name}; move it there"
        return obstacle

    def _run(
        self,
        parsed: ParsedConfig,
        peering: Peering,
        prefix: Prefix,
        body: Items,
        communities: Sequence[str] = (),
    ) -> FilterRun:
        """A prefix that a health checker has taken out of its set is only down for now."""
        title, name = parsed.exports[peering].title, self._calls.function(peering)
        run = FilterRun(
            parsed.program, prefix, name, peering.local_asn or 0, communities=communities
        )
        if run.run(title, body, START).accepted:
            return run
        return replace(run, changing=parsed.health_sets).run(title, body, START)

    def _needs_patch(self, steps: Sequence[Step[FunctionObjects]]) -> bool:
        return not self._joined.ours or any(s.before.binding != s.after.binding for s in steps)

    def _functions(self, states: _States) -> dict[str, Function]:
        """All our functions, with these in place of the present ones."""
        functions = dict(self._file.functions)
        first: dict[tuple[str, int], tuple[Peering, Function | None]] = {}
        for peering, objects in states:
            name, function = self._calls.function(peering), objects.function
            other, theirs = first.setdefault((name, peering.version), (peering, function))
            if theirs != function:
                raise Refused(
                    f"neighbors {other.neighbor} and {peering.neighbor} both call {name}, so their "
                    "counts cannot differ; make them sessions of one ingress, or give each a "
                    "function of its own (in Pathvector, a peer of its own)"
                )
            present = functions.pop(name, Function()).entries
            rest = {p: entry for p, entry in present.items() if p.version != peering.version}
            if function or rest:
                function = function or Function()
                functions[name] = replace(function, entries={**rest, **function.entries})
        return functions

    def _our_lines(self, functions: Mapping[str, Function], named: set[str]) -> list[str]:
        empty = dict.fromkeys(named - self._defined_elsewhere, Function())
        return self._file.lines({**empty, **functions})

    def _files(self, states: _States) -> Mapping[str, str]:
        """Every file, with these objects in place of the present ones."""
        now = {peering: self.owned(peering, ()) for peering, _ in states}
        if all(objects == now[peering] for peering, objects in states):
            return self._joined.texts
        texts, path, main = dict(self._joined.texts), self._calls.path, self._joined.main
        if any(objects.binding != now[peering].binding for peering, objects in states):
            edit = {peering: bool(objects.binding) for peering, objects in states}
            texts = Joined(self._calls.text_with(edit)).texts
        functions, named = self._functions(states), called_names(texts, path)
        is_globbed = self._name.startswith("manual")
        if functions or named or self._file.foreign or not (is_globbed or _INCLUDE in texts[main]):
            texts[path] = "".join(f"{line}\n" for line in self._our_lines(functions, named))
            if not self._joined.ours and not is_globbed:
                texts[main] = _INCLUDE + texts[main]
        else:
            texts.pop(path, None)
            texts[main] = texts[main].replace(_INCLUDE, "")
        return texts


def _entries(peering: Peering, counts: PrefixCounts) -> FunctionEntries:
    asn = peering.local_asn or 0
    return {
        prefix: None
        if each is None
        else Additions((asn,) * (count_in(each) or 0), communities_in(each))
        for prefix, each in counts.items()
        if each != 0
    }


def _quoted(command: str) -> str:
    return " ".join(re.sub("#.*", "", command).split())[:120]
