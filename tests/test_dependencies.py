"""What `pyproject.toml` declares is what the code imports."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parent.parent
OURS = ["anypro_nornir", "napalm_frr", "napalm_bird"]


def normal(name):
    return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")


@pytest.fixture(scope="module")
def declared():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    return {normal(each) for each in project["dependencies"]}


@pytest.fixture(scope="module")
def imported():
    lines = re.compile(r"^ *((?:from [\w.]+ )?import [\w.]+)(?: as \w+|, .*)?$", re.MULTILINE)
    sources = (path.read_text() for ours in OURS for path in (CHECKOUT / ours).rglob("*.py"))
    modules = {line.split()[1].split(".")[0] for text in sources for line in lines.findall(text)}
    owners = packages_distributions()
    return {normal(owners[name][0]) for name in modules - {*sys.stdlib_module_names, *OURS, ""}}


@pytest.mark.slow
def test_every_import_is_declared(declared, imported):
    assert imported - declared == set()


@pytest.mark.slow
def test_every_dependency_is_used(declared, imported):
    for_zoneinfo, for_runbooks = {"tzdata"}, {"nornir-napalm", "nornir-utils"}
    assert declared - imported == for_zoneinfo | for_runbooks
