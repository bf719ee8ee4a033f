"""The public functions, as a runbook calls them."""

import json
import shutil
from dataclasses import FrozenInstanceError
from pathlib import Path

import pytest

import anypro_nornir as api
from support.toy_site import ALL_ZERO, LIVE, TEST, ToySite


@pytest.fixture(scope="module")
def tuned_folder(tmp_path_factory):
    toy = ToySite(tmp_path_factory.mktemp("tuned"), status=True)
    api.tune(None, toy.file, toy.run, strategy="preliminary", commit=True)
    return toy.folder


@pytest.fixture
def tuned(tuned_folder, tmp_path):
    return ToySite(shutil.copytree(tuned_folder, tmp_path / "site"), status=True)


@pytest.mark.parametrize("pops", [["fra", "iad"], ("fra,iad",), {"fra": 1, "iad": 2}, "fra, iad"])
def test_a_list_stands_for_text_with_commas(toy, pops):
    site, wanted = api.load_site(toy.file), ["198.18.0.0/27", "198.18.0.40"]
    listed = api.tune(None, site, toy.run, strategy="paper", pops=pops, clients=wanted)
    spelled = api.tune(
        None, site, toy.run, strategy="paper", pops="fra,iad", clients=",".join(wanted)
    )
    assert listed.data()["envelope"] == spelled.data()["envelope"]


def test_countries_and_as_numbers_may_be_listed(toy):
    rows = ["ip,desired,country,asn", "198.18.0.1,fra,SG,64496", "198.18.0.2,iad,DE,64497"]
    (toy.folder / "clients.csv").write_text("\n".join(rows) + "\n")
    site = api.load_site(toy.file)
    assert api.tune(None, site, toy.run, strategy="paper", clients=["SG", 64497]).preview


@pytest.mark.parametrize("spell", [str, Path])
def test_a_path_may_be_text(toy_with_status, spell):
    toy, plan = toy_with_status, toy_with_status.plan({"fra-1": 1})
    out, undo, metrics = (toy.folder / name for name in ("out.yaml", "undo.yaml", "anypro.prom"))
    api.diff(None, spell(toy.file), spell(plan), out=spell(out))
    api.apply_plan(None, spell(toy.file), spell(out), undo_plan=spell(undo), commit=True)
    assert api.verify(None, spell(toy.file), spell(plan), metrics=spell(metrics)).ok
    assert undo.exists()
    assert "anypro_drift" in metrics.read_text()


def test_nothing_changes_without_commit(toy_with_status):
    toy = toy_with_status
    assert api.drain(None, toy.file, ["fra"]).changed
    assert api.apply_plan(None, toy.file, toy.plan({"fra-1": 1})).changed
    assert toy.logged() == []


def test_a_drain_shows_in_status_and_history(toy_with_status):
    site = api.load_site(toy_with_status.file)
    change = api.drain(None, site, ["fra"], commit=True, ticket="INC-7")
    assert [(each.ingress, each.after) for each in change.ingresses] == [("fra-1", None)]
    assert api.status(None, site).drained == ("fra-1",)
    assert api.history(site).entries[-1].ticket == "INC-7"
    api.undrain(None, site, "fra", commit=True)
    assert api.status(None, site).prepends[LIVE] == ALL_ZERO


def test_drift_is_a_result(toy_with_status):
    found = api.verify(None, toy_with_status.file, toy_with_status.plan({"fra-1": 2}))
    assert not found.ok
    assert "fra-1" in found.drift[0]


def test_a_result_is_frozen(toy):
    with pytest.raises(FrozenInstanceError):
        api.check(None, toy.file).findings = ()


def test_a_measurement_can_be_imported(toy):
    measured = api.measure(None, toy.file)
    assert measured.prefix == TEST
    assert measured.load == {"fra-1": 40, "iad-2": 10, "sin-3": 10}
    (file := toy.folder / "catchment.csv").write_text(measured.text())
    assert api.import_catchment(toy.file, file, toy.run, {"fra-1": 0}).replies == 60


@pytest.mark.slow
@pytest.mark.parametrize(
    "call, words",
    [
        (lambda site: api.check(None, site), ["check"]),
        (lambda site: api.measure(None, site, "live"), ["measure", "--prefix", "live"]),
        (lambda site: api.diff(None, site, "run/plan.yaml"), ["diff", "run/plan.yaml"]),
        (lambda site: api.validate(None, site, "run"), ["validate", "--run", "run"]),
        (lambda site: api.write_report(site, "run"), ["report", "--run", "run"]),
        (
            lambda site: api.predict(site, "run", {"fra-1": 2, "sin-3": None}),
            ["predict", "--run", "run", "--setting", "fra-1=2,sin-3=off"],
        ),
    ],
)
def test_a_result_has_what_its_command_prints(anypro, tuned, monkeypatch, call, words):
    monkeypatch.chdir(tuned.folder)
    result, line = call(tuned.file), (words[0], tuned.file, *words[1:])
    assert anypro(*line).out.strip() == result.text().strip()
    assert json.loads(anypro(*line, "--json").out) == json.loads(json.dumps(result.data()))


@pytest.mark.slow
def test_a_run_answers_with_typed_results(tuned):
    solved = api.solve(tuned.file, tuned.run, without=["sin"], out=tuned.folder / "outage.yaml")
    assert solved.plan.setting["sin-3"] is None
    assert api.explain(tuned.file, tuned.run, ["198.18.0.1"]).lands_at == {"fra-1": 1.0}
