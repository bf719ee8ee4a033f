"""`tune` on a run that has finished, after its folder was changed."""

import json
import shutil
from pathlib import Path

import pytest

from anypro_nornir import load_plan
from anypro_nornir.store.run import Run


@pytest.fixture
def finished(anypro, toy):
    assert anypro(*toy.tune("--commit", "--budget", 4)).code == 0
    return toy


def forget_the_conclusion(run):
    manifest = json.loads((run / "run.json").read_text())
    manifest.pop("conclusion", None)
    (run / "run.json").write_text(json.dumps(manifest))


@pytest.mark.slow
@pytest.mark.parametrize("by_first_release", [False, True])
def test_an_outage_plan_never_passes_for_the_measured_one(anypro, finished, by_first_release):
    toy, measured = finished, load_plan(finished.run / "plan.yaml")
    if by_first_release:
        forget_the_conclusion(toy.run)
    assert anypro("solve", toy.file, "--run", toy.run, "--without", "sin").code == 0
    outage, announced = (toy.run / "plan.yaml").read_text(), toy.logged()
    result = anypro(*toy.tune("--commit", "--budget", 4, "--json"))
    assert json.loads(result.out)["prepends"] == measured.setting
    assert load_plan(toy.run / "plan.yaml") == measured
    assert outage in [path.read_text() for path in toy.run.glob("plan.backup-*")]
    assert toy.logged() == announced


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace("sin-3: ", "sin-3: 1 #", 1),
        lambda text: text.replace("\nobjective: ", "\nobjective: 0.99 #"),
        lambda text: text[:20],
    ],
    ids=["a count", "a figure", "cut short"],
)
def test_an_edited_plan_is_kept_aside(anypro, finished, edit):
    path = finished.run / "plan.yaml"
    measured = path.read_text()
    path.write_text(edit(measured))
    assert anypro(*finished.tune("--commit", "--budget", 4)).code == 0
    assert path.read_text() == measured
    assert (finished.run / "plan.backup-1.yaml").read_text() == edit(measured)


@pytest.mark.parametrize("by_first_release", [False, True])
def test_deleted_rounds_are_measured_again(anypro, finished, by_first_release):
    rounds = Run(finished.run).rounds
    if by_first_release:
        forget_the_conclusion(finished.run)
    for stored in rounds[1:3]:
        stored.path.unlink()
    assert anypro(*finished.tune("--commit", "--budget", 4)).code == 0
    settings = {each.label.setting for each in Run(finished.run).rounds}
    assert settings == {each.label.setting for each in rounds}


def test_a_run_that_the_first_release_finished_stays_finished(anypro, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/v1", tmp_path / "v1")
    options = json.loads((folder / "run/run.json").read_text())["finished"]
    asked = ["--strategy", options["strategy"], "--commit"]
    asked += ["--budget", options["budget"]] if options["budget"] else []
    result = anypro("tune", folder / "anypro.yaml", "--run", folder / "run", *asked)
    assert "finished already" in result.err
