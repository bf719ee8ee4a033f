"""How each platform takes a commit, a timer and a confirmation through NAPALM.

None of these calls `compare_config` for a diff, or `rollback()` for a finished commit: neither is
limited to our change.
"""

import math
import re
import secrets
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from anypro_nornir.core.errors import Unfinished
from anypro_nornir.routers.connection import Router
from anypro_nornir.routers.failures import reaching
from anypro_nornir.routers.snapshot import OUR_FILE


@dataclass(frozen=True)
class Pending:
    """A commit, session or lock that somebody has left open.

    Attributes:
        looks_ours: Nothing that the router shows tells it from one that we left.
    """

    what: str
    looks_ours: bool = False


class Committer:
    """A platform with no timer, on which a commit is final.

    Attributes:
        can_revert: A pending commit of ours can be taken back. Else the next commit confirms it.
    """

    can_revert = True

    def __init__(self, router: Router, owner: str) -> None:
        self.router, self.owner = router, owner

    def timer(self, wanted_s: float) -> int | None:
        """The nearest timer that this router takes, in seconds; `None` if it has none."""
        return None

    def lacking(self) -> str:
        """What must be configured before the router takes a candidate; else nothing."""
        return ""

    def pending(self) -> Pending | None:
        """What is open on the router."""
        return None

    def awaits_confirmation(self) -> bool:
        """Whether our timed commit is still pending."""
        pending = self.pending()
        return pending is not None and pending.looks_ours

    def load(self, candidate: str) -> None:
        """Load a candidate. The running configuration stays as it is."""
        with self._calling("load the change") as driver:
            driver.load_merge_candidate(config=candidate)

    def commit(self, timer_s: int | None) -> None:
        """Put the candidate in force."""
        with self._calling("commit") as driver:
            driver.commit_config(revert_in=timer_s)

    def confirm(self) -> None:
        """Keep our timed commit."""
        with self._calling("confirm the commit") as driver:
            driver.confirm_commit()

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
        """After the last commit, before it is read back."""

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        """What a person pastes to apply `commands`, while a timer of ours may be running."""
        return ["configure terminal", *commands, "end", *refresh]

    def _discard(self, driver: Any) -> None:
        driver.discard_config()

    @contextmanager
    def _calling(self, doing: str) -> Iterator[Any]:
        with reaching(self.router.host, doing):
            yield self.router.driver

    def _show(self, command: str) -> str:
        return self.router.run([command])[command]


class _Nxos(Committer):
    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        saving = "copy running-config startup-config"
        return [*super().script(commands, refresh, timed=timed), saving]


class _Ios(Committer):
    def timer(self, wanted_s: float) -> int | None:
        if "Archive feature not enabled" in self._show("show archive"):
            return None
        return min(_whole_minutes(wanted_s), 7200)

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


class _Eos(Committer):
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


class _Junos(Committer):
    """Any commit confirms a pending one, and `rollback 1` after the timer would redo it."""

    can_revert = False
    _armed = False

    def timer(self, wanted_s: float) -> int | None:
        return _whole_minutes(wanted_s)

    def pending(self) -> Pending | None:
        # Confirming is a plain commit, which would take these edits with it.
        if self.router.read("read its candidate", lambda os: os.compare_config(), quote=False):
            return Pending("an uncommitted edit of the shared candidate")
        last = re.search(r"(?m)^0\s.* by (\S+) via (.*)", self._show("show system commit"))
        if not last or "rollback in" not in last[2]:
            return None
        ours = (
            last[1] == self.router.username
            and last[2].startswith("netconf")
            and (self._armed or "ANYPRO" in self._show("show system rollback compare 1 0"))
        )
        return Pending(f"a `commit confirmed` by {last[1]}", ours)

    def commit(self, timer_s: int | None) -> None:
        self._armed |= timer_s is not None
        super().commit(timer_s)

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        return ["configure exclusive", *commands, "commit and-quit", *refresh]

    def _discard(self, driver: Any) -> None:
        # Without the lock, the candidate holds somebody else's edits and none of ours.
        if driver.locked:
            driver.discard_config()


class _IosXr(Committer):
    """A trial commit lives in its session: closing the connection reverts it."""

    def timer(self, wanted_s: float) -> int | None:
        return min(max(math.ceil(wanted_s), 30), 300)

    def pending(self) -> Pending | None:
        lock = re.search(r"(?m)^\S+\s+\S+\s+(\S+) .*\*", self._show("show configuration sessions"))
        return Pending(f"an exclusive session of {lock[1]}") if lock else None

    def awaits_confirmation(self) -> bool:
        # The router does not show a trial. Whether it was kept is read back on a new connection.
        return self.router.connected and bool(self.router.driver.device.locked)

    def commit(self, timer_s: int | None) -> None:
        if timer_s is None:
            super().commit(None)
            return
        with self._calling("commit") as driver:
            driver.device.commit_config(confirmed=timer_s)

    def confirm(self) -> None:
        from napalm.pyIOSXR.exceptions import CommitError

        # The confirming commit is empty, and the driver raises if the router remarks on that.
        with self._calling("confirm the commit") as driver, suppress(CommitError):
            driver.commit_config()

    def finish(self) -> None:
        self.router.disconnect()

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        return ["configure exclusive", *commands, "commit", "end", *refresh]

    def _discard(self, driver: Any) -> None:
        """The candidate and the lock end with the session."""


class _Bird(Committer):
    _path = OUR_FILE

    def timer(self, wanted_s: float) -> int | None:
        return math.ceil(wanted_s)

    def pending(self) -> Pending | None:
        waiting = self.router.read("look for a pending commit", lambda b: b.has_pending_commit())
        return Pending("a timed `configure`", looks_ours=True) if waiting else None

    def load(self, candidate: str) -> None:
        marker = rf"(?m)^# anypro-begin (.*/{re.escape(OUR_FILE)})$"
        if found := re.search(marker, self.router.configuration()):
            self._path = found[1]
        super().load(candidate)

    def script(self, commands: Sequence[str], refresh: Sequence[str], *, timed: bool) -> list[str]:
        write = [f"cat > {shlex.quote(self._path)} <<'ANYPRO_END'", *commands, "ANYPRO_END"]
        reload = [shlex.join(["birdc", each]) for each in ("configure", *refresh)]
        return [*(write if commands else ()), *reload]


_COMMITTERS: dict[str, type[Committer]] = {
    "ios": _Ios,
    "eos": _Eos,
    "junos": _Junos,
    "iosxr": _IosXr,
    "nxos": _Nxos,
    "nxos_ssh": _Nxos,
    "bird": _Bird,
}


def committer_for(router: Router, owner: str) -> Committer:
    """The committer of a router's platform. `owner` tells one site's sessions from another's."""
    return _COMMITTERS.get(router.platform, Committer)(router, owner)


def _whole_minutes(seconds: float) -> int:
    return 60 * math.ceil(seconds / 60)
