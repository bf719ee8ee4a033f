"""No command writes over a file of the user's."""

import pytest

from support.toy_site import ToySite

LINES = {
    "diff": "diff anypro.yaml plan.yaml --out",
    "solve": "solve anypro.yaml --run run --out",
    "report": "report anypro.yaml --run run --out",
    "envelope": "tune anypro.yaml --run run --strategy paper --envelope",
    "metrics": "verify anypro.yaml zero.yaml --routers-only --metrics",
    "undo": "apply anypro.yaml plan.yaml --commit --no-guards --undo-plan",
    "hitlist": "hitlist sample clients.csv --size 5 -o",
}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    toy = ToySite(tmp_path, status=True)
    toy.plan({"fra-1": 1})
    toy.plan({}, "zero.yaml")
    return toy


@pytest.mark.parametrize("line", LINES.values(), ids=LINES)
def test_the_site_file_is_no_output(anypro, here, line):
    before = here.file.read_text()
    outcome = anypro(*line.split(), "anypro.yaml")
    assert outcome.code == 2
    assert "is left alone" in outcome.err
    assert here.file.read_text() == before


@pytest.mark.parametrize("name", sorted(LINES.keys() - {"solve", "report"}))
def test_an_empty_file_or_an_earlier_output_is_replaced(anypro, here, name):
    (here.folder / "out.gz").touch()
    assert anypro(*LINES[name].split(), "out.gz").code == 0
    assert anypro(*LINES[name].split(), "out.gz").code == 0


def test_a_clients_file_does_not_lose_columns_that_we_cannot_write(anypro, here):
    (here.folder / "clients.csv").write_text("ip,customer\n198.18.0.1,Acme\n")
    assert anypro(*LINES["hitlist"].split(), "clients.csv").code == 2


@pytest.mark.parametrize("name", ["diff", "undo"])
def test_a_plan_that_a_person_wrote_is_kept(anypro, here, name):
    plan = here.folder / "plan.yaml"
    plan.write_text(written := f"# CHG-7, to be reviewed\n{plan.read_text()}")
    anypro(*LINES[name].split(), "plan.yaml")
    assert (here.folder / "plan.backup-1.yaml").read_text() == written
