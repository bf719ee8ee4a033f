"""Holds a change to the site's limits and capacities as they are now, whenever it was planned."""

import logging
from collections.abc import Iterator
from contextlib import nullcontext

from anypro_nornir.core.errors import CheckFailed
from anypro_nornir.core.shed import Shed
from anypro_nornir.core.site import Site
from anypro_nornir.live.setting_step import SettingStep
from anypro_nornir.live.untested import action_faults
from anypro_nornir.optimize.bill import cost_violations
from anypro_nornir.optimize.limits import capacities, protection_violations, rtt_violations

log = logging.getLogger(__name__)

# A plan's shares have six decimals.
_ROUNDING = 1e-5


def broken_limits(step: SettingStep, *, relief: bool = False) -> list[str]:
    """Each limit that a step breaks. One that cannot be checked gets a warning.

    Args:
        step: From what is live, or was, to what is wanted.
        relief: Let an overload pass that is there already and gets no worse. So it does, too,
            while anything is down or drained: refusing would keep the network as it is.
    """
    site = step.backends.site
    changed = [name for name in step.after.changes_from(step.before) if name not in step.out]
    if shed := Shed.of(step.plans[0]) if step.plans else None:
        # Its own RTT figures are the price of shedding, and were shown when it was made.
        site, relief = site.without_limits((*shed.waived, "max_rtt_loss")), True
        own = [each.name for each in site.transits if shed.out and each.pop == shed.pop]
        counted = [name for name in changed if name not in own]
    else:
        counted = changed
    broken = action_faults(step)
    if site.limits.max_changes is not None and len(counted) > site.limits.max_changes:
        broken.append(
            f"max_changes is {site.limits.max_changes}, and {len(counted)} ingresses change"
        )
    if _has_capacities(site):
        broken += _overloads(step, relief or bool(step.out))
    if site.limits.max_cost_rise is not None and changed:
        if step.loads:
            broken += cost_violations(site, *(each.weight for each in step.loads))
        else:
            _unchecked("max_cost_rise")
    if site.limits.max_rtt_loss is not None and changed:
        broken += _slowdown(step, relief)
    if site.limits.protect and changed:
        values = step.values()
        broken += protection_violations(*values) if values else _stated_losses(step)
    return broken


def require_within_limits(step: SettingStep, *, relief: bool = False, ignore: bool = False) -> bool:
    """Refuse a step that breaks a limit; or, if told to ignore that, warn and return `True`."""
    # A model may take a while to fit, and a drain must not wait for that.
    is_slow = needs_loads(step.backends.site) or step.after.actions
    with step.backends.turns.waiting() if is_slow else nullcontext():
        broken = broken_limits(step, relief=relief)
    if broken and not ignore:
        lines = "".join(f"\n  {each}" for each in broken)
        raise CheckFailed(
            f"nothing was changed, because this breaks the site's limits:{lines}\n"
            "Make another plan, or give --ignore-limits"
        )
    for each in broken:
        log.warning("ignoring a limit: %s", each)
    return bool(broken)


def needs_loads(site: Site) -> bool:
    """Whether any of the site's limits depends on where clients land."""
    limits = site.limits
    in_percent = limits.max_cost_rise is not None or limits.max_rtt_loss is not None
    return _has_capacities(site) or in_percent or bool(limits.protect)


def _has_capacities(site: Site) -> bool:
    return any(given is not None for given in site.given_capacities.values())


def _overloads(step: SettingStep, relief: bool) -> Iterator[str]:
    if (load := step.load(step.after)) is None:
        _unchecked("the capacities")
        return
    total = load.weight.sum()
    for limit in capacities(step.backends.site, total):
        taken = limit.taken(load.weight)
        if taken <= limit.limit + _ROUNDING * total:
            continue
        overload = f"{limit.overload(taken)} ({load.basis})"
        if relief and step.loads:
            was, becomes = (limit.taken(each.weight) for each in step.loads)
            if becomes <= was + _ROUNDING * total:
                log.warning("%s, but this change makes that no worse", overload)
                continue
        yield overload


def _slowdown(step: SettingStep, relief: bool) -> list[str]:
    """Moving load off a PoP, by hand or by a plan, is bound to slow clients, so it only warns."""
    if (rtts := step.mean_rtts()) is None:
        if not step.backends.site.measure.logs:  # They never have RTTs.
            log.warning("max_rtt_loss cannot be checked without a run that has RTTs; see --run")
        return []
    broken = rtt_violations(step.backends.site, *rtts)
    relief |= any(plan.evidence.keys() & {"outage", "shed"} for plan in step.plans[:1])
    if broken and relief:
        log.warning("%s; that does not hold back a change that may be urgent", broken[0])
        return []
    return broken


def _stated_losses(step: SettingStep) -> Iterator[str]:
    """Without its run, a plan still names the countries and ASes that lose most."""
    _unchecked("`protect`, beyond the losers that the plan names,")
    site = step.backends.site
    for plan in step.plans[:1]:
        if plan.baseline != step.before or plan.metric != site.objective:
            return
        for kind, losers in plan.evidence.get("losers", {}).items():
            for loser in losers:
                for rule in site.limits.protect:
                    in_general = rule.each == kind and loser["share"] >= rule.min_share
                    if (in_general or rule.label == loser["name"]) and loser[
                        "loss"
                    ] > rule.max_loss + 0.005:
                        yield (
                            f"{loser['name']} loses {loser['loss']:.1f}, "
                            f"above its max_loss of {rule.max_loss:g}"
                        )


def _unchecked(what: str) -> None:
    log.warning("%s cannot be checked without a run that knows this network; see --run", what)
