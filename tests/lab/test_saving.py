"""A restart of real FRR, after one drain that was saved and another that was not."""

import json

import pytest

from anypro_nornir.formats.site import load_site
from anypro_nornir.lab import configs, daemons
from anypro_nornir.lab.topology import LIVE, NODES
from anypro_nornir.lab.wait import wait_for
from anypro_nornir.routers.announcer import NornirAnnouncer
from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.inventory import open_nornir
from anypro_nornir.routers.snapshot import carrying_sessions, take_snapshot
from anypro_nornir.routers.startup import lost_at_restart
from support.lab import stopping
from support.lab.sites import site_with

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("lab-routers")]


def restart(lab, monkeypatch):
    """Start the daemons again on whatever is in their files."""
    stopping.stop_routing(lab.sandbox, NODES["iad1"])
    with monkeypatch.context() as patch:
        patch.setattr(configs, "routing_files", lambda _: {})
        daemons.start_routing(lab.sandbox, NODES["iad1"])

    # The transit may still hold the old session's routes, so ask the router what it has sent.
    def unsent():
        summary = json.loads(lab.vtysh("iad1", "show bgp ipv4 unicast summary json"))
        peers = [each for each in summary["peers"].values() if each["remoteAs"] in (64502, 64512)]
        return [each["state"] for each in peers if not each.get("pfxSnt")]

    wait_for(unsent, "the sessions")
    lab.settle()


def drain(lab, nr, *ingresses, save):
    """Returns the warning that `status` would give afterwards, and who still gets the prefix."""
    site = load_site(site_with(lab, announce={"save": save}))
    announcer = NornirAnnouncer(nr, site, site.announce.live)
    announcer.commit(announcer.prepare({LIVE[4]: site.setting(dict.fromkeys(ingresses))}))
    router = Router(nr.inventory.hosts["iad1"], nr.config)
    snapshot = take_snapshot(router, site)
    carrying = carrying_sessions(router, snapshot.policy, snapshot.policy.neighbors(), [LIVE[4]])
    return lost_at_restart(router, site, snapshot), {each.remote_asn for each in carrying}


def test_a_drain_survives_a_restart_just_when_no_warning_says_otherwise(lab, monkeypatch):
    with open_nornir(load_site(lab.site).announce.live.nornir) as nr:
        warning, carrying = drain(lab, nr, "iad-64502", save=True)
        assert warning == ""
        assert carrying == {64512}
        warning, _ = drain(lab, nr, "iad-64502", "iad-64512", save=False)
        assert "would not survive a restart" in warning
    restart(lab, monkeypatch)
    routes = lab.routes(LIVE[4])
    assert not routes["iad-64502"]
    assert routes["iad-64512"]
