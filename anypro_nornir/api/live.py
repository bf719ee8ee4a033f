"""The live prefixes: changing them, and taking that back.

What needs the optimizer is imported late, so that a drain or a rollback starts at once.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from anypro_nornir.api.change import Change
from anypro_nornir.api.changing import by_nornir, change_each, described, forecast_of
from anypro_nornir.api.draining import Drain
from anypro_nornir.api.families import AnyFamily, each_family, one_family
from anypro_nornir.api.inputs import (
    AnyPath,
    AnyPlan,
    AnySetting,
    AnySite,
    Names,
    as_grace,
    as_names,
    as_path,
    as_plan,
    as_site,
    commits,
    setting_text,
)
from anypro_nornir.backends import Backends
from anypro_nornir.changes.execute import Consent
from anypro_nornir.core.backends import Proposal, Reading
from anypro_nornir.core.errors import InputError, Unfinished
from anypro_nornir.formats.setting import parse_counts
from anypro_nornir.live.change import LiveChange
from anypro_nornir.live.drain import drain_parts, lift_drain
from anypro_nornir.live.rollback import latest_families, roll_back
from anypro_nornir.store.journal import Journal

if TYPE_CHECKING:
    from nornir.core import Nornir


log = logging.getLogger(__name__)


def apply_plan(
    nr: "Nornir | None",
    site: AnySite,
    plan: AnyPlan,
    *,
    commit: bool = False,
    stages: int | None = None,
    guards: bool = True,
    outside_window: bool = False,
    ticket: str = "",
    run: AnyPath | None = None,
    undo_plan: AnyPath | None = None,
    allow_announce: bool = False,
    ignore_limits: bool = False,
    family: AnyFamily = None,
) -> Change:
    """Put a plan on the live prefixes: on all routers or none, and back if a guard trips.

    Args:
        nr: As for `tune`. A filter that leaves out a needed router is refused.
        site: From `load_site`, or its file.
        plan: From `load_plan` or `tune`, or its file.
        commit: Without it, no router changes.
        stages: Overrides the site file's `guards.stages`.
        guards: `False` skips measuring and the health command.
        outside_window: Ignore the change windows.
        ticket: Recorded in the history.
        run: The run whose model orders the stages; by default the plan's own.
        undo_plan: Where to write the plan that undoes this one; by default beside it.
        allow_announce: Also bring back an ingress that is withdrawn, though no record says why.
        ignore_limits: Go on, though the change breaks the site's limits or capacities, or adds
            an action that was only predicted.
        family: 4 or 6, where the site has both. A run's plan knows its own; one that a person
            wrote goes on both by default.
    """
    from anypro_nornir.live.apply import apply
    from anypro_nornir.live.rollout import RolloutOptions

    site = as_site(site)
    consent = Consent(commits(nr, commit), ticket, outside_window, allow_announce)
    given = as_plan(plan, site if len(site.families) == 1 else None)
    families = each_family(site, family, given)
    if len(families) > 1 and (given.site_digest or run):
        families = [one_family(site, run=run)]
    options = RolloutOptions(
        stages, guards, as_path(run), as_path(undo_plan), ignore_limits, len(families) > 1
    )
    return change_each(
        nr,
        families,
        lambda backends: apply(backends, given, options, consent),
        described(consent),
        undo=_taken_back(consent),
    )


def set_live(
    nr: "Nornir | None",
    site: AnySite,
    counts: AnySetting,
    *,
    commit: bool = False,
    stages: int | None = None,
    guards: bool = True,
    outside_window: bool = False,
    ticket: str = "",
    run: AnyPath | None = None,
    undo_plan: AnyPath | None = None,
    ignore_limits: bool = False,
    family: AnyFamily = None,
) -> Change:
    """Change some ingresses of the live prefixes and no other, as `apply_plan` would.

    `counts` is such as `{"fra-6453": 2}` or `"fra-6453=2+stay-regional,sin-7473=off"`. A bare count
    takes an ingress's action off. The other arguments are those of `apply_plan`.
    """
    from anypro_nornir.live.apply import set_counts
    from anypro_nornir.live.rollout import RolloutOptions

    site, consent = as_site(site), Consent(commits(nr, commit), ticket, outside_window)
    families = [one_family(site, family, run=run)] if run else each_family(site, family)
    options = RolloutOptions(
        stages, guards, as_path(run), as_path(undo_plan), ignore_limits, len(families) > 1
    )
    given = parse_counts(counts if isinstance(counts, str) else setting_text(counts), site)
    if not given:
        raise InputError(f"name an ingress and its count, such as {site.transits[0].name}=2")

    def describe(backends: Backends, made: LiveChange) -> Change:
        traffic = forecast_of(backends, made, run)
        return Change.of(backends.site, made.proposal, committed=consent.commit, traffic=traffic)

    return change_each(
        nr,
        families,
        lambda backends: set_counts(backends, given, options, consent),
        describe,
        undo=_taken_back(consent),
    )


def rollback(
    nr: "Nornir | None",
    site: AnySite,
    *,
    commit: bool = False,
    ticket: str = "",
    family: AnyFamily = None,
) -> Change:
    """Undo the last apply that changed something. A second time it does nothing.

    It covers both families if their last applies were within a day of each other.

    Raises:
        UnknownState: Some routers did not take it. The others did, and the same call finishes.
        CheckFailed: Counts are in force of which the state folder has no record.
    """
    consent, families = Consent(commits(nr, commit), ticket), each_family(site, family)
    if len(families) > 1:
        families = latest_families(Journal(families[0].state), families)
    return change_each(nr, families, lambda each: roll_back(each, consent), described(consent))


def drain(
    nr: "Nornir | None",
    site: AnySite,
    what: Names,
    *,
    commit: bool = False,
    force: bool = False,
    run: AnyPath | None = None,
    ticket: str = "",
    advise: bool = True,
    graceful: bool = False,
    grace: str | None = None,
) -> Change:
    """Take PoPs or ingresses out, and keep them out until `undrain`.

    It needs only their own routers, and one other ingress that is known to announce the live
    prefixes. `force` waives the latter, and accepts a session reset where a hook needs one.
    With `advise`, it then forecasts the load, and names the site files beside this one that
    still attract traffic there.

    With `graceful`, it first sends GRACEFUL_SHUTDOWN (RFC 8326) and the most prepends, so that
    traffic leaves while the routes still work. It withdraws after `grace`, such as `"2m"`: by
    default the site file's `settle`. If it is cut off in between, the routes stay as a last
    resort until another `drain` or an `undrain`.
    """
    site, consent = as_site(site), Consent(commits(nr, commit), ticket)
    draining = Drain(nr, site, as_names(what), consent, force, as_grace(site, graceful, grace))
    draining.begin()
    return draining.finish(run=run, advise=advise)


def undrain(
    nr: "Nornir | None",
    site: AnySite,
    what: Names,
    *,
    commit: bool = False,
    outside_window: bool = False,
    ticket: str = "",
) -> Change:
    """Bring drained PoPs or ingresses back, with their counts and actions."""
    site, consent = as_site(site), Consent(commits(nr, commit), ticket, outside_window)
    names = as_names(what)
    parts = drain_parts(each_family(site), names, by_nornir=by_nornir(nr, site))
    return change_each(nr, parts, lambda each: lift_drain(each, names, consent), described(consent))


def hook(
    nr: "Nornir | None",
    site: AnySite,
    *,
    commit: bool = False,
    outside_window: bool = False,
    ticket: str = "",
    allow_announce: bool = False,
) -> Change:
    """Attach to the export policies. It exports nothing new, unless `allow_announce` says so."""
    consent = Consent(commits(nr, commit), ticket, outside_window, allow_announce)
    return _change_hooks(nr, site, "hook", consent)


def unhook(
    nr: "Nornir | None",
    site: AnySite,
    *,
    commit: bool = False,
    outside_window: bool = False,
    ticket: str = "",
    allow_announce: bool = False,
) -> Change:
    """Remove all our objects and prepends. To end a withdrawal too, it needs `allow_announce`."""
    consent = Consent(commits(nr, commit), ticket, outside_window, allow_announce)
    return _change_hooks(nr, site, "unhook", consent)


def _change_hooks(
    nr: "Nornir | None", site: AnySite, action: Literal["hook", "unhook"], consent: Consent
) -> Change:
    from anypro_nornir.live.hook import change_hooks

    def make(backends: Backends) -> list[Proposal]:
        try:
            return change_hooks(backends, action, consent)
        except (InputError, Unfinished) as error:
            if not backends.site.peers:
                raise
            log.warning("the peers are left as they are: %s", error)
            return [Proposal(Reading({}), {}, ())]

    def describe(backends: Backends, sides: list[Proposal]) -> Change:
        whole = replace(sides[0], routers=tuple(each for side in sides for each in side.routers))
        return Change.of(backends.site, whole, committed=consent.commit)

    families = each_family(site)
    peers = [view for each in families if (view := each.with_peers()).peers and by_nornir(nr, each)]
    return change_each(nr, [*families, *peers], make, describe)


def _taken_back(consent: Consent) -> Callable[[Backends, LiveChange], None]:
    def take_back(backends: Backends, made: LiveChange) -> None:
        # If it changed no count, a rollback would undo the apply before it.
        if consent.commit and made.settings != made.state.settings:
            log.warning("taking the IPv%d change back too", backends.site.version)
            roll_back(backends, consent)

    return take_back
