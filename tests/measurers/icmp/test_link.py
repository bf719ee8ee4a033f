"""The real zipapp as a local process. No round is opened, so it has no socket."""

import os
import signal
import sys
import time
from contextlib import closing

import pytest

from anypro_nornir.core.icmp_config import ProbeHost
from anypro_nornir.measurers.icmp.bundle import start_command, zipapp
from anypro_nornir.measurers.icmp.link import Link, ProberFailed
from anypro_nornir.measurers.ssh import Launch
from anypro_nornir.probe.cache import digest_of


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path


def link_to(*python, **options):
    host = ProbeHost(host="here", python=python or sys.executable, ingresses={"a": {}})
    return closing(Link(Launch(tuple(start_command(host))), **options))


@pytest.mark.slow
def test_the_zipapp_and_a_hitlist_are_uploaded_once(home, monkeypatch):
    (home / "tempfile.py").write_text("raise SystemExit('imported from the current folder')")
    monkeypatch.chdir(home)
    digest, bundle = digest_of(b"list"), home / ".cache" / "anypro" / digest_of(zipapp())
    with link_to() as link:
        assert not link.ask("hitlist", digest=digest).fields["have"]
        assert link.ask("hitlist", b"list", digest=digest).fields["have"]
    first = bundle.stat().st_ino
    with link_to("sh", "-c", 'printf "Welcome back"; exec "$@"', "sh", sys.executable) as link:
        assert link.ask("hitlist", digest=digest).fields["have"]
    assert bundle.stat().st_ino == first


@pytest.mark.parametrize(
    ("python", "message"),
    [
        ((sys.executable, "-S"), "has no module numpy; install numpy and scapy"),
        (("sh", "-c", "echo % Unknown command"), "cannot start the prober: % Unknown command"),
    ],
)
def test_a_failed_start_says_why(python, message):
    with pytest.raises(ProberFailed, match=message):
        link_to(*python)


def test_the_prober_ends_when_its_lease_is_not_renewed(monkeypatch):
    """As when the network between them is cut, and neither side sees an end of file."""
    monkeypatch.setattr(Link, "_renew", lambda *_: None)
    with link_to() as link:
        with pytest.raises(ProberFailed, match="the session ended"):
            link.ask("nothing", lease_s=0.2)
        assert not link.is_alive()


@pytest.mark.slow
def test_a_renewed_lease_keeps_it_and_a_hung_prober_is_given_up():
    with link_to(lease_s=1.5) as link:
        time.sleep(2)
        assert link.is_alive()
        os.kill(link.pid, signal.SIGSTOP)
        with pytest.raises(ProberFailed, match=r"no answer for 1\.5 s"):
            link.ask("hello")
