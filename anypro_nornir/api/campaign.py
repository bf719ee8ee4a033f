"""Experiments: `tune` and `validate`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING

from anypro_nornir.api.families import AnyFamily, one_family
from anypro_nornir.api.inputs import AnyPath, AnySite, Names, as_path, as_scope, as_seconds, commits
from anypro_nornir.api.result import Result, View
from anypro_nornir.backends import Backends
from anypro_nornir.campaign.options import Options
from anypro_nornir.campaign.preview import preview_campaign
from anypro_nornir.campaign.tune import run_campaign
from anypro_nornir.campaign.validate import Accuracy, Stability, settings_to_validate, validate_run
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.progress import OnProgress
from anypro_nornir.formats.outputs import require_replaceable
from anypro_nornir.formats.plan import plan_data
from anypro_nornir.optimize.strategies import DEFAULT_STRATEGY
from anypro_nornir.report.campaign import plan_text, preview_data, preview_text
from anypro_nornir.store.open_run import open_run

if TYPE_CHECKING:
    from nornir.core import Nornir


@dataclass(frozen=True)
class Campaign(Result):
    """What `tune` did, or would do.

    Attributes:
        plan: The recommendation, also written to the run folder; `None` in a dry run.
        preview: In a dry run, the number of settings, the time and the first diff.
    """

    plan: Plan | None = None
    preview: str = ""


@dataclass(frozen=True)
class Validation(Result):
    """What `validate` measured, or would measure.

    Attributes:
        settings: The settings in question.
        accuracies: How well each random setting was predicted; none in a dry run.
        stabilities: How much of each repeated setting's catchment is as it was.
        stale: Whether more has moved than `guards.max_shift` allows.
    """

    settings: tuple[str, ...]
    accuracies: tuple[Accuracy, ...] = ()
    stabilities: tuple[Stability, ...] = ()
    stale: bool = False

    @property
    def ok(self) -> bool:
        """Whether the run still holds."""
        return not self.stale


def tune(
    nr: "Nornir | None",
    site: AnySite,
    run: AnyPath,
    *,
    strategy: str = DEFAULT_STRATEGY,
    budget: int | None = None,
    seed: int = 0,
    earlier: AnyPath | None = None,
    pops: Names = "",
    clients: Names = "",
    allow_withdraw: bool = False,
    envelope: AnyPath | None = None,
    approved: AnyPath | None = None,
    wait: bool = False,
    ticket: str = "",
    live: bool = False,
    commit: bool = False,
    family: AnyFamily = None,
    progress: OnProgress | None = None,
    duration: str | None = None,
) -> Campaign:
    """Experiment on the test prefix, put it back, and write a plan. The same call resumes.

    Args:
        nr: Your Nornir object, or `None` for the site file's back ends. If it is in dry-run
            mode, so is this call.
        site: From `load_site`, or its file.
        run: The run folder.
        strategy: As `--strategy`.
        budget: The most distinct settings; by default the strategy's own.
        seed: Seeds the strategy.
        earlier: A run to start from, as `--from`.
        pops: Change only these PoPs or ingresses.
        clients: Optimize for these countries, ASes and prefixes.
        allow_withdraw: Let the plan withdraw ingresses.
        envelope: In a dry run, where to write the envelope.
        approved: An envelope to keep to.
        wait: Sleep through closed windows, instead of raising `Unfinished`.
        ticket: Recorded in the history.
        live: Experiment on the live prefixes instead, in small steps, and leave the best in force.
        family: 4 or 6, where the site has both. A run that is resumed knows its own.
        commit: Without it, no router changes.
        progress: A function that is given a `Progress` before each round.
        duration: As `--for`, such as `"1h"`: try as many settings as fit into this time.
    """
    if envelope and commit:
        raise InputError("--envelope writes one in a dry run; to keep to it, use --approved")
    require_replaceable(as_path(envelope), "an envelope")
    site = one_family(site, family, run=run)
    scope = as_scope(pops, clients, allow_withdraw)
    options = Options(
        strategy=strategy,
        budget=budget,
        seed=seed,
        scope=scope,
        earlier=as_path(earlier),
        approved=as_path(approved),
        wait=wait,
        ticket=ticket,
        live=live,
        progress=progress,
        duration_s=None if duration is None else as_seconds(duration, "--for"),
    )
    with Backends(site, nr=nr) as backends:
        backends.adopt_clients(Path(run))
        if commits(nr, commit):
            plan = run_campaign(backends, Path(run), options)
            return Campaign(plan, _view=View(plan_text(plan), plan_data(plan)))
        preview = preview_campaign(backends, Path(run), options)
    if envelope:
        preview.envelope.save(Path(envelope))
    text = preview_text(site, preview)
    return Campaign(preview=text, _view=View(text, preview_data(site, preview)))


def validate(
    nr: "Nornir | None",
    site: AnySite,
    run: AnyPath,
    *,
    random: int = 3,
    again: int = 1,
    seed: int = 0,
    commit: bool = False,
    progress: OnProgress | None = None,
) -> Validation:
    """Test a run on the test prefix: predict `random` settings, and measure some `again`."""
    site = one_family(site, run=run)
    if min(random, again, seed) < 0:
        raise InputError("`random`, `again` and `seed` are whole numbers from 0")
    if not commits(nr, commit):
        opened = open_run(site, Path(run), to_extend=True)
        fresh, repeats = settings_to_validate(opened, random, again, seed)
        settings = [str(opened.problem.setting(lengths)) for lengths in fresh + repeats]
        text = "\n  ".join(["With --commit, these are measured on the test prefix:", *settings])
        return Validation(tuple(settings), _view=View(text, {"settings": settings}))
    with Backends(site, nr=nr) as backends:
        accuracies, stabilities = validate_run(
            backends, Path(run), random=random, again=again, seed=seed, progress=progress
        )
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
    return Validation(
        (*(each.setting for each in accuracies), *(each.setting for each in stabilities)),
        tuple(accuracies),
        tuple(stabilities),
        any(100 * (1 - each.unchanged) > site.guards.max_shift for each in stabilities),
        _view=View("\n".join(lines), data),
    )
