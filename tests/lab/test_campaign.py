"""The whole job through the command line, as the transits see it."""

import html
import json
import re

import pytest

from anypro_nornir.formats.plan import load_plan
from anypro_nornir.lab.topology import HANDSET, HANDSET_LIVE, LIVE, SECOND_LIVE, TEST, matched_share
from support.lab.expected import expected_landings, mislabelled_rounds, stored_rounds
from support.lab.sites import site_with, succeeded, write_plan
from support.lab.transits import ALL_ZERO, UpdateLog, all_routes, prepends_seen

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("lab")]


def diffs_in(report):
    """Each router's commands, back-out and notes, as the page has them."""

    def texts(tag, within):
        found = re.findall(rf"<{tag}\b[^>]*>(.*?)</{tag}>", within, re.S)
        return [html.unescape(re.sub("<[^>]+>", "", each)) for each in found]

    diffs = re.findall(r'<details class="diff.*?</details>', report.read_text(), re.S)
    return {
        texts("b", diff)[0]: (*map(str.splitlines, texts("pre", diff)), texts("p", diff))
        for diff in diffs
    }


def test_tune_diff_apply_and_rollback(anypro, lab, tmp_path):
    site, run = site_with(lab), tmp_path / "run"
    start, sessions = all_routes(lab), lab.sessions()
    all_zero = matched_share(lab.landings(LIVE[4]))

    updates = UpdateLog(lab)
    tuned = anypro("tune", site, "--run", run, "--budget", 6, "--commit")
    succeeded(tuned)
    lab.settle()
    assert updates.changed_prefixes() == {str(TEST[4])}
    assert all_routes(lab) == start
    assert len(stored_rounds(run)) >= 3
    assert mislabelled_rounds(site, run) == []
    plan = load_plan(run / "plan.yaml")
    assert plan.status == "measured"
    assert plan.baseline_objective == pytest.approx(all_zero, abs=0.01)
    assert plan.objective > all_zero + 0.1

    configs = lab.configs()
    diff = anypro("diff", site, plan.source)
    for name in plan.setting.changes_from(ALL_ZERO):
        assert f"{name}: 0 → {plan.setting[name]} prepend" in succeeded(diff)
    reviewed = json.loads(succeeded(anypro("diff", site, plan.source, "--json")))["routers"]
    succeeded(anypro("report", site, "--run", run))
    assert diffs_in(run / "report.html") == {
        each["router"]: (each["commands"], each["backout"], each["notes"]) for each in reviewed
    }
    assert any(each["notes"] for each in reviewed)
    assert lab.configs() == configs

    updates = UpdateLog(lab)
    succeeded(anypro("apply", site, plan.source, "--commit"))
    assert prepends_seen(lab, LIVE[4]) == plan.setting
    assert updates.changed_prefixes() == {str(LIVE[4])}
    assert lab.landings(LIVE[4]) == expected_landings(plan.setting)
    assert matched_share(lab.landings(LIVE[4])) == pytest.approx(plan.objective, abs=0.01)
    succeeded(anypro("verify", site, plan.source))

    updates, configs = UpdateLog(lab), lab.configs()
    again = json.loads(succeeded(anypro("apply", site, plan.source, "--commit", "--json")))
    assert not again["routers"]
    assert updates.changed_prefixes() == set()
    assert lab.configs() == configs

    succeeded(anypro("rollback", site, "--commit"))
    lab.settle()
    assert all_routes(lab) == start
    succeeded(anypro("unhook", site, "--commit"))
    lab.settle()
    assert all_routes(lab) == start
    for router in ("fra1", "fra2", "iad1", "sin1"):
        assert lab.configs()[router] == lab.first_configs[router]
    assert lab.sessions() == sessions

    password = (
        (lab.folder / "inventory/defaults.yaml").read_text().split("password: ")[1].split()[0]
    )
    written = [path for top in (run, lab.folder / ".anypro") for path in top.rglob("*")]
    assert not any(password.encode() in path.read_bytes() for path in written if path.is_file())
    assert password not in tuned.out + tuned.err + diff.out + diff.err


def test_both_sessions_of_an_ingress_and_both_live_prefixes_get_the_count(anypro, lab, tmp_path):
    site, start, updates = site_with(lab, "anypro-two-live.yaml"), all_routes(lab), UpdateLog(lab)
    counts = {"fra-64511": 3, "gru-64514": 1}
    succeeded(anypro("apply", site, write_plan(tmp_path, counts), "--commit"))
    for prefix in (LIVE[4], SECOND_LIVE):
        assert {route.neighbor for route in lab.routes(prefix)["fra-64511"]} == {"fra1", "fra2"}
        assert prepends_seen(lab, prefix) == ALL_ZERO | counts
    assert updates.changed_prefixes() == {str(LIVE[4]), str(SECOND_LIVE)}
    succeeded(anypro("rollback", site, "--commit"))
    lab.settle()
    assert all_routes(lab) == start


def test_what_was_measured_on_test_is_what_ships_over_hand_set_prepends(anypro, lab, tmp_path):
    site, run = site_with(lab, "anypro-handset.yaml"), tmp_path / "run"
    baseline = matched_share(lab.landings(HANDSET_LIVE))
    assert baseline != matched_share(lab.landings(TEST[4]))
    succeeded(anypro("tune", site, "--run", run, "--budget", 3, "--commit"))
    plan = load_plan(run / "plan.yaml")
    assert {name: base for name, base in plan.bases.items() if base} == HANDSET
    assert plan.baseline_objective == pytest.approx(baseline, abs=0.01)
    assert mislabelled_rounds(site, run, bases=HANDSET) == []

    too_long = anypro("apply", site, write_plan(tmp_path, {"iad-64502": 3}), "--commit")
    assert too_long.code == 2
    assert "iad-64502" in too_long.err
    counts = {"iad-64502": 2, "gru-64502": 2, "fra-64501": 1}
    succeeded(anypro("apply", site, write_plan(tmp_path, counts), "--commit"))
    assert prepends_seen(lab, HANDSET_LIVE) == ALL_ZERO | counts | {"iad-64502": 4, "gru-64502": 3}


def test_an_ipv6_site_shares_the_sessions_without_disturbing_the_other(anypro, lab, tmp_path):
    four, six, sessions = site_with(lab), site_with(lab, "anypro-v6.yaml"), lab.sessions()
    counts4, counts6 = {"fra-64501": 1, "gru-64502": 2}, {"fra-64501": 3, "gru-64502": 1}
    succeeded(anypro("apply", four, write_plan(tmp_path, counts4), "--commit", "--no-guards"))
    succeeded(anypro("apply", six, write_plan(tmp_path, counts6), "--commit"))
    assert prepends_seen(lab, LIVE[4]) == ALL_ZERO | counts4
    assert prepends_seen(lab, LIVE[6]) == ALL_ZERO | counts6
    succeeded(anypro("rollback", four, "--commit"))
    succeeded(anypro("unhook", four, "--commit"))
    lab.settle()
    assert prepends_seen(lab, LIVE[4]) == ALL_ZERO
    assert prepends_seen(lab, LIVE[6]) == ALL_ZERO | counts6
    assert lab.sessions() == sessions


def test_a_drained_pop_stays_out_until_it_is_undrained(anypro, lab, tmp_path):
    site, out = site_with(lab), dict.fromkeys(["fra-64501", "fra-64511", "gru-64514"])
    succeeded(anypro("drain", site, "fra,gru-64514", "--commit"))
    counts = {"fra-64501": 1, "iad-64502": 2}
    succeeded(anypro("apply", site, write_plan(tmp_path, counts), "--commit", "--no-guards"))
    lab.settle()
    assert prepends_seen(lab, LIVE[4]) == ALL_ZERO | counts | out
    succeeded(anypro("undrain", site, "fra,gru-64514", "--commit"))
    lab.settle()
    assert prepends_seen(lab, LIVE[4]) == ALL_ZERO | counts
