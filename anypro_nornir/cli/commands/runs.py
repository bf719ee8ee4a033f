"""The commands that answer from what a run holds."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from anypro_nornir.cli import options
from anypro_nornir.cli.output import show, show_rows
from anypro_nornir.cli.progress import progress_bar

log = logging.getLogger(__name__)


def solve(
    site_file: options.SiteFile,
    run: options.RunFolder,
    shed: Annotated[
        list[str] | None,
        typer.Option(
            metavar="POP=PERCENT",
            help="Take at least this much of the load away from one PoP or ingress: fra=30.",
        ),
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="POP,...", help="Plan for an outage of these.")
    ] = None,
    pops: options.OnlyPops = "",
    clients: options.OnlyClients = "",
    allow_withdraw: options.AllowWithdraw = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the plan here, not to DIR/plan.yaml.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Write a plan from what a run holds, with no new experiment."""
    from anypro_nornir.api.runs import solve

    solved = solve(
        site_file,
        run,
        shed=",".join(shed) if shed else None,
        without=without or (),
        pops=pops,
        clients=clients,
        allow_withdraw=allow_withdraw,
        out=out,
        seed=seed,
    )
    show(solved, as_json)
    log.info("the plan is %s", solved.plan.source)


def playbook(
    site_file: options.SiteFile,
    run: options.RunFolder,
    budget: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="With --commit, the most settings to measure; 24 by default."
        ),
    ] = None,
    allow_withdraw: options.AllowWithdraw = False,
    seed: options.Seed = 0,
    wait: Annotated[bool, typer.Option("--wait", help="Sleep through closed windows.")] = False,
    ticket: options.Ticket = "",
    commit: Annotated[
        bool, typer.Option("--commit", help="Measure the plans on the test prefix.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write plans ahead for every PoP: shed a quarter of its load, shed half, or take it out."""
    from anypro_nornir.api.playbook import playbook

    with progress_bar(as_json) as progress:
        written = playbook(
            None,
            site_file,
            run,
            budget=budget,
            allow_withdraw=allow_withdraw,
            seed=seed,
            wait=wait,
            ticket=ticket,
            commit=commit,
            progress=progress,
        )
    show(written, as_json)


def predict(
    site_file: options.SiteFile,
    run: options.RunFolder,
    setting: options.SettingText,
    as_json: options.Json = False,
) -> None:
    """Print the catchment that a setting is expected to give; with --json, its figures."""
    from anypro_nornir.api.runs import predict

    show_rows(predict(site_file, run, setting), as_json)


def explain(
    site_file: options.SiteFile,
    run: options.RunFolder,
    who: Annotated[str, typer.Argument(metavar="WHO", help="An address, prefix, AS or country.")],
    as_json: options.Json = False,
) -> None:
    """Say why clients land where they do, and what would move them."""
    from anypro_nornir.api.runs import explain

    show(explain(site_file, run, who), as_json)


def compare(
    site_file: options.SiteFile,
    before: Annotated[Path, typer.Argument(metavar="RUN", help="The older run folder.")],
    after: Annotated[Path, typer.Argument(metavar="RUN", help="The newer one.")],
    as_json: options.Json = False,
) -> None:
    """Say what moved between two runs' baselines, by PoP, country and AS."""
    from anypro_nornir.api.runs import compare

    show(compare(site_file, before, after), as_json)


def report(
    site_file: options.SiteFile,
    folder: options.RunFolder,
    plan_file: Annotated[
        Path | None, typer.Option("--plan", metavar="PLAN", help="Another plan than the run's.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Instead of DIR/report.html.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write one offline HTML file for the change review. Contacts nothing."""
    from anypro_nornir.api.runs import write_report

    show(write_report(site_file, folder, plan=plan_file, out=output), as_json)


COMMANDS = {
    "solve": solve,
    "playbook": playbook,
    "predict": predict,
    "explain": explain,
    "compare": compare,
    "report": report,
}
