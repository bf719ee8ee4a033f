"""`anypro tune`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli import options

log = logging.getLogger(__name__)

_STRATEGY_HELP = "adaptive, paper, preliminary, anyopt, anyopt+paper or anyopt+adaptive."


def command(
    site_file: options.SiteFile,
    run: options.RunFolder,
    strategy: Annotated[str, typer.Option(metavar="S", help=_STRATEGY_HELP)] = "adaptive",
    budget: Annotated[
        int | None, typer.Option(metavar="N", help="The most settings to try; 24 for adaptive.")
    ] = None,
    seed: options.Seed = 0,
    earlier: Annotated[
        Path | None, typer.Option("--from", metavar="OLD", help="Start from an earlier run.")
    ] = None,
    pops: options.OnlyPops = "",
    clients: options.OnlyClients = "",
    allow_withdraw: options.AllowWithdraw = False,
    envelope: Annotated[
        Path | None, typer.Option(metavar="FILE", help="In a dry run, write the envelope here.")
    ] = None,
    approved: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep to this envelope.")
    ] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Sleep through closed windows.")] = False,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Experiment on the test prefix and write a plan. The same line again resumes."""
    from anypro_nornir.backends import Backends
    from anypro_nornir.campaign.options import Options
    from anypro_nornir.campaign.preview import preview_campaign
    from anypro_nornir.campaign.tune import run_campaign
    from anypro_nornir.core.errors import InputError
    from anypro_nornir.formats.plan import plan_data
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.report.campaign import plan_text, preview_data, preview_text
    from anypro_nornir.store.open_run import scope_from

    if envelope and commit:
        raise InputError("--envelope writes one in a dry run; to keep to it, use --approved")
    site = load_site(site_file)
    scope = scope_from(pops=pops, clients=clients, may_withdraw=allow_withdraw)
    chosen = Options(strategy, budget, seed, scope, earlier, approved, wait, ticket)
    with Backends(site) as backends:
        if commit:
            plan = run_campaign(backends, run, chosen)
            options.emit(plan_data(plan), plan_text(plan), as_json=as_json)
            log.info("the plan is %s; `anypro diff` shows it on the routers", plan.source)
            return
        preview = preview_campaign(backends, run, chosen)
    if envelope:
        preview.envelope.save(envelope)
    options.emit(preview_data(site, preview), preview_text(site, preview), as_json=as_json)
    log.info("this was a dry run; --commit starts the campaign")
