"""Turns the operator's hand-set prepends into counts, so that the optimizer can lower them."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.lengths import length_of, rebase
from anypro_nornir.core.site import Session
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.dialect import Dialect, Step
from anypro_nornir.platforms.policy.flow import OWN_ASN, Prepend
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.values import (
    Adoption,
    HookEntry,
    PrefixCounts,
    SessionState,
    communities_in,
    entry_of,
)

Inspected = Mapping[Session, tuple[Peering, SessionState]]


def adopt(dialect: Dialect[Any], found: Inspected, prefixes: Sequence[Prefix]) -> Adoption:
    """Move each base that can be moved without changing any route."""
    notes: list[str] = []
    counts: dict[Session, dict[Prefix, HookEntry]] = {}
    spared: dict[Prepend, list[Prefix]] = {}
    for prefix in prefixes:
        for session, prepends in _movable(dialect, found, prefix, notes).items():
            state = found[session][1]
            count, base = state.counts[prefix], state.treatments[prefix].base or 0
            counts.setdefault(session, {})[prefix] = entry_of(
                rebase(count, old_base=base, new_base=0), communities_in(state.entries[prefix])
            )
            for prepend in prepends:
                if prefix not in spared.setdefault(prepend, []):
                    spared[prepend].append(prefix)
    edited = copy.deepcopy(dialect)
    try:
        # Last first, so that an edit moves no statement that is still to come.
        theirs = [
            line
            for prepend in sorted(spared, key=lambda each: each.place, reverse=True)
            for line in edited.exempt(prepend, spared[prepend])
        ]
        steps = [_step(dialect, edited, found[each][0], counts[each]) for each in counts]
        return Adoption((*theirs, *edited.commands(steps)), counts, tuple(notes))
    except Refused as refusal:
        return Adoption((), {}, (*notes, str(refusal)))


def _step(
    dialect: Dialect[Any],
    edited: Dialect[Any],
    peering: Peering,
    counts: PrefixCounts,
) -> Step[Any]:
    entries = {**dialect.hook(peering).counts, **counts}
    return Step(peering, edited.owned(peering, counts), edited.wanted(peering, entries))


def _movable(
    dialect: Dialect[Any], found: Inspected, prefix: Prefix, notes: list[str]
) -> dict[Session, frozenset[Prepend]]:
    """The sessions whose prepends of a prefix can go, with the statements that make them."""
    users = {
        peering: dialect.flow(peering, prefix).prepends
        for peering in dialect.peerings
        if peering.version == prefix.version
    }
    left = {session: peering for session, (peering, _) in found.items() if users[peering]}
    # Leaving one session alone can pin a statement that it shares with another.
    while True:
        reasons = {
            session: _objection(dialect, found[session][1], prefix, users[peering])
            or _sharer(users, peering, list(left.values()))
            for session, peering in left.items()
        }
        if not any(reasons.values()):
            return {session: users[peering] for session, peering in left.items()}
        notes += [
            f"{each}: {prefix} keeps its prepends: {why}" for each, why in reasons.items() if why
        ]
        left = {session: peering for session, peering in left.items() if not reasons[session]}


def _objection(
    dialect: Dialect[Any], state: SessionState, prefix: Prefix, prepends: frozenset[Prepend]
) -> str:
    treatment = state.treatments[prefix]
    if treatment.base is None:
        return treatment.reason
    if any(not set(each.asns or ()) <= {state.asn, OWN_ASN} for each in prepends):
        return f"they hold an ASN other than {state.asn}"
    if length_of(state.counts[prefix] or 0, base=treatment.base) > dialect.most_prepends:
        return f"a count is at most {dialect.most_prepends}"
    return state.obstacle or "; ".join(state.drift)


def _sharer(
    users: Mapping[Peering, frozenset[Prepend]], peering: Peering, moving: Sequence[Peering]
) -> str:
    for other, prepends in users.items():
        if other not in moving and prepends & users[peering]:
            return f"neighbor {other.address} shares them; give it a policy of its own first"
    return ""
