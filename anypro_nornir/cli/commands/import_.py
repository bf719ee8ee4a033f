"""`anypro import`."""

from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli.options import Json, RunFolder, SettingText, SiteFile, emit


def command(
    site_file: SiteFile,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Our catchment, Verfploeter's or MAnycastR's.")
    ],
    run: RunFolder,
    setting_text: SettingText,
    origin: Annotated[
        str | None,
        typer.Option("--origin", metavar="ID", help="Which probed prefix, if it has several."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Add a catchment that was measured elsewhere to a run."""
    import numpy as np

    from anypro_nornir.formats.clients import load_clients
    from anypro_nornir.formats.imports import check_against_setting, read_import
    from anypro_nornir.formats.setting import parse_setting
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.store.open_run import import_catchment

    site = load_site(site_file)
    setting = parse_setting(setting_text, site)
    clients = load_clients(site)
    imported = read_import(file, site, clients, origin=origin)
    catchment = imported.catchment
    check_against_setting(file, site, catchment, setting)
    import_catchment(site, clients, run, setting, catchment)
    data = {
        "format": imported.tool,
        "setting": dict(setting),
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
    emit(data, text, as_json=as_json)
