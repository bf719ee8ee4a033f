"""The hook on a route-map platform: a map of ours, bound to the one neighbor."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import ClassVar

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.dialect import Dialect, Hook, Step
from anypro_nornir.platforms.policy.flow import NOWHERE, START, Flow, Prepend
from anypro_nornir.platforms.policy.names import is_plain, plain_name, prefix_name, read_network
from anypro_nornir.platforms.policy.operator_policy import (
    OperatorPolicy,
    our_words,
    require_unshared,
)
from anypro_nornir.platforms.policy.outline import Block, Words, read_outline
from anypro_nornir.platforms.policy.peering import Peering, outbound
from anypro_nornir.platforms.policy.templates import MARKER, Templates
from anypro_nornir.platforms.policy.values import PrefixCounts
from anypro_nornir.platforms.routemap.edits import (
    Editor,
    MapObjects,
    editable_in_place,
    entry_prefix,
    is_bare,
    with_matches_only,
)
from anypro_nornir.platforms.routemap.exempt import exempt_prefixes
from anypro_nornir.platforms.routemap.maps import (
    JUMPS,
    KEYWORDS,
    PREPEND,
    MapEntry,
    RouteMap,
    RouteMaps,
    read_maps,
)

_MOST_ENTRIES = 98


class RouteMapDialect(Dialect[MapObjects]):
    """Everything but a platform's BGP section, its templates and its show commands."""

    editor: ClassVar[Editor]
    strict: ClassVar[bool] = False

    def _read(self, root: Block, templates: Templates) -> None:
        self.templates = templates
        self.policies = RouteMaps(root, strict=self.strict)
        self._mentions = Counter(w for bgp in root.find("router", "bgp") for w in our_words(bgp))

    def layout(self, source: OperatorPolicy) -> dict[str, object]:
        """What this platform's `hook` template needs beyond the common values."""
        return {}

    def unbound_obstacle(self, peering: Peering) -> str:
        """Why a neighbor with no outbound map must not be given one."""
        return ""

    def hook(self, peering: Peering) -> Hook:
        bound = self._bound(peering)
        entries = self.policies.maps.get(bound or "", ())
        counts = _counts(entries)
        try:
            source = self._source(peering)
            self._require_wrappable(peering, source)
            drift = tuple(self._drift(peering, bound, source, counts)) if bound else ()
        except Refused as refusal:
            return Hook(bool(bound), counts, (str(refusal),) if bound else (), str(refusal))
        return Hook(bool(bound), counts, drift)

    def flow(self, peering: Peering, prefix: Prefix) -> Flow:
        for name in outbound(peering.settings, "prefix-list"):
            if self.policies.list_permits(name, prefix) is False:
                return NOWHERE
        try:
            source = self._source(peering)
        except Refused:
            source = OperatorPolicy(self._bound(peering), own=True)
        return self.policies.run(source.name, prefix, START) if source.name else START

    def owned(self, peering: Peering, prefixes: Collection[Prefix]) -> MapObjects:
        maps = {
            name: tuple(replace(e, remarks=tuple(filter(is_plain, e.remarks))) for e in entries)
            for name in _names(peering)
            if (entries := self.policies.maps.get(name))
        }
        used = [prefix for entries in maps.values() for prefix in _counts(entries)]
        lists = tuple(each for each in (*used, *prefixes) if self._list_rules(each))
        return MapObjects(next(iter(peering.own), None), maps, lists)

    def wanted(self, peering: Peering, counts: PrefixCounts | None) -> MapObjects:
        source = self._source(peering)
        if counts is None:
            return MapObjects(plain_name(source.name) if source.name and source.own else None)
        self._require_wrappable(peering, source)
        first, second = _names(peering)
        name = self._bound(peering) or first
        entries = self._render(peering, name, source, counts)
        lists = tuple(counts)
        for prefix in lists:
            self._require_exact(prefix)
        result = MapObjects(name, {name: entries}, lists)
        if self.can_step(self.owned(peering, ()), result):
            return result
        spare = second if name == first else first
        return MapObjects(spare, {spare: entries}, lists)

    def can_step(self, before: MapObjects, after: MapObjects) -> bool:
        live = before.binding or ""
        if live not in before.maps or live not in after.maps:
            return True
        return editable_in_place(before.maps[live], after.maps[live])

    def commands(self, steps: Sequence[Step[MapObjects]]) -> list[str]:
        return [line for stage in self.stages(steps) for line in stage]

    def stages(self, steps: Sequence[Step[MapObjects]]) -> list[list[str]]:
        """Build what is not in use; add bare entries; edit and bind; delete what is not in use."""
        old = dict.fromkeys(prefix for step in steps for prefix in step.before.lists)
        new = dict.fromkeys(prefix for step in steps for prefix in step.after.lists)
        changing = {name for step in steps for name in _names(step.peering)}
        needed = set(new).union(
            *(_counts(each) for name, each in self.policies.maps.items() if name not in changing)
        )
        lists = [line for each in new if each not in old for line in self._list_template(each)]
        stages: list[list[str]] = [lists, [], [], []]
        for step in steps:
            for stage, lines in zip(stages, self._map_stages(step), strict=True):
                stage += lines
        stages[-1] += [f"no {_list_header(prefix)}" for prefix in old if prefix not in needed]
        return stages

    def generated(self, hooks: Sequence[tuple[Peering, MapObjects]]) -> list[str]:
        lists = dict.fromkeys(prefix for _, objects in hooks for prefix in objects.lists)
        lines = [line for prefix in lists for line in self._list_template(prefix)]
        for peering, objects in hooks:
            for name, entries in objects.maps.items():
                lines += self.editor.create(name, entries) + self.binding_lines(peering, None, name)
        return lines

    def exempt(self, prepend: Prepend, prefixes: Sequence[Prefix]) -> list[str]:
        return exempt_prefixes(self.policies, self.editor, prepend, prefixes, self._list_template)

    def _bound(self, peering: Peering) -> str | None:
        return next((name for name in peering.own if name in _names(peering)), None)

    def _source(self, peering: Peering) -> OperatorPolicy:
        for name in _names(peering):
            require_unshared(name, peering, self._mentions)
        if not (bound := self._bound(peering)):
            return OperatorPolicy.unhooked(peering)
        entries = self.policies.maps.get(bound, ())
        called = (line.split()[-1] for entry in entries for line in entry.starting("call"))
        return OperatorPolicy.under_hook(peering, _descriptions(entries), next(called, None))

    def _require_wrappable(self, peering: Peering, source: OperatorPolicy) -> None:
        source.require_theirs()
        if source.name is None:
            if obstacle := self.unbound_obstacle(peering):
                raise Refused(obstacle)
        elif plain_name(source.name) not in self.policies.maps:
            leaking = self._bound(peering) and self.strict
            danger = ", so the hook that calls it exports EVERY route" if leaking else ""
            raise Refused(
                f"route-map {source.name} does not exist{danger}; define it"
                + (", or run `anypro unhook`" if self._bound(peering) else " first")
            )
        self.layout(source)

    def _drift(
        self, peering: Peering, name: str, source: OperatorPolicy, counts: PrefixCounts
    ) -> Iterator[str]:
        found = self.policies.maps[name]
        if _frame(found) != _frame(self._render(peering, name, source, counts)):
            theirs = f"route-map {source.name}" if source.name else "the neighbor's policy"
            yield f"{name} no longer agrees with {theirs}: one of them has changed"
        for prefix in counts:
            self._require_exact(prefix)
            if not self._list_rules(prefix):
                yield f"prefix-list {prefix_name(prefix)} is missing"

    def _render(
        self, peering: Peering, name: str, source: OperatorPolicy, counts: PrefixCounts
    ) -> RouteMap:
        if len(counts) > _MOST_ENTRIES:
            raise Refused(f"a hook holds at most {_MOST_ENTRIES} prefixes")
        slots = [
            {"prefix": prefix, "list": prefix_name(prefix), "count": count}
            for prefix, count in counts.items()
        ]
        lines = self.templates.lines(
            "hook",
            name=name,
            source=source.name,
            marker=source.marker,
            asn=peering.local_asn,
            ip=KEYWORDS[peering.version],
            entries=slots,
            **self.layout(source),
        )
        first, *rest = read_maps(read_outline(lines))[name]
        if not any(MARKER in each for each in _descriptions((first, *rest))):
            raise Refused("the `hook` template replaces the description that names your map")
        comments = (line.strip() for line in lines if line.strip().startswith("!"))
        return replace(first, remarks=(*comments, *first.remarks)), *rest

    def _map_stages(self, step: Step[MapObjects]) -> list[list[str]]:
        before, after = step.before, step.after
        building, adding, editing = [], [], []
        for name, entries in after.maps.items():
            if name not in before.maps:
                building += self.editor.create(name, entries)
            elif name == before.binding:
                midway = with_matches_only(before.maps[name], entries)
                adding += self.editor.edit(name, before.maps[name], midway)
                editing += self.editor.edit(name, midway, entries)
            elif entries != before.maps[name] or _markers(entries) != _markers(before.maps[name]):
                building += [f"no route-map {name}", *self.editor.create(name, entries)]
        if before.binding != after.binding:
            editing += self.binding_lines(step.peering, before.binding, after.binding)
        deleting = [f"no route-map {name}" for name in before.maps if name not in after.maps]
        return [building, adding, editing, deleting]

    def _list_template(self, prefix: Prefix, name: str = "") -> tuple[str, ...]:
        name, keyword = name or prefix_name(prefix), KEYWORDS[prefix.version]
        return tuple(self.templates.lines("prefix_list", ip=keyword, name=name, prefix=prefix))

    def _list_rules(self, prefix: Prefix) -> tuple[Words, ...]:
        return self.policies.lists.get((prefix.version, prefix_name(prefix)), ())

    def _require_exact(self, prefix: Prefix) -> None:
        """We do not mend a list in use: between two lines it could match every route."""
        for rule in self._list_rules(prefix):
            if rule[-2:-1] != ("permit",) or read_network(rule[-1]) != prefix:
                raise Refused(
                    f"{_list_header(prefix)} was edited and must permit exactly {prefix}; "
                    "put that back, or run `anypro unhook`"
                )


def _names(peering: Peering) -> tuple[str, str]:
    """A bound map cannot be rebuilt safely, so its successor takes the other name."""
    return peering.hook_name, f"{peering.hook_name}-alt"


def _list_header(prefix: Prefix) -> str:
    return f"{KEYWORDS[prefix.version]} prefix-list {prefix_name(prefix)}"


def _descriptions(entries: RouteMap) -> list[str]:
    """An entry has one description: the last."""
    return [entry.remarks[-1] for entry in entries if entry.remarks]


def _markers(entries: RouteMap) -> list[str]:
    return [each.strip() for each in _descriptions(entries) if MARKER in each]


def _counts(entries: RouteMap) -> dict[Prefix, int | None]:
    counts: dict[Prefix, int | None] = {}
    for row, entry in enumerate(entries):
        if prefix := entry_prefix(entry):
            # Where the catch-all after it carries the operator's prepends, so does the entry.
            closing = next((each for each in entries[row:] if not each.starting("match")), entry)
            base = closing.prepended if closing is not entry else ()
            count = max(len(entry.prepended or ()) - len(base or ()), 0)
            counts.setdefault(prefix, None if entry.starting(*JUMPS) else count)
    return counts


def _frame(entries: RouteMap) -> list[MapEntry]:
    """A hook less its counts, and less an entry that a push left before its `match` arrived."""
    cut_off = [one for one, following in pairwise(entries) if is_bare(one) and is_bare(following)]
    return [
        entry.without(PREPEND, *JUMPS) if entry_prefix(entry) else entry
        for entry in entries
        if entry not in cut_off
    ]
