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

    longest_timer_s = 86399
    _session: str | None = None

    def timer(self, wanted_s: float) -> int | None:
        return math.ceil(min(wanted_s, self.longest_timer_s))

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

    def candidate(self) -> str:
        return self._read_candidate()

    def confirm(self) -> bool:
        # The driver raises unless it sees this session's timer, but over SSH it ignores the answer.
        super().confirm()
        if self.awaits_confirmation():
            raise Unfinished(
                f"{self.router.name}: it refused the confirmation; check command authorization"
            )
        return True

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
        names = [name for name, each in sessions if each["state"].startswith("pending")]
        # From EOS 4.32, a session under a timer is `committed`, and only this key names it.
        timed = answer.get("commitTimerSessionName")
        return [*names, timed] if timed and timed not in names else names

    def _discard(self, driver: Any) -> None:
        if self._session:
            driver.cli([f"configure session {self._session} abort"])

    @contextmanager
    def _calling(self, doing: str, *, quote: bool = True) -> Iterator[Any]:
        with super()._calling(doing, quote=quote) as driver:
            driver.config_session = self._session
            try:
                yield driver
            finally:
                driver.config_session = None
