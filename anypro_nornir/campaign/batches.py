"""Which settings to measure next, within the budget."""

from collections.abc import Sequence, Set

from anypro_nornir.core.errors import Refused, Unfinished
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation, Problem, Strategy
from anypro_nornir.store.open_run import OpenRun


def experiments(opened: OpenRun) -> set[bytes]:
    """The distinct settings that have used up budget, as the bytes of their lengths.

    The baseline's closing round stands in for its first one, if it shows that to be void.
    """
    today = opened.problem.today.tobytes()
    own = (stored for stored in opened.run.rounds if stored.label.source == "measured")
    rounds = ((stored.label.purpose, opened.lengths(stored).tobytes()) for stored in own)
    return {
        key
        for purpose, key in rounds
        if purpose == "experiment" or (purpose, key) == ("closing", today)
    }


def next_batch(
    problem: Problem,
    strategy: Strategy,
    history: Sequence[Observation],
    done: Set[bytes],
    budget: int | None,
    width: int,
) -> list[Lengths]:
    """At most `width` settings, the baseline first if it is still unmeasured."""
    batch = {} if problem.today.tobytes() in done else {problem.today.tobytes(): problem.today}
    room = None if budget is None else budget - len(done) - len(batch)
    if batch and room is not None and room < 0:
        raise Unfinished(
            "the baseline has changed with the sessions that are down, and the budget is "
            "spent; raise --budget, or resume when they are as they were"
        )
    width -= len(batch)
    width = width if room is None else min(width, room)
    for lengths in strategy.propose(history, width=width, room=room)[:width] if width > 0 else ():
        lengths = lengths.astype(problem.today.dtype)
        if lengths.tobytes() not in done and lengths.tobytes() not in batch:
            if not problem.allows(lengths):
                raise Refused(f"the strategy chose {problem.setting(lengths)}, beyond the limits")
            batch[lengths.tobytes()] = lengths
    return list(batch.values())
