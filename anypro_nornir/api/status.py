"""What is in force, who put it there, and whether it is still as planned."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from anypro_nornir.api.families import AnyFamily, each_family, one_family
from anypro_nornir.api.inputs import (
    AnyPath,
    AnyPlan,
    AnySite,
    as_path,
    as_plan,
    as_site,
)
from anypro_nornir.api.result import Result, View
from anypro_nornir.backends import Backends
from anypro_nornir.core.errors import Unfinished
from anypro_nornir.formats.outputs import require_replaceable
from anypro_nornir.live.record import read_record
from anypro_nornir.live.status import read_status
from anypro_nornir.report.history import entry_data, history_text
from anypro_nornir.report.status import status_data, status_text
from anypro_nornir.store.journal import Entry, Journal

if TYPE_CHECKING:
    from nornir.core import Nornir

    from anypro_nornir.live.catchment_drift import CatchmentCheck
    from anypro_nornir.live.verify import Verification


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
        actions: Each prefix's action at each ingress that has one. Communities of ours that the
            site file does not list are spelled out.
    """

    prepends: dict[str, dict[str, int | None]]
    states: dict[str, dict[str, str]]
    down: tuple[str, ...]
    drained: tuple[str, ...]
    unknown: dict[str, str]
    unfinished: tuple[str, ...]
    applied: str | None
    unsaved: tuple[str, ...]
    actions: dict[str, dict[str, str]] = field(default_factory=dict, kw_only=True)
    _failure = Unfinished.exit_code

    @property
    def ok(self) -> bool:
        """Whether every router answered."""
        return not self.unknown


@dataclass(frozen=True)
class History(Result):
    """The journal's entries for a site's prefixes, oldest first."""

    entries: tuple[Entry, ...]


@dataclass(frozen=True)
class Verified(Result):
    """How the routers and the catchment differ from a plan; `drift` is empty if they do not."""

    drift: tuple[str, ...]
    catchments: dict[str, "CatchmentCheck"]
    _found: dict[str, "Verification"] = field(repr=False, compare=False)

    @property
    def ok(self) -> bool:
        """Whether nothing has drifted."""
        return not self.drift


def status(nr: "Nornir | None", site: AnySite) -> Status:
    """Read what is in force. A router that does not answer is a result, not an error."""
    families = each_family(site)
    with Backends(families[0], nr=nr) as backends:
        has_peers = backends.uses_nornir("live")
        found = [
            read_status(backends.for_part(each.with_peers() if has_peers else each))
            for each in families
        ]
    data = status_data(found)
    return Status(
        {prefix: own["prepends"] for prefix, own in data["prefixes"].items()},
        {prefix: own["states"] for prefix, own in data["prefixes"].items()},
        tuple(data["down"]),
        tuple(data["drained"]),
        {name: why for each in found for name, why in each.unread.items()},
        tuple(data["unfinished"]),
        data["applied"] and data["applied"]["source"],
        tuple(data["unsaved"]),
        actions={prefix: own["actions"] for prefix, own in data["prefixes"].items()},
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
    family: AnyFamily = None,
) -> Verified:
    """Compare the routers and the catchment with a plan, by default the one last applied.

    Drift is a result, not an error. Without a plan or a run, it covers both families.
    """
    from anypro_nornir.live.verify import Verification, find_drift
    from anypro_nornir.report.metrics import write_metrics

    site, found = as_site(site), dict[str, Verification]()
    require_replaceable(as_path(metrics), "our metrics")
    families = each_family(site, family)
    try:
        given = None if plan is None else as_plan(plan, None)
        families = (
            [one_family(site, family, plan=given, run=run)]
            if run
            else each_family(site, family, given)
        )
        with Backends(families[0], nr=nr) as first:
            if given is None:  # One family may never have been changed.
                families = [
                    e for e in families if read_record(e, first.journal).entries
                ] or families
            for each in families:
                found[str(each.prefixes.live[0])] = find_drift(
                    first.for_part(each), given, run=as_path(run), measuring=not routers_only
                )
    finally:
        if path := as_path(metrics):  # Also after a failure: old metrics would say all is well.
            labels = [str(each.prefixes.live[0]) for each in families]
            write_metrics(path, {label: found.get(label) for label in labels})
    whole = Verification.joined(list(found.values()))
    compared = any(check.shift_points is not None for check in whole.catchments.values())
    all_well = f"The routers {'and the catchment ' * compared}are as planned."
    text = "\n".join(f"drift: {line}" for line in whole.drift) or all_well
    data = {"drift": bool(whole.drift), **asdict(whole)}
    return Verified(tuple(whole.drift), whole.catchments, found, _view=View(text, data))
