from tests.lab.fixtures import lab, shared_lab  # noqa: F401
from tests.probe.network import network  # noqa: F401
