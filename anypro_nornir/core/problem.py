"""What the optimizer is asked, what it has seen, and the seam that strategies fill."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import Catchment, Landings
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.desires import Desires, resolve_desires
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import OFF, Lengths, count_of, length_of
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site

# `earlier` came with `--from`: it may be out of date, and is never grounds for a recommendation.
Origin = Literal["measured", "imported", "earlier"]


@dataclass(frozen=True)
class Scope:
    """Narrows or widens what a plan may do.

    Attributes:
        pops: Only these PoPs' (or these ingresses') counts may change; empty means all.
        clients: Only these clients count in the objective. Limits still cover everybody.
        may_withdraw: The plan may withdraw ingresses, and bring withdrawn ones back.
        without: PoPs or ingresses to plan without, peers included. The plan withdraws them.
        down: Ingresses that are down or drained. They count as withdrawn and keep their count.
        fixed: Ingresses that no catchment has tried, so a plan leaves them as they are.
    """

    pops: tuple[str, ...] = ()
    clients: Selector | None = None
    may_withdraw: bool = False
    without: tuple[str, ...] = ()
    down: tuple[str, ...] = ()
    fixed: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Problem:
    """A network to optimize. The optimizer thinks in `Lengths`; people see `Setting`s.

    Attributes:
        baseline: The live prefix's setting.
        bases: What the operator's policy prepends to the live prefix, by ingress; default 0.
    """

    site: Site
    clients: Clients
    baseline: Setting
    bases: Mapping[str, int] = field(default_factory=dict)
    scope: Scope = Scope()

    @cached_property
    def desires(self) -> Desires:
        """Where each client should land."""
        return resolve_desires(self.site, self.clients)

    @cached_property
    def weight(self) -> NDArray[np.float64]:
        """Each client's weight in the objective. Loads use `clients.weight`."""
        weight = self.clients.weight
        if self.scope.clients is not None:
            weight = weight * self.scope.clients.mask(self.clients)
        if not weight.any():
            raise InputError("no client with any weight is left to optimize for")
        if self.site.objective == "match":
            weight = weight * (self.desires.kind != 0)
            if not weight.any():
                raise InputError(
                    "no client has a desired PoP: give the clients a `desired`, `country` or "
                    "`lat` and `lon` column, add `desired` rules, or set `objective: mean_rtt`"
                )
        return weight

    @cached_property
    def base(self) -> Lengths:
        """The length of each ingress at a count of 0."""
        return np.array([self.bases.get(each.name, 0) for each in self.site.ingresses], np.int16)

    @cached_property
    def today(self) -> Lengths:
        """The baseline's lengths."""
        return self.lengths(self.baseline)

    @cached_property
    def bounds(self) -> tuple[Lengths, Lengths]:
        """The least and greatest length of each ingress. Both are OFF where it must stay out."""
        low, high = self.today.copy(), self.today.copy()
        without = self._named(self.scope.without)
        for row, ingress in enumerate(self.site.ingresses):
            if without[row]:
                low[row] = high[row] = OFF
            elif self._open[row] and (self.today[row] != OFF or self.scope.may_withdraw):
                low[row] = length_of(ingress.pinned or 0, base=self.base[row])
                free = ingress.pinned is None
                high[row] = max(low[row], self.site.cap(ingress)) if free else low[row]
        return low, high

    @cached_property
    def withdrawable(self) -> NDArray[np.bool_]:
        """Which ingresses may be OFF as well as within `bounds`."""
        free = np.array([ingress.pinned is None for ingress in self.site.ingresses])
        allowed: NDArray[np.bool_] = self._open & free & (self.bounds[0] != OFF)
        return allowed & self.scope.may_withdraw

    def allows(self, lengths: Lengths) -> bool:
        """Whether these lengths keep to pins, caps and the scope."""
        low, high = self.bounds
        inside = (low <= lengths) & (lengths <= high)
        return bool((inside | (self.withdrawable & (lengths == OFF))).all())

    def lengths(self, setting: Mapping[str, int | None]) -> Lengths:
        """What routing sees under a setting."""
        lengths = self.base.copy()
        for row, ingress in enumerate(self.site.ingresses):
            lengths[row] = length_of(setting.get(ingress.name, 0), base=self.base[row])
        lengths[self._named(self.scope.down)] = OFF
        return lengths

    def setting(self, lengths: Lengths) -> Setting:
        """The setting that gives these lengths."""
        down = self._named(self.scope.down)
        counts: dict[str, int | None] = {}
        for row, ingress in enumerate(self.site.ingresses):
            if ingress.kind == "transit":
                count = count_of(lengths[row], base=self.base[row])
                counts[ingress.name] = self.baseline[ingress.name] if down[row] else count
        return Setting(counts)

    @cached_property
    def _open(self) -> NDArray[np.bool_]:
        transit = np.array([ingress.kind == "transit" for ingress in self.site.ingresses])
        chosen = self._named(self.scope.pops) if self.scope.pops else transit
        is_open: NDArray[np.bool_] = (
            transit & chosen & ~self._named(self.scope.down + self.scope.fixed)
        )
        return is_open

    def _named(self, names: Sequence[str]) -> NDArray[np.bool_]:
        chosen = {ingress.name for ingress in self.site.ingresses_named(names)}
        return np.array([ingress.name in chosen for ingress in self.site.ingresses])


@dataclass(frozen=True, eq=False)
class Observation:
    """One catchment and the lengths that it was measured under.

    The columns are read anew on each call, because a run can be larger than memory. They run
    parallel to the problem's clients and use its site's landing codes.

    Attributes:
        covers: For an `earlier` observation, which clients it could have heard; else `None`.
        covered: The clients that a sample speaks of; `None` for a census.
        displaced: The clients that landed at an ingress that is gone, if any is. They count as
            not heard, but they still send traffic.
        trust: How much it counts as evidence, from 0 to 1: less if routing has changed since.
    """

    lengths: Lengths
    landing: Callable[[], Landings]
    rtt_ms: Callable[[], NDArray[np.float32] | None]
    source: Origin = "measured"
    covers: NDArray[np.bool_] | None = None
    covered: Callable[[], NDArray[np.bool_] | None] = lambda: None
    displaced: Callable[[], NDArray[np.bool_]] | None = None
    trust: float = 1.0

    def catchment(self) -> Catchment:
        """The landings and who was covered, without RTTs."""
        return Catchment(self.landing(), covered=self.covered())


class Strategy(Protocol):
    """Chooses experiments. It knows no router, and can be rebuilt from the history alone.

    The loop measures the baseline in its first round, repeats the leader if it has to, and
    recommends only what was measured. So a strategy proposes its own winner while it has room.
    """

    def expected_settings(self) -> tuple[int, int]:
        """The fewest and the most distinct settings that an uncapped run is likely to measure."""

    def propose(
        self, history: Sequence[Observation], *, width: int, room: int | None
    ) -> Sequence[Lengths]:
        """Up to `width` settings that this run has not measured, or none when done.

        Args:
            history: Everything so far, oldest first. From call to call it only grows. It may
                lack the baseline, which the loop then measures beside what is returned.
            width: How many can be measured at once; at least 1, and no more than `room`.
            room: How many more the budget allows, the baseline set aside; `None` if uncapped.
        """

    def figures(self, history: Sequence[Observation]) -> Mapping[str, Any]:
        """Plain data for the plan's evidence, such as constraints, solve time or a bound."""
