"""What a BIRD filter does with a prefix. A way's mark counts its calls of our function."""

import operator
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from anypro_nornir.core.values import COUNT_CEILING, Prefix
from anypro_nornir.platforms.bird.communities import attribute
from anypro_nornir.platforms.bird.syntax import (
    TYPES,
    Group,
    Items,
    Program,
    Word,
    inside,
    split,
    walk,
    words_of,
)
from anypro_nornir.platforms.policy.flow import NOWHERE, Flow, Prepend, Truth, any_of, negate
from anypro_nornir.platforms.policy.names import read_asns, read_network

OUR_FUNCTIONS = "anypro_"
_LONG_PATH = 2 * COUNT_CEILING
_EMPTYING = ("bgp_path.empty", "bgp_path = + empty +", "bgp_path = bgp_path.empty")
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass
class _CallFrame:
    """One run of a function or filter: its arguments, and the routes that return from it."""

    name: str
    values: dict[str, Items] = field(default_factory=dict)
    true: Flow = NOWHERE
    false: Flow = NOWHERE
    prepends: int = 0


@dataclass
class FilterRun:
    """Follows a prefix, or with `None` any route, through a filter.

    Attributes:
        ours: The function of ours that this filter should call.
        asn: The one that our function prepends.
        changing: Where the prefix sets stand that may hold the prefix at another time.
        communities: Those that our function adds.
        called: Every function of ours that a route may reach.
        late_test: A test of the AS path that our function may have swayed.
        stripping: A statement that takes our prepends off again.
        spoiling: A statement that may take our communities off again, or a test that they may sway.
    """

    program: Program
    prefix: Prefix | None
    ours: str
    asn: int = 0
    changing: Collection[int] = ()
    communities: Sequence[str] = ()
    accepted: Flow = NOWHERE
    called: set[str] = field(default_factory=set)
    late_test: str = ""
    stripping: str = ""
    spoiling: str = ""
    _frames: list[_CallFrame] = field(default_factory=list)

    def run(self, name: str, body: Items, flow: Flow) -> "FilterRun":
        """Run a filter's body."""
        self._frames = [_CallFrame(name)]
        self._block(body, flow)
        return self

    def _block(self, items: Items, flow: Flow) -> Flow:
        while items:
            flow, items = self._command(items, flow)
        return flow

    def _command(self, items: Items, flow: Flow) -> tuple[Flow, Items]:
        """Run the first command, and give the rest."""
        if not items:
            return flow, ()
        if (block := inside(items[0], "{")) is not None:
            return self._block(block, flow), items[1:]
        if items[0] == "if" and "then" in items:
            then = items.index("then")
            yes, no = self._test(items[1:then], flow)
            yes, rest = self._command(items[then + 1 :], yes)
            if rest[:1] == ("else",) and rest[1:2] != (":",):
                no, rest = self._command(rest[1:], no)
            return yes | no, rest
        if items[0] == "for" and "do" in items:
            # Twice is enough to show that a prepend in a loop has no fixed length.
            body = items[items.index("do") + 1 :]
            self._note_community_use(items[: items.index("do")], flow)
            once, rest = self._command(body, flow.split(None, "for")[0])
            return flow | once | self._command(body, once)[0], rest
        if items[0] == "case":
            for end, item in enumerate(items):
                if (arms := inside(item, "{")) is not None:
                    return self._case(items[1:end], arms, flow), items[end + 1 :]
        end = items.index(";") if ";" in items else len(items)
        return self._simple(items[:end], flow) if end else flow, items[end + 1 :]

    def _case(self, subject: Items, arms: Items, flow: Flow) -> Flow:
        self._note_path_test(subject, flow)
        self._note_community_use(subject, flow)
        joined = taken = NOWHERE
        while arms:
            colon = next((at for at, item in enumerate(arms) if item in (":", ";", "if")), None)
            label = arms[:colon] if colon and arms[colon] == ":" else ()
            if label and all(inside(item, "{") is None for item in label):
                values = split(label, ",")
                truths = [self._compare((*subject, Word("="), *each)) for each in values]
                joined, arms = joined | taken, arms[len(label) + 1 :]
                truth = True if label == ("else",) else any_of(truths)
                taken, flow = flow.split(truth, f"case {words_of(subject)}")
            else:
                taken, arms = self._command(arms, taken)
        return joined | taken | flow

    def _simple(self, items: Items, flow: Flow) -> Flow:
        frame, head = self._frames[-1], str(items[0])
        if head == "accept":
            self.accepted |= flow
        elif head == "return":
            true, false = self._test(items[1:], flow)
            frame.true, frame.false = frame.true | true, frame.false | false
        if head in ("accept", "reject", "return"):
            return NOWHERE
        if "=" in items[2:4] and head in TYPES:
            # A declaration, as in `bool ours = is_ours();`, assigns too.
            return self._simple(items[1:], flow)
        if not head.startswith("print"):
            self._note_community_use(items, flow)
        if items[1:2] == ("=",):
            # Older filters must put a set in a variable. We follow one that is assigned once.
            value = self._value(items[2:])
            is_set = len(value) == 1 and inside(value[0], "[") is not None
            frame.values[head] = value if is_set and head not in frame.values else ()
            # A function on the right may act on the route too.
            flow = operator.or_(*self._test(items[2:], flow)) if self._is_call(items[2:]) else flow
        if head.startswith("bgp_path"):
            return self._change_path(items, flow)
        if head.startswith("bgp_"):
            return flow.acted(words_of(items))
        return operator.or_(*self._call(items, flow)) if self._is_call(items) else flow

    def _change_path(self, items: Items, flow: Flow) -> Flow:
        frame, text = self._frames[-1], words_of(items)
        frame.prepends += 1
        deleted = _operand(items, "delete")
        if flow.having(1) and (text in _EMPTYING or (deleted and self._holds(deleted, self.asn))):
            self.stripping = text
        added = [each.asns for each in flow.prepends]
        if deleted and all(self._holds(deleted, n) is False for each in added for n in each or ()):
            return flow
        asns = read_asns([self._word(_operand(items, "prepend"))])
        return flow.prepended(Prepend((frame.name, frame.prepends), text, asns))

    def _holds(self, numbers: Items, asn: int) -> Truth:
        """Whether an ASN is a given number, or in a given set."""
        value = self._value(numbers)
        members = inside(value[0], "[") if len(value) == 1 else None
        truths: list[Truth] = []
        for member in [value] if members is None else split(members, ","):
            bounds = [self._word(each) for each in split(member, "..")]
            known = bounds and all(each.isdecimal() for each in bounds)
            truths.append(int(bounds[0]) <= asn <= int(bounds[-1]) if known else None)
        return any_of(truths)

    def _note_path_test(self, items: Items, flow: Flow) -> None:
        if not flow.having(1) or "bgp_path" not in (text := words_of(items)):
            return
        # More copies of our ASN sway neither a search for others, nor a guard against long paths.
        if words_of(items[:2]).startswith(("bgp_path.len <", "bgp_path.len >")):
            limit = self._word(items[2:])
            if limit.isdecimal() and int(limit) >= _LONG_PATH:
                return
        is_search = items[:2] in (("bgp_path", "~"), ("bgp_path", "!~"))
        if not is_search or self._holds(items[2:], self.asn) is not False:
            self.late_test = text

    def _note_community_use(self, items: Items, flow: Flow) -> None:
        """After our call, the lists that hold ours may only grow, lose others, or be searched."""
        for community in self.communities if flow.having(1) else ():
            name = attribute(community)
            if not any(word.partition(".")[0] == name for word in walk(items)):
                continue
            is_search = items[1:] in (("~", name), ("!~", name))
            sought = items[:1] if is_search else _operand(items, "delete", name)
            if items[:2] in ((name, "~"), (name, "!~")):
                sought = items[2:]
            if not _operand(items, "add", name) and self._may_name(sought, community):
                self.spoiling = words_of(items)

    def _may_name(self, items: Items, community: str) -> bool:
        """Whether a community, or a set of them, may be or hold a given one."""
        value, parts = self._value(items), community.split(":")
        members = inside(value[0], "[") if len(value) == 1 else None
        for member in [value] if members is None else split(members, ","):
            fields = split(self._value(member), ",")
            differs = (
                self._word(field) == "ro"
                if part == "rt"
                else self._holds((Group("[", field, 0, 0),), int(part)) is False
                for field, part in zip(fields, parts, strict=True)
            )
            if len(fields) != len(parts) or not any(differs):
                return True
        return False

    def _is_call(self, items: Items) -> bool:
        name = str(items[0]) if len(items) == 2 and inside(items[1], "(") is not None else ""
        return name in self.program.functions or name.startswith(OUR_FUNCTIONS)

    def _call(self, items: Items, flow: Flow) -> tuple[Flow, Flow]:
        name = str(items[0])
        if not flow or any(frame.name == name for frame in self._frames[1:]):
            return flow, flow
        if name.startswith(OUR_FUNCTIONS):
            self.called.add(name)
            if name == self.ours:
                flow = flow.having(0).marked(1) | (flow.having(1) | flow.having(2)).marked(2)
            return flow, flow
        routine = self.program.functions[name]
        arguments = map(self._value, split(inside(items[1], "(") or (), ","))
        frame = _CallFrame(name, dict(zip(routine.parameters, arguments, strict=False)))
        self._frames.append(frame)
        rest = self._block(routine.body, flow)
        self._frames.pop()
        return frame.true | rest, frame.false | rest

    def _test(self, items: Items, flow: Flow) -> tuple[Flow, Flow]:
        joints = [at for at, item in enumerate(items) if item in ("&&", "||")]
        if joints:
            at = joints[-1]
            yes, no = self._test(items[:at], flow)
            then_yes, then_no = self._test(items[at + 1 :], yes if items[at] == "&&" else no)
            yes, no = (then_yes, no | then_no) if items[at] == "&&" else (yes | then_yes, then_no)
            # Which of the two binds tighter is not the same in every release.
            mixed = len({items[each] for each in joints}) > 1
            return (yes | no).split(None, words_of(items)) if mixed else (yes, no)
        if items[:1] == ("!",) and (len(items) == 2 or self._is_call(items[1:])):
            return self._test(items[1:], flow)[::-1]
        if len(items) == 1 and (inner := inside(items[0], "(")):
            return self._test(inner, flow)
        if self._is_call(items):
            return self._call(items, flow)
        self._note_path_test(items, flow)
        self._note_community_use(items, flow)
        return flow.split(self._compare(items), words_of(items))

    def _compare(self, items: Items) -> Truth:
        if len(items) != 3:
            return {"true": True, "false": False}.get(self._word(items))
        left, sign, right = self._word(items[:1]), str(items[1]), self._word(items[2:])
        if self.prefix and left == "net" and sign in ("~", "!~"):
            value = self._value(items[2:])
            members = inside(value[0], "[") if len(value) == 1 else None
            if members is not None and value[0].start in self.changing:
                return None
            patterns = [(Word(right), Word("+"))] if members is None else split(members, ",")
            found = any_of(self._fits(self.prefix, each) for each in patterns)
            return found if sign == "~" else negate(found)
        one, other = self._known(left), self._known(right)
        if one is None or other is None or sign not in _COMPARISONS:
            return None
        ordered = isinstance(one, int) and isinstance(other, int)
        return _COMPARISONS[sign](one, other) if ordered or sign in ("=", "!=") else None

    def _known(self, word: str) -> object:
        if self.prefix and word in ("net", "net.len", "net.type"):
            kind = f"NET_IP{self.prefix.version}"
            return {"net": self.prefix, "net.len": self.prefix.prefixlen, "net.type": kind}[word]
        if word.isdecimal():
            return int(word)
        return (
            read_network(word) if "/" in word else word if word.startswith(("NET_", '"')) else None
        )

    def _fits(self, prefix: Prefix, pattern: Items) -> Truth:
        """Whether a prefix fits one member of a prefix set."""
        word = self._word(pattern[:1])
        if "/" not in word or not (network := read_network(word)):
            return None
        own, longest = network.prefixlen, network.max_prefixlen
        ranges = {"": (own, own), "+": (own, longest), "-": (0, own)}
        bounds = [self._word(each) for each in split(inside(pattern[-1], "{") or (), ",")]
        if len(bounds) == 2 and all(each.isdecimal() for each in bounds):
            low, high = map(int, bounds)
        elif words_of(pattern[1:]) in ranges:
            low, high = ranges[words_of(pattern[1:])]
        else:
            return None
        same_family = network.version == prefix.version
        return same_family and network.overlaps(prefix) and low <= prefix.prefixlen <= high

    def _value(self, items: Items) -> Items:
        name = items[0] if len(items) == 1 and isinstance(items[0], str) else ""
        return self.program.resolve(self._frames[-1].values.get(name, items))

    def _word(self, items: Items) -> str:
        return self.program.word(self._value(items))


def _operand(items: Items, method: str, name: str = "bgp_path") -> Items:
    """What a statement adds to an attribute or deletes from it, if that is what it does."""
    arguments = split(inside(items[-1], "(") or (), ",")
    spellings = [f"{name}.{method}", f"{name} = {name}.{method}"]
    spellings += [f"{name} = {method}"] if name == "bgp_path" or arguments[:1] == [(name,)] else []
    return arguments[-1] if arguments and words_of(items[:-1]) in spellings else ()
