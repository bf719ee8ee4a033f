"""Juniper Junos: our policy goes first in the neighbor's export chain, and never accepts."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.junos.bgp import read_peerings
from anypro_nornir.platforms.junos.policies import PREFIX_TESTS, PolicyChain
from anypro_nornir.platforms.junos.tree import (
    Tree,
    at,
    first,
    leaves,
    read_tree,
    spelled,
    with_groups,
)
from anypro_nornir.platforms.policy.dialect import Dialect, Hook, Step
from anypro_nornir.platforms.policy.flow import Flow, Prepend
from anypro_nornir.platforms.policy.names import OURS, digest, hook_name, named_prefix, prefix_name
from anypro_nornir.platforms.policy.operator_policy import OperatorPolicy, require_unshared
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.templates import Templates, is_remark
from anypro_nornir.platforms.policy.values import Facts, PrefixCounts

_POLICIES = ("policy-options", "policy-statement")


@dataclass(frozen=True)
class ChainObjects:
    """The neighbor's own export list, and our policies for it. One serves both families."""

    binding: Words
    policies: Mapping[str, Tree] = field(default_factory=dict)
    comments: Words = field(default=(), compare=False)


class JunosConfig(Dialect[ChainObjects]):
    """A Junos configuration, curly or `set`."""

    facts = Facts("junos", line_by_line=False, commit_confirm=True, saves_startup=False)
    rebinding_may_reset = True

    def __init__(self, text: str, templates: Templates) -> None:
        super().__init__(text, templates)
        self._written, self._inactive = read_tree(text)
        tree = with_groups(self._written)
        self._options = at(tree, "policy-options")
        self._mentions = [
            word
            for section in ("protocols", "routing-instances")
            for path in leaves(at(tree, section))
            for word in path[-1:]
            if word.startswith(OURS) and "description" not in path
        ]
        self.peerings = list(read_peerings(tree))

    def hook(self, peering: Peering) -> Hook:
        bound = _bound(peering)
        counts = _counts(at(self._written, *_POLICIES, bound)) if bound else {}
        try:
            self._require_hookable(peering)
            drift = list(self._drift(peering, counts)) if bound else []
        except Refused as refusal:
            return Hook(bool(bound), counts, (str(refusal),) if bound else (), str(refusal))
        return Hook(bool(bound), counts, tuple(drift))

    def flow(self, peering: Peering, prefix: Prefix) -> Flow:
        return PolicyChain(self._options, prefix).exported(_their_chain(peering)[0])

    def objection(self, peering: Peering, prefix: Prefix) -> str:
        chain = PolicyChain(self._options, prefix)
        chain.exported(_their_chain(peering)[0])
        if not chain.path_tests:
            return ""
        return (
            f"policy {chain.path_tests[0]!r} tests the AS path, and would see our prepends; "
            f"accept {prefix} by a route-filter in an earlier term"
        )

    def owned(self, peering: Peering, prefixes: Collection[Prefix]) -> ChainObjects:
        policies = at(self._written, *_POLICIES)
        return ChainObjects(peering.own, {n: policies[n] for n in policies if _is_hook(n, peering)})

    def wanted(self, peering: Peering, counts: PrefixCounts | None) -> ChainObjects:
        self._require_unshared(peering)
        chain, own = _their_chain(peering)
        if counts is None:
            return ChainObjects(chain if own else ())
        self._require_hookable(peering)
        name = _base_name(peering) if own else _copying_name(peering, chain)
        entries = [{"prefix": p, "term": prefix_name(p), "count": n} for p, n in counts.items()]
        lines = self.templates.lines("hook", name=name, asn=peering.local_asn, entries=entries)
        policy = at(read_tree("\n".join(lines))[0], *_POLICIES, name)
        comments = tuple(line for line in lines if line.startswith("#"))
        return ChainObjects((name, *chain), {name: policy}, comments)

    def commands(self, steps: Sequence[Step[ChainObjects]]) -> list[str]:
        lines: list[str] = []
        for step in steps:
            before, after = step.before, step.after
            for name, policy in after.policies.items():
                lines += _policy_edit(name, before.policies.get(name, {}), policy)
            if before.binding != after.binding:
                bind = self.templates.lines(
                    "bind",
                    neighbor=spelled(step.peering.place),
                    replace=bool(before.binding),
                    chain=[spelled([name]) for name in after.binding],
                )
                lines += (line for line in bind if not is_remark(line))
            gone = (name for name in before.policies if name not in after.policies)
            lines += (f"delete {spelled((*_POLICIES, name))}" for name in gone)
        # NAPALM tells the format by the first word, so no comment may lead.
        comments = dict.fromkeys(each for step in steps for each in step.after.comments)
        return [*lines, *comments] if lines else []

    def generated(self, hooks: Sequence[tuple[Peering, ChainObjects]]) -> list[str]:
        lines = []
        for peering, objects in hooks:
            lines += self.commands([Step(peering, ChainObjects(()), objects)])
            # The generator's own lines may have put the operator's policy on the list already.
            if objects.binding[1:]:
                ours, theirs = (spelled([name]) for name in objects.binding[:2])
                lines.append(f"insert {spelled(peering.place)} export {ours} before {theirs}")
        return lines

    def exempt(self, prepend: Prepend, prefixes: Sequence[Prefix]) -> list[str]:
        place = prepend.place
        term = at(self._written, *_POLICIES, *place)
        then, tests = at(term, "then"), at(term, "from")
        ends = "accept" in then or "policy" in at(then, "next")
        if len(place) != 3 or "as-path-prepend" not in then or not ends:
            raise Refused(f"`{prepend.text}` is not in a named term that accepts; move it by hand")
        policy, name = spelled((*_POLICIES, place[0])), spelled([f"{place[2]}-anycast"])
        copy: Tree = {
            **term,
            "from": {key: below for key, below in tests.items() if key not in PREFIX_TESTS}
            | {"route-filter": {str(prefix): {"exact": {}} for prefix in prefixes}},
            "then": {key: below for key, below in then.items() if key != "as-path-prepend"},
        }
        if f"{place[2]}-anycast" in at(self._written, *_POLICIES, place[0], "term"):
            raise Refused(f"term {name} exists already; rename it")
        return [
            *(f"set {policy} term {name} {spelled(path)}" for path in leaves(copy)),
            f"insert {policy} term {name} before term {spelled(place[2:])}",
        ]

    def _require_unshared(self, peering: Peering) -> None:
        for name in self._mentions:
            if _is_hook(name, peering):
                require_unshared(name, peering, self._mentions)

    def _require_known_groups(self, peering: Peering) -> None:
        """An export list that we cannot see would be replaced by ours alone."""
        groups = at(self._written, "groups")
        for depth in range(len(peering.place) + 1):
            for name in at(self._written, *peering.place[:depth], "apply-groups"):
                if depth and name not in groups:
                    raise Refused(f"group {name!r} is applied, but not shown; give all of it")
                if any(
                    "apply-groups" in path and path[0] in ("apply-groups", peering.place[0])
                    for path in leaves(at(groups, name))
                ):
                    raise Refused(f"group {name!r} applies other groups; apply those directly")

    def _require_hookable(self, peering: Peering) -> None:
        self._require_unshared(peering)
        self._require_known_groups(peering)
        written = at(self._written, *peering.place[:-1])
        if (
            peering.place[-1] not in written
            or tuple(at(written, peering.place[-1], "export")) != peering.own
        ):
            raise Refused(
                "`apply-groups` gives it its export list; set that on the neighbor itself"
            )
        for path in self._inactive:
            if path[: len(peering.place) + 1] == (*peering.place, "export") or (
                path[:2] == _POLICIES and _is_hook("".join(path[2:3]), peering)
            ):
                raise Refused(f"{' '.join(path)!r} is deactivated; activate or delete it")
        spelled(peering.place)
        for name in _their_chain(peering)[0]:
            if set(name) & set("()&|!"):
                raise Refused("its export is a policy expression; write it as a list of policies")
            OperatorPolicy(name, own=True).require_theirs()
            if name not in at(self._options, "policy-statement"):
                raise Refused(f"policy-statement {name!r} does not exist; define it first")
            spelled([name])

    def _drift(self, peering: Peering, counts: PrefixCounts) -> Iterator[str]:
        owned, wanted = self.owned(peering, ()), self.wanted(peering, counts)
        bound = _bound(peering) or ""
        if owned.binding != wanted.binding:
            yield "the export list that it would inherit has changed, or our policy is not first"
        elif not counts or owned.policies.get(bound) != wanted.policies[bound]:
            yield f"policy-statement {bound} is missing or was edited"
        yield from filter(None, (self.objection(peering, each) for each in counts if counts[each]))


def _base_name(peering: Peering) -> str:
    return hook_name(peering.address, peering.vrf, peering.address.version)


def _copying_name(peering: Peering, chain: Sequence[str]) -> str:
    """A neighbor's list replaces its group's, so we repeat that; the name records what it was."""
    return f"{_base_name(peering)}-from{digest(*chain)}"


def _is_hook(name: str, peering: Peering) -> bool:
    return bool(re.fullmatch(rf"{_base_name(peering)}(-from[0-9a-f]{{6}})?", name))


def _bound(peering: Peering) -> str | None:
    return next((name for name in peering.own if _is_hook(name, peering)), None)


def _their_chain(peering: Peering) -> tuple[Words, bool]:
    """The operator's policies, and whether the neighbor itself lists them."""
    rest = tuple(name for name in peering.own if not _is_hook(name, peering))
    if not peering.own or _bound(peering) == _copying_name(peering, rest):
        return peering.inherited, False
    return rest, True


def _counts(policy: Tree) -> dict[Prefix, int | None]:
    return {
        prefix: None
        if "reject" in at(term, "then")
        else len((first(term, "then", "as-path-prepend") or "").split())
        for name, term in at(policy, "term").items()
        if (prefix := named_prefix(name))
    }


def _policy_edit(name: str, before: Tree, after: Tree) -> Iterator[str]:
    """A term comes and goes whole, so that no action ever stands without its route-filter."""
    policy = spelled((*_POLICIES, name))
    if before.keys() - {"term"} != after.keys() - {"term"}:
        yield from [f"delete {policy}"] if before else []
        yield from (f"set {policy} {spelled(path)}" for path in leaves(after))
        return
    old, new = at(before, "term"), at(after, "term")
    for term in {**old, **new}:
        place = f"{policy} term {spelled([term])}"
        was, will = (list(leaves(each.get(term, {}))) for each in (old, new))
        if all(path[:2] == ("then", "as-path-prepend") for path in {*was} ^ {*will}):
            added = [path for path in will if path not in was]
            if len(was) > len(will):
                yield f"delete {place} then as-path-prepend"
        else:
            added = will
            yield from [f"delete {place}"] if term in old else []
        yield from (f"set {place} {spelled(path)}" for path in added)
