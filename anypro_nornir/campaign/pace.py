"""How long the rest of a campaign will take."""

from itertools import pairwise
from statistics import median

from anypro_nornir.system import clock

# Beside a round that waits this long, the time spent on choosing a setting hardly counts.
_MOSTLY_WAITING_S = 60
# The first rounds need no model, and the next may have to compile it: none of them is typical.
_UNTYPICAL_ROUNDS = 6
_RECENT_ROUNDS = 3


class Pace:
    """Times the rounds of one process, from the start of each to the start of the next."""

    def __init__(self, untypical: int = _UNTYPICAL_ROUNDS) -> None:
        self._untypical = untypical
        self._starts: list[float] = []

    def begin_round(self) -> None:
        """Note that a round begins."""
        self._starts.append(clock.now())

    def left_s(self, rounds: int, round_s: float) -> float | None:
        """The time for so many rounds, each known to take `round_s`; `None` if it is a guess."""
        taken = [end - start for start, end in pairwise(self._starts)]
        if round_s < _MOSTLY_WAITING_S and len(taken) <= self._untypical:
            return None
        return rounds * max(round_s, median(taken[-_RECENT_ROUNDS:] or [0.0]))
