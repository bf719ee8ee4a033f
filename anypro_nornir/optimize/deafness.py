"""Finds PoPs whose collector hears nothing.

A PoP that hears nobody may just be unused. But a setting that empties a PoP sends its clients
elsewhere, where they are heard as usual; the clients of a deaf one are heard nowhere.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.lengths import OFF
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.core.site import Site
from anypro_nornir.optimize.absence import quiet_pops
from anypro_nornir.optimize.silence import withdraws_more

# A deaf PoP has lost this share of some ingress's clients beyond the usual loss, and this many.
_LEAST_LOST, _FEWEST_LOST = 0.5, 8
# Loss does not hide this share of the clients in every measurement of one setting.
_ALWAYS_MISSING = 0.02


def deaf_pops(
    problem: Problem, others: Sequence[Observation], suspect: Observation
) -> Counter[str]:
    """The PoPs that seem deaf in one round, each with how many of its clients are missing.

    Args:
        problem: The site and its clients.
        others: Rounds that show who the PoPs' clients are, the latest last.
        suspect: The round in question.
    """
    found: Counter[str] = Counter()
    if (sample := suspect.catchment()).covered is not None:
        for other in others:
            quiet = quiet_pops(problem, other.catchment(), sample)
            found |= Counter({name: int(lost.sum()) for name, lost in quiet.items()})
        return found
    if not (others and problem.site.measure.min_replies):
        return found
    # Who was silent before this round is down for reasons of their own.
    missing = np.flatnonzero((sample.landing == SILENT) & (others[-1].landing() != SILENT))
    pop_of = np.array([each.pop for each in problem.site.ingresses])
    for other in others:
        withdrawn = (suspect.lengths == OFF) & (other.lengths != OFF)
        for name, lost in _emptied(problem.site, other.landing(), sample.landing, missing):
            own = np.where(pop_of == name, suspect.lengths, problem.today)
            if not (withdrawn[pop_of == name].any() or withdraws_more(problem, own)):
                found[name] = max(found[name], lost)
    return found


def never_heard_pop(problem: Problem, history: Sequence[Observation]) -> str | None:
    """A PoP that may have been deaf all along: it heard nobody, and clients are missing."""
    site, count = problem.site, len(problem.clients)
    heard, today = np.zeros(count, bool), np.zeros(count, bool)
    used, censuses = np.zeros(len(site.landing_names) + 1, bool), 0
    for observation in history:
        landing = observation.landing()
        used[landing] = True
        heard |= landing != SILENT
        if (observation.lengths == problem.today).all():
            today |= landing != SILENT
            censuses += observation.covered() is None
    pop_of = site.landing_pops()
    pops = set(pop_of[: len(problem.today)][problem.today != OFF]) - set(pop_of[used[:-1]])
    try:
        desires = problem.desires
    except InputError:  # An RTT objective can do without.
        return None
    clients_missing = censuses > 1 and today.sum() < (1 - _ALWAYS_MISSING) * heard.sum()
    found: Counter[str] = Counter()
    for pop in sorted(pops):
        theirs = desires.table[:, len(site.ingresses) + pop][desires.kind]
        expected = theirs.sum() * today[~theirs].sum() / max((~theirs).sum(), 1)
        lost = expected - today[theirs].sum()
        lost_for_good = expected - heard[theirs].sum()
        if lost >= _FEWEST_LOST and (clients_missing or lost_for_good > _LEAST_LOST * expected):
            found[list(site.pops)[pop]] = int(lost)
    return next((name for name, _ in found.most_common(1)), None)


def _emptied(
    site: Site, other: Landings, census: Landings, missing: np.typing.NDArray[np.intp]
) -> Iterator[tuple[str, int]]:
    pop_of, codes = site.landing_pops(), len(site.landing_names) + 1
    had, lost, has = (
        np.bincount(each + 1, minlength=codes)[1:] for each in (other, other[missing], census)
    )
    empty = np.bincount(pop_of, has)[pop_of] == 0
    usual = lost[~empty].sum() / max(had[~empty].sum(), 1)
    gone = empty & (lost >= _FEWEST_LOST) & (lost >= (usual + _LEAST_LOST * (1 - usual)) * had)
    for pop in np.unique(pop_of[gone]):
        yield list(site.pops)[pop], int(lost[pop_of == pop].sum())
