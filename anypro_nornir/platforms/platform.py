"""All that the rest of the code may know of an operating system."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from anypro_nornir.platforms.commit import Committer
from anypro_nornir.platforms.policy.dialect import Dialect
from anypro_nornir.platforms.policy.values import Facts
from anypro_nornir.platforms.show import Show
from anypro_nornir.platforms.transport import Transport


def saved_text(path: Path) -> str:
    """The text of a configuration that somebody has saved to a file."""
    content = path.read_bytes()
    # PowerShell's redirection saves UTF-16.
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if wide else "utf-8-sig", errors="replace")


@dataclass(frozen=True)
class Platform:
    """An operating system behind one NAPALM driver, whose name its entry point bears.

    Attributes:
        dialect: Reads its configuration and plans changes to it.
        show: Asks about its neighbors.
        committer: Puts a change in force, and takes it back.
        transport: What its driver needs beyond NAPALM's interface.
        read_saved: Reads a configuration from disk, as the driver would present it.
        offline_only: Why the driver cannot be used for changes, and what to use instead.
    """

    dialect: type[Dialect[Any]]
    show: Show
    committer: type[Committer] = Committer
    transport: Transport = field(default_factory=Transport)
    read_saved: Callable[[Path], str] = saved_text
    offline_only: str = ""

    @property
    def facts(self) -> Facts:
        """How it takes a change."""
        return self.dialect.facts
