"""The terms of our Junos policy: reading them, and editing around those that others added."""

import re
from collections.abc import Iterator, Mapping, Sequence

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.junos.communities import named_community
from anypro_nornir.platforms.junos.policies import PREFIX_TESTS
from anypro_nornir.platforms.junos.tree import Tree, at, first, leaves, spelled
from anypro_nornir.platforms.policy.names import digest, named_prefix, read_network
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.values import HookEntry, communities_in, count_in, entry_of

POLICIES = ("policy-options", "policy-statement")
# After an entry's name: the term for a route that the called chain rejected.
REFUSED = "-refused"
# After an entry's name: a withdrawal that stands ahead of somebody's edits.
DRAINED = "-drained"
# After an entry's name: its prepends, where only its communities follow the called chain.
FIRST = "-first"
_PREPEND = "as-path-prepend"

# The prefix that each of our terms is for.
Owners = Mapping[str, Prefix]


def named_owners(terms: Tree) -> dict[str, Prefix]:
    """The terms that bear a prefix's name."""
    bare = {name: re.sub(f"({REFUSED}|{DRAINED}|{FIRST})$", "", name) for name in terms}
    return {name: prefix for name in terms if (prefix := named_prefix(bare[name]))}


def filtered_prefix(term: Tree) -> Prefix | None:
    """The prefix of a term's one route-filter."""
    filters = at(term, "from", "route-filter")
    return read_network(first(filters) or "") if len(filters) == 1 else None


def read_counts(terms: Tree, owners: Owners) -> dict[Prefix, HookEntry]:
    """A `reject` beside our own actions is somebody's deny, and no withdrawal."""
    counts: dict[Prefix, HookEntry] = {}
    for name, prefix in owners.items():
        if name.endswith(REFUSED) or (count := counts.get(prefix, 0)) is None:
            continue
        actions = _actions(terms[name])
        added = len((first(actions, _PREPEND) or "").split())
        ours = filter(None, map(named_community, at(actions, "community", "add")))
        entry = entry_of((count_in(count) or 0) + added, (*communities_in(count), *ours))
        counts[prefix] = None if _withdraws(terms[name]) else entry
    return counts


def withdrawal(prefix: Prefix) -> Tree:
    """A term that rejects one prefix."""
    return {"from": {"route-filter": {str(prefix): {"exact": {}}}}, "then": {"reject": {}}}


def is_deny(term: Tree) -> bool:
    """Whether all that a term can do is to reject routes."""
    return list(_actions(term)) == ["reject"] and "policy" not in at(term, "from")


def with_denies(fresh: Tree, old: Tree, owners: Owners) -> Tree:
    """New terms, and the denies that somebody added to the old ones, each no later than it was."""
    order, earlier = list(fresh), set()
    for name, term in old.items():
        if name not in fresh and name not in owners and is_deny(term):
            later = (row for row, each in enumerate(order) if each not in earlier)
            order.insert(next(later, len(order)), name)
        earlier.add(name)
    return {name: fresh[name] if name in fresh else old[name] for name in order}


def with_entry(terms: Tree, owners: Owners, prefix: Prefix, entry: Tree) -> Tree:
    """The terms, with new ones for a prefix where its old ones stood, or else at the end."""
    result: Tree = {}
    for name, term in terms.items():
        result |= entry if owners.get(name) == prefix else {name: term}
    return result | entry


def recounted(
    name: str, term: Tree, prefix: Prefix, prepends: str, communities: Sequence[str]
) -> Tree:
    """The terms that replace an entry that somebody edited, with all their lines."""
    kept = {}
    if _withdraws(term):
        # They may have added their own routes to our withdrawal.
        filters = {k: v for k, v in at(term, "from", "route-filter").items() if k != str(prefix)}
        tests = {key: each for key, each in at(term, "from").items() if key != "route-filter"}
        tests |= {"route-filter": filters} if filters else {}
        kept = {f"kept-{digest(name)}": {**term, "from": tests}} if tests else {}
        term = {**withdrawal(prefix), "then": {"next": {"policy": {}}}}
    actions = {key: below for key, below in at(term, "then").items() if key != _PREPEND}
    actions |= {_PREPEND: {prepends: {}}} if prepends else {}
    changes = actions.pop("community", {})
    added: Tree = {each: {} for each in at(changes, "add") if not named_community(each)}
    changes = {**changes, "add": added | {each: {} for each in communities}}
    if changes := {key: names for key, names in changes.items() if names}:
        actions["community"] = changes
    return {name: {**term, "then": actions or {"next": {"term": {}}}}, **kept}


def foreign_denies(policy: Tree, owners: Owners) -> dict[frozenset[Words], str]:
    """The conditions on which somebody's lines in our policy reject a route, with their places."""
    found = {}
    for name, term in {**at(policy, "term"), "": policy}.items():
        body = {key: below for key, below in term.items() if key != "term"}
        tests = set(leaves(at(term, "from")))
        if name in owners and (_withdraws(term) or name.endswith(REFUSED)):
            tests.discard(("route-filter", str(owners[name]), "exact"))
            if not any(each[0] in PREFIX_TESTS for each in tests):
                continue
        if any(path[-1] == "reject" for path in leaves(body)):
            found[frozenset(tests)] = f"term {name!r}" if name else "the last term"
    return found


def policy_edit(name: str, before: Tree, after: Tree) -> Iterator[str]:
    """A term comes and goes whole, so that no action ever stands without its route-filter."""
    policy = spelled((*POLICIES, name))
    if {**before, "term": {}} != {**after, "term": {}} or not before:
        yield from [f"delete {policy}"] if before else []
        yield from (f"set {policy} {spelled(path)}" for path in leaves(after))
        return
    old, new = at(before, "term"), at(after, "term")
    order = list(old)
    for term in {**old, **new}:
        was, will = (list(leaves(each.get(term, {}))) for each in (old, new))
        if _meaning(was) == _meaning(will):
            continue
        place = f"{policy} term {spelled([term])}"
        if _meaning(was, _PREPEND) == _meaning(will, _PREPEND):
            added = [path for path in will if path not in was]
            if len(was) > len(will):
                yield f"delete {place} then {_PREPEND}"
        else:
            added = will
            yield from [f"delete {place}"] if term in old else []
            order = [each for each in order if each != term] + [term] * (term in new)
        yield from (f"set {place} {spelled(path)}" for path in added)
    # Entries are for one prefix each, so only other terms make their order matter.
    if not all(map(named_prefix, new)):
        yield from _reordering(policy, [each for each in order if each in new], list(new))


def _meaning(paths: list[Words], *ignored: str) -> tuple[set[Words], list[Words]]:
    """A term's statements. Only the policies that it calls have an order."""
    kept = {path for path in paths if path[0] != "then" or "".join(path[1:2]) not in ignored}
    return kept, [path for path in paths if path[:2] == ("from", "policy")]


def _reordering(policy: str, order: list[str], wanted: list[str]) -> Iterator[str]:
    for row, term in enumerate(wanted[: len(order)]):
        if order[row] != term and term in order:
            yield f"insert {policy} term {spelled([term])} before term {spelled([order[row]])}"
            order.remove(term)
            order.insert(row, term)


def _actions(term: Tree) -> Tree:
    """Those of a term, and those that stand on its route-filters."""
    filters = at(term, "from", "route-filter").values()
    attached = (at(each, "exact") for each in filters)
    return {key: below for each in (at(term, "then"), *attached) for key, below in each.items()}


def _withdraws(term: Tree) -> bool:
    actions = _actions(term)
    return "reject" in actions and not actions.keys() & {_PREPEND, "next", "accept"}
