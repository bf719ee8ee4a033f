"""What a simulated site remembers between commands. It is quick to import, as `status` must be."""

import json
from ipaddress import IPv4Network, IPv6Network
from pathlib import Path
from typing import Any

import yaml

from anypro_nornir.core.errors import InputError
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.sim import testbed

SITE_FILE = "anypro.yaml"
STATE_FOLDER = "internet"


def read_recipe(folder: Path) -> dict[str, Any]:
    """The arguments that generate the folder's Internet."""
    path = folder / STATE_FOLDER / "recipe.json"
    if not path.is_file():
        raise InputError(f"{path.resolve()}: missing; `anypro demo` writes it")
    return dict(json.loads(path.read_bytes()))


def read_links(folder: Path) -> dict[str, str]:
    """For each transit ingress of the site file as it is now, the testbed's name for that link."""
    recipe, path = read_recipe(folder), folder / SITE_FILE
    try:
        listed = yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        links = {
            each["name"]: f"{each['pop']}-{each['transit_asn']}"
            for each in listed["ingresses"]
            if each.get("kind") != "peer"
        }
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        # Another site file may be in use, which is taken to list what the folder began with.
        links = {e["name"]: e["name"] for e in testbed.transit_ingresses(recipe.get("pops", ()))}
    testbed.transit_ingresses(list(links.values()))
    return links


def recall(folder: Path, prefix: IPv4Network | IPv6Network, name: str, default: Any) -> Any:
    """A fact about a prefix. Each has its own file, so commands can run side by side."""
    path = _fact_path(folder, prefix, name)
    return json.loads(path.read_bytes()) if path.exists() else default


def remember(folder: Path, prefix: IPv4Network | IPv6Network, name: str, value: Any) -> None:
    """Replace a fact about a prefix in one step."""
    write_text(_fact_path(folder, prefix, name), json.dumps(value))


def _fact_path(folder: Path, prefix: IPv4Network | IPv6Network, name: str) -> Path:
    return folder / STATE_FOLDER / f"{prefix.network_address}_{prefix.prefixlen}.{name}.json"


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step, and make its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, text)
