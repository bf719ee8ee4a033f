"""The check, after a pause, that the network still behaves as it did."""

from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.errors import CheckFailed
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.optimize.shift import shift_between
from anypro_nornir.store.open_run import OpenRun
from anypro_nornir.system import clock

_LONG_PAUSE_S = 3600


def has_been_away(opened: OpenRun) -> bool:
    """Whether the network has had time to change since the last round."""
    run = opened.run
    times = [stored.label.time for stored in run.rounds if stored.label.source == "measured"]
    usual_s = 3 * (opened.problem.site.settle + run.manifest.measure_s)
    return bool(times) and (
        run.manifest.paused or clock.now() - times[-1] > _LONG_PAUSE_S + usual_s
    )


def check_unchanged(opened: OpenRun, lengths: Lengths, now: Catchment) -> None:
    """Stop if a setting no longer gives the catchment that it first gave."""
    problem = opened.problem
    for seen in opened.history:
        if seen.source == "measured" and (seen.lengths == lengths).all():
            shift = shift_between(problem.site, problem.clients, seen.catchment(), now)
            if shift.points > problem.site.guards.max_shift:
                raise CheckFailed(
                    f"the network has changed since this run began: {shift}. "
                    f"Start a new run with `--from {opened.run.folder}`"
                )
            return
