"""Solves a run and writes the plan, without losing one that experiments paid for."""

import itertools
import logging
from dataclasses import replace
from pathlib import Path

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Scope
from anypro_nornir.core.site import Site
from anypro_nornir.formats.atomic import replace_atomically
from anypro_nornir.formats.plan import load_plan, save_plan
from anypro_nornir.optimize.solve import solve
from anypro_nornir.store.open_run import open_run, scope_data, stamp

log = logging.getLogger(__name__)


def solve_run(site: Site, folder: Path, *, scope: Scope, out: Path | None, seed: int) -> Plan:
    """Solve, and write the plan to `out` or to the run's own plan file."""
    opened = open_run(site, folder, scope=scope)
    path = out or opened.plan_path
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: the plan needs a file name in a folder that exists")
    plan = stamp(solve(opened.problem, opened.history, seed=seed), opened.problem)
    plan = replace(plan, evidence={**plan.evidence, "scope": scope_data(opened.problem.scope)})
    if path.is_file() and not _is_predicted(path):
        log.info("the plan that was there is kept as %s", _back_up(path))
    save_plan(plan, path)
    return replace(plan, source=path)


def _is_predicted(path: Path) -> bool:
    try:
        return load_plan(path).status == "predicted"
    except InputError:
        return False


def _back_up(path: Path) -> Path:
    """Copy a file to the first backup name that is free or already holds the same."""
    content = path.read_bytes()
    names = (f"{path.stem}.backup-{number}{path.suffix}" for number in itertools.count(1))
    places = map(path.with_name, names)
    backup = next(each for each in places if not each.exists() or each.read_bytes() == content)
    with replace_atomically(backup) as stream:
        stream.write(content)
    return backup
