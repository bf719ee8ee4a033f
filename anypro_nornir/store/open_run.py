"""A run folder as the optimizer sees it: a problem and its history."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import OFF, Lengths, count_of, length_of, with_actions
from anypro_nornir.core.lineup import ingress_evidence
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Observation, Problem, Scope
from anypro_nornir.core.sent import meanings
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.site import Site
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.store.manifest import NetworkFacts
from anypro_nornir.store.overlap import Overlap
from anypro_nornir.store.rounds import Label, Round
from anypro_nornir.store.run import Run, is_run, kept_clients, lock_run
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

_DIFFERENCES_LISTED = 8
# Most clients are untouched by a change in routing, so the rounds before it still count a little.
_OUTDATED_TRUST = 0.3


@dataclass(frozen=True)
class OpenRun:
    """A run, lined up with today's site file and clients."""

    run: Run
    problem: Problem

    @property
    def plan_path(self) -> Path:
        """Where the run's plan is written."""
        return self.run.plan_path

    @property
    def history(self) -> list[Observation]:
        """Every catchment, oldest first."""
        return [self.observation(each) for each in (*self.run.earlier, *self.run.rounds)]

    @cached_property
    def overlap(self) -> Overlap:
        """What the run has in common with today."""
        return Overlap(self.run, self.problem.site, self.problem.clients)

    @property
    def stale(self) -> list[str]:
        """Sentences on what has changed since the run, and what that means."""
        if differences := self.overlap.differences():
            if (more := len(differences) - _DIFFERENCES_LISTED) > 1:
                differences[_DIFFERENCES_LISTED:] = [f"and {more} more"]
            since = f"The run is partly stale: {'; '.join(differences)}."
            return [" ".join([since, *self.overlap.consequences()])]
        if self.problem.clients.digest != self.run.manifest.clients_digest:
            return ["The clients' weights, places or wishes have changed since; today's are used."]
        return []

    def setting(self, stored: Round) -> Setting:
        """A round's setting, with today's names for its ingresses and actions."""
        return self.overlap.setting(stored.label.setting, stored.label.communities)

    def recalled(self, setting: Setting) -> Setting:
        """One of the manifest's settings, with today's names for its actions."""
        return self.overlap.setting(setting, self.run.communities) if setting.actions else setting

    def observation(self, stored: Round) -> Observation:
        """One stored round, for today's clients and in today's landing codes."""
        overlap, label = self.overlap, stored.label
        covers = None
        if label.source == "earlier":
            covers = overlap.column(self.run.covers, False)
        elif any(label.setting.get(name, 0) is not None for name in overlap.gone):
            # It is evidence still, but no measurement of any setting that is possible today.
            covers = overlap.common_clients

        def rtt_ms() -> NDArray[np.float32] | None:
            if (times := stored.rtt_ms()) is None:
                return None
            if overlap.gone:
                times[overlap.codes[stored.landing()] == SILENT] = np.nan
            return overlap.column(times, np.nan)

        def covered() -> NDArray[np.bool_] | None:
            return None if (mask := stored.covered()) is None else overlap.column(mask, False)

        return Observation(
            lengths=self.lengths(stored),
            landing=lambda: overlap.landing(stored.landing()),
            rtt_ms=rtt_ms,
            source=label.source if covers is None else "earlier",
            covers=covers,
            covered=covered,
            displaced=(lambda: overlap.displaced(stored.landing())) if overlap.gone else None,
            trust=_OUTDATED_TRUST if self.is_outdated(stored) else 1.0,
            closing=label.purpose == "closing",
        )

    def is_outdated(self, stored: Round) -> bool:
        """Whether the Internet's routing may have changed since one of the run's own rounds."""
        own, changes = stored.label.source != "earlier", self.run.manifest.routing_changes
        return own and any(stored.number < each.round for each in changes)

    def lengths(self, stored: Round) -> Lengths:
        """What routing saw in a round, whatever is down today. A new ingress was not there."""
        bases, counts = self.run.manifest.bases, stored.label.setting
        then = self.overlap.renamed(
            {
                name: length_of(counts.get(name, 0), base=bases.get(name, 0))
                for name in self.overlap.names
            }
        )
        lengths = np.array([then.get(each.name, OFF) for each in self.problem.site.ingresses])
        return with_actions(lengths, self.problem.codes(self.setting(stored).actions))

    def latest(self, lengths: Lengths) -> Round | None:
        """The run's last own round under these lengths, new ingresses apart."""
        new = np.isin([each.name for each in self.problem.site.ingresses], self.overlap.new)
        alike = (each for each in self.run.rounds if ((self.lengths(each) == lengths) | new).all())
        return max(alike, key=lambda each: each.label.time, default=None)

    def label(self, lengths: Lengths, **details: Any) -> Label:
        """The label for a catchment that has just been measured under these lengths."""
        actions = self.problem.actions(lengths)
        counts = {
            ingress.name: Announcement(count_of(length, base=base), actions.get(ingress.name))
            for ingress, length, base in zip(
                self.problem.site.ingresses, lengths, self.problem.base, strict=True
            )
            if ingress.kind == "transit" or length == OFF
        }
        return Label(Setting(counts), clock.now(), **details)

    def add(self, label: Label, catchment: Catchment) -> Round:
        """Store a catchment that is in today's landing codes."""
        self.require_unchanged()
        return self.run.add(self._explained(label), self._in_stored_codes(catchment))

    def require_unchanged(self) -> None:
        """Refuse a run that cannot take a new round, as all of its rounds are of one network."""
        if differences := self.overlap.differences():
            raise _another_network(self.run.folder, differences)

    def adopt(self, folder: Path) -> None:
        """Copy another run's catchments in as `earlier` evidence, as far as they still apply."""
        old = OpenRun(Run(folder), self.problem)
        if not old.run.rounds or not old.overlap.common_clients.any():
            raise InputError(f"{folder}: it has no catchment of any of today's clients")
        self.run.adopt(self._carried_over(old), covers=old.overlap.common_clients)
        log.info("starting from %d catchments of %s", len(old.run.rounds), folder)

    def _carried_over(self, old: "OpenRun") -> Iterator[tuple[Label, Catchment]]:
        for stored in old.run.rounds:
            seen = old.observation(stored)
            label = replace(
                stored.label, setting=self.label(seen.lengths).setting, source="earlier"
            )
            catchment = replace(seen.catchment(), rtt_ms=seen.rtt_ms())
            yield self._explained(label), self._in_stored_codes(catchment)

    def _explained(self, label: Label) -> Label:
        return replace(label, communities=meanings(self.problem.site, label.setting))

    def _in_stored_codes(self, catchment: Catchment) -> Catchment:
        return replace(catchment, landing=self.overlap.stored_landing(catchment.landing))


def open_run(
    site: Site,
    folder: Path,
    *,
    scope: Scope | None = None,
    clients: Clients | None = None,
    to_extend: bool = False,
) -> OpenRun:
    """Open a run for what it has in common with today, and warn of what is stale.

    The problem's baseline is the run's own, which is history; `live.today` has what is in force.

    Args:
        site: Today's site.
        folder: The run folder.
        scope: By default, that of the run's latest campaign. What was down then stays down.
        clients: The site's clients, if they are loaded already.
        to_extend: Rounds are to be added, so the ingresses and addresses must be as they were.
    """
    run = Run(folder)
    clients = clients or kept_clients(site, folder) or load_clients(site)
    manifest, overlap = run.manifest, Overlap(run, site, clients)
    if foreign := _nothing_in_common(manifest.network, site, overlap):
        raise _another_network(folder, foreign)
    stored = _read_scope(manifest.scope, overlap)
    scope = stored if scope is None else replace(scope, down=scope.down or stored.down)
    then = overlap.setting(manifest.baseline or Setting({}), run.communities)
    baseline = site.setting({}).replace(then)
    bases = overlap.renamed(manifest.bases)
    opened = OpenRun(
        run, Problem(site, clients, baseline, bases, replace(scope, fixed=overlap.new))
    )
    if to_extend:
        opened.require_unchanged()
    for sentence in opened.stale:
        log.warning("%s: %s", folder, sentence)
    return opened


def open_or_create_run(site: Site, folder: Path, clients: Clients) -> OpenRun:
    """Open a run for writing. The caller holds its lock."""
    if not is_run(folder):
        Run.create(folder, site, clients)
    return open_run(site, folder, clients=clients, to_extend=True)


def add_import(
    site: Site, clients: Clients, folder: Path, setting: Setting, catchment: Catchment
) -> None:
    """Add a catchment that was measured elsewhere, starting the run if need be."""
    with lock_run(folder):
        opened = open_or_create_run(site, folder, clients)
        lengths = replace(opened.problem, scope=Scope()).lengths(setting)
        for seen in opened.history:
            same_setting = seen.source == "imported" and (seen.lengths == lengths).all()
            if same_setting and np.array_equal(seen.landing(), catchment.landing):
                # A second copy would pass for a repeat with no noise at all.
                log.warning("%s has this very catchment already; it is not added again", folder)
                return
        opened.add(Label(setting, clock.now(), source="imported"), catchment)
        opened.run.update(finished=None)


def stamp(plan: Plan, problem: Problem) -> Plan:
    """A plan with the time, and what it was made for."""
    family = {"family": problem.site.version} if problem.site.is_one_of_two else {}
    return (
        replace(
            plan,
            evidence={**plan.evidence, **ingress_evidence(problem.site), **family},
            created=datetime.fromtimestamp(int(clock.now()), UTC),
            # A run of imports never read a router, so it assumes nothing about bases.
            bases=dict(problem.bases) or None,
            site_digest=problem.site.digest,
            clients_digest=problem.clients.digest,
        )
        .with_communities(problem.site)
        .sealed()
    )


def scope_data(scope: Scope) -> dict[str, Any]:
    """A scope as the manifest stores it."""
    return {
        "pops": list(scope.pops),
        "clients": scope.clients.label if scope.clients else "",
        "may_withdraw": scope.may_withdraw,
        "down": list(scope.down),
    }


def _read_scope(data: Mapping[str, Any], overlap: Overlap) -> Scope:
    chosen = Selector.parse(data["clients"]) if data.get("clients") else None
    pops, down = overlap.places(data.get("pops", ())), overlap.places(data.get("down", ()))
    return Scope(pops, chosen, data.get("may_withdraw", False), down=down)


def _nothing_in_common(then: NetworkFacts, site: Site, overlap: Overlap) -> list[str]:
    found = [f"asn was {then.asn} and is {site.asn}"] if then.asn != site.asn else []
    if not set(then.live) & set(map(str, site.prefixes.live)):
        found.append(f"the live prefix was {', '.join(then.live)}")
    if not overlap.names or not overlap.common_clients.any():
        found += overlap.differences()[-_DIFFERENCES_LISTED:]
    return found


def _another_network(folder: Path, differences: list[str]) -> InputError:
    return InputError(
        f"{folder}: it was measured on another network: {'; '.join(differences)}. "
        f"Put that back, or start a new run with `--from {folder}`"
    )
