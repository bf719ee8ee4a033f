"""The steps that make a clients file. For the command line only."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from ipaddress import ip_network
from pathlib import Path
from typing import BinaryIO

import numpy as np

from anypro_nornir.api.families import one_family
from anypro_nornir.api.inputs import as_names, as_seconds
from anypro_nornir.api.result import Result, View
from anypro_nornir.backends import Backends
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import CheckFailed, InputError
from anypro_nornir.core.progress import OnProgress
from anypro_nornir.formats.clients import load_clients, print_clients, read_clients, write_clients
from anypro_nornir.formats.outputs import require_replaceable
from anypro_nornir.measurers.hitlist.build import build_hitlist
from anypro_nornir.measurers.hitlist.locate import locate_clients
from anypro_nornir.measurers.hitlist.sample import subset, weighted_sample
from anypro_nornir.measurers.hitlist.stability import take_attendance
from anypro_nornir.measurers.hitlist.traffic import weigh_clients


@dataclass(frozen=True)
class Hitlist(Result):
    """The clients that a step leaves. Its text and data are the step's counts."""

    clients: Clients

    def write(self, stream: BinaryIO) -> None:
        """Write them as CSV."""
        print_clients(stream, self.clients)

    def save(self, path: Path) -> None:
        """Write them in the format that the file's name asks for."""
        write_clients(path, self.clients)


def check_output(path: Path) -> None:
    """Refuse a place that cannot take a hitlist, before the work, which may take a week."""
    if not path.absolute().parent.is_dir():
        raise InputError(f"--output: {path.parent} is not a folder")
    require_replaceable(path, "a hitlist")


def build(
    files: Sequence[Path],
    *,
    version: int | None,
    length: int | None,
    column: str = "",
    to: Sequence[str] = (),
) -> Hitlist:
    """Merge hitlists and logs, and keep one address for each block."""
    try:
        prefixes = [ip_network(each) for each in as_names(to)]
    except ValueError as error:
        raise InputError(f"--to: {error}") from None
    built = build_hitlist(
        files, version=version, length=length, column=column, destinations=prefixes
    )
    text = (
        f"of {built.read:,} addresses read, {built.unresponsive:,} never replied, "
        f"{built.repeated:,} were repeats and {built.same_block:,} shared a block"
    )
    return _hitlist(built.clients, vars(built), text)


def stable(
    site_file: Path,
    run: Path,
    *,
    prefix: str,
    rounds: int,
    period: str,
    loss: float,
    wait: bool,
    progress: OnProgress | None = None,
) -> Hitlist:
    """Probe the site's clients over a period, and keep those that lose under `loss` percent."""
    period_s, site = as_seconds(period, "--period"), one_family(site_file, prefix=prefix)
    source = site.select_prefixes(prefix)[0]
    clients = load_clients(site, place_countries=False)
    with Backends(site, clients=clients) as backends:
        measurer = backends.measurer()
        heard = take_attendance(
            site,
            clients,
            measurer,
            source,
            run,
            rounds=rounds,
            period_s=period_s,
            wait=wait,
            progress=progress,
        )
    kept = subset(clients, heard.stable(loss))
    if not len(kept):
        raise CheckFailed(f"no address lost under {loss:g}% of {heard.rounds} rounds")
    silent = int((heard.replies == 0).sum())
    unsteady = len(clients) - len(kept) - silent
    data = {"read": len(clients), "rounds": heard.rounds, "silent": silent, "unsteady": unsteady}
    text = f"in {heard.rounds} rounds, {silent:,} never replied and {unsteady:,} missed too many"
    return _hitlist(kept, data, text)


def locate(
    file: Path, *, geofeeds: Sequence[Path], databases: Sequence[Path], overwrite: bool
) -> Hitlist:
    """Add country, coordinates and ASN."""
    clients = locate_clients(
        read_clients(file), geofeeds=geofeeds, databases=databases, overwrite=overwrite
    )
    data = {
        "with_country": int((clients.country != b"").sum()),
        "with_coordinates": int(np.isfinite(clients.lat).sum()),
        "with_asn": int((clients.asn != 0).sum()),
    }
    text = "{:,} have a country, {:,} coordinates and {:,} an ASN".format(*data.values())
    return _hitlist(clients, data, text)


def weigh(file: Path, traffic: Path, *, column: str | None, default: float) -> Hitlist:
    """Set each client's weight to its share of its prefix's traffic."""
    weighed = weigh_clients(read_clients(file), traffic, column=column, default=default)
    text = (
        f"weighed by {weighed.column}; {weighed.without_traffic:,} have no traffic, and "
        f"{weighed.unplaced / weighed.traffic:.1%} of the traffic has no client"
    )
    return _hitlist(weighed.clients, vars(weighed), text)


def sample(file: Path, size: int, *, seed: int) -> Hitlist:
    """Draw clients by weight, reweighed so that they stand for all."""
    clients = read_clients(file)
    drawn = weighted_sample(clients, size, seed=seed)
    return _hitlist(drawn, {"read": len(clients)}, f"drawn from {len(clients):,}")


def _hitlist(clients: Clients, counts: Mapping[str, object], text: str) -> Hitlist:
    view = View(f"{len(clients):,} clients: {text}", {**counts, "clients": len(clients)})
    return Hitlist(clients, _view=view)
