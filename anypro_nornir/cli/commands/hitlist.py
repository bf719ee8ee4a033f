"""`anypro hitlist`: each step reads a clients file and writes one."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from anypro_nornir.cli import options
from anypro_nornir.cli.output import show, show_rows
from anypro_nornir.cli.progress import progress_bar

if TYPE_CHECKING:
    from anypro_nornir.api.hitlist import Hitlist

log = logging.getLogger(__name__)

group = typer.Typer(
    help="Build and filter a hitlist: the client addresses to probe.", no_args_is_help=True
)

ClientsFile = Annotated[Path, typer.Argument(metavar="FILE", help="A clients file.")]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Where to; else standard output."),
]


@group.command("build")
def build(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Lists, catchments, logs or flows.")
    ],
    output: Output = None,
    family: Annotated[
        Literal["4", "6"] | None,
        typer.Option("--family", metavar="4|6", help="Keep IPv4, or IPv6."),
    ] = None,
    per: Annotated[
        int | None,
        typer.Option("--per", metavar="LENGTH", min=0, max=128, help="Instead of 24 or 48."),
    ] = None,
    keep_all: Annotated[bool, typer.Option("--all", help="Keep every distinct address.")] = False,
    column: Annotated[
        str, typer.Option("--column", metavar="NAME", help="The logs' field with the address.")
    ] = "",
    to: Annotated[
        list[str] | None, typer.Option("--to", metavar="PREFIX", help="Count only flows to this.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Merge hitlists and logs, and keep one address for each /24 or /48."""
    from anypro_nornir.api import hitlist

    _check_output(output, as_json)
    if keep_all and per is not None:
        raise typer.BadParameter("give either --all or --per")
    version, length = int(family) if family else None, 128 if keep_all else per
    built = hitlist.build(files, version=version, length=length, column=column, to=to or ())
    _finish(built, output, as_json)


@group.command("stable")
def stable(
    site_file: options.SiteFile,
    run: options.RunFolder,
    output: Output = None,
    rounds: Annotated[
        int, typer.Option("--rounds", metavar="N", min=1, max=65535, help="How often to probe.")
    ] = 57,
    period: Annotated[
        str, typer.Option("--period", metavar="TIME", help="From the first round to the last.")
    ] = "7d",
    max_loss: Annotated[
        float,
        typer.Option("--max-loss", metavar="PERCENT", min=0, max=100, help="Keep those under it."),
    ] = 10,
    prefix: options.PrefixChoice = "",
    wait: Annotated[
        bool, typer.Option("--wait/--no-wait", help="Or exit 3 until the next round is due.")
    ] = True,
    as_json: options.Json = False,
) -> None:
    """Probe the site's clients over a period, and keep the steady ones. Run it again to resume."""
    from anypro_nornir.api import hitlist

    _check_output(output, as_json)
    with progress_bar(as_json) as progress:
        kept = hitlist.stable(
            site_file,
            run,
            prefix=prefix,
            rounds=rounds,
            period=period,
            loss=max_loss,
            wait=wait,
            progress=progress,
        )
    _finish(kept, output, as_json)


@group.command("locate")
def locate(
    file: ClientsFile,
    output: Output = None,
    databases: options.Databases = None,
    geofeeds: options.Geofeeds = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace what the file already says.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Add country, coordinates and ASN."""
    from anypro_nornir.api import hitlist

    _check_output(output, as_json)
    if not databases and not geofeeds:
        raise typer.BadParameter("give at least one --mmdb or --geofeed")
    located = hitlist.locate(
        file, geofeeds=geofeeds or (), databases=databases or (), overwrite=overwrite
    )
    _finish(located, output, as_json)


@group.command("weigh")
def weigh(
    file: ClientsFile,
    traffic: Annotated[
        Path, typer.Argument(metavar="TRAFFIC", help="A table of traffic by prefix.")
    ],
    output: Output = None,
    column: Annotated[
        str | None, typer.Option("--column", metavar="NAME", help="The heading of the amounts.")
    ] = None,
    default: Annotated[
        float,
        typer.Option(
            "--default", metavar="WEIGHT", min=0, max=1e30, help="The weight without any traffic."
        ),
    ] = 0,
    as_json: options.Json = False,
) -> None:
    """Set each client's weight to its share of its prefix's traffic."""
    from anypro_nornir.api import hitlist

    _check_output(output, as_json)
    _finish(hitlist.weigh(file, traffic, column=column, default=default), output, as_json)


@group.command("sample")
def sample(
    file: ClientsFile,
    size: Annotated[int, typer.Option("--size", metavar="N", min=1, help="How many to keep.")],
    output: Output = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Draw clients by weight, reweighed so that they stand for all."""
    from anypro_nornir.api import hitlist

    _check_output(output, as_json)
    _finish(hitlist.sample(file, size, seed=seed), output, as_json)


def _check_output(output: Path | None, as_json: bool) -> None:
    from anypro_nornir.api import hitlist

    if as_json and output is None:
        raise typer.BadParameter("--json prints the counts, so the clients need --output")
    if output:
        hitlist.check_output(output)


def _finish(hitlist: "Hitlist", output: Path | None, as_json: bool) -> None:
    if output is None:
        show_rows(hitlist, as_json=False)
        log.info("%s", hitlist.text())
    else:
        hitlist.save(output)
        show(hitlist, as_json)


COMMANDS = {"hitlist": group}
