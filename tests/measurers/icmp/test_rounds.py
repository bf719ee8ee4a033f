"""Whole rounds on real sockets, over real SSH."""

import logging
import multiprocessing
import sys
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest
from nornir.core import Nornir
from nornir.plugins.runners import SerialRunner
from scapy.layers.inet import IP
from scapy.utils import rdpcap

from anypro_nornir.core.catchment import Void
from anypro_nornir.core.errors import Refused
from anypro_nornir.lab.wait import wait_for
from anypro_nornir.measurers.icmp.measurer import IcmpMeasurer
from anypro_nornir.measurers.icmp.prober import Prober
from anypro_nornir.measurers.ssh import CONNECTION
from support.probe_rig import site_for
from tests.measurers.icmp.network import HOSTS, TRUTH, clients_of, measure_slowly, names

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("probe-rounds")]


def pid_on(network, host):
    return network.nr.inventory.hosts[host].connections[CONNECTION].connection.pid


def probes_seen(network):
    return int(network.rig.sh("net", "nstat -asz IcmpInEchos").split()[2])


@contextmanager
def before_each(monkeypatch, step, action):
    real = getattr(Prober, step)
    with monkeypatch.context() as patch:
        patch.setattr(Prober, step, lambda self, *args: (action(self), real(self, *args))[1])
        yield


@pytest.mark.parametrize("version", [4, 6])
def test_interface_mac_dscp_and_tunnel_each_name_their_ingress(network, version):
    measurer = network.measurer(version)
    catchment = network.measure(measurer)
    assert names(catchment) == TRUTH
    assert (catchment.rtt_ms < 100).all()
    assert not measurer.counts


def test_each_client_gets_two_probes_and_one_that_opts_out_gets_none(network, tmp_path):
    opt_out = tmp_path / "opt-out.txt"
    opt_out.write_text("198.18.1.0/24")
    measurer = network.measurer(opt_out=opt_out)
    for gone, more in ((6, "\n198.18.2.0/24"), (12, "")):
        before = probes_seen(network)
        assert names(network.measure(measurer)) == [None] * gone + TRUTH[gone:]
        assert probes_seen(network) - before == 2 * (len(TRUTH) - gone)
        opt_out.write_text(opt_out.read_text() + more)


def test_two_prefixes_in_one_round_have_a_catchment_each(network):
    measurer, rule = network.measurer(), "to 198.51.100.130 lookup 6 priority 1"
    with network.broken("net", f"ip rule add {rule}", f"ip rule delete {rule}"):
        found = measurer.measure(network.site.prefixes.test)
    assert [names(each) for each in found.values()] == [TRUTH, ["marked46"] * len(TRUTH)]


@pytest.mark.parametrize(
    ("node", "fault", "repair"),
    [
        (
            "net",
            "nft 'table ip urpf { chain in { type filter hook input priority 0; iif p5 drop; }; }'",
            "nft delete table ip urpf",
        ),
        ("behind", "ip route delete default", "ip route add default via 10.0.8.1"),
    ],
)
def test_another_host_takes_over_from_one_whose_probes_do_not_get_out(network, node, fault, repair):
    with network.broken(node, fault, repair):
        catchment = network.measure()
    assert names(catchment) == TRUTH
    assert np.isnan(catchment.rtt_ms).tolist() == [name in HOSTS["behind"] for name in TRUTH]


def test_a_client_heard_at_two_ingresses_is_left_out(network):
    measurer, copy = network.measurer(), "ip saddr 198.18.1.1 dup to 10.0.5.2 device p5"
    with network.firewall("net", "postrouting", f"oif p1 {copy}"):
        assert names(network.measure(measurer)) == [None, *TRUTH[1:]]
    assert measurer.counts["unstable"] == 1


def test_strict_rp_filter_is_reported_and_loses_no_reply(network):
    measurer, switch = network.measurer(), "echo {} >/proc/sys/net/ipv4/conf/t2/rp_filter".format
    with network.broken("edge", switch(1), switch(0)):
        assert names(network.measure(measurer)) == TRUTH
        assert "rp_filter is strict on t2:" in measurer.check()[0].message


def test_a_capture_is_written_on_request(network, tmp_path):
    network.measure(network.measurer(pcap=tmp_path))
    (capture,) = tmp_path.glob("*-behind.pcap")
    replies = [each for each in rdpcap(str(capture)) if each[IP].src.startswith("198.18.")]
    assert len(replies) == 2 * 18
    assert all(each.load.endswith(b"https://example.net/probes") for each in replies)
    assert abs(replies[0].time - time.time()) < 600


def test_the_key_reaches_no_log(network, monkeypatch, caplog):
    monkeypatch.setattr("secrets.token_bytes", lambda size: b"SECRET".ljust(size, b"!"))
    with caplog.at_level(logging.DEBUG):
        assert names(network.measure()) == TRUTH
    assert caplog.text
    assert "SECRET" not in caplog.text


def test_sessions_are_kept_and_a_dead_one_is_replaced(network):
    measurer = network.measurer()
    network.measure(measurer)
    kept, killed = pid_on(network, "edge"), pid_on(network, "behind")
    network.rig.sh("behind", f"kill -9 {killed}")
    assert names(network.measure(measurer)) == TRUTH
    assert pid_on(network, "edge") == kept
    assert pid_on(network, "behind") != killed


def test_a_host_marked_failed_still_listens_under_a_serial_runner(network):
    nr = Nornir(network.nr.inventory, runner=SerialRunner())
    nr.data.failed_hosts.add("behind")
    assert names(network.measure(network.measurer(nr=nr))) == TRUTH
    assert nr.data.failed_hosts == {"behind"}


def test_a_filter_that_leaves_out_a_listener_is_refused(network):
    with pytest.raises(Refused, match="probe host behind is not in the inventory, or a filter"):
        network.measurer(nr=network.nr.filter(name="edge"))


def test_a_deaf_ingress_voids_the_round_but_an_emptied_one_does_not(network):
    measurer, rule = network.measurer(), "from 198.18.7.0/24 lookup 1 priority 1"
    network.measure(measurer)
    with network.firewall("router", "forward", "iif t7 drop"):
        for _ in range(2):
            void = network.measure(measurer)
            assert "tunnelled seems deaf" in void.reason
            assert names(void.short) == TRUTH[:-6] + [None] * 6
    with network.broken("net", f"ip rule add {rule}", f"ip rule delete {rule}"):
        assert names(network.measure(measurer)) == TRUTH[:-6] + ["port1"] * 6


@pytest.mark.parametrize(
    ("node", "hook", "rule", "reason"),
    [
        ("net", "input", "icmp type echo-request drop", "no client replied"),
        ("net", "input", "ip daddr & 0.0.0.6 != 0.0.0.2 drop", "replies collapsed: 14, after 42"),
        ("router", "forward", "iif t6 ip dscp set 0", "at behind on interface up0, mac "),
    ],
)
def test_a_broken_path_voids_the_round(network, node, hook, rule, reason):
    measurer = network.measurer()
    network.measure(measurer)
    with network.firewall(node, hook, rule):
        assert reason in network.measure(measurer).reason


def test_kernel_drops_void_the_round(network, monkeypatch):
    """`behind` is stopped while `edge` sends it more replies than its ring holds."""
    flood = "ping -q -c 5000 -l 5000 -W 0.1 -I 198.51.100.2 198.18.5.1 || true"

    def overflow(prober):
        if prober.name == "behind":
            network.rig.sh("behind", f"kill -STOP {prober.link.pid}")
            network.rig.sh("edge", flood)
            network.rig.sh("behind", f"kill -CONT {prober.link.pid}")

    with before_each(monkeypatch, "heard", overflow):
        assert "behind: the kernel dropped" in network.measure().reason


def test_a_listener_that_goes_deaf_or_dies_voids_the_round(network, monkeypatch):
    def on_behind(script):
        return lambda prober: prober.name == "behind" and network.rig.sh("behind", script(prober))

    with before_each(monkeypatch, "heard", on_behind(lambda each: f"kill -9 {each.link.pid}")):
        assert network.measure().reason.startswith("behind: the session ended")
    deafen = on_behind(lambda _: "nft add rule ip fault fault oif lo drop")
    with network.firewall("behind", "output", "counter"), before_each(monkeypatch, "heard", deafen):
        assert "behind: the listener is deaf" in network.measure().reason
    assert names(network.measure()) == TRUTH


def test_check_finds_what_would_fail_and_sends_nothing(network):
    measurer, before = network.measurer(), probes_seen(network)
    assert [each.severity for each in measurer.check()] == ["warning"]
    source = "198.51.100.130 dev lo"
    with network.broken("behind", f"ip address delete {source}", f"ip address add {source}"):
        found = network.measurer(hosts=HOSTS | {"edge": {"port1": {"interface": "t9"}}}).check()
    errors = {each.place: each.message for each in found if each.severity == "error"}
    assert errors["edge"].startswith("no interface 't9'; it has lo")
    assert errors["behind"].startswith("198.51.100.130 is not an address of this host")
    assert probes_seen(network) == before


@pytest.mark.parametrize(
    ("capabilities", "expected"), [("-all,+net_raw", "port1"), ("-all", "needs CAP_NET_RAW")]
)
def test_cap_net_raw_is_needed_and_enough(network, capabilities, expected):
    python = ["setpriv", f"--bounding-set={capabilities}", sys.executable]
    host = {"host": "edge", "python": python, "ingresses": HOSTS["edge"]}
    site = site_for({"edge": HOSTS["edge"]}, hosts=[host])
    with closing(IcmpMeasurer(network.rig.nornir(), site, clients_of())) as measurer:
        (found,) = measurer.measure(site.prefixes.test[:1]).values()
    assert expected in (found.reason if isinstance(found, Void) else names(found))


def test_an_unknown_host_key_stops_the_login(network, tmp_path):
    (tmp_path / "known_hosts").touch()
    nr = network.rig.nornir(alt_key_file=tmp_path / "known_hosts")
    assert "Host key verification failed" in network.measure(network.measurer(nr=nr)).reason


def test_probing_stops_when_the_controller_is_killed(network):
    before = probes_seen(network)
    controller = multiprocessing.get_context("spawn").Process(
        target=measure_slowly, args=(network.rig.nornir().inventory,)
    )
    controller.start()
    wait_for(lambda: [] if probes_seen(network) > before else ["a probe"], "probing to start")
    controller.kill()
    controller.join()
    time.sleep(1)
    stopped = probes_seen(network)
    time.sleep(1.5)
    assert probes_seen(network) == stopped
    assert stopped < before + len(TRUTH)
