"""`apply` and `set`: counts go on the live prefixes in guarded stages, or not at all."""

import logging
from dataclasses import replace
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.changes.execute import Consent, execute
from anypro_nornir.changes.purposes import RULES, Purpose
from anypro_nornir.core.backends import Leeway
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.setting import Setting
from anypro_nornir.formats.outputs import require_replaceable
from anypro_nornir.live.change import LiveChange, prepare_change, warn_of_the_rest
from anypro_nornir.live.in_force import read_in_force
from anypro_nornir.live.limits import require_within_limits
from anypro_nornir.live.plan_lineup import lined_up
from anypro_nornir.live.prepare import (
    prepare_plan,
    require_as_reviewed,
    require_drains_known,
    settings_for,
    warn_about,
)
from anypro_nornir.live.record import as_recorded
from anypro_nornir.live.rollout import Rollout, RolloutOptions
from anypro_nornir.live.setting_step import SettingStep
from anypro_nornir.live.shed_plan import for_today
from anypro_nornir.live.undo_plan import NotAnUndo, prepare_undo
from anypro_nornir.live.untested import is_untested, warn_of_untested

log = logging.getLogger(__name__)


def preview(backends: Backends, plan: Plan, run: Path | None = None) -> LiveChange:
    """What `apply` would do with a plan, whatever was reviewed before."""
    if plan.is_undo:
        try:
            return prepare_undo(backends, plan, RULES[Purpose.UNDO].leeway)
        except NotAnUndo as refusal:
            _warn_of_no_exemption(refusal)
    plan = for_today(backends, lined_up(backends.site, plan), run)
    change = prepare_plan(backends, plan)
    warn_about(plan, change)
    return change


def apply(backends: Backends, plan: Plan, options: RolloutOptions, consent: Consent) -> LiveChange:
    """Put a plan on the live prefixes. If anything fails or a guard trips, it is taken back."""
    _require_a_stage(options)
    if plan.is_undo:
        try:
            return execute(
                backends, Purpose.UNDO, lambda leeway: prepare_undo(backends, plan, leeway), consent
            )
        except NotAnUndo as refusal:
            _warn_of_no_exemption(refusal)
    plan = for_today(backends, lined_up(backends.site, plan), options.run)
    for warning in plan.warnings:
        log.warning("%s", warning)

    def prepare(_: Leeway) -> LiveChange:
        change = prepare_plan(backends, plan, allow_announce=consent.allow_announce)
        warn_about(plan, change)
        require_as_reviewed(plan, change.proposal, change)
        source = str(plan.source.absolute()) if plan.source else ""
        return _rolled_out(backends, change, plan, source, options, consent, Leeway.NONE)

    return execute(backends, Purpose.APPLY, prepare, consent)


def set_counts(
    backends: Backends, counts: Setting, options: RolloutOptions, consent: Consent
) -> LiveChange:
    """Change some ingresses and no other. Only their own routers must answer."""
    _require_a_stage(options)

    def prepare(_: Leeway) -> LiveChange:
        state = read_in_force(backends, needed=counts)
        state.found.require(counts)
        require_drains_known(state)
        wanted = settings_for(state, Plan(counts), down_too=True)
        state.require_a_route(state.on_routers(wanted))
        change = prepare_change(backends, state, "apply", wanted, Leeway.DOWN)
        warn_of_the_rest(change)
        for name in counts.keys() & {*state.drained}:
            log.warning("%s is drained: it stays out, and takes its count at `undrain`", name)
        for name in state.baseline().only(counts).actions.keys() - counts.actions.keys():
            log.warning("%s loses its action; to keep it, write it after the count, with +", name)
        plan = Plan(state.baseline(change.settings), bases=state.bases())
        plan = plan.with_communities(backends.site)
        return _rolled_out(backends, change, plan, f"set {counts}", options, consent, Leeway.DOWN)

    return execute(backends, Purpose.APPLY, prepare, consent)


def _rolled_out(
    backends: Backends,
    change: LiveChange,
    plan: Plan,
    source: str,
    options: RolloutOptions,
    consent: Consent,
    leeway: Leeway,
) -> LiveChange:
    if change.entry is None:
        return change
    require_replaceable(options.undo_plan, "a plan")
    if any(backends.journal.recall(each, "restore_point") for each in backends.site.prefixes.test):
        log.warning(
            "a `tune` is running, or was cut off; it cannot go on from another live setting"
        )
    extras = replace(change.entry.extras, plan=as_recorded(plan))
    entry = replace(change.entry, source=source, extras=extras)
    rollout = Rollout(backends, plan, replace(change, entry=entry), options, consent, leeway)
    # After the rollout is made: if this gives up the turn, the rollout reads the routers again.
    step = SettingStep.of_change(backends, change, plan, options.run)
    is_set = leeway is Leeway.DOWN
    ignored = step and require_within_limits(step, relief=is_set, ignore=options.ignore_limits)
    if untested := step and is_untested(step):
        warn_of_untested(step, watched=rollout.expect_nobody_lost())
    waived = {
        "no guards": not options.guarded,
        "limits ignored": ignored,
        "actions not measured beforehand": untested,
    }
    entry = replace(entry, note=", ".join(what for what, so in waived.items() if so))
    return replace(change, entry=entry, guarding=rollout, work_s=rollout.work_s)


def _require_a_stage(options: RolloutOptions) -> None:
    if options.stages is not None and options.stages < 1:
        raise InputError(f"a rollout has at least 1 stage, not {options.stages}")


def _warn_of_no_exemption(refusal: NotAnUndo) -> None:
    log.warning("%s, so windows and guards apply to it as to any plan", refusal)
