"""From a run folder to its report."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from anypro_nornir.core.plan import Plan
from anypro_nornir.core.site import Site
from anypro_nornir.formats.plan import load_plan
from anypro_nornir.report.html.page import write_report
from anypro_nornir.report.html.review import Review
from anypro_nornir.report.html.summary import Summary
from anypro_nornir.store.open_run import OpenRun, open_run
from anypro_nornir.store.saved_diff import load_diff

log = logging.getLogger(__name__)

REPORT_FILE = "report.html"


@dataclass(frozen=True)
class Report:
    """A report that has been written."""

    path: Path
    review: Review
    summary: Summary

    def data(self) -> dict[str, Any]:
        """Its first screen, as plain data."""
        review, summary = self.review, self.summary
        return {
            "report": str(self.path),
            "status": "predicted" if review.after.predicted else "measured",
            "metric": review.site.objective,
            "objective": round(review.after.objective, 6),
            "baseline_objective": round(review.before.objective, 6),
            "changes": {name: review.plan.setting[name] for name in review.changed},
            "better": round(summary.better, 6),
            "worse": round(summary.worse, 6),
            "warnings": summary.warnings,
        }


def report_run(
    site: Site, folder: Path, *, plan_file: Path | None = None, output: Path | None = None
) -> Report:
    """Write the report on a run's plan, or on another plan in the light of the run."""
    opened = open_run(site, folder)
    plan = _plan(opened, plan_file)
    review = Review(opened.problem, opened.history, plan)
    path = output or folder / REPORT_FILE
    summary = write_report(path, review, load_diff(folder, plan.setting))
    for warning in summary.warnings:
        log.warning("%s", warning)
    return Report(path, review, summary)


def _plan(opened: OpenRun, plan_file: Path | None) -> Plan:
    if plan_file or opened.plan_path.exists():
        return load_plan(plan_file or opened.plan_path, opened.problem.site)
    from anypro_nornir.optimize.solve import solve

    return solve(opened.problem, opened.history)
