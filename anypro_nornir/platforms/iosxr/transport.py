"""What NAPALM's IOS-XR driver needs of us."""

from typing import Any

from anypro_nornir.platforms.transport import Transport


class IosxrTransport(Transport):
    """The XML agent, over SSH."""

    def before_close(self, driver: Any) -> None:
        # Ending the session unlocks. Asking would spin for a minute if the connection is dead.
        driver.device.locked = False
