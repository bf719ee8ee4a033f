"""How IOS-XR takes a commit through NAPALM."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from anypro_nornir.platforms.commit import Committer, Pending


class IosxrCommitter(Committer):
    """A trial commit lives in its session: closing the connection reverts it."""

    longest_timer_s = 300

    def timer(self, wanted_s: float) -> int | None:
        return math.ceil(min(max(wanted_s, 30), self.longest_timer_s))

    def pending(self) -> Pending | None:
        lock = re.search(r"(?m)^\S+\s+\S+\s+(\S+) .*\*", self._show("show configuration sessions"))
        return Pending(f"an exclusive session of {lock[1]}") if lock else None

    def awaits_confirmation(self) -> bool:
        # The router does not show a trial, but ours lasts only as long as our lock.
        return self.router.connected and bool(self.router.driver.device.locked)

    def load(self, candidate: str) -> None:
        # A commit fails if anybody else has committed since our session began.
        self.router.disconnect()
        with self._calling("load the change") as driver:
            driver.device.lock()
            # The driver's own load drops the answer, and knows only one kind of complaint.
            self._require_taken("load the change", driver.device._execute_config_show(candidate))

    def candidate(self) -> str:
        return self._read_candidate()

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
