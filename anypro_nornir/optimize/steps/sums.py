"""The inner loops of judging a step."""

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.optimize.jit import Array, compiled


@compiled
def add_up(
    winners: Array,
    now: Array,
    value: Array,
    share: Array,
    pop_of: Array,
    gains: Array,
    moves: Array,
) -> float:
    """Add up each sample's gain and move. Returns the sum of the groups' deviations in gain."""
    doubt, samples = 0.0, len(winners)
    for group in range(winners.shape[1]):
        total = squares = 0.0
        for sample in range(samples):
            before, after = now[sample, group], winners[sample, group]
            if before != after:
                gain = value[group, after] - value[group, before]
                gains[sample] += gain
                moves[sample] += share[group] * (pop_of[before] != pop_of[after])
                total, squares = total + gain, squares + gain * gain
        doubt += max(squares / samples - (total / samples) ** 2, 0.0) ** 0.5
    return doubt


@compiled
def least_by_group(landing: Array, by_landing: Array, least: Array) -> None:
    """Lower each group's `least` to the figure of each landing that it has in some round."""
    for group in range(len(landing)):
        for turn in range(landing.shape[1]):
            if landing[group, turn] != SILENT:
                least[group] = min(least[group], by_landing[turn, landing[group, turn]])
