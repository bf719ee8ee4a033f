"""What a chain of Junos policies does with a prefix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.junos.tree import Tree, at, first, leaves
from anypro_nornir.platforms.policy.flow import (
    NOWHERE,
    START,
    Flow,
    Prepend,
    Truth,
    all_of,
    any_of,
    covers,
)
from anypro_nornir.platforms.policy.names import read_asns, read_network
from anypro_nornir.platforms.policy.outline import Words

PREFIX_TESTS = ("route-filter", "route-filter-list", "prefix-list", "prefix-list-filter")
_FLOW_CONTROL = ("accept", "reject", "next", "default-action")
_WITH_ARGUMENT = ("upto", "prefix-length-range", "through", "address-mask")


@dataclass
class PolicyChain:
    """Follows one prefix through policies.

    Attributes:
        options: The `policy-options` section.
        path_tests: The terms that may test the prefix's AS path.
    """

    options: Tree
    prefix: Prefix
    path_tests: list[str] = field(default_factory=list)

    def exported(self, names: Sequence[str]) -> Flow:
        """The ways out. At the end, the default policy accepts a route that BGP learned."""
        accepted, flow = NOWHERE, START
        for name in names:
            taken, _, flow = self._policy(name, flow, ())
            accepted |= taken
        return accepted | flow.split(None, "protocol bgp")[0]

    def _policy(self, name: str, flow: Flow, callers: Words) -> tuple[Flow, Flow, Flow]:
        """The routes that it accepts, rejects, and leaves to the next policy."""
        ends = dict.fromkeys(("accept", "reject", "policy"), NOWHERE)
        for place, term in terms(self.options, name) if name not in callers else ():
            if not flow:
                break
            matched, flow, actions = self._match(place, term, flow, (*callers, name))
            matched = _acted(place, actions, matched, own=actions is term.get("then"))
            verdicts = [*actions, *at(actions, "next")]
            if verdict := next((each for each in ends if each in verdicts), None):
                ends[verdict] |= matched
            else:
                flow |= matched
        return ends["accept"], ends["reject"], ends["policy"] | flow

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
        doubt = next((key for key, each in truths.items() if each is None), "")
        matched, missed = flow.split(all_of(truths.values()), doubt)
        if matched and any(key.startswith("as-path") for key in (*tests, *at(term, "to"))):
            self.path_tests.append(" ".join(place))
        if "policy" in tests:
            passed = NOWHERE
            for name in tests["policy"]:
                accepted, rejected, matched = self._policy(name, matched, callers)
                passed, missed = passed | accepted, missed | rejected
            matched, unsure = matched.split(None, f"from policy {first(tests, 'policy')}")
            matched, missed = matched | passed, missed | unsure
        return matched, missed, attached or at(term, "then")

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
            known = members and "apply-path" not in members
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
        walks_up = len(covering) > 1 and any("walkup" in each for each in leaves(self.options))
        return None if walks_up else any_of(truths), {}


def terms(options: Tree, name: str) -> Iterator[tuple[Words, Tree]]:
    """A policy's terms with their places; its own `from` and `then` are a last, unnamed one."""
    policy = at(options, "policy-statement", name)
    for term, body in at(policy, "term").items():
        yield (name, "term", term), body
    if "then" in policy or "from" in policy:
        yield (name,), policy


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
