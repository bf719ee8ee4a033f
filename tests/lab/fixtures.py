"""A real lab for tests. Import `lab` and `shared_lab`, and mark the tests `lab`."""

import os
from contextlib import ExitStack

import pytest

from anypro_nornir.lab import lifecycle
from support.lab.restorable import RestorableLab

DELAY_MS = 20


def require_lab():
    if reason := lifecycle.obstacle(delay=True):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


_LABS = []


@pytest.fixture(scope="session")
def shared_lab(tmp_path_factory):
    """One lab for this process, however many modules import this fixture."""
    require_lab()
    with ExitStack() as stack:
        if not _LABS:
            folder = tmp_path_factory.mktemp("lab")
            stack.enter_context(lifecycle.temporary_lab(folder, delay_ms=DELAY_MS))
            _LABS.append(RestorableLab(folder))
        yield _LABS[0]


@pytest.fixture
def lab(shared_lab):
    """The lab as it was built."""
    shared_lab.reset()
    return shared_lab
