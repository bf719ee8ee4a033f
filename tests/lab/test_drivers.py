"""Both NAPALM drivers, against the real daemons behind a real sshd."""

import time
from contextlib import contextmanager

import pytest
import yaml
from napalm import get_network_driver
from napalm.base.exceptions import (
    CommandErrorException,
    CommandTimeoutException,
    CommitConfirmException,
    CommitError,
    ConnectAuthError,
    ConnectionClosedException,
    ConnectionException,
    MergeConfigException,
)

from anypro_nornir.lab.configs import BIRD_MANAGED
from anypro_nornir.lab.topology import NODES, TEST
from anypro_nornir.lab.wait import wait_for
from support.lab import faults
from support.lab.transits import prepends_seen

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("lab")]

BOTH = pytest.mark.parametrize("router", ["iad1", "gru1"])
FRR_CHANGE = """\
ip prefix-list T seq 5 permit 198.51.100.0/24
route-map W permit 10
 call AS64512-OUT
 on-match next
exit
route-map W permit 20
 match ip address prefix-list T
 set as-path prepend 64500 64500
exit
route-map W permit 30
exit
router bgp 64500
 address-family ipv4 unicast
  neighbor 198.19.0.9 route-map W out
"""


@contextmanager
def connect(lab, router, *, password=None, timeout=20, **options):
    defaults = yaml.safe_load((lab.folder / "inventory/defaults.yaml").read_text())
    given = defaults["connection_options"]["napalm"]["extras"]["optional_args"]
    del given["ssh_strict"]
    with get_network_driver(NODES[router].platform)(
        router, "root", password or defaults["password"], timeout, given | options
    ) as device:
        yield device


def bird_file(lab):
    return lab.sandbox.path("gru1", BIRD_MANAGED)


def bird_change(lab):
    body = f"{{ if net = {TEST[4]} then bgp_path.prepend(64500); }}"
    return bird_file(lab).read_text().replace("{ }", body, 1)


def seen(lab):
    lab.settle()
    return {name: count for name, count in prepends_seen(lab, TEST[4]).items() if count != 0}


@BOTH
def test_getters_describe_the_router(lab, router):
    with connect(lab, router) as device:
        facts = device.get_facts()
        peers = device.get_bgp_neighbors()["global"]["peers"].values()
        assert device.is_alive() == {"is_alive": True}
    assert device.is_alive() == {"is_alive": False}
    assert facts["hostname"] == router
    assert facts["os_version"][0].isdigit()
    assert "as64502" in facts["interface_list"]
    peer = next(each for each in peers if each["remote_as"] == 64502)
    assert peer["local_as"] == 64500
    assert peer["is_up"] is True
    assert peer["description"] == "transit AS64502"
    assert peer["uptime"] >= 0
    assert peer["address_family"]["ipv6"]["sent_prefixes"] == 2


@pytest.mark.parametrize("second", ["show ip prefix-list UNICAST", "show nothing"])
def test_frr_answers_several_questions_as_it_does_each_alone(lab, second):
    commands = ["show bgp ipv4 unicast 192.0.2.0/24 json", second, "show running-config"]
    with connect(lab, "iad1") as device:
        assert device.cli(commands) == {each: device.cli([each])[each] for each in commands}


@BOTH
def test_a_dry_run_writes_nothing(lab, router):
    def files():
        return lab.run(router, "find", "/etc/frr", "/etc/bird", "/run/tmp", "-printf", "%p %C@\n")

    before = files()
    with connect(lab, router) as device:
        device.load_merge_candidate(config=FRR_CHANGE if router == "iad1" else bird_change(lab))
        added = [line for line in device.compare_config().splitlines() if line.startswith("+")]
        assert any("prepend" in line for line in added)
        device.discard_config()
        assert device.compare_config() == ""
        device.commit_config()
    assert files() == before
    assert lab.configs() == lab.first_configs


@BOTH
def test_bad_syntax_is_refused_at_load(lab, router):
    with connect(lab, router) as device, pytest.raises(MergeConfigException, match=router):
        device.load_merge_candidate(config="this is nonsense")
    assert lab.configs() == lab.first_configs


@BOTH
def test_text_never_reaches_a_shell(lab, router):
    with connect(lab, router) as device:
        for text in ("'; touch /run/tmp/x; '", "$(touch /run/tmp/x)", '"`touch /run/tmp/x`'):
            assert device.cli([f"show {text}"])[f"show {text}"].strip()
        with pytest.raises(CommandErrorException, match="one line"):
            device.cli(["show status\ndown"])
    assert not lab.sandbox.path(router, "/run/tmp/x").exists()


def test_an_unknown_host_key_is_refused_unless_checking_is_turned_off(lab):
    unchecked = connect(lab, "iad1", alt_host_keys=False)
    with pytest.raises(ConnectionException, match="not found in known_hosts"), unchecked:
        pass
    with connect(lab, "iad1", alt_host_keys=False, ssh_strict=False) as device:
        assert device.get_facts()["hostname"] == "iad1"


def test_failures_to_connect_say_why(lab):
    with pytest.raises(ConnectAuthError) as caught, connect(lab, "iad1", password="hunter2"):
        pass
    assert str(caught.value) == "iad1: authentication failed"
    faults.take_offline(lab, "iad1")
    with pytest.raises(ConnectionException, match="Connection refused"), connect(lab, "iad1"):
        pass


def test_a_cut_and_a_hang_are_errors_not_empty_answers(lab):
    faults.intercept(lab, "iad1", "vtysh", "*running*", faults.CUT_SSH)
    with connect(lab, "iad1") as device, pytest.raises(ConnectionClosedException):
        device.get_config(retrieve="running")
    faults.intercept(lab, "iad1", "vtysh", "*running*", "sleep 4")
    with connect(lab, "iad1", timeout=2) as device:
        with pytest.raises(CommandTimeoutException):
            device.get_config(retrieve="running")
        assert device.is_alive() == {"is_alive": False}


@pytest.mark.parametrize("shell", ["/bin/sh", "/usr/bin/vtysh"])
def test_frr_commits_and_rolls_back(lab, shell):
    accounts = lab.sandbox.path("iad1", "/run/passwd")
    original, sessions = accounts.read_text(), lab.sessions()
    accounts.write_text(original.replace("/bin/sh", shell, 1))
    try:
        with connect(lab, "iad1") as device:
            startup = device.get_config()["startup"]
            device.load_merge_candidate(config=FRR_CHANGE)
            device.commit_config()
            device.cli(["clear bgp ipv4 unicast * soft out"])
            assert seen(lab) == {"iad-64512": 2}
            assert device.get_config()["startup"] == startup
            device.load_merge_candidate(config=FRR_CHANGE)
            assert device.compare_config() == ""
            device.rollback()
            device.cli(["clear bgp ipv4 unicast * soft out"])
    finally:
        accounts.write_text(original)
    assert seen(lab) == {}
    assert lab.configs() == lab.first_configs
    assert lab.sessions() == sessions


def test_frr_stops_at_the_first_line_that_the_daemon_rejects(lab):
    lines = [
        "ip prefix-list FIRST seq 5 permit 198.18.0.0/24",
        "router bgp 64500",
        " neighbor 198.19.9.9 description nobody",
        "ip prefix-list LAST seq 5 permit 198.18.0.0/24",
    ]
    with connect(lab, "iad1") as device:
        device.load_merge_candidate(config="\n".join(lines))
        with pytest.raises(CommitError, match="remote-as"):
            device.commit_config()
        running = device.get_config()["running"]
        assert "FIRST" in running
        assert "LAST" not in running
        device.rollback()
    assert lab.configs() == lab.first_configs


def test_bird_keeps_a_confirmed_commit_and_rolls_it_back(lab):
    change = bird_change(lab)
    with connect(lab, "gru1") as device:
        device.load_merge_candidate(config=change)
        device.commit_config(revert_in=60)
        assert seen(lab) == {"gru-64502": 1}
        assert change in device.get_config()["running"]
        device.load_merge_candidate(config=change)
        with pytest.raises(CommitError, match="waiting to be confirmed"):
            device.commit_config()
    with connect(lab, "gru1") as device:
        assert device.has_pending_commit()
        device.confirm_commit()
        assert not device.has_pending_commit()
        assert bird_file(lab).read_text() == change
        assert device.unloaded_files() == []
        device.rollback()
    assert seen(lab) == {}
    assert lab.configs() == lab.first_configs


@pytest.mark.parametrize("ending", ["timer", "rollback", "somebody reloads"])
def test_an_unconfirmed_bird_commit_does_not_come_back_with_the_next_reload(lab, ending):
    original = bird_file(lab).read_text()
    with connect(lab, "gru1") as device:
        device.load_merge_candidate(config=bird_change(lab))
        device.commit_config(revert_in=1 if ending == "timer" else 60)
        if ending == "timer":
            time.sleep(2)
        elif ending == "rollback":
            device.rollback()
        else:
            lab.run("gru1", "birdc", "configure")
        with pytest.raises(CommitConfirmException, match="reverted"):
            device.confirm_commit()
        assert not device.has_pending_commit()
    wait_for(lambda: list(seen(lab)), "an idle BIRD to send the reverted route", seconds=20)
    assert bird_file(lab).read_text() == original
    lab.run("gru1", "birdc", "configure")
    assert seen(lab) == {}


def test_a_file_that_bird_rejects_does_not_stay_on_disk(lab):
    faults.intercept(lab, "gru1", "bird", "-p*", "exit 0")
    with connect(lab, "gru1") as device:
        device.load_merge_candidate(config="this is nonsense")
        with pytest.raises(CommitError, match=r"anypro\.conf:1"):
            device.commit_config()
    assert lab.configs() == lab.first_configs


def test_bird_will_not_load_or_overwrite_somebody_elses_edits(lab):
    with connect(lab, "gru1") as device:
        device.load_merge_candidate(config=bird_change(lab))
        lab.run("gru1", "sh", "-c", f"echo '# theirs' >>{BIRD_MANAGED}")
        with pytest.raises(CommitError, match="changed since the candidate was loaded"):
            device.commit_config()
        lab.run("gru1", "sh", "-c", "echo '# half done' >>/etc/bird/bird.conf")
        assert device.unloaded_files() == ["/etc/bird/bird.conf", BIRD_MANAGED]
        device.load_merge_candidate(config=bird_change(lab))
        with pytest.raises(CommitError, match=r"bird\.conf changed after BIRD last loaded it"):
            device.commit_config()
    assert seen(lab) == {}


def test_bird_is_found_where_the_options_say_and_through_sudo(lab):
    sudo = lab.sandbox.path("gru1", "/run/bin/sudo")
    sudo.write_text('#!/bin/sh\n[ "$1" = -n ] && shift && touch /run/bin/fired && exec "$@"\n')
    sudo.chmod(0o755)
    lab.run("gru1", "ln", "-s", "/run/bird/bird.ctl", "/run/bin/my socket")
    lab.sandbox.path("gru1", "/run/bin/it's $main").write_text('include "/etc/bird/b*.conf";')
    options = {"sudo": True, "socket": "/run/bin/my socket", "config_file": "/run/bin/it's $main"}
    with connect(lab, "gru1", **options) as device:
        assert f"# anypro-begin {BIRD_MANAGED}\nfunction" in device.get_config()["running"]
        assert "Daemon is up" in device.cli(["show status"])["show status"]
    assert faults.fired(lab, "gru1")
