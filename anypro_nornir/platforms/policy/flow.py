"""Follows a prefix through a policy without knowing its route.

A configuration decides conditions on the prefix, but not those on communities or origin. Where a
condition is undecided, both branches are followed and their results joined.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.values import Treatment

# True, false, or undecided.
Truth = bool | None
# Among prepended ASNs: whichever is the router's own, as EOS's `auto`.
OWN_ASN = 0


def all_of(truths: Iterable[Truth]) -> Truth:
    """Three-valued `and`."""
    found = set(truths)
    return False if False in found else None if None in found else True


def any_of(truths: Iterable[Truth]) -> Truth:
    """Three-valued `or`."""
    return negate(all_of(map(negate, truths)))


def negate(truth: Truth) -> Truth:
    """Three-valued `not`."""
    return None if truth is None else not truth


def outermost(tokens: Sequence[str], operator: str) -> int | None:
    """Where an operator first stands outside all parentheses."""
    depth = 0
    for at, token in enumerate(tokens):
        depth += (token == "(") - (token == ")")
        if token == operator and not depth:
            return at
    return None


def covers(network: Prefix, prefix: Prefix, shortest: int, longest: int) -> bool:
    """Whether a prefix is inside a network, with a length in the range."""
    return (
        network.version == prefix.version
        and prefix.network_address in network
        and max(shortest, network.prefixlen) <= prefix.prefixlen <= longest
    )


def length_range(network: Prefix, words: Iterable[str]) -> tuple[int, int]:
    """The prefix lengths that `ge 16 le 24`, `eq 24` or nothing allow."""
    pairs = iter(words)
    bounds = {key: int(value) for key, value in zip(pairs, pairs, strict=True)}
    if not bounds.keys() <= {"ge", "le", "eq"}:
        raise ValueError("not a length range")
    if "eq" in bounds:
        return bounds["eq"], bounds["eq"]
    longest = network.max_prefixlen if "ge" in bounds else network.prefixlen
    return bounds.get("ge", network.prefixlen), bounds.get("le", longest)


@dataclass(frozen=True)
class Prepend:
    """One of the operator's statements that change the path.

    Attributes:
        place: Where it stands, in the platform's own terms.
        asns: What it adds; `None` if its text does not tell.
    """

    place: tuple[Any, ...]
    text: str
    asns: tuple[int, ...] | None


@dataclass(frozen=True)
class Flow:
    """All the ways in which a route can reach some point. It is false if there is none.

    Attributes:
        ways: For each, the ASNs prepended so far (`None` if unknown), and a platform's own mark.
        actions: What else may have been set.
        doubts: The undecided conditions on the way.
    """

    ways: frozenset[tuple[int | None, int]] = frozenset()
    prepends: frozenset[Prepend] = frozenset()
    actions: frozenset[str] = frozenset()
    doubts: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.ways)

    def __or__(self, other: "Flow") -> "Flow":
        if not self or not other:
            return self or other
        return Flow(
            self.ways | other.ways,
            self.prepends | other.prepends,
            self.actions | other.actions,
            self.doubts | other.doubts,
        )

    def split(self, truth: Truth, condition: str) -> tuple["Flow", "Flow"]:
        """The ways for which a condition holds, and those for which it does not."""
        if truth is None:
            both = replace(self, doubts=self.doubts | {condition})
            return both, both
        return (self, NOWHERE) if truth else (NOWHERE, self)

    def prepended(self, prepend: Prepend) -> "Flow":
        """After a statement that changes the path."""
        ways = {
            (None if length is None or prepend.asns is None else length + len(prepend.asns), mark)
            for length, mark in self.ways
        }
        return replace(self, ways=frozenset(ways), prepends=self.prepends | {prepend})

    def acted(self, action: str) -> "Flow":
        """After a statement that sets something else."""
        return replace(self, actions=self.actions | {action})

    def marked(self, mark: int) -> "Flow":
        """The same ways, all with this mark."""
        return replace(self, ways=frozenset((length, mark) for length, _ in self.ways))

    def having(self, mark: int) -> "Flow":
        """Only the ways with this mark."""
        return replace(self, ways=frozenset(way for way in self.ways if way[1] == mark))

    def treatment(self) -> Treatment:
        """What it means if these are the ways in which a route is exported."""
        if not self:
            return Treatment(denied=True, base=0, reason="the export policy does not permit it")
        lengths = {length for length, _ in self.ways}
        if None in lengths:
            statement = min(each.text for each in self.prepends if each.asns is None)
            return Treatment(False, None, f"the policy has `{statement}`", self.actions)
        if len(lengths) == 1:
            return Treatment(False, lengths.pop(), actions=self.actions)
        choices = " or ".join(map(str, sorted(length or 0 for length in lengths)))
        doubts = ", ".join(f"`{doubt}`" for doubt in sorted(self.doubts)[:3])
        reason = f"the policy prepends {choices}, depending on {doubts}"
        return Treatment(False, None, reason, self.actions)


NOWHERE = Flow()
START = Flow(frozenset({(0, 0)}))
