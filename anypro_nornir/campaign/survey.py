"""`survey`: one measurement of the live prefix as it is, kept as a run."""

import logging
from dataclasses import dataclass
from pathlib import Path

from anypro_nornir.backends import Backends
from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError, Unfinished
from anypro_nornir.core.sent import meanings
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import format_duration
from anypro_nornir.live.needs import Needs
from anypro_nornir.live.record import Record, read_record
from anypro_nornir.measurers.hitlist.locate import placed_clients
from anypro_nornir.store.manifest import SurveyFacts
from anypro_nornir.store.open_run import open_run
from anypro_nornir.store.rounds import Label
from anypro_nornir.store.run import Run, is_run, lock_run
from anypro_nornir.system import clock

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Survey:
    """What a survey measured."""

    site: Site
    clients: Clients
    catchment: Catchment
    facts: SurveyFacts


def run_survey(backends: Backends, folder: Path, *, since: float = 0, until: float = 0) -> Survey:
    """Measure, and write the run. It replaces an earlier survey in that folder.

    Args:
        backends: No announcer is used.
        folder: The run folder.
        since: By default the time when our last change before `until` had settled.
        until: By default now.
    """
    site, prefix = backends.site, backends.site.prefixes.live[0]
    Needs(backends).require("survey")
    if not backends.measurer().can_measure(prefix):
        raise InputError(f"the site file's `measure` is not set up for {prefix}")
    _require_no_other_run(folder)
    record = read_record(site, backends.journal)
    settled = backends.settled_at(prefix)
    if not (since or until) and (left := settled - clock.now()) > 0:
        raise Unfinished(f"the last change has not settled; survey in {format_duration(left)}")
    catchment = backends.look_back(prefix, since=since or (0 if until else settled), until=until)
    clients = placed_clients(backends.clients, site.places) if site.clients else backends.clients
    facts = SurveyFacts(
        time=clock.now(),
        period=getattr(backends.measurer(), "period", None),
        remarks=list(getattr(backends.measurer(), "remarks", ())),
    )
    if (since or until) and since < settled:
        facts.remarks.append(
            "The prepends have changed since that time began, yet the run files this catchment "
            "under today's; do not tune from it."
        )
        log.warning("%s", facts.remarks[-1])
    with lock_run(folder):
        _require_no_other_run(folder)
        if is_run(folder):
            Run(folder).discard()
        run = Run.create(folder, site, clients)
        run.update(survey=facts)
        # No router was asked for the setting, so it is on a par with an import.
        setting = _in_force(record)
        label = Label(setting, facts.time, "imported", communities=meanings(site, setting))
        run.add(label, catchment)
    return Survey(site, clients, catchment, facts)


def stored_survey(site: Site, folder: Path) -> Survey | None:
    """The survey in a folder, in today's terms, if it holds nothing else."""
    if not (is_run(folder) and (run := Run(folder)).rounds and _is_only_a_survey(run)):
        return None
    opened = open_run(site, folder)
    assert run.manifest.survey
    return Survey(site, opened.problem.clients, opened.history[0].catchment(), run.manifest.survey)


def _is_only_a_survey(run: Run) -> bool:
    manifest = run.manifest
    more = len(run.rounds) > 1 or run.earlier or run.plan_path.exists()
    return bool(manifest.survey) and manifest.baseline is None and not more


def _require_no_other_run(folder: Path) -> None:
    if is_run(folder) and (run := Run(folder)).rounds and not _is_only_a_survey(run):
        raise InputError(f"{folder}: it holds a run that is more than a survey; name a new folder")


def _in_force(record: Record) -> Setting:
    """By the journal. An ingress that we never changed has no count of ours."""
    site = record.site
    unchanged = site.setting({})
    known = unchanged.replace(record.settings.get(site.prefixes.live[0], {}))
    return known.replace(dict.fromkeys(record.drained)).only(unchanged)
