"""Infers how one transit sees our lengths: the hops that it adds at each ingress, and its ceiling.

Resellers, regional ASNs and a transit's own prepends make some of its ingresses longer than others
for all clients alike. The loads show it, because only the shortest ones take more than strays.
"""

from typing import NamedTuple

import numpy as np

from anypro_nornir.core.lengths import OFF
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model.routing import UNCUT, seen_lengths

# An ingress that is longer still is as good as a backup.
MOST_HIDDEN = 10
# The nats that it costs to suppose each hop after the first, and a ceiling.
_HOP_COST, _CEILING_COST = 0.4, 5.0
# No transit cuts paths shorter than this; strays at such lengths mean separate networks.
_LEAST_CEILING = 2
# An ingress with this share of the clients near it is as likely to be an exit as not.
_EVEN_ODDS_SHARE = 0.06
_FEW_CLIENTS = 2.0
_MOST_AGAINST, _MOST_FOR = 5.0, 10.0
_MOST_PASSES = 8


class TransitView(NamedTuple):
    """How a transit sees lengths: cut to its `ceiling`, plus each ingress's `hidden` hops."""

    ceiling: int
    hidden: Array

    def exits(self, lengths: Array) -> Array:
        """By round and ingress, whether it is among the shortest."""
        seen = seen_lengths(lengths, self.ceiling, self.hidden)
        return np.asarray((seen == seen.min(axis=1, keepdims=True)) & (lengths != OFF))


def exit_odds(load: Array, nearby: Array) -> Array:
    """By round and ingress, the log odds that it was an exit, from its clients and those near."""
    expected = 0.8 * nearby + 0.2 * load.mean(axis=1, keepdims=True)
    odds = np.log((load + _FEW_CLIENTS) / (_EVEN_ODDS_SHARE * expected + _FEW_CLIENTS))
    # An exit that nobody prefers is less odd than a longer ingress that many do.
    return np.asarray((odds * np.where(odds > 0, 3, 1.5)).clip(-_MOST_AGAINST, _MOST_FOR))


def without_repeats(odds: Array, lengths: Array) -> Array:
    """The odds, with an empty ingress counted once for each way that it stood to its siblings.

    An exit that nobody prefers is empty again and again, and that does not make it any longer.
    """
    seen = seen_lengths(lengths, UNCUT, 0)
    standing = np.where(lengths == OFF, UNCUT, seen - seen.min(axis=1, keepdims=True))
    kind = np.unique(standing, axis=0, return_inverse=True)[1].ravel()
    against, (total, most) = (-odds).clip(1e-9), np.zeros((2, *odds.shape))
    np.add.at(total, kind, against)
    np.maximum.at(most, kind, against)
    return np.asarray(np.where(odds < 0, odds * most[kind] / total[kind], odds))


def likeliest_view(lengths: Array, odds: Array, doubt: float) -> TransitView:
    """The view that best explains which ingresses were exits.

    An ingress that never was one gets the fewest hops that explain it, so that it is tried again.

    Args:
        lengths: By round and ingress of the transit.
        odds: See `exit_odds`.
        doubt: The nats that it costs to suppose that an ingress has any hidden hops.
    """
    best, most = TransitView(UNCUT, np.zeros(lengths.shape[1], np.int16)), -np.inf
    for ceiling in (UNCUT, *range(int(lengths.max()) - 1, _LEAST_CEILING - 1, -1)):
        fit = _Fit(lengths, odds, doubt, ceiling)
        for start in (best.hidden, fit.first_guess()):
            hidden = fit.climb(start)
            if (score := fit.score(hidden)) > most + 1e-9:
                best, most = TransitView(ceiling, hidden), score
        # Only clients at ingresses that seem too long speak for a ceiling.
        if odds[~best.exits(lengths)].clip(0).sum() < 1 and not best.hidden.any():
            break
    return best


class _Fit:
    """Hidden hops under one ceiling."""

    def __init__(self, lengths: Array, odds: Array, doubt: float, ceiling: int) -> None:
        self._lengths, self._doubt, self._ceiling = lengths, doubt, ceiling
        self._odds = np.where(lengths == OFF, 0, odds)
        self._cut = seen_lengths(lengths, ceiling, 0)

    def score(self, hidden: Array) -> float:
        """The log of its chance, but for a constant."""
        exits = TransitView(self._ceiling, hidden).exits(self._lengths)
        cost = self._cost(hidden) + _CEILING_COST * (self._ceiling != UNCUT)
        return float(self._odds[exits].sum() - cost)

    def first_guess(self) -> Array:
        """Make the ingresses that shared clients equally long, the surest pairs first."""
        hidden, sure = np.zeros(self._cut.shape[1], np.int16), self._odds > 1
        joined = np.arange(len(hidden))
        for turn in np.argsort(-(self._odds * sure).sum(axis=1), kind="stable"):
            exits = np.flatnonzero(sure[turn])
            for other in exits[1:]:
                if joined[other] != joined[exits[0]]:
                    seen, moved = self._cut[turn] + hidden, joined == joined[other]
                    hidden[moved] += seen[exits[0]] - seen[other]
                    joined[moved] = joined[exits[0]]
        return np.asarray(np.minimum(hidden - hidden.min(), MOST_HIDDEN))

    def climb(self, hidden: Array) -> Array:
        """Shift one ingress at a time, and all that have the same hops, while that helps."""
        for _ in range(_MOST_PASSES):
            before = hidden
            alike = hidden == np.unique(hidden)[:, None]
            for moved in (*np.eye(len(hidden), dtype=bool), *alike):
                hidden = hidden if moved.all() else self._shifted(hidden, moved)
            if np.array_equal(before, hidden):
                break
        return hidden

    def _shifted(self, hidden: Array, moved: Array) -> Array:
        """The best shift of these ingresses against the others."""
        (own, own_odds), (rest, rest_odds) = (self._side(hidden, it) for it in (moved, ~moved))
        shifts = np.arange(-MOST_HIDDEN, MOST_HIDDEN + 1, dtype=np.int16)[:, None]
        options = hidden + shifts * moved
        options -= options.min(axis=1, keepdims=True)
        score = (own + shifts <= rest) @ own_odds + (own + shifts >= rest) @ rest_odds
        score += 1e-6 * (shifts[:, 0] == 0) - self._cost(options)
        return np.asarray(
            options[np.where(options.max(axis=1) > MOST_HIDDEN, -np.inf, score).argmax()]
        )

    def _side(self, hidden: Array, some: Array) -> tuple[Array, Array]:
        """By round, the least length of these ingresses, and the odds of those that have it."""
        seen = self._cut[:, some] + hidden[some]
        least = seen.min(axis=1)
        return least, (self._odds[:, some] * (seen == least[:, None])).sum(axis=1)

    def _cost(self, hidden: Array) -> Array:
        cost = (self._doubt - _HOP_COST) * (hidden > 0) + _HOP_COST * hidden
        return np.asarray(cost.sum(axis=-1))
