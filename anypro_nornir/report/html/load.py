"""Load against capacity, and how near the plan comes to each of the site's limits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.optimize.bill import bill
from anypro_nornir.optimize.limits import capacities, protected_losses
from anypro_nornir.report.html import wording
from anypro_nornir.report.html.review import Review

_NOTICEABLE_FILL = 0.01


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


@dataclass(frozen=True)
class Gauge:
    """How much of a limit is used: `subject` goes from `before`, if it has one, to `after`."""

    subject: str
    before: float | None
    after: float
    limit: str


def pop_loads(review: Review) -> list[Load]:
    """Each PoP: the fullest under the plan first, and then the busiest."""
    pop_of = review.site.landing_pops()
    loads = [
        _load(review, name, pop_of == row, review.capacities[len(review.site.ingresses) + row])
        for row, name in enumerate(review.site.pops)
    ]
    return sorted(loads, key=_fullest_first)


def ingress_loads(review: Review) -> list[Load]:
    """Likewise each ingress; none if a catchment tells only PoPs apart."""
    ingresses = review.site.ingresses
    if any(each.load[len(ingresses) :].any() for each in (review.before, review.after)):
        return []
    codes = np.arange(len(review.site.landing_names))
    loads = [
        _load(review, each.name, codes == row, review.capacities[row])
        for row, each in enumerate(ingresses)
    ]
    return sorted(loads, key=_fullest_first)


def nearest_limits(review: Review) -> list[Gauge]:
    """The limit that the plan comes nearest to, and the fullest capacity that it adds load to."""
    full = _capacity_gauges(review)
    filling = [each for each in full if each.after > (each.before or 0) + _NOTICEABLE_FILL]
    nearest = (
        max(gauges, key=lambda each: each.after)
        for gauges in ([*full, *_other_gauges(review)], filling)
        if gauges
    )
    return list(dict.fromkeys(nearest))


def _capacity_gauges(review: Review) -> list[Gauge]:
    gauges, cities = [], wording.cities(review.site)
    for each in capacities(review.site, review.weight.sum()):
        if each.limit:
            before, after = (each.taken(x.load) / each.limit for x in (review.before, review.after))
            subject = wording.capacity_name(each.name, cities)
            gauges.append(Gauge(subject, before, after, "its capacity"))
    return gauges


def _other_gauges(review: Review) -> list[Gauge]:
    site, start, after, used = review.site, review.start, review.after, {}
    if (rise := site.limits.max_cost_rise) and (paid := bill(site, start.load)):
        used["the rise of the bill"] = 100 * (bill(site, after.load) / paid - 1) / rise
    if (rise := site.limits.max_rtt_loss) and start.rtts and after.rtts and start.rtts.mean_ms:
        slower = after.rtts.mean_ms / start.rtts.mean_ms - 1
        used["the rise of the average delay"] = 100 * slower / rise
    heard = review.scorer.population
    for sets, loss in protected_losses(review.problem, start.values, after.values, heard):
        if sets.rule.max_loss and len(loss):
            who = wording.clients_name(sets.names[loss.argmax()], review.as_names)
            used[f"the loss for {who}"] = float(loss.max() / sets.rule.max_loss)
    return [Gauge(name, None, part, "what is allowed") for name, part in used.items() if part > 0]


def _fullest_first(load: Load) -> tuple[bool, float, float]:
    used = load.after / load.capacity if load.capacity else 0
    return not load.overloaded, -used, -load.after


def _load(review: Review, name: str, codes: NDArray[np.bool_], capacity: float | None) -> Load:
    before, after = (float(each.load[codes].sum()) for each in (review.before, review.after))
    return Load(name, before, after, capacity)
