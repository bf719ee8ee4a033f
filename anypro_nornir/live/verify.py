"""`verify`: whether the routers and the catchment are still as planned."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.changes.notify import notify
from anypro_nornir.core.backends import Wish, ingresses_of
from anypro_nornir.core.errors import InputError, Refused
from anypro_nornir.core.plan import Plan
from anypro_nornir.formats.plan import plan_from_data
from anypro_nornir.live.catchment_drift import CatchmentCheck, check_catchment, planned_catchment
from anypro_nornir.live.change import only
from anypro_nornir.live.in_force import InForce, read_in_force
from anypro_nornir.live.plan_lineup import lined_up
from anypro_nornir.live.prepare import settings_for
from anypro_nornir.live.record import read_record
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

    @staticmethod
    def joined(parts: Sequence["Verification"]) -> "Verification":
        """What was found for several families, as one."""
        return Verification(
            list(dict.fromkeys(line for each in parts for line in each.router_drift)),
            [line for each in parts for line in each.catchment_drift],
            {prefix: check for each in parts for prefix, check in each.catchments.items()},
        )


def find_drift(
    backends: Backends, plan: Plan | None, *, run: Path | None, measuring: bool
) -> Verification:
    """Compare the live prefixes with a plan, or with what was last applied. It changes nothing."""
    site = backends.site
    if plan is None:
        recorded = read_record(site, backends.journal).settings.values()
        known = {name for setting in recorded for name in setting}
        state = read_in_force(backends, needed=known)
        state.found.require(known)
        plan, found = _last_applied(state), Verification(_drift_from_record(backends, state))
    else:
        plan = lined_up(site, plan, lenient=True, any_count=True)
        state = read_in_force(backends, needed=plan.setting)
        state.found.require(plan.setting)
        found = Verification(_drift_from_plan(backends, state, plan))
    found.router_drift += _lapsed_peer_drains(backends, state)
    # The ingresses that the plan does not know are as they are.
    plan = replace(plan, setting=state.baseline().replace(plan.setting))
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


def _last_applied(state: InForce) -> Plan:
    """The plan as it was when it was applied, whatever has become of its file."""
    site, record = state.site, state.record
    if not record.entries:
        raise InputError(f"{site.state} has no record of a change to verify; name a plan")
    names = [each.name for each in site.transits]
    meant = Plan(state.baseline(only(record.settings, names)), bases=state.bases())
    if not (entry := record.applied) or entry.extras.plan is None:
        source = Path(entry.source) if entry else None
        return replace(meant, source=source)
    plan = replace(plan_from_data(entry.extras.plan), source=Path(entry.source))
    plan = lined_up(site, plan, lenient=True, any_count=True)
    # Its loads were those of the whole network.
    return replace(plan, load={}) if state.drained else plan


def _drift_from_record(backends: Backends, state: InForce) -> list[str]:
    record, names = state.record, [each.name for each in state.site.transits]
    drift = [f"an earlier {entry.kind} is unfinished" for entry in record.unfinished]
    drift += [
        f"{name}: your policy prepended {record.bases[name]} by itself, and now {base}"
        for name, base in state.seen_bases().items()
        if record.bases.get(name, base) != base
    ]
    wish = state.on_routers(only(record.settings, names), record.drained)
    return drift + _router_drift(backends, state, wish)


def _drift_from_plan(backends: Backends, state: InForce, plan: Plan) -> list[str]:
    try:
        counts = settings_for(state, plan)
    except Refused as error:
        return [str(error)]
    return _router_drift(backends, state, state.on_routers(counts, state.record.drained))


def _router_drift(backends: Backends, state: InForce, wish: Wish) -> list[str]:
    drift = []
    for prefix, name in state.found.strays(wish):
        planned, found = (each[prefix].announcement(name) for each in (wish, state.found.settings))
        unsettled = "no single count" + ", or other communities" * bool(planned.action)
        has = unsettled if found == planned else found
        drift.append(f"{name} on {prefix}: planned {planned}, found {has}")
    down = state.found.broken & ingresses_of(wish)
    drift += [f"{name} is down" for name in sorted(down - {*state.drained})]
    if drift:
        return [*drift, *state.found.drift]
    try:
        backends.announcer("live").prepare(wish, reading=state.found)
    except Refused as error:  # Such as a policy that has changed under its hook.
        return [str(error)]
    return []


def _lapsed_peer_drains(backends: Backends, state: InForce) -> list[str]:
    site = state.site.with_peers(state.record.drained)
    if not (site.peers and backends.uses_nornir("live")):
        return []
    names = [each.name for each in site.peers]
    peers = read_in_force(backends.for_part(site), needed=names)
    return [f"{name}: its drain is not in force" for name in names if name in peers.lapsed]
