"""The plan that undoes an apply, for runners that keep no state folder."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.plan import Plan
from anypro_nornir.formats.plan import save_plan
from anypro_nornir.live.prepare import settings_for
from anypro_nornir.live.state import LiveState

log = logging.getLogger(__name__)


def write_undo_plan(state: LiveState, applied: Plan, path: Path | None) -> None:
    """Write it where asked; else beside the plan, or in the state folder if that cannot be."""
    undo = _undo_plan(state)
    if path is None and applied.source and applied.source.is_file():
        beside = applied.source.with_suffix(".undo.yaml")
        with suppress(OSError):
            save_plan(undo, beside)
            log.info("the undo plan is %s", beside)
            return
    path = path or state.site.state / "undo.yaml"
    save_plan(undo, path)
    log.info("the undo plan is %s", path)


def _undo_plan(state: LiveState) -> Plan:
    site, first = state.site, state.site.prefixes.live[0]
    same_counts = Plan(state.settings[first], site_digest=site.digest, evidence={"undo": True})
    same_lengths = replace(same_counts, setting=state.baseline(), bases=state.bases())
    for plan in (same_counts, same_lengths):
        with suppress(Refused):
            if settings_for(state, plan) == state.settings:
                return plan
    log.warning(
        "the live prefixes differ, so only `rollback` restores each; the undo plan is %s's", first
    )
    return same_counts
