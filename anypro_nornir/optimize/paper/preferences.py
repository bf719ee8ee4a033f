"""What the experiments say of each group: its candidates, and the thresholds between them.

A *lever* is an ingress whose length draws a group. Mostly the group then lands on that very
ingress. In a third-party shift it lands on another, and constraints still name the lever.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.lengths import OFF, Lengths
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.groups import Groups
from anypro_nornir.optimize.jit import compiled_with_runtime
from anypro_nornir.optimize.paper.polling import polled_ingresses

# A gap that no setting reaches.
NEVER = 100


@dataclass(frozen=True, eq=False)
class Preferences:
    """The candidates and thresholds of some groups.

    Attributes:
        rows: Which groups these are.
        leads_to: For each of them and each ingress, where that lever lands it, or `SILENT`.
        wins_at: For each of them and levers a and b, the least gap (b's length less a's) at which
            a is known to beat b. So a is known to lose at `-wins_at[b, a]` and below, and the
            threshold is exact once the two are adjacent.
    """

    rows: NDArray[np.intp]
    leads_to: NDArray[np.int16]
    wins_at: NDArray[np.int8]

    def predict(self, lengths: Lengths) -> Landings:
        """Each group's likeliest landing: that of the lever which is least short of winning."""
        lever = (self.leads_to != SILENT) & (lengths != OFF)
        known = np.minimum(self.wins_at, lengths.max() + 1).astype(np.int16)
        # Doubled, so that the middle of what is known stays whole.
        shortfall = known - known.transpose(0, 2, 1) - 2 * (lengths - lengths[:, None])
        worst = np.where(lever[:, None, :], shortfall, -NEVER).max(axis=2)
        chosen = np.where(lever, worst, 4 * NEVER).argmin(axis=1)
        return np.asarray(self.leads_to[np.arange(len(chosen)), chosen])


def sensitive_groups(groups: Groups) -> NDArray[np.intp]:
    """The groups that were seen at more than one landing."""
    highest = groups.landing.max(axis=1, keepdims=True, initial=SILENT)
    return np.flatnonzero(((groups.landing != highest) & (groups.landing != SILENT)).any(axis=1))


def learn_preferences(
    problem: Problem, history: Sequence[Observation], groups: Groups, rows: NDArray[np.intp]
) -> Preferences:
    """Read every experiment for what it says of each of these groups."""
    landing = groups.landing[rows]
    leads_to = _levers(problem, history, landing)
    lengths = np.array([each.lengths for each in history])
    wins_at = np.full((len(rows), lengths.shape[1], lengths.shape[1]), NEVER, np.int8)
    _bound_thresholds(lengths, landing, leads_to, wins_at)
    return Preferences(rows, leads_to, wins_at)


def _levers(
    problem: Problem, history: Sequence[Observation], landing: NDArray[np.int16]
) -> NDArray[np.int16]:
    may_be = np.vstack([problem.site.landing_ingresses(), np.zeros(len(problem.today), bool)])
    may_be &= problem.bounds[0] != OFF
    leads_to = np.full((len(landing), len(problem.today)), SILENT, np.int16)
    polls = polled_ingresses(problem, history)
    home = landing[:, polls.pop(-1)] if -1 in polls else None
    if home is not None:
        leads_to = np.where(may_be[home], home[:, None], leads_to)
        for ingress, column in polls.items():
            drawn = landing[:, column]
            moved = (drawn != home) & (drawn != SILENT) & (leads_to[:, ingress] == SILENT)
            leads_to[moved, ingress] = drawn[moved]
    # Whatever else was seen is its own lever: polls can be lost, and long prepends get cut.
    for seen in landing.T:
        new = ~(leads_to == seen[:, None]).any(axis=1, keepdims=True)
        leads_to = np.where(may_be[seen] & new, seen[:, None], leads_to)
    return leads_to


@compiled_with_runtime
def _bound_thresholds(
    lengths: NDArray[np.int16],
    landing: NDArray[np.int16],
    leads_to: NDArray[np.int16],
    wins_at: NDArray[np.int8],
) -> None:
    """Fill `wins_at`, with what follows in a chain: a beats b, and b beats c.

    Where observations contradict each other the newer counts. It was made nearer to the
    settings that matter, and routes may have changed.
    """
    levers = np.empty(lengths.shape[1], np.int64)
    for group in range(len(landing)):
        wins, count = wins_at[group], 0
        for ingress in range(len(levers)):
            if leads_to[group, ingress] != SILENT:
                levers[count], wins[ingress, ingress] = ingress, 0
                count += 1
        mine = levers[:count]
        for column in range(len(lengths) - 1, -1, -1):
            length, seen, winner = lengths[column], landing[group, column], -1
            for lever in mine:
                fits = leads_to[group, lever] == seen
                for rival in mine if fits else mine[:0]:
                    if rival != lever and wins[rival, lever] <= length[lever] - length[rival]:
                        fits = False
                if fits and (winner < 0 or length[lever] - (lever == seen) < length[winner]):
                    winner = lever
            if winner < 0:
                continue
            for rival in mine:
                gap = length[rival] - length[winner]
                if gap >= wins[winner, rival]:
                    continue
                for first in mine:
                    for last in mine if wins[first, winner] < NEVER else mine[:0]:
                        chain = wins[first, winner] + gap + wins[rival, last]
                        if wins[rival, last] < NEVER and chain < wins[first, last]:
                            wins[first, last] = max(chain, -NEVER)
