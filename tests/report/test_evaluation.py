import json

import numpy as np
import pytest

from anypro_nornir.report.evaluation.text import evaluation_text
from anypro_nornir.report.evaluation.tree import tree_predictions


@pytest.mark.slow
def test_the_quick_evaluation_runs_every_study(anypro):
    outcome = anypro("evaluate", "--quick", "--json")
    assert outcome.code == 0, outcome.err
    results = json.loads(outcome.out)
    for study in ("without_peers", "with_peers"):
        objective = {row["method"]: row["objective"] for row in results[study]}
        assert len(objective) == 6
        assert objective["all-0"] <= objective["preliminary"] < objective["paper"]
        assert objective["all-0"] < objective["anyopt"] <= objective["anyopt+paper"]
    preliminary = results["without_peers"][2]
    assert preliminary["settings"] in (results["ingresses"] + 2, results["ingresses"] + 3)
    assert preliminary["hours"] >= preliminary["settings"] / 6 - 1e-9
    for share in ("share_of_groups", "share_of_weight"):
        assert sum(row[share] for row in results["candidates"]) == pytest.approx(1)
    split = results["sensitivity"]
    assert sum(row["desired"] + row["undesired"] for row in split) == pytest.approx(1)
    assert all(row["constraints"] > row["nothing_moves"] for row in results["prediction"])
    region = results["southeast_asia"][0]
    assert region["subset"] >= region["subset_all-0"]
    text = evaluation_text(results)
    assert text.startswith("Simulated")
    assert text.count("\n\n") == 10
    assert "-0.95" in text


def test_a_tree_learns_a_threshold_and_ignores_lost_replies():
    settings = np.random.default_rng(0).integers(0, 10, (200, 3)).astype(np.int16)
    landings = np.where(settings[:, 1] <= 1, 4, np.where(settings[:, 2] > 6, 0, 7)).astype(np.int16)
    landings[::9] = -1
    asked = np.array([[5, 1, 9], [5, 2, 7], [0, 2, 6]], np.int16)
    assert tree_predictions(settings, landings, asked).tolist() == [4, 0, 7]
    assert tree_predictions(settings, np.full(200, -1, np.int16), asked).tolist() == [-1] * 3
