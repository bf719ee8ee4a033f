"""The guards on a rollout: reachability, load, the objective and the user's health command."""

import logging

from anypro_nornir.backends import Backends
from anypro_nornir.core.capacity import Portion
from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.errors import CheckFailed, Refused
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Problem
from anypro_nornir.core.shed import Shed
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.live.shed_plan import intended_loss
from anypro_nornir.measurers.attempts import NoCatchment
from anypro_nornir.optimize.compare import Comparison
from anypro_nornir.system.process import CommandFailed, run_command

log = logging.getLogger(__name__)

_DEFAULT_LOSS_POINTS = 2.0
_DEFAULT_SLOWDOWN = 0.1
# Between two measurements a load wavers by about this much.
_LOAD_NOISE = 0.02
# Some network is always down for its own reasons.
_NOBODY_POINTS = 0.1


class Guard:
    """Compares the live prefixes with how they were before the change."""

    def __init__(self, backends: Backends, plan: Plan, *, staged: bool) -> None:
        self._backends, self._site, self._plan = backends, backends.site, plan
        measure, asked = self._site.measure, "guards" in self._site.model_fields_set
        # Otherwise nobody has said that the `measure` command can do the live prefix.
        self._required = asked or staged or bool(measure.live or measure.icmp)
        self._prefixes = backends.measurable_live()
        self._before: dict[Prefix, Catchment] = {}
        self._was_healthy = True
        self._tests_actions = False

    def expect_nobody_lost(self) -> bool:
        """Make the rollout a test of actions, unless it has no way to measure."""
        self._tests_actions = True
        return bool(self._prefixes)

    @property
    def is_active(self) -> bool:
        """Whether there is anything to check with."""
        return bool(self._prefixes or self._site.guards.health)

    def require_measurable(self, *, dry_run: bool) -> None:
        """Refuse to pass for guarded where the site file asks for guards that cannot run."""
        guards = self._site.guards
        keys = guards.model_fields_set
        if guards.health or keys == {"max_plan_age"}:
            needs_measuring = bool(keys & {"max_unreachable", "max_objective_loss"})
        else:
            needs_measuring = "guards" in self._site.model_fields_set
        if needs_measuring and not self._prefixes:
            message = (
                "the site file sets `guards`, but the live prefix cannot be measured; set up "
                "`measure` and `clients` for it, or go on blind with --no-guards"
            )
            if not dry_run:
                raise Refused(message)
            log.warning("--commit would be refused: %s", message)
        for prefix in self._site.prefixes.live if self._prefixes else ():
            if prefix not in self._prefixes:
                log.warning("%s cannot be measured, so no guard watches it", prefix)

    def arm(self) -> None:
        """Take the measurements to compare with. An unwell network may only shed load."""
        if (fault := health_fault(self._site)) and not Shed.of(self._plan):
            raise CheckFailed(f"{fault} before any change; nothing was touched")
        try:
            self._before = {prefix: self._backends.measure(prefix) for prefix in self._prefixes}
        except NoCatchment as error:
            if self._required:
                raise NoCatchment(
                    f"{error}; nothing was touched. --no-guards goes on blind"
                ) from None
            log.warning("applying without measuring: %s", error)
            self._prefixes = []
        if fault:
            if not self._prefixes:
                raise CheckFailed(
                    f"{fault} before any change, and there is no other guard; nothing was "
                    "touched. --no-guards goes on blind"
                )
            log.warning("%s before any change, so only the measurements guard this one", fault)
            self._was_healthy = False

    def fault(self, *, final: bool) -> str:
        """What has broken, if anything. The objective may dip on the way, but not at the end."""
        if self._was_healthy and (fault := health_fault(self._site)):
            return fault
        for prefix in self._prefixes:
            try:
                # One bad measurement is no reason to move traffic again; two are.
                if self._fault_of(prefix, final) and (fault := self._fault_of(prefix, final)):
                    return f"{prefix}: {fault}"
            except NoCatchment as error:
                return str(error)
        return ""

    def _fault_of(self, prefix: Prefix, final: bool) -> str:
        site = self._site
        problem = Problem(site, self._backends.clients, site.setting({}))
        before, now = self._before[prefix], self._backends.measure(prefix)
        compared = Comparison(problem, before, now, may_cut_off=self._tests_actions)
        most = site.guards.max_unreachable
        limit = f"guards.max_unreachable is {most:g}"
        if self._tests_actions and "max_unreachable" not in site.guards.model_fields_set:
            most, limit = _NOBODY_POINTS, f"an unmeasured action may lose {_NOBODY_POINTS}%"
        if 100 * compared.cut_off > most:
            return f"{compared.cut_off:.1%} of the weight is no longer reachable ({limit})"
        if overloads := _new_overloads(site, compared):
            return "; ".join(overloads)
        given = site.guards.max_objective_loss
        if Shed.of(self._plan):
            return _shed_fault(site, compared, self._plan) if final else ""
        if given is not None or (final and self._plan.objective is not None):
            return _objective_fault(site, compared, given)
        return ""


def health_fault(site: Site) -> str:
    """How the site's health command fails, if it has one and it does."""
    if site.guards.health:
        try:
            environment = {"ANYPRO_PREFIX": str(site.prefixes.live[0])}
            run_command(
                site.guards.health,
                site.folder,
                site.guards.health_timeout,
                environment=environment,
            )
        except CommandFailed as error:
            return f"the health command failed ({error})"
    return ""


def _new_overloads(site: Site, compared: Comparison) -> list[str]:
    """What is over capacity, unless it was already and the change has not made it worse."""
    ingresses, pop_of = len(site.ingresses), site.landing_pops()
    overloads = []
    for code, capacity in enumerate(site.capacities(compared.load_after.sum())):
        codes = [code] if code < ingresses else pop_of == code - ingresses
        before, after = compared.load_before[codes].sum(), compared.load_after[codes].sum()
        if after > capacity and (before <= capacity or after > before * (1 + _LOAD_NOISE)):
            name = site.landing_names[code]
            taken, most = f"{after:,.6g}", f"{capacity:,.6g}"
            if (
                isinstance(given := list(site.given_capacities.values())[code], Portion)
                and capacity
            ):
                taken, most = given.times(after / capacity), str(given)
            overloads.append(f"{name} carries {taken}, over its capacity of {most}")
    return overloads


def _shed_fault(site: Site, compared: Comparison, plan: Plan) -> str:
    """Shedding load has a price, which the plan states. Only a far higher one is a fault."""
    if plan.objective is None or plan.metric != site.objective:
        return ""
    before, is_match = compared.objective_before, site.objective == "match"
    usual = _DEFAULT_LOSS_POINTS if is_match else _DEFAULT_SLOWDOWN * before
    intended = intended_loss(plan, before) * (100 if is_match else 1)
    allowed = max(site.guards.max_objective_loss or 0, usual) + intended
    fault = _objective_fault(site, compared, allowed * (1 if plan.status == "measured" else 2))
    return fault and f"{fault}, which is much more than the plan intends"


def _objective_fault(site: Site, compared: Comparison, allowed: float | None) -> str:
    before, after = compared.objective_before, compared.objective_after
    if site.objective == "match":
        if -100 * compared.gain > (_DEFAULT_LOSS_POINTS if allowed is None else allowed):
            return f"match fell from {before:.1%} to {after:.1%}"
    elif -compared.gain > (_DEFAULT_SLOWDOWN * before if allowed is None else allowed):
        return f"{site.objective} rose from {before:.1f} to {after:.1f} ms"
    return ""
