"""What the optimizer is asked, what it has seen, and the seam that strategies fill."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.actions import Action
from anypro_nornir.core.catchment import Catchment, Landings
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.desires import Desires, resolve_desires
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import (
    OFF,
    UNLISTED,
    ActionCodes,
    Lengths,
    action_codes,
    count_of,
    length_of,
    plain,
    with_actions,
)
from anypro_nornir.core.setting import Announcement, Setting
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
        actions: The plan may add actions. Otherwise it may only keep today's, or take them off.
        export_limits: It may add those that can leave clients without a route.
    """

    pops: tuple[str, ...] = ()
    clients: Selector | None = None
    may_withdraw: bool = False
    without: tuple[str, ...] = ()
    down: tuple[str, ...] = ()
    fixed: tuple[str, ...] = ()
    actions: bool = True
    export_limits: bool = True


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
        """The baseline's lengths, with its actions."""
        return self.lengths(self.baseline)

    @cached_property
    def bounds(self) -> tuple[Lengths, Lengths]:
        """Each ingress's least and greatest plain length. Both are OFF where it must stay out."""
        low, high = plain(self.today), plain(self.today)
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

    @cached_property
    def action_names(self) -> list[list[str]]:
        """By ingress: the actions that the site file lists, then the baseline's if it is not."""
        names = [list(self.site.actions_of(each.name)) for each in self.site.ingresses]
        for listed, ingress in zip(names, self.site.ingresses, strict=True):
            if (action := self.baseline.actions.get(ingress.name)) and action not in listed:
                listed.append(action)
            if len(listed) >= UNLISTED:
                raise InputError(
                    f"{ingress.name} has {len(listed)} actions; list at most {UNLISTED - 1}"
                )
        return names

    @cached_property
    def may_carry(self) -> NDArray[np.bool_]:
        """By ingress and action code, whether that is allowed. A pin holds its action too."""
        allowed = np.arange(UNLISTED + 1) == action_codes(self.today)[:, None]
        for row, ingress in enumerate(self.site.ingresses):
            if self._open[row] and ingress.pinned is None and self.bounds[0][row] != OFF:
                allowed[row, 0] = True
                listed = self.site.actions_of(ingress.name) if self.scope.actions else {}
                for code, action in enumerate(listed.values(), 1):
                    allowed[row, code] |= self.scope.export_limits or not action.limits_export
        return np.asarray(allowed)

    @cached_property
    def chooses_actions(self) -> bool:
        """Whether any ingress's action may change."""
        return bool((self.may_carry.sum(axis=1) > 1).any())

    def adds_actions(self, lengths: Lengths) -> NDArray[np.bool_]:
        """The ingresses at which these lengths carry an action that is not there today."""
        codes = action_codes(lengths)
        return np.asarray((codes > 0) & (codes != action_codes(self.today)))

    def without_new_actions(self) -> "Problem":
        """The problem for a plan that is not to be measured: an action may cut clients off."""
        return replace(self, scope=replace(self.scope, actions=False))

    def action(self, row: int, code: int) -> Action | None:
        """What the site file says of the action with this code at an ingress, if anything."""
        listed = list(self.site.actions_of(self.site.ingresses[row].name).values())
        return listed[code - 1] if 0 < code <= len(listed) else None

    def codes(self, actions: Mapping[str, str]) -> ActionCodes:
        """The codes of some actions, which are given by ingress and name."""
        codes = np.zeros(len(self.base), np.int16)
        for row, ingress in enumerate(self.site.ingresses if actions else ()):
            if name := actions.get(ingress.name):
                known = self.action_names[row]
                codes[row] = known.index(name) + 1 if name in known else UNLISTED
        return codes

    def actions(self, lengths: Lengths) -> dict[str, str]:
        """The names of the actions that these lengths carry, by ingress."""
        codes, found = action_codes(lengths), {}
        for row in np.flatnonzero(codes):
            name = (
                "(unlisted)" if codes[row] == UNLISTED else self.action_names[row][codes[row] - 1]
            )
            found[self.site.ingresses[row].name] = name
        return found

    def outside(self, lengths: Lengths) -> NDArray[np.bool_]:
        """The ingresses at which these lengths break a pin, a cap or the scope."""
        (low, high), counted = self.bounds, plain(lengths)
        may_carry = self.may_carry[np.arange(len(low)), action_codes(lengths)] | (lengths == OFF)
        inside = (low <= counted) & (counted <= high) & may_carry
        return np.asarray(~inside & ~(self.withdrawable & (lengths == OFF)))

    def allows(self, lengths: Lengths) -> bool:
        """Whether these lengths keep to pins, caps and the scope."""
        return not self.outside(lengths).any()

    def lengths(self, setting: Mapping[str, int | None]) -> Lengths:
        """What routing sees under a setting."""
        lengths = self.base.copy()
        for row, ingress in enumerate(self.site.ingresses):
            lengths[row] = length_of(setting.get(ingress.name, 0), base=self.base[row])
        lengths[self._named(self.scope.down)] = OFF
        if isinstance(setting, Setting) and setting.actions:
            return with_actions(lengths, self.codes(setting.actions))
        return lengths

    def setting(self, lengths: Lengths) -> Setting:
        """The setting that gives these lengths."""
        down, actions = self._named(self.scope.down), self.actions(lengths)
        announced = {}
        for row, ingress in enumerate(self.site.ingresses):
            if ingress.kind == "transit":
                name, count = ingress.name, count_of(lengths[row], base=self.base[row])
                own = Announcement(count, actions.get(name))
                announced[name] = self.baseline.announcement(name) if down[row] else own
        return Setting(announced)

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
        closing: It was measured at the end of a campaign, to confirm the result.
    """

    lengths: Lengths
    landing: Callable[[], Landings]
    rtt_ms: Callable[[], NDArray[np.float32] | None]
    source: Origin = "measured"
    covers: NDArray[np.bool_] | None = None
    covered: Callable[[], NDArray[np.bool_] | None] = lambda: None
    displaced: Callable[[], NDArray[np.bool_]] | None = None
    trust: float = 1.0
    closing: bool = False

    def catchment(self) -> Catchment:
        """The landings and who was covered, without RTTs."""
        return Catchment(self.landing(), covered=self.covered())


class Strategy(Protocol):
    """Chooses experiments. It knows no router, and can be rebuilt from the history alone.

    The loop measures the baseline in its first round, repeats it and the leader at the end, and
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
