"""`anypro diff`."""

from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli import options


def command(
    site_file: options.SiteFile,
    plan_file: options.PlanFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the reviewed change, for `apply`.")
    ] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown.")] = False,
    exit_code: Annotated[
        bool, typer.Option("--exit-code", help="Exit 1 if anything would change.")
    ] = False,
    run: options.ModelRun = None,
    as_json: options.Json = False,
) -> None:
    """Show what a plan would change on the routers."""
    from anypro_nornir.backends import Backends
    from anypro_nornir.formats.plan import load_plan, save_plan
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.live import prepare as planning
    from anypro_nornir.live.forecast import expected_traffic
    from anypro_nornir.report.change import change_data, change_markdown, change_text

    site = load_site(site_file)
    plan = load_plan(plan_file, site)
    with Backends(site) as backends:
        change = planning.prepare_plan(backends, plan)
        planning.warn_about(site, plan, change.state)
        traffic = expected_traffic(backends, change, run, plan)
    if out:
        save_plan(planning.with_review(plan, change.proposal), out)
    text = (change_markdown if markdown else change_text)(site, change.proposal, traffic)
    options.emit(change_data(site, change.proposal, traffic), text, as_json=as_json)
    if exit_code and change.changed:
        raise typer.Exit(1)
