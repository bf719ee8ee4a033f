"""`diff`: a plan beside the routers or beside another plan, and beside the site's limits."""

import logging
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from anypro_nornir.api.change import Change
from anypro_nornir.api.families import AnyFamily, one_family
from anypro_nornir.api.inputs import AnyPath, AnyPlan, AnySite, as_path, as_plan
from anypro_nornir.api.result import View
from anypro_nornir.backends import Backends
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.formats.outputs import require_replaceable
from anypro_nornir.formats.plan import load_plan, save_plan
from anypro_nornir.live.apply import preview
from anypro_nornir.live.figures import vouched
from anypro_nornir.live.forecast import expected_traffic, run_folders
from anypro_nornir.live.limits import broken_limits, needs_loads
from anypro_nornir.live.plan_lineup import lined_up
from anypro_nornir.live.prepare import with_review
from anypro_nornir.live.setting_step import SettingStep
from anypro_nornir.live.untested import is_untested, warn_of_untested
from anypro_nornir.report.change import (
    IngressChange,
    change_markdown,
    counts_markdown,
    counts_text,
    with_objections,
)
from anypro_nornir.store.conclusion import back_up

if TYPE_CHECKING:
    from nornir.core import Nornir

log = logging.getLogger(__name__)

_EDITED = "The plan's counts were edited, so its own figures no longer hold."


@dataclass(frozen=True)
class Diff(Change):
    """What a plan would change.

    Attributes:
        markdown: The same for a ticket, with the back-out lines.
        broken_limits: Each of the site's limits and capacities that it breaks.
        edited: Whether somebody has changed the counts that a run wrote.
    """

    markdown: str = field(default="", kw_only=True)
    broken_limits: tuple[str, ...] = field(default=(), kw_only=True)
    edited: bool = field(default=False, kw_only=True)

    @property
    def ok(self) -> bool:
        """Whether it keeps within the limits."""
        return not self.broken_limits


def diff(
    nr: "Nornir | None",
    site: AnySite,
    plan: AnyPlan,
    *,
    against: AnyPlan | None = None,
    run: AnyPath | None = None,
    out: AnyPath | None = None,
    family: AnyFamily = None,
) -> Diff:
    """Show what a plan would change, and which of the site's limits that breaks.

    Args:
        nr: Your Nornir object, or `None` for the site file's back ends.
        site: From `load_site`, or its file.
        plan: From `load_plan` or `tune`, or its file.
        against: Compare with this plan instead of the routers, and contact nothing.
        run: The run to predict loads from; found if left out.
        out: Save the plan with the commands that were reviewed, which `apply` then insists on.
        family: 4 or 6, where the site has both and the plan does not say.
    """
    site = one_family(site, family, plan=as_plan(plan, None), run=run)
    run, out = as_path(run), as_path(out)
    if against is not None and out:
        raise InputError("--out saves the routers' commands, and --against reads no router")
    require_replaceable(out, "a plan")
    # It may be for ingresses, pins and caps that the site file no longer has.
    old = against if against is None or isinstance(against, Plan) else load_plan(Path(against))
    with Backends(site, nr=nr) as backends:
        runs = [run] if run else run_folders(backends)
        plan = vouched(as_plan(plan, site), runs=runs, others=[old] if old else [])
        if old:
            found = _beside_plan(backends, plan, vouched(old, runs=runs), run)
        else:
            found = _beside_routers(backends, plan, run, out)
    objections = [*[_EDITED] * plan.is_edited, *plan.warnings]
    objections += [f"It breaks a limit: {each}." for each in found.broken_limits]
    text = with_objections(found.diff, objections)
    data = found.data() | {"broken_limits": list(found.broken_limits), "edited": plan.is_edited}
    markdown = with_objections(found.markdown, objections, markdown=True)
    return replace(
        found, diff=text, markdown=markdown, edited=plan.is_edited, _view=View(text, data)
    )


def _beside_routers(backends: Backends, plan: Plan, run: Path | None, out: Path | None) -> Diff:
    site, change = backends.site, preview(backends, plan, run)
    traffic = expected_traffic(backends, change, run, plan)
    if out:
        back_up(out, unless=lambda there: "reviewed" in there.evidence)
        save_plan(with_review(plan, change.proposal), out)
        log.info("wrote %s; `anypro apply` of that file makes exactly this change", out)
    if plan.load and needs_loads(site):
        plan = lined_up(site, plan)
    step = SettingStep.of_change(backends, change, plan, run)
    if step and is_untested(step):
        warn_of_untested(step, watched=bool(backends.has_measurer))
    return replace(
        Diff.of(site, change.proposal, committed=False, traffic=traffic),
        markdown=change_markdown(site, change.proposal, traffic),
        broken_limits=tuple(broken_limits(step) if step else ()),
    )


def _beside_plan(backends: Backends, plan: Plan, old: Plan, run: Path | None) -> Diff:
    step = SettingStep.of_plans(backends, old, lined_up(backends.site, plan), run)
    changes = tuple(
        IngressChange.of(
            backends.site, name, prefix, step.before, step.after, (step.bases or {}).get(name, 0)
        )
        for name in step.after.changes_from(step.before)
        for prefix in backends.site.prefixes.live
    )
    traffic = step.traffic() if changes else None
    data = {
        "changed": bool(changes),
        "changes": [each.data() for each in changes],
        "routers": [],
        "down": [],
        "traffic": asdict(traffic) if traffic else None,
        "committed": False,
    }
    return Diff(
        bool(changes),
        False,
        counts_text(changes, traffic),
        {},
        ingresses=changes,
        traffic=traffic,
        markdown=counts_markdown(changes, traffic),
        broken_limits=tuple(broken_limits(step)),
        _view=View(data=data),
    )
