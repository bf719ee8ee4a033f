"""From routers that have nothing of ours and back, on FRR and BIRD, as the transits see it."""

import re

import pytest

from anypro_nornir.lab.configs import BIRD_CONFIG, BIRD_MANAGED
from anypro_nornir.lab.topology import LIVE
from support.lab.sites import site_with, succeeded, write_plan
from support.lab.transits import ALL_ZERO, all_routes, prepends_seen

pytestmark = [pytest.mark.lab, pytest.mark.slow, pytest.mark.xdist_group("lab")]


def share_a_filter_with_no_calls(lab):
    main = lab.sandbox.path("gru1", BIRD_CONFIG)
    text = re.sub(r'.*(anypro_\w+\(\)|"anypro.conf").*\n', "", main.read_text())
    main.write_text(text.replace("export filter out_as64514", "export filter out_as64502"))
    lab.sandbox.path("gru1", BIRD_MANAGED).unlink()
    lab.run("gru1", "birdc", "configure")
    lab.settle()


def test_hook_counts_withdrawal_undo_and_unhook(anypro, lab, tmp_path):
    share_a_filter_with_no_calls(lab)
    site, counts = site_with(lab), {"fra-64501": 2, "iad-64512": 1, "gru-64514": 3}
    start, configs, sessions = all_routes(lab), lab.configs(), lab.sessions()

    def change(*arguments):
        succeeded(anypro(*arguments, "--commit"))
        lab.settle()
        return prepends_seen(lab, LIVE[4])

    assert "+function policy_of_out_as64502_v4() {" in succeeded(anypro("hook", site))
    assert lab.configs() == configs
    change("hook", site)
    assert all_routes(lab) == start
    assert change("apply", site, write_plan(tmp_path, counts)) == ALL_ZERO | counts
    drained = {"iad-64512": None, "gru-64514": None}
    assert change("drain", site, ",".join(drained)) == ALL_ZERO | counts | drained
    assert change("undrain", site, ",".join(drained)) == ALL_ZERO | counts
    assert change("rollback", site) == ALL_ZERO
    change("unhook", site)
    assert all_routes(lab) == start
    assert lab.configs() == configs
    assert lab.sessions() == sessions
