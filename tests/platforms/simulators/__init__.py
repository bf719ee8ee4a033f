"""Routers in miniature, written from the vendors' documented semantics.

They import nothing from the product, so that they can judge it.
"""

from tests.platforms.simulators.base import Rejected, Route
from tests.platforms.simulators.bird import Bird
from tests.platforms.simulators.iosxr import IosXr
from tests.platforms.simulators.junos import Junos
from tests.platforms.simulators.routemaps import Eos, Frr, Ios, Nxos

__all__ = ["Rejected", "Route", "simulate"]

DEVICES = {
    "frr": Frr,
    "ios": Ios,
    "nxos": Nxos,
    "nxos_ssh": Nxos,
    "eos": Eos,
    "iosxr": IosXr,
    "iosxr_netconf": IosXr,
    "junos": Junos,
    "bird": Bird,
}


def simulate(platform, text):
    return DEVICES[platform](text)
