import pytest

from tests.live.estate import Estate
from tests.routers.devices.network import network  # noqa: F401


@pytest.fixture
def estate(network, anypro):  # noqa: F811
    """Makes an `Estate` of some platforms; by default three EOS routers."""
    return lambda *platforms: Estate(network(*platforms or ["eos"] * 3), anypro)
