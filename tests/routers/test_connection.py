"""A router proves who it is before it gets our password. Real SSH and TLS, on loopback."""

from contextlib import closing
from types import SimpleNamespace

import pytest
from jnpr.junos.exception import RpcTimeoutError
from nornir.core.inventory import Host

from anypro_nornir.routers import connection
from anypro_nornir.routers.failures import describe_failure
from anypro_nornir.tasks import read_prepends
from tests.routers.devices.network import PASSWORD
from tests.routers.servers import host_key, https_server, reach, ssh_server

over_ssh = pytest.mark.parametrize(
    "platform", ["ios", "nxos_ssh", "iosxr", "eos", "junos", "frr", "bird"]
)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    (tmp_path / ".ssh").mkdir()


@pytest.fixture
def server():
    with closing(ssh_server()) as running:
        yield running


def know(path, server, whose="router"):
    key = host_key(whose)
    path.write_text(f"[127.0.0.1]:{server.port} {key.get_name()} {key.get_base64()}\n")
    return path


def attempt(folder, platform, server, **options):
    if platform == "eos":
        options.setdefault("transport", "ssh")
    nr, site = reach(folder, platform, server.port, **options)
    result = nr.run(read_prepends, site=site)["r1"]
    assert result.failed
    assert result.result.startswith("r1: cannot connect: ")
    assert PASSWORD not in result.result
    assert "\n" not in result.result
    return result.result


@over_ssh
def test_an_unknown_or_changed_host_key_gets_no_password(tmp_path, server, platform):
    assert "not in known_hosts" in attempt(tmp_path, platform, server)
    know(tmp_path / ".ssh/known_hosts", server, "somebody else")
    assert "SSH host key" in attempt(tmp_path, platform, server)
    assert not server.passwords


@over_ssh
def test_the_ssh_config_survives_optional_args_and_names_the_known_hosts(
    tmp_path, server, platform
):
    known = know(tmp_path / "pinned", server)
    config = f"Host localhost\n HostName 127.0.0.1\n UserKnownHostsFile {known}\n"
    message = attempt(tmp_path, platform, server, ssh_config=config, hostname="localhost")
    assert "authentication failed" in message
    assert PASSWORD in server.passwords


@pytest.mark.parametrize("platform", ["ios", "junos"])
def test_a_known_rsa_key_is_checked_by_sha2(tmp_path, platform):
    with closing(ssh_server("rsa")) as server:
        know(tmp_path / ".ssh/known_hosts", server, "rsa")
        assert "authentication failed" in attempt(tmp_path, platform, server)


def test_a_drivers_timeout_names_the_option_that_raises_it():
    error = RpcTimeoutError(SimpleNamespace(hostname="r1"), "commit-configuration", 60)
    assert "NAPALM's `timeout`" in describe_failure(error, Host("r1"))


@over_ssh
def test_the_inventory_can_waive_the_check(tmp_path, server, platform):
    assert "authentication failed" in attempt(tmp_path, platform, server, ssh_strict=False)


def test_the_users_own_known_hosts_count_but_their_own_waiver_does_not(
    tmp_path, server, monkeypatch
):
    waiver = "StrictHostKeyChecking no\n"
    assert "authentication failed" in attempt(tmp_path, "ios", server, ssh_config=waiver)
    monkeypatch.setattr(connection, "DEFAULT_SSH_CONFIG", str(tmp_path / "ssh_config"))
    assert "not in known_hosts" in attempt(tmp_path, "ios", server, ssh_config=waiver)
    know(tmp_path / ".ssh/known_hosts", server)
    assert "authentication failed" in attempt(tmp_path, "ios", server, ssh_config=waiver)


@pytest.mark.filterwarnings("ignore::urllib3.exceptions.InsecureRequestWarning")
@pytest.mark.parametrize("platform", ["eos", "nxos"])
def test_a_certificate_is_checked_unless_the_inventory_waives_it(tmp_path, platform, monkeypatch):
    with closing(https_server(tmp_path / "router.pem")) as server:
        assert "TLS certificate" in attempt(tmp_path, platform, server, transport="https")
        assert not server.passwords
        waived = attempt(tmp_path, platform, server, transport="https", ssl_verify=False)
        for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
            monkeypatch.setenv(name, str(tmp_path / "router.pem"))
        trusted = attempt(tmp_path, platform, server, transport="https")
    assert "authentication failed" in waived
    assert "authentication failed" in trusted


@pytest.mark.parametrize(
    "text",
    [
        "login with XYZZY failed",
        "got: neighbor 198.18.0.1 password 7 PLUGH\nmore",
        'authentication-key "PLUGH";',
        "snmp-server community PLUGH ro",
        "username a secret 5 PLUGH",
    ],
)
def test_a_drivers_error_is_one_line_without_secrets(text):
    line = describe_failure(ValueError(text), Host("r1", password="XYZZY"))
    assert line.startswith("ValueError: ")
    assert not any(each in line for each in ("XYZZY", "PLUGH", "\n"))
