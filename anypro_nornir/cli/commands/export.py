"""`anypro export`: a plan as per-router data, for a configuration that is generated."""

import json
import logging
from enum import StrEnum
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from anypro_nornir.cli.options import Json, PlanFile, SiteFile, emit

log = logging.getLogger(__name__)


class Form(StrEnum):
    """What is exported."""

    VARS = "vars"
    CONFIG = "config"


def command(
    site_file: SiteFile,
    plan_file: PlanFile,
    form: Annotated[
        Form,
        typer.Option("--format", help="Variables, offline; or configuration, read from routers."),
    ] = Form.VARS,
    router: Annotated[
        str | None, typer.Option("--router", metavar="NAME", help="Only this router.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write a file for each router.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print a plan as per-router variables or configuration. Changes no router."""
    import yaml

    from anypro_nornir.backends import Backends
    from anypro_nornir.formats.atomic import replace_atomically
    from anypro_nornir.formats.plan import load_plan
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.live import export

    site, plan = load_site(site_file), load_plan(plan_file)
    make = export.export_variables if form is Form.VARS else export.export_configuration
    with Backends(site) as backends:
        data = make(backends, plan, export.chosen_routers(site, router))

    def spell(value: object) -> str:
        if as_json:
            return json.dumps(value, indent=2)
        return value if isinstance(value, str) else yaml.safe_dump(value, sort_keys=False).rstrip()

    if out:
        out.mkdir(parents=True, exist_ok=True)
        suffix = "json" if as_json else "yaml" if form is Form.VARS else "conf"
        for name, value in data.items():
            with replace_atomically(out / f"{quote(name, safe='')}.{suffix}") as stream:
                stream.write(f"{spell(value)}\n".encode())
        log.info("wrote %d file(s) in %s", len(data), out)
    elif router:
        print(spell(data[router]))
    elif form is Form.VARS:
        print(spell(data))
    else:
        text = "\n\n".join(f"# {name}\n{lines}" for name, lines in data.items())
        emit(data, text, as_json=as_json)
