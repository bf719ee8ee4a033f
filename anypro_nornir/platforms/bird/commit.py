"""How BIRD takes a commit through NAPALM."""

import math
import posixpath
import shlex
from collections.abc import Sequence

from anypro_nornir.platforms.bird.joined import OUR_FILE, USUAL_MAIN, Joined, is_our_name
from anypro_nornir.platforms.bird.patches import is_patch
from anypro_nornir.platforms.commit import Committer, Pending, Unloaded


class BirdCommitter(Committer):
    """The timer reverts the daemon; our driver puts the files back."""

    pasted = "in a shell"
    _main, _path = USUAL_MAIN, OUR_FILE

    def timer(self, wanted_s: float) -> int | None:
        return math.ceil(wanted_s)

    def pending(self) -> Pending | None:
        waiting = self.router.read("look for a pending commit", lambda b: b.has_pending_commit())
        return Pending("a timed `configure`", looks_ours=True) if waiting else None

    def unloaded(self) -> Unloaded:
        paths = self.router.read("list its files", lambda bird: tuple(bird.unloaded_files()))
        ours = tuple(filter(is_our_name, paths))
        return Unloaded(ours, tuple(path for path in paths if path not in ours), "birdc configure")

    def reload(self) -> None:
        self.router.run(["configure"])

    def load(self, candidate: str) -> None:
        joined = Joined(self.running)
        self._main, self._path = joined.main, joined.ours or self._path
        super().load(candidate)

    def confirm(self) -> bool:
        super().confirm()
        return True  # Our driver raises if the timer has run out.

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        # BIRD 2 and 3 each know one of the two spellings.
        newer = [each.replace("reload out ", "reload filters out ") for each in refresh]
        reload = [shlex.join(["birdc", each]) for each in ("configure", *refresh, *newer)]
        return [*(self._writing(commands) if commands else ()), *reload]

    def _writing(self, commands: Sequence[str]) -> list[str]:
        if not is_patch(commands[0]):
            return [f"cat > {shlex.quote(self._path)} <<'ANYPRO_END'", *commands, "ANYPRO_END"]
        # The files may be back already, and then no part of the patch must apply.
        folder = shlex.quote(posixpath.dirname(self._main))
        return [
            "undo() {",
            f"patch -d {folder} -p0 -f --no-backup-if-mismatch $1 <<'ANYPRO_END'",
            *commands,
            "ANYPRO_END",
            "}",
            "undo --dry-run && undo",
        ]
