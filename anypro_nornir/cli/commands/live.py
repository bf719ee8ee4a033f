"""The commands that change the live prefixes, or show what is in force."""

from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli import options
from anypro_nornir.cli.output import show, show_change


def apply(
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
    from anypro_nornir.api.live import apply_plan

    change = apply_plan(
        None,
        site_file,
        plan_file,
        commit=commit,
        stages=stages,
        guards=not no_guards,
        outside_window=outside_window,
        ticket=ticket,
        run=run,
        undo_plan=undo_plan,
    )
    show_change(change, as_json)


def rollback(
    site_file: options.SiteFile,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Undo the last apply that changed something."""
    from anypro_nornir.api.live import rollback

    show_change(rollback(None, site_file, commit=commit, ticket=ticket), as_json)


def drain(
    site_file: options.SiteFile,
    what: options.What,
    run: options.ModelRun = None,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Take a PoP or ingress out, and keep it out until `undrain`."""
    from anypro_nornir.api.live import drain

    show_change(drain(None, site_file, what, commit=commit, run=run, ticket=ticket), as_json)


def undrain(
    site_file: options.SiteFile,
    what: options.What,
    outside_window: options.OutsideWindow = False,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Bring a drained PoP or ingress back."""
    from anypro_nornir.api.live import undrain

    change = undrain(
        None, site_file, what, commit=commit, outside_window=outside_window, ticket=ticket
    )
    show_change(change, as_json)


def hook(
    site_file: options.SiteFile,
    outside_window: options.OutsideWindow = False,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Attach to the export policies. No route changes."""
    from anypro_nornir.api.live import hook

    change = hook(None, site_file, commit=commit, outside_window=outside_window, ticket=ticket)
    show_change(change, as_json)


def unhook(
    site_file: options.SiteFile,
    outside_window: options.OutsideWindow = False,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Remove all our objects, and our prepends with them."""
    from anypro_nornir.api.live import unhook

    change = unhook(None, site_file, commit=commit, outside_window=outside_window, ticket=ticket)
    show_change(change, as_json)


def status(site_file: options.SiteFile, as_json: options.Json = False) -> None:
    """Show what is in force."""
    from anypro_nornir.api.live import status

    show(status(None, site_file), as_json)


def history(
    site_file: options.SiteFile,
    everything: Annotated[bool, typer.Option("--all", help="List each experiment too.")] = False,
    as_json: options.Json = False,
) -> None:
    """Show who changed what, when, from which plan and under which ticket."""
    from anypro_nornir.api.live import history

    show(history(site_file, each_experiment=everything), as_json)


def verify(
    site_file: options.SiteFile,
    plan_file: options.PlanFile,
    run: options.ModelRun = None,
    routers_only: Annotated[bool, typer.Option("--routers-only", help="Do not measure.")] = False,
    metrics: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write Prometheus textfile metrics.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Compare the routers and the catchment with a plan; exit 1 on drift."""
    from anypro_nornir.api.live import verify

    found = verify(None, site_file, plan_file, run=run, routers_only=routers_only, metrics=metrics)
    show(found, as_json)


COMMANDS = {
    "apply": apply,
    "rollback": rollback,
    "drain": drain,
    "undrain": undrain,
    "hook": hook,
    "unhook": unhook,
    "status": status,
    "history": history,
    "verify": verify,
}
