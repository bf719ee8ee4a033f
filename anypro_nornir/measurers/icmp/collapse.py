"""Tells a broken round from a changed catchment: prepends move clients, but do not mute them."""

from collections.abc import Sequence

import numpy as np

from anypro_nornir.core.catchment import Landings
from anypro_nornir.probe.wire import UNHEARD

_COLLAPSED = 0.5
_VANISHED = 0.9
# The outage of one small network must not pass for a deaf ingress.
_FEWEST_CLIENTS, _SMALLEST_SHARE = 3, 0.01


def collapse(
    landing: Landings, before: Landings, ingresses: Sequence[str], min_replies: float
) -> str | None:
    """Why a round's replies are too few to believe, given the last good round.

    A `min_replies` of 0 says that no shortfall is suspect.
    """
    if not min_replies:
        return None
    heard = landing != UNHEARD
    replies = int(np.count_nonzero(heard))
    placed = before >= 0
    size = len(ingresses)
    had = np.bincount(before[placed], minlength=size)
    lost = np.bincount(before[placed & ~heard], minlength=size)
    has = np.bincount(landing[landing >= 0], minlength=size)
    telling = had >= max(_FEWEST_CLIENTS, _SMALLEST_SHARE * had.sum())
    for number in np.flatnonzero(telling & (has == 0) & (lost >= _VANISHED * had)).tolist():
        return (
            f"{ingresses[number]} seems deaf: it heard nothing, and {lost[number]:,} of its "
            f"{had[number]:,} clients of the last good round were heard nowhere else (or else "
            "a change has sent them into a black hole)"
        )
    if replies < min(_COLLAPSED, min_replies) * had.sum():
        return f"replies collapsed: {replies:,}, after {had.sum():,} in the last good round"
    return None
