"""A NAPALM driver for BIRD 2 and 3, through birdc and its files."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from typing import Any

from napalm.base.exceptions import (
    CommandErrorException,
    CommitConfirmException,
    CommitError,
    MergeConfigException,
)

from anypro_nornir.platforms.bird import scripts, status
from anypro_nornir.platforms.bird.files import ConfigFiles, IncludedFiles
from anypro_nornir.platforms.bird.joined import OUR_FILE, is_our_name
from anypro_nornir.platforms.bird.patches import is_patch, patch_lines, patched
from anypro_nornir.platforms.linux.driver import LinuxDriver

_GREETING = re.compile(r"BIRD \S+ ready\.\n")
# Stands for the protocol that a listening one has spawned on an interface.
_UNNUMBERED = re.compile(r"'([^'%]+)%([^']+)'")
_CLOCK_SLACK_SECONDS = 0.01
# The new text of some files, by path. `None` deletes one.
_Changes = Mapping[str, str | None]


class BirdDriver(LinuxDriver):
    """A candidate is the whole text of the included `anypro.conf`, or a patch of ours.

    More `optional_args`: `config_file` (/etc/bird/bird.conf) and birdc's `socket`.
    """

    platform = "bird"
    vendor = "BIRD"
    _loaded_over: ConfigFiles | None = None
    _before_commit: _Changes | None = None
    _patterns: tuple[str, ...] = ()

    def compare_config(self) -> str:
        """A unified diff of the files, with no context and no secret."""
        if self._candidate is None:
            return ""
        files = self._files()
        after = files.changed(self._changes(files, self._candidate))
        return "\n".join(patch_lines(files.texts, after.texts, files.main))

    def commit_config(self, message: str = "", revert_in: int | None = None) -> None:
        """Replace the files and reload. On a failure they and the daemon are as they were."""
        if message:
            raise NotImplementedError("BIRD keeps no commit messages")
        if revert_in is not None and revert_in < 1:
            raise CommitConfirmException("revert_in is at least 1 second")
        candidate, self._candidate = self._candidate, None
        if candidate is None or self._loaded_over is None:
            return
        files = self._loaded_over
        changes = self._changes(files, candidate)
        self._replace(files, changes, revert_in)
        self._before_commit = None if revert_in else _present(files, changes)

    def has_pending_commit(self) -> bool:
        """Whether a timed commit of ours is unconfirmed. BIRD does not reveal anybody else's."""
        return self._pending(self._files()) is not None

    def confirm_commit(self) -> None:
        """Keep the timed commit. It is an error if the timer has already reverted it."""
        files = self._files()
        changes = self._pending(files) or {}
        reply = self._sh(scripts.CONFIRM, self._socket, files.folder)
        if reply.code:
            raise CommitConfirmException(f"{self.hostname}: {reply.complaint}")
        self._before_commit = _present(files, changes)

    def rollback(self) -> None:
        """Revert the pending commit, or else this connection's last one."""
        files = self._files()
        if self._pending(files) is not None:
            self._refuse_others_edits(files)
            self._checked(self._sh(scripts.REVERT, self._socket, files.folder))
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

    def _replace(self, files: ConfigFiles, changes: _Changes, revert_in: int | None) -> None:
        self._refuse_others_edits(files)
        arguments = [files.folder, str(int(revert_in)) if revert_in else "", files.main]
        # Our file comes before the calls into it, and goes after them.
        order = sorted(changes, key=lambda path: (changes[path] is None, not is_our_name(path)))
        for path in order:
            size = len((changes[path] or "").encode(errors="surrogateescape"))
            arguments += [path, _digest(files.texts.get(path)), _digest(changes[path]), str(size)]
        texts = "".join(changes[path] or "" for path in order)
        reply = self._sh(scripts.COMMIT, self._socket, *arguments, text=texts)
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

    def _changes(self, files: ConfigFiles, candidate: str) -> _Changes:
        if is_patch(candidate):
            try:
                return patched(files.texts, candidate, files.main)
            except ValueError as error:
                raise MergeConfigException(f"{self.hostname}: {error}") from None
        if files.managed is None:
            raise MergeConfigException(
                f"{self.hostname}: {files.main} must include one file called {OUR_FILE}"
            )
        return {files.managed: candidate}

    def _pending(self, files: ConfigFiles) -> _Changes | None:
        output = self._checked(self._sh(scripts.PENDING, self._socket, files.folder))
        parts = output.split("\0")[1:-1]
        found = zip(parts[::3], parts[1::3], parts[2::3], strict=True)
        changes = {path: text if state == "new" else None for path, state, text in found}
        return changes if output else None

    def _ask(self, *commands: str) -> list[str]:
        if any(map(_UNNUMBERED.search, commands)):
            names = status.spawned_protocols(*self._ask("show protocols all"))
            commands = tuple(
                _UNNUMBERED.sub(lambda found: f"'{names.get(found[2], found[1])}'", each)
                for each in commands
            )
        socket = ["-s", self._socket] if self._socket else []
        replies = self._each(["birdc", *socket, "--"], commands)
        for command, reply in zip(commands, replies, strict=True):
            if not _GREETING.match(reply.out):
                raise CommandErrorException(f"{self.hostname}: {command}: {reply.complaint}")
        answers = [_GREETING.sub("", reply.out, count=1) for reply in replies]
        # BIRD 3 has another name for the soft refresh.
        renamed = {
            at: command.replace("reload out ", "reload filters out ", 1)
            for at, command in enumerate(commands)
            if command.startswith("reload out ") and not re.match("BIRD v?2", replies[at].out)
        }
        for at, answer in zip(
            renamed, self._ask(*renamed.values()) if renamed else (), strict=True
        ):
            answers[at] = answer
        return answers

    def _running(self) -> str:
        files = self._files()
        pending = self._pending(files)
        return (files.changed(pending) if pending else files).joined()

    def _startup(self) -> str:
        return self._files().joined()

    def _version(self) -> str:
        return status.version(*self._ask("show status"))

    def _vet(self, text: str) -> str:
        text = text if text.endswith("\n") else f"{text}\n"
        files = self._files()
        whole = files.changed(self._changes(files, text)).joined(parsable=True)
        reply = self._sh(scripts.PARSE, text=whole)
        if reply.code:
            raise MergeConfigException(f"{self.hostname}: BIRD refuses it: {reply.complaint}")
        self._loaded_over = files
        return text


def _present(files: ConfigFiles, changes: _Changes) -> _Changes:
    """What undoes some changes."""
    return {path: files.texts.get(path) for path in changes}


def _digest(text: str | None) -> str:
    if text is None:
        return ""
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()
