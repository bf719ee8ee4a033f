"""The commands that work on the embedded Internet."""

from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli import options
from anypro_nornir.cli.output import show
from anypro_nornir.cli.progress import progress_bar


def demo(
    folder: options.RunFolder = Path("anypro-demo"),
    seed: Annotated[
        int, typer.Option("--seed", metavar="K", min=0, help="Another seed, another Internet.")
    ] = 0,
    as_json: options.Json = False,
) -> None:
    """Tune a simulated anycast network, and write its report. Needs no root and no network."""
    from anypro_nornir.api.demo import run_demo

    with progress_bar(as_json) as progress:
        finished = run_demo(folder, seed=seed, progress=progress)
    show(finished, as_json)


def evaluate(
    quick: Annotated[
        bool, typer.Option("--quick", help="Four PoPs on a tiny Internet: seconds, not minutes.")
    ] = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Repeat the AnyPro paper's evaluation on a simulated Internet. Needs no root or network."""
    from anypro_nornir.api.demo import evaluate

    with progress_bar(as_json) as progress:
        figures = evaluate(quick=quick, seed=seed, progress=progress)
    show(figures, as_json)


COMMANDS = {"demo": demo, "evaluate": evaluate}
