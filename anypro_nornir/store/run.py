"""The run folder: a manifest, one client index, and a file a round."""

import json
import shutil
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from anypro_nornir.core.addresses import Addresses
from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.sent import Meanings
from anypro_nornir.core.site import Site
from anypro_nornir.formats.atomic import replace_atomically, write_atomically
from anypro_nornir.formats.clients import load_clients, write_clients
from anypro_nornir.store.locks import hold_lock
from anypro_nornir.store.manifest import FORMAT_VERSION, Manifest, NetworkFacts
from anypro_nornir.store.rounds import Label, Round, naming_damage

_MANIFEST = "run.json"
_INDEX = "addresses.npy"
_COVERS = "covers.npy"
CLIENTS_FILE = "seen-clients.csv.gz"


def is_run(folder: Path) -> bool:
    """Whether a folder holds a run."""
    return (folder / _MANIFEST).is_file()


def kept_clients(site: Site, folder: Path) -> Clients | None:
    """The clients that a run was started with, if the site has no file of them."""
    if site.clients or not is_run(folder) or not (folder / CLIENTS_FILE).is_file():
        return None
    return load_clients(site.model_copy(update={"clients": folder / CLIENTS_FILE}))


def lock_run(folder: Path) -> AbstractContextManager[int]:
    """The lock that a writer holds from before it opens the run."""
    return hold_lock(folder / ".lock", str(folder))


class Run:
    """An open run folder. It may hold other files too, which are left alone."""

    def __init__(self, folder: Path) -> None:
        if not is_run(folder):
            raise InputError(f"{folder}: not a run folder; `anypro tune` or `import` makes one")
        self.folder, self.plan_path = folder, folder / "plan.yaml"
        self.manifest = _read_manifest(folder / _MANIFEST)
        self.rounds = _read_rounds(folder / "rounds")
        self.earlier = _read_rounds(folder / "earlier")

    @staticmethod
    def create(folder: Path, site: Site, clients: Clients) -> "Run":
        """Start an empty run. It exists once its manifest does."""
        if _read_rounds(folder / "rounds"):
            raise InputError(f"{folder / _MANIFEST}: missing, though rounds are there; restore it")
        (folder / "rounds").mkdir(parents=True, exist_ok=True)
        with replace_atomically(folder / _INDEX) as stream:
            np.save(stream, clients.address)
        if site.clients is None:
            write_clients(folder / CLIENTS_FILE, clients)
        _write_manifest(
            folder, Manifest(network=NetworkFacts.of(site), clients_digest=clients.digest)
        )
        return Run(folder)

    def addresses(self) -> Addresses:
        """The client index: the address of each row of a round."""
        return _read_column(self.folder / _INDEX)

    @cached_property
    def covers(self) -> np.typing.NDArray[np.bool_]:
        """Which clients the run that `earlier` came from had."""
        return _read_column(self.folder / "earlier" / _COVERS)

    @property
    def communities(self) -> Meanings:
        """What each action sent in the first of the run's own rounds that had it."""
        found: dict[str, dict[str, Sequence[str]]] = {}
        for stored in reversed(self.rounds):
            for name, actions in stored.label.communities.items():
                found.setdefault(name, {}).update(actions)
        return found

    def update(self, **changes: Any) -> None:
        """Change fields of the manifest, durably."""
        manifest = self.manifest.model_copy(update=changes)
        if manifest.has_actions:
            manifest.format_version = FORMAT_VERSION
        if manifest != self.manifest:
            _write_manifest(self.folder, manifest)
            self.manifest = manifest

    def add(self, label: Label, catchment: Catchment) -> Round:
        """Store a catchment whose landings are in the manifest's codes."""
        folder = self.folder / "rounds"
        folder.mkdir(exist_ok=True)
        number = max(map(_number, folder.glob("[0-9]*")), default=0) + 1
        self.rounds.append(self._write(folder / f"{number:04}.parquet", label, catchment))
        return self.rounds[-1]

    def discard(self) -> None:
        """Remove a run that has no campaign, so that another can start in its folder."""
        for path in (*(each.path for each in self.rounds), self.folder / _MANIFEST):
            path.unlink()

    def set_aside(self, void: Round) -> None:
        """Stop using a round that turned out to be broken. Its file is kept."""
        void.path.rename(void.path.with_suffix(".void"))
        self.rounds.remove(void)

    def adopt(self, rounds: Iterable[tuple[Label, Catchment]], covers: Addresses) -> None:
        """Store an earlier run's rounds, all or none."""
        partial = self.folder / ".earlier"
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        with replace_atomically(partial / _COVERS) as stream:
            np.save(stream, covers)
        for number, (label, catchment) in enumerate(rounds, start=1):
            self._write(partial / f"{number:04}.parquet", label, catchment)
        self.earlier = _read_rounds(partial.rename(self.folder / "earlier"))

    def _write(self, path: Path, label: Label, catchment: Catchment) -> Round:
        if label.setting.actions:
            self.update(format_version=FORMAT_VERSION)
        return Round.write(path, label, catchment)


def _number(path: Path) -> int:
    stem = path.name.partition(".")[0]
    return int(stem) if stem.isdecimal() else 0


def _read_rounds(folder: Path) -> list[Round]:
    files = [path for path in folder.glob("*.parquet") if path.stem.isdecimal()]
    return [Round.open(path) for path in sorted(files, key=_number)]


def _read_column(path: Path) -> Addresses:
    with naming_damage(path):
        return np.asarray(np.load(path))


def _read_manifest(path: Path) -> Manifest:
    with naming_damage(path):
        data = json.loads(path.read_bytes())
        if data["format_version"] <= FORMAT_VERSION:
            return Manifest.model_validate(data)
    raise InputError(f"{path}: written by a newer anypro; upgrade this one")


def _write_manifest(folder: Path, manifest: Manifest) -> None:
    write_atomically(folder / _MANIFEST, manifest.model_dump_json(indent=1))
