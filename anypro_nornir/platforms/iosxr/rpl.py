"""IOS-XR's routing policy language, and what a policy does with a prefix."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.flow import (
    NOWHERE,
    START,
    Flow,
    Prepend,
    Truth,
    any_of,
    covers,
    length_range,
    outermost,
)
from anypro_nornir.platforms.policy.names import read_asn, read_network
from anypro_nornir.platforms.policy.outline import Block, value_of

# The mark of a route that was passed or modified, which escapes the drop at the end.
_PASSED = 1
_TOKEN = re.compile(r"'[^']*'|[()]|[^\s()]+")


@dataclass
class Policy:
    """A `route-policy`: what follows that word, and its lines with their indentation."""

    heading: str
    lines: list[str]

    def text(self) -> list[str]:
        """The lines that define it."""
        return [f"route-policy {self.heading}", *self.lines, "end-policy"]


@dataclass
class Ending:
    """How routes leave a policy, other than by `drop`."""

    at_end: Flow = NOWHERE
    by_done: Flow = NOWHERE

    @property
    def accepted(self) -> Flow:
        """Those that the policy accepts when it is bound to a neighbor."""
        return self.at_end.having(_PASSED) | self.by_done

    @property
    def drops_by_default(self) -> bool:
        """Whether one may be dropped merely because nothing passed it."""
        return bool(self.at_end.having(0))

    @property
    def has_bare_done(self) -> bool:
        """Whether one may be accepted by a `done` alone, for which `if apply` is false."""
        return bool(self.by_done.having(0))


class Policies:
    """A configuration's route-policies and prefix-sets."""

    def __init__(self, root: Block) -> None:
        self.named: dict[str, Policy] = {}
        for block in root.find("route-policy"):
            heading = " ".join(block.words[1:])
            lines = ["  " * depth + " ".join(words) for depth, words in block.descendants(1)]
            self.named[call_parts(heading)[0]] = Policy(heading, lines)
        self.sets = {
            block.words[-1]: " ".join(" ".join(w) for _, w in block.descendants() if w[0][0] != "#")
            for block in root.find("prefix-set")
        }
        self.variables = {
            f"${words[0]}": words[-1].strip("'")
            for words in root.merged("policy-global").statements
        }
        self.asn = read_asn(value_of(root.statements, "router", "bgp"))
        self._endings: dict[tuple[str, Prefix | None], Ending] = {}

    def run(self, call: str, prefix: Prefix | None) -> Ending:
        """Follow a prefix, or any route at all, through `NAME` or `NAME(arguments)`."""
        if (call, prefix) not in self._endings:
            self._endings[call, prefix] = _PolicyWalk(self, prefix).apply(call, START)
        return self._endings[call, prefix]

    def run_lines(self, lines: Sequence[str], prefix: Prefix, flow: Flow = START) -> Ending:
        """Follow a prefix through statements that stand in no named policy."""
        ending = Ending()
        rows = ((row, line.strip()) for row, line in enumerate(lines) if line.strip()[0] != "#")
        ending.at_end, _ = _PolicyWalk(self, prefix, [""]).block(rows, flow, ending)
        return ending

    def replace_line(self, name: str, row: int, lines: Sequence[str]) -> None:
        """Edit a policy."""
        self.named[name].lines[row : row + 1] = lines
        self._endings.clear()


def indented(lines: Iterable[str]) -> Iterator[str]:
    """A policy or a set runs up to its `end-` line, however its author has indented it."""
    inside = False
    for line in lines:
        opens = bool(re.match(r"(route-policy|prefix-set) ", line))
        inside = (inside or opens) and not line.strip().startswith(("end-", "router "))
        yield f" {line}" if inside and not opens else line


def call_parts(call: str) -> tuple[str, list[str]]:
    """The name and the arguments in `NAME(a, b)`."""
    name, _, rest = call.partition("(")
    return name.strip(), [each.strip() for each in rest.rstrip(") ").split(",") if each.strip()]


@dataclass
class _PolicyWalk:
    policies: Policies
    prefix: Prefix | None
    callers: list[str] = field(default_factory=list)

    def apply(self, call: str, flow: Flow) -> Ending:
        pattern, arguments = call_parts(call)
        named = self.policies.named
        candidates = named if "*" in pattern else named.keys() & {pattern}
        names = sorted(name for name in candidates if fnmatchcase(name, pattern))
        if (not names and "*" not in pattern) or set(names) & set(self.callers):
            raise Refused(
                f"route-policy {pattern!r} does not exist or applies itself; correct that"
            )
        ending = Ending(flow)
        for name in names:
            self.callers.append(name)
            ending.at_end, _ = self.block(self._lines(name, arguments), ending.at_end, ending)
            self.callers.pop()
        return ending

    def _lines(self, name: str, arguments: Sequence[str]) -> Iterator[tuple[int, str]]:
        policy = self.policies.named[name]
        parameters = call_parts(policy.heading)[1]
        values = {**self.policies.variables, **dict(zip(parameters, arguments, strict=False))}
        for row, line in enumerate(policy.lines):
            if not line.strip().startswith("#"):
                yield row, re.sub(r"\$\w+", lambda word: values.get(word[0], word[0]), line.strip())

    def block(
        self, lines: Iterator[tuple[int, str]], flow: Flow, ending: Ending
    ) -> tuple[Flow, str]:
        """Run up to the line that closes this block, and give that line too."""
        for row, line in lines:
            keyword = _TOKEN.findall(line)[0]
            if keyword in ("elseif", "else", "endif"):
                return flow, line
            if keyword == "if":
                flow = self._branches(line, lines, flow, ending)
            else:
                flow = self._statement(row, line, flow, ending)
        return flow, "endif"

    def _branches(
        self, line: str, lines: Iterator[tuple[int, str]], flow: Flow, ending: Ending
    ) -> Flow:
        joined = NOWHERE
        while line != "endif":
            tokens = _TOKEN.findall(line)
            if line != "else" and tokens[-1] != "then":
                raise Refused(f"we cannot read {line!r} in route-policy {self.callers[-1]!r}")
            taken, flow = (flow, NOWHERE) if line == "else" else self._test(tokens[1:-1], flow)
            taken, line = self.block(lines, taken, ending)
            joined |= taken
        return joined | flow

    def _statement(self, row: int, line: str, flow: Flow, ending: Ending) -> Flow:
        words = line.split()
        if words[0] == "apply":
            inner = self.apply(" ".join(words[1:]), flow)
            ending.by_done |= inner.by_done
            return inner.at_end
        if words[0] == "done":
            ending.by_done |= flow
        if words[0] in ("done", "drop"):
            return NOWHERE
        if words[1:2] == ["as-path"]:
            asns = _prepended([str(self.policies.asn) if w == "own-as" else w for w in words])
            flow = flow.prepended(Prepend((self.callers[-1], row), line, asns))
        elif words[0] != "pass":
            flow = flow.acted(line)
        return flow.marked(_PASSED)

    def _test(self, tokens: list[str], flow: Flow) -> tuple[Flow, Flow]:
        for operator in ("or", "and"):
            if (at := outermost(tokens, operator)) is not None:
                yes, no = self._test(tokens[:at], flow)
                then_yes, then_no = self._test(tokens[at + 1 :], no if operator == "or" else yes)
                return (yes | then_yes, then_no) if operator == "or" else (then_yes, no | then_no)
        if tokens[:1] == ["not"]:
            return self._test(tokens[1:], flow)[::-1]
        if tokens[:1] == ["("]:
            return self._test(tokens[1:-1], flow)
        if tokens[:1] == ["apply"]:
            inner = self.apply(" ".join(tokens[1:]), flow.marked(0))
            left = inner.at_end | inner.by_done
            earlier = left.having(0).marked(_PASSED) if flow.having(_PASSED) else NOWHERE
            return left.having(_PASSED), earlier | (left.having(0) if flow.having(0) else NOWHERE)
        truth = self._in_set(tokens[2:]) if tokens[:2] == ["destination", "in"] else None
        return flow.split(truth, " ".join(tokens))

    def _in_set(self, tokens: list[str]) -> Truth:
        inline = tokens[:1] == ["("]
        members = " ".join(tokens[1:-1]) if inline else self.policies.sets.get("".join(tokens))
        if members is None or self.prefix is None:
            return None
        return any_of(_is_member(each.split(), self.prefix) for each in members.split(",") if each)


def _is_member(words: Sequence[str], prefix: Prefix) -> Truth:
    try:
        network = read_network(words[0])
        return covers(network, prefix, *length_range(network, words[1:])) if network else None
    except (ValueError, IndexError):
        return None


def _prepended(words: Sequence[str]) -> tuple[int, ...] | None:
    asn, times = read_asn("".join(words[2:3])), "".join(words[3:]) or "1"
    readable = words[0] == "prepend" and times.isdecimal() and len(times) < 4
    return (asn,) * int(times) if asn and readable else None
