"""The live prefixes: changing them, taking that back, and seeing what is in force."""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Literal

from anypro_nornir.api.change import Change
from anypro_nornir.api.inputs import (
    AnyPath,
    AnyPlan,
    AnySite,
    Names,
    as_names,
    as_path,
    as_plan,
    as_site,
    commits,
)
from anypro_nornir.api.result import Result, View
from anypro_nornir.backends import Backends
from anypro_nornir.core.errors import AnyProError, InterruptedAfterChange
from anypro_nornir.formats.atomic import replace_atomically
from anypro_nornir.live import apply as applying
from anypro_nornir.live import drain as draining
from anypro_nornir.live import verify as verifying
from anypro_nornir.live.catchment_drift import CatchmentCheck
from anypro_nornir.live.forecast import expected_traffic, peers_left
from anypro_nornir.report.history import entry_data, history_text
from anypro_nornir.report.metrics import metrics_text
from anypro_nornir.report.status import read_status, status_text
from anypro_nornir.store.journal import Entry, Journal
from anypro_nornir.system import clock

if TYPE_CHECKING:
    from nornir.core import Nornir

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Status(Result):
    """What is in force.

    Attributes:
        prepends: Each prefix's count at each ingress; `None` is withdrawn.
        unfinished: The commands that are running, or were cut off.
    """

    prepends: dict[str, dict[str, int | None]]
    down: tuple[str, ...]
    drained: tuple[str, ...]
    unfinished: tuple[str, ...]


@dataclass(frozen=True)
class History(Result):
    """The journal's entries for a site's prefixes, oldest first."""

    entries: tuple[Entry, ...]


@dataclass(frozen=True)
class Verified(Result):
    """How the routers and the catchment differ from a plan; `drift` is empty if they do not."""

    drift: tuple[str, ...]
    catchments: dict[str, CatchmentCheck]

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
    """
    site, commit = as_site(site), commits(nr, commit)
    plan = as_plan(plan, site)
    rollout = applying.Rollout(
        stages, guards, as_path(run), as_path(undo_plan), outside_window, ticket
    )

    def work(backends: Backends) -> Change:
        change = (
            applying.apply(backends, plan, rollout) if commit else applying.review(backends, plan)
        )
        return Change.of(site, change.proposal, committed=commit)

    return _changing(nr, site, work)


def rollback(
    nr: "Nornir | None", site: AnySite, *, commit: bool = False, ticket: str = ""
) -> Change:
    """Undo the last apply that changed something. A second time it does nothing."""
    commit = commits(nr, commit)

    def work(backends: Backends) -> Change:
        change = draining.rollback(backends, commit=commit, ticket=ticket)
        return Change.of(backends.site, change.proposal, committed=commit)

    return _changing(nr, site, work)


def drain(
    nr: "Nornir | None",
    site: AnySite,
    what: Names,
    *,
    commit: bool = False,
    run: AnyPath | None = None,
    ticket: str = "",
) -> Change:
    """Take PoPs or ingresses out, and keep them out until `undrain`."""
    site, commit = as_site(site), commits(nr, commit)

    def work(backends: Backends) -> Change:
        change = draining.drain(backends, as_names(what), commit=commit, ticket=ticket)
        traffic = None
        try:  # Afterwards, because a forecast must never hold a drain up.
            traffic = expected_traffic(backends, change, as_path(run))
        except AnyProError as error:
            log.warning("no forecast of load: %s", error)
        if change.changed and traffic is None:
            log.warning("where the load goes is unknown without a run; see --run")
        peers = peers_left(site, change.drained, traffic)
        for name, share in peers.items():
            amount = "traffic" if share is None else f"{share:.1%} of the traffic"
            log.warning("%s still attracts %s: peers are never changed", name, amount)
        return Change.of(
            site, change.proposal, committed=commit, traffic=traffic, more_data={"peers": peers}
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
    commit = commits(nr, commit)

    def work(backends: Backends) -> Change:
        change = draining.undrain(
            backends, as_names(what), commit=commit, ticket=ticket, outside_window=outside_window
        )
        return Change.of(backends.site, change.proposal, committed=commit)

    return _changing(nr, site, work)


def hook(
    nr: "Nornir | None",
    site: AnySite,
    *,
    commit: bool = False,
    outside_window: bool = False,
    ticket: str = "",
) -> Change:
    """Attach to the export policies. No route changes."""
    return _change_hooks(nr, site, "hook", commits(nr, commit), outside_window, ticket)


def unhook(
    nr: "Nornir | None",
    site: AnySite,
    *,
    commit: bool = False,
    outside_window: bool = False,
    ticket: str = "",
) -> Change:
    """Remove all our objects from the routers, and our prepends with them."""
    return _change_hooks(nr, site, "unhook", commits(nr, commit), outside_window, ticket)


def status(nr: "Nornir | None", site: AnySite) -> Status:
    """Read what is in force."""
    with Backends(as_site(site), nr=nr) as backends:
        found = read_status(backends)
    return Status(
        {prefix: own["prepends"] for prefix, own in found["prefixes"].items()},
        tuple(found["down"]),
        tuple(found["drained"]),
        tuple(found["unfinished"]),
        _view=View(status_text(found), found),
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
    plan: AnyPlan,
    *,
    run: AnyPath | None = None,
    routers_only: bool = False,
    metrics: AnyPath | None = None,
) -> Verified:
    """Compare the routers and the catchment with a plan. Drift is a result, not an error."""
    site, found = as_site(site), None
    try:
        with Backends(site, nr=nr) as backends:
            found = verifying.verify(
                backends, as_plan(plan, site), run=as_path(run), measuring=not routers_only
            )
    finally:
        if path := as_path(metrics):  # Also after a failure: old metrics would say all is well.
            with replace_atomically(path) as stream:
                stream.write(metrics_text(site, found, clock.now()).encode())
    compared = any(check.shift_points is not None for check in found.catchments.values())
    all_well = f"The routers {'and the catchment ' * compared}are as planned."
    text = "\n".join(f"drift: {line}" for line in found.drift) or all_well
    data = {"drift": bool(found.drift), **asdict(found)}
    return Verified(tuple(found.drift), found.catchments, _view=View(text, data))


def _change_hooks(
    nr: "Nornir | None",
    site: AnySite,
    action: Literal["hook", "unhook"],
    commit: bool,
    outside_window: bool,
    ticket: str,
) -> Change:
    from anypro_nornir.live.hook import change_hooks

    def work(backends: Backends) -> Change:
        parts = change_hooks(
            backends, action, commit=commit, ticket=ticket, outside_window=outside_window
        )
        whole = replace(parts[0], routers=tuple(each for part in parts for each in part.routers))
        return Change.of(backends.site, whole, committed=commit)

    return _changing(nr, site, work)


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
