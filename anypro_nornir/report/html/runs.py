"""From a run folder to its report."""

import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from anypro_nornir.core.plan import Plan
from anypro_nornir.core.site import Site
from anypro_nornir.formats.plan import load_plan
from anypro_nornir.live.plan_lineup import lined_up
from anypro_nornir.live.today import open_for_today
from anypro_nornir.report.html.frame import REPORT_FILE
from anypro_nornir.report.html.page import write_report
from anypro_nornir.report.html.review import Review
from anypro_nornir.report.html.summary import Summary
from anypro_nornir.store.open_run import OpenRun
from anypro_nornir.store.playbook import load_playbook
from anypro_nornir.store.saved_diff import load_diff

log = logging.getLogger(__name__)

# A report is handed around, so it names no client.
_EXAMPLE_ADDRESS = re.compile(r", such as [0-9a-f.:]*[0-9a-f:](?=[;.]|$)")


@dataclass(frozen=True)
class Report:
    """A report that has been written."""

    path: Path
    review: Review
    summary: Summary

    def data(self) -> dict[str, Any]:
        """Its first screen, as plain data."""
        review, summary = self.review, self.summary
        everybody = dict(
            zip(("baseline_objective", "objective"), review.everybody or (), strict=False)
        )
        return {
            "report": str(self.path),
            "status": "predicted" if review.after.predicted else "measured",
            "metric": review.site.objective,
            "objective": round(review.after.objective, 6),
            "baseline_objective": round(review.before.objective, 6),
            **({"everybody": everybody} if review.everybody else {}),
            "changes": {name: review.plan.setting[name] for name in review.changed},
            **({"actions": actions} if (actions := review.plan.setting.actions) else {}),
            "better": round(summary.better, 6),
            "worse": round(summary.worse, 6),
            "warnings": summary.warnings,
        }


def report_run(
    site: Site,
    folder: Path,
    *,
    plan_file: Path | None = None,
    output: Path | None = None,
    just_tuned: bool = False,
) -> Report:
    """Write the report on a run's plan, or on another plan in the light of the run."""
    today = open_for_today(site, folder)
    if not just_tuned:
        log.info("%s", today.basis)
    opened, problem = today.opened, today.opened.problem
    plan = _plan(opened, plan_file)
    stale = [_EXAMPLE_ADDRESS.sub("", each) for each in opened.stale]
    notes = list(stale) if opened.overlap.differences() else []
    in_force = False
    if plan.baseline and plan.baseline != plan.setting == problem.baseline:
        notes.append("The plan is in force; this page compares it with what it replaced.")
        problem, in_force = replace(problem, baseline=plan.baseline), True
    tuned_live = opened.run.manifest.walk is not None
    review = Review(problem, opened.history, plan, notes, in_force=in_force, tuned_live=tuned_live)
    path = output or folder / REPORT_FILE
    as_saved = problem.baseline == today.then and not opened.overlap.differences()
    as_saved &= plan.communities in ({}, plan.with_communities(site).communities)
    routers = load_diff(folder, plan.setting) if as_saved else []
    summary = write_report(path, review, routers, load_playbook(folder))
    for warning in summary.warnings:
        if warning not in stale:  # Opening the run has said that.
            log.warning("%s", warning)
    return Report(path, review, summary)


def _plan(opened: OpenRun, plan_file: Path | None) -> Plan:
    if plan_file or opened.plan_path.exists():
        site, baseline = opened.problem.site, opened.problem.baseline
        plan = load_plan(plan_file or opened.plan_path, site)
        if not plan_file:  # The first release's plans do not list sessions, but their runs do.
            facts = opened.run.manifest.network.ingresses
            sessions = {name: each.sessions for name, each in facts.items()}
            plan = replace(plan, evidence={"ingresses": sessions, **plan.evidence})
        plan = lined_up(site, plan, any_count=True)
        before = None if plan.baseline is None else baseline.replace(plan.baseline)
        return replace(plan, setting=baseline.replace(plan.setting), baseline=before)
    from anypro_nornir.optimize.solve import solve

    return solve(opened.problem, opened.history)
