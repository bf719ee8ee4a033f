"""The commands that show a plan or a setting as routers would take it."""

import logging
from pathlib import Path
from typing import Annotated, Literal

import typer

from anypro_nornir.cli import options
from anypro_nornir.cli.output import emit, show

log = logging.getLogger(__name__)


def diff(
    site_file: options.SiteFile,
    plan_file: options.PlanFile,
    against: Annotated[
        Path | None, typer.Option(metavar="OLD", help="Compare with this plan; contact nothing.")
    ] = None,
    refuse_edited: Annotated[
        bool, typer.Option("--refuse-edited", help="Exit 1 if a run's plan was edited by hand.")
    ] = False,
    ignore_limits: options.IgnoreLimits = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the reviewed change, for `apply`.")
    ] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown.")] = False,
    exit_code: Annotated[
        bool, typer.Option("--exit-code", help="Exit 1 if anything would change.")
    ] = False,
    run: options.ModelRun = None,
    family: options.FamilyChoice = None,
    as_json: options.Json = False,
) -> None:
    """Show what a plan would change; exit 1 if it breaks the site's limits."""
    from anypro_nornir.api.diff import diff

    found = diff(None, site_file, plan_file, against=against, run=run, out=out, family=family)
    emit(found, as_json, text=found.markdown if markdown else None)
    objected = (found.broken_limits and not ignore_limits) or (found.edited and refuse_edited)
    if objected or (exit_code and found.changed):
        raise typer.Exit(1)


def export(
    site_file: options.SiteFile,
    plan_file: options.PlanFile,
    form: Annotated[
        Literal["vars", "config"],
        typer.Option(
            "--format",
            metavar="vars|config",
            help="Variables, offline; or configuration, read from routers.",
        ),
    ] = "vars",
    router: Annotated[
        str | None, typer.Option("--router", metavar="NAME", help="Only this router.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write a file for each router.")
    ] = None,
    family: options.FamilyChoice = None,
    as_json: options.Json = False,
) -> None:
    """Print a plan as per-router variables or configuration. Changes no router."""
    from anypro_nornir.api.plans import export

    exported = export(
        None,
        site_file,
        plan_file,
        format=form,
        router=router,
        out=out,
        as_json=as_json,
        family=family,
    )
    if out:
        log.info("wrote %d file(s) in %s", len(exported.files), out)
    else:
        show(exported, as_json)


def render(
    site_file: options.SiteFile,
    setting_text: options.SettingText,
    router: Annotated[
        str, typer.Option("--router", metavar="NAME", help="A router of the site file.")
    ],
    platform: Annotated[
        str, typer.Option("--platform", metavar="P", help="Such as ios, junos, frr or bird.")
    ],
    config: Annotated[
        Path, typer.Option("--config", metavar="FILE", help="Its saved running configuration.")
    ],
    prefix: options.PrefixChoice = "",
    backout: Annotated[
        bool, typer.Option("--backout", help="Print the lines that undo the change instead.")
    ] = False,
    family: options.FamilyChoice = None,
    as_json: options.Json = False,
) -> None:
    """Print one router's configuration lines for a setting, hook included. Contacts nothing."""
    from anypro_nornir.api.plans import render

    rendered = render(
        site_file,
        setting_text,
        router=router,
        platform=platform,
        config=config,
        prefix=prefix,
        backout=backout,
        family=family,
    )
    for note in rendered.notes:
        log.warning(note)
    if rendered.refresh:
        log.info("Afterwards, refresh: %s", "; ".join(rendered.refresh))
    show(rendered, as_json)


COMMANDS = {"diff": diff, "export": export, "render": render}
