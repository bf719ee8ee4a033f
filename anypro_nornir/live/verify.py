"""`verify`: whether the routers and the catchment are still as planned."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.changes.notify import notify
from anypro_nornir.core.errors import Refused
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.setting import format_count
from anypro_nornir.live import prepare as planning
from anypro_nornir.live.catchment_drift import CatchmentCheck, check_catchment, planned_catchment
from anypro_nornir.live.state import LiveState, read_live
from anypro_nornir.measurers.attempts import NoCatchment

log = logging.getLogger(__name__)


@dataclass
class Verification:
    """What `verify` found.

    Attributes:
        router_drift: Each place where the routers differ from the plan.
        catchment_drift: Each way in which the catchment has left its limits.
    """

    router_drift: list[str] = field(default_factory=list)
    catchment_drift: list[str] = field(default_factory=list)
    catchments: dict[str, CatchmentCheck] = field(default_factory=dict)

    @property
    def drift(self) -> list[str]:
        """Everything that has drifted."""
        return self.router_drift + self.catchment_drift


def verify(backends: Backends, plan: Plan, *, run: Path | None, measuring: bool) -> Verification:
    """Compare the live prefixes with a plan. It changes nothing."""
    site = backends.site
    plan = planning.checked(site, plan)
    state = read_live(backends)
    found = Verification(_router_drift(backends, state, plan))
    prefixes = backends.measurable_live() if measuring else []
    if measuring and not prefixes:
        log.warning("the live prefix cannot be measured, so only the routers are compared")
    planned = planned_catchment(backends, state, plan, run) if prefixes else None
    for prefix in prefixes:
        try:
            check, faults = check_catchment(backends, plan, prefix, planned)
            if faults:  # One bad measurement is no drift.
                check, faults = check_catchment(backends, plan, prefix, planned)
        except NoCatchment as error:
            if not found.drift:
                raise
            log.warning("%s", error)
        else:
            found.catchments[str(prefix)] = check
            found.catchment_drift += [f"{prefix}: {fault}" for fault in faults]
    if found.drift:
        notify(site, "drift", "verify", "; ".join(found.drift))
    return found


def _router_drift(backends: Backends, state: LiveState, plan: Plan) -> list[str]:
    try:
        wish = state.on_routers(planning.settings_for(state, plan))
    except Refused as error:
        return [str(error)]
    drift = []
    for prefix, name in state.found.strays(wish):
        count = state.found.settings[prefix][name]
        has = "no single count" if count == wish[prefix][name] else format_count(count)
        drift.append(f"{name} on {prefix}: planned {format_count(wish[prefix][name])}, found {has}")
    drift += [f"{name} is down" for name in sorted(state.found.down - {*state.drained})]
    if not drift:
        try:
            backends.announcer("live").prepare(wish)
        except Refused as error:  # Such as a policy that has changed under its hook.
            drift.append(str(error))
    return drift
