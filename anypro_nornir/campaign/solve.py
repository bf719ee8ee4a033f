"""Solves a run and writes the plan, without losing one that experiments paid for."""

import logging
from dataclasses import replace
from pathlib import Path

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Scope
from anypro_nornir.core.site import Site
from anypro_nornir.formats.plan import save_plan
from anypro_nornir.live.today import open_for_today
from anypro_nornir.optimize.solve import solve
from anypro_nornir.store.conclusion import back_up
from anypro_nornir.store.open_run import scope_data, stamp

log = logging.getLogger(__name__)


def solve_run(site: Site, folder: Path, *, scope: Scope, out: Path | None, seed: int) -> Plan:
    """Solve from what is in force, and write the plan to `out` or to the run's own plan file."""
    today = open_for_today(site, folder, scope)
    opened = today.opened
    log.info("%s", today.basis)
    path = out or opened.plan_path
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: the plan needs a file name in a folder that exists")
    plan = stamp(solve(opened.problem, opened.history, seed=seed), opened.problem)
    plan = replace(plan, evidence={**plan.evidence, "scope": scope_data(opened.problem.scope)})
    back_up(path, unless=lambda there: there.status == "predicted")
    save_plan(plan, path)
    return replace(plan, source=path)
