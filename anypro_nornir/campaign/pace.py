"""How long a campaign takes, and how many settings fit into a time."""

import math
from itertools import pairwise
from statistics import median

from anypro_nornir.backends import Side
from anypro_nornir.changes import damping
from anypro_nornir.core.site import Site
from anypro_nornir.optimize.verdict import USUAL_CLOSING
from anypro_nornir.system import clock

# Beside a round that waits this long, the time spent on choosing a setting hardly counts.
_MOSTLY_WAITING_S = 60
# The first rounds need no model, and the next may have to compile it: none of them is typical.
_UNTYPICAL_ROUNDS = 6
_RECENT_ROUNDS = 3


def rounds_for(site: Site, side: Side, settings: int) -> int:
    """The most rounds that so many settings take, with the usual closing ones."""
    if side == "live":  # A step back has to settle too.
        return 2 * settings + USUAL_CLOSING
    return sum(math.ceil(each / len(site.prefixes.test)) for each in (settings, USUAL_CLOSING))


def settings_within(site: Site, side: Side, time_s: float, round_s: float) -> int:
    """The most settings that fit into a time, with the usual closing rounds."""
    rounds = max(int(time_s / max(round_s, 1e-3)) - rounds_for(site, side, 0), 0)
    return rounds // 2 if side == "live" else rounds * len(site.prefixes.test)


def least_round_s(site: Site, measure_s: float) -> float:
    """The time of a round in a long series, where flap damping may set the pace."""
    return max(site.settle + measure_s, damping.steady_interval_s(site))


class Pace:
    """Times the rounds of one process, from the start of each to the start of the next."""

    def __init__(self, untypical: int = _UNTYPICAL_ROUNDS) -> None:
        self._untypical = untypical
        self._starts: list[float] = []

    def begin_round(self) -> None:
        """Note that a round begins."""
        self._starts.append(clock.now())

    @property
    def recent_s(self) -> float:
        """How long the last rounds took; 0 until one has ended."""
        starts = self._starts[-_RECENT_ROUNDS - 1 :]
        return median([end - start for start, end in pairwise(starts)] or [0.0])

    def left_s(self, rounds: int, round_s: float) -> float | None:
        """The time for so many rounds, each known to take `round_s`; `None` if it is a guess."""
        if round_s < _MOSTLY_WAITING_S and len(self._starts) <= self._untypical + 1:
            return None
        return rounds * max(round_s, self.recent_s)
