"""A route-map platform: a hook at the outbound map, and at each way round it."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.communities import Kinds, kinds_of
from anypro_nornir.platforms.policy.dialect import Dialect, Hook, Step
from anypro_nornir.platforms.policy.equivalence import Rendering
from anypro_nornir.platforms.policy.flow import NOWHERE, START, Flow, Prepend
from anypro_nornir.platforms.policy.names import plain_line, plain_name
from anypro_nornir.platforms.policy.outline import Block, Words, value_of
from anypro_nornir.platforms.policy.peering import Peering, outbound
from anypro_nornir.platforms.policy.templates import Templates
from anypro_nornir.platforms.policy.values import HookEntry, PrefixCounts, communities_in
from anypro_nornir.platforms.routemap import action_entries, sending, slots
from anypro_nornir.platforms.routemap.edits import Editor, differs_in_ours
from anypro_nornir.platforms.routemap.exempt import exempt_prefixes
from anypro_nornir.platforms.routemap.hooks import MapHooks
from anypro_nornir.platforms.routemap.maps import KEYWORDS, RouteMap, RouteMaps
from anypro_nornir.platforms.routemap.mentions import Mentions
from anypro_nornir.platforms.routemap.objects import (
    ADVERTISE,
    OUTBOUND,
    UNSUPPRESS,
    Attachment,
    MapObjects,
    PeeringObjects,
)
from anypro_nornir.platforms.routemap.rendering import read_rendering
from anypro_nornir.platforms.routemap.sending import SendCommunity, Sending
from anypro_nornir.platforms.routemap.stages import Stage, StagedLines

MapSteps = Sequence[Step[PeeringObjects]]


class RouteMapDialect(MapHooks, Dialect[PeeringObjects]):
    """Everything but a platform's BGP section and its templates.

    Attributes:
        ways_round: The statements whose maps send routes that the outbound map never sees.
        prepends_add_up: Prepends in two entries are known to add up.
        large_since: The first release that has large communities.
        release: The router's, if its configuration tells.
    """

    editor: ClassVar[Editor]
    ways_round: ClassVar[Words] = ()
    prepends_add_up: ClassVar[bool] = True
    sends_communities = True
    send_community: ClassVar[SendCommunity] = SendCommunity()
    large_since: ClassVar[tuple[int, ...]] = ()

    def _read(self, root: Block, templates: Templates) -> None:
        self.templates = templates
        self.policies = RouteMaps(root, strict=self.strict, prepends_add_up=self.prepends_add_up)
        self.mentions = Mentions(root)
        spelled = value_of(root.statements, "version") or value_of(
            root.statements, "frr", "version"
        )
        self.release = tuple(map(int, re.findall("[0-9]{1,9}", spelled or "")[:2]))
        self._suppresses = any(
            "summary-only" in words or "suppress-map" in words
            for bgp in root.find("router", "bgp")
            for _, words in bgp.descendants()
        )

    @classmethod
    def rendering(cls, template: str, lines: Sequence[str], values: Mapping[str, Any]) -> Rendering:
        add_up = cls.prepends_add_up
        return read_rendering(template, lines, values, strict=cls.strict, add_up=add_up)

    def outbound(self, peering: Peering) -> Attachment:
        """Where a neighbor's outbound map is bound."""
        return Attachment(peering, peering.hook_name, str(peering.address))

    def hook(self, peering: Peering) -> Hook:
        main, *others = self._attachments(peering)
        found = self.hook_at(main)
        for at in others:
            side = self.hook_at(at)
            missed = {
                prefix
                for prefix in (*found.counts, *side.counts)
                if found.counts.get(prefix, 0) != side.counts.get(prefix, 0)
                and (side.hooked or self._flow_round(at, prefix))
            }
            bypassed = found.bypassed | side.bypassed | missed
            drift = found.drift + side.drift if found.hooked else ()
            found = replace(
                found, drift=drift, bypassed=bypassed, foreign=found.foreign or side.foreign
            )
        return found

    def flow(self, peering: Peering, prefix: Prefix) -> Flow:
        for name in outbound(peering.settings, "prefix-list"):
            if self.policies.list_permits(name, prefix) is False:
                return NOWHERE
        main, *others = self._attachments(peering)
        flow = self._flow_at(main, prefix)
        for at in others:
            # Our refresh would withdraw a route that only a scan sends, until the next scan.
            if flow or at.keyword != ADVERTISE:
                flow |= self._flow_round(at, prefix)
        return flow

    def objection(self, peering: Peering, prefix: Prefix) -> str:
        if prefix.prefixlen or not any(each[0] == "default-originate" for each in peering.settings):
            return ""
        return "`default-originate` sends this route past every map; announce it by `network`"

    def objection_to(self, peering: Peering, prefix: Prefix, count: HookEntry) -> str:
        if (objection := self.objection(peering, prefix)) or not communities_in(count):
            return objection
        if "large" in kinds_of(communities_in(count)) and () < self.release < self.large_since:
            now, needed = (".".join(map(str, each)) for each in (self.release, self.large_since))
            return (
                f"release {now} has no large communities, which need {needed} or later; give "
                "this ingress the action's standard community, or forbid the action"
            )
        for at in self._attachments(peering):
            entries = self.in_force(at)
            if entries is None and self.templates.override:
                with suppress(Refused):
                    entries = self.wanted_at(at, {prefix: 0}).live
            if entries and (objection := self.lacks_place(entries)):
                return objection
        return ""

    def unsent_kinds(self, peering: Peering) -> Kinds:
        sent = self.send_community.sent(peering.own_settings, peering.inherited_settings)
        return sending.ALL - sent

    def sending_obstacle(self, peering: Peering, kinds: Kinds) -> str:
        ours = self._sending(peering).on
        statements = sending.send_statements(peering.settings)
        only_ours = ours == sending.ALL - self.unsent_kinds(peering) and (ours or not statements)
        if only_ours and self.outbound(peering).holder == str(peering.address):
            return ""
        statement = self.send_community.spelled(kinds | sending.ALL - self.unsent_kinds(peering))
        who = (
            "the neighbor" if self.outbound(peering).holder == str(peering.address) else "its group"
        )
        return f"if it may have those of EVERY route that it is sent, give {who} `{statement}`"

    def sending(self, peering: Peering, objects: PeeringObjects, kinds: Kinds) -> PeeringObjects:
        every = objects.sending.on | self.send_community.widened(kinds)
        return replace(objects, sending=Sending(every, every))

    def owned(self, peering: Peering, prefixes: Collection[Prefix]) -> PeeringObjects:
        parts = (self.owned_at(at, prefixes) for at in self._attachments(peering))
        return _objects(parts, self._sending(peering))

    def tidied(self, objects: PeeringObjects) -> PeeringObjects:
        parts = (
            self.holding(each, action_entries.swept(self.whole(each)))
            if action_entries.swept(each.live) != each.live
            else each
            for each in objects.parts.values()
        )
        return replace(objects, parts={each.at.keyword: each for each in parts})

    def wanted(self, peering: Peering, counts: PrefixCounts | None) -> PeeringObjects:
        kept = self._sending(peering).on if counts is not None else sending.NONE
        parts = (
            self.wanted_at(at, counts)
            if counts is not None and self._needs_hook(at, counts)
            else self.unhooked_at(at)
            for at in self._attachments(peering)
        )
        return _objects(parts, Sending(kept, kept))

    def amended(self, peering: Peering, counts: PrefixCounts) -> PeeringObjects:
        every = {**self.hook(peering).counts, **counts}
        parts = []
        for at in self._attachments(peering):
            if self.in_force(at) is not None:
                parts.append(self.amended_at(at, counts))
            elif any(count != 0 and self._flow_round(at, each) for each, count in counts.items()):
                parts.append(self.wanted_at(at, every))
            else:
                parts.append(self.owned_at(at, counts))
        return _objects(parts, self._sending(peering))

    def newly_exported(self, step: Step[PeeringObjects]) -> Iterator[str]:
        for before, after in _pairs(step):
            yield from self.widened(before, after)

    def can_step(self, before: PeeringObjects, after: PeeringObjects) -> bool:
        return before.parts.keys() == after.parts.keys() and all(
            self._can_step(old, after.parts[keyword]) for keyword, old in before.parts.items()
        )

    def commands(self, steps: MapSteps) -> list[str]:
        return [line for stage in self.stages(steps) for line in stage]

    def stages(self, steps: MapSteps) -> list[list[str]]:
        stages = StagedLines(self.editor)
        pairs = [pair for step in steps for pair in _pairs(step)]
        _require_agreement(after for _, after in pairs)
        old = dict.fromkeys(name for before, _ in pairs for name in before.lists)
        new = dict.fromkeys(name for _, after in pairs for name in after.lists)
        for name in new:
            stages.add(Stage.BUILD, () if name in old else self._list_lines(name))
        for before, after in pairs:
            theirs = self.policies.maps.get(before.inlay.name or after.inlay.name, ())
            stages.add_step(before, after, self._bind, theirs)
        changing = {name for before, _ in pairs for name in (*before.at.names, before.inlay.name)}
        self.add_lines(stages, steps, changing)
        for step in steps:
            self._add_sending(stages, step.peering, step.before.sending, step.after.sending)
        if unused := [name for name in old if name not in new]:
            kept = [*self.unchanged(changing), *(m for _, a in pairs for m in a.maps.values())]
            needed = {name for entries in kept for name in slots.our_lists(entries)}
            for name in unused:
                stages.add(Stage.CLEAR, [] if name in needed else [f"no {_list_header(name)}"])
        lines = stages.lines()
        return lines if self.facts.line_by_line else [[line for each in lines for line in each]]

    def add_lines(self, stages: StagedLines, steps: MapSteps, changing: Collection[str]) -> None:
        """What else this platform's changes hold. `changing` names our maps in them."""

    def unchanged(self, changing: Collection[str]) -> list[RouteMap]:
        """The entries that a change to these maps of ours leaves alone."""
        return [each for name, each in self.policies.maps.items() if name not in changing]

    def generated(self, hooks: Sequence[tuple[Peering, PeeringObjects]]) -> list[str]:
        parts = [each for _, objects in hooks for each in objects.parts.values() if each.maps]
        lists = dict.fromkeys(name for each in parts for name in each.lists)
        lines = [line for name in lists for line in self._list_lines(name)]
        for part in {each.bound: each for each in parts}.values():
            lines += self.editor.create(part.bound or "", part.live) + self._bind(part, part)
        stages = StagedLines(self.editor)
        for peering, objects in hooks:
            self._add_sending(stages, peering, Sending(), objects.sending)
        return lines + [line for stage in stages.lines() for line in stage]

    def exempt(self, prepend: Prepend, prefixes: Sequence[Prefix]) -> list[str]:
        return exempt_prefixes(self.policies, self.editor, prepend, prefixes, self._list_template)

    def _sending(self, peering: Peering) -> Sending:
        recorded = sending.recorded_in(self.policies.maps.get(sending.record_name(peering), ()))
        return Sending(recorded, recorded and recorded & self._own_kinds(peering))

    def _own_kinds(self, peering: Peering) -> Kinds:
        return self.send_community.sent(self.send_community.own(peering))

    def _add_sending(
        self, stages: StagedLines, peering: Peering, before: Sending, after: Sending
    ) -> None:
        if before == after:
            return
        name, new = sending.record_name(peering), after.recorded - before.recorded
        stages.add(Stage.BUILD, self.editor.create(name, sending.record_of(new)))
        theirs = self._own_kinds(peering) - self._sending(peering).on
        for undoing, statement in self.send_community.changes(
            theirs | before.on, theirs | after.on
        ):
            # The `bind` template knows where a neighbor's statements go.
            bind = self.binding_lines(
                self.send_community.placed(peering), name, None if undoing else name
            )
            lines = (line.replace(f"{OUTBOUND} {name} out", statement) for line in bind)
            negation = self.send_community.negation(peering)
            stages.add(Stage.SWITCH, (re.sub(r"^( *)no ", rf"\1{negation} ", e) for e in lines))
        gone = self.editor.remove(name, sending.record_of(before.recorded - after.recorded))
        stages.add(Stage.CLEAR, gone if after.recorded else [f"no route-map {name}"])

    def _attachments(self, peering: Peering) -> list[Attachment]:
        main = self.outbound(peering)
        found = [main]
        for keyword in self.ways_round:
            levels = main.peering.own_settings, main.peering.inherited_settings
            own, inherited = (next((e[1:] for e in each if e[0] == keyword), ()) for each in levels)
            at = replace(
                main,
                peering=replace(main.peering, own=own[:1], inherited=inherited[:1]),
                name=f"{main.name}-{keyword[:3]}",
                keyword=keyword,
                condition=" ".join((own or inherited)[1:]),
                inherited_condition=" ".join(inherited[1:]),
            )
            if own or inherited or any(name in self.policies.maps for name in at.names):
                found.append(at)
        return found

    def _needs_hook(self, at: Attachment, prefixes: Collection[Prefix]) -> bool:
        if at.keyword == OUTBOUND or (at.bound and self.source(at).name):
            return True
        return any(self._flow_round(at, each) for each in prefixes)

    def _flow_at(self, at: Attachment, prefix: Prefix) -> Flow:
        if added := self.hand_added(at):
            whole = self.whole(self.owned_at(at, ()))
            whole = self.with_counts(at, whole, {prefix: 0})
            unfiltered = tuple(each for each in whole if each not in added)
            if self.policies.permits(unfiltered, prefix) and not self.policies.permits(
                whole, prefix
            ):
                return NOWHERE
        try:
            name = self.source(at).name
        except Refused:
            name = at.bound
        return self.policies.run(name, prefix, START) if name else START

    def _flow_round(self, at: Attachment, prefix: Prefix) -> Flow:
        """The ways in which a prefix may leave by a way round the outbound map."""
        named = at.peering.own[:1] if at.peering.own and not at.bound else at.peering.inherited
        if at.keyword == UNSUPPRESS and not self._suppresses:
            return NOWHERE
        if not at.bound and not any(name in self.policies.maps for name in named):
            return NOWHERE
        return self._flow_at(at, prefix)

    def _can_step(self, before: MapObjects, after: MapObjects) -> bool:
        if action_entries.is_renumbered(before.live, after.live):
            return False
        if before.bound in before.maps:
            kept = after.maps.get(before.bound or "")
            if kept is not None:
                return differs_in_ours(before.live, kept)
        elif before.live and after.inlay:
            return differs_in_ours(before.live, after.inlay.entries)
        return set(self.hand_added(before.at)) <= set(after.live) or not any(
            self.widened(before, after)
        )

    def _bind(self, before: MapObjects, after: MapObjects) -> list[str]:
        at, named = after.at, after if after.bound else before
        if not at.holder:
            return []
        group = "" if at.holder == str(at.peering.address) else plain_name(at.holder)
        lines = self.binding_lines(at.peering, before.bound, after.bound, holder=group)
        statement = plain_line(f"{at.keyword} {named.bound} {named.condition}".strip())
        return [line.replace(f"{OUTBOUND} {named.bound} out", statement) for line in lines]

    def _list_lines(self, name: str) -> tuple[str, ...]:
        prefix = slots.listed_prefix(name)
        return self._list_template(prefix, name) if prefix else ()

    def _list_template(self, prefix: Prefix, name: str) -> tuple[str, ...]:
        keyword = KEYWORDS[prefix.version]
        return tuple(self.templates.lines("prefix_list", ip=keyword, name=name, prefix=prefix))


def _objects(parts: Iterable[MapObjects], sent: Sending) -> PeeringObjects:
    return PeeringObjects({each.at.keyword: each for each in parts}, sending=sent)


def _pairs(step: Step[PeeringObjects]) -> list[tuple[MapObjects, MapObjects]]:
    """Each attachment before and after, in a safe order.

    An advertise-map that denies a prefix no longer holds it back while the condition is false. So
    the outbound map withdraws first, and announces last.
    """
    old, new = step.before.parts, step.after.parts
    pairs = [(old[keyword], new[keyword]) for keyword in old if keyword in new]
    if len(pairs) == 1:
        return pairs
    was, will = (slots.read_counts(each.live) for each in pairs[0])
    withdraws = any(count is None and was.get(each, 0) is not None for each, count in will.items())
    return pairs if withdraws else pairs[::-1]


def _require_agreement(parts: Iterable[MapObjects]) -> None:
    counts: dict[str, PrefixCounts] = {}
    for part in parts:
        name, wished = (
            part.bound if part.bound in part.maps else part.inlay.name,
            slots.read_counts(part.live),
        )
        if name and wished and counts.setdefault(name, wished) != wished:
            raise Refused(f"sessions of one ingress share {name}, so they must have one count")


def _list_header(name: str) -> str:
    prefix = slots.listed_prefix(name)
    return f"{KEYWORDS[prefix.version if prefix else 4]} prefix-list {name}"
