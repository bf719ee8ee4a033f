"""Proves that two texts of a policy treat every route alike, or finds a route that they do not.

Prefixes fall into a few classes that no prefix test can tell apart, and one of each is followed
through both texts by the platform's own reader. Any other condition is tried both ways.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from ipaddress import ip_network
from itertools import chain
from typing import Any

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.flow import START, Flow, Prepend, Truth
from anypro_nornir.platforms.policy.names import read_network

# Follows a prefix through a policy. It gives each ending but the denial, as in "exported".
HookTrace = Callable[[Prefix, Flow], Mapping[str, Flow]]

_NETWORK = re.compile(r"[0-9a-fA-F:.]*[:.][0-9a-fA-F:.]*/\d+")
_LENGTH = re.compile(r"(?:/|\b[gl]e |\beq |[{,<=>] ?)(\d{1,3})\b")
_EVERYTHING = {4: ip_network("0.0.0.0/0"), 6: ip_network("::/0")}
_MOST_ROUTES = 20_000


@dataclass(frozen=True)
class Rendering:
    """What a template's lines do.

    Attributes:
        walks: One for each policy that they define.
        others: In one spelling, each statement whose effect the walks do not show.
        versions: The address families whose routes meet those policies.
        prefixes: One of each class, where the lines do not themselves spell the classes.
        tests_see_changes: A condition sees what earlier statements did to the route.
        prepends_add_up: Two prepend statements are known to act as one with both lists.
    """

    walks: Mapping[str, HookTrace] = field(default_factory=dict)
    others: Sequence[str] = ()
    versions: Collection[int] = (4, 6)
    prefixes: Sequence[Prefix] = ()
    tests_see_changes: bool = True
    prepends_add_up: bool = True


@dataclass(frozen=True)
class _Trace(Flow):
    """One route's way. `answers` decides the open conditions, and gains those that it lacked."""

    rendering: Rendering = field(default_factory=Rendering)
    answers: dict[tuple[str, str], bool] = field(default_factory=dict)
    path: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()

    def __or__(self, other: Flow) -> Flow:
        return self if self == other else super().__or__(other)

    def split(self, truth: Truth, condition: str) -> tuple[Flow, Flow]:
        if truth is None and self:
            seen = self.changes if self.rendering.tests_see_changes else ""
            truth = self.answers.setdefault((condition, seen), True)
        return super().split(truth, condition)

    def prepended(self, prepend: Prepend) -> Flow:
        added = f"({prepend.text})" if prepend.asns is None else " ".join(map(str, prepend.asns))
        return replace(self, path=(added, *self.path))

    def acted(self, action: str) -> Flow:
        return replace(self, settings=(*self.settings, action))

    @property
    def changes(self) -> str:
        path = (" " if self.rendering.prepends_add_up else " + ").join(filter(None, self.path))
        # Only the statements about one attribute have an order.
        settings = sorted(self.settings, key=lambda each: each.removeprefix("set ").split()[0])
        return " and ".join(f"`{each}`" for each in (path and f"prepend {path}", *settings) if each)


def first_difference(got: Rendering, needed: Rendering, text: str) -> str:
    """A route that is treated differently, and how; or nothing. `text` holds both renderings."""
    routes, prefixes = 0, needed.prefixes or _telling_prefixes(text, needed.versions)
    for name, walk in needed.walks.items():
        if name not in got.walks:
            return f"{name} is missing, where the hook needs it"
        for prefix in prefixes:
            untried: list[dict[tuple[str, str], bool]] = [{}]
            while untried:
                if (routes := routes + 1) > _MOST_ROUTES * len(needed.walks):
                    raise Refused("the policy has too many cases to compare; change only remarks")
                given = untried.pop()
                answers = dict(given)
                should = _fate(walk, prefix, _start(needed, answers))
                does = _fate(got.walks[name], prefix, _start(needed, answers))
                if does != should:
                    route = f"{prefix}{_conditions(answers)}"
                    return f"{route} would be {does}, where the hook needs it {should}"
                met = list(answers.items())
                new = range(len(given), len(met))
                untried += (dict([*met[:row], (met[row][0], False)]) for row in new)
    return ""


def prepends_of(walk: HookTrace, prefix: Prefix) -> tuple[int, ...] | None:
    """The ASNs that a policy prepends if every open condition holds; `None` if it denies."""
    for flow in walk(prefix, _start(Rendering(), {})).values():
        if isinstance(flow, _Trace) and flow:
            return tuple(int(word) for word in " ".join(flow.path).split() if word.isdecimal())
    return None


def named_networks(text: str) -> list[Prefix]:
    """The prefixes that a text spells."""
    return list(dict.fromkeys(filter(None, map(read_network, _NETWORK.findall(text)))))


def holds_only(permits: Callable[[Prefix], Truth], prefix: Prefix, text: str) -> bool:
    """Whether a list with this text permits one prefix and no other."""
    others = _telling_prefixes(f"{prefix} {text}", [prefix.version])
    return all(permits(each) == (each == prefix) for each in others)


def _start(rendering: Rendering, answers: dict[tuple[str, str], bool]) -> Flow:
    return _Trace(START.ways, rendering=rendering, answers=answers)


def _fate(walk: HookTrace, prefix: Prefix, start: Flow) -> str:
    for ending, flow in walk(prefix, start).items():
        if flow and not isinstance(flow, _Trace):
            raise Refused(f"we cannot follow {prefix} through the hook; simplify the template")
        if flow and isinstance(flow, _Trace):
            return f"{ending} with {flow.changes}" if flow.changes else f"{ending} unchanged"
    return "denied"


def _conditions(answers: Mapping[tuple[str, str], bool]) -> str:
    true = dict.fromkeys(f"`{condition}`" for (condition, _), holds in answers.items() if holds)
    if not true:
        return ", if it meets no other condition," if answers else ""
    return f", if it meets {' and '.join(true)},"


def _telling_prefixes(text: str, versions: Collection[int]) -> list[Prefix]:
    """One prefix for each combination of the named networks around it and a telling length."""
    named = [each for each in named_networks(text) if each.version in versions]
    bounds = {int(each) + step for each in _LENGTH.findall(text) for step in (-1, 0, 1)}
    found: list[Prefix] = list(named)
    networks: list[Any] = [*named, *(_EVERYTHING[each] for each in versions)]
    for network in networks:
        lengths = sorted(n for n in {0, *bounds, 32, 128} if 0 <= n <= network.max_prefixlen)
        found += (network.supernet(new_prefix=n) for n in lengths if n < network.prefixlen)
        for block in _widest_gap(network, networks):
            longer = (n for n in (block.prefixlen, *lengths) if n >= block.prefixlen)
            found += (ip_network((block.network_address, n)) for n in longer)
    return list(dict.fromkeys(found))


def _widest_gap(network: Any, others: Sequence[Any]) -> Iterator[Any]:
    """The largest block of a network that none of the others inside it touches, if there is one."""
    inner = [o for o in others if o.version == network.version and o != network]
    inner = [each for each in inner if each.subnet_of(network)]
    blocks = [network]
    while blocks:
        for block in blocks:
            if not any(map(block.overlaps, inner)):
                yield block
                return
        uncovered = (each for each in blocks if not any(map(each.subnet_of, inner)))
        blocks = list(chain.from_iterable(each.subnets() for each in uncovered))
