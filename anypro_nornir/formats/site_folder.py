"""Finds the site files in a folder that may also hold plans, envelopes and an inventory."""

from pathlib import Path

import yaml

from anypro_nornir.core.errors import InputError
from anypro_nornir.formats.yaml_file import read_yaml

_SITE_KEYS = {"asn", "pops", "ingresses", "announce"}


def site_files(folder: Path) -> list[Path]:
    """The folder's own site files, by name. One that is broken is listed, never passed over."""
    named = (each for each in folder.iterdir() if each.suffix.lower() in (".yaml", ".yml"))
    return sorted(each for each in named if not each.name.startswith(".") and _may_be_site(each))


def _may_be_site(path: Path) -> bool:
    try:
        keys = list(read_yaml(path).data)
    except (InputError, OSError):
        try:  # Another tool's file may be YAML that we do not read: tags, a list, or nothing.
            roots = list(yaml.compose_all(path.read_bytes(), Loader=yaml.SafeLoader))
        except (yaml.YAMLError, OSError, RecursionError):
            return not path.is_dir()
        mappings = (root for root in roots if isinstance(root, yaml.MappingNode))
        keys = [key.value for root in mappings for key, _ in root.value]
    return any(str(key).lower() in _SITE_KEYS for key in keys)
