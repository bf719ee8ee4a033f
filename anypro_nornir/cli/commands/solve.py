"""`anypro solve`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli import options

log = logging.getLogger(__name__)


def command(
    site_file: options.SiteFile,
    run: options.RunFolder,
    without: Annotated[
        list[str] | None, typer.Option(metavar="POP,...", help="Plan for an outage of these.")
    ] = None,
    pops: options.OnlyPops = "",
    clients: options.OnlyClients = "",
    allow_withdraw: options.AllowWithdraw = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the plan here, not to DIR/plan.yaml.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Write a plan from what a run holds, with no new experiment."""
    from anypro_nornir.campaign.solve import solve_run
    from anypro_nornir.formats.plan import plan_data
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.report.answers import solved_text
    from anypro_nornir.store.open_run import scope_from

    scope = scope_from(
        pops=pops, clients=clients, may_withdraw=allow_withdraw, without=without or ()
    )
    plan = solve_run(load_site(site_file), run, scope=scope, out=out, seed=seed)
    options.emit(plan_data(plan), solved_text(plan), as_json=as_json)
    log.info("the plan is %s", plan.source)
