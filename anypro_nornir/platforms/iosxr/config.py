"""Cisco IOS-XR: our route-policy applies the operator's."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from ipaddress import ip_network
from typing import Any

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.iosxr.bgp import labeled_policy, read_peerings
from anypro_nornir.platforms.iosxr.communities import (
    Notes,
    added_by,
    addition,
    switches_for,
    unsent_kinds,
)
from anypro_nornir.platforms.iosxr.hook_text import HookText, applied_call, meaning
from anypro_nornir.platforms.iosxr.rendering import hook_walk, read_rendering
from anypro_nornir.platforms.iosxr.rpl import Policies, call_parts, indented
from anypro_nornir.platforms.policy.bgp_section import (
    bgp_sections,
)
from anypro_nornir.platforms.policy.communities import Kinds
from anypro_nornir.platforms.policy.dialect import Dialect, Hook, Step
from anypro_nornir.platforms.policy.equivalence import (
    HookTrace,
    Rendering,
    named_networks,
    prepends_of,
)
from anypro_nornir.platforms.policy.flow import NOWHERE, START, Flow, Prepend
from anypro_nornir.platforms.policy.names import (
    plain_line,
    plain_name,
)
from anypro_nornir.platforms.policy.operator_policy import (
    OperatorPolicy,
    our_words,
    require_unshared,
)
from anypro_nornir.platforms.policy.outline import config_lines, read_outline
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.templates import (
    Templates,
    is_remark,
    read_back,
    require_readable,
)
from anypro_nornir.platforms.policy.values import (
    Facts,
    HookEntry,
    PrefixCounts,
    communities_in,
    count_in,
    entry_of,
)

_PROBE = ip_network("192.0.2.254/31")


@dataclass(frozen=True)
class PolicyObjects:
    """Our route-policy for one peering, as its lines; none if it does not exist.

    Attributes:
        switches: What we have put on the neighbor, so that it is sent communities.
    """

    binding: str | None
    lines: tuple[str, ...] = field(default=(), compare=False)
    switches: frozenset[str] = frozenset()
    meaning: tuple[str, ...] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "meaning", meaning(self.lines))


class IosxrConfig(Dialect[PolicyObjects]):
    """An IOS-XR configuration."""

    facts = Facts("iosxr", line_by_line=False, commit_confirm=False, saves_startup=False)
    sends_communities = True

    def __init__(self, text: str, templates: Templates) -> None:
        super().__init__(text, templates)
        root = read_outline(indented(config_lines(text)))
        self._policies = Policies(root)
        self._mentions = Counter(word for bgp in bgp_sections(root) for word in our_words(bgp))
        self.peerings = list(read_peerings(root))

    @classmethod
    def rendering(cls, template: str, lines: Sequence[str], values: Mapping[str, Any]) -> Rendering:
        return read_rendering(template, lines, values)

    def hook(self, peering: Peering) -> Hook:
        hooked = peering.own == (peering.hook_name,)
        owned = self.owned(peering, ())
        counts = self._counts(peering, owned.lines) if hooked else {}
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
            denies = self._hand_edited(peering).denies()
            if denies and not self._policies.run_lines(denies, prefix).at_end:
                return NOWHERE
            return self._policies.run(call, prefix).accepted if call else NOWHERE
        except Refused as refusal:
            return START.prepended(Prepend((), str(refusal), None))

    def objection(self, peering: Peering, prefix: Prefix) -> str:
        labeled = labeled_policy(peering)
        try:
            if not labeled or not self._policies.run(labeled, prefix).accepted:
                return ""
        except Refused as refusal:
            return str(refusal)
        return (
            f"route-policy {labeled} may also send it {prefix} as labeled-unicast, around our "
            f"hook; start that policy with `if destination in ({prefix}) then`, `drop`, `endif`"
        )

    def unsent_kinds(self, peering: Peering) -> Kinds:
        return unsent_kinds(peering)

    def sending_obstacle(self, peering: Peering, kinds: Kinds) -> str:
        words = sorted(switches_for(kinds))
        if not any((each, "inheritance-disable") in peering.settings for each in words):
            return ""
        lines = " and ".join(f"`{each}`" for each in words)
        return f"if it may have those of EVERY route that it is sent, give the neighbor {lines}"

    def sending(self, peering: Peering, objects: PolicyObjects, kinds: Kinds) -> PolicyObjects:
        notes, lines = Notes.split(objects.lines)
        notes.switches |= switches_for(kinds)
        return replace(objects, lines=notes.written_into(lines), switches=notes.switches)

    def owned(self, peering: Peering, prefixes: Collection[Prefix]) -> PolicyObjects:
        policy = self._policies.named.get(peering.hook_name)
        lines = policy.text() if policy else []
        kept = (each for each in lines if not is_remark(each) or _is_typable(each))
        switches = Notes.split(lines)[0].switches_on(peering)
        return PolicyObjects(next(iter(peering.own), None), tuple(kept), switches)

    def wanted(self, peering: Peering, counts: PrefixCounts | None) -> PolicyObjects:
        source = self._source(peering)
        if counts is None:
            return PolicyObjects(plain_line(source.name) if source.name and source.own else None)
        lines = self._rendered(peering, self._call(peering), counts)
        if self.templates.override:
            require_readable(self._override_counts(peering, lines) or {}, counts)
        added = {prefix: frozenset(communities_in(each)) for prefix, each in counts.items()}
        notes = Notes(added, self.owned(peering, ()).switches)
        whole = notes.written_into(self._hand_edited(peering).denies_around(lines))
        return PolicyObjects(peering.hook_name, whole, notes.switches)

    def amended(self, peering: Peering, counts: PrefixCounts) -> PolicyObjects:
        require_unshared(peering.hook_name, peering, self._mentions)
        text = self._bound_text(peering)
        for prefix, count in counts.items():
            render = partial(self._entry, peering, prefix, count)
            text.put(prefix, peering.local_asn, count, render)
        switches = self.owned(peering, ()).switches
        return PolicyObjects(peering.hook_name, text.lines(peering.hook_name), switches)

    def newly_exported(self, step: Step[PolicyObjects]) -> Iterator[str]:
        peering, before, after = step.peering, step.before, step.after
        if before.binding != peering.hook_name:
            return
        old, new = HookText(before.lines), HookText(after.lines)
        call = applied_call(before.lines)
        next_call = applied_call(after.lines) if after.lines else after.binding
        next_call = next_call or next(iter(peering.inherited), None)
        if call and next_call and call != next_call:
            yield f"its export policy {call} becomes {next_call}"
        lost = old.filtering_lines() - new.filtering_lines()
        if lost and not self._override_counts(peering, before.lines):
            yield f"`{next(iter(lost))}` in {peering.hook_name} may filter routes, and is removed"
        for prefix in old.guarded() - new.guarded():
            if call and new.counts().get(prefix, 0) is not None and self._may_be_done(call, prefix):
                yield f"{prefix} is accepted by a `done` that {peering.hook_name} now ignores"

    def commands(self, steps: Sequence[Step[PolicyObjects]]) -> list[str]:
        lines: list[str] = []
        for step in steps:
            before, after = step.before, step.after
            if (after.meaning, after.switches) != (before.meaning, before.switches):
                lines += (each if each.isprintable() else plain_line(each) for each in after.lines)
            if after.binding != before.binding:
                lines += self.binding_lines(step.peering, before.binding, after.binding)
            lines += self._switching(step)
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
        spared = [test, f"{indent}  pass", f"{indent}else", f"  {line}", f"{indent}endif"]
        self._policies.replace_line(name, row, spared)
        return [each for each in policy.text() if each.isprintable() or not is_remark(each)]

    def _switching(self, step: Step[PolicyObjects]) -> list[str]:
        peering, old, new = step.peering, step.before.switches, step.after.switches
        if old == new:
            return []
        return self.templates.lines(
            "send",
            router_asn=plain_name(peering.place[0]),
            vrf=peering.vrf,
            family=f"ipv{peering.version}",
            neighbor=peering.address,
            statements=[*(f"no {each}" for each in sorted(old - new)), *sorted(new - old)],
        )

    def _source(self, peering: Peering) -> OperatorPolicy:
        require_unshared(peering.hook_name, peering, self._mentions)
        if peering.own != (peering.hook_name,):
            return OperatorPolicy.unhooked(peering)
        lines = self.owned(peering, ()).lines
        return OperatorPolicy.under_hook(peering, map(str.strip, lines), applied_call(lines))

    def _bound_text(self, peering: Peering) -> HookText:
        owned = self.owned(peering, ())
        return HookText(owned.lines if owned.binding == peering.hook_name else ())

    def _hand_edited(self, peering: Peering) -> HookText:
        """The bound policy, unless every line of it is an override's."""
        is_whole = self._override_counts(peering, self.owned(peering, ()).lines)
        return HookText(()) if is_whole else self._bound_text(peering)

    def _counts(self, peering: Peering, lines: Sequence[str]) -> PrefixCounts:
        return self._override_counts(peering, lines) or HookText(lines).counts()

    def _override_counts(self, peering: Peering, lines: Sequence[str]) -> PrefixCounts | None:
        """The counts for which an override gives just these lines, however it lays them out."""
        if not self.templates.override or not (call := applied_call(lines)):
            return None
        with suppress(Refused):
            # Whatever the template names beside an entry's prefix is no entry.
            fixed = named_networks(" ".join(self._rendered(peering, call, {_PROBE: 0})))
            body = meaning(lines)[1:-1]
            walk, named = hook_walk(body, call), named_networks(" ".join(body))
            counts = {p: _entry_in(walk, p) for p in named if p not in fixed}
            return read_back(
                counts, lambda c: meaning(self._rendered(peering, call, c)) == meaning(lines)
            )
        return None

    def _rendered(
        self, peering: Peering, call: str, counts: PrefixCounts, templates: Templates | None = None
    ) -> list[str]:
        asn = peering.local_asn
        entries = [
            {
                "prefix": prefix,
                "count": count_in(entry),
                "communities": communities_in(entry),
                "additions": {each: addition(each) for each in communities_in(entry)},
                "order": entry and self._order(call, prefix, asn, tags=bool(communities_in(entry))),
            }
            for prefix, entry in counts.items()
        ]
        marker = OperatorPolicy(call, own=self._source(peering).own).marker
        return (templates or self.templates).lines(
            "hook", name=peering.hook_name, source=call, marker=marker, asn=asn, entries=entries
        )

    def _entry(self, peering: Peering, prefix: Prefix, count: HookEntry, call: str) -> list[str]:
        """One entry's statements, as the shipped template has them."""
        lines = self._rendered(peering, call, {prefix: count}, Templates(self.facts.name))
        return HookText(lines).entry(prefix)

    def _may_be_done(self, call: str, prefix: Prefix) -> bool:
        with suppress(Refused):
            return self._policies.run(call, prefix).has_bare_done
        return False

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

    def _order(self, call: str, prefix: Prefix, asn: int | None, *, tags: bool) -> str:
        """Where our changes go, so that no `done` skips them and they pass no dropped route."""
        try:
            ending = self._policies.run(call, prefix)
            # Judged for any route, so that it still holds after an edit to a prefix-set.
            explicit = not self._policies.run(call, None).drops_by_default
        except Refused:
            return "twice"
        if explicit and not ending.by_done:
            return "after"
        if not ending.has_bare_done:
            return "guarded"
        # Under another ASN that the operator prepends, ours would become the route's origin.
        only_ours = all(set(each.asns or [0]) == {asn} for each in ending.accepted.prepends)
        # Their `set community` or `delete community` would take ours off again.
        return "before" if explicit and only_ours and not tags else "twice"


def _entry_in(walk: HookTrace, prefix: Prefix) -> HookEntry:
    asns = prepends_of(walk, prefix)
    added = filter(None, map(added_by, walk(prefix, START)["exported"].actions))
    return None if asns is None else entry_of(len(asns), added)


def _is_typable(remark: str) -> bool:
    """On a command line, `?` asks for help."""
    return remark.isprintable() and "?" not in remark
