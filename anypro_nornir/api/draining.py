"""One site's drain, over both families and their peers: at once, or gracefully in two halves."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from anypro_nornir.api.change import Change
from anypro_nornir.api.changing import by_nornir, change_each, described, forecast_of
from anypro_nornir.api.families import each_family
from anypro_nornir.api.inputs import AnyPath
from anypro_nornir.backends import Backends
from anypro_nornir.changes.execute import Consent, LeftUndone
from anypro_nornir.core.errors import (
    AnyProError,
    CheckFailed,
    InterruptedAfterChange,
    UnknownState,
    as_our_error,
    is_interrupt,
)
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import format_duration
from anypro_nornir.live.change import LiveChange
from anypro_nornir.live.drain import drain_parts, drainable, make_drain
from anypro_nornir.live.forecast import peers_left
from anypro_nornir.live.other_sites import warn_of_other_sites
from anypro_nornir.system import clock, signals

if TYPE_CHECKING:
    from nornir.core import Nornir

log = logging.getLogger(__name__)


@dataclass
class Drain:
    """Call `begin`, and then `finish`. Between the two it holds no lock and no connection.

    Attributes:
        grace_s: How long the routes stay as a last resort; `None` withdraws them at once.
    """

    nr: "Nornir | None"
    site: Site
    names: tuple[str, ...]
    consent: Consent
    force: bool = False
    grace_s: float | None = None

    def __post_init__(self) -> None:
        through_nornir = by_nornir(self.nr, self.site)
        self._parts = drain_parts(each_family(self.site), self.names, by_nornir=through_nornir)
        self._first_half: Change | None = None
        self._begun: float | None = None
        self._due: float | None = None

    def begin(self) -> Change | None:
        """The first half of a graceful drain. Routers that fail get another try in the second."""
        if self.grace_s is None:
            return None
        self._begun = clock.now()

        def make(backends: Backends) -> LiveChange:
            try:
                made = make_drain(
                    backends, self.names, self.consent, force=self.force, first_half=True
                )
            except LeftUndone:
                self._due = clock.now()
                raise
            if made.goes_on:
                self._due = clock.now()
            return made

        with signals.interrupt_once(), self._saying_where_it_stands():
            try:
                self._first_half = change_each(self.nr, self._parts, make, described(self.consent))
            except AnyProError as error:
                if self._due is None or is_interrupt(error) or not self.consent.commit:
                    raise
                log.warning("%s\nThe drain goes on all the same", error)
            except InterruptedAfterChange as error:
                if self._due is not None:
                    raise KeyboardInterrupt from error
                raise
            if self._due is not None:
                self._due += self.grace_s
                signals.raise_deferred()
        return self._first_half

    def finish(self, *, run: AnyPath | None = None, advise: bool = False) -> Change:
        """Wait for the rest of the grace, and withdraw."""
        with self._saying_where_it_stands():
            if self._due is not None and self.consent.commit:
                if (left_s := self._due - clock.now()) > 1:
                    log.info("waiting %s for the traffic to leave", format_duration(left_s))
                clock.sleep_until(self._due)
            change, called_off = self._withdraw(run, advise)
        if called_off:
            raise CheckFailed(
                f"{', '.join(called_off)} was undrained during the wait, and stays announced"
            )
        if self._first_half is None:
            return change
        if self._due is None:
            return self._first_half if self._first_half.changed else change
        heading = f"Then, after {format_duration(self.grace_s or 0)}"
        if not self.consent.commit:
            heading += " (these lines start from today's configuration)"
        return Change.joined(
            [self._first_half, replace(change, diff=f"{heading}:\n\n{change.diff}")]
        )

    def _withdraw(self, run: AnyPath | None, advise: bool) -> tuple[Change, list[str]]:
        site, parts, called_off = self.site, self._parts, set[str]()
        peers_out = {each.name for part in parts for each in part.peers}

        def make(backends: Backends) -> LiveChange:
            made = make_drain(
                backends, self.names, self.consent, force=self.force, begun=self._begun
            )
            named = {each.name for each in drainable(backends.site, self.names)}
            called_off.update(named.difference(made.drained))
            return made

        def describe(backends: Backends, made: LiveChange) -> Change:
            part, is_first = backends.site, backends.site is parts[0]
            traffic = None
            if advise and not part.peers:
                traffic = forecast_of(backends, made, run, without=peers_out)
            pops = {each.pop for each in site.ingresses_named(self.names)}
            others = warn_of_other_sites(site, pops) if advise and is_first else {}
            out = {*made.drained, *made.state.record.drained, *peers_out}
            peers = peers_left(site, out, traffic) if is_first else {}
            for name, share in peers.items():
                amount = "traffic" if share is None else f"{share:.1%} of the traffic"
                log.warning(
                    "%s still attracts %s; to drain it too, name it and list its `sessions`",
                    name,
                    amount,
                )
            more = {"peers": peers, "other_sites": others}
            return Change.of(
                part, made.proposal, committed=self.consent.commit, traffic=traffic, more_data=more
            )

        return change_each(self.nr, parts, make, describe), sorted(called_off)

    @contextmanager
    def _saying_where_it_stands(self) -> Iterator[None]:
        """After the first half, any lower exit code would say that nothing has changed."""
        try:
            yield
        except InterruptedAfterChange:
            raise
        except (Exception, KeyboardInterrupt) as error:
            if self._due is None or not self.consent.commit:
                raise
            what = ",".join(self.names)
            raise UnknownState(
                f"{as_our_error(error)}\nThe graceful drain is half done: {what} may still be "
                f"announced, as a last resort. `drain {what}` withdraws it, and `undrain {what}` "
                "brings it back as it was"
            ) from error
