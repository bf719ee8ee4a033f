"""The commands that change the live prefixes, or show what is in force."""

import logging
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from anypro_nornir.cli import options
from anypro_nornir.cli.output import emit, show, show_change, show_changes
from anypro_nornir.core.errors import InputError, Unfinished

log = logging.getLogger(__name__)

Sites = Annotated[Path, typer.Argument(metavar="SITE", help="A site file, or a folder of them.")]
Stages = Annotated[
    int | None, typer.Option(metavar="N", help="Go in N steps, checking after each.")
]
NoGuards = Annotated[
    bool, typer.Option("--no-guards", help="Neither measure nor run the health command.")
]
UndoPlan = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Where to write the undo plan.")
]
AllowAnnounce = Annotated[
    bool,
    typer.Option("--allow-announce", help="Go on if this announces what is not announced today."),
]


def apply(
    site_file: options.SiteFile,
    plan_file: options.PlanFile,
    stages: Stages = None,
    no_guards: NoGuards = False,
    undo_plan: UndoPlan = None,
    allow_announce: AllowAnnounce = False,
    ignore_limits: options.IgnoreLimits = False,
    run: options.ModelRun = None,
    outside_window: options.OutsideWindow = False,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    family: options.FamilyChoice = None,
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
        allow_announce=allow_announce,
        ignore_limits=ignore_limits,
        family=family,
    )
    show_change(change, as_json)


def set_counts(
    site_file: options.SiteFile,
    counts: Annotated[
        list[str], typer.Argument(metavar="SETTING", help="Such as fra-1299=3,sin-7473=off.")
    ],
    stages: Stages = None,
    no_guards: NoGuards = False,
    undo_plan: UndoPlan = None,
    ignore_limits: options.IgnoreLimits = False,
    run: options.ModelRun = None,
    outside_window: options.OutsideWindow = False,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    family: options.FamilyChoice = None,
    as_json: options.Json = False,
) -> None:
    """Change the prepends of the ingresses that you name, and of no other."""
    from anypro_nornir.api.live import set_live

    change = set_live(
        None,
        site_file,
        ",".join(counts),
        commit=commit,
        stages=stages,
        guards=not no_guards,
        outside_window=outside_window,
        ticket=ticket,
        run=run,
        undo_plan=undo_plan,
        ignore_limits=ignore_limits,
        family=family,
    )
    show_change(change, as_json)


def rollback(
    site_file: options.SiteFile,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    family: options.FamilyChoice = None,
    as_json: options.Json = False,
) -> None:
    """Undo the last apply that changed something."""
    from anypro_nornir.api.live import rollback

    show_change(rollback(None, site_file, commit=commit, ticket=ticket, family=family), as_json)


def drain(
    site_file: Sites,
    what: options.What,
    force: Annotated[
        bool, typer.Option("--force", help="Even if no other ingress is known to announce.")
    ] = False,
    graceful: Annotated[
        bool,
        typer.Option(
            "--graceful",
            help="First send GRACEFUL_SHUTDOWN and the most prepends, and wait for traffic to go.",
        ),
    ] = False,
    grace: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="How long --graceful waits; by default `settle`."),
    ] = None,
    run: options.ModelRun = None,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Take a PoP or ingress out, and keep it out until `undrain`."""
    from anypro_nornir.api.folders import drain_sites
    from anypro_nornir.api.live import drain

    how: dict[str, Any] = {"force": force, "graceful": graceful, "grace": grace, "ticket": ticket}
    if site_file.is_dir():
        if run:
            log.warning("--run is for one site, so it is not used")
        show_changes(drain_sites(None, site_file, what, commit=commit, **how), as_json)
    else:
        show_change(drain(None, site_file, what, commit=commit, run=run, **how), as_json)
    if commit:
        log.info("to end it: anypro undrain %s --commit", shlex.join([str(site_file), what]))


def undrain(
    site_file: Sites,
    what: options.What,
    outside_window: options.OutsideWindow = False,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Bring a drained PoP or ingress back."""
    from anypro_nornir.api.folders import undrain_sites
    from anypro_nornir.api.live import undrain

    if site_file.is_dir():
        undrained = undrain_sites(
            None, site_file, what, commit=commit, outside_window=outside_window, ticket=ticket
        )
        show_changes(undrained, as_json)
        return
    change = undrain(
        None, site_file, what, commit=commit, outside_window=outside_window, ticket=ticket
    )
    show_change(change, as_json)


def hook(
    site_file: options.SiteFile,
    allow_announce: AllowAnnounce = False,
    outside_window: options.OutsideWindow = False,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Prepare the routers' export policies for anypro's changes. No route changes."""
    from anypro_nornir.api.live import hook

    change = hook(
        None,
        site_file,
        commit=commit,
        allow_announce=allow_announce,
        outside_window=outside_window,
        ticket=ticket,
    )
    show_change(change, as_json)


def unhook(
    site_file: options.SiteFile,
    allow_announce: AllowAnnounce = False,
    outside_window: options.OutsideWindow = False,
    ticket: options.Ticket = "",
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Remove anypro's configuration from the routers, and its prepends with it."""
    from anypro_nornir.api.live import unhook

    change = unhook(
        None,
        site_file,
        commit=commit,
        allow_announce=allow_announce,
        outside_window=outside_window,
        ticket=ticket,
    )
    show_change(change, as_json)


def status(site_file: Sites, as_json: options.Json = False) -> None:
    """Show what each ingress (one transit at one PoP) announces now."""
    from anypro_nornir.api.folders import status_sites
    from anypro_nornir.api.status import status

    if site_file.is_dir():
        show(status_sites(None, site_file), as_json)
        return
    found = status(None, site_file)
    emit(found, as_json)
    if found.unknown:
        raise Unfinished("\n".join(dict.fromkeys(found.unknown.values())))


def history(
    site_file: options.SiteFile,
    everything: Annotated[bool, typer.Option("--all", help="List each experiment too.")] = False,
    as_json: options.Json = False,
) -> None:
    """Show who changed what, when, from which plan and under which ticket."""
    from anypro_nornir.api.status import history

    show(history(site_file, each_experiment=everything), as_json)


def verify(
    site_file: Sites,
    plan_file: Annotated[
        Path | None,
        typer.Argument(metavar="[PLAN]", help="A plan; by default what was last applied."),
    ] = None,
    run: options.ModelRun = None,
    routers_only: Annotated[bool, typer.Option("--routers-only", help="Do not measure.")] = False,
    metrics: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write Prometheus textfile metrics.")
    ] = None,
    family: options.FamilyChoice = None,
    as_json: options.Json = False,
) -> None:
    """Compare the routers and the catchment with a plan; exit 1 on drift."""
    from anypro_nornir.api.folders import verify_sites
    from anypro_nornir.api.status import verify

    if site_file.is_dir():
        if plan_file or run:
            raise InputError("a plan or a run is for one site; a folder's go by what was applied")
        each = verify_sites(None, site_file, routers_only=routers_only, metrics=metrics)
        show(each, as_json)
        return
    found = verify(
        None,
        site_file,
        plan_file,
        run=run,
        routers_only=routers_only,
        metrics=metrics,
        family=family,
    )
    show(found, as_json)


COMMANDS = {
    "apply": apply,
    "set": set_counts,
    "rollback": rollback,
    "drain": drain,
    "undrain": undrain,
    "hook": hook,
    "unhook": unhook,
    "status": status,
    "history": history,
    "verify": verify,
}
