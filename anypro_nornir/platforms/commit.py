"""How a platform takes a commit, a timer and a confirmation through NAPALM.

No committer calls `compare_config` for a diff, or `rollback()` for a finished commit: neither is
limited to our change.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from anypro_nornir.core.errors import Unfinished
from anypro_nornir.platforms.transport import COMPLAINT, Connection


@dataclass(frozen=True)
class Pending:
    """A commit, session or lock that somebody has left open.

    Attributes:
        looks_ours: Nothing that the router shows tells it from one that we left.
    """

    what: str
    looks_ours: bool = False


@dataclass(frozen=True)
class Unloaded:
    """Configuration files that were edited since the daemon last read them.

    Attributes:
        remedy: The command with which an operator loads them.
    """

    ours: tuple[str, ...] = ()
    theirs: tuple[str, ...] = ()
    remedy: str = ""


class Committer:
    """A platform with no timer, on which a commit is final.

    Attributes:
        can_revert: A pending commit of ours can be taken back. Else the next commit confirms it.
        longest_timer_s: The most that its confirm timer takes.
        pasted: Where a person pastes a `script`.
        owner: Tells one site's sessions from another's.
        running: The configuration that the change was planned on.
    """

    can_revert = True
    longest_timer_s = math.inf
    pasted = "at its CLI"

    def __init__(self, router: Connection, owner: str = "", running: str = "") -> None:
        self.router, self.owner, self.running = router, owner, running

    def timer(self, wanted_s: float) -> int | None:
        """The nearest timer that this router takes, in seconds; `None` if it has none."""
        return None

    def pending(self) -> Pending | None:
        """What is open on the router."""
        return None

    def unloaded(self) -> Unloaded:
        """What the daemon has yet to read, on a platform that is configured by files."""
        return Unloaded()

    def reload(self) -> None:
        """Have the daemon read its files."""

    def awaits_confirmation(self) -> bool:
        """Whether our timed commit is still pending."""
        pending = self.pending()
        return pending is not None and pending.looks_ours

    def load(self, candidate: str) -> None:
        """Load a candidate. The running configuration stays as it is."""
        with self._calling("load the change") as driver:
            driver.load_merge_candidate(config=candidate)

    def candidate(self) -> str | None:
        """The whole configuration that a commit would put in force, where the router holds one."""
        return None

    def commit(self, timer_s: int | None) -> None:
        """Put the candidate in force."""
        with self._calling("commit") as driver:
            driver.commit_config(revert_in=timer_s)

    def confirm(self) -> bool:
        """Keep our timed commit. True if the router's answer shows that it was still pending."""
        with self._calling("confirm the commit") as driver:
            driver.confirm_commit()
        return False

    def revert(self) -> None:
        """Take back a pending commit of ours."""
        with self._calling("revert the pending commit") as driver:
            driver.rollback()

    def release(self) -> None:
        """After a failure: give up candidate and lock, and the connection, which may be broken."""
        if self.router.connected:
            with suppress(Exception):
                self._discard(self.router.driver)
        self.router.disconnect()

    def drop_candidate(self) -> None:
        """Give up a candidate that has outlived its connection."""

    def finish(self) -> None:
        """After the last commit and its confirmation."""

    def save(self) -> None:
        """Write the startup configuration, where there is one and a commit does not."""

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        """What a person pastes to apply `commands`, while a timer of ours may be running."""
        return ["configure terminal", *commands, "end", *refresh]

    def _discard(self, driver: Any) -> None:
        driver.discard_config()

    @contextmanager
    def _calling(self, doing: str, *, quote: bool = True) -> Iterator[Any]:
        with self.router.reaching(doing, quote=quote):
            yield self.router.driver

    def _read_candidate(self) -> str:
        with self._calling("read the change back", quote=False) as driver:
            return str(driver.get_config(retrieve="candidate")["candidate"])

    def _require_taken(self, doing: str, answer: str) -> None:
        if complaint := self.router.transport.complaint(answer):
            raise Unfinished(f"{self.router.name}: cannot {doing}: it says {complaint[:120]!r}")

    def _show(self, command: str) -> str:
        return self.router.run([command])[command]


class TypingCommitter(Committer):
    """A platform on which each line is live at once. A commit types the candidate.

    NAPALM's own commit sends every line whatever the router says to one, so a line could land in
    the wrong section or bind half a map. It would then also roll back other people's work.
    """

    _lines: Sequence[str] = ()

    def load(self, candidate: str) -> None:
        self._lines = candidate.splitlines()

    def save(self) -> None:
        with self._calling("save") as driver:
            self._require_taken("save", driver.device.save_config())

    def _type(self, **options: str) -> None:
        """Type over SSH, and stop at the first complaint."""
        with self._calling("commit") as driver:
            driver.device.send_config_set(self._lines, error_pattern=COMPLAINT, **options)

    def _discard(self, driver: Any) -> None:
        """The router holds no candidate and no lock."""


def whole_minutes(seconds: float) -> int:
    """Seconds, rounded up for a timer that counts in minutes."""
    return 60 * math.ceil(seconds / 60)
