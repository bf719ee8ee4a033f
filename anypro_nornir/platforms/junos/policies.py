"""What a chain of Junos policies does with a prefix."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.junos.communities import may_match
from anypro_nornir.platforms.junos.tree import (
    Tree,
    at,
    expression_parts,
    first,
    is_expression,
    leaves,
)
from anypro_nornir.platforms.policy.flow import (
    NOWHERE,
    START,
    Flow,
    Prepend,
    Truth,
    all_of,
    any_of,
    covers,
    outermost,
)
from anypro_nornir.platforms.policy.names import read_asns, read_network
from anypro_nornir.platforms.policy.outline import Words

PREFIX_TESTS = ("route-filter", "route-filter-list", "prefix-list", "prefix-list-filter")
_FLOW_CONTROL = ("accept", "reject", "next", "default-action")
_WITH_ARGUMENT = ("upto", "prefix-length-range", "through", "address-mask")
# As in `.* 64511 .*`, `.* (174|3356) .*` and `.* [64512-65534]`.
_SEARCH = re.compile(
    r"\^?\.\*\s*(\d+(?:-\d+)?|\[[\d\s-]+\]|\((?:[\d\[\]-]|\s*\|\s*)+\))\+?\s*(?:\.\*)?\$?"
)

# The routes that are accepted, those that are rejected, and those left to the next policy.
Ends = tuple[Flow, Flow, Flow]


@dataclass
class PolicyChain:
    """Follows one prefix through policies.

    Attributes:
        options: The `policy-options` section.
        asn: The ASN that we would prepend.
        communities: Those that we would add.
        notices_communities: Whether a term on its way may test those, or take them off.
        path_tests: The terms on its way whose tests a prepend of that ASN could sway.
        tested_prepends: The operator's prepends that come before such a test.
        sets_default: Whether a term on its way changes what happens at the end of the chain.
        walks_up: Whether a policy on its way may have `walkup` on.
    """

    options: Tree
    prefix: Prefix
    asn: int | None = None
    communities: Sequence[str] = ()
    notices_communities: bool = False
    path_tests: list[str] = field(default_factory=list)
    tested_prepends: set[Prepend] = field(default_factory=set)
    sets_default: bool = False
    walks_up: bool = False

    def exported(self, names: Sequence[str]) -> Flow:
        """The ways out. At the end, the default policy accepts a route that BGP learned."""
        accepted, _, rest = self.through(names, START)
        return accepted | rest.split(None, "protocol bgp")[0]

    def through(self, names: Iterable[str], flow: Flow, callers: Words = ()) -> Ends:
        """Follow a list of policies and expressions."""
        accepted = rejected = NOWHERE
        for name in names:
            parts = expression_parts(name) if is_expression(name) else [name]
            taken, refused, flow = self._expression(parts, flow, callers)
            accepted, rejected = accepted | taken, rejected | refused
        return accepted, rejected, flow

    def policy(self, name: str, body: Tree, flow: Flow = START, callers: Words = ()) -> Ends:
        """Follow one policy."""
        if flow and "dynamic-db" in body:
            self.path_tests.append(name)
            self.notices_communities = True
            unknown = flow.prepended(Prepend((), f"{name} in the dynamic database", None))
            return unknown, unknown, unknown
        for level in (self.options, body):
            self.walks_up |= "walkup" in at(level, "defaults", "route-filter")
        ends = dict.fromkeys(("accept", "reject", "policy"), NOWHERE)
        # The tests that every remaining route has failed, and has not been changed since.
        failed: list[Tree] = []
        for place, term in _terms(name, body):
            if not flow:
                break
            others = {k: v for k, v in at(term, "from").items() if k not in PREFIX_TESTS}
            if others in failed:
                continue
            matched, flow, actions = self._match(place, term, flow, (*callers, name))
            self.sets_default |= bool(matched) and "default-action" in actions
            self.notices_communities |= bool(matched) and self._removes_ours(actions)
            matched = _acted(place, actions, matched, own=actions is term.get("then"))
            verdicts = [*actions, *at(actions, "next")]
            if verdict := next((each for each in ends if each in verdicts), None):
                ends[verdict] |= matched
                sure = self._prefix_test(at(term, "from"))[0] and "to" not in term
                failed += [others] if sure and "policy" not in others else []
            elif matched:
                flow, failed = flow | matched, []
        return ends["accept"], ends["reject"], ends["policy"] | flow

    def _expression(self, parts: list[str], flow: Flow, callers: Words) -> Ends:
        """All but `reject` counts as true, and the last policy to run gives the action."""
        if (split := outermost(parts, "||")) is not None:
            accepted, rejected, rest = self._expression(parts[:split], flow, callers)
            right = self._expression(parts[split + 1 :], rejected, callers)
            return accepted | right[0], right[1], rest | right[2]
        if (split := outermost(parts, "&&")) is not None:
            accepted, rejected, rest = self._expression(parts[:split], flow, callers)
            right = self._expression(parts[split + 1 :], accepted | rest, callers)
            return right[0], rejected | right[1], right[2]
        if parts[:1] == ["!"]:
            accepted, rejected, rest = self._expression(parts[1:], flow, callers)
            return rejected, accepted | rest, NOWHERE
        if parts[:1] == ["("]:
            return self._expression(parts[1:-1], flow, callers)
        name = " ".join(parts)
        body = {} if name in callers else at(self.options, "policy-statement", name)
        return self.policy(name, body, flow, callers)

    def _match(
        self, place: Words, term: Tree, flow: Flow, callers: Words
    ) -> tuple[Flow, Flow, Tree]:
        tests = at(term, "from")
        truth, attached = self._prefix_test(tests)
        truths = {"the prefix": truth, "to": None if "to" in term else True}
        for key, below in tests.items():
            if key == "family":
                truths[key] = ("inet" if self.prefix.version == 4 else "inet6") in below
            elif key not in (*PREFIX_TESTS, "policy"):
                truths[f"from {key} {' '.join(below)}"] = None
        doubt = " and ".join(sorted(key for key, each in truths.items() if each is None))
        matched, missed = flow.split(all_of(truths.values()), doubt)
        if matched and any(
            self._sways(*test) for test in (*tests.items(), *at(term, "to").items())
        ):
            self.path_tests.append(" ".join(place))
            self.tested_prepends |= matched.prepends
        self.notices_communities |= bool(matched) and self._tests_ours(tests)
        if "policy" in tests:
            passed, rejected, rest = self.through(tests["policy"], matched, callers)
            matched, unsure = rest.split(None, f"from policy {first(tests, 'policy')}")
            matched, missed = matched | passed, missed | rejected | unsure
        return matched, missed, attached or at(term, "then")

    def _sways(self, test: str, names: Tree) -> bool:
        """Whether prepends of our ASN could change a test's result, on any path."""
        if test == "as-path":
            expressions = [first(self.options, test, name) for name in names]
        elif test == "as-path-group":
            groups = (at(self.options, test, name, "as-path") or {"": {}} for name in names)
            expressions = [first(each) for group in groups for each in group.values()]
        else:
            return test.startswith("as-path")
        return not all(_seeks_others(each or "", self.asn or 0) for each in expressions)

    def _tests_ours(self, tests: Tree) -> bool:
        return "community-count" in tests or self._may_name_ours(at(tests, "community"))

    def _removes_ours(self, actions: Tree) -> bool:
        """`set` replaces communities of every kind."""
        changes = at(actions, "community")
        deleted = {**at(changes, "delete"), **at(changes, "-")}
        inverts = any("invert-match" in at(self.options, "community", name) for name in deleted)
        return bool(changes.keys() & {"set", "="}) or inverts or self._may_name_ours(deleted)

    def _may_name_ours(self, names: Iterable[str]) -> bool:
        return any(may_match(at(self.options, "community", n), self.communities) for n in names)

    def _prefix_test(self, tests: Tree) -> tuple[Truth, Tree]:
        """Whether a term's prefix tests hold, and any actions that stand on the matching filter."""
        filters = dict(at(tests, "route-filter"))
        for name in at(tests, "route-filter-list"):
            filters |= at(self.options, "route-filter-list", name)
        results = [self._longest(filters)] if filters else []
        lists: Tree = {name: {"exact": {}} for name in at(tests, "prefix-list")}
        lists |= at(tests, "prefix-list-filter")
        for name, kind in lists.items():
            members = at(self.options, "prefix-list", name)
            known = members and not members.keys() & {"apply-path", "dynamic-db"}
            results.append(self._longest(dict.fromkeys(members, kind)) if known else (None, {}))
        if not results:
            return None if "route-filter-list" in tests else True, {}
        return any_of(each for each, _ in results), next((a for hit, a in results if hit), {})

    def _longest(self, filters: Tree) -> tuple[Truth, Tree]:
        """Only the longest filter that covers the prefix counts, unless `walkup` is on."""
        networks = {
            network: kinds for word, kinds in filters.items() if (network := read_network(word))
        }
        covering = [each for each in networks if covers(each, self.prefix, 0, 128)]
        if not covering:
            return False, {}
        best = max(covering, key=lambda each: each.prefixlen)
        truths = []
        for kind, below in networks[best].items():
            for argument, actions in below.items() if kind in _WITH_ARGUMENT else [("", below)]:
                truths.append(_length_fits(kind, argument, best.prefixlen, self.prefix.prefixlen))
                if truths[-1]:
                    return True, actions
        walks_up = len(covering) > 1 and self.walks_up
        return None if walks_up else any_of(truths), {}


def _terms(name: str, policy: Tree) -> Iterator[tuple[Words, Tree]]:
    """A policy's terms with their places; its own `from` and `then` are a last, unnamed one."""
    for term, body in at(policy, "term").items():
        yield (name, "term", term), body
    if "then" in policy or "from" in policy:
        yield (name,), policy


def _seeks_others(expression: str, asn: int) -> bool:
    """Whether it only looks for one of some other ASNs, anywhere in the path or as its origin."""
    found = _SEARCH.fullmatch(expression.strip())
    if not found:
        return expression.strip(" ^$") == ".*"
    ranges = re.findall(r"(\d+)(?:\s*-\s*(\d+))?", found[1])
    return not any(int(low) <= asn <= int(high or low) for low, high in ranges)


def _acted(place: Words, actions: Tree, flow: Flow, *, own: bool) -> Flow:
    for words in leaves(actions):
        text = " ".join(words)
        if words[0] in ("as-path-prepend", "as-path-expand"):
            asns = read_asns(text.split()[1:]) if words[0] == "as-path-prepend" else None
            flow = flow.prepended(Prepend(place if own else (), text, asns))
        elif words[0] not in _FLOW_CONTROL:
            flow = flow.acted(text)
    return flow


def _length_fits(kind: str, argument: str, own: int, length: int) -> Truth:
    bounds = [int(each) for each in argument.replace("-", "").split("/") if each.isdecimal()]
    if kind == "upto" and len(bounds) == 1:
        return length <= bounds[0]
    if kind == "prefix-length-range" and len(bounds) == 2:
        return bounds[0] <= length <= bounds[1]
    return {"exact": length == own, "longer": length > own, "orlonger": True}.get(kind)
