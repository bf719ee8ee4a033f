"""The public functions for runbooks. The command line goes the same way underneath."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from anypro_nornir.backends import Backends
from anypro_nornir.campaign.options import Options
from anypro_nornir.campaign.preview import preview_campaign
from anypro_nornir.campaign.tune import run_campaign
from anypro_nornir.core.backends import Proposal
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.site import Site
from anypro_nornir.live import apply as applying
from anypro_nornir.live import drain as reversing
from anypro_nornir.optimize.strategies import DEFAULT_STRATEGY
from anypro_nornir.report.campaign import preview_text
from anypro_nornir.report.change import change_text
from anypro_nornir.store.open_run import scope_from

if TYPE_CHECKING:
    from nornir.core import Nornir


@dataclass(frozen=True)
class Change:
    """What `apply_plan` or `rollback` did, or would do.

    Attributes:
        changed: Whether any router differs from what was asked. As in Nornir, also in a dry run.
        committed: Whether this was more than a dry run.
        diff: The change as `anypro diff` shows it.
        commands: The configuration lines, by router.
    """

    changed: bool
    committed: bool
    diff: str
    commands: dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class Campaign:
    """What `tune` did, or would do.

    Attributes:
        plan: The recommendation, also written to the run folder; `None` in a dry run.
        preview: In a dry run, the number of settings, the time and the first diff.
    """

    plan: Plan | None = None
    preview: str = ""


def tune(
    nr: "Nornir | None",
    site: Site,
    run: Path | str,
    *,
    strategy: str = DEFAULT_STRATEGY,
    budget: int | None = None,
    seed: int = 0,
    earlier: Path | str | None = None,
    pops: str = "",
    clients: str = "",
    allow_withdraw: bool = False,
    approved: Path | str | None = None,
    wait: bool = False,
    ticket: str = "",
    commit: bool = False,
) -> Campaign:
    """Experiment on the test prefix, put it back, and write a plan. The same call resumes.

    Args:
        nr: Your Nornir object, or `None` for the site file's back ends. If it is in dry-run
            mode, so is this call.
        site: From `load_site`.
        run: The run folder.
        strategy: As `--strategy`.
        budget: The most distinct settings; by default the strategy's own.
        seed: Seeds the strategy.
        earlier: A run to start from, as `--from`.
        pops: As `--pops`.
        clients: As `--clients`.
        allow_withdraw: Let the plan withdraw ingresses.
        approved: An envelope to keep to.
        wait: Sleep through closed windows, instead of raising `Unfinished`.
        ticket: Recorded in the history.
        commit: Without it, no router changes.
    """
    options = Options(
        strategy=strategy,
        budget=budget,
        seed=seed,
        scope=scope_from(pops=pops, clients=clients, may_withdraw=allow_withdraw),
        earlier=Path(earlier) if earlier else None,
        approved=Path(approved) if approved else None,
        wait=wait,
        ticket=ticket,
    )
    with Backends(site, nr=nr) as backends:
        if _commits(nr, commit):
            return Campaign(plan=run_campaign(backends, Path(run), options))
        return Campaign(preview=preview_text(site, preview_campaign(backends, Path(run), options)))


def apply_plan(
    nr: "Nornir | None",
    site: Site,
    plan: Plan,
    *,
    commit: bool = False,
    stages: int | None = None,
    guards: bool = True,
    outside_window: bool = False,
    ticket: str = "",
) -> Change:
    """Put a plan on the live prefixes: on all routers or none, and back if a guard trips.

    Args:
        nr: As for `tune`. A filter that leaves out a needed router is refused.
        site: From `load_site`.
        plan: From `load_plan` or `tune`.
        commit: Without it, no router changes.
        stages: Overrides the site file's `guards.stages`.
        guards: `False` skips measuring and the health command.
        outside_window: Ignore the change windows.
        ticket: Recorded in the history.
    """
    commit = _commits(nr, commit)
    rollout = applying.Rollout(stages, guards, outside_window=outside_window, ticket=ticket)
    with Backends(site, nr=nr) as backends:
        change = (
            applying.apply(backends, plan, rollout) if commit else applying.review(backends, plan)
        )
    return _change(site, change.proposal, commit)


def rollback(nr: "Nornir | None", site: Site, *, commit: bool = False, ticket: str = "") -> Change:
    """Undo the last apply that changed something. A second time it does nothing."""
    commit = _commits(nr, commit)
    with Backends(site, nr=nr) as backends:
        return _change(
            site, reversing.rollback(backends, commit=commit, ticket=ticket).proposal, commit
        )


def _commits(nr: "Nornir | None", commit: bool) -> bool:
    return commit and not (nr is not None and nr.data.dry_run)


def _change(site: Site, proposal: Proposal, committed: bool) -> Change:
    commands = {change.router: change.commands for change in proposal.routers}
    return Change(proposal.changes_anything, committed, change_text(site, proposal), commands)
