"""What one push asks of its router."""

import re
import threading

import pytest

from anypro_nornir.routers import push as push_module
from anypro_nornir.routers.snapshot import reread_routes
from tests.routers.devices.network import TEST, TRANSPORTS, A


def readings(box):
    return sum(bool(re.match(r"show running-config$|get-conf.*=committed", c)) for c in box.log)


def pushed(net, **counts):
    (push,) = net.announcer.prepare(net.wish(**counts)).pushes.values()
    push.apply(threading.Event())
    push.confirm()
    return push


def view_of_a(snapshot):
    return next(view for each, view in snapshot.sessions.items() if str(each.neighbor) == A)


@pytest.mark.parametrize("platform", TRANSPORTS)
def test_the_configuration_is_read_once_before_a_change_and_once_after(network, platform):
    net = network(platform).hook()
    push = pushed(net, r1_a=3)
    assert readings(net.r1) == 2
    assert view_of_a(push.after).state.counts[TEST] == 3


def test_only_routes_are_polled_while_they_converge(network, monkeypatch):
    monkeypatch.setattr(push_module, "ADVERTISE_WITHIN_S", 30)
    net = network("eos").hook()
    box = net.r1
    box.frozen = True

    def slowly():
        box.when("advertised", lambda: None, times=4)
        box.when("advertised", lambda: setattr(box, "frozen", False))

    box.when("commit timer", slowly)
    push = pushed(net, r1_a=3)
    assert readings(box) == 2
    assert view_of_a(push.after).path(TEST) == (64500,) * 3


def test_a_confirmation_close_to_the_timers_end_is_proved_by_reading_again(network):
    net = network("eos", announce={"nornir": "config.yaml", "confirm_within": "5s"}).hook()
    pushed(net, r1_a=3)
    assert readings(net.r1) == 3


def test_routes_can_be_read_again_without_the_configuration(network):
    net = network("eos").hook()
    push = pushed(net, r1_a=3)
    net.mark()
    net.r1.down.add(A)
    assert not view_of_a(reread_routes(push.router, push.after)).established
    assert readings(net.r1) == 0
