"""An action moves a client that prepending cannot."""

import pytest

from anypro_nornir.formats.plan import load_plan
from anypro_nornir.lab.topology import LIVE, STUBBORN_CLIENT
from support.lab.expected import mislabelled_rounds
from support.lab.sites import site_with, succeeded
from support.lab.transits import ALL_ZERO, all_routes, communities_for, prepends_seen

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("lab-routers")]

FAR = "sin-64513"


def test_tune_and_apply_move_a_client_that_nine_prepends_do_not(anypro, lab, tmp_path):
    site, run = site_with(lab, actions=True, max_prepend=9), tmp_path / "run"

    def landing_after(*arguments):
        succeeded(anypro(*arguments, "--commit"))
        lab.settle()
        return lab.landings(LIVE[4])[STUBBORN_CLIENT.node]

    assert landing_after("set", site, f"{FAR}=9", "--no-guards") == FAR
    assert prepends_seen(lab, LIVE[4]) == ALL_ZERO | {FAR: 9}
    prepended = all_routes(lab)

    scope = "--pops", FAR, "--clients", f"AS{STUBBORN_CLIENT.asn}"
    assert landing_after("tune", site, "--run", run, *scope, "--budget", 3) == FAR
    assert mislabelled_rounds(site, run) == []
    plan = load_plan(run / "plan.yaml")
    assert plan.setting.actions == {FAR: "customers-only"}

    assert landing_after("apply", site, plan.source).startswith(STUBBORN_CLIENT.desired)
    added = communities_for(plan.setting.actions)
    assert prepends_seen(lab, LIVE[4], added) == dict(plan.setting)

    assert landing_after("rollback", site) == FAR
    assert all_routes(lab) == prepended
