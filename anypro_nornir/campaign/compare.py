"""`compare`: what moved between two runs' baselines."""

from dataclasses import dataclass, field
from pathlib import Path

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import iso_time
from anypro_nornir.optimize.movement import Movement, PopLandings, movement
from anypro_nornir.store.open_run import OpenRun, open_run
from anypro_nornir.store.rounds import Round


@dataclass(frozen=True)
class RunBaseline:
    """When a run last measured its baseline, and the counts then, by today's names if it can."""

    run: str
    measured_at: str
    prepends: dict[str, int | None]
    actions: dict[str, str] = field(default_factory=dict)


def compare_runs(site: Site, older: Path, newer: Path) -> tuple[RunBaseline, RunBaseline, Movement]:
    """Compare the two baselines on today's clients. PoPs that have since gone keep their names."""
    first = open_run(site, older)
    second = open_run(site, newer, clients=first.problem.clients)
    (before, landed), (after, lands) = _baseline(first), _baseline(second)
    return before, after, movement(first.problem, landed, lands)


def _baseline(opened: OpenRun) -> tuple[RunBaseline, PopLandings]:
    run, overlap, stored = opened.run, opened.overlap, _baseline_round(opened)
    site, network = opened.problem.site, run.manifest.network
    today = [list(site.pops)[row] for row in site.landing_pops()]
    then = [*(facts.pop for facts in network.ingresses.values()), *network.pops]
    pops = [
        (overlap.places([pop]) or [pop])[0] if code == SILENT else today[code]
        for pop, code in zip(then, overlap.codes[:-1], strict=True)
    ]
    when = iso_time(stored.label.time)
    counts = {overlap.names.get(name, name): count for name, count in stored.label.setting.items()}
    landing = overlap.column(stored.landing(), SILENT)
    actions = opened.setting(stored).actions
    return RunBaseline(str(run.folder), when, counts, actions), PopLandings(landing, pops)


def _baseline_round(opened: OpenRun) -> Round:
    """A run of imports knows no live setting, so failing all 0, its first catchment stands in."""
    run = opened.run
    baseline = run.manifest.baseline or Setting(dict.fromkeys(run.manifest.network.ingresses, 0))
    counts = baseline.replace(dict.fromkeys(run.manifest.scope.get("down", ())))
    for stored in reversed(run.rounds):
        if not stored.label.setting.changes_from(counts):
            return stored
    if run.manifest.baseline is None and run.rounds:
        return run.rounds[0]
    raise InputError(f"{run.folder}: it has no catchment of its baseline yet")
