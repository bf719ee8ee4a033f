"""A bad night on real routers, judged by where the clients land."""

import pytest
import yaml

from anypro_nornir.lab.topology import LIVE
from support.lab import faults
from support.lab.sites import site_with, succeeded, write_plan
from support.lab.transits import ALL_ZERO, all_routes, prepends_seen

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("lab-faults")]


def landings(lab):
    lab.settle()
    return lab.landings(LIVE[4])


def test_drain_and_rollback_go_around_a_dead_router_and_the_end_is_the_start(anypro, lab, tmp_path):
    site, run = site_with(lab), tmp_path / "run"
    start, routes, sessions = landings(lab), all_routes(lab), lab.sessions()
    succeeded(anypro("tune", site, "--run", run, "--budget", 3, "--commit"))
    succeeded(anypro("apply", site, run / "plan.yaml", "--commit"))
    assert landings(lab) != start
    planned = prepends_seen(lab, LIVE[4])
    stuck = next(name for name in ALL_ZERO if planned[name] and name[:3] in ("iad", "sin", "gru"))
    dead, other = f"{stuck[:3]}1", "fra"

    faults.take_offline(lab, dead)
    succeeded(anypro("drain", site, other, "--commit"))
    assert not any(ingress.startswith(other) for ingress in landings(lab).values())
    outcome = anypro("rollback", site, "--commit")
    assert outcome.code == 4
    assert stuck in outcome.err
    lab.settle()
    left = {name for name, count in prepends_seen(lab, LIVE[4]).items() if count}
    assert left == {name for name, count in planned.items() if count and name[:3] == stuck[:3]}

    faults.bring_online(lab, dead)
    succeeded(anypro("rollback", site, "--commit"))
    assert not any(ingress.startswith(other) for ingress in landings(lab).values())
    succeeded(anypro("undrain", site, other, "--commit"))
    assert landings(lab) == start
    assert all_routes(lab) == routes
    assert lab.sessions() == sessions


def test_prepends_and_drains_follow_a_renamed_ingress(anypro, lab, tmp_path):
    site = site_with(lab)
    succeeded(anypro("set", site, "fra-64501=2,sin-64503=1", "--no-guards", "--commit"))
    succeeded(anypro("drain", site, "iad-64502", "--commit"))
    new = {"fra-64501": "fra-north", "iad-64502": "iad-east"}
    ingresses = [
        each | {"name": new[each["name"]], "aliases": [each["name"]]}
        if each["name"] in new
        else each
        for each in yaml.safe_load(site.read_text())["ingresses"]
    ]
    site_with(lab, ingresses=ingresses, measure={"icmp": None})

    succeeded(anypro("rollback", site, "--commit"))
    lab.settle()
    assert prepends_seen(lab, LIVE[4]) == ALL_ZERO | {"iad-64502": None}
    succeeded(anypro("apply", site, write_plan(tmp_path, {"iad-64502": 1}), "--commit"))
    lab.settle()
    assert prepends_seen(lab, LIVE[4]) == ALL_ZERO | {"iad-64502": None}
    succeeded(anypro("undrain", site, "iad-64502", "--commit"))
    lab.settle()
    assert prepends_seen(lab, LIVE[4]) == ALL_ZERO | {"iad-64502": 1}
