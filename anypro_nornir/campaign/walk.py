"""Where `tune --live` takes up a run, and the strategy that it goes on with."""

from dataclasses import replace

from anypro_nornir.core.errors import CheckFailed, InputError
from anypro_nornir.core.lengths import OFF, Lengths
from anypro_nornir.core.problem import Problem, Strategy
from anypro_nornir.core.setting import Setting
from anypro_nornir.store.manifest import RunWalk
from anypro_nornir.store.open_run import OpenRun


def resumed(live: Problem, opened: OpenRun | None, *, is_open: bool) -> tuple[Problem, RunWalk]:
    """The problem with the run's own baseline, and the walk as it stands.

    Gains count from the start. Once other ingresses are down or drained than were then, no
    catchment compares with the start's, and they count from the setting that it stands on.

    Args:
        live: The problem of improving on what the routers and the journal say is in force.
        opened: The run, if it exists.
        is_open: The run was cut off, so it knows better than they do where it stands.
    """
    now = live.baseline
    if opened is None or not (opened.run.rounds or opened.run.manifest.walk):
        return live, RunWalk(start=now, standing=now)
    manifest, folder = opened.run.manifest, opened.run.folder
    measured = [opened.lengths(each) for each in opened.run.rounds]
    if manifest.walk is None and not all(_agree(each, live.today) for each in measured):
        raise InputError(
            f"{folder} has catchments of other settings than the live one. `anypro apply` puts "
            f"its plan in force; to learn from it, start a new run with `--from {folder}`"
        )
    walk = _recalled(opened, manifest.walk) if manifest.walk else RunWalk(start=now, standing=now)
    if not is_open:
        if measured and not any(_agree(each, live.today) for each in measured):
            raise CheckFailed(
                f"the live setting is none that {folder} has measured; "
                f"put one back, or start a new run with `--from {folder}`"
            )
        walk = walk.model_copy(update={"standing": now})

    def is_measured(counts: Setting) -> bool:
        return any((each == live.lengths(counts)).all() for each in measured)

    then = opened.recalled(manifest.baseline or now)
    earlier = (walk.start, then) if is_measured(walk.standing) else ()
    baseline = next(filter(is_measured, earlier), walk.standing)
    return replace(live, baseline=baseline), walk


def cautious(problem: Problem, walk: RunWalk, seed: int) -> Strategy:
    """The strategy for the live prefixes. It is imported late, as solvers load slowly."""
    from anypro_nornir.optimize.steps.strategy import Cautious

    barred = [(problem.lengths(start), problem.lengths(to)) for start, to in walk.barred]
    return Cautious(problem, seed=seed, barred=barred)


def _recalled(opened: OpenRun, walk: RunWalk) -> RunWalk:
    start, standing = map(opened.recalled, (walk.start, walk.standing))
    barred = [(opened.recalled(one), opened.recalled(other)) for one, other in walk.barred]
    return walk.model_copy(update={"start": start, "standing": standing, "barred": barred})


def _agree(one: Lengths, other: Lengths) -> bool:
    """Whether they are the same wherever both announce."""
    return bool(((one == other) | (one == OFF) | (other == OFF)).all())
