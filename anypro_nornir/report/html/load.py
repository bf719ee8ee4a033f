"""Load against capacity, by PoP and by ingress."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.report.html.review import Review


@dataclass(frozen=True)
class Load:
    """The client weight at one PoP or ingress."""

    name: str
    before: float
    after: float
    capacity: float | None

    @property
    def growth(self) -> float:
        """What the plan adds."""
        return self.after - self.before

    @property
    def overloaded(self) -> bool:
        """Whether the plan puts more here than it can take."""
        return self.capacity is not None and self.after > self.capacity


def pop_loads(review: Review) -> list[Load]:
    """Each PoP, the busiest under the plan first."""
    pop_of = review.site.landing_pops()
    loads = [
        _load(review, name, pop_of == row, review.capacities[len(review.site.ingresses) + row])
        for row, name in enumerate(review.site.pops)
    ]
    return sorted(loads, key=lambda each: -each.after)


def ingress_loads(review: Review) -> list[Load]:
    """Each ingress in the site's order; none if a catchment tells only PoPs apart."""
    ingresses = review.site.ingresses
    if any(each.load[len(ingresses) :].any() for each in (review.before, review.after)):
        return []
    codes = np.arange(len(review.site.landing_names))
    return [
        _load(review, each.name, codes == row, review.capacities[row])
        for row, each in enumerate(ingresses)
    ]


def _load(review: Review, name: str, codes: NDArray[np.bool_], capacity: float | None) -> Load:
    before, after = (float(each.load[codes].sum()) for each in (review.before, review.after))
    return Load(name, before, after, capacity)
