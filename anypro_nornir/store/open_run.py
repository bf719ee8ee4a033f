"""A run folder as the optimizer sees it: a problem and its history."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from anypro_nornir.core.addresses import locate, unpack, version_of
from anypro_nornir.core.catchment import SILENT, Catchment, Landings
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import OFF, Lengths, count_of, rebase
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Observation, Problem, Scope
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.store.manifest import NetworkFacts
from anypro_nornir.store.rounds import Label, Round
from anypro_nornir.store.run import Run, is_run, lock_run
from anypro_nornir.system import clock

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OpenRun:
    """A run, checked against today's site file and clients."""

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

    def observation(self, stored: Round) -> Observation:
        """One stored round, in today's landing codes."""
        codes = _recoding(self.run.manifest.network, NetworkFacts.of(self.problem.site))
        return Observation(
            lengths=self.lengths(stored),
            landing=lambda: _recode(stored.landing(), codes),
            rtt_ms=stored.rtt_ms,
            source=stored.label.source,
            covers=self.run.covers if stored.label.source == "earlier" else None,
            covered=stored.covered,
        )

    def lengths(self, stored: Round) -> Lengths:
        """What routing saw in a round, whatever is down today."""
        return replace(self.problem, scope=Scope()).lengths(stored.label.setting)

    def label(self, lengths: Lengths, **details: Any) -> Label:
        """The label for a catchment that has just been measured under these lengths."""
        counts = {
            ingress.name: count_of(length, base=base)
            for ingress, length, base in zip(
                self.problem.site.ingresses, lengths, self.problem.base, strict=True
            )
            if ingress.kind == "transit" or length == OFF
        }
        return Label(Setting(counts), clock.now(), **details)

    def add(self, label: Label, catchment: Catchment) -> Round:
        """Store a catchment that is in today's landing codes."""
        return self.run.add(label, self._in_stored_codes(catchment))

    def adopt(self, folder: Path) -> None:
        """Copy another run's catchments in as `earlier` evidence, as far as they still apply."""
        old = Run(folder)
        rows = locate(old.addresses(), self.problem.clients.address)
        if not old.rounds or (rows < 0).all():
            raise InputError(f"{folder}: it has no catchment of any of today's clients")
        self.run.adopt(self._carried_over(old, rows), covers=rows >= 0)
        log.info("starting from %d catchments of %s", len(old.rounds), folder)

    def _carried_over(
        self, old: Run, rows: np.typing.NDArray[np.intp]
    ) -> Iterator[tuple[Label, Catchment]]:
        then, today = old.manifest.network, self.run.manifest.network
        codes = _recoding(then, today)
        kept = {name for name, code in zip(then.ingresses, codes, strict=False) if code != SILENT}
        for stored in old.rounds:
            counts: dict[str, int | None] = dict.fromkeys(today.ingresses)
            for name in kept:
                counts[name] = rebase(
                    stored.label.setting.get(name, 0),
                    old_base=old.manifest.bases.get(name, 0),
                    new_base=self.problem.bases.get(name, 0),
                )
            landing = np.where(rows < 0, SILENT, codes[stored.landing()[rows]]).astype(np.int16)
            if (rtt_ms := stored.rtt_ms()) is not None:
                rtt_ms = np.where(landing == SILENT, np.nan, rtt_ms[rows]).astype(np.float32)
            label = replace(stored.label, setting=Setting(counts), source="earlier")
            covered = stored.covered()
            covered = None if covered is None else covered[rows] & (rows >= 0)
            yield label, Catchment(landing, rtt_ms, covered)

    def _in_stored_codes(self, catchment: Catchment) -> Catchment:
        codes = _recoding(NetworkFacts.of(self.problem.site), self.run.manifest.network)
        return replace(catchment, landing=_recode(catchment.landing, codes))


def open_run(
    site: Site, folder: Path, *, scope: Scope | None = None, clients: Clients | None = None
) -> OpenRun:
    """Open a run, refusing a site file or clients that would make its catchments untrue.

    Args:
        site: Today's site.
        folder: The run folder.
        scope: By default, that of the run's latest campaign. What was down then stays down.
        clients: The site's clients, if they are loaded already.
    """
    run = Run(folder)
    clients = load_clients(site) if clients is None else clients
    changes = run.manifest.network.differences(NetworkFacts.of(site))
    if changes := changes + _client_changes(run, clients):
        raise InputError(
            f"{folder}: it was measured on another network: {'; '.join(changes)}. "
            f"Put that back, or start a new run with `--from {folder}`"
        )
    if clients.digest != run.manifest.clients_digest:
        log.warning("%s: the clients' weights, places or wishes have changed since", folder)
    stored = _read_scope(run.manifest.scope)
    scope = stored if scope is None else replace(scope, down=scope.down or stored.down)
    known = run.manifest.baseline or site.setting({})
    baseline = Setting({ingress.name: known[ingress.name] for ingress in site.transits})
    return OpenRun(run, Problem(site, clients, baseline, run.manifest.bases, scope))


def open_or_create_run(site: Site, folder: Path, clients: Clients) -> OpenRun:
    """Open a run for writing. The caller holds its lock."""
    if not is_run(folder):
        Run.create(folder, site, clients)
    return open_run(site, folder, clients=clients)


def import_catchment(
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
    return replace(
        plan,
        created=datetime.fromtimestamp(int(clock.now()), UTC),
        # A run of imports never read a router, so it assumes nothing about bases.
        bases=dict(problem.bases) or None,
        site_digest=problem.site.digest,
        clients_digest=problem.clients.digest,
    )


def scope_from(
    *,
    pops: str = "",
    clients: str = "",
    may_withdraw: bool = False,
    without: str | Sequence[str] = "",
) -> Scope:
    """The scope that comma-separated command-line options describe."""
    chosen = Selector.parse(clients) if clients else None
    return Scope(split_names(pops), chosen, may_withdraw, split_names(without))


def split_names(names: str | Sequence[str]) -> tuple[str, ...]:
    """The names in one or more comma-separated lists."""
    text = names if isinstance(names, str) else ",".join(names)
    return tuple(name.strip() for name in text.split(",") if name.strip())


def scope_data(scope: Scope) -> dict[str, Any]:
    """A scope as the manifest stores it."""
    return {
        "pops": list(scope.pops),
        "clients": scope.clients.label if scope.clients else "",
        "may_withdraw": scope.may_withdraw,
        "down": list(scope.down),
    }


def _read_scope(data: Mapping[str, Any]) -> Scope:
    chosen = Selector.parse(data["clients"]) if data.get("clients") else None
    pops, down = tuple(data.get("pops", ())), tuple(data.get("down", ()))
    return Scope(pops, chosen, data.get("may_withdraw", False), down=down)


def _client_changes(run: Run, clients: Clients) -> list[str]:
    stored, today = run.addresses(), clients.address
    if version_of(stored) == version_of(today) and np.array_equal(stored, today):
        return []
    added, removed = today[locate(stored, today) < 0], stored[locate(today, stored) < 0]
    return [
        f"{len(which):,} client(s) were {verb}, such as {unpack(which[0])}"
        for verb, which in (("added", added), ("removed", removed))
        if len(which)
    ]


def _recoding(source: NetworkFacts, target: NetworkFacts) -> Landings:
    """For each of the source's landing codes the target's, or SILENT; the last is for SILENT."""
    ingresses = {
        name: code
        for code, (name, facts) in enumerate(target.ingresses.items())
        if name in source.ingresses and source.ingresses[name].pop == facts.pop
    }
    pops = {pop: len(target.ingresses) + code for code, pop in enumerate(target.pops)}
    codes = [ingresses.get(name, SILENT) for name in source.ingresses]
    return np.array([*codes, *(pops.get(pop, SILENT) for pop in source.pops), SILENT], np.int16)


def _recode(landing: Landings, codes: Landings) -> Landings:
    unchanged = np.array_equal(codes[:-1], np.arange(len(codes) - 1))
    return landing if unchanged else codes[landing]
