"""How EOS takes a commit through NAPALM."""

import math
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from anypro_nornir.core.errors import Unfinished
from anypro_nornir.platforms.commit import Committer, Pending


class EosCommitter(Committer):
    """The session's name says whose it is, so that a new connection can confirm or abort it."""

    _session: str | None = None

    def timer(self, wanted_s: float) -> int | None:
        return min(math.ceil(wanted_s), 86399)

    def pending(self) -> Pending | None:
        sessions = self._open_sessions()
        if not sessions:
            return None
        ours = all(map(self._is_ours, sessions))
        return Pending(f"the configuration session {', '.join(map(repr, sessions))}", ours)

    def awaits_confirmation(self) -> bool:
        return self._session in self._open_sessions()

    def load(self, candidate: str) -> None:
        self._session = self._stem + secrets.token_hex(3)
        super().load(candidate)

    def confirm(self) -> bool:
        super().confirm()
        return True  # The driver raises unless it has just seen this session's timer.

    def revert(self) -> None:
        # The driver's rollback would restore the startup configuration if the timer just ran out.
        ours = filter(self._is_ours, self._open_sessions())
        self.router.run(f"configure session {name} abort" for name in ours)

    def drop_candidate(self) -> None:
        self.revert()

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        stop_timer = [f"configure session {self._session} commit"] if timed else []
        return [*stop_timer, "configure session", *commands, "commit", *refresh, "write memory"]

    @property
    def _stem(self) -> str:
        return f"anypro_{self.owner[:8]}_"

    def _is_ours(self, name: str) -> bool:
        """Our own session; before we have one, any that a killed run for this site left."""
        return bool(re.fullmatch(self._session or rf"{self._stem}[0-9a-f]+", name))

    def _open_sessions(self) -> list[str]:
        command = "show configuration sessions detail"
        answer = self.router.read(
            "list its configuration sessions", lambda eos: eos.cli([command], encoding="json")
        )[command]
        if "sessions" not in answer:
            raise Unfinished(f"{self.router.name}: cannot understand the output of `{command}`")
        sessions = answer["sessions"].items()
        return [name for name, each in sessions if each["state"].startswith("pending")]

    def _discard(self, driver: Any) -> None:
        if self._session:
            driver.cli([f"configure session {self._session} abort"])

    @contextmanager
    def _calling(self, doing: str) -> Iterator[Any]:
        with super()._calling(doing) as driver:
            driver.config_session = self._session
            try:
                yield driver
            finally:
                driver.config_session = None
