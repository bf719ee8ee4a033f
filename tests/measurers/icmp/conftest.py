from tests.lab.fixtures import lab, shared_lab  # noqa: F401
from tests.measurers.icmp.network import network  # noqa: F401
