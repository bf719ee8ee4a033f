"""The demo and the paper's evaluation, on a simulated Internet. For the command line only."""

import logging
import math
import shlex
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from anypro_nornir.api.result import Result, View
from anypro_nornir.backends import Backends
from anypro_nornir.campaign.options import Options
from anypro_nornir.campaign.tune import run_campaign
from anypro_nornir.core.backends import RouterChange
from anypro_nornir.core.desires import resolve_desires
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.progress import OnProgress
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.formats.site import load_site
from anypro_nornir.platforms import read_policy
from anypro_nornir.platforms.policy.offline import plan_offline
from anypro_nornir.report.html.charts import rtt_chart
from anypro_nornir.report.html.frame import REPORT_FILE
from anypro_nornir.report.html.runs import Report, report_run
from anypro_nornir.report.html.wording import counted, milliseconds, percent
from anypro_nornir.sim.backends import SimulatedNetwork
from anypro_nornir.sim.folder import CONTENTS, is_simulated, router_file, write_folder
from anypro_nornir.sim.internet import SIZES, Internet, Size
from anypro_nornir.sim.state import SITE_FILE
from anypro_nornir.store.run import lock_run
from anypro_nornir.store.saved_diff import DIFF_FILE, save_diff

log = logging.getLogger(__name__)

_PLATFORM = "frr"
_HEADROOM = 2
# Even the smallest PoP is built for this share of the whole load.
_SMALLEST_POP = 0.02
# Below the default, since a first run also waits for the model to be compiled.
_BUDGET = 12
# All that a demo and the commands that follow it write, but for the site file.
_WRITTEN = (
    *("run.json", "addresses.npy", "rounds", "earlier", "envelope.yaml", "plan.yaml", ".anypro"),
    *(DIFF_FILE, REPORT_FILE, *CONTENTS),
)


@dataclass(frozen=True)
class Demo(Result):
    """A finished demo."""

    folder: Path
    seed: int
    report: Report
    routers: list[RouterChange]

    def data(self) -> dict[str, Any]:
        """The result, for a program."""
        return {
            "simulated": True,
            "seed": self.seed,
            "site": str(self.folder / SITE_FILE),
            "run": str(self.folder),
            "plan": str(self.report.review.plan.source),
            "settings_tried": len(self.report.review.scorer.settings),
            **self.report.data(),
            "routers": [asdict(change) for change in self.routers],
        }

    def text(self) -> str:
        """The result, for a person: where things are, then the figures and one router's diff."""
        site, run = (shlex.quote(str(self.data()[key])) for key in ("site", "run"))
        lines = [
            "",
            f"Report  {self.report.path}",
            f"Plan    {self.report.review.plan.source}",
            f"Try     anypro explain {site} --run {run} VN",
            "",
            *self._figures(),
            "",
            *self._diff(),
        ]
        return "\n".join(lines)

    def _figures(self) -> list[str]:
        review, summary = self.report.review, self.report.summary
        rows = [
            (
                f"Simulated; {counted(len(review.scorer.settings), 'setting')} tried",
                "before",
                "after",
            ),
            (
                "Traffic at its nearest PoP",
                *(percent(x.objective) for x in (review.before, review.after)),
            ),
        ]
        if rtts := rtt_chart(review):
            rows += [
                (
                    f"{label} RTT",
                    *(milliseconds(x.figures[name]) for x in (rtts.before, rtts.after)),
                )
                for name, label in (("p50", "Median"), ("p90", "p90"))
            ]
        return [
            *(f"{name:<30}{before:>10}{after:>10}" for name, before, after in rows),
            f"{percent(summary.better)} of the traffic gains its nearest PoP, "
            f"and {percent(summary.worse)} loses it.",
        ]

    def _diff(self) -> list[str]:
        if not self.routers:
            return ["No setting beat the baseline by more than the noise, so no router changes."]
        review, weightiest = self.report.review, self.report.summary.weightiest
        setting = review.plan.setting

        def order(change: RouterChange) -> tuple[int, int, int]:
            """One that shows prepends and an action; then a short one, which leaves the figures."""
            own = setting.only(change.ingresses)
            levers = any(own.values()) + bool(own.actions)
            return -levers, len(change.commands), weightiest.index(change.ingresses[0])

        change = min(self.routers, key=order)
        return [
            f"The plan changes {counted(len(review.changed), 'ingress', 'ingresses')} on "
            f"{counted(len(self.routers), 'router')}. On {change.router} (FRR), hook included:",
            "",
            *(f"  {line}" for line in change.commands),
        ]


def run_demo(
    folder: Path, *, seed: int, size: Size = "default", progress: OnProgress | None = None
) -> Demo:
    """Start afresh in a folder, tune, and write the report. Nothing is applied."""
    _refuse_foreign(folder)
    with lock_run(folder):
        _clear(folder)
        internet = write_folder(folder, _recipe(seed, size))
    site = load_site(folder / SITE_FILE)
    log.info(
        "This is a simulation; no packet is sent. %s, %s, %s, %s.",
        counted(SIZES[size][0], "AS", "ASes"),
        counted(len(internet.clients), "client"),
        counted(len(site.pops), "PoP"),
        counted(len(site.transits), "transit ingress", "transit ingresses"),
    )
    network = SimulatedNetwork(internet)
    with Backends(site, announcer=network, measurer=network) as backends:
        plan = run_campaign(backends, folder, Options(budget=_BUDGET, seed=seed, progress=progress))
    routers = _router_changes(site, plan.setting)
    save_diff(folder, plan.setting, routers)
    log.info("writing the report")
    return Demo(folder, seed, report_run(site, folder, just_tuned=True), routers)


def evaluate(*, quick: bool, seed: int, progress: OnProgress | None = None) -> Result:
    """Repeat the paper's evaluation."""
    from anypro_nornir.report.evaluation import studies
    from anypro_nornir.report.evaluation.text import evaluation_text

    results = studies.evaluate(studies.QUICK if quick else studies.FULL, seed, progress)
    return Result(_view=View(evaluation_text(results), results))


def _refuse_foreign(folder: Path) -> None:
    if is_simulated(folder):
        return
    for name in (SITE_FILE, *_WRITTEN):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name}: the demo would overwrite this, and did not write it; "
                "give --run another folder"
            )


def _clear(folder: Path) -> None:
    for path in (folder / name for name in _WRITTEN):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _recipe(seed: int, size: Size) -> dict[str, Any]:
    """Each PoP is built for today's load or for the clients nearest to it, with headroom."""
    internet = Internet.generate(seed, size=size)
    site, weight = internet.site, internet.clients.weight
    desires = resolve_desires(site, internet.clients)
    today = np.bincount(site.landing_pops()[internet.truth({}).landing], weight, len(site.pops))
    nearest = weight @ desires.table[desires.kind, len(site.ingresses) :]
    built_for = np.maximum(today, nearest).clip(_SMALLEST_POP * weight.sum())
    pops = {
        name: {**place, "capacity": 100 * math.ceil(_HEADROOM * load / 100)}
        for (name, place), load in zip(internet.site_data["pops"].items(), built_for, strict=True)
    }
    return {
        "seed": seed,
        "size": size,
        "actions": True,
        "site": {"pops": pops, "limits": {"max_rtt_loss": 0}},
    }


def _router_changes(site: Site, setting: Setting) -> list[RouterChange]:
    """What `anypro render --prefix live` gives for each router's saved configuration."""
    changes = []
    for router in dict.fromkeys(each.sessions[0].router for each in site.transits):
        text = router_file(site.folder, router).read_text()
        policy = read_policy(_PLATFORM, text, asn=site.asn)
        if change := plan_offline(policy, site, router, setting, site.prefixes.live):
            names = tuple(
                each.name for each in site.transits if each.sessions[0] in change.sessions
            )
            changes.append(
                RouterChange(
                    router, _PLATFORM, names, change.commands, change.inverse, change.notes
                )
            )
    return changes
