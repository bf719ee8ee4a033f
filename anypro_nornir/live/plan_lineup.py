"""A plan meets today's site file, in which ingresses may have been added, dropped or renamed."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.lineup import renamed, stored_names
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.sent import recognized, unlisted
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.shed import Shed
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import parse_count
from anypro_nornir.formats.names import as_spelled

log = logging.getLogger(__name__)


def lined_up(site: Site, plan: Plan, *, lenient: bool = False, any_count: bool = False) -> Plan:
    """The plan in today's names. Its setting leaves out the ingresses that it does not know.

    Args:
        site: Today's.
        plan: Any plan. One that was made for this very site file, or written by hand, must name
            each transit ingress and no other: a difference would be a slip of the pen.
        lenient: Go on with what overlaps even so, as commands that change nothing do.
        any_count: Ignore today's caps, pins and list of actions, as the way back does.
    """
    place = plan.source or "the plan"
    sessions = plan.evidence.get("ingresses")
    sessions = sessions if isinstance(sessions, Mapping) else {}
    stored = {*plan.setting, *plan.load, *plan.baseline_load} - site.pops.keys() | {*plan.setting}
    then = stored_names(site, {name: sessions.get(name, ()) for name in sorted(stored)})
    transits = [each.name for each in site.transits]
    counts = {name: plan.setting[then[name]] for name in transits if then.get(name) in plan.setting}
    gone = [name for name in plan.setting if name not in {then[each] for each in counts}]
    try:
        if not (counts and (lenient or plan.site_digest not in (None, site.digest))):
            site.setting({**{name: plan.setting[name] for name in gone}, **counts}, complete=True)
        for name, count in counts.items():
            if not any_count:
                counts[name] = site.checked_count(name, count)
            elif count is not None:
                counts[name] = parse_count(count)
        setting = recognized(site, plan.setting, then, plan.communities).only(counts)
        setting = _spelled(site, setting.with_counts(counts))
        # Neither of these two may be blocked, so they go without what is no longer listed.
        if not (any_count or plan.is_undo or Shed.of(plan)):
            _require_listed(site, setting, plan, then)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    if gone:
        log.warning("%s is stale: %s is no longer in the site file", place, ", ".join(gone))
    if new := [name for name in transits if name not in counts]:
        log.warning("%s is stale: it does not know %s, which stays as it is", place, ", ".join(new))

    def loads(values: Mapping[str, float]) -> dict[str, float]:
        now = {was: name for name, was in reversed(then.items())}
        return {now.get(name, name): share for name, share in values.items()}

    today = replace(
        plan,
        setting=setting,
        baseline=plan.baseline and recognized(site, plan.baseline, then, plan.communities),
        bases=None if plan.bases is None else renamed(plan.bases, then),
        load=loads(plan.load),
        baseline_load=loads(plan.baseline_load),
    ).with_communities(site)
    # A new name for an action is no edit.
    return today.sealed() if plan.is_sealed and setting.actions != plan.setting.actions else today


def _spelled(site: Site, setting: Setting) -> Setting:
    return setting.replace(
        {
            name: Announcement(setting[name], as_spelled(action, site.actions_of(name)))
            for name, action in setting.actions.items()
        }
    )


def _require_listed(site: Site, setting: Setting, plan: Plan, then: Mapping[str, str]) -> None:
    for name in unlisted(site, setting):
        action = plan.setting.actions[then[name]]
        if communities := plan.communities.get(then[name], {}).get(action):
            raise InputError(
                f"{name}: its action {action} was {' '.join(communities)} when this plan was made, "
                "and the site file no longer lists that; list it again, or make another plan"
            )
    for name in setting.actions:
        site.checked(name, setting.announcement(name))
