"""How NX-OS takes a commit, over SSH and over NX-API. It has no timer."""

import re
from collections.abc import Sequence

from anypro_nornir.core.errors import Unfinished
from anypro_nornir.platforms.commit import TypingCommitter


class NxosSshCommitter(TypingCommitter):
    """The command line, over SSH."""

    def commit(self, timer_s: int | None) -> None:
        self._type()

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        saving = "copy running-config startup-config"
        return [*super().script(commands, refresh, timed=timed), saving]


class NxApiCommitter(NxosSshCommitter):
    """NX-API, which may run the rest of a request after a line has failed."""

    def commit(self, timer_s: int | None) -> None:
        # With one section a request, the lines under a rejected heading have nowhere to land.
        with self._calling("commit") as driver:
            for section in re.split(r"\n(?!\s|exit|!)", "\n".join(self._lines)):
                if lines := [each for each in section.splitlines() if each.strip()[:1] != "!"]:
                    driver.device.config_list(lines)

    def save(self) -> None:
        with self._calling("save") as driver:
            if not driver.device.save():
                raise Unfinished(f"{self.router.name}: cannot save: it would not overwrite")
