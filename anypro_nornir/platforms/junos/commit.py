"""How Junos takes a commit through NAPALM."""

import re
from collections.abc import Sequence
from typing import Any

from anypro_nornir.platforms.commit import Committer, Pending, whole_minutes


class JunosCommitter(Committer):
    """Any commit confirms a pending one, and `rollback 1` after the timer would redo it."""

    can_revert = False
    _armed = False

    def timer(self, wanted_s: float) -> int | None:
        return whole_minutes(wanted_s)

    def pending(self) -> Pending | None:
        # Confirming is a plain commit, which would take these edits with it.
        if self.router.read("read its candidate", lambda os: os.compare_config(), quote=False):
            return Pending("an uncommitted edit of the shared candidate")
        last = re.search(r"(?m)^0\s.* by (\S+) via (.*)", self._show("show system commit"))
        if not last or "rollback in" not in last[2]:
            return None
        ours = (
            last[1] == self.router.username
            and last[2].startswith("netconf")
            and (self._armed or "ANYPRO" in self._show("show system rollback compare 1 0"))
        )
        return Pending(f"a `commit confirmed` by {last[1]}", ours)

    def commit(self, timer_s: int | None) -> None:
        self._armed |= timer_s is not None
        super().commit(timer_s)

    def confirm(self) -> bool:
        super().confirm()
        # A rollback by the timer would stand between our two commits.
        return bool(re.search(r"(?m)^1\s.* rollback in", self._show("show system commit")))

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        return ["configure exclusive", *commands, "commit and-quit", *refresh]

    def _discard(self, driver: Any) -> None:
        # Without the lock, the candidate holds somebody else's edits and none of ours.
        if driver.locked:
            driver.discard_config()
