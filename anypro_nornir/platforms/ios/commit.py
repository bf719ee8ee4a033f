"""How IOS takes a commit through NAPALM."""

import re
from collections.abc import Sequence
from typing import Any

from anypro_nornir.platforms.commit import Committer, Pending, whole_minutes


class IosCommitter(Committer):
    """The timer needs `archive`, and only the user who set it may confirm."""

    def timer(self, wanted_s: float) -> int | None:
        if "Archive feature not enabled" in self._show("show archive"):
            return None
        return min(whole_minutes(wanted_s), 7200)

    def lacking(self) -> str:
        if self.router.driver.inline_transfer or self._has("ip scp server enable"):
            return ""
        return "configure `ip scp server enable`, or set `inline_transfer` in its optional_args"

    def pending(self) -> Pending | None:
        if not self.router.read("look for a pending commit", lambda ios: ios.has_pending_commit()):
            return None
        user = re.search(r"User: (\S+)", self._show("show archive config rollback timer"))
        name = user[1] if user else "somebody"
        return Pending(f"a revert timer set by {name}", name == self.router.username)

    def load(self, candidate: str) -> None:
        # On closing, the driver would take away a `file prompt quiet` that the operator had set.
        if self._has("file prompt quiet") and not self.router.driver.prompt_quiet_changed:
            self.router.driver.auto_file_prompt = False
        super().load(candidate)

    def confirm(self) -> bool:
        with self._calling("confirm the commit") as driver:
            # Unlike the driver's own method, this shows whether there was anything to confirm.
            answer = driver.device.send_command("configure confirm")
            driver.device.save_config()
        return not answer.strip()

    def finish(self) -> None:
        # Closing is what takes the driver's own `file prompt quiet` away again.
        self.router.disconnect()

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        # A timer left running would later undo other people's work too.
        stop_timer = ["configure confirm"] if timed else []
        return [*stop_timer, *super().script(commands, refresh, timed=timed), "write memory"]

    def _has(self, line: str) -> bool:
        return line in self._show(f"show running-config | include {line}").splitlines()

    def _discard(self, driver: Any) -> None:
        """There is no lock, and the driver's discard would copy the configuration to flash."""
