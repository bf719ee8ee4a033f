"""`anypro verify`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli import options


def command(
    site_file: options.SiteFile,
    plan_file: options.PlanFile,
    run: options.ModelRun = None,
    routers_only: Annotated[bool, typer.Option("--routers-only", help="Do not measure.")] = False,
    metrics: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write Prometheus textfile metrics.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Compare the routers and the catchment with a plan; exit 1 on drift."""
    from anypro_nornir.backends import Backends
    from anypro_nornir.formats.atomic import replace_atomically
    from anypro_nornir.formats.plan import load_plan
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.live.verify import verify
    from anypro_nornir.report.metrics import metrics_text
    from anypro_nornir.system import clock

    site, found = load_site(site_file), None
    try:
        with Backends(site) as backends:
            found = verify(
                backends, load_plan(plan_file, site), run=run, measuring=not routers_only
            )
    finally:
        if metrics:  # Also after a failure: old metrics would say that all is well.
            with replace_atomically(metrics) as stream:
                stream.write(metrics_text(site, found, clock.now()).encode())
    compared = any(check.shift_points is not None for check in found.catchments.values())
    all_well = f"The routers {'and the catchment ' * compared}are as planned."
    text = "\n".join(f"drift: {line}" for line in found.drift) or all_well
    options.emit({"drift": bool(found.drift), **asdict(found)}, text, as_json=as_json)
    if found.drift:
        raise typer.Exit(1)
