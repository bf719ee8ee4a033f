"""What a finished campaign concluded, which outlives whatever is done to its `plan.yaml`."""

import itertools
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.plan import Plan
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.formats.plan import load_plan, plan_data, plan_from_data, plan_yaml, save_plan
from anypro_nornir.store.manifest import Conclusion
from anypro_nornir.store.run import Run

log = logging.getLogger(__name__)


def conclude(run: Run, plan: Plan) -> None:
    """Write a campaign's plan, and remember it with the rounds that it rests on."""
    known = run.manifest.conclusion
    if not known or _content(run.plan_path) != known.plan:
        back_up(run.plan_path)
    save_plan(plan, run.plan_path)
    rounds = {each.path.name: each.label.setting for each in run.rounds}
    run.update(conclusion=Conclusion(plan=plan_data(plan), rounds=rounds))


def concluded_plan(run: Run) -> Plan | None:
    """A finished campaign's own plan, put back in its place; `None` if there is more to do."""
    known = run.manifest.conclusion
    if known is None:
        return _unrecorded_plan(run)
    present = {each.path.name for each in run.rounds}
    if lost := [setting for name, setting in known.rounds.items() if name not in present]:
        run.update(batch=lost, finished=None)
        return None
    if _content(run.plan_path) != known.plan:
        _put_back(run, plan_yaml(plan_from_data(known.plan)).encode())
    return load_plan(run.plan_path)


def back_up(path: Path, *, unless: Callable[[Plan], bool] = lambda _: False) -> None:
    """Copy a plan, if it exists, to the first backup name that is free or holds the same."""
    if not path.is_file() or not (content := path.read_bytes()):
        return
    with suppress(InputError):
        if unless(load_plan(path)):
            return
    names = (f"{path.stem}.backup-{number}{path.suffix}" for number in itertools.count(1))
    places = map(path.with_name, names)
    backup = next(each for each in places if not each.exists() or each.read_bytes() == content)
    write_atomically(backup, content)
    log.info("the plan that was there is kept as %s", backup)


def _unrecorded_plan(run: Run) -> Plan | None:
    """The first release recorded no conclusion, so its plan is known by fitting the rounds."""
    tried = {
        each.label.setting
        for each in run.rounds
        if (each.label.source, each.label.purpose) == ("measured", "experiment")
    }
    down = dict.fromkeys(run.manifest.scope.get("down", ()))
    backups = sorted(run.folder.glob("plan.backup-*.yaml"), key=lambda path: -path.stat().st_mtime)
    for path in (run.plan_path, *backups):
        data = _content(path)
        if not data or data.get("evidence", {}).get("settings_tried") != len(tried):
            continue
        if any(each.label.setting == data["prepends"] | down for each in run.rounds):
            if path != run.plan_path:
                _put_back(run, path.read_bytes())
            return load_plan(run.plan_path)
    return None


def _put_back(run: Run, content: bytes) -> None:
    log.warning("%s was not the plan that this run measured, which is put back", run.plan_path)
    back_up(run.plan_path)
    write_atomically(run.plan_path, content)


def _content(path: Path) -> dict[str, Any] | None:
    """What a plan file says, apart from the commands that `diff --out` adds; `None` if unread."""
    try:
        plan = load_plan(path)
    except InputError:
        return None
    return plan_data(plan.unreviewed())
