"""A plan's diff for the live prefixes, kept in its run so that the report needs no router."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from pydantic import TypeAdapter

from anypro_nornir.core.backends import RouterChange
from anypro_nornir.core.sent import to_stored
from anypro_nornir.core.setting import Setting
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.store.rounds import naming_damage

DIFF_FILE = "diff.json"


def save_diff(folder: Path, setting: Setting, routers: Sequence[RouterChange]) -> None:
    """Keep the changes that would put a setting on the live prefixes."""
    data = {"prepends": to_stored(setting), "routers": [asdict(change) for change in routers]}
    write_atomically(folder / DIFF_FILE, json.dumps(data, indent=1))


def load_diff(folder: Path, setting: Setting) -> list[RouterChange]:
    """The kept changes; none if there are none, or if they are for another setting."""
    path = folder / DIFF_FILE
    if not path.exists():
        return []
    with naming_damage(path):
        data = json.loads(path.read_bytes())
        if data["prepends"] != to_stored(setting):
            return []
        return TypeAdapter(list[RouterChange]).validate_python(data["routers"])
