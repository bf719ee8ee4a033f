"""Who lands elsewhere in one catchment than in another."""

from dataclasses import dataclass

import numpy as np

from anypro_nornir.core.addresses import unpack
from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.site import Site

_NAMED = 5


@dataclass(frozen=True)
class Move:
    """Clients of one country and AS that went from one landing to another."""

    who: str
    source: str
    target: str
    points: float

    def __str__(self) -> str:
        return f"{self.who} {self.source} → {self.target} ({self.points:.1f} points)"


@dataclass(frozen=True)
class Shift:
    """How two catchments differ.

    Attributes:
        points: The percentage of the weight heard in both that landed elsewhere.
        moves: The largest parts of that.
    """

    points: float
    moves: tuple[Move, ...]

    def __str__(self) -> str:
        return (
            f"{self.points:.1f}% of the weight lands elsewhere: {', '.join(map(str, self.moves))}"
        )


def shift_between(site: Site, clients: Clients, before: Catchment, after: Catchment) -> Shift:
    """Who landed elsewhere. An ingress and its own PoP, as another tool names it, are the same."""
    may_be = site.landing_ingresses()
    both = (before.landing != SILENT) & (after.landing != SILENT)
    rows = np.flatnonzero(both & ~(may_be @ may_be.T)[before.landing, after.landing])
    total = clients.weight[both].sum() or 1.0
    columns = [clients.country, clients.asn, before.landing, after.landing]
    # Without a country or an AS, the address is all there is to name.
    nameless = (clients.country[rows] == b"") & (clients.asn[rows] == 0)
    keys = np.rec.fromarrays([*(column[rows] for column in columns), np.where(nameless, rows, -1)])
    kinds, kind_of = np.unique(keys, return_inverse=True)
    points = 100 * np.bincount(kind_of, clients.weight[rows], len(kinds)) / total
    moves = []
    for index in np.argsort(-points, kind="stable")[:_NAMED]:
        country, asn, source, target, row = kinds[index].item()
        who = f"{country.decode()} {f'AS{asn}' if asn else ''}".strip()
        who = who or str(unpack(clients.address[row]))
        names = site.landing_names
        moves.append(Move(who, names[source], names[target], float(points[index])))
    return Shift(float(points.sum()), tuple(moves))
