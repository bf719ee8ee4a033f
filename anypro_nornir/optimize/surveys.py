"""Settings that are measured for what they teach, however badly they may score."""

import numpy as np

from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.model import Model
from anypro_nornir.optimize.model.providers import named_providers
from anypro_nornir.optimize.search.space import choices, confine, with_random_actions

_POOL, _STEPS = 24, 120


class Surveyor:
    """Draws settings from all over the allowed range.

    Attributes:
        transits: The ingresses of each transit that has anything to choose.
    """

    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        self._problem, self._random = problem, random
        free = {row for row in range(len(problem.today)) if len(choices(problem, row)) > 1}
        free |= set(np.flatnonzero(problem.may_carry.sum(axis=1) > 1).tolist())
        self.transits = [each for each in named_providers(problem.site) if free & set(each)]

    def spread(self, hidden: Lengths) -> Lengths:
        """A random setting. A transit's ingresses are equally long, or at times differ by one."""
        random, (low, high) = self._random, self._problem.bounds
        lengths, uneven = low.copy(), random.random() < 0.5
        for members in self.transits:
            level = random.integers(low[members].clip(0).min(), high[members].max() + 1)
            level += hidden[members].max() - hidden[members]
            lengths[members] = level + uneven * (random.random(len(members)) < 0.3)
        return confine(self._problem, with_random_actions(self._problem, lengths, random))

    def survey(self, model: Model) -> Lengths:
        """A setting under which the model is least sure where the clients land."""
        random = self._random
        pool = [self.spread(model.routing.hidden) for _ in range(_POOL)]
        most, best = max(((unsureness(model, each), each) for each in pool), key=lambda it: it[0])
        for _ in range(min(_STEPS, 12 * len(self.transits))):
            members, tried = self.transits[random.integers(len(self.transits))], best.copy()
            tried[members] = pool[random.integers(_POOL)][members]
            if (reached := unsureness(model, tried)) > most:
                most, best = reached, tried
        return best


def unsureness(model: Model, lengths: Lengths) -> float:
    """The share of the load that two of the model's samples send to different ingresses."""
    # Neighbors in the chain are alike, so the early samples are compared with the late ones.
    early, late = np.array_split(model.routing.winners(lengths), 2)
    differ = (early[:, None] != late).mean(axis=(0, 1), dtype=np.float32)
    return float(differ @ model.weight / (model.weight.sum() or 1))
