"""`anypro lab`: a miniature Internet of real routers."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli.options import Json, emit

command = typer.Typer(no_args_is_help=True, help="A miniature Internet of real routers.")

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The lab's folder.")]
LabPrefix = Annotated[
    str, typer.Option("--prefix", metavar="P", help="test, live or one of the lab's prefixes.")
]


@command.command()
def up(
    folder: Folder,
    delay: Annotated[
        str, typer.Option(metavar="TIME", help="Slow one client's link each way, such as 20ms.")
    ] = "0",
    as_json: Json = False,
) -> None:
    """Build a lab in network namespaces, with a site file and an inventory. Needs root."""
    from anypro_nornir.core.values import parse_duration
    from anypro_nornir.lab import lifecycle, topology

    try:
        delay_ms = 1000 * parse_duration(delay)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--delay") from None
    lifecycle.up(folder, delay_ms=delay_ms)
    site = folder / "anypro.yaml"
    routers = [router.name for router in topology.ROUTERS]
    emit(
        {"site": site, "routers": routers, "nodes": list(topology.NODES)},
        f"The lab is up: routers {', '.join(routers)}; {len(topology.CLIENTS)} client networks.\n"
        f"Next: anypro tune {shlex.quote(str(site))} --run {shlex.quote(str(folder / 'run'))}",
        as_json=as_json,
    )


@command.command()
def down(folder: Folder, as_json: Json = False) -> None:
    """End every process and namespace of a lab. Its files stay."""
    from anypro_nornir.lab import lifecycle

    was_up = lifecycle.down(folder)
    emit({"was_up": was_up}, f"The lab {'is' if was_up else 'was already'} down.", as_json=as_json)


@command.command("exec")
def execute(
    folder: Folder,
    node: Annotated[str, typer.Argument(metavar="NODE", help="Such as fra1 or as64501.")],
    words: Annotated[list[str], typer.Argument(metavar="-- COMMAND...", help="What to run.")],
) -> None:
    """Run a command on a node, and exit with its code."""
    from anypro_nornir.lab.lab import Lab
    from anypro_nornir.lab.sandbox import PATH

    path = f"{os.environ.get('PATH', PATH)}:{PATH}"
    done = subprocess.run(Lab(folder).argv(node, *words), env=os.environ | {"PATH": path})
    raise typer.Exit(done.returncode)


@command.command()
def routes(folder: Folder, prefix: LabPrefix = "live", as_json: Json = False) -> None:
    """Show the route that each transit holds from us."""
    from anypro_nornir.lab.lab import Lab
    from anypro_nornir.report.lab import routes_view

    emit(*routes_view(Lab(folder), prefix), as_json=as_json)


@command.command()
def clients(folder: Folder, prefix: LabPrefix = "live", as_json: Json = False) -> None:
    """Show where each client network lands, by the routing tables."""
    from anypro_nornir.lab.lab import Lab
    from anypro_nornir.report.lab import clients_view

    emit(*clients_view(Lab(folder), prefix), as_json=as_json)
