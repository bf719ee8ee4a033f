from datetime import UTC, datetime

import pytest

from anypro_nornir.backends import Backends
from anypro_nornir.sim.backends import SimulatedNetwork
from anypro_nornir.sim.internet import Internet
from anypro_nornir.system import clock
from support.toy_site import ToySite


@pytest.fixture
def toy(tmp_path):
    return ToySite(tmp_path)


@pytest.fixture
def toy_with_status(tmp_path):
    return ToySite(tmp_path, status=True)


class FakeClock:
    def __init__(self):
        self.set("2027-01-05 21:00")  # A Tuesday.

    def set(self, utc):
        self.moment = datetime.fromisoformat(utc).replace(tzinfo=UTC).timestamp()

    def sleep_until(self, moment):
        self.moment = max(self.moment, moment)


@pytest.fixture
def fake_clock(monkeypatch):
    fake = FakeClock()
    monkeypatch.setattr(clock, "now", lambda: fake.moment)
    monkeypatch.setattr(clock, "sleep_until", fake.sleep_until)
    return fake


@pytest.fixture
def simulated(tmp_path):
    """Makes a small noise-free network, and the back ends for it."""

    def make(pops=("fra", "sin", "iad"), **options):
        internet = Internet.generate(
            seed=1, size="tiny", pops=pops, noise=False, folder=tmp_path, **options
        )
        network = SimulatedNetwork(internet)
        site, clients = internet.site, internet.clients
        return network, Backends(site, clients=clients, announcer=network, measurer=network)

    return make
