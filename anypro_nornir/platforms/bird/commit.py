"""How BIRD takes a commit through NAPALM."""

import math
import re
import shlex
from collections.abc import Sequence
from pathlib import PurePosixPath

from anypro_nornir.platforms.bird.files import MANAGED_NAME
from anypro_nornir.platforms.commit import Committer, Pending, Unloaded


class BirdCommitter(Committer):
    """The timer reverts the daemon; our driver puts the file back."""

    pasted = "in a shell"
    _path = MANAGED_NAME

    def timer(self, wanted_s: float) -> int | None:
        return math.ceil(wanted_s)

    def pending(self) -> Pending | None:
        waiting = self.router.read("look for a pending commit", lambda b: b.has_pending_commit())
        return Pending("a timed `configure`", looks_ours=True) if waiting else None

    def unloaded(self) -> Unloaded:
        paths = self.router.read("list its files", lambda bird: tuple(bird.unloaded_files()))
        ours = tuple(path for path in paths if PurePosixPath(path).name == MANAGED_NAME)
        return Unloaded(ours, tuple(path for path in paths if path not in ours), "birdc configure")

    def reload(self) -> None:
        self.router.run(["configure"])

    def load(self, candidate: str) -> None:
        marker = rf"(?m)^# anypro-begin (.*/{re.escape(MANAGED_NAME)})$"
        if found := re.search(marker, self.router.configuration()):
            self._path = found[1]
        super().load(candidate)

    def confirm(self) -> bool:
        super().confirm()
        return True  # Our driver raises if the timer has run out.

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        write = [f"cat > {shlex.quote(self._path)} <<'ANYPRO_END'", *commands, "ANYPRO_END"]
        reload = [shlex.join(["birdc", each]) for each in ("configure", *refresh)]
        return [*(write if commands else ()), *reload]
