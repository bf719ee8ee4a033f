"""How IOS-XR takes a commit through NAPALM."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from anypro_nornir.platforms.commit import Committer, Pending


class IosxrCommitter(Committer):
    """A trial commit lives in its session: closing the connection reverts it."""

    def timer(self, wanted_s: float) -> int | None:
        return min(max(math.ceil(wanted_s), 30), 300)

    def pending(self) -> Pending | None:
        lock = re.search(r"(?m)^\S+\s+\S+\s+(\S+) .*\*", self._show("show configuration sessions"))
        return Pending(f"an exclusive session of {lock[1]}") if lock else None

    def awaits_confirmation(self) -> bool:
        # The router does not show a trial. Whether it was kept is read back on a new connection.
        return self.router.connected and bool(self.router.driver.device.locked)

    def commit(self, timer_s: int | None) -> None:
        if timer_s is None:
            super().commit(None)
            return
        with self._calling("commit") as driver:
            driver.device.commit_config(confirmed=timer_s)

    def confirm(self) -> bool:
        from napalm.pyIOSXR.exceptions import CommitError

        # The confirming commit is empty, and the driver raises if the router remarks on that.
        with self._calling("confirm the commit") as driver, suppress(CommitError):
            driver.commit_config()
            return True
        return False

    def finish(self) -> None:
        self.router.disconnect()

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        return ["configure exclusive", *commands, "commit", "end", *refresh]

    def _discard(self, driver: Any) -> None:
        """The candidate and the lock end with the session."""
