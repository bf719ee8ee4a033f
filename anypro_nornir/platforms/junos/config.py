"""Juniper Junos: our policy goes first in the neighbor's export chain."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.junos.amendment import Amendment
from anypro_nornir.platforms.junos.communities import COMMUNITIES, TAG, definition, named_community
from anypro_nornir.platforms.junos.exempt import exempt_prefixes
from anypro_nornir.platforms.junos.exports import (
    Exports,
    bound_hook,
    copying_name,
    session_name,
    theirs,
)
from anypro_nornir.platforms.junos.hooks import Hooks, community_names, prepends_last
from anypro_nornir.platforms.junos.policies import PolicyChain
from anypro_nornir.platforms.junos.rendering import read_rendering
from anypro_nornir.platforms.junos.terms import (
    POLICIES,
    foreign_denies,
    is_deny,
    policy_edit,
    read_counts,
    with_denies,
)
from anypro_nornir.platforms.junos.tree import Tree, at, leaves, spelled
from anypro_nornir.platforms.policy.dialect import Dialect, Hook, Step
from anypro_nornir.platforms.policy.equivalence import Rendering
from anypro_nornir.platforms.policy.flow import NOWHERE, Flow, Prepend
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.templates import Templates, is_remark
from anypro_nornir.platforms.policy.values import Facts, HookEntry, PrefixCounts, count_in


@dataclass(frozen=True)
class ChainObjects:
    """The neighbor's own export list, and our objects for it. One serves both families."""

    binding: Words
    policies: Mapping[str, Tree] = field(default_factory=dict)
    communities: Mapping[str, Tree] = field(default_factory=dict)
    comments: Words = field(default=(), compare=False)


class JunosConfig(Dialect[ChainObjects]):
    """A Junos configuration: curly, `set` or XML."""

    facts = Facts("junos", line_by_line=False, commit_confirm=True, saves_startup=False)
    rebinding_may_reset = True
    sends_communities = True

    def __init__(self, text: str, templates: Templates) -> None:
        super().__init__(text, templates)
        self._exports = Exports(text)
        self._hooks = Hooks(self._exports, templates)
        self.peerings = self._exports.peerings

    @classmethod
    def rendering(cls, template: str, lines: Sequence[str], values: Mapping[str, Any]) -> Rendering:
        return read_rendering(template, lines, values)

    def hook(self, peering: Peering) -> Hook:
        bound = bound_hook(peering)
        counts = self._hooks.counts(peering) if bound else {}
        try:
            self._exports.require_hookable(peering)
            drift = list(self._drift(peering, bound, counts)) if bound else []
        except Refused as refusal:
            return Hook(bool(bound), counts, (str(refusal),) if bound else (), str(refusal))
        return Hook(bool(bound), counts, tuple(drift))

    def flow(self, peering: Peering, prefix: Prefix) -> Flow:
        terms = self._hooks.terms(peering)
        owners = self._hooks.owners(peering, terms)
        for name, term in terms.items():
            if owners.get(name) == prefix:
                break
            if name not in owners and is_deny(term):
                run = PolicyChain(self._exports.options, prefix)
                if not run.policy(name, {"term": {name: term}})[2]:
                    return NOWHERE
        return self._exports.follow(peering, prefix)[0]

    def objection(self, peering: Peering, prefix: Prefix) -> str:
        flow, run = self._exports.follow(peering, prefix)
        asn = peering.local_asn
        foreign = [each for each in flow.prepends if each.asns and each.asns[0] != asn]
        if not run.path_tests or not foreign:
            return ""
        prepend = min(foreign, key=lambda each: (each.place, each.text))
        where = " ".join((*POLICIES, *prepend.place)) if prepend.place else "..."
        path = " ".join(map(str, (asn, *(prepend.asns or ()))))
        return (
            f"policy {run.path_tests[0]!r} tests the AS path, so our prepends must come last, and "
            f"they would change the first ASN of the path; put yours first: "
            f'`set {where} then as-path-prepend "{path}"`'
        )

    def objection_to(self, peering: Peering, prefix: Prefix, count: HookEntry) -> str:
        return self.objection(peering, prefix) if count_in(count) else ""

    def owned(self, peering: Peering, prefixes: Collection[Prefix]) -> ChainObjects:
        exports = self._exports
        return ChainObjects(peering.own, exports.ours(peering), exports.our_communities(peering))

    def wanted(self, peering: Peering, counts: PrefixCounts | None) -> ChainObjects:
        self._exports.require_unshared(peering)
        chain = self._exports.chain(peering)
        if counts is None:
            return ChainObjects(chain.listed if chain.own else ())
        self._exports.require_hookable(peering)
        name = session_name(peering) if chain.own else copying_name(peering, chain.listed)
        policies, comments = self._hooks.render(peering, name, counts, chain.whole)
        old = self._hooks.terms(peering)
        policies[name]["term"] = with_denies(
            at(policies[name], "term"), old, self._hooks.owners(peering, old)
        )
        return ChainObjects(
            (name, *chain.listed), policies, _definitions(peering, policies), comments
        )

    def amended(self, peering: Peering, counts: PrefixCounts) -> ChainObjects:
        edit = Amendment(self._exports, self._hooks, peering)
        for prefix, count in counts.items():
            edit.put(prefix, count)
        renewed = {name for each in counts.values() for name in community_names(peering, each)}
        written = self._exports.our_communities(peering)
        communities = {
            name: fresh if name in renewed else written.get(name, fresh)
            for name, fresh in _definitions(peering, edit.policies).items()
        }
        return ChainObjects(edit.binding, edit.policies, communities)

    def newly_exported(self, step: Step[ChainObjects]) -> Iterator[str]:
        peering, (before, after) = step.peering, (step.before, step.after)
        old, new = (theirs(peering, each.binding or peering.inherited) for each in (before, after))
        if old != new:
            yield f"its export list [ {' '.join(old)} ] becomes [ {' '.join(new)} ]"
        was, will = (
            each.policies.get(bound_hook(peering, each.binding) or "", {})
            for each in (before, after)
        )
        owners = self._hooks.owners(peering, at(was, "term"))
        kept = foreign_denies(will, self._hooks.owners(peering, at(will, "term")))
        for tests, place in foreign_denies(was, owners).items():
            if tests not in kept:
                yield f"{place} of {bound_hook(peering)} rejects routes, and it is removed"
        for prefix, count in read_counts(at(was, "term"), owners).items():
            tests_seen = self._exports.follow(peering, prefix)[1].path_tests
            moves = not prepends_last(was, prefix) and prepends_last(will, prefix)
            if count_in(count) and tests_seen and moves:
                yield f"policy {tests_seen[0]!r} will no longer see our prepends on {prefix}"

    def commands(self, steps: Sequence[Step[ChainObjects]]) -> list[str]:
        lines: list[str] = []
        for step in steps:
            before, after = step.before, step.after
            for name, body in after.communities.items():
                if body != before.communities.get(name):
                    place = spelled((*COMMUNITIES, name))
                    lines += [f"delete {place}"] if name in before.communities else []
                    lines += (f"set {place} {spelled(path)}" for path in leaves(body))
            for name, policy in after.policies.items():
                lines += policy_edit(name, before.policies.get(name, {}), policy)
            if before.binding != after.binding:
                lines += self._rebinding(step.peering, before.binding, after.binding)
            gone = (name for name in before.policies if name not in after.policies)
            lines += (f"delete {spelled((*POLICIES, name))}" for name in gone)
            lines += (
                f"delete {spelled((*COMMUNITIES, name))}"
                for name in before.communities
                if name not in after.communities
                and not self._exports.is_borrowed(step.peering, name)
            )
        # NAPALM tells the format by the first word, so no comment may lead.
        comments = dict.fromkeys(each for step in steps for each in step.after.comments)
        return [*lines, *comments] if lines else []

    def generated(self, hooks: Sequence[tuple[Peering, ChainObjects]]) -> list[str]:
        lines = []
        for peering, objects in hooks:
            lines += self.commands([Step(peering, ChainObjects(()), objects)])
            # The generator's own lines may have put the operator's policy on the list already.
            if objects.binding[1:]:
                ours, first = (spelled([name]) for name in objects.binding[:2])
                lines.append(f"insert {spelled(peering.place)} export {ours} before {first}")
        return lines

    def exempt(self, prepend: Prepend, prefixes: Sequence[Prefix]) -> list[str]:
        runs = (self._exports.follow(each, p)[1] for each in self.peerings for p in prefixes)
        if any(prepend in run.tested_prepends for run in runs):
            raise Refused(f"a later term tests the path that `{prepend.text}` makes; leave it")
        return exempt_prefixes(self._exports.written, prepend, prefixes)

    def _rebinding(self, peering: Peering, old: Words, new: Words) -> list[str]:
        neighbor = spelled(peering.place)
        # An empty statement would keep the neighbor alive after its group has let it go.
        if not new and self._exports.is_only_inherited(peering):
            return [f"delete {neighbor}"]
        chain = [spelled([name]) for name in new]
        lines = self.templates.lines("bind", neighbor=neighbor, replace=bool(old), chain=chain)
        return [line for line in lines if not is_remark(line)]

    def _drift(self, peering: Peering, bound: str, counts: PrefixCounts) -> Iterator[str]:
        owned, wanted = self.owned(peering, ()), self.wanted(peering, counts)
        if owned.binding != wanted.binding:
            yield "the export list that it would inherit has changed, or our policy is not first"
        elif not counts or any(owned.policies.get(n) != p for n, p in wanted.policies.items()):
            yield f"policy-statement {bound} is missing, was edited, or no longer suits yours"
        for name, body in wanted.communities.items():
            if owned.communities.get(name) != body:
                yield f"community {name} is missing, or was edited"
        yield from filter(None, (self.objection_to(peering, *each) for each in counts.items()))


def _definitions(peering: Peering, policies: Tree) -> Tree:
    """The communities of ours that a session's policies name."""
    names = (path[-1] for path in leaves(policies))
    ours = (name for name in names if name.startswith(session_name(peering) + TAG))
    return {name: definition(each) for name in ours if (each := named_community(name))}
