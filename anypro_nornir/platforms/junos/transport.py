"""What NAPALM's Junos driver needs of us."""

from collections.abc import Mapping
from typing import Any

from anypro_nornir.platforms.transport import Transport


class JunosTransport(Transport):
    """NETCONF over SSH, by PyEZ and ncclient."""

    def before_open(self, driver: Any, arguments: Mapping[str, Any]) -> None:
        # NAPALM does not pass PyEZ's `hostkey_verify` on.
        driver.device._hostkey_verify = arguments["ssh_strict"]
