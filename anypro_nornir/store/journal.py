"""The journal: every intent is written down before it is acted on."""

import getpass
import json
import logging
import os
import socket
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from ipaddress import ip_network
from pathlib import Path
from typing import Any, Literal

from anypro_nornir.core.backends import Wish
from anypro_nornir.core.errors import InputError, Unfinished
from anypro_nornir.core.sent import Meanings
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.values import Prefix
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.store.locks import hold_folder

log = logging.getLogger(__name__)

# The newest. A journal stays at format 1, which the first release reads, until it has an action.
FORMAT_VERSION = 2
# No change starts without this much disk set aside for recording its undoing.
_RESERVE_BYTES = 1 << 20
_SCHEMA = """
CREATE TABLE entries (id INTEGER PRIMARY KEY, status TEXT, body TEXT);
CREATE TABLE facts (prefix TEXT, name TEXT, value TEXT, PRIMARY KEY (prefix, name));
PRAGMA user_version = 1;
"""

Kind = Literal["experiment", "restore", "apply", "rollback", "drain", "undrain", "hook", "unhook"]
# `open` is an intent whose outcome was never recorded: the routers must be read.
EntryStatus = Literal["open", "done", "undone"]
Fact = Literal["restore_point", "announced", "announced_to", "announced_communities", "penalty"]


def _who() -> str:
    try:
        user = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        user = f"uid {os.getuid()}"
    return f"{user}@{socket.gethostname()}"


@dataclass(frozen=True)
class Extras:
    """What an entry says beyond its body, which stays as the first release reads it.

    Attributes:
        ingresses: The sessions of each ingress, by which it is recognized after a renaming.
        wished: The ingresses that the change is about; `None` for all.
        owed: Those among them that may not have got it, while the entry is open.
        unmatched: Those among them that the site file no longer has.
        guessed: Drained ingresses whose count in the entry was neither read nor on record.
        withdrawn: Ingresses that an earlier, unfinished change may have left withdrawn.
        bases: The operator's own prepends at the time.
        plan: The plan that was applied, as its file had it.
        restores: For a rollback, the id of the apply that is in force again.
    """

    ingresses: Mapping[str, Sequence[str]] = field(default_factory=dict)
    wished: Sequence[str] | None = None
    owed: Sequence[str] | None = None
    unmatched: Sequence[str] = ()
    guessed: Sequence[str] = ()
    withdrawn: Sequence[str] = ()
    bases: Mapping[str, int] = field(default_factory=dict)
    plan: Mapping[str, Any] | None = None
    restores: int = 0


@dataclass(frozen=True)
class Entry:
    """One change.

    Attributes:
        time: When it was intended, in seconds since the epoch.
        before: The settings before it. A drained ingress has the count that it will return to.
        after: Likewise, the settings that it means to leave.
        drained: The ingresses that are to be held out afterwards.
        source: The plan file or run folder.
        backout: By router, the commands that undo it.
        note: What else a reviewer should know, such as an overridden window.
        communities: What the actions in `before` and `after` sent.
    """

    kind: Kind
    time: float
    before: Wish
    after: Wish
    drained: tuple[str, ...] = ()
    source: str = ""
    ticket: str = ""
    backout: Mapping[str, Sequence[str]] = field(default_factory=dict)
    note: str = ""
    who: str = field(default_factory=_who)
    status: EntryStatus = "open"
    id: int = 0
    extras: Extras = Extras()
    communities: Meanings = field(default_factory=dict)

    def data(self) -> dict[str, Any]:
        """The entry as plain data. Only one with an action has the keys for actions."""
        data = {k: value for k, value in asdict(self).items() if k not in ("extras", "communities")}
        for key, wish in (("before", self.before), ("after", self.after)):
            data[key] = {str(prefix): dict(setting) for prefix, setting in wish.items()}
            if self.has_actions:
                data[f"actions_{key}"] = {str(prefix): own.actions for prefix, own in wish.items()}
        return data | ({"communities": self.communities} if self.has_actions else {})

    @property
    def has_actions(self) -> bool:
        """Whether there is an action before or after it."""
        return any(each.actions for wish in (self.before, self.after) for each in wish.values())


class Journal:
    """The state folder's database. Reading one that does not exist yet creates nothing."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "journal.sqlite"
        self._reserve = folder / "reserve"
        self._tolerant = self._checked = False

    @property
    def was_damaged(self) -> bool:
        """Whether an earlier journal has been set aside, so that history is missing."""
        return any(self.path.parent.glob("journal.damaged-*"))

    @contextmanager
    def tolerating_failure(self) -> Iterator[None]:
        """Use the reserve, and then only warn: putting the network right outranks recording it."""
        was, self._tolerant = self._tolerant, True
        try:
            yield
        finally:
            self._tolerant = was

    def begin(self, entry: Entry) -> Entry:
        """Record an intent, and return it with its id."""
        body = {key: value for key, value in entry.data().items() if key not in ("id", "status")}
        if entry.has_actions:
            self._write(f"PRAGMA user_version = {FORMAT_VERSION}")
        entry_id = self._write("INSERT INTO entries VALUES (NULL, 'open', ?)", json.dumps(body))
        entry = replace(entry, id=entry_id)
        if entry.extras != Extras():
            self.amend(entry)
        return entry

    def amend(self, entry: Entry, **changes: Any) -> None:
        """Change an entry's extras."""
        extras = json.dumps(asdict(replace(entry.extras, **changes)))
        self._write("REPLACE INTO facts VALUES (?, 'extras', ?)", f"entry {entry.id}", extras)

    def close(self, entry_id: int, status: EntryStatus) -> None:
        """Record how an intent ended. If that fails it stays open, which is safe."""
        with self.tolerating_failure():
            self._write("UPDATE entries SET status = ? WHERE id = ?", status, entry_id)

    def entries(self, prefixes: Sequence[Prefix]) -> list[Entry]:
        """The entries that concern any of these prefixes, oldest first."""
        marks = ", ".join("?" * len(prefixes))
        rows = self._read(
            "SELECT id, status, body, facts.value FROM entries "
            "LEFT JOIN facts ON prefix = 'entry ' || id AND name = 'extras' WHERE EXISTS "
            f"(SELECT 1 FROM json_each(body, '$.after') WHERE key IN ({marks})) ORDER BY id",
            *map(str, prefixes),
        )
        return [_entry(*row) for row in rows]

    def recall(self, prefix: Prefix, name: Fact) -> Any:
        """A fact about a prefix, or `None`."""
        rows = self._read("SELECT value FROM facts WHERE prefix=? AND name=?", str(prefix), name)
        return json.loads(rows[0][0]) if rows else None

    def remember(self, prefix: Prefix, name: Fact, value: Any) -> None:
        """Keep a fact about a prefix; `None` forgets it."""
        self._write("REPLACE INTO facts VALUES (?, ?, ?)", str(prefix), name, json.dumps(value))

    def _read(self, query: str, *values: object) -> list[Any]:
        if not self._is_there():
            return []
        with self._connection() as database:
            return database.execute(query, values).fetchall()

    def _write(self, statement: str, *values: object) -> int:
        if not self._tolerant:
            return self._execute(statement, values)
        with suppress(Unfinished):
            return self._execute(statement, values)
        try:
            self._reserve.unlink(missing_ok=True)
            return self._execute(statement, values)
        except (Unfinished, OSError) as error:
            log.warning("not recorded, so the journal no longer tells what is in force: %s", error)
            return 0

    def _execute(self, statement: str, values: tuple[object, ...]) -> int:
        with self._connection() as database:
            if not self._tolerant and not self._reserve.exists():
                write_atomically(
                    self._reserve, os.urandom(_RESERVE_BYTES)
                )  # Zeros might take no space.
            return database.execute(statement, values).lastrowid or 0

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            if not self._is_there():
                self._create()
            with closing(sqlite3.connect(self.path, timeout=30, isolation_level=None)) as database:
                # FULL would not sync the removal of the rollback file, so a power cut could
                # take back an intent that we have already acted on.
                database.execute("PRAGMA synchronous = EXTRA")
                version = database.execute("PRAGMA user_version").fetchone()[0]
                if version > FORMAT_VERSION:
                    raise InputError(f"{self.path}: written by a newer anypro; upgrade this one")
                yield database
        except (sqlite3.Error, OSError) as error:
            raise Unfinished(f"{self.path}: {error}; check the disk and permissions") from error

    def _is_there(self) -> bool:
        """Whether there is a sound journal. A damaged one is as good as lost, and is set aside."""
        if not self._checked and self.path.exists() and _is_damaged(self.path):
            aside = self.path.with_name(f"journal.damaged-{time.time_ns()}.sqlite")
            with suppress(OSError), hold_folder(self.path.parent):
                if self.path.exists() and _is_damaged(self.path):
                    self.path.rename(aside)
                    log.warning("%s was damaged, and is kept as %s", self.path, aside.name)
                    Path(f"{self.path}-journal").rename(f"{aside}-journal")
            if self.path.exists() and _is_damaged(self.path):
                return False
        self._checked = True
        return self.path.exists()

    def _create(self) -> None:
        """It appears whole, so that an empty file is always damage."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with hold_folder(self.path.parent), closing(sqlite3.connect(":memory:")) as fresh:
            if not self.path.exists():
                fresh.executescript(_SCHEMA)
                write_atomically(self.path, fresh.serialize())


def _is_damaged(path: Path) -> bool:
    try:
        uri = f"{path.absolute().as_uri()}?mode=rw"
        with closing(sqlite3.connect(uri, uri=True, timeout=30, isolation_level=None)) as database:
            database.execute("BEGIN")  # No writer changes the file's size from here on.
            version, pages, page_size, verdict = (
                database.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("user_version", "page_count", "page_size", "quick_check")
            )
            if not version or verdict != "ok" or path.stat().st_size < pages * page_size:
                return True
            unreadable = "SELECT 1 FROM entries WHERE NOT json_valid(body)"
            return version <= FORMAT_VERSION and bool(database.execute(unreadable).fetchone())
    except sqlite3.DatabaseError as error:
        return error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))


def _entry(entry_id: int, status: EntryStatus, body: str, extras: str | None) -> Entry:
    fields = json.loads(body)
    for key in ("before", "after"):
        actions = fields.pop(f"actions_{key}", {})
        fields[key] = {
            ip_network(text): Setting(
                {n: Announcement(count, actions.get(text, {}).get(n)) for n, count in own.items()}
            )
            for text, own in fields[key].items()
        }
    fields["drained"] = tuple(fields["drained"])
    return Entry(**fields, status=status, id=entry_id, extras=Extras(**json.loads(extras or "{}")))
