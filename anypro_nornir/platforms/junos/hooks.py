"""Renders our Junos policies, and reads their counts back."""

import re
from contextlib import suppress

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.junos.communities import community_name
from anypro_nornir.platforms.junos.exports import (
    Exports,
    bound_hook,
    session_name,
)
from anypro_nornir.platforms.junos.terms import (
    DRAINED,
    POLICIES,
    filtered_prefix,
    named_owners,
    read_counts,
)
from anypro_nornir.platforms.junos.tree import Tree, at, read_tree, spelled
from anypro_nornir.platforms.policy.names import OURS, prefix_name
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.templates import Templates, require_readable
from anypro_nornir.platforms.policy.values import HookEntry, PrefixCounts, communities_in, count_in


class Hooks:
    """The hooks of one configuration."""

    def __init__(self, exports: Exports, templates: Templates) -> None:
        self._exports, self._templates = exports, templates

    def terms(self, peering: Peering) -> Tree:
        """Those of the hook that is bound."""
        return at(self._exports.ours(peering), bound_hook(peering) or "", "term")

    def counts(self, peering: Peering) -> dict[Prefix, HookEntry]:
        """What is in force."""
        terms, ahead = self.terms(peering), session_name(peering) + DRAINED
        counts = read_counts(terms, self.owners(peering, terms))
        drained = at(self._exports.ours(peering), ahead, "term") if ahead in peering.own else {}
        return counts | read_counts(drained, named_owners(drained))

    def owners(self, peering: Peering, terms: Tree) -> dict[str, Prefix]:
        """The prefix of each term of ours. An override may name them, and number them."""
        owners = named_owners(terms)
        for name in terms.keys() - owners.keys() if self._templates.override else ():
            prefix = filtered_prefix(terms[name])
            if prefix and _unnumbered(name) in self._entry_names(peering, prefix):
                owners[name] = prefix
        return {name: owners[name] for name in terms if name in owners}

    def plain(self, peering: Peering, name: str, counts: PrefixCounts) -> Tree:
        """The terms for entries that call no policy."""
        lines = self._plain_lines(peering, name, counts)
        return at(read_tree("\n".join(lines))[0], *POLICIES, name, "term")

    def _entry_names(self, peering: Peering, prefix: Prefix) -> set[str]:
        hook = bound_hook(peering) or session_name(peering)
        with suppress(Refused):
            entries = (self.plain(peering, hook, {prefix: each}) for each in (0, 1, None))
            named = (pair for terms in entries for pair in terms.items())
            return {_unnumbered(name) for name, term in named if filtered_prefix(term) == prefix}
        return set()

    def _plain_lines(self, peering: Peering, name: str, counts: PrefixCounts) -> list[str]:
        entries = [_values(peering, prefix, entry) for prefix, entry in counts.items()]
        return self._templates.lines("hook", name=name, asn=peering.local_asn, entries=entries)

    def render(
        self, peering: Peering, name: str, counts: PrefixCounts, chain: Words
    ) -> tuple[Tree, Words]:
        """The hook and its helpers, and the template's comments."""
        last = [
            p for p, each in counts.items() if self._must_prepend_last(peering, p, count_in(each))
        ]
        called = [
            prefix
            for prefix, each in counts.items()
            if prefix in last or self._exports.notices(peering, prefix, communities_in(each))
        ]
        lines = self._plain_lines(
            peering, name, {p: n for p, n in counts.items() if p not in called}
        )
        for prefix in called:
            # Where they set no default, we spell out that of BGP, which a subroutine may not have.
            open_ended = not self._exports.follow(peering, prefix)[1].sets_default
            lines += self._templates.lines(
                "called",
                name=name,
                asn=peering.local_asn,
                **_values(peering, prefix, counts[prefix]),
                prepends_first=prefix not in last,
                gate=f"{session_name(peering)}-only{prefix_name(prefix).removeprefix(OURS)}",
                chain=[spelled([each]) for each in chain],
                default=f"{session_name(peering)}-default" if open_ended else None,
            )
        rendered = {name: {}, **at(read_tree("\n".join(lines))[0], *POLICIES)}
        policies = {each: {**self.exceptions(each), **body} for each, body in rendered.items()}
        if self._templates.override:
            terms = at(policies[name], "term")
            require_readable(read_counts(terms, self.owners(peering, terms)), counts)
        if called:
            terms, rows = at(policies[name], "term"), {p: row for row, p in enumerate(counts)}
            places = {term: rows[p] for term, p in self.owners(peering, terms).items()}
            order = sorted(terms, key=lambda term: places.get(term, len(rows)))
            policies[name]["term"] = {term: terms[term] for term in order}
        return policies, tuple(line for line in lines if line.startswith("#"))

    def exceptions(self, name: str) -> Tree:
        """A group for every policy, `<*>`, would add its terms to ours."""
        groups = self._exports.groups.reaching(*POLICIES, name)
        return {"apply-groups-except": {each: {} for each in groups}} if groups else {}

    def _must_prepend_last(self, peering: Peering, prefix: Prefix, count: int | None) -> bool:
        """Whether the operator's policies would notice a prepend that came before them."""
        if not count:
            return False
        flow, run = self._exports.follow(peering, prefix)
        if run.path_tests or not any(each.text.startswith("as-path-ex") for each in flow.prepends):
            return bool(run.path_tests)
        # `as-path-expand` would repeat our ASN. An entry that is in force keeps its path.
        policy = {"term": self.terms(peering)}
        return prepends_last(policy, prefix) or count_in(self.counts(peering).get(prefix)) != count


def prepends_last(policy: Tree, prefix: Prefix) -> bool:
    """Whether a prefix's entry runs the operator's policies before it prepends."""
    term = at(policy, "term", prefix_name(prefix))
    return "policy" in at(term, "from") and "as-path-prepend" in at(term, "then")


def community_names(peering: Peering, entry: HookEntry) -> list[str]:
    """The names by which an entry adds its communities."""
    return [community_name(session_name(peering), each) for each in communities_in(entry)]


def _values(peering: Peering, prefix: Prefix, entry: HookEntry) -> dict[str, object]:
    return {
        "prefix": prefix,
        "term": prefix_name(prefix),
        "count": count_in(entry),
        "communities": communities_in(entry),
        "community_names": dict(
            zip(communities_in(entry), community_names(peering, entry), strict=True)
        ),
    }


def _unnumbered(name: str) -> str:
    return re.sub(r"\d+", "", name)
