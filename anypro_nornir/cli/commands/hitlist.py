"""`anypro hitlist`: each step reads a clients file and writes one."""

import logging
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from anypro_nornir.cli.options import Json, PrefixChoice, RunFolder, Seed, SiteFile, emit

if TYPE_CHECKING:
    from anypro_nornir.core.clients import Clients

log = logging.getLogger(__name__)

command = typer.Typer(help="Build and filter a hitlist.", no_args_is_help=True)

ClientsFile = Annotated[Path, typer.Argument(metavar="FILE", help="A clients file.")]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Where to; else standard output."),
]


@command.command()
def build(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Lists, ISI fsdb files or catchments.")
    ],
    output: Output = None,
    family: Annotated[
        Literal["4", "6"] | None, typer.Option("--family", help="Keep IPv4, or IPv6.")
    ] = None,
    per: Annotated[
        int | None,
        typer.Option("--per", metavar="LENGTH", min=0, max=128, help="Instead of 24 or 48."),
    ] = None,
    keep_all: Annotated[bool, typer.Option("--all", help="Keep every distinct address.")] = False,
    as_json: Json = False,
) -> None:
    """Merge hitlists, and keep one address for each /24 or /48."""
    from anypro_nornir.measurers.hitlist.build import build_hitlist

    _check_output(output, as_json)
    if keep_all and per is not None:
        raise typer.BadParameter("give either --all or --per")
    version = int(family) if family else None
    built = build_hitlist(files, version=version, length=128 if keep_all else per)
    text = (
        f"of {built.read:,} addresses read, {built.unresponsive:,} never replied, "
        f"{built.repeated:,} were repeats and {built.same_block:,} shared a block"
    )
    _finish(built.clients, vars(built), text, output, as_json)


@command.command()
def stable(
    site_file: SiteFile,
    run: RunFolder,
    output: Output = None,
    rounds: Annotated[
        int, typer.Option("--rounds", min=1, max=65535, help="How often to probe.")
    ] = 57,
    period: Annotated[
        str, typer.Option("--period", help="From the first round to the last.")
    ] = "7d",
    max_loss: Annotated[
        float,
        typer.Option("--max-loss", metavar="PERCENT", min=0, max=100, help="Keep those under it."),
    ] = 10,
    prefix: PrefixChoice = "test",
    wait: Annotated[
        bool, typer.Option("--wait/--no-wait", help="Or exit 3 until the next round is due.")
    ] = True,
    as_json: Json = False,
) -> None:
    """Probe the site's clients over a period, and keep the steady ones. The same line resumes."""
    from anypro_nornir.backends import Backends
    from anypro_nornir.core.errors import CheckFailed
    from anypro_nornir.core.values import parse_duration
    from anypro_nornir.formats.clients import load_clients
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.measurers.hitlist.sample import subset
    from anypro_nornir.measurers.hitlist.stability import take_attendance

    _check_output(output, as_json)
    try:
        period_s = parse_duration(period)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--period") from None
    site = load_site(site_file)
    source = site.select_prefixes(prefix)[0]
    clients = load_clients(site, place_countries=False)
    with Backends(site, clients=clients) as backends:
        heard = take_attendance(
            site,
            clients,
            backends.measurer(),
            source,
            run,
            rounds=rounds,
            period_s=period_s,
            wait=wait,
        )
    kept = subset(clients, heard.stable(max_loss))
    if not len(kept):
        raise CheckFailed(f"no address lost under {max_loss:g}% of {heard.rounds} rounds")
    silent = int((heard.replies == 0).sum())
    unsteady = len(clients) - len(kept) - silent
    data = {"read": len(clients), "rounds": heard.rounds, "silent": silent, "unsteady": unsteady}
    text = f"in {heard.rounds} rounds, {silent:,} never replied and {unsteady:,} missed too many"
    _finish(kept, data, text, output, as_json)


@command.command()
def locate(
    file: ClientsFile,
    output: Output = None,
    databases: Annotated[
        list[Path] | None,
        typer.Option("--mmdb", metavar="FILE", help="A MaxMind-format database; repeatable."),
    ] = None,
    geofeeds: Annotated[
        list[Path] | None,
        typer.Option("--geofeed", metavar="FILE", help="An RFC 8805 geofeed; repeatable."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace what the file already says.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Add country, coordinates and ASN."""
    import numpy as np

    from anypro_nornir.formats.clients import read_clients
    from anypro_nornir.measurers.hitlist.locate import locate_clients

    _check_output(output, as_json)
    if not databases and not geofeeds:
        raise typer.BadParameter("give at least one --mmdb or --geofeed")
    clients = locate_clients(
        read_clients(file), geofeeds=geofeeds or (), databases=databases or (), overwrite=overwrite
    )
    data = {
        "with_country": int((clients.country != b"").sum()),
        "with_coordinates": int(np.isfinite(clients.lat).sum()),
        "with_asn": int((clients.asn != 0).sum()),
    }
    text = "{:,} have a country, {:,} coordinates and {:,} an ASN".format(*data.values())
    _finish(clients, data, text, output, as_json)


@command.command()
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
        float, typer.Option("--default", min=0, max=1e30, help="The weight without any traffic.")
    ] = 0,
    as_json: Json = False,
) -> None:
    """Set each client's weight to its share of its prefix's traffic."""
    from anypro_nornir.formats.clients import read_clients
    from anypro_nornir.measurers.hitlist.traffic import weigh_clients

    _check_output(output, as_json)
    weighed = weigh_clients(read_clients(file), traffic, column=column, default=default)
    text = (
        f"weighed by {weighed.column}; {weighed.without_traffic:,} have no traffic, and "
        f"{weighed.unplaced / weighed.traffic:.1%} of the traffic has no client"
    )
    _finish(weighed.clients, vars(weighed), text, output, as_json)


@command.command()
def sample(
    file: ClientsFile,
    size: Annotated[int, typer.Option("--size", metavar="N", min=1, help="How many to keep.")],
    output: Output = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Draw clients by weight, reweighed so that they stand for all."""
    from anypro_nornir.formats.clients import read_clients
    from anypro_nornir.measurers.hitlist.sample import weighted_sample

    _check_output(output, as_json)
    clients = read_clients(file)
    drawn = weighted_sample(clients, size, seed=seed)
    _finish(drawn, {"read": len(clients)}, f"drawn from {len(clients):,}", output, as_json)


def _check_output(output: Path | None, as_json: bool) -> None:
    """Before the work, which may take a week."""
    if as_json and output is None:
        raise typer.BadParameter("--json prints the counts, so the clients need --output")
    if output and not output.absolute().parent.is_dir():
        raise typer.BadParameter(f"{output.parent} is not a folder", param_hint="--output")


def _finish(
    clients: "Clients", counts: Mapping[str, object], text: str, output: Path | None, as_json: bool
) -> None:
    from anypro_nornir.formats.clients import print_clients, write_clients

    summary = f"{len(clients):,} clients: {text}"
    if output is None:
        print_clients(sys.stdout.buffer, clients)
        sys.stdout.flush()
        log.info("%s", summary)
    else:
        write_clients(output, clients)
        emit({**counts, "clients": len(clients)}, summary, as_json=as_json)
