"""examples/year.py, with the simulator's commands run in this process to save their start-up."""

import io
import runpy
from contextlib import redirect_stdout
from ipaddress import ip_network
from pathlib import Path

import pytest

from anypro_nornir import load_plan
from anypro_nornir.sim import __main__ as simulator


@pytest.mark.slow
def test_a_year_passes_without_drift_and_every_run_keeps_its_plan(tmp_path, monkeypatch, capsys):
    def run_command(argv, folder, timeout, *, environment, stdin="", **_):
        monkeypatch.setattr("sys.stdin", io.StringIO(stdin))
        with redirect_stdout(io.TextIOWrapper(io.BytesIO(), write_through=True)) as output:
            getattr(simulator, argv[-1])(folder, ip_network(environment["ANYPRO_PREFIX"]))
            return output.buffer.getvalue()

    monkeypatch.setattr("anypro_nornir.routers.command.run_command", run_command)
    monkeypatch.setattr("anypro_nornir.measurers.command.run_command", run_command)
    monkeypatch.setattr("sys.argv", ["year.py", str(tmp_path / "year")])
    runpy.run_path(str(Path(__file__).parents[2] / "examples/year.py"))
    story = capsys.readouterr().out
    assert "drained: sin-main" in story
    assert "syd-4637 is new" in story
    assert "europe loses" in story
    assert story.endswith("No drift all year.\n")
    plans = [load_plan(path) for path in sorted(tmp_path.glob("year/runs/*/plan.yaml"))]
    assert [plan.status for plan in plans] == ["measured"] * 4
    assert plans[0].objective > plans[0].baseline_objective
    assert plans[-1].evidence["cost"]["rise_percent"] <= 5
