"""The plan that undoes an apply, for runners that keep no state folder.

It waits for no window and has no guards, but only while it does undo what is in force.
"""

import hashlib
import json
import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.core.backends import Leeway, Wish
from anypro_nornir.core.errors import InputError, Refused
from anypro_nornir.core.lineup import ingress_evidence
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.sent import sendable, to_stored
from anypro_nornir.core.setting import Setting
from anypro_nornir.formats.plan import load_plan, save_plan
from anypro_nornir.live.change import LiveChange, only
from anypro_nornir.live.in_force import InForce, read_in_force
from anypro_nornir.live.plan_lineup import lined_up
from anypro_nornir.live.prepare import settings_for
from anypro_nornir.live.rollback import prepare_rollback, rollback_target
from anypro_nornir.store.conclusion import back_up

log = logging.getLogger(__name__)

_SUFFIX = ".undo.yaml"


class NotAnUndo(Refused):
    """The file says that it is an undo plan, but does not undo what is in force."""


def write_undo_plan(change: LiveChange, applied: Plan, path: Path | None, tag: str = "") -> None:
    """Write it where asked; else beside the plan, or in the state folder if that cannot be.

    A `tag` goes into the name, where one command writes a file for each family.
    """
    undo = _undo_plan(change)
    if path is None and applied.source and applied.source.is_file():
        beside = applied.source.with_suffix(tag + _SUFFIX)
        with suppress(OSError):
            _save(undo, beside)
            return
    path = path or change.state.site.state / "undo.yaml"
    path = path.with_suffix(tag + path.suffix)
    path.parent.mkdir(parents=True, exist_ok=True)
    _save(undo, path)


def _save(undo: Plan, path: Path) -> None:
    back_up(path, unless=lambda there: there.is_undo)
    save_plan(undo, path)
    log.info("the undo plan is %s", path)


def prepare_undo(backends: Backends, plan: Plan, leeway: Leeway) -> LiveChange:
    """The dry run of an undo plan. Raises `NotAnUndo` unless it undoes what is in force."""
    site, first = backends.site, backends.site.prefixes.live[0]
    applied = _applied_by(plan)
    plan = lined_up(site, replace(plan, baseline=applied), lenient=True, any_count=True)
    state = read_in_force(backends, needed=plan.setting)
    target = settings_for(state, plan, way_back=True)
    recorded = rollback_target(state.record)
    forward = None
    if plan.baseline is not None:
        forward = settings_for(state, replace(plan, setting=plan.baseline), way_back=True)
    if _undoes_the_record(state, target, recorded):
        names = {*recorded[first]}
    elif forward and not _is_on_record(state) and _is_between(state, target, forward):
        names = {name for p, own in target.items() for name in own.changes_from(forward[p])}
        if state.found.assumed:  # The plan knows the other counts better than a guess does.
            names = {*target[first]}
    else:
        raise NotAnUndo(f"{plan.source or 'this plan'} does not undo what is in force")
    if forward:  # What the apply itself withdrew is no drain.
        ours = {name for name in state.unrecorded if forward[first].get(name, 0) is None}
        state = state.without_drains(ours)
    change = prepare_rollback(backends, state, only(target, names), leeway)
    source = str(plan.source.absolute()) if plan.source else ""
    return replace(change, entry=change.entry and replace(change.entry, source=source))


def _undoes_the_record(state: InForce, target: Wish, recorded: Wish) -> bool:
    first = state.site.prefixes.live[0]
    expected = state.record.settings[first].replace(recorded[first])
    same = sendable(state.site, expected).agrees_with(sendable(state.site, target[first]))
    return same and any(name in target[first] for name in recorded[first])


def _is_on_record(state: InForce) -> bool:
    """Whether the journal's last apply is what is in force, so that only the journal decides."""
    meant = state.record.settings
    agrees = all(own.agrees_with(meant[prefix]) for prefix, own in state.settings.items())
    return agrees and not state.unrecorded and state.record.last_apply is not None


def _is_between(state: InForce, target: Wish, forward: Wish) -> bool:
    """Whether each ingress is as the apply found it or as it left it, as far as can be seen."""
    first = state.site.prefixes.live[0]
    # An ingress may have gone without an action that is no longer listed.
    now, *ends = (sendable(state.site, each[first]) for each in (state.settings, target, forward))
    return state.found.assumed or all(
        any(name in end and now.announcement(name) == end.announcement(name) for end in ends)
        for name in target[first]
        if name not in state.found.unread and name not in state.drained
    )


def _applied_by(undo: Plan) -> Setting | None:
    """The setting that an undo plan takes back, unless the file has been edited."""
    if undo.baseline is not None:
        return undo.baseline if undo.evidence.get("checksum") == _checksum(undo) else None
    # The first release did not say, but wrote the file beside the plan that it undoes.
    if undo.source and undo.source.name.endswith(_SUFFIX):
        with suppress(InputError, OSError):
            forward = load_plan(undo.source.with_name(undo.source.name[: -len(_SUFFIX)] + ".yaml"))
            return None if forward.is_undo else forward.setting
    return None


def _checksum(undo: Plan) -> str:
    facts = [to_stored(undo.setting), to_stored(undo.baseline or {}), dict(undo.bases or {})]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


def _undo_plan(change: LiveChange) -> Plan:
    state = change.state
    site, first = state.site, state.site.prefixes.live[0]
    known = state.settings[first].keys() - state.found.unread.keys()
    before, after = only(state.settings, known), only(change.settings, known)
    same_counts = Plan(before[first], baseline=after[first], site_digest=site.digest)
    same_lengths = replace(
        same_counts,
        setting=state.baseline(before),
        baseline=state.baseline(after),
        bases=state.bases(),
    )
    for plan in (same_counts, same_lengths):
        if settings_for(state, plan, way_back=True) == before:
            break
    else:
        plan = same_counts
        log.warning("the live prefixes differ, so only `rollback` restores each exactly")
    evidence = {"undo": True, "checksum": _checksum(plan), "family": site.version}
    return replace(plan, evidence=evidence | ingress_evidence(site)).with_communities(site)
