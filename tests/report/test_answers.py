import csv
import json

import pytest
import yaml

SITE = """
asn: 64500
prefixes: {test: 198.51.100.0/24, live: 203.0.113.0/24}
clients: clients.csv
max_prepend: 4
pops: {fra: {}, sin: {}}
ingresses:
  - {name: fra-1299, pop: fra}
  - {name: sin-7473, pop: sin}
  - {name: fra-peers, pop: fra, kind: peer}
"""
# Ten clients each: country, desired PoP, and where they land given fra's lead over sin.
KINDS = [
    ("SG", "sin", lambda lead: "sin-7473" if lead >= 2 else "fra-1299"),
    ("DE", "fra", lambda lead: "sin-7473" if lead >= 4 else "fra-1299"),
    ("MY", "sin", lambda lead: "fra-1299"),
    ("TH", "sin", lambda lead: "fra-peers"),
]


@pytest.fixture
def ask(anypro, tmp_path):
    """Runs a command on a run of imported catchments."""
    site, run = tmp_path / "anypro.yaml", tmp_path / "run"
    site.write_text(SITE)
    clients = [(f"198.18.{row}.{n}", *kind) for row, kind in enumerate(KINDS) for n in range(10)]
    rows = [f"{ip},{country},{pop}" for ip, country, pop, _ in clients]
    (tmp_path / "clients.csv").write_text(
        "\n".join(["ip,country,desired", *rows, "198.18.9.9,FR,fra"])
    )
    for fra, sin in [(0, 0), (2, 1), (3, 1), (3, 0), (4, 0), (0, 4)]:
        rows = [f"{ip},{lands(fra - sin)},{len(lands(fra - sin))}" for ip, _, _, lands in clients]
        (tmp_path / "seen.csv").write_text("\n".join(["ip,ingress,rtt_ms", *rows]))
        setting = f"fra-1299={fra},sin-7473={sin}"
        assert (
            anypro("import", site, "--run", run, "--setting", setting, tmp_path / "seen.csv").code
            == 0
        )
    return lambda command, *words: anypro(command, site, "--run", run, *words)


def test_solve_writes_a_predicted_plan_with_its_bound(ask, tmp_path):
    found = ask("solve")
    plan = yaml.safe_load((tmp_path / "run" / "plan.yaml").read_text())
    assert plan["prepends"] == {"fra-1299": 2, "sin-7473": 0}
    assert plan["status"] == "predicted"
    assert plan["baseline_objective"] == 0.25
    assert plan["objective"] == 0.5
    assert plan["evidence"]["bound"] == pytest.approx(0.5, abs=0.001)
    assert "fra-1299: 0 → 2" in found.out
    assert "not measured" in found.out


def test_solve_keeps_a_plan_that_it_did_not_predict(ask, tmp_path):
    run, mine = tmp_path / "run", "prepends: {fra-1299: 1, sin-7473: 0}\nstatus: measured\n"
    (run / "plan.yaml").write_text(mine)
    assert ask("solve", "--out", tmp_path / "other.yaml").code == 0
    assert (run / "plan.yaml").read_text() == mine
    assert "plan.backup-1.yaml" in ask("solve").err
    assert ask("solve").code == 0
    assert [path.read_text() for path in run.glob("plan.backup*")] == [mine]


def test_solve_keeps_to_its_scope(ask):
    for option in (["--pops", "sin"], ["--clients", "DE"]):
        assert json.loads(ask("solve", *option, "--json").out)["prepends"] == {
            "fra-1299": 0,
            "sin-7473": 0,
        }


def test_solve_without_a_pop_says_where_the_load_goes(ask):
    out = ask("solve", "--without", "fra").out
    assert "fra-1299: 0 → off" in out
    assert "100.0% of the load must move" in out
    assert "goes to sin-7473 100%" in out
    assert "50.0% of the weight was never seen" in out


def test_solve_names_a_limit_that_cannot_hold_and_writes_nothing(ask, tmp_path):
    (tmp_path / "anypro.yaml").write_text(SITE.replace("fra: {}", "fra: {capacity: 5}"))
    found = ask("solve")
    assert found.code == 1
    assert "PoP fra's capacity of 5" in found.err
    assert not (tmp_path / "run" / "plan.yaml").exists()


def test_predict_prints_a_catchment_of_everybody_ever_heard(ask):
    rows = list(csv.DictReader(ask("predict", "--setting", "fra-1299=4,sin-7473=2").out.split()))
    assert [row["ingress"] for row in rows] == [lands(2) for *_, lands in KINDS for _ in range(10)]
    assert all(float(row["rtt_ms"]) == len(row["ingress"]) for row in rows)
    assert all(0.7 < float(row["confidence"]) <= 1 for row in rows)
    figures = json.loads(ask("predict", "--setting", "fra-1299=2", "--json").out)
    assert figures["objective"] == 0.5
    assert figures["load"] == {"fra-1299": 0.5, "sin-7473": 0.25, "fra-peers": 0.25}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("who", "phrases"),
    [
        (
            "198.18.0.1",
            ["Lands at fra-1299", "fra-1299=2 would move it to sin-7473", "25.0% to 50.0%"],
        ),
        ("DE", ["Desired: fra", "fra-1299=4 would move it"]),
        ("MY", ["4 prepend(s) longer", "Prepending cannot move it"]),
        ("TH", ["peering session", "Prepending cannot move it"]),
        ("FR", ["never replied"]),
        ("198.18.0.0/16", ["50% cannot be moved there", "25% can be moved"]),
    ],
)
def test_explain_says_why_and_what_would_move_them(ask, who, phrases):
    out = ask("explain", who).out
    assert [phrase for phrase in phrases if phrase not in out] == []


def test_explain_as_json(ask):
    found = json.loads(ask("explain", "SG", "--json").out)
    assert found["outlooks"] == {"movable": 1.0}
    assert found["cases"][0]["remedy"]["counts"] == {"fra-1299": 2}


def test_bad_questions_exit_2(ask, tmp_path):
    for words, message in [
        (["explain", "AS64999"], "no client is in AS64999"),
        (["solve", "--without", "frs"], "did you mean 'fra'"),
        (["solve", "--out", tmp_path / "no" / "plan.yaml"], "folder that exists"),
        (["predict", "--setting", "fra-1299=7"], "above max_prepend"),
    ]:
        found = ask(*words)
        assert found.code == 2, found.err
        assert message in found.err, found.err
