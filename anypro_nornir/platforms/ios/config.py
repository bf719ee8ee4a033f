"""Cisco IOS and IOS-XE."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import cast

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.neighbors import NeighborAddress
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.ios.group_moves import add_move, moves
from anypro_nornir.platforms.ios.groups import (
    Membership,
    PeerGroups,
    is_hook,
    own_group,
    settings_differ,
)
from anypro_nornir.platforms.policy.bgp_section import (
    NeighborLines,
    bgp_sections,
    from_templates,
    unicast_family,
)
from anypro_nornir.platforms.policy.communities import Kinds
from anypro_nornir.platforms.policy.dialect import Hook, Step
from anypro_nornir.platforms.policy.outline import (
    Block,
    Words,
    config_lines,
    read_outline,
    value_of,
)
from anypro_nornir.platforms.policy.peering import Peering, Speaker, outbound, switch
from anypro_nornir.platforms.policy.templates import Templates
from anypro_nornir.platforms.policy.values import Facts, PrefixCounts
from anypro_nornir.platforms.routemap.dialect import MapSteps
from anypro_nornir.platforms.routemap.edits import Editor
from anypro_nornir.platforms.routemap.inlay_or_copy import CopyingDialect
from anypro_nornir.platforms.routemap.objects import UNSUPPRESS, Attachment, PeeringObjects
from anypro_nornir.platforms.routemap.stages import StagedLines


class IosConfig(CopyingDialect):
    """An IOS configuration."""

    facts = Facts(
        "ios", line_by_line=True, commit_confirm=True, saves_startup=True, last_line="end"
    )
    editor = Editor(" ", replaces=False)
    most_prepends = 10
    large_since = (17, 4)
    ways_round = (UNSUPPRESS,)

    def __init__(self, text: str, templates: Templates) -> None:
        root = read_outline(_indented(config_lines(text)))
        self._read(root, templates)
        sections = bgp_sections(root)
        self._policy_needed = any(bgp.find("bgp", "safe-ebgp-policy") for bgp in sections)
        self._peer_groups = PeerGroups(sections)
        self.peerings = [each for bgp in sections for each in _peerings(bgp, self._peer_groups)]
        # A group of ours that a push left without its member sends nothing.
        self.mentions.all.subtract(self._peer_groups.idle_hooks())

    def outbound(self, peering: Peering) -> Attachment:
        if not peering.group:
            return super().outbound(peering)
        if not self._peer_groups.membership(peering).copy:
            as_own = replace(peering, own=peering.inherited, inherited=(), inherited_settings=())
            if (at := self.at_group(as_own)).holder:
                return at
        hooks = tuple(filter(is_hook, peering.own_settings))
        settings = (*hooks, *peering.inherited_settings)
        member = replace(peering, own=outbound(hooks, "route-map"), settings=settings)
        gone = f"its peer-group {peering.group!r} does not exist; define it"
        obstacle = "" if self._peer_groups.exists(peering.group) else gone
        return Attachment(member, peering.hook_name, holder="", obstacle=obstacle)

    def hook(self, peering: Peering) -> Hook:
        found = super().hook(peering)
        if not found.hooked or self.outbound(peering).holder:
            return found
        now = self._peer_groups.membership(peering)
        if settings_differ(now, self._peer_groups.wanted(peering, {})):
            drift = f"{now.group} no longer agrees with peer-group {peering.group}: one has changed"
            return replace(found, drift=(*found.drift, drift))
        return found

    def unsent_kinds(self, peering: Peering) -> Kinds:
        if peering.group and self._peer_groups.membership(peering).copy:
            # Until `hook` renews our copy of the group, a statement in theirs does nothing.
            peering = replace(peering, settings=peering.own_settings, inherited_settings=())
        return super().unsent_kinds(peering)

    def owned(self, peering: Peering, prefixes: Collection[Prefix]) -> PeeringObjects:
        membership = self._peer_groups.membership(peering)
        return replace(super().owned(peering, prefixes), membership=membership)

    def wanted(self, peering: Peering, counts: PrefixCounts | None) -> PeeringObjects:
        return self._grouped(peering, super().wanted(peering, counts), renewed=True)

    def amended(self, peering: Peering, counts: PrefixCounts) -> PeeringObjects:
        return self._grouped(peering, super().amended(peering, counts), renewed=False)

    def for_generator(self, peering: Peering, counts: PrefixCounts) -> PeeringObjects:
        if not self.outbound(peering).holder:
            raise Refused(
                f"it shares peer-group {peering.group!r}, whose members cannot have their own "
                f"outbound map; have your generator write `neighbor {peering.address} peer-group "
                "NAME`, with a group for this ingress alone"
            )
        return super().for_generator(peering, counts)

    def recreates(self, step: Step[PeeringObjects]) -> bool:
        return moves(*_memberships(step))

    def may_reset(self, step: Step[PeeringObjects]) -> bool:
        return self.recreates(step) or bool(settings_differ(*_memberships(step)))

    def warnings(self, step: Step[PeeringObjects]) -> Iterator[str]:
        before, after = _memberships(step)
        if moves(before, after):
            yield (
                f"WARNING: the session is RESET. A member of a peer-group cannot have a map of its "
                f"own, so the neighbor is removed and made again in peer-group {after.group}"
            )
        elif settings_differ(before, after):
            yield f"WARNING: the new settings of {after.group} may reset the session"
        if self.may_reset(step) and any(
            w[0] == "password" for _, w in (*after.copy, *after.member)
        ):
            yield "its password is copied, and not shown; fill it in if you paste these lines"
        yield from super().warnings(step)

    def newly_exported(self, step: Step[PeeringObjects]) -> Iterator[str]:
        yield from super().newly_exported(step)
        before, after = _memberships(step)
        if before.copy and before.group == own_group(step.peering.address, step.peering.vrf):
            will = after if after.copy else self._peer_groups.wanted(step.peering, {})
            for words in settings_differ(before, will):
                if words[-1] == "out" or words[0] in (
                    "default-originate",
                    "advertise-map",
                    "shutdown",
                ):
                    yield f"it may export more, since its two groups differ in `{' '.join(words)}`"

    def add_lines(self, stages: StagedLines, steps: MapSteps, changing: Collection[str]) -> None:
        super().add_lines(stages, steps, changing)
        for step in steps:
            add_move(stages, step.peering, *_memberships(step))

    def unbound_obstacle(self, peering: Peering) -> str:
        if not self._policy_needed:
            return ""
        return (
            "it has no outbound map, so `bgp safe-ebgp-policy` sends it nothing; bind yours first: "
            f"`neighbor {peering.group or peering.address} route-map NAME out`"
        )

    def _grouped(
        self, peering: Peering, objects: PeeringObjects, *, renewed: bool
    ) -> PeeringObjects:
        if self.outbound(peering).holder:
            return replace(objects, membership=self._peer_groups.membership(peering))
        bindings = {
            keyword: (keyword, part.bound, *part.condition.split()) if part.bound else None
            for keyword, part in objects.parts.items()
        }
        membership = self._peer_groups.wanted(peering, bindings, renewed=renewed)
        return replace(objects, membership=membership)


def _memberships(step: Step[PeeringObjects]) -> tuple[Membership, Membership]:
    return cast("Membership", step.before.membership), cast("Membership", step.after.membership)


def _indented(lines: Iterable[str]) -> Iterator[str]:
    """Older releases print a family's lines level with its `address-family` line."""
    in_family = False
    for line in lines:
        keyword = "".join(line.split()[:1])
        if keyword and not keyword.startswith(("!", "#")):
            if "address-family" in keyword or keyword == "exit" or not line[0].isspace():
                in_family = keyword == "address-family"
            elif in_family:
                line = f" {line}"
        yield line


def _peerings(bgp: Block, groups: PeerGroups) -> Iterator[Peering]:
    vrfs = {value_of([each.words[-2:]], "vrf") for each in bgp.find("address-family")}
    for vrf in [None, *sorted(filter(None, vrfs))]:
        for version in (4, 6):
            yield from _family_peerings(bgp, groups, vrf, version)


def _family_peerings(
    bgp: Block, groups: PeerGroups, vrf: str | None, version: int
) -> Iterator[Peering]:
    block = unicast_family(bgp, version, *(("vrf", vrf) if vrf else ()))
    # A VRF's neighbors are configured wholly inside its address family.
    family, general = NeighborLines(block), NeighborLines(block if vrf else bgp)
    by_default = version == 4 and not bgp.find("no", "bgp", "default", "ipv4-unicast")
    # Entering an address family would make IOS rewrite a section that has none.
    flat = ("flat",) if version == 4 and not vrf and not block.children else ()

    def lines(who: NeighborAddress | str | None) -> list[Words]:
        return family.of(who) + general.of(who, version)

    for address in general.addresses():
        own, group = lines(address), family.group_of(address) or general.group_of(address)
        active = switch(own, "activate")
        if active is None:
            # Older releases activate a member by naming its group in the family.
            active = (by_default and address.version == 4) or bool(family.group_of(address))
        if not active:
            continue
        # A release that shows a member with a map of its own allows that.
        free = bool(outbound(own, "route-map"))
        if origin := groups.origin(address, vrf):
            own, group = own + lines(group), origin
        inherited = lines(group) + from_templates(bgp, own, highest_first=True)
        peering = Speaker.of(bgp).peering(address, vrf, version, own=own, inherited=inherited)
        yield replace(peering, place=peering.place + flat, group="" if free else group or "")
