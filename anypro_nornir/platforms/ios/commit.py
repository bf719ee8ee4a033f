"""How IOS takes a commit."""

import re
from collections.abc import Sequence

from anypro_nornir.platforms.commit import Pending, TypingCommitter, whole_minutes


class IosCommitter(TypingCommitter):
    """The timer needs `archive`, and only the user who set it may confirm."""

    longest_timer_s = 7200

    def timer(self, wanted_s: float) -> int | None:
        if "Archive feature not enabled" in self._show("show archive"):
            return None
        return whole_minutes(min(wanted_s, self.longest_timer_s))

    def pending(self) -> Pending | None:
        if not self.router.read("look for a pending commit", lambda ios: ios.has_pending_commit()):
            return None
        user = re.search(r"User: (\S+)", self._show("show archive config rollback timer"))
        name = user[1] if user else "somebody"
        return Pending(
            f"a revert timer set by {name}", name.lower() == self.router.username.lower()
        )

    def commit(self, timer_s: int | None) -> None:
        timer = f" revert timer {timer_s // 60}" if timer_s else ""
        self._type(config_mode_command=f"configure terminal{timer}")

    def confirm(self) -> bool:
        # The driver's own method hides the answer, which says if there was nothing to confirm.
        answer = self._send("confirm the commit", "configure confirm")
        return not answer.strip()

    def revert(self) -> None:
        # If the timer has just run out, the driver's rollback would load some old file instead.
        self._send("revert the pending commit", "configure revert now")

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        # A timer left running would later undo other people's work too.
        stop_timer = ["configure confirm"] if timed else []
        return [*stop_timer, *super().script(commands, refresh, timed=timed), "write memory"]

    def _send(self, doing: str, command: str) -> str:
        with self._calling(doing) as driver:
            answer = str(driver.device.send_command(command, read_timeout=driver.timeout))
        self._require_taken(doing, answer)
        return answer
