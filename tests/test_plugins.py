"""Plugins that are really installed beside us."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from anypro_nornir import InputError, measure, plugins, tune
from support.toy_site import LIVE, TEST

ROOT = Path(__file__).parents[1]


@pytest.fixture
def on_path(monkeypatch):
    def add(folder):
        monkeypatch.syspath_prepend(folder)
        forget()

    def forget():
        plugins.load.cache_clear()
        plugins._installed.cache_clear()

    yield add
    forget()


@pytest.fixture
def install(on_path, tmp_path):
    """Lays a one-module package out as pip would."""

    def lay_out(package, group, name, source):
        info = tmp_path / "packages" / f"{package}-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[{group}]\n{name} = {package}:plugin\n")
        (info.parent / f"{package}.py").write_text(source)
        sys.modules.pop(package, None)
        on_path(info.parent)
        return info

    return lay_out


@pytest.mark.slow
def test_the_example_installs_and_guards_an_apply(anypro, toy, on_path, tmp_path):
    offline = "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--quiet"
    pip = sys.executable, "-m", "pip", "install", *offline, "--target", tmp_path / "packages"
    subprocess.run([*pip, ROOT / "examples/measurer"], check=True)
    on_path(tmp_path / "packages")
    snapshot = {"time": 1, "clients": {"198.18.0.1": "fra-1", "198.18.0.2": "sin"}}
    toy.put("seen.json", {TEST: snapshot, LIVE: snapshot})
    toy.edit(measure={"plugin": "snapshots", "options": {"file": "seen.json"}, "live": True})
    assert json.loads(anypro("measure", toy.file, "--json").out)["load"] == {"fra-1": 1, "sin-3": 1}

    outcome = anypro("apply", toy.file, toy.plan({"fra-1": 1}), "--commit")
    assert "no snapshot since the last change" in outcome.err
    assert toy.in_force(LIVE)["fra-1"] == 0


def test_a_third_party_strategy_chooses_the_experiments(toy, install):
    source = """
from anypro_nornir.extending import StrategyPlugin

class One:
    def __init__(self, problem, seed):
        self.wanted = problem.lengths(problem.site.setting({"fra-1": 3}))
    def expected_settings(self):
        return 2, 2
    def propose(self, history, *, width, room):
        return [] if any((each.lengths == self.wanted).all() for each in history) else [self.wanted]
    def figures(self, history):
        return {}

plugin = StrategyPlugin(One)
"""
    install("acme", plugins.STRATEGIES, "one", source)
    assert tune(None, toy.file, toy.run, strategy="one", commit=True).plan.setting["fra-1"] == 3


@pytest.mark.parametrize("source", ["import no_such_module", "raise SystemExit(1)", "def (:"])
def test_a_broken_plugin_stops_only_the_site_that_uses_it(anypro, toy, install, source):
    install("acme", plugins.MEASURERS, "broken", source)
    assert anypro("measure", toy.file).code == 0
    toy.edit(measure={"plugin": "broken"})
    outcome = anypro("check", toy.file)
    assert outcome.code == 2
    assert "'broken' of acme cannot be loaded" in outcome.err
    assert anypro("drain", toy.file, "fra", "--commit").code == 0


def test_damaged_metadata_stops_nobody(anypro, toy, install):
    info = install("acme", plugins.MEASURERS, "other", "")
    (info / "entry_points.txt").write_bytes(b"[anypro.measurers]\nnonsense\n")
    assert anypro("measure", toy.file).code == 0


def test_two_plugins_of_one_name_are_both_named(install):
    for package in ("acme", "zenith"):
        install(package, plugins.MEASURERS, "atlas", "plugin = 1")
    with pytest.raises(InputError, match="acme and zenith each offer"):
        plugins.load(plugins.MEASURERS, "atlas")


def test_a_plugin_cannot_take_one_of_our_names(anypro, toy, install):
    install("acme", plugins.MEASURERS, "command", "plugin = None")
    outcome = anypro("measure", toy.file)
    assert outcome.code == 0
    assert "acme's measurer 'command' is ignored" in outcome.err


@pytest.mark.parametrize(
    "answer, fault",
    [
        ("1 / 0", "ZeroDivisionError"),
        ("'fra-1'", "not a Catchment"),
        ("Catchment(numpy.zeros(3, 'int16'))", "does not fit"),
        ("self.context.catchment([('198.18.0.1', 'ams')])", "ams"),
    ],
)
def test_a_measurers_fault_is_a_void_round(anypro, toy, install, answer, fault):
    source = f"""
import numpy
from anypro_nornir.extending import Catchment

class plugin:
    def __init__(self, context):
        self.context = context
    def can_measure(self, prefix):
        return True
    def measure(self, prefixes, *, since):
        return {{prefixes[0]: {answer}}}
"""
    install("acme", plugins.MEASURERS, "faulty", source)
    toy.edit(measure={"plugin": "faulty"})
    outcome = anypro("measure", toy.file)
    assert outcome.code == 3
    assert fault in outcome.err


def test_a_misspelled_name_gets_a_hint(toy, install):
    install("acme", plugins.MEASURERS, "atlas", "")
    toy.edit(measure={"plugin": "atlsa"})
    with pytest.raises(InputError, match="did you mean 'atlas'"):
        measure(None, toy.file)


def test_each_of_our_own_entry_points_loads():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]
    assert declared.keys() == {plugins.PLATFORMS, plugins.MEASURERS, plugins.STRATEGIES}
    assert all(plugins.load(group, name) for group, names in declared.items() for name in names)
