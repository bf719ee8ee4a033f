"""The hook at one attachment: a route-map of ours, which stands for the operator's."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import ClassVar

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.dialect import Hook
from anypro_nornir.platforms.policy.names import is_plain, plain_name, prefix_name, read_network
from anypro_nornir.platforms.policy.operator_policy import OperatorPolicy
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.templates import MARKER, Templates, require_readable
from anypro_nornir.platforms.policy.values import PrefixCounts, communities_in, count_in
from anypro_nornir.platforms.routemap import action_entries, slots
from anypro_nornir.platforms.routemap.edits import editable_in_place
from anypro_nornir.platforms.routemap.maps import KEYWORDS, MapEntry, RouteMap, RouteMaps, read_maps
from anypro_nornir.platforms.routemap.mentions import Mentions
from anypro_nornir.platforms.routemap.objects import OUTBOUND, Attachment, MapObjects
from anypro_nornir.platforms.routemap.overrides import denied_prefix, override_counts
from anypro_nornir.platforms.routemap.rendering import permits_only, template_outline
from anypro_nornir.platforms.routemap.widening import Widening

_MOST_PREFIXES = 98
LAST_DENY = 65_535
PERMIT_ALL = (MapEntry(10, "permit"),)


class MapHooks:
    """Reads and plans one attachment, in the terms of `Dialect`.

    Attributes:
        strict: As for `RouteMaps`.
        jump: The statement that goes on at a sequence number.
        lowest: The lowest sequence number.
        missing_map: What a bound map does if it does not exist.
    """

    strict: ClassVar[bool] = False
    jump: ClassVar[str] = "continue"
    lowest: ClassVar[int] = 0
    missing_map: ClassVar[RouteMap] = ()
    templates: Templates
    policies: RouteMaps
    mentions: Mentions

    def unbound_obstacle(self, peering: Peering) -> str:
        """Why a neighbor with no outbound map must not be given one."""
        return ""

    def source(self, at: Attachment) -> OperatorPolicy:
        """The operator's map."""
        if not at.bound:
            return OperatorPolicy.unhooked(at.peering)
        entries = self.policies.maps.get(at.bound, ())
        marked = [each for each in entries if MARKER in "".join(each.remarks)]
        called = (line.split()[-1] for each in marked or entries for line in each.starting("call"))
        return OperatorPolicy.under_hook(at.peering, descriptions(entries), next(called, None))

    def in_force(self, at: Attachment) -> RouteMap | None:
        """Our entries, if it is hooked."""
        return self.policies.maps.get(at.bound, ()) if at.bound else None

    def hook_at(self, at: Attachment) -> Hook:
        """What is in force."""
        entries = self.in_force(at)
        hooked, counts = entries is not None, self._read_back(at)[0]
        found = Hook(hooked, counts)
        if entries:
            foreign = bool(self.hand_added(at))
            found = replace(found, bypassed=self.bypassed(at, counts), foreign=foreign)
        try:
            source = self.wrappable(at)
            return replace(found, drift=tuple(self._drift(at, source, counts))) if hooked else found
        except Refused as refusal:
            return replace(found, drift=(str(refusal),) if hooked else (), obstacle=str(refusal))

    def bypassed(self, at: Attachment, counts: PrefixCounts) -> frozenset[Prefix]:
        """The prefixes that may leave without meeting their slot."""
        withdrawn = [prefix for prefix, count in counts.items() if count is None]
        whole = self.whole(self.owned_at(at, ())) if withdrawn else ()
        return frozenset(each for each in withdrawn if self.policies.permits(whole, each))

    def hand_added(self, at: Attachment) -> RouteMap:
        """The `deny` entries that somebody has added to our hook. They stay through any rebuild."""
        ours = self._read_back(at)[1]
        denies = (e for e in self.in_force(at) or () if e.action == "deny" and e not in ours)
        return tuple(e for e in denies if e.sequence != LAST_DENY and not slots.barred_prefix(e))

    def owned_at(self, at: Attachment, prefixes: Collection[Prefix]) -> MapObjects:
        """Our objects as they are."""
        maps = {
            name: tuple(replace(e, remarks=tuple(filter(is_plain, e.remarks))) for e in entries)
            for name in at.names
            if (entries := self.policies.maps.get(name))
        }
        used = [name for each in maps.values() for name in slots.our_lists(each)]
        lists = filter(self.list_exists, dict.fromkeys([*used, *_list_names(prefixes)]))
        return MapObjects(at, next(iter(at.peering.own), None), at.condition, maps, lists=(*lists,))

    def unhooked_at(self, at: Attachment) -> MapObjects:
        """Our objects with no hook: none, and the operator's binding."""
        self._require_unshared(at)
        source = self.source(at)
        own = plain_name(source.name) if source.name and source.own else None
        return MapObjects(at, own, at.condition if source.own else at.inherited_condition)

    def wanted_at(self, at: Attachment, counts: PrefixCounts) -> MapObjects:
        """Our objects with these counts."""
        source = self.wrappable(at)
        self.require_exact(counts)
        if self.templates.override:
            render = partial(self.render, at, source)
            bare = {prefix: count_in(entry) for prefix, entry in counts.items()}
            require_readable(override_counts(render(bare), render), bare)
        name, entries = at.bound or at.name, self.rendered(at, source, counts)
        if at.bound and not editable_in_place(self.policies.maps[at.bound], entries):
            name = _spare(at)
        condition = at.condition if source.own else at.inherited_condition
        return MapObjects(at, name, condition, {name: entries}, lists=(*slots.our_lists(entries),))

    def amended_at(self, at: Attachment, counts: PrefixCounts) -> MapObjects:
        """Our objects with these counts changed, and every foreign line kept."""
        owned = self.owned_at(at, counts)
        # An edited list may hold other routes, so a withdrawal does not go by it.
        by_slot = {
            p: n for p, n in counts.items() if n is not None or self._is_exact(prefix_name(p))
        }
        recounted = self.recounted(owned, by_slot)
        entries = barred = self.whole(recounted)
        mended = self.policies.with_lists({n: p for p in counts for n in _list_names([p])})
        for prefix in (each for each, count in counts.items() if count is None):
            unrecorded = slots.read_counts(barred).get(prefix, 0) is not None
            if unrecorded or mended.permits(barred, prefix):
                barred = slots.with_bar(barred, prefix, self.lowest)
        known = {*owned.lists, *_list_names(counts)}
        lists = tuple(name for name in slots.our_lists(barred) if name in known)
        shared = self.is_shared(at)
        rebindable = bool(at.holder or at.bound)
        if set(entries) <= set(barred) and not (shared and rebindable):
            return replace(self.holding(recounted, barred), lists=lists)
        if not rebindable:
            raise Refused(f"entry {self.lowest} of its route-map stands before ours; renumber it")
        # Either no number is free for a bar, or another neighbor would be withdrawn from too.
        maps = {**(owned.maps if shared else {}), _spare(at): barred}
        return replace(owned, bound=_spare(at), maps=maps, lists=lists)

    def recounted(self, objects: MapObjects, counts: PrefixCounts) -> MapObjects:
        """Objects with some slots set."""
        ended = [each for each in self._read_back(objects.at)[1] if denied_prefix(each) in counts]
        entries = tuple(each for each in self.whole(objects) if each not in ended)
        return self.holding(objects, self.with_counts(objects.at, entries, counts))

    def with_counts(self, at: Attachment, entries: RouteMap, counts: PrefixCounts) -> RouteMap:
        """Our entries with some slots set."""
        withdrawal = f"{self.jump} {self.withdrawn_at(entries)}"
        for prefix, count in counts.items():
            asn = at.peering.local_asn or 0
            entries = slots.with_count(entries, prefix, count, asn=asn, withdrawal=withdrawal)
        return self._with_actions(at, entries, counts)

    def lacks_place(self, entries: RouteMap) -> str:
        """Why a hook cannot take the entry for an action, if it cannot."""
        if action_entries.has_place(entries):
            return ""
        remedy = "renumber your `hook` template" if self.templates.override else "run `anypro hook`"
        return (
            f"our entries for communities start at {action_entries.FIRST}, and the hook does not "
            f"end in a catch-all before that; {remedy}"
        )

    def _with_actions(self, at: Attachment, entries: RouteMap, counts: PrefixCounts) -> RouteMap:
        for prefix, entry in counts.items():
            if communities := communities_in(entry):
                known = (*self.whole(self.owned_at(at, ())), *entries)
                action = action_entries.placed(
                    action_entries.rendered(self.templates, prefix, communities), known
                )
                entries = slots.with_action(entries, prefix, action, self.jump)
        return entries

    def withdrawn_at(self, entries: RouteMap) -> int:
        """The `deny` that a withdrawn prefix jumps to."""
        entries = action_entries.without_actions(entries)
        last = entries[-1] if entries else MapEntry(LAST_DENY, "deny")
        is_overridden = self.templates.override and last.action == "deny" and not last.lines
        return last.sequence if is_overridden else LAST_DENY

    def holding(self, objects: MapObjects, whole: RouteMap) -> MapObjects:
        """The inverse of `whole`, for objects that are a hook."""
        changed = {objects.bound or "": whole} if whole != self.whole(objects) else {}
        return replace(objects, maps={**objects.maps, **changed})

    def whole(self, objects: MapObjects) -> RouteMap:
        """The map that routes pass when these objects are in force."""
        at = objects.at
        name = objects.bound or next(iter(at.peering.inherited), None)
        if name is None:
            sends = at.keyword == OUTBOUND and not self.unbound_obstacle(at.peering)
            return (self.unbound_map(at.peering) or PERMIT_ALL) if sends else ()
        entries = objects.maps.get(name) or self.policies.maps.get(name, ())
        if objects.inlay.name == name:
            entries = objects.inlay.within(entries)
        return entries or self.missing_map

    def unbound_map(self, peering: Peering) -> RouteMap:
        """What a hook must itself filter for a neighbor with no outbound map."""
        return ()

    def widened(self, before: MapObjects, after: MapObjects) -> Iterator[str]:
        """Each way in which `after` may export what is filtered today."""
        at = before.at
        if self.in_force(at) is None:
            return
        if before.condition != after.condition:
            yield f"it may start to export what `{before.condition}` holds back today"
        old, new = self.whole(before), self.whole(after)
        # A list that is missing matches nothing on FRR, and may match everything elsewhere.
        sound = [
            n
            for n in slots.our_lists(old)
            if self._is_exact(n) and (self.strict or n in before.lists)
        ]
        old, new = slots.less_slots(old, sound), slots.less_slots(new, slots.our_lists(new))
        if old != new and (self.hook_at(at).drift or not set(self.hand_added(at)) <= set(new)):
            name = f"route-map {before.bound or before.inlay.name}"
            yield from Widening(self.policies.maps, strict=self.strict).between(name, old, new)

    def is_shared(self, at: Attachment) -> bool:
        """Whether our hook is used elsewhere too."""
        return bool(at.bound) and self.mentions.all[at.bound or ""] > 1

    def rendered(self, at: Attachment, source: OperatorPolicy, counts: PrefixCounts) -> RouteMap:
        """Our map as it should be."""
        entries = slots.with_entries(self.render(at, source, counts), self.hand_added(at))
        return self._with_actions(at, entries, counts)

    def render(
        self, at: Attachment, source: OperatorPolicy, counts: PrefixCounts, **layout: object
    ) -> RouteMap:
        """What the `hook` template gives."""
        return self.render_by(self.templates, at, source, counts, layout)

    def render_by(
        self,
        templates: Templates,
        at: Attachment,
        source: OperatorPolicy,
        counts: PrefixCounts,
        layout: Mapping[str, object],
    ) -> RouteMap:
        """The same, by these templates."""
        if len(counts) > _MOST_PREFIXES:
            raise Refused(f"a hook holds at most {_MOST_PREFIXES} prefixes")
        name = at.bound or at.name
        lines = templates.lines(
            "hook",
            name=name,
            source=source.name,
            marker=source.marker,
            asn=at.peering.local_asn,
            ip=KEYWORDS[at.peering.version],
            entries=[
                {"prefix": p, "list": prefix_name(p), "count": count_in(entry)}
                for p, entry in counts.items()
            ],
            **layout,
        )
        first, *rest = read_maps(template_outline(lines))[name]
        if not any(MARKER in each for each in descriptions((first, *rest))):
            raise Refused("the `hook` template replaces the description that names your map")
        comments = (line.strip() for line in lines if line.strip().startswith("!"))
        return replace(first, remarks=(*comments, *first.remarks)), *rest

    def disagreement(self, at: Attachment, source: OperatorPolicy, counts: PrefixCounts) -> str:
        """How a hook's entries differ from what they should be, if they do."""
        wanted = self.rendered(at, source, counts)
        conditioned = source.own or at.condition == at.inherited_condition
        if conditioned and slots.frame(self.in_force(at) or ()) == slots.frame(wanted):
            return ""
        theirs = f"route-map {source.name}" if source.name else "the neighbor's policy"
        return f"{at.bound} no longer agrees with {theirs}: one of them has changed"

    def require_exact(self, prefixes: Collection[Prefix]) -> None:
        """We do not mend a list in use: between two lines it could match every route."""
        for prefix in prefixes:
            if not self._is_exact(name := prefix_name(prefix)):
                raise Refused(
                    f"{KEYWORDS[prefix.version]} prefix-list {name} was edited and must permit "
                    f"exactly {prefix}; put that back, or run `anypro unhook`"
                )

    def require_copyable(self, at: Attachment, source: OperatorPolicy) -> None:
        """Refuse a map that this platform's hook cannot stand for."""

    def _read_back(self, at: Attachment) -> tuple[PrefixCounts, RouteMap]:
        """The counts in force, and the entries that an override gives for them."""
        entries = self.in_force(at) or ()
        if self.templates.override and at.bound:
            with suppress(Refused):
                source = self.source(at)
                if source.name is None or source.name in self.policies.maps:
                    counts = override_counts(entries, partial(self.render, at, source))
                    return counts, self.render(at, source, counts)
        return slots.read_counts(entries), ()

    def _require_unshared(self, at: Attachment) -> None:
        for name in at.names:
            if self.mentions.all[name] > (name == at.bound):
                raise Refused(f"{name} is bound elsewhere too; bind your own policy there again")

    def wrappable(self, at: Attachment) -> OperatorPolicy:
        """The operator's map, once it is known to be fit for a hook."""
        self._require_unshared(at)
        source = self.source(at)
        source.require_theirs()
        if source.name is None:
            if at.keyword == OUTBOUND and (obstacle := self.unbound_obstacle(at.peering)):
                raise Refused(obstacle)
        elif plain_name(source.name) not in self.policies.maps:
            leaking = at.bound and self.strict
            danger = ", so the hook that calls it exports EVERY route" if leaking else ""
            raise Refused(
                f"route-map {source.name} does not exist{danger}; define it"
                + (" first" if self.in_force(at) is None else ", or run `anypro unhook`")
            )
        if at.obstacle:
            raise Refused(at.obstacle)
        self.require_copyable(at, source)
        return source

    def _drift(self, at: Attachment, source: OperatorPolicy, counts: PrefixCounts) -> Iterator[str]:
        yield from filter(None, [self.disagreement(at, source, counts)])
        self.require_exact(counts)
        for name in map(prefix_name, counts):
            if not self._list_rules(name):
                yield f"prefix-list {name} is missing"
        entries = self.in_force(at) or ()
        for prefix, slot, _ in slots.slots(entries):
            if action := action_entries.action_after(slot, entries):
                added = list(action_entries.communities_added(action))
                sound = action_entries.rendered(Templates(self.templates.platform), prefix, added)
                if action.meaning != sound.meaning:
                    yield f"our entry {action.sequence}, for the action on {prefix}, was edited"

    def list_exists(self, name: str) -> bool:
        """Whether a list of ours is there."""
        return bool(self._list_rules(name))

    def _list_rules(self, name: str) -> tuple[Words, ...]:
        prefix = slots.listed_prefix(name)
        return self.policies.lists.get((prefix.version, name), ()) if prefix else ()

    def _is_exact(self, name: str) -> bool:
        prefix, rules = slots.listed_prefix(name), self._list_rules(name)
        if all(rule[-2:-1] == ("permit",) and read_network(rule[-1]) == prefix for rule in rules):
            return True
        return prefix is not None and permits_only(self.policies, name, prefix)


def descriptions(entries: RouteMap) -> list[str]:
    """An entry has one description: the last."""
    return [entry.remarks[-1] for entry in entries if entry.remarks]


def _spare(at: Attachment) -> str:
    return next(name for name in at.names if name != at.bound)


def _list_names(prefixes: Collection[Prefix]) -> list[str]:
    return [name for each in prefixes for name in (prefix_name(each), slots.bar_list(each))]
