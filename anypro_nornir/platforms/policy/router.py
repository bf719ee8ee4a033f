"""A router's configuration and a wish in; a change and its inverse out."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.neighbors import NeighborAddress, without_zone, zone_of
from anypro_nornir.core.site import Ingress, Session, Site
from anypro_nornir.core.values import Prefix, parse_count
from anypro_nornir.platforms.policy.adoption import adopt
from anypro_nornir.platforms.policy.communities import Kinds, kinds_of, spelled_kinds
from anypro_nornir.platforms.policy.dialect import Dialect, Hook, Step
from anypro_nornir.platforms.policy.names import plain_name
from anypro_nornir.platforms.policy.peering import Peering, is_private
from anypro_nornir.platforms.policy.values import (
    Adoption,
    Advertised,
    ConfigChange,
    HookEntry,
    HookOwner,
    Neighbor,
    PrefixCounts,
    Query,
    SecretLine,
    SessionState,
    Wishes,
    action_communities,
    communities_in,
    count_in,
    entry_of,
)
from anypro_nornir.platforms.show import Show

_GENERATE = "give your generator the configuration that `anypro export` prints"
_TURN_ON = "review `anypro hook`, which turns that on (`send-community`)"
_Steps = Iterable[tuple[Session, Step[Any]]]
# The communities that each session may come to be sent.
Offers = Mapping[Session, Collection[str]]


class RouterPolicy:
    """One router's export policies, on any platform. `read_policy` makes one.

    Every plan starts from what the configuration holds, so it converges from a push that was cut
    off, and is empty once it is in force. Entries for other prefixes are never disturbed.
    The prefixes of one call are all of one address family.
    """

    def __init__(
        self,
        dialect: Dialect[Any],
        show: Show,
        text: str,
        asn: int | None,
        ingresses: Mapping[Session, Ingress],
    ) -> None:
        self.facts, self.may_hide_paths = dialect.facts, show.may_hide_paths
        # It holds secrets: compare it, and show none of it.
        self.text = text
        self._dialect = dialect
        self._show = show
        self._asn = asn
        self._by_address: dict[NeighborAddress, list[Peering]] = {}
        for peering in dialect.peerings:
            self._by_address.setdefault(without_zone(peering.address), []).append(peering)
        self.ingresses = {each: own for each, own in ingresses.items() if not each.group}
        for group in ingresses.keys() - self.ingresses.keys():
            # A neighbor that is listed by itself stays with that ingress, whatever its group.
            self.ingresses = dict.fromkeys(self.members(group), ingresses[group]) | self.ingresses
        dialect.ingresses = {
            (peering.neighbor, peering.vrf): ingress.name
            for session, ingress in self.ingresses.items()
            for peering in self._by_address.get(without_zone(session.neighbor), ())
            if zone_of(session.neighbor) in ("", zone_of(peering.neighbor))
            and (session.vrf or "default") == (peering.vrf or "default")
        }

    def members(self, group: Session) -> list[Session]:
        """The eBGP sessions in a group."""
        return [
            Session(router=group.router, neighbor=each.neighbor, vrf=group.vrf)
            for each in self._dialect.peerings
            if each.external and group.group in (each.group, *each.member_of)
            if (group.vrf or "default") == (each.vrf or "default")
        ]

    def sessions_for(self, site: Site) -> dict[Session, Ingress]:
        """The site's sessions here, less those that may lack its prefixes and are set to."""
        return {
            session: ingress
            for session, ingress in self.ingresses.items()
            if not (site.may_not_carry(session, ingress) and self._never_carries(session, site))
        }

    def _never_carries(self, session: Session, site: Site) -> bool:
        """A neighbor that neither family has is a mistake, which must not pass for this."""
        with suppress(Refused):
            state = self.inspect(session, site.prefixes.all)
            return not state.hooked and all(each.denied for each in state.treatments.values())
        with suppress(Refused):
            return bool(self._peering(session, 6 if site.version == 4 else 4))
        return False

    def neighbors(self) -> tuple[Neighbor, ...]:
        """The eBGP sessions that carry a unicast family."""
        families: dict[object, list[Peering]] = {}
        for peering in self._dialect.peerings:
            if peering.external:
                families.setdefault((peering.neighbor, peering.vrf), []).append(peering)
        return tuple(
            Neighbor(
                first.neighbor,
                first.vrf,
                first.remote_asn,
                first.local_asn,
                tuple(sorted({each.version for each in (first, *others)})),
                first.description,
                first.shutdown,
            )
            for first, *others in families.values()
        )

    def inspect(self, session: Session, prefixes: Sequence[Prefix]) -> SessionState:
        """What is configured for some prefixes of one family."""
        with self._at(session, prefixes[0].version) as peering:
            hook = self._dialect.hook(peering)
            objections = (self._dialect.objection(peering, prefix) for prefix in prefixes)
            entries = {p: 0 if p in hook.bypassed else hook.counts.get(p, 0) for p in prefixes}
            muted = self._unsent(peering, action_communities(entries.values()))
            return SessionState(
                asn=peering.local_asn or 0,
                hooked=hook.hooked,
                entries=entries,
                treatments={
                    each: self._dialect.flow(peering, each).treatment() for each in prefixes
                },
                drift=(*_drift(hook), *([self._why_unsent(peering, muted)] if muted else [])),
                obstacle=self._obstacle(peering, hook) or next(filter(None, objections), ""),
                unsent=self._dialect.unsent_kinds(peering),
            )

    def plan(
        self, wishes: Wishes, *, hook: HookOwner = "ours", emergency: bool = False
    ) -> ConfigChange:
        """Put counts in force, hooking a session if one of its counts is not zero.

        In an emergency, neither drift nor a policy that no longer permits the prefix stops it.
        Only our own counts and withdrawals are edited, around whatever else the hook now holds.
        Communities that cannot be sent then cost only a warning.
        """
        step = self._emergency_step if emergency else self._counts_step
        with self._dialect.templates.urgency(emergency):
            steps = [(each, step(each, counts, hook)) for each, counts in wishes.items() if counts]
            warnings = [
                f"{session}: WARNING: {prefix} goes without some of its communities: {why}"
                for session, counts in (wishes.items() if emergency else ())
                for prefix, entry in counts.items()
                if (why := self._why_untagged(session, prefix, entry))
            ]
            return self._change(steps, warnings=warnings)

    def plan_hook(
        self,
        sessions: Iterable[Session],
        prefixes: Sequence[Prefix],
        *,
        hook: HookOwner = "ours",
        offers: Offers | None = None,
    ) -> ConfigChange:
        """Install the hook with an entry for each prefix, or mend it. Counts stay as they are.

        A session that would not send the communities in `offers` is set to.
        """
        steps, warnings = [], []
        for session in sessions:
            with self._at(session, prefixes[0].version) as peering:
                found = self._dialect.hook(peering)
                self._require_hookable(peering, found)
                entries = {**found.counts, **{each: found.counts.get(each, 0) for each in prefixes}}
                step = self._step(peering, entries, prefixes, hook)
                kinds = self._to_switch_on(session, peering, entries, offers)
                if kinds and self._dialect.sending_obstacle(peering, kinds):
                    warnings.append(f"{session}: WARNING: {self._why_unsent(peering, kinds)}")
                elif kinds:
                    if hook == "theirs":
                        raise Refused(f"{_not_sent(kinds)}, and the hook is theirs; {_GENERATE}")
                    step = replace(step, after=self._dialect.sending(peering, step.after, kinds))
                    warnings.append(f"{session}: {_starts_sending(kinds)}")
                steps.append((session, step))
        return self._change(steps, warnings=warnings)

    def plan_unhook(
        self, sessions: Iterable[Session], prefixes: Sequence[Prefix], *, hook: HookOwner = "ours"
    ) -> ConfigChange:
        """Remove these prefixes' entries, and the hook with the last one.

        A hook that is theirs stays, with these prefixes at zero.
        """
        steps, ending = [], []
        for session in sessions:
            with self._at(session, prefixes[0].version) as peering:
                found = self._dialect.hook(peering)
            ending += [
                f"{session}: it ends the withdrawal of {prefix}"
                for prefix in prefixes
                if found.counts.get(prefix, 0) is None and prefix not in found.bypassed
            ]
            if hook == "theirs":
                steps.append(
                    (session, self._counts_step(session, dict.fromkeys(prefixes, 0), hook))
                )
                continue
            with self._at(session, prefixes[0].version) as peering:
                if others := _without(found.counts, prefixes):
                    _require_no_drift(found, prefixes)
                steps.append((session, self._step(peering, others or None, prefixes, hook)))
        return self._change(steps, ending)

    def plan_restore(
        self, earlier: "RouterPolicy", sessions: Iterable[Session], prefixes: Sequence[Prefix]
    ) -> ConfigChange:
        """Go back to an earlier reading of this router, from wherever a push stopped."""
        return self._change((each, self._step_back(earlier, each, prefixes)) for each in sessions)

    def hook_text(self, wishes: Wishes, offers: Offers | None = None) -> tuple[str, ...]:
        """Our objects and their bindings whole, for a configuration that is generated."""
        hooks = []
        for session, counts in wishes.items():
            with self._at(session, next(iter(counts)).version) as peering:
                found = self._dialect.hook(peering)
                # On such a platform, this text is part of the edit that removes the obstacle.
                if not self.facts.whole_file:
                    self._require_hookable(peering, found)
                self._require_counts(peering, counts)
                entries = {**found.counts, **counts}
                objects = self._dialect.for_generator(peering, entries)
                kinds = self._to_switch_on(session, peering, entries, offers)
                if kinds and not self._dialect.sending_obstacle(peering, kinds):
                    objects = self._dialect.sending(peering, objects, kinds)
                elif muted := self._unsent(peering, action_communities(counts.values())):
                    raise Refused(self._why_unsent(peering, muted))
                hooks.append((peering, objects))
        return tuple(self._dialect.generated(hooks))

    def adoption(self, sessions: Iterable[Session], prefixes: Sequence[Prefix]) -> Adoption:
        """The route-neutral edit that turns these prefixes' hand-set prepends into counts."""
        found = {}
        for session in sessions:
            with self._at(session, prefixes[0].version) as peering:
                found[session] = peering, self.inspect(session, prefixes)
        return adopt(self._dialect, found, prefixes)

    def candidate(self, commands: Sequence[str]) -> str:
        """The text that NAPALM loads for some commands. It may hold secrets that they hide."""
        commands = [line.whole if isinstance(line, SecretLine) else line for line in commands]
        ending = [self.facts.last_line] if commands and self.facts.last_line else []
        return "".join(f"{line}\n" for line in (*commands, *ending))

    def refresh_commands(self, session: Session, version: int) -> tuple[str, ...]:
        """The soft outbound refresh, on platforms that need one. It never resets the session."""
        with self._at(session, version) as peering:
            return self._show.refresh(peering)

    def established(self, session: Session, version: int) -> Query[bool]:
        """Asks the router whether a session is up."""
        with self._at(session, version) as peering:
            return self._show.established(peering)

    def advertised(self, session: Session, prefix: Prefix) -> Query[Advertised]:
        """Asks the router whether it sends a prefix to the neighbor, and with which path."""
        with self._at(session, prefix.version) as peering:
            return self._show.advertised(peering, prefix)

    def advertised_communities(
        self, session: Session, prefix: Prefix, ours: Collection[str]
    ) -> Query[frozenset[str] | None] | None:
        """Asks for that route's communities, on a platform that needs a second command."""
        with self._at(session, prefix.version) as peering:
            return self._show.communities(peering, prefix, ours)

    def carries(self, session: Session, prefix: Prefix) -> Query[bool]:
        """Asks only whether it sends a prefix, in a way that suits a neighbor with a full table."""
        with self._at(session, prefix.version) as peering:
            return self._show.carries(peering, prefix)

    @contextmanager
    def _at(self, session: Session, version: int) -> Iterator[Peering]:
        """Find a session, and name it in any refusal."""
        try:
            yield self._peering(session, version)
        except Refused as refusal:
            raise Refused(f"{session}: {refusal}") from None

    def _peering(self, session: Session, version: int) -> Peering:
        vrf = None if session.vrf in (None, "default") else plain_name(session.vrf or "")
        zone = zone_of(session.neighbor)
        alike = self._by_address.get(without_zone(session.neighbor), [])
        anywhere = [each for each in alike if not zone or zone_of(each.neighbor) == zone]
        here = [each for each in anywhere if each.vrf == vrf]
        active = [each for each in here if each.version == version]
        if anywhere and not here:
            where = repr(anywhere[0].vrf) if anywhere[0].vrf else "the default one"
            raise Refused(
                f"the neighbor is in another VRF, {where}; correct `vrf` in the site file"
            )
        spellings = " or ".join(sorted({str(each.neighbor) for each in active or alike}))
        if (alike and not anywhere) or len({each.neighbor for each in active}) > 1:
            raise Refused(f"the configuration has it as {spellings}; write that in the site file")
        if not active:
            raise Refused(
                f"the configuration has no such neighbor with IPv{version} unicast active; "
                "check the site file and the platform"
            )
        if len(active) > 1:
            raise Refused("the neighbor is configured twice, so we cannot tell which is meant")
        if not active[0].external:
            raise Refused("it is not an eBGP neighbor, and prepends act only between ASes")
        return active[0]

    def _obstacle(self, peering: Peering, found: Hook, *, prepending: bool = True) -> str:
        seen = peering.local_asn
        if seen is None:
            return "the configuration does not show the router's own ASN; give all of it"
        if self._asn not in (None, seen, peering.router_asn):
            return f"the router is AS {seen}, but the site file says {self._asn}; correct `asn`"
        if prepending and peering.removes_private and is_private(seen):
            return (
                f"AS {seen} is private and private ASNs are removed towards this neighbor, so our "
                "prepends may be too; turn that off, or use a public `local-as`"
            )
        return peering.obstacle or found.obstacle

    def _require_hookable(self, peering: Peering, found: Hook, *, prepending: bool = True) -> None:
        if obstacle := self._obstacle(peering, found, prepending=prepending):
            raise Refused(obstacle)

    def _require_range(self, counts: PrefixCounts) -> None:
        most = self._dialect.most_prepends
        if any(parse_count(count_in(entry) or 0) > most for entry in counts.values()):
            raise Refused(f"{self.facts.name} takes at most {most} prepends; lower max_prepend")

    def _require_counts(self, peering: Peering, counts: PrefixCounts) -> None:
        self._require_range(counts)
        for prefix, count in counts.items():
            if count and not self._dialect.flow(peering, prefix):
                raise Refused(
                    f"its export policy does not permit {prefix}, and we never start an "
                    "announcement; permit the prefix there first"
                )
            if count != 0 and (objection := self._objection(peering, prefix, count)):
                raise Refused(objection)

    def _objection(self, peering: Peering, prefix: Prefix, entry: HookEntry) -> str:
        if communities_in(entry) and not self._dialect.sends_communities:
            return (
                f"the platform {self.facts.name!r} cannot send communities; update its plugin, or "
                "give this ingress `actions: false`"
            )
        return self._dialect.objection_to(peering, prefix, entry)

    def _unsent(self, peering: Peering, communities: Collection[str]) -> Kinds:
        kinds = kinds_of(communities)
        return kinds and kinds & self._dialect.unsent_kinds(peering)

    def _why_unsent(self, peering: Peering, kinds: Kinds, remedy: str = "") -> str:
        remedy = self._dialect.sending_obstacle(peering, kinds) or remedy
        return "; ".join(filter(None, [_not_sent(kinds), remedy]))

    def _to_switch_on(
        self, session: Session, peering: Peering, entries: PrefixCounts, offers: Offers | None
    ) -> Kinds:
        offered = (offers or {}).get(session, ())
        return self._unsent(peering, {*offered, *action_communities(entries.values())})

    def _why_untagged(self, session: Session, prefix: Prefix, entry: HookEntry) -> str:
        """Why an entry's communities would not all reach the neighbor, if they would not."""
        if not communities_in(entry):
            return ""
        with self._at(session, prefix.version) as peering:
            muted = self._unsent(peering, communities_in(entry))
            return self._objection(peering, prefix, entry) or (_not_sent(muted) if muted else "")

    def _feasible(
        self, peering: Peering, found: Hook, prefix: Prefix, entry: HookEntry
    ) -> HookEntry:
        """An entry, less any new communities if the hook cannot add them."""
        if not (communities_in(entry) and self._objection(peering, prefix, entry)):
            return entry
        kept = set(communities_in(entry)) & set(communities_in(found.counts.get(prefix)))
        fewer = entry_of(count_in(entry), kept)
        return count_in(entry) if self._objection(peering, prefix, fewer) else fewer

    def _counts_step(self, session: Session, counts: PrefixCounts, owner: HookOwner) -> Step[Any]:
        with self._at(session, next(iter(counts)).version) as peering:
            found = self._dialect.hook(peering)
            moved = _moved(found, counts)
            if moved or found.hooked:
                self._require_hookable(peering, found)
                _require_no_drift(found, counts)
                self._require_counts(peering, moved)
                added = [each for entry in moved.values() for each in communities_in(entry)]
                if muted := self._unsent(peering, added):
                    remedy = _TURN_ON if owner == "ours" else _GENERATE
                    raise Refused(self._why_unsent(peering, muted, remedy))
                return self._step(peering, {**found.counts, **moved}, list(counts), owner)
            if owner == "theirs" or self._obstacle(peering, found):
                owned = self._dialect.owned(peering, ())
                return Step(peering, owned, owned)
            return self._step(peering, None, list(counts), owner)

    def _emergency_step(
        self, session: Session, counts: PrefixCounts, owner: HookOwner
    ) -> Step[Any]:
        with self._at(session, next(iter(counts)).version) as peering:
            found = self._dialect.hook(peering)
            feasible = {p: self._feasible(peering, found, p, each) for p, each in counts.items()}
            moved = _moved(found, feasible)
            self._require_range(moved)
            before = self._dialect.owned(peering, list(counts))
            if not moved:
                return Step(peering, before, self._dialect.tidied(before))
            if found.hooked and (found.drift or found.bypassed or found.foreign):
                return Step(peering, before, self._dialect.amended(peering, moved))
            if not found.hooked:
                self._require_hookable(
                    peering, found, prepending=any(map(count_in, moved.values()))
                )
            for prefix in (each for each, count in moved.items() if count != 0):
                if objection := self._dialect.objection_to(peering, prefix, moved[prefix]):
                    raise Refused(objection)
            entries = {**found.counts, **moved}
            return self._step(peering, entries, list(counts), "ours" if found.hooked else owner)

    def _step(
        self,
        peering: Peering,
        entries: PrefixCounts | None,
        prefixes: Sequence[Prefix],
        owner: HookOwner,
    ) -> Step[Any]:
        before = self._dialect.owned(peering, prefixes)
        after = self._dialect.wanted(peering, entries)
        if owner == "theirs" and before.binding != after.binding:
            raise Refused(f"the hook is theirs, and it is missing or out of date; {_GENERATE}")
        return Step(peering, before, after)

    def _step_back(
        self, earlier: "RouterPolicy", session: Session, prefixes: Sequence[Prefix]
    ) -> Step[Any]:
        with earlier._at(session, prefixes[0].version) as old:
            then, after = earlier._dialect.hook(old), earlier._dialect.owned(old, prefixes)
            # Such a push may have stopped with the neighbor gone.
            remade = Step(old, self._dialect.owned(old, prefixes), after)
            if self._dialect.recreates(remade):
                return remade
        with self._at(session, old.version) as peering:
            now, before = self._dialect.hook(peering), self._dialect.owned(peering, prefixes)
            others = _without(now.counts, prefixes)
            # An exact return would also undo what somebody else has done since.
            if (
                others == _without(then.counts, prefixes)
                and (then.hooked or before.binding == after.binding)
                and self._dialect.can_step(before, after)
            ):
                return Step(peering, before, after)
            if now.hooked and (now.foreign or (now.drift and (then.hooked or others))):
                counts = {prefix: then.counts.get(prefix, 0) for prefix in prefixes}
                return self._emergency_step(session, counts, "ours")
            ours = {prefix: count for prefix, count in then.counts.items() if prefix in prefixes}
            kept = {each: count for each, count in now.counts.items() if each in {**others, **ours}}
            return self._step(peering, {**kept, **ours} or None, prefixes, "ours")

    def _change(
        self, planned: _Steps, ending: Sequence[str] = (), warnings: Sequence[str] = ()
    ) -> ConfigChange:
        pairs = list(planned)
        steps = [step for _, step in pairs]
        stages = tuple(tuple(stage) for stage in self._dialect.stages(steps) if stage)
        commands = [line for stage in stages for line in stage]
        if not commands:
            return ConfigChange()
        inverse = self._dialect.commands([Step(s.peering, s.after, s.before) for s in steps])
        touched = [session for session, step in pairs if step.before != step.after]
        rebinds = tuple(each for each, step in pairs if step.before.binding != step.after.binding)
        risky = tuple(each for each, step in pairs if self._dialect.may_reset(step))
        announcing = [*ending, *_about(pairs, self._dialect.newly_exported)]
        notes = [*_about(pairs, self._dialect.warnings), *self._dialect.notes(steps, commands)]
        return ConfigChange(
            tuple(commands),
            tuple(inverse),
            tuple(dict.fromkeys(touched or (session for session, _ in pairs))),
            rebinds,
            risky,
            (*warnings, *notes, *announcing),
            tuple(announcing),
            stages=stages,
        )


def _about(steps: _Steps, sentences: Callable[[Step[Any]], Iterable[str]]) -> list[str]:
    return [f"{session}: {each}" for session, step in steps for each in sentences(step)]


def _not_sent(kinds: Kinds) -> str:
    return f"the session is not set to send {spelled_kinds(kinds)} communities"


def _starts_sending(kinds: Kinds) -> str:
    return (
        f"WARNING: actions need the session to send {spelled_kinds(kinds)} communities, so this "
        "turns that on until `anypro unhook`. The neighbor then also receives those that your "
        "own policy leaves on ANY route; make sure that it may"
    )


def _moved(found: Hook, counts: PrefixCounts) -> PrefixCounts:
    return {
        prefix: count
        for prefix, count in counts.items()
        if found.counts.get(prefix, 0) != count or prefix in found.bypassed
    }


def _without(counts: PrefixCounts, prefixes: Sequence[Prefix]) -> PrefixCounts:
    return {prefix: count for prefix, count in counts.items() if prefix not in prefixes}


def _drift(found: Hook, setting: Collection[Prefix] = ()) -> tuple[str, ...]:
    """All that is amiss. A prefix that passes its entry by is put right when it is next set."""
    bypassed = (each for each in found.bypassed if each not in setting)
    return (
        *found.drift,
        *sorted(f"{each} may be exported without meeting our entry for it" for each in bypassed),
    )


def _require_no_drift(found: Hook, setting: Collection[Prefix]) -> None:
    if drift := _drift(found, setting):
        raise Refused(f"{'; '.join(drift)}; review `anypro hook`, which mends it")
