"""Reads the site file."""

from pathlib import Path
from typing import Any

from anypro_nornir.core.site import Site
from anypro_nornir.formats.names import as_spelled
from anypro_nornir.formats.places import airport_position
from anypro_nornir.formats.validation import respell, validate
from anypro_nornir.formats.yaml_file import read_yaml


def load_site(path: Path | str) -> Site:
    """Read and check a site file. Its relative paths start from its own folder.

    Raises:
        InputError: With the file, the line and the cause.
    """
    document = read_yaml(path)
    data = document.data = respell(Site, document)
    if isinstance(data.get("pops"), dict):
        data["pops"] = {name: _placed(name, pop) for name, pop in data["pops"].items()}
        _match_references(data)
    if isinstance(data.get("objective"), str):
        data["objective"] = data["objective"].lower()
    file = Path(path).absolute()
    return validate(Site, document, {"folder": file.parent, "file": file})


def _placed(name: str, pop: Any) -> Any:
    pop = {} if pop is None else pop
    unplaced = isinstance(pop, dict) and pop.get("lat") is None and pop.get("lon") is None
    if unplaced and (position := airport_position(name)):
        return {**pop, "lat": position[0], "lon": position[1]}
    return pop


def _match_references(data: dict[str, Any]) -> None:
    """Spell each mention of a PoP or ingress as its definition does."""
    ingresses = _sections(data, "ingresses")
    names = [*data["pops"], *(str(ingress.get("name")) for ingress in ingresses)]
    for ingress in ingresses:
        if "pop" in ingress:
            ingress["pop"] = _matched(ingress["pop"], list(data["pops"]))
    for source in _sections(data.get("measure"), "logs"):
        if "at" in source:
            source["at"] = _matched(source["at"], names)
    for rule in _sections(data.get("desired"), "rules"):
        if "to" in rule:
            rule["to"] = _matched(rule["to"], names)


def _matched(value: Any, known: list[str]) -> Any:
    if isinstance(value, list):
        return [_matched(item, known) for item in value]
    return as_spelled(value, known) if isinstance(value, str) else value


def _sections(parent: Any, key: str) -> list[dict[str, Any]]:
    """The mappings in a list. Whatever has another shape is left for validation to report."""
    items = parent.get(key) if isinstance(parent, dict) else None
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []
