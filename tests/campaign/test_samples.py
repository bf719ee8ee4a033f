"""Void rounds, where catchments are samples."""

import numpy as np
import pytest

from anypro_nornir.campaign.options import Options
from anypro_nornir.campaign.tune import run_campaign
from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.store.run import Run

OPTIONS = Options(strategy="preliminary")

pytestmark = pytest.mark.slow


def sampling(network, seen_in):
    """Makes the network's catchments samples: `seen_in(call, landing)` says who is in one."""
    measure = network.measure

    def measure_some(prefixes, since):
        results = {}
        for prefix, whole in measure(prefixes, since=since).items():
            seen = seen_in(len(network.measured), whole.landing)
            results[prefix] = Catchment(np.where(seen, whole.landing, SILENT), covered=seen)
        return results

    network.measure = measure_some


def test_a_quiet_hour_is_no_void_round(simulated, tmp_path, caplog):
    network, backends = simulated()
    random = np.random.default_rng(0)
    sampling(network, lambda call, landing: random.random(len(landing)) < (0.9, 0.3)[call % 2])
    run_campaign(backends, tmp_path / "run", OPTIONS)
    assert "void" not in caplog.text


@pytest.mark.parametrize("deaf_in", [2, 3])
def test_a_round_without_the_log_of_a_pop_is_measured_again(simulated, tmp_path, caplog, deaf_in):
    network, backends = simulated(clients=3000)
    at_iad = np.array([each.pop == "iad" for each in backends.site.ingresses])
    sampling(network, lambda call, landing: ~at_iad[landing] | (call != deaf_in))
    run_campaign(backends, tmp_path / "run", OPTIONS)
    assert "no request came in at iad" in caplog.text
    assert all(each.covered().all() for each in Run(tmp_path / "run").rounds)
