"""The one way in which a change reaches the network."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

from anypro_nornir.backends import Backends, Side
from anypro_nornir.changes import damping
from anypro_nornir.changes.notify import notify, notifying_failure
from anypro_nornir.changes.purposes import RULES, Locking, Purpose
from anypro_nornir.changes.windows import require_open
from anypro_nornir.core.backends import Leeway, Proposal
from anypro_nornir.core.errors import AnyProError, Refused, UnknownState
from anypro_nornir.core.sent import meanings, unlisted
from anypro_nornir.core.site import Site
from anypro_nornir.store.journal import Entry
from anypro_nornir.store.turns import Overruled
from anypro_nornir.system import clock, signals


@dataclass(frozen=True)
class Consent:
    """What the operator has said.

    Attributes:
        commit: Without it, the change is only prepared.
        outside_window: Ignore the change windows. The journal records that.
        allow_announce: The change may export what is filtered or withdrawn today.
    """

    commit: bool = False
    ticket: str = ""
    outside_window: bool = False
    allow_announce: bool = False


class Guarding(Protocol):
    """Takes a change through stages and guards, in place of one commit."""

    def get_ready(self) -> None:
        """Do what comes before the change is announced and recorded. It may refuse."""

    def roll_out(self) -> None:
        """Execute the stages, and take them back if one fails."""


@dataclass(frozen=True, kw_only=True)
class Order:
    """A prepared change.

    Attributes:
        entry: What the journal is to say; `None` if it is part of a change that has its own.
        supersedes: Unfinished entries whose work this change takes over.
        work_s: The time that it needs in the window afterwards, to settle and to measure.
        summary: What the `notify` command is told at the end.
        goes_on: It is the first half of a change, so its entry stays open for the second to end.
    """

    side: Side
    proposal: Proposal
    entry: Entry | None = None
    supersedes: tuple[Entry, ...] = ()
    work_s: float = 0
    guarding: Guarding | None = None
    summary: str = ""
    goes_on: bool = False


class LeftUndone(UnknownState):
    """A change that does what it can has left some ingresses as they were."""

    def __init__(self, purpose: str, left: Mapping[str, str]) -> None:
        reasons = "\n".join(dict.fromkeys(left.values()))
        super().__init__(
            f"the {purpose} is done except at {', '.join(left)}; "
            f"the same command finishes it once this is mended:\n{reasons}"
        )


SomeOrder = TypeVar("SomeOrder", bound=Order)


def execute(
    backends: Backends, purpose: Purpose, prepare: Callable[[Leeway], SomeOrder], consent: Consent
) -> SomeOrder:
    """Prepare a change and make it, by the rules of its purpose.

    Args:
        backends: The site's.
        purpose: Chooses the row of `RULES`.
        prepare: Reads the network and gives the change. It runs under the lock, and again if the
            change has had to wait.
        consent: Without `commit`, this only prepares.
    """
    rules = RULES[purpose]
    if not consent.commit:
        return prepare(rules.leeway)
    backends.has_changed = False  # An earlier part's success must not excuse this one's failure.
    # The last notifications come after the lock: an emergency must not wait for them.
    with ExitStack() as afterwards, _locked(backends, purpose):
        order = prepare(rules.leeway)
        while _had_to_wait(backends, purpose, order, consent):
            order = prepare(rules.leeway)
        pauses = backends.turns.pauses
        if rules.locking is Locking.INTERRUPTS:
            backends.turns.overrule(backends.site.prefixes.all, f"{purpose} (PID {os.getpid()})")
        if not (order.entry or order.proposal.changes_anything or order.proposal.left_alone()):
            return order
        _require_listed(backends.site, order.proposal)
        _require_consent(order.proposal, rules.leeway, consent)
        guarding = order.guarding if rules.guarded else None
        if guarding:
            guarding.get_ready()
        afterwards.enter_context(_notified(backends, purpose, order, consent))
        with (
            nullcontext() if rules.locking is Locking.TAKES_TURN else signals.shielded(),
            _journaled(backends, purpose, order, consent) as left,
        ):
            if guarding:
                guarding.roll_out()
            else:
                left |= _commit(backends, order, just_read=backends.turns.pauses == pauses)
        return order


@contextmanager
def _locked(backends: Backends, purpose: Purpose) -> Iterator[None]:
    locking, prefixes, turns = RULES[purpose].locking, backends.site.prefixes, backends.turns
    with ExitStack() as stack:
        if locking is Locking.OWN:
            stack.enter_context(signals.shielded())
        if locking is not Locking.TAKES_TURN:
            # Putting the network right outranks recording it.
            stack.enter_context(backends.journal.tolerating_failure())
        elif purpose in (Purpose.HOOK, Purpose.UNHOOK):
            stack.enter_context(turns.driving(prefixes.all))
        elif purpose is not Purpose.EXPERIMENT:  # Its campaign drives the prefixes throughout.
            stack.enter_context(turns.driving(prefixes.live))
        stack.enter_context(turns.turn(emergency=locking is not Locking.TAKES_TURN))
        if locking is Locking.TAKES_TURN:
            turns.require_not_overruled()
        yield


def _had_to_wait(backends: Backends, purpose: Purpose, order: Order, consent: Consent) -> bool:
    """Wait for damping, unless the window would have closed by then."""
    rules, site, start = RULES[purpose], backends.site, clock.now()
    if not order.proposal.changes_anything:
        return False
    if rules.damping and order.proposal.moves():
        start = damping.earliest_for(site, backends.journal, order.proposal)
    if rules.window and not consent.outside_window:
        require_open(site.windows, order.work_s, start=start)
    if start <= clock.now():
        return False
    with backends.turns.waiting():
        damping.wait_until(start)
    return True


def _require_listed(site: Site, proposal: Proposal) -> None:
    for prefix, name in proposal.moves():
        wished = proposal.after[prefix].only([name])
        if wished.changes_from(proposal.before.settings[prefix]) and unlisted(site, wished):
            raise Refused(
                f"{name}: the site file does not list {wished.actions[name]}, so it is not sent to "
                f"{prefix}; list it as an action, or take it off with `set {name}={wished[name]}`"
            )


def _require_consent(proposal: Proposal, leeway: Leeway, consent: Consent) -> None:
    if proposal.starts_announcing and not (consent.allow_announce or Leeway.FAULTS in leeway):
        raise Refused(
            "\n".join(
                [
                    "this would announce what is not announced today:",
                    *(f"  {each}" for each in proposal.starts_announcing),
                    "If that is meant, add --allow-announce",
                ]
            )
        )


@contextmanager
def _notified(
    backends: Backends, purpose: Purpose, order: Order, consent: Consent
) -> Iterator[None]:
    """An emergency is reported afterwards, because a notifier may take half a minute."""
    site, events = backends.site, RULES[purpose].events
    action = Purpose.APPLY if purpose is Purpose.UNDO else purpose
    if not (events and site.notify):
        yield
        return
    if "start" in events:
        with backends.turns.waiting():
            notify(site, "start", action, f"{action} started", ticket=consent.ticket)
    with notifying_failure(site, action, consent.ticket):
        yield
    message = order.summary or f"{action} finished"
    if "rollback" in events:
        notify(site, "rollback", action, message, ticket=consent.ticket)
    if order.goes_on:
        notify(site, "start", action, message, ticket=consent.ticket)
    elif "finish" in events:
        notify(site, "finish", action, message, ticket=consent.ticket, exit_code=0)


@contextmanager
def _journaled(
    backends: Backends, purpose: Purpose, order: Order, consent: Consent
) -> Iterator[dict[str, str]]:
    """Record the intent, and how it ended. The block notes what it has left undone, and why."""
    journal, entry, left = backends.journal, order.entry, dict[str, str]()
    if entry:
        waived = "outside the window" * (consent.outside_window and RULES[purpose].window)
        entry = journal.begin(
            replace(
                entry,
                time=clock.now(),
                ticket=consent.ticket,
                backout={each.router: list(each.backout) for each in order.proposal.routers},
                note=", ".join(filter(None, (waived, entry.note))),
                communities=meanings(backends.site, *entry.before.values(), *entry.after.values()),
            )
        )
    try:
        yield left
    except AnyProError as error:
        # It stays open unless the network is surely as it was.
        if entry and not isinstance(error, UnknownState | Overruled):
            journal.close(entry.id, "undone")
        raise
    if Leeway.PARTIAL not in RULES[purpose].leeway:
        left.clear()  # Only what is down, and the diff has said so.
    if entry and purpose not in (Purpose.EXPERIMENT, Purpose.RESTORE):
        is_change = order.proposal.changes_anything or entry.before != entry.after
        backends.has_changed = is_change and not (left or entry.extras.unmatched)
    if entry and not order.goes_on:
        if left or entry.extras.unmatched:
            journal.amend(entry, owed=[*left, *entry.extras.unmatched])
        else:
            journal.close(entry.id, "done")
    for earlier in order.supersedes:
        journal.close(earlier.id, "undone" if earlier.kind == "apply" else "done")
    if left:
        raise LeftUndone(f"first half of the {purpose}" if order.goes_on else purpose, left)


def _commit(backends: Backends, order: Order, *, just_read: bool) -> dict[str, str]:
    proposal, left = order.proposal, order.proposal.left_alone()
    if proposal.changes_anything:
        with damping.charged(backends.journal, proposal):
            left |= backends.announcer(order.side).commit(proposal, just_read=just_read)
    return left
