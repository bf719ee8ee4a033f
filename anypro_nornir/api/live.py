"""The live prefixes: changing them, taking that back, and seeing what is in force.

What needs the optimizer is imported late, so that a drain or a rollback starts at once.
"""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from anypro_nornir.api.change import Change
from anypro_nornir.api.inputs import (
    AnyPath,
    AnyPlan,
    AnySetting,
    AnySite,
    Names,
    as_names,
    as_path,
    as_plan,
    as_site,
    commits,
    setting_text,
)
from anypro_nornir.api.result import Result, View
from anypro_nornir.backends import Backends
from anypro_nornir.changes.execute import Consent
from anypro_nornir.core.errors import AnyProError, InputError, InterruptedAfterChange, Unfinished
from anypro_nornir.formats.outputs import require_replaceable
from anypro_nornir.formats.setting import parse_counts
from anypro_nornir.live.change import LiveChange
from anypro_nornir.live.drain import lift_drain, make_drain
from anypro_nornir.live.forecast import Traffic, expected_traffic, peers_left
from anypro_nornir.live.other_sites import warn_of_other_sites
from anypro_nornir.live.rollback import roll_back
from anypro_nornir.live.status import read_status
from anypro_nornir.report.history import entry_data, history_text
from anypro_nornir.report.status import status_data, status_text
from anypro_nornir.store.journal import Entry, Journal

if TYPE_CHECKING:
    from nornir.core import Nornir

    from anypro_nornir.live.catchment_drift import CatchmentCheck
    from anypro_nornir.live.verify import Verification

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Status(Result):
    """What is in force.

    Attributes:
        prepends: Each prefix's count at each ingress; `None` is withdrawn. What could not be
            read is left out.
        states: Likewise, `announced`, `withdrawn`, `down` or `unknown`.
        unknown: The ingresses with a router that did not answer, each with the reason.
        applied: The plan or the `set` that was last applied, if that is on record.
        unfinished: The commands that are running, or were cut off.
        unsaved: A warning for each router whose live counts a restart would change.
    """

    prepends: dict[str, dict[str, int | None]]
    states: dict[str, dict[str, str]]
    down: tuple[str, ...]
    drained: tuple[str, ...]
    unknown: dict[str, str]
    unfinished: tuple[str, ...]
    applied: str | None
    unsaved: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether every router answered."""
        return not self.unknown

    @property
    def exit_code(self) -> int:
        """The command's."""
        return 0 if self.ok else Unfinished.exit_code


@dataclass(frozen=True)
class History(Result):
    """The journal's entries for a site's prefixes, oldest first."""

    entries: tuple[Entry, ...]


@dataclass(frozen=True)
class Verified(Result):
    """How the routers and the catchment differ from a plan; `drift` is empty if they do not."""

    drift: tuple[str, ...]
    catchments: dict[str, "CatchmentCheck"]
    _found: "Verification" = field(repr=False, compare=False)

    @property
    def ok(self) -> bool:
        """Whether nothing has drifted."""
        return not self.drift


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
        ignore_limits: Go on, though the change breaks the site's limits or capacities.
    """
    from anypro_nornir.live.apply import apply
    from anypro_nornir.live.rollout import RolloutOptions

    site, consent = (
        as_site(site),
        Consent(commits(nr, commit), ticket, outside_window, allow_announce),
    )
    plan, options = (
        as_plan(plan, site),
        RolloutOptions(stages, guards, as_path(run), as_path(undo_plan), ignore_limits),
    )

    def work(backends: Backends) -> Change:
        change = apply(backends, plan, options, consent)
        return Change.of(site, change.proposal, committed=consent.commit)

    return _changing(nr, site, work)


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
) -> Change:
    """Change some ingresses of the live prefixes and no other, as `apply_plan` would.

    `counts` is such as `{"fra-6453": 2}` or `"fra-6453=2,sin-7473=off"`. The other arguments are
    those of `apply_plan`.
    """
    from anypro_nornir.live.apply import set_counts
    from anypro_nornir.live.rollout import RolloutOptions

    site, consent = as_site(site), Consent(commits(nr, commit), ticket, outside_window)
    options = RolloutOptions(stages, guards, as_path(run), as_path(undo_plan), ignore_limits)
    if not (
        given := parse_counts(counts if isinstance(counts, str) else setting_text(counts), site)
    ):
        raise InputError(f"name an ingress and its count, such as {site.transits[0].name}=2")

    def work(backends: Backends) -> Change:
        change = set_counts(backends, given, options, consent)
        traffic = _forecast(backends, change, run)
        return Change.of(site, change.proposal, committed=consent.commit, traffic=traffic)

    return _changing(nr, site, work)


def rollback(
    nr: "Nornir | None", site: AnySite, *, commit: bool = False, ticket: str = ""
) -> Change:
    """Undo the last apply that changed something. A second time it does nothing.

    Raises:
        UnknownState: Some routers did not take it. The others did, and the same call finishes.
        CheckFailed: Counts are in force of which the state folder has no record.
    """
    consent = Consent(commits(nr, commit), ticket)

    def work(backends: Backends) -> Change:
        change = roll_back(backends, consent)
        return Change.of(backends.site, change.proposal, committed=consent.commit)

    return _changing(nr, site, work)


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
) -> Change:
    """Take PoPs or ingresses out, and keep them out until `undrain`.

    It needs only their own routers, and one other ingress that is known to announce the live
    prefixes. `force` waives the latter, and accepts a session reset where a hook needs one.
    With `advise`, it then forecasts the load, and names the site files beside this one that
    still attract traffic there.
    """
    site, consent = as_site(site), Consent(commits(nr, commit), ticket)
    names = as_names(what)

    def work(backends: Backends) -> Change:
        change = make_drain(backends, names, consent, force=force)
        pops = {each.pop for each in site.ingresses_named(names)}
        others = warn_of_other_sites(site, pops) if advise else {}
        traffic = _forecast(backends, change, run) if advise else None
        peers = peers_left(site, change.drained, traffic)
        for name, share in peers.items():
            amount = "traffic" if share is None else f"{share:.1%} of the traffic"
            log.warning("%s still attracts %s: peers are never changed", name, amount)
        return Change.of(
            site,
            change.proposal,
            committed=consent.commit,
            traffic=traffic,
            more_data={"peers": peers, "other_sites": others},
        )

    return _changing(nr, site, work)


def undrain(
    nr: "Nornir | None",
    site: AnySite,
    what: Names,
    *,
    commit: bool = False,
    outside_window: bool = False,
    ticket: str = "",
) -> Change:
    """Bring drained PoPs or ingresses back."""
    consent = Consent(commits(nr, commit), ticket, outside_window)

    def work(backends: Backends) -> Change:
        change = lift_drain(backends, as_names(what), consent)
        return Change.of(backends.site, change.proposal, committed=consent.commit)

    return _changing(nr, site, work)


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


def status(nr: "Nornir | None", site: AnySite) -> Status:
    """Read what is in force. A router that does not answer is a result, not an error."""
    with Backends(as_site(site), nr=nr) as backends:
        found = read_status(backends)
    data = status_data(found)
    return Status(
        {prefix: own["prepends"] for prefix, own in data["prefixes"].items()},
        {prefix: own["states"] for prefix, own in data["prefixes"].items()},
        tuple(data["down"]),
        tuple(data["drained"]),
        dict(found.unread),
        found.unfinished,
        data["applied"] and data["applied"]["source"],
        found.unsaved,
        _view=View(status_text(data), data),
    )


def history(site: AnySite, *, each_experiment: bool = False) -> History:
    """Who changed what, when, from which plan and under which ticket. It contacts nothing."""
    site = as_site(site)
    entries = Journal(site.state).entries(site.prefixes.all)
    text = history_text(entries, each_experiment=each_experiment)
    return History(tuple(entries), _view=View(text, [*map(entry_data, entries)]))


def verify(
    nr: "Nornir | None",
    site: AnySite,
    plan: AnyPlan | None = None,
    *,
    run: AnyPath | None = None,
    routers_only: bool = False,
    metrics: AnyPath | None = None,
) -> Verified:
    """Compare the routers and the catchment with a plan, by default the one last applied.

    Drift is a result, not an error.
    """
    from anypro_nornir.live.verify import find_drift
    from anypro_nornir.report.metrics import write_metrics

    site, found = as_site(site), None
    require_replaceable(as_path(metrics), "our metrics")
    try:
        with Backends(site, nr=nr) as backends:
            given = None if plan is None else as_plan(plan, None)
            found = find_drift(backends, given, run=as_path(run), measuring=not routers_only)
    finally:
        if path := as_path(metrics):  # Also after a failure: old metrics would say all is well.
            write_metrics(path, {str(site.prefixes.live[0]): found})
    compared = any(check.shift_points is not None for check in found.catchments.values())
    all_well = f"The routers {'and the catchment ' * compared}are as planned."
    text = "\n".join(f"drift: {line}" for line in found.drift) or all_well
    data = {"drift": bool(found.drift), **asdict(found)}
    return Verified(tuple(found.drift), found.catchments, found, _view=View(text, data))


def _change_hooks(
    nr: "Nornir | None", site: AnySite, action: Literal["hook", "unhook"], consent: Consent
) -> Change:
    from anypro_nornir.live.hook import change_hooks

    def work(backends: Backends) -> Change:
        parts = change_hooks(backends, action, consent)
        whole = replace(parts[0], routers=tuple(each for part in parts for each in part.routers))
        return Change.of(backends.site, whole, committed=consent.commit)

    return _changing(nr, site, work)


def _forecast(backends: Backends, change: LiveChange, run: AnyPath | None) -> Traffic | None:
    """It comes afterwards, and may fail: a forecast must never hold a change up."""
    traffic = None
    try:
        traffic = expected_traffic(backends, change, as_path(run))
    except AnyProError as error:
        log.warning("no forecast of load: %s", error)
    if change.changed and traffic is None:
        log.warning("where the load goes is unknown without a run; see --run")
    return traffic


def _changing(nr: "Nornir | None", site: AnySite, work: Callable[[Backends], Change]) -> Change:
    """Once a change is made, what goes wrong is no error: that would say it was not made."""
    backends, change = Backends(as_site(site), nr=nr), Change(True, True, "", {})
    try:
        with backends:
            change = work(backends)
    except (Exception, KeyboardInterrupt) as error:
        if not backends.has_changed:
            raise
        if isinstance(error, KeyboardInterrupt):
            raise InterruptedAfterChange from error
        log.warning("the change was made, but then: %s", error)
    return change
