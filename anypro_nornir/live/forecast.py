"""Where the load would go, by the model of a run."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.backends import Backends
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Scope
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.live.change import LiveChange
from anypro_nornir.live.in_force import InForce, is_shutting_down
from anypro_nornir.store.open_run import open_run
from anypro_nornir.store.playbook import run_beside
from anypro_nornir.store.run import is_run

log = logging.getLogger(__name__)

# Shifts of load smaller than this are not worth a line.
_NOTICEABLE = 0.005


@dataclass(frozen=True)
class Traffic:
    """Each landing's share of the load before and after, and whether that was measured."""

    before: Mapping[str, float]
    after: Mapping[str, float]
    basis: str

    def shifts(self) -> list[tuple[str, float, float]]:
        """The noticeable shifts, the largest gain first."""
        rows = [
            (name, self.before.get(name, 0.0), self.after.get(name, 0.0))
            for name in {**self.before, **self.after}
        ]
        noticeable = [row for row in rows if abs(row[2] - row[1]) >= _NOTICEABLE]
        return sorted(noticeable, key=lambda row: row[1] - row[2])


class Forecast:
    """A run's model, asked about settings of the first live prefix."""

    def __init__(self, backends: Backends, state: InForce, folder: Path) -> None:
        from anypro_nornir.optimize.model import fit

        backends.adopt_clients(folder)
        opened = open_run(backends.site, folder, clients=backends.clients)
        self.site = backends.site
        log.info("forecasting the load from %s", folder)
        self._model = fit(opened.problem, opened.history)
        bases = state.found.bases.get(self.site.prefixes.live[0], {})
        self._live = replace(opened.problem, bases=bases, scope=Scope(down=tuple(state.found.down)))

    def loads(self, setting: Setting) -> NDArray[np.float64]:
        """The client weight at each ingress."""
        return self._model.loads(self._live.lengths(setting))

    def shares(self, setting: Setting) -> dict[str, float]:
        """Each ingress's share of the load."""
        load = self.loads(setting)
        names = (ingress.name for ingress in self.site.ingresses)
        return dict(zip(names, (load / (load.sum() or 1)).tolist(), strict=True))


def find_forecast(
    backends: Backends, state: InForce, run: Path | None, plan: Plan | None = None
) -> Forecast | None:
    """The model of the given run; else of the plan's own run, or of the latest campaign."""
    if run is not None:
        return Forecast(backends, state, run)
    for folder in run_folders(backends, plan):
        try:
            return Forecast(backends, state, folder)
        except InputError as error:
            log.warning("no forecast of load: %s", error)
    return None


def run_folders(backends: Backends, plan: Plan | None = None) -> list[Path]:
    """Where to look for a run: in the plan's own folder, and then in the latest campaign's."""
    entries = backends.journal.entries(backends.site.prefixes.all)
    latest = [Path(entry.source) for entry in entries if entry.kind == "experiment"][-1:]
    return [
        *filter(is_run, [*([run_beside(plan.source)] if plan and plan.source else []), *latest])
    ]


def expected_traffic(
    backends: Backends,
    change: LiveChange,
    run: Path | None,
    plan: Plan | None = None,
    *,
    without: Collection[str] = (),
) -> Traffic | None:
    """The shift of load that a change brings: as the plan measured it, or else by a model.

    `without` names the peers that are drained along with it.
    """
    state, first = change.state, backends.site.prefixes.live[0]
    if not change.changed:
        return None
    if plan and plan.load and not run and not state.drained and plan.baseline == state.baseline():
        return Traffic(plan.baseline_load, plan.load, plan.status or "predicted")
    if (forecast := find_forecast(backends, state, run, plan)) is None:
        return None
    # No run has measured GRACEFUL_SHUTDOWN, so a graceful drain is shown from its start.
    leaving = [name for name in state.drained if is_shutting_down(state.found, name)]
    before = state.found.settings[first].replace(state.settings[first].only(leaving))
    after = before.replace(change.proposal.after[first]).replace(dict.fromkeys(without))
    from anypro_nornir.optimize.limits import capacity_violations

    for overload in capacity_violations(backends.site, forecast.loads(after)):
        log.warning("predicted: %s", overload)
    return Traffic(forecast.shares(before), forecast.shares(after), "predicted")


def peers_left(
    site: Site, drained: Collection[str], traffic: Traffic | None
) -> dict[str, float | None]:
    """The peers at PoPs that have something drained, with their predicted share of the load."""
    pops = {ingress.pop for ingress in site.transits if ingress.name in drained}
    return {
        ingress.name: traffic.after.get(ingress.name) if traffic else None
        for ingress in site.ingresses
        if ingress.kind == "peer" and ingress.pop in pops and ingress.name not in drained
    }
