"""Answers from what a run holds. None of these contacts anything."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from anypro_nornir.api.families import one_family
from anypro_nornir.api.inputs import (
    AnyPath,
    AnySetting,
    AnySite,
    Names,
    as_names,
    as_path,
    as_scope,
    as_setting,
)
from anypro_nornir.api.result import Result, View
from anypro_nornir.campaign.compare import compare_runs
from anypro_nornir.campaign.solve import solve_run
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Scope
from anypro_nornir.core.shed import Shed
from anypro_nornir.core.values import iso_time
from anypro_nornir.formats.catchment import write_catchment
from anypro_nornir.formats.outputs import require_replaceable
from anypro_nornir.formats.plan import plan_data
from anypro_nornir.formats.yaml_file import plain
from anypro_nornir.live.today import open_for_today
from anypro_nornir.optimize.explain import Case, explain_clients
from anypro_nornir.optimize.model import fit
from anypro_nornir.optimize.movement import Mover, PopShare
from anypro_nornir.report.answers import explanation_text, prediction_data, solved_text
from anypro_nornir.report.movement import movement_text
from anypro_nornir.report.playbook import shed_text
from anypro_nornir.system import clock

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Solved(Result):
    """The plan that `solve` wrote; its `source` is the file."""

    plan: Plan


@dataclass(frozen=True)
class Predicted(Result):
    """The catchment that a setting is expected to give.

    Attributes:
        objective: The site's objective under it; `None` if nothing is desired.
        confidence: The model's, from 0 to 1.
        load: Each ingress's share of the weight.
    """

    objective: float | None
    confidence: float
    load: dict[str, float]
    _write: Callable[[BinaryIO], None] = field(repr=False, compare=False)

    def write(self, stream: BinaryIO) -> None:
        """Write it as a catchment file."""
        self._write(stream)

    def text(self) -> str:
        """The catchment file."""
        self.write(stream := BytesIO())
        return stream.getvalue().decode()


@dataclass(frozen=True)
class Explained(Result):
    """Why some clients land where they do.

    Attributes:
        lands_at: The share of their weight at each ingress.
        cases: Their heaviest groups, each with what would move it.
    """

    lands_at: dict[str, float]
    cases: tuple[Case, ...]


@dataclass(frozen=True)
class Compared(Result):
    """What moved between two runs, among the clients that both heard.

    Attributes:
        moved: The share of their weight that changed PoP.
        countries: Those that moved most.
        ases: Likewise.
    """

    moved: float
    pops: tuple[PopShare, ...]
    countries: tuple[Mover, ...]
    ases: tuple[Mover, ...]


@dataclass(frozen=True)
class WrittenReport(Result):
    """An HTML report, and the warnings on its first screen."""

    path: Path
    warnings: tuple[str, ...]


def solve(
    site: AnySite,
    run: AnyPath,
    *,
    shed: str | Mapping[str, float] | None = None,
    without: Names = "",
    pops: Names = "",
    clients: Names = "",
    allow_withdraw: bool = False,
    out: AnyPath | None = None,
    seed: int = 0,
) -> Solved:
    """Write a plan from what a run holds, with no new experiment.

    Args:
        site: From `load_site`, or its file.
        run: The run folder.
        shed: Take at least this percentage of the load away from one PoP or ingress, such as
            `"fra=30"` or `{"fra": 30}`. If less can leave, `CheckFailed` says how much.
        without: Plan for an outage of these PoPs or ingresses.
        pops: Change only these PoPs or ingresses.
        clients: Optimize for these countries, ASes and prefixes.
        allow_withdraw: Let the plan withdraw ingresses.
        out: Write the plan here, and not into the run folder.
        seed: Seeds the search.
    """
    require_replaceable(as_path(out), "a plan")
    scope = as_scope(pops, clients, allow_withdraw, without)
    site = one_family(site, run=run)
    asked = None if shed is None else Shed.parse(shed, site)
    plan = solve_run(site, Path(run), scope=scope, out=as_path(out), seed=seed, shed=asked)
    text = solved_text(plan)
    if found := Shed.of(plan):
        text = f"{shed_text(site, plan, found)}\n{text}"
    return Solved(plan, _view=View(text, plan_data(plan)))


def predict(site: AnySite, run: AnyPath, setting: AnySetting) -> Predicted:
    """The catchment that a setting is expected to give. An ingress left out has 0.

    It is compared with what is in force, and what is drained stays out.
    """
    site = one_family(site, run=run)
    asked = as_setting(setting, site)
    today = open_for_today(site, Path(run))
    opened = today.opened
    log.info("%s", today.basis)
    if changed := asked.changes_from(opened.problem.baseline):
        log.info("this setting differs from what is in force at %s", ", ".join(changed))
    model, lengths = fit(opened.problem, opened.history), opened.problem.lengths(asked)
    data = prediction_data(model, lengths)

    def write(stream: BinaryIO) -> None:
        prediction = model.predict(lengths)
        write_catchment(
            stream,
            site,
            opened.problem.clients,
            prediction.catchment,
            extra={"confidence": prediction.confidence.round(2)},
            keep=model.population,
        )

    return Predicted(
        data["objective"], data["confidence"], data["load"], write, _view=View(data=data)
    )


def explain(site: AnySite, run: AnyPath, who: Names) -> Explained:
    """Say why addresses, prefixes, ASes or countries land where they do, and what moves them."""
    selector = Selector.parse(",".join(as_names(who)))
    today = open_for_today(one_family(site, run=run), Path(run), Scope())
    opened = today.opened
    found = explain_clients(opened.problem, opened.history, selector)
    latest = opened.latest(opened.problem.today) if found.basis == "measured" else None
    rounds = [latest] if latest else [*opened.run.earlier, *opened.run.rounds]
    moment = max(each.label.time for each in rounds)
    found = replace(
        found,
        measured_at=iso_time(moment),
        age_s=round(max(clock.now() - moment, 0)),
        in_force=today.basis,
    )
    view = View(explanation_text(found), asdict(found))
    return Explained(found.lands_at, tuple(found.cases), _view=view)


def compare(site: AnySite, before: AnyPath, after: AnyPath) -> Compared:
    """Say what moved between two runs' baselines, by PoP, country and AS, on today's weights."""
    first, second, found = compare_runs(one_family(site, run=before), Path(before), Path(after))
    data = {"before": asdict(first), "after": asdict(second), **asdict(found)}
    view = View(movement_text(first, second, found), plain(data))
    return Compared(found.moved, found.pops, found.countries, found.ases, _view=view)


def write_report(
    site: AnySite, run: AnyPath, *, plan: AnyPath | None = None, out: AnyPath | None = None
) -> WrittenReport:
    """Write one offline HTML file on the run's plan, or on another plan file."""
    from anypro_nornir.api.survey import report_on_survey
    from anypro_nornir.report.html.frame import REPORT_FILE
    from anypro_nornir.report.html.runs import report_run

    require_replaceable(as_path(out) or Path(run) / REPORT_FILE, "a report")
    site = one_family(site, run=run)
    if not plan and (data := report_on_survey(site, Path(run), as_path(out))):
        view = View(data["report"], data)
        return WrittenReport(Path(data["report"]), tuple(data["warnings"]), _view=view)
    report = report_run(site, Path(run), plan_file=as_path(plan), output=as_path(out))
    view = View(str(report.path), report.data())
    return WrittenReport(report.path, tuple(report.summary.warnings), _view=view)
