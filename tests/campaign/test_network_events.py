"""What the network can do to a campaign or a rollout, on the embedded Internet."""

import numpy as np
import pytest

from anypro_nornir.campaign.options import Options
from anypro_nornir.campaign.tune import run_campaign
from anypro_nornir.changes.execute import Consent
from anypro_nornir.core.catchment import SILENT, Catchment, Void
from anypro_nornir.core.errors import Unfinished
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.setting import Setting
from anypro_nornir.formats.site import load_site
from anypro_nornir.live.apply import apply
from anypro_nornir.live.rollback import roll_back
from anypro_nornir.live.rollout import RolloutOptions
from anypro_nornir.live.stages import plan_stages
from anypro_nornir.store.journal import Journal
from anypro_nornir.store.run import Run

COMMIT = Consent(commit=True)
PRELIMINARY = Options(strategy="preliminary")


def after_measuring(network, call, action):
    """Has something happen once, during the network's nth measurement."""
    measure = network.measure

    def measure_then(prefixes, since):
        result = measure(prefixes, since=since)
        if len(network.measured) == call:
            action()
        return result

    network.measure = measure_then


def test_a_session_that_goes_down_counts_as_withdrawn_and_keeps_its_count(simulated, tmp_path):
    network, backends = simulated()
    after_measuring(network, 4, lambda: network.down.add("fra-1299"))
    plan = run_campaign(backends, tmp_path / "run", PRELIMINARY)
    withdrawn = [
        stored.label.setting["fra-1299"] is None for stored in Run(tmp_path / "run").rounds
    ]
    assert withdrawn[:2] == [False, False]
    assert all(withdrawn[2:])
    assert plan.setting["fra-1299"] == 0
    assert plan.status == "measured"


@pytest.mark.parametrize("as_measured", [lambda heard: heard, lambda heard: Void("few", heard)])
def test_a_setting_that_cuts_clients_off_is_data_and_cannot_win(simulated, tmp_path, as_measured):
    network, backends = simulated()
    measure = network.measure

    def lose_clients_at_long_paths(prefixes, since):
        results = dict(measure(prefixes))
        for prefix, catchment in results.items():
            if network.settings[prefix]["fra-1299"] == 9:
                lost = backends.clients.asn % 2 == 0
                results[prefix] = as_measured(Catchment(np.where(lost, SILENT, catchment.landing)))
        return results

    network.measure = lose_clients_at_long_paths
    plan = run_campaign(backends, tmp_path / "run", PRELIMINARY)
    assert any(stored.label.cuts_off for stored in Run(tmp_path / "run").rounds)
    assert plan.setting["fra-1299"] != 9


def interrupt():
    raise KeyboardInterrupt


def test_ctrl_c_puts_the_test_prefix_back(simulated, tmp_path):
    network, backends = simulated()
    start = dict(network.settings)
    after_measuring(network, 3, interrupt)
    with pytest.raises(KeyboardInterrupt):
        run_campaign(backends, tmp_path / "run", PRELIMINARY)
    assert network.announced
    assert network.settings == start


def test_ctrl_c_between_stages_takes_the_plan_back(simulated):
    network, backends = simulated()
    start = dict(network.settings)
    after_measuring(network, 2, interrupt)
    plan = Plan(backends.site.setting({"fra-1299": 2, "sin-7473": 1}))
    with pytest.raises(Unfinished, match="back as it was"):
        apply(backends, plan, RolloutOptions(stages=2), COMMIT)
    assert len(network.announced) == 2
    assert network.settings == start


@pytest.mark.slow
@pytest.mark.parametrize("writes", range(1, 16))
def test_a_journal_that_fills_up_leaves_the_test_prefix_right(
    simulated, tmp_path, monkeypatch, writes
):
    network, backends = simulated()
    start, left = dict(network.settings), iter(range(writes))

    def write_until_full(journal, *statement):
        with monkeypatch.context() as patch:
            if next(left, None) is None:
                patch.setattr(Journal, "_connection", full)
            return write(journal, *statement)

    def full(_):
        raise Unfinished("database or disk is full")

    write = Journal._write
    with monkeypatch.context() as patch:
        patch.setattr(Journal, "_write", write_until_full)
        with pytest.raises(Unfinished, match="full"):
            run_campaign(backends, tmp_path / "run", PRELIMINARY)
    assert network.settings == start
    assert run_campaign(backends, tmp_path / "run", PRELIMINARY).status == "measured"
    assert network.settings == start


def test_stages_never_stop_where_a_pop_is_overloaded(toy):
    toy.edit(pops={"fra": {}, "iad": {}, "sin": {"capacity": 10}})
    site = load_site(toy.file)
    before, after = site.setting({}), site.setting(dict.fromkeys(site.setting({}), 1))

    def stages(overloads):
        def loads(setting: Setting):
            changed = set(setting.changes_from(before))
            return np.array([0, 0, 20.0 if overloads(changed) else 5.0])

        return plan_stages(site, before, after, list(after), 3, loads)

    assert stages(lambda changed: changed and "sin-3" not in changed)[0] == ("sin-3",)
    assert [len(stage) for stage in stages(lambda changed: len(changed) == 1)] == [2, 1]
    assert len(stages(lambda changed: len(changed) in (1, 2))) == 1


def test_a_rollback_also_restores_a_session_that_is_down(simulated):
    network, backends = simulated()
    start = dict(network.settings)
    plan = Plan(backends.site.setting({"fra-1299": 2, "sin-7473": 1}))
    apply(backends, plan, RolloutOptions(), COMMIT)
    network.down.add("fra-1299")
    roll_back(backends, COMMIT)
    assert network.settings == start
