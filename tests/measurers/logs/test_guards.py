"""`apply` is guarded by logs alone, with no clients file."""

import json
import time

import pytest

from anypro_nornir.system import clock
from support.log_site import web_line, write_log_site

pytestmark = pytest.mark.slow


@pytest.fixture
def network(tmp_path, monkeypatch):
    """Half the clients leave fra when fra-1 is prepended. They send requests as time passes."""
    now, announced = [time.time() - 3000], tmp_path / "announced.json"

    def count():
        return json.loads(announced.read_text())["prepends"]["fra-1"] if announced.exists() else 0

    def sleep_until(end):
        now[0] = max(end, now[0])
        for client in range(40):
            pop = "sin" if client < (30 if count() else 10) else "fra"
            with (tmp_path / f"{pop}.log").open("a") as log:
                log.write(web_line(f"198.18.{client}.1", now[0] - 1))

    monkeypatch.setattr(clock, "now", lambda: now[0])
    monkeypatch.setattr(clock, "sleep_until", sleep_until)
    sleep_until(0)
    (tmp_path / "plan.yaml").write_text("prepends: {fra-1: 2, fra-2: 0, sin-1: 0}\n")
    return count


@pytest.mark.parametrize(("capacity", "code", "count"), [("80%", 0, 2), ("50%", 1, 0)])
def test_an_overload_is_seen_and_undone(anypro, tmp_path, network, capacity, code, count):
    site = write_log_site(
        tmp_path,
        settle="30s",
        pops={"fra": {}, "sin": {"capacity": capacity}},
        announce={"command": ["tee", "announced.json"]},
    )
    outcome = anypro("apply", site, tmp_path / "plan.yaml", "--commit")
    assert outcome.code == code, outcome.err
    assert ("sin carries 75" in outcome.err) == bool(code)
    assert network() == count
