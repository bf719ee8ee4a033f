"""What NAPALM's IOS-XR driver needs of us."""

from collections.abc import Mapping
from typing import Any, NoReturn

from anypro_nornir.platforms.transport import Transport


class IosxrTransport(Transport):
    """The XML agent, over SSH."""

    def before_open(self, driver: Any, arguments: Mapping[str, Any]) -> None:
        # pyIOSXR calls this when a commit fails with 0x41866c00. It would go on to load the whole
        # configuration again and commit it, with no lock and no timer.
        driver.device.get_candidate_config = _overtaken

    def before_close(self, driver: Any) -> None:
        # Ending the session unlocks. Asking would spin for a minute if the connection is dead.
        driver.device.locked = False


def _overtaken(**_: object) -> NoReturn:
    from napalm.base.exceptions import CommitError

    raise CommitError("somebody else committed at the same moment; try again")
