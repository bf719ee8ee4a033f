"""How NX-OS takes a commit through NAPALM."""

from collections.abc import Sequence

from anypro_nornir.platforms.commit import Committer


class NxosCommitter(Committer):
    """There is no timer, and a commit saves the startup configuration."""

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        saving = "copy running-config startup-config"
        return [*super().script(commands, refresh, timed=timed), saving]
