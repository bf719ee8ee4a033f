"""What a run has in common with today's site file and clients."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.addresses import locate, unpack, version_of
from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.lineup import match_ingresses
from anypro_nornir.core.sent import Meanings, recognized
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.store.manifest import NetworkFacts
from anypro_nornir.store.run import Run

T = TypeVar("T")


class Overlap:
    """Lines a run's ingresses, PoPs and clients up with today's.

    Attributes:
        names: For each stored ingress that is still there, its name today.
        new: Today's ingresses that the run did not have.
        gone: The run's ingresses that today's site lacks.
        codes: For each stored landing code today's, or SILENT; the last is for SILENT.
    """

    def __init__(self, run: Run, site: Site, clients: Clients) -> None:
        self._then, self._now = then, now = run.manifest.network, NetworkFacts.of(site)
        self._site = site
        known = {name: facts.sessions for name, facts in then.ingresses.items()}
        matched = match_ingresses(site, known)
        self.names = {old: name for old, name in matched.items() if self._is_same(old, name)}
        kept = set(self.names.values())
        self.new = tuple(name for name in now.ingresses if name not in kept)
        self.gone = tuple(name for name in then.ingresses if name not in self.names)
        self._pops = self._match_pops()
        rows = {name: row for row, name in enumerate(now.ingresses)}
        pop_rows = {pop: row for row, pop in enumerate(now.pops, len(rows))}
        codes = [rows.get(self.names.get(name, ""), SILENT) for name in then.ingresses]
        codes += [pop_rows.get(self._pops.get(pop, ""), SILENT) for pop in then.pops]
        self.codes: Landings = np.array([*codes, SILENT], np.int16)
        self._stored, self._today = stored, today = run.addresses(), clients.address
        same = version_of(stored) == version_of(today) and np.array_equal(stored, today)
        self._rows = None if same else locate(stored, today)

    @property
    def common_clients(self) -> NDArray[np.bool_]:
        """Which of today's clients the run has."""
        return np.ones(len(self._today), bool) if self._rows is None else self._rows >= 0

    def renamed(self, by_ingress: Mapping[str, T]) -> dict[str, T]:
        """Values by stored ingress, under today's names. What is gone is left out."""
        return {self.names[name]: each for name, each in by_ingress.items() if name in self.names}

    def setting(self, stored: Setting, communities: Meanings) -> Setting:
        """The same for a setting. An action that is no longer listed is spelled out."""
        then = {name: old for old, name in self.names.items()}
        return recognized(self._site, stored, then, communities)

    def places(self, names: Iterable[str]) -> tuple[str, ...]:
        """Today's names for stored PoPs or ingresses. What is gone is left out."""
        today = self._pops | self.names
        return tuple(today[name] for name in names if name in today)

    def column(self, stored: NDArray[Any], blank: object) -> NDArray[Any]:
        """A stored column in the order of today's clients, with `blank` for new ones."""
        if self._rows is None:
            return stored
        return np.append(stored, np.array(blank, stored.dtype))[self._rows]

    def landing(self, stored: Landings) -> Landings:
        """Stored landings in today's codes. Who landed at what is gone counts as not heard."""
        unchanged = np.array_equal(self.codes[:-1], np.arange(len(self.codes) - 1))
        return self.column(stored if unchanged else self.codes[stored], SILENT)

    def displaced(self, stored: Landings) -> NDArray[np.bool_]:
        """Which of today's clients these stored landings have at what is gone."""
        return self.column((stored != SILENT) & (self.codes[stored] == SILENT), False)

    def stored_landing(self, landing: Landings) -> Landings:
        """Today's landings in the run's codes."""
        back = np.full(len(self._now.ingresses) + len(self._now.pops) + 1, SILENT, np.int16)
        back[self.codes] = np.arange(len(self.codes))
        back[SILENT] = SILENT
        return back[landing]

    def differences(self) -> list[str]:
        """Each way in which the run's network or clients were not today's."""
        found = [f"ingress {name} is new" for name in self.new]
        found += [f"ingress {name} is gone" for name in self.gone]
        for old, name in self.names.items():
            found += [f"ingress {old} is now {name}"] if old != name else []
            changed = self._then.ingresses[old].differences(self._now.ingresses[name])
            found += [f"{name}'s {what}" for what in changed]
        return [*found, *self._client_differences()]

    def consequences(self) -> list[str]:
        """What the differences mean for answers from the run."""
        caveats = {
            "A new ingress was absent from its catchments, so its load is a guess and plans "
            "leave it as it is.": self.new,
            "Where the clients of an ingress that is gone land now is predicted, and a guess "
            "for those that were never seen elsewhere.": self.gone,
            "New clients are left out.": not self.common_clients.all(),
        }
        return [caveat for caveat, applies in caveats.items() if applies]

    def _client_differences(self) -> Iterator[str]:
        if self._rows is not None:
            added = self._today[self._rows < 0]
            removed = np.delete(self._stored, self._rows[self._rows >= 0])
            for verb, which in (("added", added), ("removed", removed)):
                if len(which):
                    yield f"{len(which):,} client(s) were {verb}, such as {unpack(which[0])}"

    def _is_same(self, old: str, name: str) -> bool:
        """A name that went to another transit or another city says nothing of the old routes."""
        was, now = self._then.ingresses[old], self._now.ingresses[name]
        if was.kind != now.kind or len({was.transit_asn, now.transit_asn} - {None}) > 1:
            return False
        pop_renamed = was.pop not in self._now.pops and now.pop not in self._then.pops
        return was.pop == now.pop or pop_renamed or bool({*was.sessions} & {*now.sessions})

    def _match_pops(self) -> dict[str, str]:
        """A PoP is where its ingresses are now, or else the one of its name."""
        moved_to: dict[str, set[str]] = {}
        for old, name in self.names.items():
            was, now = self._then.ingresses[old], self._now.ingresses[name]
            moved_to.setdefault(was.pop, set()).add(now.pop)
        served = {facts.pop for facts in self._now.ingresses.values()}
        by_name = {pop: pop for pop in self._then.pops if pop in served}
        return by_name | {pop: min(pops) for pop, pops in moved_to.items() if len(pops) == 1}
