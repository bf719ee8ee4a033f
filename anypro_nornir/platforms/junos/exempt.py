"""The edit to an operator's Junos policy that spares some prefixes a prepend."""

from collections.abc import Sequence

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.junos.policies import PREFIX_TESTS
from anypro_nornir.platforms.junos.terms import POLICIES
from anypro_nornir.platforms.junos.tree import Tree, at, leaves, spelled
from anypro_nornir.platforms.policy.flow import Prepend


def exempt_prefixes(written: Tree, prepend: Prepend, prefixes: Sequence[Prefix]) -> list[str]:
    """A copy of the prepending term for these prefixes, less the prepend, goes before it."""
    place = prepend.place
    term = at(written, *POLICIES, *place)
    then, tests = at(term, "then"), at(term, "from")
    ends = "accept" in then or "policy" in at(then, "next")
    if len(place) != 3 or "as-path-prepend" not in then or not ends:
        raise Refused(f"`{prepend.text}` is not in a named term that accepts; move it by hand")
    policy, name = spelled((*POLICIES, place[0])), spelled([f"{place[2]}-anycast"])
    copy: Tree = {
        **term,
        "from": {key: below for key, below in tests.items() if key not in PREFIX_TESTS}
        | {"route-filter": {str(prefix): {"exact": {}} for prefix in prefixes}},
        "then": {key: below for key, below in then.items() if key != "as-path-prepend"},
    }
    if f"{place[2]}-anycast" in at(written, *POLICIES, place[0], "term"):
        raise Refused(f"term {name} exists already; rename it")
    return [
        *(f"set {policy} term {name} {spelled(path)}" for path in leaves(copy)),
        f"insert {policy} term {name} before term {spelled(place[2:])}",
    ]
