"""`anypro validate`."""

from dataclasses import asdict
from statistics import fmean
from typing import Annotated

import typer

from anypro_nornir.cli import options


def command(
    site_file: options.SiteFile,
    run: options.RunFolder,
    random: Annotated[
        int, typer.Option(metavar="N", min=0, help="Random settings to predict, then measure.")
    ] = 3,
    again: Annotated[
        int, typer.Option(metavar="N", min=0, help="Settings to measure again, the plan first.")
    ] = 1,
    seed: options.Seed = 0,
    commit: options.Commit = False,
    as_json: options.Json = False,
) -> None:
    """Test a run's predictions and its stability on the test prefix; exit 1 if it is stale."""
    from anypro_nornir.backends import Backends
    from anypro_nornir.campaign.validate import choose, validate
    from anypro_nornir.formats.site import load_site
    from anypro_nornir.store.open_run import open_run

    site = load_site(site_file)
    if not commit:
        opened = open_run(site, run)
        fresh, repeats = choose(opened, random, again, seed)
        settings = [str(opened.problem.setting(lengths)) for lengths in fresh + repeats]
        text = "\n  ".join(["With --commit, these are measured on the test prefix:", *settings])
        options.emit({"settings": settings}, text, as_json=as_json)
        return
    with Backends(site) as backends:
        accuracies, stabilities = validate(backends, run, random=random, again=again, seed=seed)
    lines = [
        f"After {each.hours_apart:.1f} h, {each.unchanged:.1%} of the weight lands as it did"
        + (f"; most moved: {', '.join(each.moves[:3])}" if each.moves else "")
        for each in stabilities
    ]
    if accuracies:
        lines.append(
            f"On {len(accuracies)} random settings the model named the ingress for "
            f"{fmean(each.ingress for each in accuracies):.1%} of the weight, the PoP for "
            f"{fmean(each.pop for each in accuracies):.1%}, and desired or not for "
            f"{fmean(each.desired_or_not for each in accuracies):.1%}"
        )
    data = {"random": [*map(asdict, accuracies)], "again": [*map(asdict, stabilities)]}
    options.emit(data, "\n".join(lines), as_json=as_json)
    if any(100 * (1 - each.unchanged) > site.guards.max_shift for each in stabilities):
        raise typer.Exit(1)
