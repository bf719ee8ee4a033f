"""Fixtures that all tests share."""

from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from anypro_nornir.cli.app import run

pytest.register_assert_rewrite("support")
pytest_plugins = ["tests.support.fixtures"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whatever starts daemons or a browser is slow, without having to say so."""
    for item in items:
        if item.get_closest_marker("lab") or "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def anypro(capsys):
    """Runs the command line in this process."""

    def call(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def shared():
    """Third-party data, which lives beside the checkout and never in it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the third-party data in ../shared is absent")
    return folder
