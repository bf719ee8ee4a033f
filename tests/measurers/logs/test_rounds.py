"""Which lines count in a round, and when it is void."""

import os
import sys
from datetime import timedelta, timezone

import pytest

from anypro_nornir import load_site
from anypro_nornir.backends import Backends
from anypro_nornir.core.catchment import Void
from anypro_nornir.system import clock
from support.log_site import NOON, web_line, write_log_site
from tests.measurers.logs.conftest import rows

A, B, C = "198.18.1.7", "198.18.2.7", "198.18.3.7"
# It runs the command here, and keeps what would have travelled.
SSH = '#!/bin/sh\nfor last; do :; done\necho Welcome\nsh -c "$last" | tee "$0.out"\n'


@pytest.fixture
def one_round(tmp_path, monkeypatch):
    """A round that begins at noon, when a change has just settled."""
    time = [NOON]
    monkeypatch.setattr(clock, "now", lambda: time[0])
    monkeypatch.setattr(clock, "sleep_until", lambda end: time.insert(0, max(end, time[0])))

    def run(fra, sin, side="live", **keys):
        (tmp_path / "fra.log").write_text("".join(fra))
        (tmp_path / "sin.log").write_text("".join(sin))
        site = load_site(write_log_site(tmp_path, settle="10m", **keys))
        [prefix] = site.select_prefixes(side)
        clients = "ip\n" + "\n".join((A, B, C))
        (tmp_path / "clients.csv").write_text(clients)
        with Backends(site.model_copy(update={"clients": tmp_path / "clients.csv"})) as backends:
            found = backends.measurer().measure([prefix], since=NOON)[prefix]
        if isinstance(found, Void):
            return found.reason
        return [
            site.landing_names[c] if seen else None
            for c, seen in zip(found.landing, found.covered, strict=True)
        ]

    return run


def test_only_lines_since_the_change_settled_count(one_round):
    east, west = (timezone(timedelta(hours=hours)) for hours in (5.5, -8))
    fra = [*[web_line(A, NOON - 1, east)] * 9, web_line(C, NOON - 1, east), web_line(B, NOON, east)]
    assert one_round(fra, [web_line(A, NOON + 299, west)]) == ["sin-1", "fra", None]


def test_a_stale_log_voids_the_round(one_round):
    reason = one_round([web_line(A, NOON + 5)], [web_line(B, NOON - 60)])
    assert "sin.log*: the log is stale" in reason


def test_a_pop_whose_clients_have_left_is_not_stale(one_round):
    fra = [web_line(A, NOON + 5), web_line(B, NOON + 5)]
    assert one_round(fra, [web_line(B, NOON - 86400)]) == ["fra", "fra", None]


def test_a_clock_that_is_ahead_voids_the_round(one_round):
    reason = one_round([web_line(A, NOON + 5)], [web_line(B, NOON + 5), web_line(B, NOON + 3600)])
    assert "sin.log*: its clock is wrong" in reason


def test_live_requests_never_pass_for_the_test_prefix(one_round):
    prefixes = {"test": "198.51.100.0/24", "live": "203.0.113.0/24"}
    lines = [web_line(A, NOON + 5)], [web_line(B, NOON + 5)]
    assert "unless its `prefix` says" in one_round(*lines, "test", prefixes=prefixes)
    logs = [{"path": "fra.log", "at": "fra"}, {"path": "sin.log", "at": "sin", "prefix": "test"}]
    assert one_round(*lines, "test", prefixes=prefixes, logs=logs) == [None, "sin-1", None]


@pytest.fixture
def over_ssh(measure, tmp_path, monkeypatch):
    (tmp_path / "ssh").write_text(SSH)
    (tmp_path / "ssh").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    (tmp_path / "config.yaml").write_text("inventory: {plugin: SimpleInventory}\n")
    (tmp_path / "hosts.yaml").write_text("web1: {hostname: web1.invalid}\n")

    def run(**source):
        # Without its site packages, as on a host that has none of ours.
        python = [sys.executable, "-S"]
        source = {"path": f"{tmp_path}/it's $x*", "host": "web1", "python": python, **source}
        return measure(
            {"it's $x.log": web_line(A) * 3000 + web_line("198.418.1.1")}, [{"at": "sin", **source}]
        )

    return run


def test_a_host_sends_only_counts(over_ssh, tmp_path):
    assert rows(over_ssh()) == {"198.18.1.0": ("sin-1", 3000)}
    assert (tmp_path / "ssh.out").stat().st_size < 1000


def test_a_host_whose_clock_is_off_voids_the_measurement(over_ssh, monkeypatch):
    real = clock.now
    monkeypatch.setattr(clock, "now", lambda: real() + 600)
    outcome = over_ssh()
    assert outcome.code == 3
    assert "the host's clock is 10 min behind ours" in outcome.err


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"host": "web2"}, "did you mean 'web1'?"),
        ({"path": "/no/such.log"}, "web1:/no/such.log: no such file"),
        ({"python": "true"}, "true gave no answer"),
    ],
)
def test_a_host_that_cannot_be_read_is_named(over_ssh, source, cause):
    assert cause in over_ssh(**source).err
