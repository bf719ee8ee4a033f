"""`anypro demo`, and the other commands on the folder that it leaves."""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from anypro_nornir.api import demo
from anypro_nornir.formats.catchment import read_catchment
from anypro_nornir.formats.plan import load_plan
from anypro_nornir.sim.folder import write_folder
from anypro_nornir.sim.internet import Internet

CHECKOUT = Path(__file__).resolve().parents[2]


@pytest.fixture
def tiny(monkeypatch, tmp_path):
    """The same demo on a tiny Internet, in its default folder."""
    monkeypatch.setattr(demo, "run_demo", partial(demo.run_demo, size="tiny"))
    monkeypatch.setattr(demo, "_BUDGET", 9)
    monkeypatch.chdir(tmp_path)
    return Path("anypro-demo")


@pytest.mark.slow
def test_every_command_opens_what_the_demo_leaves(anypro, tiny):
    def ok(*arguments):
        outcome = anypro(*arguments)
        assert outcome.code == 0, outcome.err
        return outcome.out

    data = json.loads(ok("demo", "--json"))
    site, plan_file = tiny / "anypro.yaml", tiny / "plan.yaml"
    setting = load_plan(plan_file).setting
    assert data["simulated"]
    assert setting.actions
    assert data["objective"] > data["baseline_objective"]
    assert "Simulated Internet" in (tiny / "report.html").read_text()

    change = data["routers"][0]
    config = tiny / "routers" / f"{change['router']}.conf"
    where = "--router", change["router"], "--platform", "frr", "--config", config
    rendered = ok("render", site, "--setting", setting, *where, "--prefix", "live")
    assert rendered.splitlines() == change["commands"]

    assert change["ingresses"][0] in ok("diff", site, plan_file)
    assert anypro("verify", site, plan_file).code == 1
    ok("apply", site, plan_file, "--commit")
    ok("verify", site, plan_file)
    internet = Internet.generate(size="tiny", actions=True)
    printed = ok("measure", site, "--prefix", "live").encode()
    seen = read_catchment(printed, internet.site, internet.clients).landing
    planned, today = ((seen == internet.truth(each).landing).mean() for each in (setting, {}))
    assert planned > max(0.85, today)
    ok("rollback", site, "--commit")

    assert ok("predict", site, "--run", tiny, "--setting", setting).startswith("ip,ingress")
    assert ok("explain", site, "--run", tiny, "VN")
    ok("solve", site, "--run", tiny, "--pops", "sin")
    ok("tune", site, "--run", "again", "--budget", "2", "--commit")


@pytest.mark.slow
def test_it_runs_again_from_the_start_and_ends_on_figures_and_a_diff(anypro, tiny):
    assert anypro("demo", "--seed", "2").code == 0
    (tiny / "notes.txt").write_text("mine")
    outcome = anypro("demo", "--seed", "1")
    assert "no packet is sent" in outcome.err
    assert "no record" not in outcome.err
    figures, diff = outcome.out.partition("Simulated;")[2].split("hook included:")
    assert f"{load_plan(tiny / 'plan.yaml').objective:.1%}" in figures
    assert "set as-path prepend 64500" in diff
    assert "set community" in diff or "set large-community" in diff
    assert len(list((tiny / "rounds").iterdir())) <= 11
    assert (tiny / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["anypro.yaml", "clients.csv", "run.json"])
def test_it_never_overwrites_what_it_did_not_write(anypro, tmp_path, name):
    (tmp_path / name).write_text("asn: 64496\n")
    outcome = anypro("demo", "--run", tmp_path)
    assert outcome.code == 2
    assert name in outcome.err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        (name, "asn: 64496\n")
    ]


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def install(package, folder):
    """Installs into `folder/installed`, and returns a way to run that `anypro` in `folder`."""
    target = folder / "installed"
    offline = "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"
    python("-m", "pip", "install", *offline, "--target", target, package)
    installed = partial(python, cwd=folder, env={**os.environ, "PYTHONPATH": str(target)})
    home = installed("-c", "import anypro_nornir; print(anypro_nornir.__file__)")
    assert home.startswith(str(target))
    return partial(installed, target / "bin" / "anypro")


def render(anypro, folder):
    where = "--router", "edge1-fra", "--platform", "frr"
    config = folder / "routers" / "edge1-fra.conf"
    setting = "fra-1299=2"
    return anypro(
        "render", folder / "anypro.yaml", "--setting", setting, *where, "--config", config
    )


@pytest.mark.slow
@pytest.mark.skipif(not (CHECKOUT / ".git").exists(), reason="this is not a git checkout")
def test_installing_from_git_brings_every_file(tmp_path):
    """`scripts/test-newest-python` runs the demo from an installed wheel."""
    anypro = install(f"git+{CHECKOUT.as_uri()}", tmp_path)
    listing = ["git", "-C", CHECKOUT, "ls-tree", "-r", "--name-only", "HEAD"]
    tracked = subprocess.check_output([*listing, "anypro_nornir", "templates"], text=True).split()
    package = tmp_path / "installed" / "anypro_nornir"
    inside = [name.removeprefix("anypro_nornir/") for name in tracked]
    assert "templates/frr/bind.j2" in inside
    assert [name for name in inside if not (package / name).exists()] == []

    write_folder(tmp_path / "site", {"size": "tiny"})
    assert "set as-path prepend 64500 64500" in render(anypro, tmp_path / "site")
