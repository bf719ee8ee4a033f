"""Solves a run and writes the plan, without losing one that experiments paid for."""

import logging
from dataclasses import replace
from pathlib import Path

from anypro_nornir.core.errors import CheckFailed, InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Scope
from anypro_nornir.core.shed import Shed, whole_percent
from anypro_nornir.core.site import Site
from anypro_nornir.formats.plan import save_plan
from anypro_nornir.live.today import open_for_today
from anypro_nornir.optimize.model import fit
from anypro_nornir.optimize.shed import Planner
from anypro_nornir.optimize.solve import solve
from anypro_nornir.store.conclusion import back_up
from anypro_nornir.store.open_run import OpenRun, scope_data, stamp

log = logging.getLogger(__name__)


class CannotShed(CheckFailed):
    """Less can leave than was asked for; `most` is the percentage that can."""

    def __init__(self, message: str, most: int) -> None:
        super().__init__(message)
        self.most = most

    def data(self) -> dict[str, object]:
        """The error as `--json` gives it."""
        return {**super().data(), "most_percent": self.most}


def solve_run(
    site: Site, folder: Path, *, scope: Scope, out: Path | None, seed: int, shed: Shed | None = None
) -> Plan:
    """Solve from what is in force, and write the plan to `out` or to the run's own plan file."""
    today = open_for_today(site, folder, scope)
    opened = today.opened
    log.info("%s", today.basis)
    path = out or opened.plan_path
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: the plan needs a file name in a folder that exists")
    plan = (
        _shedding(opened, shed, seed) if shed else solve(opened.problem, opened.history, seed=seed)
    )
    plan = stamp(plan, opened.problem)
    plan = replace(plan, evidence={**plan.evidence, "scope": scope_data(opened.problem.scope)})
    back_up(path, unless=lambda there: there.status == "predicted")
    save_plan(plan, path)
    return replace(plan, source=path)


def _shedding(opened: OpenRun, shed: Shed, seed: int) -> Plan:
    problem, history = opened.problem, opened.history
    plan = Planner(fit(problem, history, seed=seed), history, seed).plan(shed)
    found = Shed.of(plan)
    assert found
    if found.is_enough:
        return plan
    most = max(whole_percent(found.at_least), 0)
    advice = [f"--shed {shed.pop}={most} writes that plan"] if most else []
    advice += [] if problem.scope.may_withdraw else ["--allow-withdraw may move more"]
    raise CannotShed(
        f"no setting within the limits was found that is sure to take {100 * shed.asked:g}% of "
        f"the load from {shed.pop}; the most that is possible is {most}%"
        + "".join(f". {each}" for each in advice),
        most,
    )
