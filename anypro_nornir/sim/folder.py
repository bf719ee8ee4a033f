"""The embedded Internet as a folder: a site file whose commands keep their state beside it."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from anypro_nornir.formats.yaml_file import dump_yaml
from anypro_nornir.sim.internet import Internet
from anypro_nornir.sim.routers import frr_configurations
from anypro_nornir.sim.state import SITE_FILE, STATE_FOLDER, write_text

MODULE = "anypro_nornir.sim"
_ROUTER_FOLDER = "routers"
_CLIENTS_FILE = "clients.csv"
# What `write_folder` writes beside the site file.
CONTENTS = (STATE_FOLDER, _ROUTER_FOLDER, _CLIENTS_FILE)
_HEADER = """\
# A simulated network: its commands reach no router and send no packet.
# `anypro demo` rewrites this file.
"""


def write_folder(folder: Path, recipe: Mapping[str, Any]) -> Internet:
    """Generate an Internet, and write what the other commands need to open it.

    Args:
        folder: Gets the site file, the clients, the routers' configurations and the state.
        recipe: Arguments of `Internet.generate`, as plain data.
    """
    from anypro_nornir.formats.clients import write_clients

    internet = Internet.generate(**recipe, folder=folder)
    ours = [sys.executable, "-m", MODULE]
    data = {
        **internet.site_data,
        "clients": _CLIENTS_FILE,
        "announce": {"command": [*ours, "announce"], "status": [*ours, "status"]},
        "measure": {"command": [*ours, "measure"], "live": True},
    }
    # The site file goes first, since it is what marks the folder as ours.
    write_text(folder / SITE_FILE, _HEADER + dump_yaml(data))
    write_text(folder / STATE_FOLDER / "recipe.json", json.dumps(recipe))
    write_clients(folder / _CLIENTS_FILE, internet.clients)
    for router, text in frr_configurations(internet.site, internet.bases).items():
        write_text(router_file(folder, router), text)
    return internet


def router_file(folder: Path, router: str) -> Path:
    """Where a router's saved configuration is."""
    return folder / _ROUTER_FOLDER / f"{router}.conf"


def is_simulated(folder: Path) -> bool:
    """Whether a folder's site file is one that `write_folder` made, and still simulated."""
    path = folder / SITE_FILE
    text = path.read_text(errors="replace") if path.is_file() else ""
    return text.startswith(_HEADER) and MODULE in text
