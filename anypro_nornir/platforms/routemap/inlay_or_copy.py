"""The hook where one route-map cannot call another: inside the operator's map, or a copy of it."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import takewhile

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.dialect import Step
from anypro_nornir.platforms.policy.names import OURS, digest
from anypro_nornir.platforms.policy.operator_policy import OperatorPolicy, marked_policy
from anypro_nornir.platforms.policy.outline import Block
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.templates import Templates
from anypro_nornir.platforms.policy.values import PrefixCounts
from anypro_nornir.platforms.routemap import inlay, slots
from anypro_nornir.platforms.routemap.dialect import MapSteps, RouteMapDialect
from anypro_nornir.platforms.routemap.edits import editable_in_place
from anypro_nornir.platforms.routemap.hooks import descriptions
from anypro_nornir.platforms.routemap.inlay import Inlay
from anypro_nornir.platforms.routemap.map_copy import ENDING_SIZE, Copy, require_targets
from anypro_nornir.platforms.routemap.maps import PREPEND, MapEntry, RouteMap, spelled_asns
from anypro_nornir.platforms.routemap.objects import (
    OUTBOUND,
    Attachment,
    MapObjects,
    PeeringObjects,
)
from anypro_nornir.platforms.routemap.stages import Stage, StagedLines

_SHORT_NAME = re.compile(r"[\w-]{1,24}", re.ASCII)


class CopyingDialect(RouteMapDialect):
    """A map that serves one ingress takes an inlay, so every edit to it acts at once.

    Any other is copied. The copy names the operator's own lists, so an edit to those acts at once.
    `policies` holds their maps as they wrote them, less our inlays and notes.
    """

    def _read(self, root: Block, templates: Templates) -> None:
        super()._read(root, templates)
        self._inlays: dict[str, Inlay] = {}
        self._notes: dict[str, MapEntry] = {}
        maps = self.policies.maps
        for name in [each for each in maps if not each.startswith(OURS)]:
            maps[name], bearer = inlay.split_note(maps[name])
            maps[name], self._inlays[name] = inlay.split_inlay(name, maps[name])
            if bearer:
                self._notes[name] = bearer
            if not maps[name]:
                del maps[name]

    def at_group(self, peering: Peering) -> Attachment:
        """The attachment of a neighbor that can have no map but its group's."""
        group = peering.group
        family = "-v6" * (peering.version == 6) + (
            f"-vrf{digest(peering.vrf)}" if peering.vrf else ""
        )
        name = f"{OURS}-for-{group if _SHORT_NAME.fullmatch(group) else digest(group)}{family}"
        at = Attachment(peering, name, group)
        if self.has_group_to_itself(peering):
            return at
        obstacle = (
            f"peer-group {group!r} has our hook, and now serves others too; run `anypro unhook`"
        )
        return replace(at, obstacle=obstacle) if at.bound else replace(at, holder="")

    def has_group_to_itself(self, peering: Peering) -> bool:
        """Whether all of a neighbor's peer-group is of its ingress."""
        alone = len(self._groups[peering.group, peering.version]) == 1
        return alone and peering.group not in self.mentions.listening

    def in_force(self, at: Attachment) -> RouteMap | None:
        found = self._inlay_at(at)
        theirs = self.policies.maps.get(found.name, ())
        return found.entries if not at.bound and found.in_force(theirs) else super().in_force(at)

    def bypassed(self, at: Attachment, counts: PrefixCounts) -> frozenset[Prefix]:
        found = self._inlay_at(at)
        if at.bound or found.links >= inlay.final_permits(self.policies.maps.get(found.name, ())):
            return super().bypassed(at, counts)
        return frozenset(p for p, count in counts.items() if count != 0 and self._misses(found, p))

    def hand_added(self, at: Attachment) -> RouteMap:
        ours = {slots.COPY_ENDS, *slots.GUARDS, inlay.TAIL_ENDS}
        numbers = {each.sequence for each in self.in_force(at) or ()}
        ours.update(takewhile(numbers.__contains__, range(10, slots.COPY_ENDS, 10)))
        return tuple(each for each in super().hand_added(at) if each.sequence not in ours)

    def owned_at(self, at: Attachment, prefixes: Collection[Prefix]) -> MapObjects:
        owned = super().owned_at(at, prefixes)
        marked = (marked_policy(descriptions(each)) for each in owned.maps.values())
        names = dict.fromkeys([*marked, self._source_name(at)])
        found = self._inlay_at(at)
        left = [n for n in slots.our_lists(found.entries) if self.list_exists(n)]
        return replace(
            owned,
            inlay=found,
            lists=(*owned.lists, *left),
            noted=tuple(name for name in names if name in self._notes),
        )

    def wanted_at(self, at: Attachment, counts: PrefixCounts) -> MapObjects:
        if not at.bound and (tail := self._tail(at, counts)):
            self.wrappable(at)
            self.require_exact(counts)
            found = self._inlay_at(at)
            wanted = self._linked(replace(found, entries=tail), counts)
            own = next(iter(at.peering.own), None)
            return MapObjects(at, own, at.condition, inlay=wanted, lists=(*slots.our_lists(tail),))
        return self._copy_at(at, counts)

    def for_generator(self, peering: Peering, counts: PrefixCounts) -> PeeringObjects:
        # A generator's block stands apart from the operator's maps, so it is always a copy.
        wanted = self.wanted(peering, counts)
        copy = self._copy_at(wanted.parts[OUTBOUND].at, counts)
        return replace(wanted, parts={**wanted.parts, OUTBOUND: copy})

    def recounted(self, objects: MapObjects, counts: PrefixCounts) -> MapObjects:
        at, found = objects.at, objects.inlay
        if at.bound:
            return super().recounted(objects, counts)
        found = replace(found, entries=self.with_counts(at, found.entries, counts))
        # Without the guards or the catch-all, a link would change what other routes get.
        numbers = {each.sequence for each in found.entries}
        if numbers & {*slots.GUARDS} and any(map(slots.is_bare, found.entries)):
            found = self._linked(found, [p for p, count in counts.items() if count != 0])
        return replace(objects, inlay=found)

    def holding(self, objects: MapObjects, whole: RouteMap) -> MapObjects:
        if objects.at.bound:
            return super().holding(objects, whole)
        entries = tuple(each for each in whole if inlay.is_inlaid(each))
        return replace(objects, inlay=replace(objects.inlay, entries=entries))

    def withdrawn_at(self, entries: RouteMap) -> int:
        inlaid = any(each.sequence in (*slots.GUARDS, inlay.TAIL_ENDS) for each in entries)
        return inlay.TAIL_ENDS if inlaid else super().withdrawn_at(entries)

    def is_shared(self, at: Attachment) -> bool:
        return super().is_shared(at) if at.bound else self._inlay_at(at).name not in self._alone

    def widened(self, before: MapObjects, after: MapObjects) -> Iterator[str]:
        yield from super().widened(before, after)
        if before.inlay.links and not after.inlay and before.inlay.name not in self._alone:
            for prefix, count in slots.read_counts(before.inlay.entries).items():
                if count is None:
                    yield f"it ends the withdrawal of {prefix} from all who use {before.inlay.name}"

    def disagreement(self, at: Attachment, source: OperatorPolicy, counts: PrefixCounts) -> str:
        if at.bound:
            return super().disagreement(at, source, counts)
        if source.name not in self._alone:
            return f"route-map {source.name} holds our counts, and now serves others too"
        if slots.frame(self._tail(at, counts)) != slots.frame(self.in_force(at) or ()):
            return f"route-map {source.name} has changed so that our entries in it no longer fit"
        return ""

    def require_copyable(self, at: Attachment, source: OperatorPolicy) -> None:
        if at.bound or not self._may_inlay(at):
            self._copy(at, source)

    def render(
        self, at: Attachment, source: OperatorPolicy, counts: PrefixCounts, **layout: object
    ) -> RouteMap:
        copy = self._copy(at, source)
        endings = [(start, spelled_asns(moved)) for (moved, _), start in copy.endings.items()]
        entries = super().render(at, source, counts, copied=copy.entries, endings=endings)
        repeats = {
            start + ENDING_SIZE - 10: " ".join([slots.REPEATS, *spelled_asns(carried)])
            for (_, carried), start in copy.endings.items()
            if carried
        }
        if not repeats:
            return entries
        if not repeats.keys() <= {each.sequence for each in entries if slots.is_bare(each)}:
            raise Refused(
                f"route-map {source.name} prepends in an entry that continues; for such a map, "
                "your `hook` template must keep the shipped sequence numbers"
            )
        marked = (
            replace(e, remarks=(repeats[e.sequence],)) if e.sequence in repeats else e
            for e in entries
        )
        return self.with_counts(at, tuple(marked), counts)

    def warnings(self, step: Step[PeeringObjects]) -> Iterator[str]:
        for keyword, after in step.after.parts.items():
            before = step.before.parts.get(keyword, after)
            name = marked_policy(descriptions(after.maps.get(after.bound or "", ())))
            if name and after.bound != before.bound:
                yield (
                    f"WARNING: the hook is a copy of route-map {name}, so an edit to that map "
                    "reaches this neighbor only after `anypro hook --commit`"
                )

    def add_lines(self, stages: StagedLines, steps: MapSteps, changing: Collection[str]) -> None:
        old = {name for step in steps for each in step.before.parts.values() for name in each.noted}
        new = {name for step in steps for each in step.after.parts.values() for name in each.noted}
        for name in sorted(old ^ new):
            theirs = self.policies.maps.get(name)
            bearer = self._notes.get(name) or (inlay.note_bearer(theirs) if theirs else None)
            if bearer and name in new:
                stages.add(Stage.BUILD, self.editor.within(name, bearer, inlay.NOTE))
            elif bearer and not (name in self._notes and self._copies[name] - set(changing)):
                whole = self.editor.remove(name, (bearer,))
                line = self.editor.within(name, bearer, "no description")
                stages.add(Stage.CLEAR, whole if inlay.is_note_entry(bearer) else line)

    def unchanged(self, changing: Collection[str]) -> list[RouteMap]:
        inlaid = [each.entries for name, each in self._inlays.items() if name not in changing]
        return super().unchanged([name for name in changing if name.startswith(OURS)]) + inlaid

    @cached_property
    def _copies(self) -> dict[str | None, set[str]]:
        """Our copies of each map."""
        copies = defaultdict(set)
        for name, entries in self.policies.maps.items():
            copies[marked_policy(descriptions(entries))].add(name)
        return copies

    @cached_property
    def _groups(self) -> dict[tuple[str, int], set[object]]:
        """The ingresses in each peer-group, for each family."""
        groups = defaultdict(set)
        for peering in self.peerings:
            groups[peering.group, peering.version].add(self._ingress(peering))
        return groups

    @cached_property
    def _users(self) -> dict[str | None, list[Attachment]]:
        """Who has each of the operator's maps as outbound map, or a hook that stands for it."""
        users = defaultdict(list)
        for peering in self.peerings:
            with suppress(Refused):
                at = self.outbound(peering)
                users[self._source_name(at)].append(at)
        return users

    @cached_property
    def _alone(self) -> set[str | None]:
        """The maps that serve one ingress in one family, and nothing else."""
        found = set()
        for name, users in self._users.items():
            bindings = self.mentions.outbound[name or ""]
            if self.mentions.listening:
                bindings = len({(e.holder, e.peering.vrf) for e in users if name in e.peering.own})
            served = {(self._ingress(each.peering), each.peering.version) for each in users}
            if len(served) == 1 and self.mentions.all[name or ""] <= bindings:
                found.add(name)
        return found

    def _ingress(self, peering: Peering) -> object:
        session = peering.neighbor, peering.vrf
        return self.ingresses.get(session, session), peering.local_asn

    def _source_name(self, at: Attachment) -> str | None:
        try:
            return self.source(at).name
        except Refused:
            return None

    def _inlay_at(self, at: Attachment) -> Inlay:
        """The inlay in an attachment's map; under a copy, only one that nobody else uses."""
        name = self._source_name(at) if at.keyword == OUTBOUND else None
        found = self._inlays.get(name or "", Inlay())
        used = at.bound and found and not all(each.bound for each in self._users[name])
        return Inlay() if used else found

    def _may_inlay(self, at: Attachment) -> bool:
        name = self._inlay_at(at).name
        theirs = self.policies.maps.get(name)
        if not (theirs and at.holder and name in self._alone and inlay.has_room(theirs)):
            return False
        require_targets(name, theirs)
        return self.prepends_add_up or not any(e.starting(PREPEND, "sub-route-map") for e in theirs)

    def _tail(self, at: Attachment, counts: PrefixCounts) -> RouteMap:
        """Our entries for an inlay. None, if the map cannot take them safely."""
        if not self._may_inlay(at):
            return ()
        layout = {"copied": (), "endings": [(inlay.TAIL_STARTS, ())]}
        render = partial(self.render_by, at=at, source=self.source(at), layout=layout)
        # We rearrange the tail, and what that does is known only for the shipped entries.
        shipped = Templates(self.facts.name)
        for trial in (counts, dict.fromkeys(counts)) if self.templates.override else ():
            if render(self.templates, counts=trial) != render(shipped, counts=trial):
                return ()
        *tail, last = render(self.templates, counts=counts)
        entries = (*inlay.GUARD_ENTRIES, *tail, replace(last, sequence=inlay.TAIL_ENDS))
        entries = slots.with_entries(self.with_counts(at, entries, counts), self.hand_added(at))
        found = self._inlay_at(at)
        return entries if not found.links or editable_in_place(found.entries, entries) else ()

    def _linked(self, tail: Inlay, prefixes: Collection[Prefix]) -> Inlay:
        """An inlay that these prefixes reach. Their entries are left alone if they do already."""
        every = inlay.final_permits(self.policies.maps.get(tail.name, ()))
        if tail.links and (every <= tail.links or not any(self._misses(tail, p) for p in prefixes)):
            return tail
        return replace(tail, links=every)

    def _misses(self, tail: Inlay, prefix: Prefix) -> bool:
        """Whether a prefix may be exported by an entry that does not continue to ours."""
        closed = replace(
            tail,
            entries=(*filter(slots.barred_prefix, tail.entries), MapEntry(inlay.TAIL_ENDS, "deny")),
        )
        return self.policies.permits(closed.within(self.policies.maps[tail.name]), prefix)

    def _copy(self, at: Attachment, source: OperatorPolicy) -> Copy:
        theirs = self.policies.maps[source.name] if source.name else self.unbound_map(at.peering)
        return Copy(source.name, theirs, prepends_add_up=self.prepends_add_up)

    def _copy_at(self, at: Attachment, counts: PrefixCounts) -> MapObjects:
        wanted, name = super().wanted_at(at, counts), self._source_name(at)
        noted = name and (name in self._notes or wanted.bound != at.bound)
        return replace(wanted, noted=(name,) if name and noted else ())
