"""What the lines of a Junos template do."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.junos.policies import PolicyChain
from anypro_nornir.platforms.junos.terms import POLICIES
from anypro_nornir.platforms.junos.tree import Tree, at, leaves, policy_names, read_tree
from anypro_nornir.platforms.policy.equivalence import Rendering
from anypro_nornir.platforms.policy.flow import Flow
from anypro_nornir.platforms.policy.templates import is_remark

_VERDICTS = {"accept", "reject", "next"}


def read_rendering(template: str, lines: Sequence[str], values: Mapping[str, Any]) -> Rendering:
    """The hook is followed as far as the operator's policies, or through stand-ins for them."""
    statements = [" ".join(each.split()) for each in lines if not is_remark(each)]
    if template == "bind":
        return Rendering(others=[line for each in statements for line in _one_by_one(each)])
    tree = read_tree("\n".join(each for each in statements if each.startswith("set ")))[0]
    names = [values[key] for key in ("name", "gate", "default") if values.get(key)]
    ours = {name: at(tree, *POLICIES, name) for name in names}
    tags = bool(values.get("communities"))
    theirs = {name: _stand_in(name, tags=tags) for name in policy_names(values.get("chain", ()))}
    others = [each for each in statements if not each.startswith("set ")]
    others += (
        f"set {' '.join(path)}"
        for path in leaves(tree)
        if path[:2] != POLICIES or "".join(path[2:3]) not in ours
    )
    others += (each for name in ours for each in _unclear(ours[name], {**ours, **theirs}))
    options = {"policy-statement": theirs | ours}
    return Rendering({names[0]: partial(_walk, options, names[0])}, others)


def _one_by_one(line: str) -> list[str]:
    """`set ... [ A B ]` as a line for each member."""
    paths = leaves(read_tree(line)[0]) if line.startswith("set ") else ()
    return [" ".join(("set", *path)) for path in paths] or [line]


def _walk(options: Tree, name: str, prefix: Prefix, flow: Flow) -> dict[str, Flow]:
    accepted, _, rest = PolicyChain(options, prefix).through([name], flow)
    return {"accepted": accepted, "left to your policies": rest}


def _stand_in(name: str, *, tags: bool) -> Tree:
    """A policy that may do anything. What it does to communities matters only if we add some."""
    changes: Tree = {"as-path-expand": {f"as {name} does": {}}}
    changes |= {"community": {"set": {f"as {name} does": {}}}} if tags else {}
    terms: Tree = {
        verdict: {
            "from": {f"{name} would": {verdict: {}}},
            "then": {**changes, verdict: {}},
        }
        for verdict in ("accept", "reject")
    }
    return {"term": terms, "then": changes}


def _unclear(policy: Tree, known: Tree) -> Iterator[str]:
    """Statements that Junos may take otherwise than our reader does."""
    yield from (key for key in policy if key not in ("term", "from", "then"))
    yield from (" ".join(path) for path in leaves(policy) if "default-action" in path)
    for term in (*at(policy, "term").values(), policy):
        tests, actions = at(term, "from"), at(term, "then")
        verdicts = [p for p in leaves(actions) if p[0] in _VERDICTS]
        if verdicts[1:] or len(at(actions, "as-path-prepend")) > 1:
            yield "then " + ", ".join(map(" ".join, leaves(actions)))
        yield from (
            f"from policy {n}" for n in policy_names([*at(tests, "policy")]) if n not in known
        )
        yield from (f"from {key}" for key in tests if key.endswith(("-list", "-list-filter")))
    for term in at(policy, "term").values():
        yield from (key for key in term if key not in ("from", "then"))
