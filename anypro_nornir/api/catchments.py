"""Catchments that are measured now, or were measured elsewhere."""

from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from anypro_nornir.api.families import AnyFamily, one_family
from anypro_nornir.api.inputs import (
    AnyPath,
    AnySetting,
    AnySite,
    AnyTime,
    as_period,
    as_setting,
)
from anypro_nornir.api.result import Result, View
from anypro_nornir.backends import Backends
from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.catchment import write_catchment
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.formats.imports import check_against_setting, read_import
from anypro_nornir.live.needs import Needs
from anypro_nornir.measurers.hitlist.locate import placed_clients
from anypro_nornir.report.catchment import catchment_data, landing_loads
from anypro_nornir.store.open_run import add_import
from anypro_nornir.store.run import kept_clients

if TYPE_CHECKING:
    from nornir.core import Nornir


@dataclass(frozen=True)
class Measurement(Result):
    """One prefix's catchment. It may have millions of rows, so they are made on demand.

    Attributes:
        replies: How many clients were heard.
        load: The client weight at each ingress, or PoP.
    """

    prefix: str
    replies: int
    load: dict[str, float]
    _rows: tuple[Site, Clients, Catchment] = field(repr=False, compare=False)

    def write(self, stream: BinaryIO) -> None:
        """Write it as a catchment file."""
        write_catchment(stream, *self._rows)

    def text(self) -> str:
        """The catchment file."""
        self.write(stream := BytesIO())
        return stream.getvalue().decode()

    def data(self) -> dict[str, Any]:
        """The loads, and each client's row."""
        return {"prefix": self.prefix, **catchment_data(*self._rows)}


@dataclass(frozen=True)
class ImportedCatchment(Result):
    """A catchment that was added to a run.

    Attributes:
        tool: Whose format it was in.
        replies: How many of the clients it had.
    """

    tool: str
    replies: int


def measure(
    nr: "Nornir | None",
    site: AnySite,
    prefix: str | Prefix = "",
    *,
    since: AnyTime = None,
    until: AnyTime = None,
    family: AnyFamily = None,
) -> Measurement:
    """Measure a prefix as it is now or, with logs, as it was over a time.

    Args:
        nr: Your Nornir object, or `None` for the site file's inventory.
        site: From `load_site`, or its file.
        prefix: `test`, `live` or one of the site's prefixes; by default a test one.
        since: A time, or how long ago, such as `2h`; by default the start of the logs.
        until: Likewise; by default their end.
        family: 4 or 6, where the site has both.
    """
    site = one_family(site, family, prefix=prefix)
    chosen = site.select_prefixes(prefix)[0]
    start, end = as_period(since, until, site)
    with Backends(site, nr=nr) as backends:
        Needs(backends).require("measure")
        if not backends.measurer().can_measure(chosen):
            raise InputError(f"the site file's `measure` is not set up for {chosen}")
        catchment = backends.look_back(chosen, since=start, until=end)
    rows = site, backends.clients, catchment
    return Measurement(str(chosen), catchment.replies, landing_loads(*rows), rows)


def import_catchment(
    site: AnySite,
    file: AnyPath,
    run: AnyPath,
    setting: AnySetting,
    *,
    origin: str | None = None,
    family: AnyFamily = None,
) -> ImportedCatchment:
    """Add a catchment that was measured elsewhere to a run.

    Args:
        site: From `load_site`, or its file.
        file: Our catchment file, Verfploeter's, MAnycastR's or RIPE Atlas's.
        run: The run folder, which is started if need be.
        setting: The counts that were in force; an ingress left out had 0.
        origin: Which probed prefix, if the file has several.
    """
    site, file = one_family(site, family, run=run), Path(file)
    counts = as_setting(setting, site)
    known = load_clients(site) if site.clients else kept_clients(site, Path(run))
    imported = read_import(file, site, known, origin=origin)
    clients, catchment = known or placed_clients(imported.clients, site.places), imported.catchment
    check_against_setting(file, site, catchment, counts)
    add_import(site, clients, Path(run), counts, catchment)
    data = {
        "format": imported.tool,
        "setting": dict(counts),
        **({"actions": counts.actions} if counts.actions else {}),
        "clients": len(clients),
        "replies": catchment.replies,
        "pop_only": int(np.count_nonzero(catchment.landing >= len(site.ingresses))),
        "timed": 0 if catchment.rtt_ms is None else int(np.isfinite(catchment.rtt_ms).sum()),
    }
    text = (
        f"{file} ({imported.tool}): {data['replies']:,} of {len(clients):,} clients replied, "
        f"{data['timed']:,} with an RTT; added to {run}"
    )
    if data["pop_only"]:
        text += f"\nFor {data['pop_only']:,} of them only the PoP is known, not the ingress."
    return ImportedCatchment(imported.tool, catchment.replies, _view=View(text, data))
