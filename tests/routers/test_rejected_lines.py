"""Whichever one line a router does not take, no route leaves that the operator filters."""

import itertools
from dataclasses import replace

import pytest

from anypro_nornir.core.errors import Unfinished
from tests.platforms.samples import PREFIXES, Operator, Rule
from tests.routers.devices.box import Box
from tests.routers.devices.network import TRANSPORTS, A

ONLY_A = [{"name": "a", "pop": "fra", "router": "r1", "neighbor": A}]
OPERATOR = Operator((Rule("deny", prefixes=PREFIXES[4][2:3]), Rule(prefixes=PREFIXES[4][:3])))
TEST, LIVE, *OTHERS = OPERATOR.prefixes


def hook(net):
    return net.announcer.prepare_hook


def mend(net):
    net.hook().put(a=2)
    net.r1.edit("route-map OUT permit 20", "set metric 7")
    return net.announcer.prepare_hook


def withdraw_second_prefix(net):
    net.put(a=2)
    return lambda: net.announcer.prepare(net.wish(LIVE, a=None))


def unhook(net):
    net.hook().put(a=2)
    return net.announcer.prepare_unhook


def others_routes(box):
    """What the neighbors would get of other routes if the router refreshed them now."""
    return [box.running.export(peer, each) for peer in OPERATOR.neighbors for each in OTHERS]


def drop_line(box, row, how):
    """Have the router reject, or silently ignore, the configuration line with this number."""
    rows = itertools.count()

    def faulty(line, device, command):
        counted = command != "end" and not command.startswith("!")
        setattr(box, how, "" if not counted or next(rows) != row else ".")
        try:
            return Box.configure(box, line, device, command)
        finally:
            setattr(box, how, None)

    box.configure = faulty


def check_every_line(network, transport, change, how, operator=OPERATOR):
    net = network(transport, operator=operator, ingresses=ONLY_A)
    box, prepare = net.r1, change(net)
    net.mark()
    box.complaint = "Command authorization failed."
    commands, start, seen = prepare().routers[0].commands, others_routes(box), []
    box.on_change = lambda: seen.append(others_routes(box))
    failures = 0
    for row, command in enumerate(commands):
        box.load(box.first)
        box.refreshed = box.first
        drop_line(box, row, how)
        try:
            net.announcer.commit(prepare())
        except Unfinished:
            failures += 1
            net.assert_as_it_began()
        assert [each for each in seen if each != start] == [], command
    # A lost `exit` or description may change nothing that matters.
    assert failures >= (len(commands) if how == "reject" else len(commands) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("transport", TRANSPORTS)
def test_any_one_line_of_a_hook_is_rejected(network, transport):
    check_every_line(network, transport, hook, "reject")


@pytest.mark.slow
@pytest.mark.parametrize("transport", ["ios", "nxos", "eos+ssh", "iosxr", "junos"])
def test_any_one_line_of_a_hook_is_lost_without_a_word(network, transport):
    check_every_line(network, transport, hook, "swallow")


@pytest.mark.slow
@pytest.mark.parametrize("change", [mend, withdraw_second_prefix, unhook])
def test_any_one_line_of_another_change_fails_where_the_router_goes_on(network, change):
    check_every_line(network, "nxos", change, "reject")


@pytest.mark.slow
@pytest.mark.parametrize(("transport", "change"), [("ios", hook), ("nxos", unhook)])
def test_any_one_line_in_the_operators_own_map_is_lost(network, transport, change):
    check_every_line(network, transport, change, "swallow", replace(OPERATOR, own_maps=True))


@pytest.mark.slow
def test_any_one_line_of_a_move_out_of_an_ios_peer_group_is_rejected(network):
    check_every_line(network, "ios", hook, "reject", replace(OPERATOR, inherited=True))
