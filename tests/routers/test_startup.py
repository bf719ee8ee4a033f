"""What survives a restart."""

import threading

import pytest

from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.snapshot import take_snapshot
from anypro_nornir.routers.startup import lost_at_restart
from tests.routers.devices.network import LIVE, A, undo

SAVING = {"nornir": "config.yaml", "save": True}


def warning(net):
    router = Router(net.nr.inventory.hosts["r1"], net.nr.config)
    return lost_at_restart(router, net.site, take_snapshot(router, net.site))


def test_frr_is_not_saved_by_default_and_a_drain_there_is_said_to_be_at_risk(network):
    net = network("frr")
    net.put(LIVE, r1_a=None)
    assert net.r1.startup == net.r1.first
    assert f"towards {A} would not survive a restart" in warning(net)


@pytest.mark.parametrize(
    "announce", [SAVING, {"save": True, "live": {"nornir": "config.yaml"}}, {"live": SAVING}]
)
def test_save_keeps_a_live_change(network, announce):
    net = network("frr", announce=announce)
    net.put(LIVE, r1_a=None)
    assert net.r1.startup == net.r1.text
    assert warning(net) == ""


def test_an_experiment_is_neither_saved_nor_warned_of(network):
    net = network("frr", announce=SAVING)
    net.put(r1_a=3)
    assert net.r1.startup == net.r1.first
    assert warning(net) == ""


@pytest.mark.parametrize("transport", ["frr", "ios", "nxos"])
def test_the_undoing_of_a_saved_change_is_saved(network, transport):
    net = network(transport, announce=SAVING)
    undo(net.put(LIVE, r1_a=None))
    assert net.r1.startup == net.r1.first


def test_a_restart_that_would_bring_back_an_old_drain_is_warned_of(network):
    net = network("frr")
    net.put(LIVE, r1_a=None)
    net.r1.save()
    net.put(LIVE, r1_a=0)
    assert "would not survive" in warning(net)


@pytest.mark.parametrize("transport", ["frr", "ios"])
def test_a_drain_that_cannot_be_saved_stays_in_force(network, transport, caplog):
    net = network(transport, announce=SAVING)
    net.r1.refused = "^write memory"
    net.put(LIVE, r1_a=None)
    assert net.copies("r1", A, LIVE) is None
    assert "a restart would lose it" in caplog.text


def test_status_says_when_a_drain_would_not_survive(network, anypro):
    net = network("frr")
    assert "Not saved" not in anypro("status", net.site_file).out
    net.put(LIVE, r1_a=None)
    assert f"Not saved: r1: what is live towards {A}" in anypro("status", net.site_file).out


def test_a_repair_saves_what_a_killed_run_had_not(network):
    net = network("nxos_ssh").hook()
    (push,) = net.announcer.prepare(net.wish(LIVE, r1_a=None)).pushes.values()
    push.apply(threading.Event())
    net.reopen()
    net.announcer.commit(net.announcer.prepare(net.wish(LIVE, r1_a=None), repair=True))
    assert net.r1.startup == net.r1.text
