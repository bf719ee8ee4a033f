"""Changes counts in a Junos hook that has drifted, around whatever else it holds."""

from itertools import takewhile

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.junos.exports import (
    Exports,
    bound_hook,
    session_name,
    theirs,
)
from anypro_nornir.platforms.junos.hooks import Hooks, community_names
from anypro_nornir.platforms.junos.policies import PolicyChain
from anypro_nornir.platforms.junos.terms import (
    DRAINED,
    FIRST,
    is_deny,
    read_counts,
    recounted,
    with_entry,
    withdrawal,
)
from anypro_nornir.platforms.junos.tree import Tree, at
from anypro_nornir.platforms.policy.flow import START
from anypro_nornir.platforms.policy.names import prefix_name
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.values import HookEntry, count_in


class Amendment:
    """One session's export list and our policies, as they are being edited."""

    def __init__(self, exports: Exports, hooks: Hooks, peering: Peering) -> None:
        self._exports, self._hooks, self._peering = exports, hooks, peering
        self._name = bound_hook(peering) or ""
        self._first = session_name(peering) + DRAINED
        self._policies = dict(exports.ours(peering))
        self._listed = tuple(each for each in peering.own if each != self._first)
        if self._first not in peering.own:
            self._policies.pop(self._first, None)

    @property
    def binding(self) -> Words:
        """The export list."""
        first = (self._first,) if at(self._policies, self._first, "term") else ()
        return (*first, *self._listed)

    @property
    def policies(self) -> Tree:
        """Our policies, less helpers that nothing uses any more."""
        terms = at(self._policies, self._name, "term").values()
        used = {*self.binding, *(name for term in terms for name in at(term, "from", "policy"))}
        return {name: policy for name, policy in self._policies.items() if name in used}

    def put(self, prefix: Prefix, count: HookEntry) -> None:
        """Give one prefix a count, or withdraw it."""
        drained = prefix_name(prefix) + DRAINED
        for name in self._policies.keys() & {self._name, self._first}:
            terms = at(self._policies, name, "term")
            self._set_terms(name, {key: term for key, term in terms.items() if key != drained})
        if count is None and not self._decides(prefix):
            terms = at(self._policies, self._first, "term")
            self._set_terms(self._first, terms | {drained: withdrawal(prefix)})
        else:
            self._put_entry(prefix, count)

    def _put_entry(self, prefix: Prefix, count: HookEntry) -> None:
        terms = at(self._policies, self._name, "term")
        owners = self._hooks.owners(self._peering, terms)
        old = {name: terms[name] for name in owners if owners[name] == prefix}
        was = read_counts(old, dict.fromkeys(old, prefix)).get(prefix, 0)
        if was == count:
            return
        self._exports.require_unshared(self._peering)
        intact = self._is_intact(prefix, was, old)
        ahead = takewhile(lambda name: name not in old, terms)
        if count is None and not (intact and all(n in owners or is_deny(terms[n]) for n in ahead)):
            self._set_terms(self._name, {prefix_name(prefix) + DRAINED: withdrawal(prefix)} | terms)
            return
        if intact:
            fresh = self._rendered(prefix, count)
            entry = at(fresh.pop(self._name), "term")
            self._policies |= fresh
        else:
            # A new entry goes on to the next term, so that it skips no deny at the policy's end.
            new = prefix_name(prefix), {**withdrawal(prefix), "then": {}}
            prepends = " ".join([str(self._peering.local_asn)] * (count_in(count) or 0))
            names, entry = community_names(self._peering, count), dict(old)
            name, term = next(iter(old.items()), new)
            if name.endswith(FIRST) and (calling := name.removesuffix(FIRST)) in old:
                entry |= recounted(calling, old[calling], prefix, "", names)
                names = []
            entry |= recounted(name, term, prefix, prepends, names)
        self._set_terms(self._name, with_entry(terms, owners, prefix, entry))

    def _is_intact(self, prefix: Prefix, count: HookEntry, entry: Tree) -> bool:
        """Whether an entry is as we wrote it, under the name that we would write again."""
        forms = (
            self._hooks.plain(self._peering, self._name, {prefix: count}),
            at(self._rendered(prefix, count), self._name, "term"),
        )
        return entry in forms and not self._exports.deactivated(self._peering)

    def _rendered(self, prefix: Prefix, count: HookEntry) -> Tree:
        chain = self._exports.chain(self._peering)
        following = theirs(self._peering, self._listed[self._listed.index(self._name) :])
        applied = chain.whole[len(chain.listed) :]
        return self._hooks.render(self._peering, self._name, {prefix: count}, following + applied)[
            0
        ]

    def _decides(self, prefix: Prefix) -> bool:
        """Whether a prefix must meet our policy, and no other neighbor's does."""
        ahead = theirs(self._peering, self._listed[: self._listed.index(self._name)])
        accepted, _, _ = PolicyChain(self._exports.options, prefix).through(ahead, START)
        return not accepted and not self._exports.is_shared(self._peering)

    def _set_terms(self, name: str, terms: Tree) -> None:
        policy = self._policies.get(name) or self._hooks.exceptions(name)
        self._policies[name] = {**policy, "term": terms}
