"""From a plan to the change that would put it on the live prefixes."""

import logging
from dataclasses import asdict, replace
from itertools import product
from typing import Any

from anypro_nornir.backends import Backends
from anypro_nornir.core.backends import Leeway, Proposal, Wish
from anypro_nornir.core.errors import InputError, Refused
from anypro_nornir.core.lengths import length_of, rebase
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.shed import Shed
from anypro_nornir.core.site import Ingress, Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.live.change import LiveChange, only, prepare_change
from anypro_nornir.live.in_force import InForce, read_in_force
from anypro_nornir.live.record import as_recorded
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

_SECONDS_A_DAY = 86400


def prepare_plan(backends: Backends, plan: Plan, *, allow_announce: bool = False) -> LiveChange:
    """The dry run of a plan that is lined up. It also finishes what is unfinished."""
    # On a bad day some routers may not answer, and load has to be shed all the same.
    needed = plan.setting if Shed.of(plan) else None
    state = read_in_force(backends, needed=needed)
    state.found.require(needed or ())
    require_drains_known(state)
    # A withdrawal that no record explains is somebody's drain, unless the plan knows better.
    explained = {
        name
        for name in state.unrecorded
        if allow_announce
        or any(own and own.get(name, 0) is None for own in (plan.setting, plan.baseline))
    }
    state = state.without_drains(explained)
    others = only(state.settings, {*state.record.pending, *state.lapsed} - {*state.found.unread})
    counts = {p: others[p].replace(own) for p, own in settings_for(state, plan).items()}
    state.require_a_route(state.on_routers(counts))
    # A new campaign may confirm the counts in force. Its catchment is then the one to verify.
    applied = state.record.applied
    is_news = applied is None or applied.extras.plan != as_recorded(plan)
    return prepare_change(backends, state, "apply", counts, Leeway.NONE, is_news=is_news)


def settings_for(
    state: InForce, plan: Plan, *, down_too: bool = False, way_back: bool = False
) -> Wish:
    """Each live prefix's counts, so that base plus count is what the plan was made on.

    Args:
        state: Gives the bases.
        plan: One that is lined up.
        down_too: An ingress that is down otherwise keeps its count, unless it is withdrawn.
        way_back: The same, and a length that cannot be had gives the nearest count.
    """
    counts: dict[Prefix, dict[str, Announcement]] = {prefix: {} for prefix in state.settings}
    for prefix, ingress in product(counts, state.site.transits):
        name, now = ingress.name, state.settings[prefix].announcement(ingress.name)
        if name not in plan.setting:
            continue
        count, base = plan.setting[name], state.found.base(prefix, name)
        if plan.bases is not None and name not in state.found.unread:
            count = rebase(count, old_base=plan.bases.get(name, 0), new_base=base)
        is_left = name in state.found.down and name not in state.drained and not down_too
        action = plan.setting.announcement(name).action
        if count is None or way_back:
            count = count and max(0, count)
        elif is_left and not now.withdrawn:
            count, action = now.count, now.action
        else:
            _require_room(state.site, ingress, prefix, count, base)
        counts[prefix][name] = Announcement(count, action)
    return {prefix: Setting(own) for prefix, own in counts.items()}


def _require_room(site: Site, ingress: Ingress, prefix: Prefix, count: int, base: int) -> None:
    length = length_of(count, base=base)
    if count < 0:
        raise Refused(
            f"{ingress.name}: the plan needs {length} prepends in all on {prefix}, but your policy "
            f"now adds {base} by itself; remove those, or tune again"
        )
    if length > max(base, site.cap(ingress)):
        raise Refused(
            f"{ingress.name}: base {base} plus count {count} on {prefix} is above "
            f"max_prepend {site.cap(ingress)}"
        )


def require_drains_known(state: InForce) -> None:
    """With no routes to see, a drained ingress under a new name would pass for an announced one."""
    lost, record = state.record.unmatched_drains, state.record
    new = [n for n in state.baseline() if not any(n in own for own in record.settings.values())]
    if lost and state.found.advertised is None and {*new} - {*state.drained}:
        raise Refused(
            f"{', '.join(lost)} is drained, and may be what is now called {', '.join(new)}; "
            f"add the old name to its `aliases`, or forget the drain with `undrain {lost[0]}`"
        )


def warn_about(plan: Plan, change: LiveChange) -> None:
    """Say what makes a plan less trustworthy than it looks."""
    state, site = change.state, change.state.site
    if plan.status != "measured" and not plan.is_undo:
        log.warning("this plan was %s, not measured", "predicted" if plan.status else "written")
    if plan.site_digest not in (None, site.digest):
        log.warning("this plan was made for another site file: prefixes or ingresses differ")
    if (
        plan.created
        and (age_s := clock.now() - plan.created.timestamp()) > site.guards.max_plan_age
    ):
        log.warning("this plan is %d days old; routing may have moved", age_s // _SECONDS_A_DAY)
    live = state.baseline()
    if plan.baseline and not any(own == live.only(own) for own in (plan.baseline, plan.setting)):
        log.warning("the live setting is no longer the one that this plan was compared with")
    for entry in state.record.unfinished:
        log.warning("an earlier %s is unfinished; this change takes its place", entry.kind)
    for name in sorted(state.found.broken - {name for _, name in change.proposal.moves()}):
        log.warning("%s is down: it is left alone; apply again when it is up", name)
    for name in state.drained:
        if name in state.unrecorded:
            log.warning(
                "%s is withdrawn, and no record says why: it counts as drained and stays out, "
                "until `undrain` or --allow-announce",
                name,
            )
        elif name in state.lapsed:
            log.warning("%s is drained, yet announced: this withdraws it again", name)
        else:
            log.warning("%s is drained: it stays out, and takes its count at `undrain`", name)


def with_review(plan: Plan, proposal: Proposal) -> Plan:
    """The plan with the commands that were reviewed, which `apply` then insists on."""
    return replace(plan, evidence={**plan.evidence, "reviewed": _review(proposal)})


def require_as_reviewed(plan: Plan, proposal: Proposal, change: LiveChange) -> None:
    """Refuse a reviewed plan whose commands would now be different."""
    if (reviewed := plan.evidence.get("reviewed")) is None or not proposal.changes_anything:
        return
    # Part of these very commands may be in already.
    unfinished = change.state.record.unfinished
    if any(entry.kind == "apply" and entry.after == change.settings for entry in unfinished):
        return
    try:
        was = dict(map(_essence, reviewed))
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{plan.source}: `reviewed` is damaged; run `anypro diff --out`") from None
    now = dict(map(_essence, _review(proposal)))
    if differ := sorted(name for name in was.keys() | now.keys() if was.get(name) != now.get(name)):
        raise Refused(
            f"the commands for {', '.join(differ)} are no longer those that were reviewed; "
            "run `anypro diff --out` again and review that"
        )


def _essence(router: dict[str, Any]) -> tuple[str, object]:
    backout = router["backout"]
    if router.get("platform") == "command":  # What follows the setting depends on the machine.
        backout = [line.partition(" | ")[0] for line in backout]
    return router["router"], (router["commands"], backout)


def _review(proposal: Proposal) -> list[dict[str, Any]]:
    return [
        {
            key: list(value) if isinstance(value, tuple) else value
            for key, value in asdict(each).items()
        }
        for each in proposal.routers
    ]
