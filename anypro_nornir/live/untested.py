"""An action can cut clients off, so a setting with one is measured before it goes live.

A plan that a model only predicted must not add one. What a person has written, in a plan or with
`set`, goes ahead unless it is known to lose clients: its rollout is then the measurement.
"""

import logging

from anypro_nornir.core.sent import export_limited, reaches_only_some
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.shed import Shed
from anypro_nornir.live.setting_step import SettingStep
from anypro_nornir.optimize.limits import NO_ROUTE

log = logging.getLogger(__name__)


def action_faults(step: SettingStep) -> list[str]:
    """Why a step's actions must not go live, if they must not."""
    site, plan = step.backends.site, step.plans[0]
    shed, added = Shed.of(plan), _added(step)
    # Only a playbook keeps a plan that has failed its measurement.
    lost = [each for each in shed.broken if each.endswith(NO_ROUTE)] if shed else []
    if not (lost or _needs_measuring(step)):
        return []
    if lost or step.stranded is not None:
        return [f"when this setting was measured, {each}" for each in lost or step.stranded or ()]
    if shed and plan.baseline:  # An earlier plan for the same PoP may have taken these off.
        added = dict(added.items() - plan.baseline.actions.items())
    if added and (plan.status == "predicted" or plan.is_edited):
        return [
            f"the plan adds {_named(added)}, and was never measured as it stands, though an "
            "action can cut clients off; `anypro validate` measures the plan in a run's folder"
        ]
    was, becomes = (reaches_only_some(site, _announced(step, e)) for e in (step.before, step.after))
    if becomes and not was and plan.status != "measured":
        return ["no ingress would be left without an action that limits export"]
    return []


def is_untested(step: SettingStep) -> bool:
    """Whether a step leads to actions that no measurement has shown to be harmless."""
    return _needs_measuring(step) and step.stranded is None


def warn_of_untested(step: SettingStep, *, watched: bool) -> None:
    """Say what an untested step risks, and whether a guard would notice."""
    log.warning(
        "this setting was never measured, and with %s it can cut clients off; %s",
        _named(_at_stake(step)),
        "the guards take it back if it does" if watched else "nothing here would notice",
    )


def _needs_measuring(step: SettingStep) -> bool:
    if not (_at_stake(step) and step.after.changes_from(step.before)):
        return False
    plan = step.plans[0]
    scope = plan.evidence.get("scope")
    out_then = scope.get("down", ()) if isinstance(scope, dict) else ()
    has_less = {*step.out} - {*out_then} or plan.site_digest != step.backends.site.digest
    return plan.status != "measured" or bool(has_less)


def _added(step: SettingStep) -> dict[str, str]:
    """A drained ingress counts too, because it returns with its action and no guard."""
    return dict(step.after.actions.items() - step.before.actions.items())


def _at_stake(step: SettingStep) -> dict[str, str]:
    """With an export limit in force, a mere count can change who has a route."""
    limited = export_limited(step.backends.site, _announced(step, step.after))
    return step.after.only(limited).actions | _added(step)


def _announced(step: SettingStep, setting: Setting) -> Setting:
    return setting.only(setting.keys() - {*step.out})


def _named(actions: dict[str, str]) -> str:
    return ", ".join(f"{action} at {name}" for name, action in sorted(actions.items()))
