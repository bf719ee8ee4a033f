"""The commands that measure: with experiments, or as things are."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli import options
from anypro_nornir.cli.output import show, show_rows
from anypro_nornir.cli.progress import progress_bar

log = logging.getLogger(__name__)

_STRATEGY_HELP = "adaptive, paper, preliminary, anyopt, anyopt+paper, anyopt+adaptive or a plugin."


def tune(
    site_file: options.SiteFile,
    run: options.RunFolder,
    strategy: Annotated[str, typer.Option(metavar="S", help=_STRATEGY_HELP)] = "adaptive",
    budget: Annotated[
        int | None, typer.Option(metavar="N", help="The most settings to try; 24 for adaptive.")
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option("--for", metavar="TIME", help="Try as many settings as fit, such as in 1h."),
    ] = None,
    seed: options.Seed = 0,
    earlier: Annotated[
        Path | None, typer.Option("--from", metavar="OLD", help="Start from an earlier run.")
    ] = None,
    pops: options.OnlyPops = "",
    clients: options.OnlyClients = "",
    allow_withdraw: options.AllowWithdraw = False,
    envelope: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="In a dry run, save the experiments' bounds here."),
    ] = None,
    approved: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep within the bounds that --envelope saved."),
    ] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Sleep through closed windows.")] = False,
    live: Annotated[
        bool, typer.Option("--live", help="Take small steps on the live prefix, and keep the best.")
    ] = False,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    family: options.FamilyChoice = None,
    as_json: options.Json = False,
) -> None:
    """Try settings on the test prefix, and write the best as a plan. Run it again to resume."""
    from anypro_nornir.api.campaign import tune

    with progress_bar(as_json) as progress:
        campaign = tune(
            None,
            site_file,
            run,
            strategy=strategy,
            budget=budget,
            duration=duration,
            seed=seed,
            earlier=earlier,
            pops=pops,
            clients=clients,
            allow_withdraw=allow_withdraw,
            envelope=envelope,
            approved=approved,
            wait=wait,
            ticket=ticket,
            live=live,
            commit=commit,
            family=family,
            progress=progress,
        )
    show(campaign, as_json)
    if campaign.plan and live:
        log.info("the plan is %s", campaign.plan.source)
    elif campaign.plan:
        log.info("the plan is %s; `anypro diff` shows it on the routers", campaign.plan.source)
    else:
        log.info("this was a dry run; --commit starts the experiments")


def validate(
    site_file: options.SiteFile,
    run: options.RunFolder,
    random: Annotated[
        int, typer.Option(metavar="N", min=0, help="Random settings to predict, then measure.")
    ] = 3,
    again: Annotated[
        int, typer.Option(metavar="N", min=0, help="Settings to measure again, the plan first.")
    ] = 1,
    seed: options.Seed = 0,
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Test a run's predictions and its stability on the test prefix; exit 1 if it is stale."""
    from anypro_nornir.api.campaign import validate

    with progress_bar(as_json) as progress:
        found = validate(
            None,
            site_file,
            run,
            random=random,
            again=again,
            seed=seed,
            commit=commit,
            progress=progress,
        )
    show(found, as_json)


def measure(
    site_file: options.SiteFile,
    prefix: options.PrefixChoice = "",
    since: options.Since = "",
    until: options.Until = "",
    family: options.FamilyChoice = None,
    as_json: options.Json = False,
) -> None:
    """Print the catchment: the ingress at which each client arrives."""
    from anypro_nornir.api.catchments import measure

    show_rows(measure(None, site_file, prefix, since=since, until=until, family=family), as_json)


def survey(
    site_file: options.SiteFile,
    run: options.RunFolder,
    databases: options.Databases = None,
    geofeeds: options.Geofeeds = None,
    since: options.Since = "",
    until: options.Until = "",
    family: options.FamilyChoice = None,
    as_json: options.Json = False,
) -> None:
    """Report who lands where on the live prefix. Changes nothing, and logs in to no router."""
    from anypro_nornir.api.survey import survey

    places = {"mmdb": databases or (), "geofeed": geofeeds or ()}
    show(survey(None, site_file, run, **places, since=since, until=until, family=family), as_json)


def import_(
    site_file: options.SiteFile,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Our catchment file, or another tool's.")
    ],
    run: options.RunFolder,
    setting_text: options.SettingText,
    origin: Annotated[
        str | None,
        typer.Option("--origin", metavar="ID", help="Which probed prefix, if it has several."),
    ] = None,
    family: options.FamilyChoice = None,
    as_json: options.Json = False,
) -> None:
    """Add a catchment that was measured elsewhere to a run."""
    from anypro_nornir.api.catchments import import_catchment

    show(
        import_catchment(site_file, file, run, setting_text, origin=origin, family=family), as_json
    )


COMMANDS = {
    "tune": tune,
    "validate": validate,
    "survey": survey,
    "measure": measure,
    "import": import_,
}
