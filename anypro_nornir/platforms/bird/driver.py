"""A NAPALM driver for BIRD 2, through birdc and one included file."""

import difflib
import hashlib
import re
from collections.abc import Sequence
from typing import Any

from napalm.base.exceptions import (
    CommandErrorException,
    CommitConfirmException,
    CommitError,
    MergeConfigException,
)

from anypro_nornir.platforms.bird import scripts, status
from anypro_nornir.platforms.bird.files import MANAGED_NAME, ConfigFiles, IncludedFiles
from anypro_nornir.platforms.linux.driver import LinuxDriver

_GREETING = re.compile(r"BIRD \S+ ready\.\n")
_CLOCK_SLACK_SECONDS = 0.01


class BirdDriver(LinuxDriver):
    """A candidate is the whole text of the included `anypro.conf`. No other file is changed.

    More `optional_args`: `config_file` (/etc/bird/bird.conf) and birdc's `socket`.
    """

    platform = "bird"
    vendor = "BIRD"
    _loaded_over: ConfigFiles | None = None
    _before_commit: str | None = None
    _patterns: tuple[str, ...] = ()

    def compare_config(self) -> str:
        """A unified diff of our file."""
        if self._candidate is None:
            return ""
        files = self._files()
        path = self._managed(files)
        old, new = files.texts[path].splitlines(), self._candidate.splitlines()
        return "\n".join(difflib.unified_diff(old, new, path, path, lineterm=""))

    def commit_config(self, message: str = "", revert_in: int | None = None) -> None:
        """Replace our file and reload. On a failure the file and the daemon are as they were."""
        if message:
            raise NotImplementedError("BIRD keeps no commit messages")
        if revert_in is not None and revert_in < 1:
            raise CommitConfirmException("revert_in is at least 1 second")
        candidate, self._candidate = self._candidate, None
        if candidate is None or self._loaded_over is None:
            return
        files = self._loaded_over
        self._replace(files, candidate, revert_in)
        self._before_commit = None if revert_in else files.texts[self._managed(files)]

    def has_pending_commit(self) -> bool:
        """Whether a timed commit of ours is unconfirmed. BIRD does not reveal anybody else's."""
        return self._pending_text(self._files()) is not None

    def confirm_commit(self) -> None:
        """Keep the timed commit. It is an error if the timer has already reverted it."""
        files = self._files()
        path = self._managed(files)
        reply = self._sh(scripts.CONFIRM, self._socket, path)
        if reply.code:
            raise CommitConfirmException(f"{self.hostname}: {reply.complaint}")
        self._before_commit = files.texts[path]

    def rollback(self) -> None:
        """Revert the pending commit, or else this connection's last one."""
        files = self._files()
        if self._pending_text(files) is not None:
            self._refuse_others_edits(files)
            self._checked(self._sh(scripts.REVERT, self._socket, self._managed(files)))
        elif self._before_commit is not None:
            self._replace(files, self._before_commit, None)
        self._before_commit = None

    def unloaded_files(self) -> list[str]:
        """The files that were edited after BIRD read them. Any reload would put them in force."""
        return self._unloaded(self._files())

    def get_bgp_neighbors(self) -> dict[str, Any]:
        """The BGP sessions, by VRF."""
        return status.bgp_neighbors(*self._ask("show status", "show protocols all"))

    @property
    def _socket(self) -> str:
        return str(self.options.get("socket", ""))

    def _replace(self, files: ConfigFiles, text: str, revert_in: int | None) -> None:
        self._refuse_others_edits(files)
        path = self._managed(files)
        digests = _digest(files.texts[path]), _digest(text)
        timer = str(int(revert_in)) if revert_in else ""
        reply = self._sh(scripts.COMMIT, self._socket, path, *digests, timer, text=text)
        if reply.code:
            raise CommitError(f"{self.hostname}: {_GREETING.sub('', reply.out)}{reply.err}".strip())

    def _refuse_others_edits(self, files: ConfigFiles) -> None:
        if edited := [path for path in self._unloaded(files) if path != files.managed]:
            raise CommitError(
                f"{self.hostname}: {', '.join(edited)} changed after BIRD last loaded it, and our"
                " reload would put that in force; review it and run `birdc configure` first"
            )

    def _unloaded(self, files: ConfigFiles) -> list[str]:
        output = self._checked(self._sh(scripts.AGES, self._socket, *files.texts))
        now, *changed, printed = output.split("\n", len(files.texts) + 1)
        age = status.seconds_since_load(printed)
        if age is None or not re.fullmatch(r"[\d.,]+", "".join([now, *changed])):
            return []
        loaded = float(now) - age + _CLOCK_SLACK_SECONDS
        times = (float(each.replace(",", ".")) for each in changed)
        return [path for path, time in zip(files.texts, times, strict=True) if time > loaded]

    def _files(self) -> ConfigFiles:
        main = str(self.options.get("config_file", "/etc/bird/bird.conf"))
        files = ConfigFiles.read(main, self._fetch, likely=self._patterns)
        self._patterns = tuple(files.matches)
        return files

    def _fetch(self, patterns: Sequence[str]) -> IncludedFiles:
        parts = self._checked(self._sh(scripts.FETCH, *patterns)).split("\0")
        found: IncludedFiles = {pattern: {} for pattern in patterns}
        for pattern, path, text in zip(parts[:-1:3], parts[1::3], parts[2::3], strict=True):
            found[pattern][path] = text
        return found

    def _managed(self, files: ConfigFiles) -> str:
        if files.managed is None:
            raise MergeConfigException(
                f"{self.hostname}: {files.main} must include one file called {MANAGED_NAME}"
            )
        return files.managed

    def _pending_text(self, files: ConfigFiles) -> str | None:
        if files.managed is None:
            return None
        output = self._checked(self._sh(scripts.PENDING, self._socket, files.managed))
        return output.partition("\n")[2] if output else None

    def _ask(self, *commands: str) -> list[str]:
        socket = ["-s", self._socket] if self._socket else []
        replies = self._each(["birdc", *socket, "--"], commands)
        for command, reply in zip(commands, replies, strict=True):
            if not _GREETING.match(reply.out):
                raise CommandErrorException(f"{self.hostname}: {command}: {reply.complaint}")
        return [_GREETING.sub("", reply.out, count=1) for reply in replies]

    def _running(self) -> str:
        files = self._files()
        pending = self._pending_text(files)
        return files.joined(replacing={} if pending is None else {self._managed(files): pending})

    def _startup(self) -> str:
        return self._files().joined()

    def _version(self) -> str:
        return status.version(*self._ask("show status"))

    def _vet(self, text: str) -> str:
        text = text if text.endswith("\n") else f"{text}\n"
        files = self._files()
        whole = files.joined(replacing={self._managed(files): text}, parsable=True)
        reply = self._sh(scripts.PARSE, text=whole)
        if reply.code:
            raise MergeConfigException(f"{self.hostname}: BIRD refuses it: {reply.complaint}")
        self._loaded_over = files
        return text


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()
