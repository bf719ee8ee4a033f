"""From a plan to the change that would put it on the live prefixes."""

import logging
from dataclasses import asdict, dataclass, replace
from typing import Any

from anypro_nornir.backends import Backends
from anypro_nornir.core.backends import Proposal, Wish
from anypro_nornir.core.errors import InputError, Refused
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix
from anypro_nornir.live.state import LiveState, read_live
from anypro_nornir.system import clock

log = logging.getLogger(__name__)

_SECONDS_A_DAY = 86400


@dataclass(frozen=True)
class LiveChange:
    """A prepared change to the live prefixes.

    Attributes:
        state: What they carry now.
        settings: What they are to carry, drains apart.
        drained: What is to be held out afterwards.
        proposal: The change to the routers.
    """

    state: LiveState
    settings: Wish
    drained: tuple[str, ...]
    proposal: Proposal

    @property
    def changed(self) -> bool:
        """Whether committing it touches, or touched, a router."""
        return self.proposal.changes_anything


def prepare_change(
    backends: Backends, state: LiveState, settings: Wish, drained: tuple[str, ...]
) -> LiveChange:
    """The dry run of any change to the live prefixes."""
    wish = state.on_routers(settings, drained)
    proposal = backends.announcer("live").prepare(wish, repair=bool(state.cut_off))
    return LiveChange(state, settings, drained, proposal)


def prepare_plan(backends: Backends, plan: Plan) -> LiveChange:
    """The dry run of a plan. A bad count is refused before any router is contacted."""
    plan = checked(backends.site, plan)
    state = read_live(backends)
    settings = settings_for(state, plan)
    state.require_a_route(state.on_routers(settings))
    return prepare_change(backends, state, settings, state.drained)


def checked(site: Site, plan: Plan) -> Plan:
    """A plan whose setting is known to fit the site."""
    try:
        return replace(plan, setting=site.setting(plan.setting, complete=True))
    except InputError as error:
        raise InputError(f"{plan.source or 'the plan'}: {error}") from None


def settings_for(state: LiveState, plan: Plan) -> Wish:
    """Each live prefix's counts, so that base plus count is what the plan was made on."""
    return {prefix: _rebased(state, plan, prefix) for prefix in state.site.prefixes.live}


def _rebased(state: LiveState, plan: Plan, prefix: Prefix) -> Setting:
    counts = dict(plan.setting)
    for ingress in state.site.transits:
        name, base = ingress.name, state.found.base(prefix, ingress.name)
        if name in state.found.down and name not in state.drained:
            counts[name] = state.settings[prefix][name]
            continue
        if (count := counts[name]) is None:
            continue
        length = count + (base if plan.bases is None else plan.bases.get(name, 0))
        if length < base:
            raise Refused(
                f"{name}: the plan needs {length} prepends in all on {prefix}, but your policy "
                f"now adds {base} by itself; remove those, or tune again"
            )
        if length > max(base, state.site.cap(ingress)):
            raise Refused(
                f"{name}: base {base} plus count {length - base} on {prefix} is above "
                f"max_prepend {state.site.cap(ingress)}"
            )
        counts[name] = length - base
    return Setting(counts)


def is_undo_plan(plan: Plan) -> bool:
    """Whether `apply` wrote this plan, to undo another."""
    return plan.evidence.get("undo") is True


def warn_about(site: Site, plan: Plan, state: LiveState) -> None:
    """Say what makes a plan less trustworthy than it looks."""
    if plan.status != "measured" and not is_undo_plan(plan):
        log.warning("this plan was %s, not measured", "predicted" if plan.status else "written")
    if plan.site_digest not in (None, site.digest):
        log.warning("this plan was made for another site file: prefixes or ingresses differ")
    if (
        plan.created
        and (age_s := clock.now() - plan.created.timestamp()) > site.guards.max_plan_age
    ):
        log.warning("this plan is %d days old; routing may have moved", age_s // _SECONDS_A_DAY)
    if plan.baseline and state.baseline() not in (plan.baseline, plan.setting):
        log.warning("the live setting is no longer the one that this plan was compared with")
    for entry in state.cut_off:
        log.warning("an earlier %s was cut off; this change settles it", entry.kind)
    for name in sorted(state.found.down):
        log.warning("%s is down: it is left alone; apply again when it is up", name)
    for name in state.drained:
        log.warning("%s is drained: it stays out, and takes its count at `undrain`", name)


def with_review(plan: Plan, proposal: Proposal) -> Plan:
    """The plan with the commands that were reviewed, which `apply` then insists on."""
    return replace(plan, evidence={**plan.evidence, "reviewed": _review(proposal)})


def require_as_reviewed(plan: Plan, change: LiveChange) -> None:
    """Refuse a reviewed plan whose commands would now be different."""
    if (reviewed := plan.evidence.get("reviewed")) is None or not change.proposal.changes_anything:
        return
    # Part of these very commands may be in already.
    if any(
        entry.kind == "apply" and entry.after == change.settings for entry in change.state.cut_off
    ):
        return
    try:
        was = {each["router"]: (each["commands"], each["backout"]) for each in reviewed}
    except (KeyError, TypeError):
        raise InputError(f"{plan.source}: `reviewed` is damaged; run `anypro diff --out`") from None
    now = {each["router"]: (each["commands"], each["backout"]) for each in _review(change.proposal)}
    if differ := sorted(name for name in was.keys() | now.keys() if was.get(name) != now.get(name)):
        raise Refused(
            f"the commands for {', '.join(differ)} are no longer those that were reviewed; "
            "run `anypro diff --out` again and review that"
        )


def _review(proposal: Proposal) -> list[dict[str, Any]]:
    return [
        {
            key: list(value) if isinstance(value, tuple) else value
            for key, value in asdict(each).items()
        }
        for each in proposal.routers
    ]
