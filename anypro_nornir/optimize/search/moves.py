"""The local search's one move: give a provider its best length and its best set of exits.

A transit's ingresses interact strongly, so they move together. Each row (a group in one sample)
goes to the provider at every length up to some edge; one pass over the rows scores all lengths.
"""

from typing import NamedTuple

import numpy as np

from anypro_nornir.core.lengths import OFF
from anypro_nornir.optimize.jit import Array, compiled
from anypro_nornir.optimize.model.routing import HOP, NO_ROUTE

# A key is a score with the ingress in its low bits, so that the least key names the winner.
_INGRESSES = 1 << 12
_NOWHERE = (1 << 17) * _INGRESSES
IMPOSSIBLE = -2


class Rows(NamedTuple):
    """The groups and samples that the search looks at.

    Attributes:
        offset: By provider and row.
        cap: Likewise.
        rank: By ingress and row.
        group: By row.
        scale: By row, how many times its group's amounts count.
        amount: By group, landing and measure: the objective first, then each limit.
        most: By measure.
    """

    offset: Array
    cap: Array
    rank: Array
    group: Array
    scale: Array
    amount: Array
    most: Array


class Space(NamedTuple):
    """The settings that are allowed. A level is a provider's length; the last one is withdrawn.

    Attributes:
        members: The ingresses, provider by provider.
        first: Where each provider starts in `members`, and where the last ends.
        seen: By ingress and length (`OFF` indexes the last): the level that it gives.
        length: By whether it is an exit, ingress and level: the least intrusive length that
            does that, or `IMPOSSIBLE`.
        cost: By ingress and length (`OFF` indexes the last): its tiny cost in untidiness.
        change: Likewise, whether it counts as a change.
        today: Today's lengths.
    """

    members: Array
    first: Array
    seen: Array
    length: Array
    cost: Array
    change: Array
    today: Array


class Board(NamedTuple):
    """Working space."""

    key: Array
    later: Array
    earlier: Array
    contender: Array
    edge: Array
    chosen: Array
    tally: Array
    total: Array
    exits: Array


def make_board(rows: Rows, space: Space) -> Board:
    """Working space for these rows."""
    (providers, count), measures = rows.offset.shape, rows.amount.shape[2]
    key, later = np.zeros((2, providers + 1, count), np.int32)
    earlier, contender, edge, chosen = np.zeros((4, count), np.int32)
    tally = np.zeros((2, space.length.shape[2], measures))
    exits = np.zeros((2, len(space.members)), np.bool_)
    return Board(
        key, later, earlier, contender, edge, chosen, tally, np.zeros((3, measures)), exits
    )


@compiled
def _level(space: Space, provider: int, lengths: Array, exits: Array) -> int:
    """A provider's level under these lengths. Marks its exits."""
    level = space.length.shape[2] - 1
    for step in range(2):
        for place in range(space.first[provider], space.first[provider + 1]):
            ingress = space.members[place]
            seen = space.seen[ingress, lengths[ingress]]
            level = min(level, seen) if seen != OFF else level
            exits[ingress] = step == 1 and seen == level
    return int(level)


@compiled
def place_provider(rows: Rows, space: Space, board: Board, provider: int, lengths: Array) -> None:
    """Compute a provider's keys."""
    exits, key, rank, offset, cap = board.exits[0], board.key, rows.rank, rows.offset, rows.cap
    level = _level(space, provider, lengths, exits)
    for row in range(key.shape[1]):
        key[provider, row] = _NOWHERE
    for place in range(space.first[provider], space.first[provider + 1]):
        ingress = space.members[place]
        for row in range(key.shape[1] if exits[ingress] else 0):
            key[provider, row] = min(key[provider, row], rank[ingress, row] * _INGRESSES + ingress)
    for row in range(key.shape[1] if level < space.length.shape[2] - 1 else 0):
        score = offset[provider, row] + HOP * min(level, cap[provider, row])
        entry = score * _INGRESSES + (key[provider, row] & (_INGRESSES - 1))
        key[provider, row] = entry if offset[provider, row] < NO_ROUTE else _NOWHERE * 2
    for row in range(key.shape[1] if level == space.length.shape[2] - 1 else 0):
        key[provider, row] = _NOWHERE * 2


@compiled
def descend(
    rows: Rows, space: Space, board: Board, lengths: Array, order: Array, most_changes: int,
    strictness: float, temperature: float, fresh: bool, seed: int,
) -> float:  # fmt: skip
    """Move each provider in `order` once, in place. Returns the score of the new lengths.

    Args:
        order: Every provider. Those that cannot move come first, as negative numbers less one.
        strictness: What passing a limit by 1 costs.
        temperature: Noise that is added to each choice.
        fresh: `lengths` are not those that the board last saw.
    """
    np.random.seed(seed)
    key, later, earlier, total = board.key, board.later, board.earlier, board.total
    for row in range(len(earlier)):
        later[len(order), row] = earlier[row] = _NOWHERE + len(lengths)
    for turn in range(len(order) - 1, -1, -1):
        provider = max(order[turn], -order[turn] - 1)
        if fresh:
            place_provider(rows, space, board, provider, lengths)
        for row in range(len(earlier)):
            later[turn, row] = min(later[turn + 1, row], key[provider, row])
    for measure in range(total.shape[1]):
        summed = 0.0
        for row in range(len(earlier)):
            landing = later[0, row] & (_INGRESSES - 1)
            summed += rows.scale[row] * rows.amount[rows.group[row], landing, measure]
        total[0, measure] = summed
    for turn in range(len(order)):
        provider = max(order[turn], -order[turn] - 1)
        if order[turn] >= 0:
            count = _contenders(rows, space, board, provider, turn)
            if _move(
                rows, space, board, provider, count, lengths, most_changes, strictness, temperature
            ):
                place_provider(rows, space, board, provider, lengths)
        for row in range(len(earlier)):
            earlier[row] = min(earlier[row], key[provider, row])
    cost, changes = 0.0, 0
    for ingress in range(len(lengths)):
        cost += space.cost[ingress, lengths[ingress]]
        changes += space.change[ingress, lengths[ingress]]
    return _score(total[0], rows.most, changes - most_changes, strictness) - cost


@compiled
def _score(total: Array, most: Array, extra_changes: int, strictness: float) -> float:
    excess = 0.01 * max(extra_changes, 0)
    for measure in range(1, len(total)):
        excess += max(total[measure] - most[measure], 0.0)
    return float(total[0] - strictness * excess)


@compiled
def _contenders(rows: Rows, space: Space, board: Board, provider: int, turn: int) -> int:
    """List the rows that the provider can win, and tally by edge what they give their rivals."""
    rival, edge, tally, top = board.chosen, board.edge, board.tally, space.length.shape[2] - 2
    earlier, later, offset, cap = board.earlier, board.later, rows.offset, rows.cap
    for row in range(len(edge)):
        rival[row] = min(earlier[row], later[turn + 1, row])
        most = ((rival[row] >> 12) - offset[provider, row] - 1) >> 8
        most = top if most >= cap[provider, row] else min(most, top)
        edge[row] = most if offset[provider, row] < NO_ROUTE else -1
    count = 0
    for row in range(len(edge)):
        board.contender[count] = row
        count += edge[row] >= 0
    for place in range(count):
        rival[place] = rival[board.contender[place]]
    _tally(rows, board, count, tally[0])
    return count


@compiled
def _tally(rows: Rows, board: Board, count: int, tally: Array) -> None:
    """By level: what the contenders won by the provider there give at their `chosen` landings."""
    amount, group, scale = rows.amount, rows.group, rows.scale
    for level in range(len(tally)):
        for measure in range(tally.shape[1]):
            tally[level, measure] = 0.0
    for place in range(count):
        row, landing = board.contender[place], board.chosen[place] & (_INGRESSES - 1)
        level = board.edge[row]
        if tally.shape[1] == 1:
            tally[level, 0] += scale[row] * amount[group[row], landing, 0]
        else:
            for measure in range(tally.shape[1]):
                tally[level, measure] += scale[row] * amount[group[row], landing, measure]
    for level in range(len(tally) - 2, -1, -1):
        for measure in range(tally.shape[1]):
            tally[level, measure] += tally[level + 1, measure]


@compiled
def _propose_exits(space: Space, provider: int, option: int, lengths: Array, exits: Array) -> bool:
    """Mark a set of exits: the present one, today's, all, or the present with one toggled.

    Returns False if the set is empty, or is the present one again.
    """
    start, end = space.first[provider], space.first[provider + 1]
    _level(space, provider, lengths, exits[0])
    _level(space, provider, space.today if option == 1 else lengths, exits[1])
    some, differs = False, option == 0
    for place in range(start, end):
        ingress = space.members[place]
        if option == 2 or place == start + option - 3:
            exits[1, ingress] = option == 2 or not exits[1, ingress]
        some |= exits[1, ingress]
        differs |= exits[1, ingress] != exits[0, ingress]
    return option == 0 or (some and differs)


@compiled
def _move(
    rows: Rows, space: Space, board: Board, provider: int, count: int, lengths: Array,
    most_changes: int, strictness: float, temperature: float,
) -> bool:  # fmt: skip
    """Take the provider's best level and exits. Returns whether its lengths changed."""
    start, end, withdrawn = (
        space.first[provider],
        space.first[provider + 1],
        space.length.shape[2] - 1,
    )
    exits, tally, total, chosen = board.exits, board.tally, board.total, board.chosen
    now, spare = _level(space, provider, lengths, exits[0]), most_changes
    for ingress in range(len(lengths)):
        spare -= space.change[ingress, lengths[ingress]]
    for place in range(start, end):
        spare += space.change[space.members[place], lengths[space.members[place]]]
    best, best_option, best_level = -1e30, -1, 0
    for option in range(3 + end - start):
        if not _propose_exits(space, provider, option, lengths, exits):
            continue
        some = False
        for place in range(count):
            chosen[place] = _NOWHERE
        for ingress in space.members[start:end]:
            some |= exits[1, ingress]
            for place in range(count if exits[1, ingress] else 0):
                entry = rows.rank[ingress, board.contender[place]] * _INGRESSES + ingress
                chosen[place] = min(chosen[place], entry)
        _tally(rows, board, count, tally[1])
        for measure in range(total.shape[1] if option == 0 else 0):
            total[1, measure] = total[0, measure] - tally[1, now, measure] + tally[0, now, measure]
        for level in range(0 if some else withdrawn, withdrawn + (option == 0)):
            cost, changes = 0.0, 0
            for ingress in space.members[start:end]:
                length = space.length[int(exits[1, ingress]), ingress, level]
                cost += space.cost[ingress, length] if length != IMPOSSIBLE else 1e30
                changes += space.change[ingress, length]
            for measure in range(total.shape[1]):
                won = tally[1, level, measure] - tally[0, level, measure]
                total[2, measure] = total[1, measure] + won
            score = _score(total[2], rows.most, changes - spare, strictness) - cost
            score += 1e-12 * (option == 0 and level == now)
            if temperature:
                score -= temperature * np.log(-np.log(np.random.random() + 1e-300))
            if score > best and cost < 1e29:
                best, best_option, best_level = score, option, level
                for measure in range(total.shape[1]):
                    total[0, measure] = total[2, measure]
    if best_option < 0:
        return False
    _propose_exits(space, provider, best_option, lengths, exits)
    moved = False
    for ingress in space.members[start:end]:
        length = space.length[int(exits[1, ingress]), ingress, best_level]
        moved |= length != lengths[ingress]
        lengths[ingress] = length
    return moved
