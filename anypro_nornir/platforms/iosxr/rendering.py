"""What the lines of an IOS-XR template do."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.iosxr.communities import addition
from anypro_nornir.platforms.iosxr.hook_text import meaning
from anypro_nornir.platforms.iosxr.rpl import Policies, Policy, call_parts
from anypro_nornir.platforms.policy.binding import read_binding
from anypro_nornir.platforms.policy.equivalence import HookTrace, Rendering
from anypro_nornir.platforms.policy.flow import Flow
from anypro_nornir.platforms.policy.outline import Block

_STATEMENT = re.compile(
    r"(else)?if .+ then|else|endif|pass|drop|done|(apply|prepend|set|delete) .+"
)
_APPLY = re.compile(r"\bapply ([^\s()]+(?: ?\([^()]*\))?)")
# All that the operator's policy may do with a route.
_CHANGES = "replace as-path as your policy does"
_ENDINGS = {
    "your policy drops it": ["drop"],
    "your policy changes its path and ends with done": [_CHANGES, "done"],
    "your policy passes it and ends with done": ["set what your policy sets", "done"],
    "your policy ends with a bare done": ["done"],
    "your policy changes its path": [_CHANGES],
    "your policy ignores it": [],
}
# What it is known not to do, where an entry has one of these orders.
_RULED_OUT = {"after": "done|ignores", "guarded": "bare", "before": "path|ignores"}


def read_rendering(template: str, lines: Sequence[str], values: Mapping[str, Any]) -> Rendering:
    """The hook is followed through a stand-in for the operator's policy."""
    if template in ("bind", "send"):
        return read_binding(lines)
    name, source, statements = values["name"], values["source"], meaning(lines)
    body = statements[1:-1]
    others = [*statements[:1], *(each for each in body if not _STATEMENT.fullmatch(each))]
    calls = (call for line in body for call in _APPLY.findall(line))
    others += (f"apply {call}" for call in calls if call_parts(call) != call_parts(source))
    others += _misplaced(body)
    if others[1:]:
        return Rendering(others=others)
    orders = {entry["prefix"]: entry["order"] for entry in values["entries"]}
    added = (each for entry in values["entries"] for each in entry["communities"])
    walk = hook_walk(body, source, orders, {addition(each).split()[1] for each in added})
    return Rendering({name: walk}, [*others, *statements[-1:]], tests_see_changes=False)


def hook_walk(
    body: Sequence[str],
    source: str,
    orders: Mapping[Prefix, Any] | None = None,
    lists: Collection[str] = (),
) -> HookTrace:
    """Follows a prefix through our statements.

    Without `orders`, the operator passes everything. With them, it may overwrite these `lists`.
    """

    def walk(prefix: Prefix, flow: Flow) -> dict[str, Flow]:
        policies = Policies(Block(()))
        theirs = ["pass"] if orders is None else _stand_in(orders.get(prefix), lists)
        policies.named[call_parts(source)[0]] = Policy(source, theirs)
        return {"exported": policies.run_lines(body, prefix, flow).accepted}

    return walk


def _misplaced(body: Sequence[str]) -> Iterator[str]:
    """The parts of an `if` that belong to none, and an `if` that is never closed."""
    arms: list[str] = []
    for line in body:
        keyword = line.split()[0]
        if keyword == "if":
            arms.append(line)
        elif keyword == "endif" and arms:
            arms.pop()
        elif keyword in ("elseif", "else") and arms and arms[-1] != "else":
            arms[-1] = line
        elif keyword in ("elseif", "else", "endif"):
            yield line
    yield from (f"{each} without endif" for each in arms)


def _stand_in(order: Any, lists: Collection[str]) -> list[str]:
    lines: list[str] = []
    for condition, statements in _ENDINGS.items():
        if order not in _RULED_OUT or not re.search(_RULED_OUT[order], condition):
            test = condition.replace(" and ", ", ")
            lines += [f"{'elseif' if lines else 'if'} {test} then", *statements]
    overwriting = (f"set {each} as your policy does" for each in sorted(lists))
    return [*lines, "else", "set what your policy sets", *overwriting, "endif"]
