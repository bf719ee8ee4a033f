"""From routers that have nothing of ours and back, on FRR and BIRD, as the transits see it."""

import re

import pytest

from anypro_nornir.lab.configs import BIRD_CONFIG, BIRD_MANAGED
from anypro_nornir.lab.topology import LIVE
from anypro_nornir.system import clock
from support.lab.expected import expected_landings
from support.lab.sites import site_with, succeeded, write_plan
from support.lab.transits import ALL_ZERO, all_routes, communities_for, prepends_seen

pytestmark = [pytest.mark.lab, pytest.mark.slow, pytest.mark.xdist_group("lab")]

COUNTS = ALL_ZERO | {"iad-64502": 1, "iad-64512": 1, "gru-64514": 3}
# Large, extended and standard communities, from FRR and BIRD. Each action moves some client.
ACTIONS = {
    "fra-64501": "prepend-peers",
    "gru-64502": "backup",
    "sin-64503": "backup",
    "sin-64513": "customers-only",
}
DRAINED = ("iad-64512", "gru-64514")


def share_a_filter_with_no_calls(lab):
    main = lab.sandbox.path("gru1", BIRD_CONFIG)
    text = re.sub(r'.*(anypro_\w+\(\)|"anypro.conf").*\n', "", main.read_text())
    main.write_text(text.replace("export filter out_as64514", "export filter out_as64502"))
    lab.sandbox.path("gru1", BIRD_MANAGED).unlink()
    lab.run("gru1", "birdc", "configure")
    lab.settle()


def test_hook_counts_actions_withdrawal_undo_and_unhook(anypro, lab, tmp_path, monkeypatch):
    share_a_filter_with_no_calls(lab)
    site, added = site_with(lab, actions=True), communities_for(ACTIONS)
    start, configs, sessions = all_routes(lab), lab.configs(), lab.sessions()

    def change(*arguments, added=None):
        succeeded(anypro(*arguments, "--commit"))
        lab.settle()
        return prepends_seen(lab, LIVE[4], added)

    def instead_of_the_grace(moment):
        if moment - clock.now() < 60:
            return sleep_until(moment)
        lab.settle()
        shutting_down = added | {name: ["65535:0"] for name in DRAINED}
        meanwhile.append(prepends_seen(lab, LIVE[4], shutting_down))
        assert not {None, *DRAINED} & {*lab.landings(LIVE[4]).values()}
        return None

    assert "+function policy_of_out_as64502_v4() {" in succeeded(anypro("hook", site))
    assert lab.configs() == configs
    change("hook", site)
    assert all_routes(lab) == start
    assert change("apply", site, write_plan(tmp_path, COUNTS, ACTIONS), added=added) == COUNTS
    assert lab.landings(LIVE[4]) == expected_landings(COUNTS, ACTIONS)

    sleep_until, meanwhile, names = clock.sleep_until, [], ",".join(DRAINED)
    monkeypatch.setattr(clock, "sleep_until", instead_of_the_grace)
    drained = change("drain", site, names, "--graceful", "--grace", "2m", added=added)
    assert meanwhile == [COUNTS | dict.fromkeys(DRAINED, 4)]
    assert drained == COUNTS | dict.fromkeys(DRAINED)
    assert change("undrain", site, names, added=added) == COUNTS
    assert change("rollback", site) == ALL_ZERO
    change("unhook", site)
    assert all_routes(lab) == start
    assert lab.configs() == configs
    assert lab.sessions() == sessions
