"""Notices that the Internet's routing has changed between two rounds.

Some clients flap at every measurement: a part of a network goes one way, and the rest another. A
change takes whole networks along, or nearly all who used a transit. Between two different settings
only the moves count that our own change does not explain, and those are no more than a suspicion.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.lengths import OFF, Lengths, action_codes
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.samples import networks_of

# The shares of the weight that make a change: of anybody, or of those who move as one. A client
# that moves with both its network and its transit counts twice, as flapping may mimic either.
_ANYBODY, _AS_ONE = 0.08, 0.017
_OF_A_NETWORK, _OF_A_TRANSIT, _FEWEST_CLIENTS = 0.9, 0.75, 3
_MOST_CLIENTS = 100_000


class Watch:
    """Compares the rounds that a run measured itself since the last change that it noticed."""

    def __init__(self, problem: Problem) -> None:
        site, clients = problem.site, problem.clients
        self._rows = slice(None, None, -(-len(clients) // _MOST_CLIENTS))
        self._weight = clients.weight[self._rows]
        self._network = np.unique(networks_of(clients)[self._rows], return_inverse=True)[1]
        self._may_be = site.landing_ingresses()
        asns = [each.transit_asn for each in site.ingresses]
        self._transit = np.arange(len(self._may_be))
        self._transit[: len(asns)] = [asns.index(it) if it else at for at, it in enumerate(asns)]
        self._landings: dict[Observation, Landings] = {}
        self._strengths: dict[tuple[Observation, Observation], float] = {}

    def change(self, history: Sequence[Observation]) -> tuple[int, int, int] | None:
        """The first setting that gave two catchments, if any did.

        Returns:
            The places in `history` of those two, with that of the first round to show the change
            between them.
        """
        places = _watched(history)
        for now in places:
            for then in reversed(places[: places.index(now)]):
                before, same = history[then], (history[then].lengths == history[now].lengths).all()
                if same and self._strength(before, history[now]) > 1:
                    later = (at for at in places if at > then)
                    first = next(at for at in later if self._strength(before, history[at]) > 1)
                    return then, first, now
        return None

    def witness(
        self,
        history: Sequence[Observation],
        among: Sequence[Lengths] | None = None,
        latest: int = 0,
    ) -> Lengths | None:
        """The setting whose repeat is most likely to show a change, if one is suspected.

        Args:
            history: The run so far.
            among: The settings that may be repeated; by default, all.
            latest: Look only at so many of the last rounds for signs; 0 for all.
        """
        places, best, most = _watched(history), None, 1.0
        for then in {history[at].lengths.tobytes(): at for at in places}.values():
            before = history[then]
            if among is None or any((before.lengths == each).all() for each in among):
                for now in (at for at in places[-latest:] if at > then):
                    if (strength := self._strength(before, history[now])) > most:
                        best, most = before.lengths, strength
        return best

    def _strength(self, before: Observation, after: Observation) -> float:
        """How much moved for no reason of ours, where 1 is the least that counts."""
        if (before, after) not in self._strengths:
            self._strengths[before, after] = self._compare(before, after)
        return self._strengths[before, after]

    def _compare(self, before: Observation, after: Observation) -> float:
        if (action_codes(before.lengths) != action_codes(after.lengths)).any():
            return 0.0  # An action also moves clients between other ingresses.
        source, target = self._landing(before), self._landing(after)
        heard = (source != SILENT) & (target != SILENT)
        source, target = source[heard].astype(np.intp), target[heard].astype(np.intp)
        weight, network = self._weight[heard], self._network[heard]
        moved = self._unexplained(before.lengths, after.lengths)[source, target]
        if moved.sum() < _FEWEST_CLIENTS or 2 * weight @ moved <= _AS_ONE * weight.sum():
            return 0.0
        weight, codes = weight / weight.sum(), len(self._may_be)
        flows = np.bincount(source * codes + target, weight * moved, codes**2).reshape(codes, -1)
        net = (flows - flows.T).clip(0).sum()

        together = _alike((network * codes + source) * codes + target)
        around = np.maximum(_alike(network * codes + source), _alike(network * codes + target))
        with_network = (together >= _FEWEST_CLIENTS) & (together >= _OF_A_NETWORK * around)
        between = moved & (self._transit[source] != self._transit[target])
        with_transit = np.zeros(len(moved), bool)
        for transit in (self._transit[source], self._transit[target]):
            nearly_all = np.bincount(transit, between) >= _OF_A_TRANSIT * np.bincount(transit)
            with_transit |= nearly_all[transit]
        by_network = np.bincount(network, weight * moved * (1.0 * with_network + with_transit))
        # One network may flap as a whole.
        return float(max((by_network.sum() - by_network.max()) / _AS_ONE, net / _ANYBODY))

    def _unexplained(self, before: Lengths, after: Lengths) -> NDArray[np.bool_]:
        """By landing before and after, whether nothing that we changed favours that move."""
        altered = (before == OFF) != (after == OFF)
        longer = after.astype(float) - before
        most = np.where(self._may_be, np.where(altered, np.inf, longer), -np.inf).max(axis=1)
        least = np.where(self._may_be, np.where(altered, -np.inf, longer), np.inf).min(axis=1)
        return np.asarray((most[:, None] <= least) & ~(self._may_be @ self._may_be.T))

    def _landing(self, observation: Observation) -> Landings:
        if observation not in self._landings:
            self._landings[observation] = observation.landing()[self._rows].copy()
        return self._landings[observation]


def _watched(history: Sequence[Observation]) -> list[int]:
    return [at for at, each in enumerate(history) if each.source == "measured" and each.trust == 1]


def _alike(keys: Array) -> Array:
    """For each key, how often it occurs."""
    index, counts = np.unique(keys, return_inverse=True, return_counts=True)[1:]
    return np.asarray(counts[index])
