"""Finds clients whose absence from a sample is more than the hour explains.

Absence says nothing of one client's route. But when a whole network or a whole PoP's clients are
gone while their neighbours are as busy as ever, something has broken.
"""

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.samples import areas_of

# So many clients should have been seen again, for their absence to be no accident.
_LEAST_EXPECTED = 20
_FEWEST_NEIGHBOURS = 20
# Where there are no neighbours to go by, it may be night: this much of the whole world's rate.
_NIGHT = 0.25
# Some of a quiet PoP's clients move elsewhere, and are seen there.
_MOST_SEEN_ELSEWHERE = 0.3


def vanished_networks(problem: Problem, before: Catchment, after: Catchment) -> NDArray[np.bool_]:
    """The clients of each AS that was busy before, and of which the sample has no trace."""
    asn, was_seen = problem.clients.asn, before.landing != SILENT
    if before.covered is None or after.covered is None:
        return np.zeros(len(asn), bool)
    network = np.unique(asn, return_inverse=True)[1]
    country = problem.clients.country.view(">u2").astype(np.intp)
    place = areas_of(problem) << 16 | country
    expected = _expected(network, place, was_seen, after.covered, unknown=0.0)
    gone = (expected >= _LEAST_EXPECTED) & (np.bincount(network, after.covered) == 0)
    return np.asarray(gone[network] & was_seen & (asn != 0))


def quiet_pops(
    problem: Problem, other: Catchment, sample: Catchment
) -> dict[str, NDArray[np.bool_]]:
    """The PoPs that the sample lacks, with their clients of another round that are seen nowhere.

    A setting that empties a PoP sends its clients elsewhere; a log that is lost loses them.
    """
    if sample.covered is None:
        return {}
    site, was_seen = problem.site, other.landing != SILENT
    pop_of = np.append(site.landing_pops(), len(site.pops))
    pop, heard = pop_of[other.landing], np.bincount(pop_of[sample.landing], minlength=pop_of[-1])
    night = _NIGHT * np.count_nonzero(was_seen & sample.covered) / max(other.replies, 1)
    expected = _expected(pop, areas_of(problem), was_seen, sample.covered, unknown=night)
    found = np.bincount(pop, was_seen & sample.covered)
    return {
        name: (pop == row) & ~sample.covered
        for row, name in enumerate(list(site.pops)[: len(expected)])
        if not heard[row]
        and expected[row] >= _LEAST_EXPECTED
        and found[row] < _MOST_SEEN_ELSEWHERE * expected[row]
    }


def _expected(
    label: NDArray[np.intp],
    place: NDArray[np.intp],
    was_seen: NDArray[np.bool_],
    is_seen: NDArray[np.bool_],
    unknown: float,
) -> NDArray[np.float64]:
    """By label, how many would be seen again at the rate of the other labels in each place."""
    labels = int(label.max()) + 1
    place = np.unique(place[was_seen], return_inverse=True)[1]
    cells, cell = np.unique(place * labels + label[was_seen], return_inverse=True)
    place, label = np.divmod(cells, labels)
    before, again = np.bincount(cell), np.bincount(cell, is_seen[was_seen])
    others, others_again = (np.bincount(place, own)[place] - own for own in (before, again))
    rate = np.where(others >= _FEWEST_NEIGHBOURS, others_again / np.maximum(others, 1), unknown)
    return np.bincount(label, before * rate, labels).astype(np.float64)
