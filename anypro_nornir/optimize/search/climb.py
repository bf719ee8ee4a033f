"""Iterated local search over a sample of the model's groups."""

from collections.abc import Sequence

import numpy as np

from anypro_nornir.core.lengths import OFF, Lengths, plain
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model.routing import Routing
from anypro_nornir.optimize.search.moves import Rows, Space, descend, make_board
from anypro_nornir.optimize.search.space import choices, confine

STRICT = 1000.0
_MOST_DESCENTS = 5
# A kick that loses no more than this share of the gain so far is kept, to cross shallow valleys.
_SLACK = 0.01


def importance(amount: Array) -> Array:
    """Each group's share in what settings can change. The limits together count double at most."""
    spread = np.ptp(amount[:, :-1], axis=1) + 1e-3 * abs(amount[:, -1] - amount[:, 0])
    emphasis = np.append(max(spread.shape[1] / 2, 1), np.ones(spread.shape[1] - 1))
    share = (spread / (spread.sum(axis=0) + 1e-30)) @ emphasis
    return np.asarray(share / (share.sum() + 1e-30) + 1e-3 / len(share))


def draw_rows(
    routing: Routing, amount: Array, count: int, random: np.random.Generator, samples: Array
) -> tuple[Rows, Array]:
    """About `count` rows, and their penalties by lever and row.

    Groups that matter get several samples; the lightest take turns.
    """
    share = importance(amount)
    wanted = np.full(len(share), float(len(samples)))
    if wanted.sum() > count:
        factor = float(count)
        for _ in range(12):
            wanted = np.minimum(share * factor, len(samples))
            factor *= count / wanted.sum()
    ends = np.floor(np.cumsum(wanted) + random.random()).astype(np.intp)
    times = np.diff(ends, prepend=0)
    group = np.repeat(np.arange(len(times)), times)
    turn = np.arange(len(group)) + random.integers(len(samples), size=len(times))[group]
    sample = samples[turn % len(samples)]
    scale = 1 / np.where(wanted < 1, wanted, np.maximum(times, 1))[group]
    offset, cap, rank, penalty = (
        np.ascontiguousarray(table[sample, group].T)
        for table in (routing.offset, routing.cap, routing.rank, routing.penalty)
    )
    most = np.zeros(amount.shape[2])
    return Rows(offset, cap, rank, group.astype(np.int32), scale, amount, most), penalty


class Climber:
    """Climbs from given settings, kicks the best one, and climbs again."""

    def __init__(
        self,
        problem: Problem,
        space: Space,
        rows: Rows,
        most_changes: int,
        random: np.random.Generator,
    ) -> None:
        self._problem, self._space, self._rows, self._random = problem, space, rows, random
        self._most_changes, self._board = most_changes, make_board(rows, space)
        self._today = space.today
        self._provider = np.empty(len(space.members), np.intp)
        self._provider[space.members] = np.repeat(np.arange(len(rows.offset)), np.diff(space.first))
        free = np.array([len(choices(problem, row)) > 1 for row in range(len(self._provider))])
        self._free = np.unique(self._provider[free])
        self._fixed = -1 - np.setdiff1d(np.arange(len(rows.offset)), self._free)
        self._limited = rows.amount.shape[2] > 1 or most_changes < len(free)

    def totals(self, lengths: Lengths) -> Array:
        """Each measure's sum over the rows."""
        self._descend(lengths.copy(), -1 - np.arange(len(self._rows.offset)), STRICT, 0.0, True)
        return np.array(self._board.total[0])

    def peaks(self, starts: Sequence[Lengths], kicks: int) -> list[Lengths]:
        """The distinct local optima that it reached, best first."""
        found: dict[bytes, float] = {}

        def visit(start: Lengths, temperature: float, strictness: float) -> tuple[float, Lengths]:
            score, lengths = self._climb(start, temperature, strictness)
            found[lengths.tobytes()] = score
            return score, lengths

        score, current = max((visit(each, 0.0, STRICT) for each in starts), key=lambda v: v[0])
        gain = max(abs(self.totals(current)[0] - self.totals(self._today)[0]), 0.01)
        best, random = score, self._random
        for _ in range(kicks if len(self._free) else 0):
            start, temperature = current, gain * 10 ** random.uniform(-2.7, -1.2)
            if random.random() < 0.7:
                start, temperature = self._kick(current), 0.0
            strictness = 10 ** random.uniform(-1.5, 1) if self._limited else STRICT
            new_score, lengths = visit(start, temperature, strictness)
            if new_score > max(score - gain * _SLACK * random.random(), best - 4 * gain * _SLACK):
                score, current, best = new_score, lengths, max(best, new_score)
        ranked = sorted(found, key=lambda each: -found[each])
        return [np.frombuffer(each, np.int16).copy() for each in ranked]

    def _climb(self, start: Lengths, heat: float, strictness: float) -> tuple[float, Lengths]:
        """Limits tighten step by step, so it can pass through settings that break them."""
        lengths, score = plain(confine(self._problem, start)), -np.inf
        for step in range(_MOST_DESCENTS):
            order = np.concatenate([self._fixed, self._random.permutation(self._free)])
            strict = STRICT if step >= 2 else min(strictness * 5**step, STRICT)
            before, score = score, self._descend(lengths, order, strict, heat, step == 0)
            if abs(score - before) < 1e-9 and strict == STRICT:
                break
            heat = 0.0
        return score, lengths

    def _descend(
        self, lengths: Lengths, order: Array, strictness: float, temperature: float, fresh: bool
    ) -> float:
        seed = int(self._random.integers(1 << 31))
        return descend(
            self._rows, self._space, self._board, lengths, order, self._most_changes,
            float(strictness), float(temperature), fresh, seed,
        )  # fmt: skip

    def _kick(self, lengths: Lengths) -> Lengths:
        """Shift several providers together, which single moves cannot, or scatter a few."""
        random, top = self._random, self._space.seen.shape[1] - 2
        out, hidden = lengths == OFF, self._space.seen[:, 0]
        lengths = lengths + hidden
        level = np.full(len(self._rows.offset), top)
        np.minimum.at(level, self._provider, np.where(out, top, lengths))
        step, kind = random.choice([-2, -1, -1, 1, 1, 2]), random.random()
        if kind < 0.15:
            shift = np.full(len(level), step)
        elif kind < 0.45:
            side = level <= level[random.choice(self._free)]
            shift = step * (side if random.random() < 0.5 else ~side)
        elif kind < 0.7:
            shift = step * (random.random(len(level)) < random.uniform(0.15, 0.6))
        else:
            shift = np.zeros(len(level), int)
            some = random.choice(self._free, random.integers(1, 5))
            shift[some] = random.integers(top + 1, size=len(some)) - level[some]
            scattered = np.isin(self._provider, some)
            exits = random.random(len(lengths)) < random.choice([0.3, 0.6, 1])
            lengths = np.where(scattered, level[self._provider] + ~exits, lengths)
        # A provider keeps its exits only while it has room to keep the others longer.
        mixed = np.bincount(self._provider, lengths > level[self._provider]) > 0
        shift = np.clip(shift, -level, np.maximum(top - mixed - level, 0))
        shifted = np.maximum(lengths + shift[self._provider] - hidden, 0)
        return np.where(out, OFF, shifted).astype(np.int16)
