"""Finds platforms, measurers and strategies by entry point, ours included.

A plugin is imported only when it is asked for by name, so a broken one stops nobody else.
"""

import logging
import re
import tomllib
from collections.abc import Iterator
from functools import cache
from importlib.metadata import EntryPoint, distributions
from pathlib import Path
from typing import Any

from anypro_nornir.core.errors import InputError, nearest_hint

log = logging.getLogger(__name__)

PLATFORMS = "anypro.platforms"
MEASURERS = "anypro.measurers"
STRATEGIES = "anypro.strategies"

_NOUNS = {PLATFORMS: "platform", MEASURERS: "measurer", STRATEGIES: "strategy"}
_OURS = "anypro-nornir"


def names(group: str) -> tuple[str, ...]:
    """What is installed in one group, sorted. It imports none of them."""
    return tuple(sorted({point.name for _, point in _installed() if point.group == group}))


@cache
def load(group: str, name: str) -> Any:
    """The object that a name stands for.

    Raises:
        InputError: No package offers it, two do, or it cannot be imported.
    """
    noun = _NOUNS[group]
    offers = {
        package: point
        for package, point in _installed()
        if point.group == group and point.name == name
    }
    if not offers:
        known = names(group)
        hint = nearest_hint(str(name), known) or f"; use one of {', '.join(known)}"
        raise InputError(f"unknown {noun} {name!r}{hint}")
    if _OURS in offers:
        # Installing a package must neither stop a working site nor change how it is driven.
        for package in sorted(offers.keys() - {_OURS}):
            log.warning("%s's %s %r is ignored, because the name is built in", package, noun, name)
        return offers[_OURS].load()
    if len(offers) > 1:
        raise InputError(
            f"{' and '.join(sorted(offers))} each offer a {noun} {name!r}; uninstall all but one"
        )
    ((package, point),) = offers.items()
    try:
        return point.load()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"the {noun} {name!r} of {package} cannot be loaded from {point.value}: "
            f"{type(error).__name__}: {error}"
        ) from error


@cache
def _installed() -> tuple[tuple[str, EntryPoint], ...]:
    """Each of our groups' entry points, with its package. The first copy on the path counts."""
    by_package: dict[str, list[EntryPoint]] = {}
    if in_checkout := list(_declared_in_checkout()):
        by_package[_OURS] = in_checkout
    for distribution in distributions():
        try:
            if points := [each for each in distribution.entry_points if each.group in _NOUNS]:
                by_package.setdefault(re.sub(r"[-_.]+", "-", distribution.name).lower(), points)
        except (OSError, TypeError, ValueError) as error:
            log.debug("skipping a package whose metadata is damaged: %s", error)
    return tuple((package, each) for package, points in by_package.items() for each in points)


def _declared_in_checkout() -> Iterator[EntryPoint]:
    """Ours, when we run from source: an editable install's metadata is stale after a pull."""
    try:
        project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
    except (OSError, ValueError):
        return
    if project.get("project", {}).get("name") == _OURS:
        for group, points in project["project"].get("entry-points", {}).items():
            yield from (EntryPoint(name, value, group) for name, value in points.items())
