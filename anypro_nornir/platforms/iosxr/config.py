"""Cisco IOS-XR: our route-policy applies the operator's."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.iosxr.rpl import Policies, call_parts
from anypro_nornir.platforms.policy.bgp_section import (
    bgp_sections,
    neighbor_blocks,
    unicast_family,
    vrf_blocks,
)
from anypro_nornir.platforms.policy.dialect import Dialect, Hook, Step
from anypro_nornir.platforms.policy.flow import NOWHERE, START, Flow, Prepend
from anypro_nornir.platforms.policy.names import (
    is_plain,
    plain_line,
    plain_name,
    read_asn,
    read_network,
)
from anypro_nornir.platforms.policy.operator_policy import (
    OperatorPolicy,
    our_words,
    require_unshared,
)
from anypro_nornir.platforms.policy.outline import Block, Words, config_lines, read_outline
from anypro_nornir.platforms.policy.peering import Peering, Speaker
from anypro_nornir.platforms.policy.templates import Templates, is_remark
from anypro_nornir.platforms.policy.values import Facts, PrefixCounts

_ENTRY = re.compile(r"(?:else)?if destination in \((\S+)\) then")
_PREPEND = re.compile(r"prepend as-path (\S+)(?: (\d+))?")


@dataclass(frozen=True)
class PolicyObjects:
    """Our route-policy for one peering, as its lines; none if it does not exist."""

    binding: str | None
    lines: tuple[str, ...] = field(default=(), compare=False)
    meaning: tuple[str, ...] = field(init=False)

    def __post_init__(self) -> None:
        kept = (_evened(line) for line in self.lines if not is_remark(line))
        object.__setattr__(self, "meaning", tuple(kept))


class IosxrConfig(Dialect[PolicyObjects]):
    """An IOS-XR configuration."""

    facts = Facts("iosxr", line_by_line=False, commit_confirm=False, saves_startup=False)

    def __init__(self, text: str, templates: Templates) -> None:
        super().__init__(text, templates)
        root = read_outline(config_lines(text))
        self._policies = Policies(root)
        sections = bgp_sections(root)
        self._mentions = [word for bgp in sections for word in our_words(bgp)]
        self.peerings = [peering for bgp in sections for peering in _peerings(bgp, root)]

    def hook(self, peering: Peering) -> Hook:
        hooked = peering.own == (peering.hook_name,)
        owned = self.owned(peering, ())
        counts = _counts(owned.meaning) if hooked else {}
        try:
            call = self._call(peering)
            if not hooked or (counts and self.wanted(peering, counts) == owned):
                return Hook(hooked, counts)
        except Refused as refusal:
            return Hook(hooked, counts, (str(refusal),) if hooked else (), str(refusal))
        drift = f"{peering.hook_name} no longer agrees with route-policy {call}: one has changed"
        return Hook(hooked, counts, (drift,))

    def flow(self, peering: Peering, prefix: Prefix) -> Flow:
        try:
            call = self._source(peering).name
            return self._policies.run(call, prefix).accepted if call else NOWHERE
        except Refused as refusal:
            return START.prepended(Prepend((), str(refusal), None))

    def objection(self, peering: Peering, prefix: Prefix) -> str:
        try:
            self._order(self._call(peering), prefix, peering.local_asn)
        except Refused as refusal:
            return str(refusal)
        return ""

    def owned(self, peering: Peering, prefixes: Collection[Prefix]) -> PolicyObjects:
        policy = self._policies.named.get(peering.hook_name)
        lines = policy.text() if policy else []
        kept = (each for each in lines if not is_remark(each) or is_plain(each.strip(" #")))
        return PolicyObjects(next(iter(peering.own), None), tuple(kept))

    def wanted(self, peering: Peering, counts: PrefixCounts | None) -> PolicyObjects:
        source = self._source(peering)
        if counts is None:
            return PolicyObjects(source.name if source.own else None)
        call = self._call(peering)
        asn = peering.local_asn
        entries = [
            {"prefix": prefix, "count": count, "order": count and self._order(call, prefix, asn)}
            for prefix, count in counts.items()
        ]
        lines = self.templates.lines(
            "hook",
            name=peering.hook_name,
            source=call,
            marker=source.marker,
            asn=asn,
            entries=entries,
        )
        return PolicyObjects(peering.hook_name, tuple(lines))

    def commands(self, steps: Sequence[Step[PolicyObjects]]) -> list[str]:
        lines: list[str] = []
        for step in steps:
            before, after = step.before, step.after
            if after.meaning != before.meaning:
                lines += (each if is_remark(each) else plain_line(each) for each in after.lines)
            if after.binding != before.binding:
                lines += self.binding_lines(step.peering, before.binding, after.binding)
            if before.lines and not after.lines:
                lines.append(f"no route-policy {step.peering.hook_name}")
        return lines

    def generated(self, hooks: Sequence[tuple[Peering, PolicyObjects]]) -> list[str]:
        return self.commands([Step(each, PolicyObjects(None), objects) for each, objects in hooks])

    def exempt(self, prepend: Prepend, prefixes: Sequence[Prefix]) -> list[str]:
        name, row = prepend.place
        policy = self._policies.named[name]
        line = policy.lines[row]
        indent = line[: len(line) - len(line.lstrip())]
        # The prepend passed the route as well, so `pass` takes its place.
        test = f"{indent}if destination in ({', '.join(map(str, prefixes))}) then"
        policy.lines[row : row + 1] = [
            test,
            f"{indent}  pass",
            f"{indent}else",
            f"  {line}",
            f"{indent}endif",
        ]
        return [each for each in policy.text() if each.isprintable() or not is_remark(each)]

    def _source(self, peering: Peering) -> OperatorPolicy:
        require_unshared(peering.hook_name, peering, self._mentions)
        if peering.own != (peering.hook_name,):
            return OperatorPolicy.unhooked(peering)
        lines = [line.strip() for line in self.owned(peering, ()).lines]
        called = [line.removeprefix("apply ") for line in lines if line.startswith("apply ")]
        return OperatorPolicy.under_hook(peering, lines, called[-1] if called else None)

    def _call(self, peering: Peering) -> str:
        """The operator's policy with its arguments, once it is known to be fit for a hook."""
        source = self._source(peering)
        source.require_theirs()
        if source.name is None:
            raise Refused(
                "it has no outbound policy, so IOS-XR sends it nothing, and a hook would change "
                "that; bind yours first: `route-policy NAME out`"
            )
        plain_name(call_parts(source.name)[0])
        self._policies.run(source.name, None)
        return plain_line(source.name)

    def _order(self, call: str, prefix: Prefix, asn: int | None) -> str:
        """Where a prepend goes, so that no `done` skips it and it passes no dropped route."""
        ending = self._policies.run(call, prefix)
        # Judged for any route, so that it still holds after an edit to a prefix-set.
        explicit = not self._policies.run(call, None).drops_by_default
        if explicit and not ending.by_done:
            return "after"
        if not ending.has_bare_done:
            return "guarded"
        # Under another ASN that the operator prepends, ours would become the route's origin.
        only_ours = all(set(each.asns or [0]) == {asn} for each in ending.accepted.prepends)
        if explicit and only_ours:
            return "before"
        raise Refused(
            f"route-policy {call} may accept {prefix} by a bare `done`, and no place for a prepend "
            "is safe around it; put `pass` before that `done`"
        )


def _evened(line: str) -> str:
    """IOS-XR may print an ASN in asdot, and leave out a count of 1."""
    found = _PREPEND.fullmatch(line := " ".join(line.split()))
    return f"prepend as-path {read_asn(found[1])} {found[2] or 1}" if found else line


def _counts(lines: Sequence[str]) -> dict[Prefix, int | None]:
    counts: dict[Prefix, int | None] = {}
    prefix = None
    for line in lines:
        if (entry := _ENTRY.fullmatch(line)) and (prefix := read_network(entry[1])):
            counts[prefix] = 0
        elif line == "else":
            prefix = None
        elif prefix and line == "drop":
            counts[prefix] = None
        elif prefix and (prepend := _PREPEND.fullmatch(line)):
            counts[prefix] = int(prepend[2])
    return counts


def _peerings(bgp: Block, root: Block) -> Iterator[Peering]:
    groups = {words[1] for words in root.statements if words[0] == "group" and words[1:]}
    grouped = any("apply-group" in words for _, words in bgp.descendants()) or (
        root.find("apply-group")
        and any(root.merged("group", g).find("router", "bgp") for g in groups)
    )
    obstacle = "`apply-group` may change its policy unseen; give `show running-config inheritance`"
    for vrf, scope in vrf_blocks(bgp):
        for address, neighbor in neighbor_blocks(scope):
            for version in (4, 6):
                own, *inherited = _levels(bgp, neighbor, version)
                family = ("address-family", f"ipv{version}", "unicast")
                if any(family in level for level in (own, *inherited)):
                    yield Speaker.of(bgp).peering(
                        address,
                        vrf,
                        version,
                        own=own,
                        inherited=[each for level in inherited for each in level],
                        binder="route-policy",
                        obstacle=obstacle if grouped else "",
                    )


def _levels(
    bgp: Block, block: Block, version: int, seen: tuple[Words, ...] = ()
) -> list[list[Words]]:
    """A block's statements, then those of each group that it uses, the winners first."""
    statements = unicast_family(block, version).statements + block.statements
    levels = [statements]
    for kind in ("af-group", "session-group", "neighbor-group"):
        for use in (each[1:3] for each in statements if each[:2] == ("use", kind)):
            if use not in seen:
                levels += _levels(bgp, bgp.merged(*use), version, (*seen, use))
    return levels
