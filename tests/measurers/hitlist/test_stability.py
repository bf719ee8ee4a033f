import json
import sys

import pytest

from anypro_nornir.system import clock
from tests.formats.samples import SITE, write

# Sends nothing: it prints the first line of replies.txt as a catchment, and removes that line.
REPLAY = """\
import pathlib
path = pathlib.Path("replies.txt")
first, _, rest = path.read_text().partition("\\n")
path.write_text(rest)
print("ip,ingress", *(f"192.0.2.{host},fra" for host in first), sep="\\n")
"""
HOUR = 3600


class Bench:
    def __init__(self, anypro, folder):
        self.anypro, self.folder, self.now = anypro, folder, 1_800_000_000.0
        measure = {"command": [sys.executable, "-S", "replay.py"], "attempts": 2}
        write(folder, "anypro.yaml", f"{SITE}settle: 0\nmeasure: {json.dumps(measure)}\n")
        write(folder, "replay.py", REPLAY)
        self.clients("123456789")

    def clients(self, hosts):
        write(
            self.folder,
            "clients.csv",
            "ip,asn\n" + "".join(f"192.0.2.{h},6450{h}\n" for h in hosts),
        )

    def stable(self, replies, *options):
        write(self.folder, "replies.txt", "\n".join(replies))
        site, run = self.folder / "anypro.yaml", self.folder / "week"
        return self.anypro("hitlist", "stable", site, "--run", run, *options)

    def sleep_until(self, moment):
        self.now = max(self.now, moment)


@pytest.fixture
def bench(anypro, tmp_path, monkeypatch):
    bench = Bench(anypro, tmp_path)
    monkeypatch.setattr(clock, "now", lambda: bench.now)
    monkeypatch.setattr(clock, "sleep_until", bench.sleep_until)
    return bench


def kept(done):
    assert done.code == 0, done.err
    return "".join(row.split(",")[0][-1] for row in done.out.split()[1:])


def test_keeps_those_under_ten_percent_loss(bench):
    started = bench.now
    done = bench.stable(["12345678"] * 18 + ["1234567", "123456"], "--rounds", 20)
    assert kept(done) == "1234567"  # 7 lost 5%, 8 exactly 10%, and 9 everything.
    assert "192.0.2.7,64507" in done.out
    assert "1 never replied and 1 missed too many" in done.err
    assert bench.now - started == pytest.approx(7 * 24 * HOUR)
    assert kept(bench.stable([], "--rounds", 20, "--max-loss", 15)) == "12345678"


def test_a_broken_round_counts_against_nobody_and_the_run_resumes(bench):
    options = "--rounds", 4, "--period", "3h"
    assert bench.stable(["12345678", "", "12345678", "", ""], *options).code == 3
    deaf = bench.stable(["1"], *options)
    assert deaf.code == 3
    assert "1 replies where 8 are usual" in deaf.err
    assert kept(bench.stable(["12345678", "1234567"], *options)) == "1234567"


def test_from_a_timer(bench):
    options = "--rounds", 2, "--period", "2h", "--no-wait"
    for _ in range(2):
        early = bench.stable(["123", "123"], *options)
        assert early.code == 3
        assert "1 of 2 rounds are done; run this again after" in early.err
    bench.now += 2 * HOUR
    assert kept(bench.stable(["124"], *options)) == "12"


def test_other_addresses_are_refused(bench):
    assert kept(bench.stable(["12"], "--rounds", 1)) == "12"
    bench.clients("023456789")
    done = bench.stable(["12"], "--rounds", 2)
    assert done.code == 2
    assert "started with other addresses" in done.err


def test_a_damaged_record_is_named(bench):
    bench.stable(["12"], "--rounds", 1)
    record = bench.folder / "week/attendance.npz"
    record.write_bytes(record.read_bytes()[:-30])
    done = bench.stable([], "--rounds", 1)
    assert done.code == 2
    assert f"{record}: damaged" in done.err
