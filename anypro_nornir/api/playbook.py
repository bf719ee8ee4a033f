"""`playbook`: plans for bad days, made ahead."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from anypro_nornir.api.families import one_family
from anypro_nornir.api.inputs import AnyPath, AnySite, commits
from anypro_nornir.api.result import Result, View
from anypro_nornir.backends import Backends
from anypro_nornir.campaign.options import Options
from anypro_nornir.campaign.playbook import measure_playbook, write_playbook
from anypro_nornir.core.problem import Scope
from anypro_nornir.core.progress import OnProgress
from anypro_nornir.report.playbook import playbook_text
from anypro_nornir.store.playbook import FOLDER, Play

if TYPE_CHECKING:
    from nornir.core import Nornir


@dataclass(frozen=True)
class WrittenPlaybook(Result):
    """The plans that `playbook` wrote.

    Attributes:
        folder: Where the plan files are.
        plays: One row for each PoP and step, the busiest PoP first. Each has `pop`, `step`, its
            plan's `file`, `status`, the share that `leaves`, where it `goes_to`, and `notes`.
    """

    folder: Path
    plays: tuple[Play, ...]


def playbook(
    nr: "Nornir | None",
    site: AnySite,
    run: AnyPath,
    *,
    budget: int | None = None,
    allow_withdraw: bool = False,
    seed: int = 0,
    wait: bool = False,
    ticket: str = "",
    progress: OnProgress | None = None,
    commit: bool = False,
) -> WrittenPlaybook:
    """Write three plans for every PoP: shed a quarter of its load, shed half, and take it out.

    They start from the live setting, and `apply_plan` takes them. The same call resumes.

    Args:
        nr: Your Nornir object, or `None` for the site file's back ends.
        site: From `load_site`, or its file.
        run: The run folder to plan from. The plans go into its `playbook` folder.
        budget: With `commit`, the most settings to measure, 24 by default. The busiest PoPs come
            first. The live setting counts as one, unless it was measured in the last day.
        allow_withdraw: Let the plans that shed a part withdraw ingresses too.
        seed: Seeds the search.
        wait: Sleep through closed windows, instead of raising `Unfinished`.
        ticket: Recorded in the history.
        progress: A function that is given a `Progress` before each PoP and each round.
        commit: Measure the plans on the test prefix, and put it back. Without it, nothing is
            contacted. The live prefix never changes.
    """
    site, folder = one_family(site, run=run), Path(run)
    scope = Scope(may_withdraw=allow_withdraw)
    options = Options(
        budget=budget, seed=seed, scope=scope, wait=wait, ticket=ticket, progress=progress
    )
    if commits(nr, commit):
        with Backends(site, nr=nr) as backends:
            backends.adopt_clients(folder)
            written = measure_playbook(backends, folder, options)
    else:
        written = write_playbook(site, folder, options)
    data = written.model_dump(include={"created", "baseline", "metric", "plays"})
    view = View(playbook_text(written, folder / FOLDER), {"folder": str(folder / FOLDER), **data})
    return WrittenPlaybook(folder / FOLDER, tuple(written.plays), _view=view)
