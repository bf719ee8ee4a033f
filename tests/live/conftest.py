from tests.routers.devices.network import network  # noqa: F401
