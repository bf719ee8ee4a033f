"""`anypro explain`."""

from dataclasses import asdict
from typing import Annotated

import typer

from anypro_nornir.cli import options


def command(
    site_file: options.SiteFile,
    run: options.RunFolder,
    who: Annotated[str, typer.Argument(metavar="WHO", help="An address, prefix, AS or country.")],
    as_json: options.Json = False,
) -> None:
    """Say why clients land where they do, and what would move them."""
    from anypro_nornir.core.goal import Selector
    from anypro_nornir.core.problem import Scope
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.optimize.explain import explain
    from anypro_nornir.report.answers import explanation_text
    from anypro_nornir.store.open_run import open_run

    selector = Selector.parse(who)
    opened = open_run(load_site(site_file), run, scope=Scope())
    found = explain(opened.problem, opened.history, selector)
    options.emit(asdict(found), explanation_text(found), as_json=as_json)
