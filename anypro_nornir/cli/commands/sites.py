"""The commands that draft and check a site file."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli import options
from anypro_nornir.cli.output import emit, show
from anypro_nornir.core.errors import Unfinished

log = logging.getLogger(__name__)


def discover(
    config: Annotated[
        Path | None,
        typer.Argument(
            metavar="[NORNIR]",
            help="The Nornir configuration; by default config.yaml, or inventory/config.yaml.",
        ),
    ] = None,
    test: Annotated[
        list[str] | None, typer.Option("--test", metavar="PREFIX", help="A test prefix.")
    ] = None,
    live: Annotated[
        list[str] | None, typer.Option("--live", metavar="PREFIX", help="A live prefix.")
    ] = None,
    ipv6: Annotated[bool, typer.Option("--ipv6", help="Without prefixes: look at IPv6.")] = False,
    logs: Annotated[
        str, typer.Option("--logs", metavar="PATH", help="Where each PoP's hosts keep their logs.")
    ] = "",
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write it to this new file.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Draft a site file, grouping eBGP sessions by PoP and transit. Changes no router."""
    from anypro_nornir.api.sites import discover

    draft = discover(None, config, test=test or (), live=live or (), ipv6=ipv6, logs=logs, out=out)
    emit(draft, as_json, text="" if out else None)
    if not live:
        log.warning("fill in `prefixes`, or give --live")
    if draft.failures:
        raise Unfinished("\n".join(["the draft lacks these routers:", *draft.failures]))


def check(
    site_file: options.SiteFile,
    online: Annotated[
        bool, typer.Option("--online", help="Also check the routers and probe hosts.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Read the site and its clients, and print what was understood."""
    from anypro_nornir.api.sites import check

    show(check(None, site_file, online=online), as_json)


def actions(site_file: options.SiteFile, as_json: options.Json = False) -> None:
    """Draft the site file's list of action communities, from what your transits publish."""
    from anypro_nornir.api.sites import draft_actions

    show(draft_actions(site_file), as_json)


def schema() -> None:
    """Print the site file's JSON Schema, for an editor."""
    from anypro_nornir.api.sites import schema

    show(schema(), as_json=True)


COMMANDS = {"discover": discover, "check": check, "actions": actions, "schema": schema}
