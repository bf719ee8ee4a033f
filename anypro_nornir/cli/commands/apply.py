"""`anypro apply`."""

from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli import options


def command(
    site_file: options.SiteFile,
    plan_file: options.PlanFile,
    stages: Annotated[
        int | None, typer.Option(metavar="N", help="Go in N steps, checking after each.")
    ] = None,
    no_guards: Annotated[
        bool, typer.Option("--no-guards", help="Neither measure nor run the health command.")
    ] = False,
    undo_plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the undo plan.")
    ] = None,
    run: options.ModelRun = None,
    outside_window: options.OutsideWindow = False,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Put a plan on the live prefixes, and take it back if a guard trips."""
    from anypro_nornir.cli.showing import changing, show_change
    from anypro_nornir.formats.plan import load_plan
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.live.apply import Rollout, apply, review

    site = load_site(site_file)
    plan = load_plan(plan_file, site)
    rollout = Rollout(stages, not no_guards, run, undo_plan, outside_window, ticket)
    with changing(site) as backends:
        change = apply(backends, plan, rollout) if commit else review(backends, plan)
        show_change(site, change.proposal, committed=commit, as_json=as_json)
