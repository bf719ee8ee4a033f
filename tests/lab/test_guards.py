"""Nobody is watching: bad plans are taken back, and wiped configurations are noticed."""

import pytest

from anypro_nornir.lab.topology import CLIENTS, LIVE, TEST
from anypro_nornir.measurers.icmp.measurer import IcmpMeasurer
from support.lab import faults
from support.lab.expected import mislabelled_rounds, stored_rounds
from support.lab.sites import site_with, succeeded, write_plan
from support.lab.transits import ALL_ZERO, UpdateLog, all_routes, prepends_seen

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("lab-faults")]

# With this, AS64502 prefers gru to iad. Until then nothing arrives at gru-64502.
TOWARDS_GRU = {"iad-64502": 1}


def assert_taken_back(anypro, lab, site, plan, reason):
    start, updates = all_routes(lab), UpdateLog(lab)
    outcome = anypro("apply", site, plan, "--commit")
    assert outcome.code == 1, outcome.err
    assert reason in outcome.err, outcome.err
    lab.settle()
    assert updates.changed_prefixes() == {str(LIVE[4])}
    assert all_routes(lab) == start


def test_a_plan_that_blackholes_is_rolled_back(anypro, lab, tmp_path):
    plan = write_plan(tmp_path, TOWARDS_GRU)
    with faults.blackhole(lab, "as64502", "gru1", LIVE[4]):
        assert_taken_back(anypro, lab, site_with(lab), plan, "a guard tripped")


def test_a_plan_that_overloads_a_pop_is_rolled_back(anypro, lab, tmp_path):
    landings = lab.landings(LIVE[4])
    load = sum(c.weight * len(c.hosts(4)) for c in CLIENTS if landings[c.node].startswith("gru"))
    site = site_with(lab, pops={"gru": {"capacity": 2 * load}})
    assert_taken_back(anypro, lab, site, write_plan(tmp_path, TOWARDS_GRU), "gru carries")


def test_a_configuration_replace_in_mid_round_voids_it(anypro, lab, tmp_path, monkeypatch):
    site, run, wiped = site_with(lab), tmp_path / "run", []
    measure = IcmpMeasurer.measure

    def measure_after_the_nightly_push(self, prefixes, since):
        counts = prepends_seen(lab, TEST[4])
        if not wiped and any(count for name, count in counts.items() if "gru" not in name):
            for router in ("fra1", "fra2", "iad1", "sin1"):
                faults.replace_configuration(lab, router)
            lab.settle()
            wiped.append(prepends_seen(lab, TEST[4]) != counts)
        return measure(self, prefixes)

    monkeypatch.setattr(IcmpMeasurer, "measure", measure_after_the_nightly_push)
    outcome = anypro("tune", site, "--run", run, "--budget", 2, "--commit")
    succeeded(outcome)
    assert wiped == [True]
    assert "void round (the setting is no longer in force" in outcome.err
    assert len(stored_rounds(run)) >= 2
    assert mislabelled_rounds(site, run) == []
    lab.settle()
    assert prepends_seen(lab, TEST[4]) == ALL_ZERO


def test_a_configuration_replace_after_apply_is_caught_by_verify(anypro, lab, tmp_path):
    counts = {"fra-64501": 2, "sin-64503": 1}
    site, plan = site_with(lab), write_plan(tmp_path, counts)
    succeeded(anypro("apply", site, plan, "--commit", "--no-guards"))
    succeeded(anypro("verify", site, plan, "--routers-only"))
    faults.replace_configuration(lab, "fra1")
    outcome = anypro("verify", site, plan)
    assert outcome.code == 1
    assert f"fra-64501 on {LIVE[4]}: planned 2, found 0" in outcome.out
    assert "sin-64503" not in outcome.out
    succeeded(anypro("apply", site, plan, "--commit", "--no-guards"))
    lab.settle()
    assert prepends_seen(lab, LIVE[4]) == ALL_ZERO | counts
