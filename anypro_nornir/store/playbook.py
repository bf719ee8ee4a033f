"""A run's playbook: a plan file for each PoP and step, and an index of them."""

import hashlib
import re
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from anypro_nornir.core.errors import InputError
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.store.rounds import naming_damage

FOLDER = "playbook"
_INDEX = "playbook.json"
_FORMAT_VERSION = 1
_LONGEST_NAME = 60

PlayStep = Literal["quarter", "half", "out"]
STEPS: dict[PlayStep, float] = {"quarter": 0.25, "half": 0.5, "out": 1.0}


class Play(BaseModel):
    """One row of a playbook. Shares run from 0 to 1.

    Attributes:
        asked: The share of the PoP's load that is to leave.
        file: The plan's name in the playbook's folder; empty if there is no plan.
        status: Whether the figures were measured or predicted; `none` if there is no plan.
        load: The PoP's share of all the load today.
        leaves: The share of its load that leaves.
        at_least: The same, allowing for the model's doubt.
        goes_to: The PoPs that its clients move to, as shares of what moves.
        confidence: The share of what moves whose new PoP the model expects to be right about.
        objective: The site's objective under the plan.
        baseline_objective: The same today.
        changes: How many ingresses the plan changes.
        notes: Sentences on what falls short, and on limits that are passed.
        attempts: How many plans for this row have been measured.
    """

    pop: str
    step: PlayStep
    asked: float
    file: str = ""
    status: Literal["measured", "predicted", "none"] = "none"
    load: float = 0.0
    leaves: float = 0.0
    at_least: float = 0.0
    goes_to: dict[str, float] = {}
    confidence: float = 0.0
    objective: float | None = None
    baseline_objective: float | None = None
    changes: int = 0
    notes: list[str] = []
    attempts: int = 0


class Playbook(BaseModel):
    """The index.

    Attributes:
        baseline: The live setting that the plans start from.
        made_for: All that calls for new plans when it changes.
        first_round: How many rounds the run had when the plans were made.
        plays: The busiest PoP's come first.
    """

    format_version: int = _FORMAT_VERSION
    created: str
    baseline: str
    metric: str
    made_for: dict[str, Any]
    first_round: int
    plays: list[Play]


def load_playbook(run: Path) -> Playbook | None:
    """A run folder's playbook, if it has one."""
    if not (path := run / FOLDER / _INDEX).is_file():
        return None
    with naming_damage(path):
        playbook = Playbook.model_validate_json(path.read_bytes())
    if playbook.format_version > _FORMAT_VERSION:
        raise InputError(f"{path}: written by a newer anypro; upgrade this one")
    return playbook


def save_playbook(run: Path, playbook: Playbook) -> None:
    """Write the index."""
    write_atomically(run / FOLDER / _INDEX, playbook.model_dump_json(indent=1))


def file_name(pop: str, step: PlayStep) -> str:
    """A name that is safe in any file system and shell, and differs for each PoP."""
    safe = re.sub(r"[^a-z0-9_-]+", "_", pop.lower()).lstrip("-")[:_LONGEST_NAME]
    if safe != pop:
        safe += "_" + hashlib.sha256(pop.encode()).hexdigest()[:6]
    return f"{safe}-{step}.yaml"


def run_beside(plan_file: Path) -> Path:
    """The folder in which to look for a plan file's own run."""
    folder = plan_file.absolute().parent
    return folder.parent if (folder / _INDEX).is_file() else plan_file.parent
