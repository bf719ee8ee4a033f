"""`anypro lab`: a miniature Internet of real routers."""

from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli import options
from anypro_nornir.cli.output import show

group = typer.Typer(
    no_args_is_help=True, help="Run a miniature Internet of real routers on this machine."
)

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The lab's folder.")]
LabPrefix = Annotated[
    str, typer.Option("--prefix", metavar="P", help="test, live or one of the lab's prefixes.")
]


@group.command("up")
def up(
    folder: Folder,
    delay: Annotated[
        str, typer.Option(metavar="TIME", help="Slow one client's link each way, such as 20ms.")
    ] = "0",
    as_json: options.Json = False,
) -> None:
    """Build a lab in network namespaces, with a site file and an inventory. Needs root."""
    from anypro_nornir.api import lab

    show(lab.up(folder, delay), as_json)


@group.command("down")
def down(folder: Folder, as_json: options.Json = False) -> None:
    """End every process and namespace of a lab. Its files stay."""
    from anypro_nornir.api import lab

    show(lab.down(folder), as_json)


@group.command("exec")
def execute(
    folder: Folder,
    node: Annotated[str, typer.Argument(metavar="NODE", help="Such as fra1 or as64501.")],
    words: Annotated[list[str], typer.Argument(metavar="-- COMMAND...", help="What to run.")],
) -> None:
    """Run a command on a node, and exit with its code."""
    from anypro_nornir.api import lab

    raise typer.Exit(lab.execute(folder, node, words))


@group.command("routes")
def routes(folder: Folder, prefix: LabPrefix = "live", as_json: options.Json = False) -> None:
    """Show the route that each transit holds from us."""
    from anypro_nornir.api import lab

    show(lab.routes(folder, prefix), as_json)


@group.command("clients")
def clients(folder: Folder, prefix: LabPrefix = "live", as_json: options.Json = False) -> None:
    """Show where each client network lands, by the routing tables."""
    from anypro_nornir.api import lab

    show(lab.clients(folder, prefix), as_json)


COMMANDS = {"lab": group}
