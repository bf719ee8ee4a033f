"""`anypro check`."""

from dataclasses import asdict
from typing import Annotated

import typer

from anypro_nornir.cli import options


def command(
    site_file: options.SiteFile,
    online: Annotated[
        bool, typer.Option("--online", help="Also check the routers and probe hosts.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Read the site and its clients, and print what was understood."""
    from anypro_nornir.backends import Backends
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.live.check import check_offline, check_online
    from anypro_nornir.report.site_summary import understood_data, understood_text

    site = load_site(site_file)
    with Backends(site) as backends:
        data = understood_data(site, backends.clients if site.clients else None)
        findings = check_offline(backends) + (check_online(backends) if online else [])
    lines = [f"{each.severity}: {each.place}: {each.message}" for each in findings]
    text = "\n".join([understood_text(data), *lines])
    options.emit(data | {"findings": [*map(asdict, findings)]}, text, as_json=as_json)
    if any(each.severity == "error" for each in findings):
        raise typer.Exit(1)
