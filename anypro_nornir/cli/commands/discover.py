"""`anypro discover`: a draft of a site file, from an inventory's BGP sessions."""

import logging
import os
from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli.options import Json, emit

log = logging.getLogger(__name__)


def command(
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
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write it to this new file.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Draft a site file, grouping eBGP sessions by PoP and transit. Changes no router."""
    from anypro_nornir.core.errors import InputError, Unfinished
    from anypro_nornir.formats.atomic import replace_atomically
    from anypro_nornir.routers.discovery import draft_site, parse_prefixes
    from anypro_nornir.routers.inventory import open_nornir

    usual = Path("config.yaml"), Path("inventory/config.yaml")
    config = config or next(filter(Path.is_file, usual), usual[0])
    tests, lives = parse_prefixes(test or [], live or [])
    if out and out.exists():
        raise InputError(f"{out}: it exists, and a draft never replaces a file; name another")
    # Where printed text will be saved is unknown, so only a full path is sure to work.
    named = os.path.relpath(config.resolve(), out.resolve().parent) if out else config.resolve()
    version = next((each.version for each in (*tests, *lives)), 6 if ipv6 else 4)
    with open_nornir(config) as nr:
        draft = draft_site(nr, str(named), test=tests, live=lives, version=version)
    if out:
        with replace_atomically(out) as stream:
            stream.write(f"{draft.text()}\n".encode())
    emit(draft.data, "" if out else draft.text(), as_json=as_json)
    if not (tests and lives):
        log.warning("fill in `prefixes`, or give --test and --live")
    if draft.failures:
        raise Unfinished("\n".join(["the draft lacks these routers:", *draft.failures]))
