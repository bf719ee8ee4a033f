"""Tells whether a plan of the first release was edited. Those did not record their own counts."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.formats.plan import load_plan
from anypro_nornir.store.run import Run, is_run


def vouched(plan: Plan, *, runs: Iterable[Path] = (), others: Iterable[Plan] = ()) -> Plan:
    """The plan; without its figures, if anything shows that they are for other counts.

    Args:
        plan: As it was read, or as a caller has changed it.
        runs: Run folders that it may have come from, besides its own folder.
        others: Plans that it may be a copy of.
    """
    if plan.is_sealed or plan.status is None:
        return plan.unless_edited()
    if plan.setting.actions:  # The first release had none.
        return plan.as_edited()
    others = list(others)
    for folder in filter(is_run, [*([plan.source.parent] if plan.source else []), *runs]):
        with suppress(InputError):
            if _never_measured(plan, Run(folder)):
                return plan.as_edited()
            others.append(load_plan(folder / "plan.yaml"))
    copied = any(_same_figures(plan, other) and _differ(plan, other) for other in others)
    return plan.as_edited() if copied or _contradicts_itself(plan) else plan


def _never_measured(plan: Plan, run: Run) -> bool:
    """Whether it claims a measurement by the run that it lies in, which has none."""
    in_it = plan.source and plan.source.parent == run.folder
    if plan.status != "measured" or not in_it or plan.baseline != run.manifest.baseline:
        return False
    down = run.manifest.scope.get("down", ())
    return not any(
        all(
            each.label.setting.get(name, count) == count or name in down
            for name, count in plan.setting.items()
        )
        for each in run.rounds
    )


def _same_figures(plan: Plan, other: Plan) -> bool:
    figures = [(each.created, each.objective, each.load) for each in (plan, other)]
    return bool(plan.created and plan.load) and figures[0] == figures[1]


def _differ(plan: Plan, other: Plan) -> bool:
    return any(other.setting.get(name, count) != count for name, count in plan.setting.items())


def _contradicts_itself(plan: Plan) -> bool:
    if any(count is None and plan.load.get(name) for name, count in plan.setting.items()):
        return True
    if not (plan.baseline and plan.load):
        return False
    # A plan is the baseline just if its figures are the baseline's.
    same_counts = all(
        plan.baseline.get(name, count) == count for name, count in plan.setting.items()
    )
    same_figures = (plan.load, plan.objective) == (plan.baseline_load, plan.baseline_objective)
    scope = plan.evidence.get("scope")
    narrowed = isinstance(scope, dict) and scope.get("down")
    return same_counts != same_figures and not narrowed and "outage" not in plan.evidence
