"""Groups clients from samples, in which each was seen in some rounds only.

Who is seen depends on the hour, and the hour on the place. So a client stands in only for others
of its own area, and a move is believed only as far as clients seen both before and after show it.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.addresses import version_of
from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.lengths import OFF, plain
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.geography import Geography
from anypro_nornir.optimize.jit import Array, compiled, compiled_with_runtime

# A client's area counts as this many clients of its own network, in choosing its group.
_AREA_VOTES = 0.5
# What it costs to guess that a group landed as a client did, in a round that did not see it.
_GUESS_NATS = 1.6
_MOST_COMPARED = 2000
_ROUNDS_AT_ONCE = 16
_WITHDRAWN_LENGTH = 100


def has_samples(history: Sequence[Observation]) -> bool:
    """Whether any observation speaks of some clients only."""
    return any(each.covered() is not None for each in history)


def areas_of(problem: Problem) -> NDArray[np.intp]:
    """For each client, a number that it shares with those that probably keep the same hours."""
    geography = Geography(problem)
    # Without a place, what a client desires is the best hint of where it is.
    hint = np.where(np.isnan(problem.clients.lat), problem.desires.kind, 0).astype(np.intp)
    return np.unique(hint * geography.regions + geography.region, return_inverse=True)[1]


def covered_by(problem: Problem, history: Sequence[Observation]) -> NDArray[np.bool_]:
    """The clients that any of these observations speaks of."""
    union = np.zeros(len(problem.clients), bool)
    for observation in history:
        covered = observation.covered()
        union |= True if covered is None else covered
    return union


def load_weight(problem: Problem, history: Sequence[Observation]) -> NDArray[np.float64]:
    """Each client's weight in loads, in which it also carries those of its area never covered."""
    weight, covered = problem.clients.weight, covered_by(problem, history)
    if covered.all():
        return weight
    area = areas_of(problem)
    known = np.bincount(area, weight * covered)
    return np.asarray(weight * (np.bincount(area, weight) / np.where(known > 0, known, 1))[area])


def group_samples(
    problem: Problem, history: Sequence[Observation]
) -> tuple[NDArray[np.int32], Landings]:
    """Each client's group, or -1 if it was never seen; and each group's landing by round."""
    width = -(-len(history) // _ROUNDS_AT_ONCE) * _ROUNDS_AT_ONCE
    seen = np.full((len(problem.clients), width), SILENT, np.int16)
    times = np.zeros(len(seen), np.intp)
    for column, observation in enumerate(history):
        seen[:, column] = landing = observation.landing()
        times += landing != SILENT
    area = areas_of(problem)
    network = np.unique(area << 33 | networks_of(problem.clients), return_inverse=True)[1]
    # The clients that were seen most found the groups, and the others join them.
    draw = np.random.default_rng(0).random((2, len(seen)))
    order = np.argsort(area * (width + 2) - times + draw[0])
    order = order[times[order] > 0]
    member, founders = _gather(seen, order, area, network, draw[1])
    return member, seen[founders, : len(history)]


def nearest_landings(landing: Landings, history: Sequence[Observation]) -> Landings:
    """Where a group was not seen, its landing under the most similar setting where it was."""
    lengths = plain(np.array([each.lengths for each in history]))
    lengths = np.where(lengths == OFF, _WITHDRAWN_LENGTH, lengths)
    filled = landing.copy()
    for column, own in enumerate(lengths):
        change = lengths - own
        distance = abs(change - np.median(change, axis=1, keepdims=True)).sum(axis=1)
        for other in np.argsort(distance, kind="stable"):
            unseen = np.flatnonzero(filled[:, column] == SILENT)
            filled[unseen, column] = landing[unseen, other]
    return filled


def networks_of(clients: Clients) -> NDArray[np.int64]:
    """A number for each client's AS or, if that is unknown, for its /16 or IPv6 /32."""
    if version_of(clients.address) == 4:
        block = clients.address >> 16
    else:
        block = np.ascontiguousarray(clients.address).view(">u4")[::4]
    return np.where(clients.asn > 0, clients.asn, block.astype(np.int64) + 2**32)


@compiled
def _fit(seen: Array, client: int, founder: int) -> float:
    """How likely a client's landings are in a group; 0 if they differ, or too few are shared."""
    shared = differing = unknown = np.int16(0)
    for column in range(seen.shape[1]):
        mine, theirs = seen[client, column], seen[founder, column]
        shared = np.int16(shared + ((mine >= 0) & (mine == theirs)))
        differing = np.int16(differing + ((mine != theirs) & ((mine | theirs) >= 0)))
        unknown = np.int16(unknown + ((mine >= 0) & (theirs < 0)))
    return 0.0 if differing or unknown > shared else math.exp(-_GUESS_NATS * unknown)


@compiled_with_runtime
def _gather(
    seen: Array, order: Array, area: Array, network: Array, draw: Array
) -> tuple[NDArray[np.int32], Array]:
    """Deal each client to a group of its area that fits it, in proportion to its network's there.

    A group's landings collect in its founder's row of `seen`. Returns each client's group, and
    each group's founder.
    """
    member = np.full(len(seen), -1, np.int32)
    founder, size = np.empty(len(order), np.intp), np.zeros(len(order))
    # Each network has a linked list of its groups, with how many of its clients each holds.
    head = np.full(network.max() + 1, -1)
    following, link_group = np.empty(len(order), np.intp), np.empty(len(order), np.intp)
    link_size = np.zeros(len(order))
    option, chance = (
        np.empty(len(order) + _MOST_COMPARED, np.intp),
        np.empty(len(order) + _MOST_COMPARED),
    )
    groups = links = first_group = first_place = 0
    for place, client in enumerate(order):
        if area[client] != area[order[first_place]]:
            first_group, first_place = groups, place
        options, total, link = 0, 0.0, head[network[client]]
        while link >= 0:
            total += link_size[link] * _fit(seen, client, founder[link_group[link]])
            option[options], chance[options] = link_group[link], total
            options, link = options + 1, following[link]
        for group in range(first_group, min(groups, first_group + _MOST_COMPARED) * (total < 1)):
            votes = _AREA_VOTES * size[group] / (place - first_place)
            total += votes * _fit(seen, client, founder[group])
            option[options], chance[options] = group, total
            options += 1
        if total > 0:
            group = option[np.searchsorted(chance[:options], draw[client] * total, side="right")]
            for column in range(seen.shape[1]):
                row = founder[group]
                seen[row, column] = max(seen[row, column], seen[client, column])
        else:
            group, founder[groups] = groups, client
            groups += 1
        member[client] = group
        size[group] += 1
        link = head[network[client]]
        while link >= 0 and link_group[link] != group:
            link = following[link]
        if link < 0:
            link, links = links, links + 1
            following[link], link_group[link] = head[network[client]], group
            head[network[client]] = link
        link_size[link] += 1
    return member, founder[:groups]
