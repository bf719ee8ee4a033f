"""What the lines of a route-map platform's template do."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from ipaddress import ip_network
from typing import Any

from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.binding import read_binding
from anypro_nornir.platforms.policy.equivalence import Rendering, holds_only
from anypro_nornir.platforms.policy.flow import Flow, Truth
from anypro_nornir.platforms.policy.outline import Block, read_outline
from anypro_nornir.platforms.policy.templates import is_remark
from anypro_nornir.platforms.routemap.maps import (
    JUMPS,
    KEYWORDS,
    PREPEND,
    MapEntry,
    RouteMap,
    RouteMaps,
    read_maps,
)


class _HookAlone(RouteMaps):
    """Our entries and their lists. Any other list may hold anything, and any map do anything."""

    def __init__(self, entries: RouteMap, lists: Mapping[str, Prefix], *, strict: bool) -> None:
        super().__init__(Block(()), strict=strict, prepends_add_up=True)
        calls = (line for each in entries for line in each.starting("call", "sub-route-map"))
        self.maps = {name: _stand_in(name) for name in (line.split()[-1] for line in calls)}
        self.maps[""], self._listed = entries, lists

    def list_permits(self, name: str, prefix: Prefix) -> Truth:
        return self._listed[name] == prefix if name in self._listed else None

    def walk(self, prefix: Prefix, flow: Flow) -> dict[str, Flow]:
        return {"exported": self.run("", prefix, flow)}


def read_rendering(
    template: str, lines: Sequence[str], values: Mapping[str, Any], *, strict: bool, add_up: bool
) -> Rendering:
    """The hook is followed through a stand-in for the operator's map."""
    if template not in ("hook", "prefix_list"):
        return read_binding(lines)
    name, root = values["name"], template_outline(lines)
    versions = [version for version, keyword in KEYWORDS.items() if keyword == values["ip"]]
    if template == "prefix_list":
        walk = partial(_listed, RouteMaps(root, strict=True, prepends_add_up=True), name)
        return Rendering({name: walk}, list(_beyond_list(root, values["ip"], name)), versions)
    entries = read_maps(root).get(name, ())
    heading = re.compile(rf"route-map {re.escape(name)} (permit|deny) \d+")
    headings = [" ".join(each) for each in root.statements if each[0][0] != "#"]
    others = [each for each in headings if not heading.fullmatch(each)]
    # Opening an entry again with the other action replaces it on some routers, but not on all.
    actions: dict[str, str] = {}
    others += (h for h in headings if actions.setdefault(h.split()[-1], h) != h)
    others += _unclear(entries, values, strict=strict)
    lists = {each["list"]: each["prefix"] for each in values["entries"]}
    walks = {name: _HookAlone(entries, lists, strict=strict).walk} if entries else {}
    # To our lists, all other prefixes are alike.
    other = ip_network("192.0.2.254/31" if versions == [4] else "2001:db8::fe/127")
    return Rendering(walks, others, prefixes=[*lists.values(), other], prepends_add_up=add_up)


def permits_only(lists: RouteMaps, name: str, prefix: Prefix) -> bool:
    """Whether a prefix-list permits one prefix and no other, in whatever words."""
    rules = " ".join(" ".join(rule) for rule in lists.lists[prefix.version, name])
    return holds_only(partial(lists.list_permits, name), prefix, rules)


def template_outline(lines: Sequence[str]) -> Block:
    """A router goes by the keyword, not by the indentation."""
    starts = ("route-map ", "ip prefix-list ", "ipv6 prefix-list ")
    bare = (line.strip() for line in lines)
    root = read_outline(line if line.startswith(starts) else f" {line}" for line in bare)
    root.children = [each for each in root.children if not is_remark(" ".join(each.words))]
    return root


def _stand_in(name: str) -> RouteMap:
    return (MapEntry(10, "permit", (f"match what {name} permits", f"set as-path as {name} does")),)


def _listed(lists: RouteMaps, name: str, prefix: Prefix, flow: Flow) -> dict[str, Flow]:
    return {
        "matched": flow.split(lists.list_permits(name, prefix), "a rule that we cannot read")[0]
    }


def _beyond_list(root: Block, keyword: str, name: str) -> Iterator[str]:
    """Lines that are no rule of the list, and a rule that would take an earlier one's number."""
    numbers = set()
    for block in root.children:
        is_ours = block.starts(keyword, "prefix-list", name)
        for words in (block.words[3:] if is_ours else block.words, *block.statements):
            line = " ".join(words)
            rule = re.fullmatch(r"(seq \d+ )?(permit|deny) .+", line) if is_ours else None
            if rule and rule[1] not in numbers:
                numbers |= {rule[1]} if rule[1] else set()
            elif line not in ("", "exit") and not is_remark(line) and words[0] != "remark":
                yield line


def _unclear(entries: RouteMap, values: Mapping[str, Any], *, strict: bool) -> Iterator[str]:
    """Lines that a router may take otherwise than our reader does. The operator's are known."""
    copied = [each.meaning for each in values.get("copied", ())]
    theirs = {line for each in values.get("copied", ()) for line in each.lines}
    known = (*JUMPS, "call") if strict else ("continue",)
    numbers = {str(each.sequence) for each in entries}
    for entry in entries:
        unknown = entry.without("match", "set", *known).lines
        yield from (line for line in unknown if line not in theirs)
        yield from (line for line in entry.lines if line == PREPEND)
        # A second statement of one kind replaces the first, or widens it.
        kinds = ([PREPEND], JUMPS, ["call"], *([f"match {ip} address"] for ip in KEYWORDS.values()))
        for kind in kinds if entry.meaning not in copied else ():
            yield from entry.starting(*kind)[1:]
        for line in entry.starting(*JUMPS):
            target = line.split()[-1]
            if target.isdecimal() and (target not in numbers or int(target) <= entry.sequence):
                yield line
