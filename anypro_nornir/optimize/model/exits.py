"""Orders each transit's ingresses for each group: as observed, and otherwise nearest first."""

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.optimize.jit import Array, compiled
from anypro_nornir.optimize.model.evidence import Evidence
from anypro_nornir.optimize.model.routing import Providers

# An exit half as far again is about eight times less likely.
_NEARNESS = 6.0
_SAME_PLACE_KM = 400.0


def appeal(evidence: Evidence, explained: NDArray[np.int16]) -> NDArray[np.float64]:
    """By group and ingress, the log odds of being preferred: by distance, else by habit."""
    ingresses = evidence.lengths.shape[1]
    visited = np.zeros((len(explained), ingresses + 1))
    np.put_along_axis(visited, explained.astype(np.intp), 1, axis=1)
    habit = np.zeros((evidence.region.max() + 1, ingresses))
    np.add.at(habit, evidence.region, visited[:, :-1] * evidence.size[:, None])
    habit = 2 * np.log(habit + 0.02 * habit.mean(axis=0) + 0.1)[evidence.region]
    nearness = -_NEARNESS * np.log(evidence.distance_km + _SAME_PLACE_KM)
    return np.where(np.isnan(nearness), habit, nearness)


def draw_ranks(
    providers: Providers,
    active: NDArray[np.bool_],
    cost: NDArray[np.int32],
    explained: NDArray[np.int16],
    log_odds: NDArray[np.float64],
    random: np.random.Generator,
) -> NDArray[np.int8]:
    """One sample of every group's order of exits.

    Args:
        active: By round, the ingresses that were their provider's shortest.
        cost: By round, how much it counts.
        explained: By group and round, the ingress that it took, or -1.
    """
    rank = np.zeros(log_odds.shape, np.int8)
    for provider in np.flatnonzero(np.bincount(providers.provider) > 1).tolist():
        members = providers.members(provider)
        place = np.full(len(providers.provider) + 1, -1)
        place[members] = np.arange(len(members))
        key = np.ascontiguousarray(log_odds[:, members])
        key += random.gumbel(size=key.shape)
        beats = np.zeros((len(members), len(members)), np.int32)
        _obey(key, explained, place, np.ascontiguousarray(active[:, members]), cost, beats)
        rank[:, members] = np.minimum(np.argsort(np.argsort(-key, axis=1), axis=1), 127)
    return rank


@compiled
def _obey(
    key: Array, explained: Array, place: Array, active: Array, cost: Array, beats: Array
) -> None:
    """Raise the key of each exit above those of the exits that it was seen to beat."""
    size = key.shape[1]
    for group in range(len(key)):
        for turn in range(len(cost)):
            winner = place[explained[group, turn]]
            for loser in range(size if winner >= 0 else 0):
                beats[winner, loser] += cost[turn] * active[turn, loser]
        # Only the exits that it took can have beaten any, which keeps a large transit cheap.
        for _ in range(size):
            raised = False
            for turn in range(len(cost)):
                winner = place[explained[group, turn]]
                for loser in range(size if winner >= 0 else 0):
                    least = key[group, loser] + 0.01
                    if beats[winner, loser] > beats[loser, winner] and key[group, winner] < least:
                        key[group, winner], raised = least, True
            if not raised:
                break
        for turn in range(len(cost)):
            winner = place[explained[group, turn]]
            for loser in range(size if winner >= 0 else 0):
                beats[winner, loser] = 0
