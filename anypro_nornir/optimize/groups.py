"""Clients that route alike, found in spite of lost replies and flapping.

Rounds split the clients one column at a time, so the whole run is never in memory. A silent
client follows its group's majority. Where that guess was wrong it ends in a fragment, which
then rejoins the largest group that it never contradicts. Last, clients that missed the one round
which tells some groups apart are shared fairly among those.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.jit import compiled_with_runtime
from anypro_nornir.optimize.samples import group_samples, has_samples, nearest_landings

# A lone, light client that differs from a large group in few rounds is taken to be flapping.
_FLAPPER_WEIGHT_SHARE = 0.002
_FLAPPER_ROUND_SHARE = 0.35
_FLAPPER_HOST_SIZE = 5
# Each fragment is compared with the largest groups only, to bound the work.
_COMPARISONS = 300_000_000
_FEWEST_HOSTS = 1000
_ROUNDS_AT_ONCE = 64
# Multiples of the golden ratio fall evenly between 0 and 1: fair draws, with no seed.
EVEN_STEP = 0.6180339887


@dataclass(frozen=True, eq=False)
class Groups:
    """A partition of the clients that were ever heard, largest group first.

    Attributes:
        member: Each client's group, or -1 if it was never heard.
        landing: For each group and observation, where it landed; `SILENT` if nobody was heard.
        size: How many clients each group has.
        kin: For each group, the larger one that it resembles most, or itself.
        likely: For samples, `landing` with its gaps filled.
    """

    member: NDArray[np.int32]
    landing: NDArray[np.int16]
    size: NDArray[np.int64]
    kin: NDArray[np.int32]
    likely: NDArray[np.int16] | None = None

    def __len__(self) -> int:
        return len(self.size)

    def total(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """A column of the clients, summed by group."""
        return np.bincount(self.member + 1, values, len(self) + 1)[1:].astype(np.float64)

    def likely_landing(self, column: int) -> Landings:
        """Each group's landing in one observation; a guess where nobody in it was heard."""
        if self.likely is not None:
            return self.likely[:, column]
        landing = self.landing[:, column]
        return np.where(landing == SILENT, landing[self.kin], landing)


def group_clients(problem: Problem, history: Sequence[Observation]) -> Groups:
    """Group the clients by where they landed in each observation."""
    if has_samples(history):
        return _group_by_samples(problem, history)
    fragment = np.zeros(len(problem.clients), np.int32)
    heard = np.zeros(len(fragment), bool)
    count = 1
    for observation in history:
        count = _split(fragment, count, heard, np.array(observation.landing(), np.int16))
    fragment[~heard] = -1
    fragment, size = _by_size(fragment, count)[:2]

    width = -(-len(history) // _ROUNDS_AT_ONCE) * _ROUNDS_AT_ONCE
    table = np.full((len(size), width), SILENT, np.int16)
    missed = []
    for column, observation in enumerate(history):
        landing = observation.landing()
        missed.append(np.packbits((landing == SILENT) & heard))
        # Members that were heard agree. The others write to a spare last cell.
        seen = np.full(len(size) + 1, SILENT, np.int16)
        seen[np.where(landing == SILENT, -1, fragment)] = landing
        table[:, column] = seen[:-1]

    weight = problem.clients.weight
    light = np.bincount(fragment + 1, weight, len(size) + 1)[1:] <= (
        _FLAPPER_WEIGHT_SHARE * weight.sum()
    )
    hosts = max(_FEWEST_HOSTS, _COMPARISONS // max(len(size), 1))
    home, kin = _merge(table, size, light & (size == 1), hosts)
    member = np.append(home, np.int32(-1))[fragment]
    _share_the_silent(member, table[:, : len(history)], missed)
    member, size, kept = _by_size(member, len(home))
    rank = np.full(len(home), -1, np.int32)
    rank[kept] = np.arange(len(kept))
    kin = np.where(rank[kin[kept]] < 0, rank[kept], rank[kin[kept]])
    return Groups(member, table[kept, : len(history)], size, kin)


def _group_by_samples(problem: Problem, history: Sequence[Observation]) -> Groups:
    member, landing = group_samples(problem, history)
    member, size, kept = _by_size(member, len(landing))
    landing = landing[kept]
    table = np.pad(landing, ((0, 0), (0, -len(history) % _ROUNDS_AT_ONCE)), constant_values=SILENT)
    hosts = max(_FEWEST_HOSTS, _COMPARISONS // max(len(size), 1))
    kin = _merge(table, size, np.zeros(len(size), bool), hosts)[1]
    return Groups(member, landing, size, kin, nearest_landings(landing, history))


def _share_the_silent(
    member: NDArray[np.int32], table: NDArray[np.int16], missed: Sequence[NDArray[np.uint8]]
) -> None:
    """Deal each round's silent clients among the groups that differ in that round only.

    Left in the largest, they would inflate its landing and look like a black hole in it.
    """
    size = np.bincount(member + 1, minlength=len(table) + 1)[1:]
    used = np.flatnonzero(size)
    salt = np.random.default_rng(0).integers(1, 2**62, (len(missed),))
    signature = np.zeros(len(used), np.int64)
    for column, factor in enumerate(salt):
        signature += table[used, column] * factor
    cohort = np.zeros(len(table), np.intp)
    for column, bits in enumerate(missed):
        silent = np.flatnonzero(np.unpackbits(bits).view(bool))
        rest = signature - table[used, column] * salt[column]
        cohort[used] = np.unique(rest, return_inverse=True)[1]
        size -= np.bincount(member[silent], minlength=len(table))
        order = used[np.argsort(cohort[used], kind="stable")]
        heard = np.bincount(cohort[used], size[used]).astype(np.int64)
        dealt = silent[heard[cohort[member[silent]]] > 0]
        dealt = dealt[np.argsort(cohort[member[dealt]], kind="stable")]
        theirs, draw = cohort[member[dealt]], np.arange(1, len(dealt) + 1) * EVEN_STEP % 1
        place = (np.cumsum(heard) - heard)[theirs] + (draw * heard[theirs]).astype(np.int64)
        member[dealt] = order[np.searchsorted(np.cumsum(size[order]), place, side="right")]
        size += np.bincount(member[silent], minlength=len(table))


def _by_size(
    label: NDArray[np.int32], count: int
) -> tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.intp]]:
    """The labels renumbered from the largest, their sizes, and the old label of each."""
    size = np.bincount(label + 1, minlength=count + 1)[1:]
    kept = np.argsort(-size, kind="stable")[: np.count_nonzero(size)]
    rank = np.full(count + 1, -1, np.int32)
    rank[kept] = np.arange(len(kept))
    return rank[label], size[kept], kept


@compiled_with_runtime
def _split(
    fragment: NDArray[np.int32], count: int, heard: NDArray[np.bool_], landing: Landings
) -> int:
    """Split each fragment by one round's landings, in place. Returns the new count."""
    # A fragment's parts form a linked list that starts at the fragment itself.
    room = count + len(landing)
    code = np.empty(room, np.int16)
    following = np.empty(room, np.int32)
    size = np.empty(room, np.int32)
    for part in range(count):
        code[part], following[part], size[part] = SILENT, -1, 0
    before = count
    for client in range(len(landing)):
        if landing[client] == SILENT:
            continue
        heard[client] = True
        part = fragment[client]
        if code[part] == SILENT:
            code[part] = landing[client]
        while code[part] != landing[client]:
            if following[part] < 0:
                following[part] = count
                code[count], following[count], size[count] = landing[client], -1, 0
                count += 1
            part = following[part]
        fragment[client] = part
        size[part] += 1
    largest = np.empty(before, np.int32)
    for first in range(before):
        largest[first], part = first, following[first]
        while part >= 0:
            if size[part] > size[largest[first]]:
                largest[first] = part
            part = following[part]
    for client in range(len(landing)):
        if landing[client] == SILENT:
            fragment[client] = largest[fragment[client]]
    return count


@compiled_with_runtime
def _merge(
    table: NDArray[np.int16], size: NDArray[np.int64], may_flap: NDArray[np.bool_], most_hosts: int
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """For each fragment, largest first: the one that it joins (or itself), and the most alike."""
    count, width = table.shape
    chunks = table.reshape(count, width // _ROUNDS_AT_ONCE, _ROUNDS_AT_ONCE)
    home, kin = np.empty(count, np.int32), np.empty(count, np.int32)
    hosts, host_count = np.empty(count, np.int32), 0
    for fragment in range(count):
        mine = table[fragment]
        nearest, fewest = fragment, width + 1
        for place in range(host_count):
            host, differences = hosts[place], np.int16(0)
            for chunk in range(chunks.shape[1]):
                # In this form, and in 16 bits, the compiler compares a chunk at a stroke.
                for column in range(chunks.shape[2]):
                    a, b = chunks[fragment, chunk, column], chunks[host, chunk, column]
                    differences = np.int16(differences + ((a != b) & ((a | b) >= 0)))
                if differences >= fewest:
                    break
            if differences < fewest:
                nearest, fewest = host, int(differences)
                if fewest == 0:
                    break
        answered = 0
        for column in range(width):
            answered += mine[column] != SILENT
        flaps = (
            may_flap[fragment]
            and size[nearest] >= _FLAPPER_HOST_SIZE
            and fewest <= _FLAPPER_ROUND_SHARE * answered
        )
        kin[fragment] = nearest
        home[fragment] = nearest if fewest == 0 or flaps else fragment
        if fewest == 0:
            for column in range(width):
                if table[nearest, column] == SILENT:
                    table[nearest, column] = mine[column]
        elif not flaps and host_count < most_hosts:
            hosts[host_count] = fragment
            host_count += 1
    return home, kin
