"""How Junos takes a commit through NAPALM."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from anypro_nornir.platforms.commit import Committer, Pending, whole_minutes

_MOMENT = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d"
_LAST_IS_TIMED = re.compile(
    rf"^\s*0\s+(?P<when>{_MOMENT}).*? by (?P<user>\S+) via (?P<client>\S+).* rollback in "
    r"(?P<minutes>\d+) ?min.*(?P<remarks>(?:\n(?!\s*1\s+\d{4}-).*)*)",
    re.MULTILINE,
)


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
        last = _LAST_IS_TIMED.search(self._show("show system commit"))
        if not last or not self._timer_runs(last):
            return None
        ours = (
            last["user"] == self.router.username
            and last["client"] == "netconf"
            and (self._armed or "ANYPRO" in self._show("show system rollback compare 1 0"))
        )
        return Pending(f"a `commit confirmed` by {last['user']}", ours)

    def candidate(self) -> str:
        return self._read_candidate()

    def commit(self, timer_s: int | None) -> None:
        self._armed |= timer_s is not None
        super().commit(timer_s)

    def confirm(self) -> bool:
        super().confirm()
        # A rollback by the timer would stand between our two commits.
        return bool(re.search(r"(?m)^1\s.* rollback in", self._show("show system commit")))

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        return ["configure exclusive", *commands, "commit and-quit", *refresh]

    def _timer_runs(self, entry: re.Match[str]) -> bool:
        """An entry says "rollback in" for good, and `commit check` confirms without a new one."""
        if "rollback pending" in entry["remarks"]:
            return True
        # Older releases lack that remark, so a young entry may still be pending.
        now = re.search(f"Current time: ({_MOMENT})", self._show("show system uptime"))
        if not now:
            return True
        age = datetime.fromisoformat(now[1]) - datetime.fromisoformat(entry["when"])
        return age < timedelta(minutes=int(entry["minutes"]) + 1)

    def _discard(self, driver: Any) -> None:
        # Without the lock, the candidate holds somebody else's edits and none of ours.
        if driver.locked:
            driver.discard_config()
