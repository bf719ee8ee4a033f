"""How much a setting promises over the best one measured, and a climb towards more of that."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from anypro_nornir.core.lengths import OFF, Lengths, action_codes, plain, with_actions
from anypro_nornir.optimize.search.searcher import Appraisal, Searcher
from anypro_nornir.optimize.search.space import confine

# A search favors the settings that the model overrates. In units of the model's doubt, this is
# how far they fall short when measured, and how widely that varies.
_SHORTFALL, _SCATTER = 0.25, 0.3
_STEPS_A_TRANSIT, _MOST_STEPS = 5, 100
_NORMAL = NormalDist()


def promise(appraisal: Appraisal, to_beat: float) -> float:
    """The expected gain from measuring it. A worse result costs nothing, as it is not kept."""
    lead = appraisal.score - _SHORTFALL * appraisal.doubt - to_beat
    scatter = math.hypot(_SCATTER * appraisal.doubt, 1e-6)
    return lead * _NORMAL.cdf(lead / scatter) + scatter * _NORMAL.pdf(lead / scatter)


def by_promise(
    searcher: Searcher,
    leader: Appraisal,
    found: Sequence[Appraisal],
    transits: Sequence[Sequence[int]],
    random: np.random.Generator,
) -> list[Appraisal]:
    """These settings, and refinements of the best and of the leader, most promising first."""

    def order(each: Appraisal) -> tuple[float, float]:
        return each.violation, -promise(each, leader.score)

    donors, refined = [each.lengths for each in (leader, *found[:4])], []
    for best in (min(found, key=order), leader):
        for _ in range(min(_STEPS_A_TRANSIT * len(transits), _MOST_STEPS)):
            tried = confine(searcher.problem, _nudged(best.lengths, donors, transits, random))
            best = min(best, searcher.appraise(tried), key=order)
        refined.append(best)
    return sorted([*found, *refined], key=order)


def _nudged(
    lengths: Lengths,
    donors: Sequence[Lengths],
    transits: Sequence[Sequence[int]],
    random: np.random.Generator,
) -> Lengths:
    """One transit as a donor has it; or a transit, an ingress or many transits shifted by one."""
    members, kind = transits[int(random.integers(len(transits)))], random.random()
    lengths, moved = lengths.copy(), np.zeros(len(lengths), bool)
    if kind < 0.25:
        lengths[members] = donors[int(random.integers(len(donors)))][members]
    elif kind < 0.65:
        moved[members] = True
    elif kind < 0.8:
        moved[random.choice([row for each in transits for row in each])] = True
    else:
        for each in transits:
            moved[each] = random.random() < 0.5
    shifted = np.maximum(plain(lengths) + random.choice([-1, 1]) * moved, 0)
    return with_actions(np.where(lengths == OFF, OFF, shifted), action_codes(lengths))
