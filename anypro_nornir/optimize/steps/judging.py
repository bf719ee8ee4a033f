"""What the model expects of a step from the setting in force, and how wrong it may be."""

from dataclasses import dataclass

import numpy as np

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.limits import capacities, changes
from anypro_nornir.optimize.model.routing import UNCUT
from anypro_nornir.optimize.objective import sign
from anypro_nornir.optimize.search.searcher import ROUNDING, Searcher

# Clients move in blocks, which the model's samples hardly show. So a bad move exceeds the expected
# one by a block, and by a share of the exposed weight for each hop beyond what has been tried.
_BLOCK, _MOVE_PER_HOP = 0.08, 0.05
# A bad loss likewise, by some deviations among the samples and a share of what is at stake.
_DEVIATIONS, _LOSS_PER_HOP = 1.5, 0.08
_MOST_HOPS = 3
# Even the bad move may be only this much more than `max_move`.
_MOVE_ALLOWANCE = 1.3
_DEFAULT_LOSS_POINTS, _DEFAULT_SLOWDOWN = 2.0, 0.1


@dataclass(frozen=True, eq=False)
class Prospect:
    """A setting, as seen from the one in force. Shares are of the whole weight.

    Attributes:
        gain: In merit; see `Goal`.
        doubt: How much of that rests on groups whose samples disagree.
        move: The share that is expected to land at another PoP.
        exposed: The share that no measurement shows to stay where it is.
        hope: What those of them that may or may not stay would gain at their best landings.
        strain: The move or its bad case, whichever is nearer its limit, as a share of that limit.
        dip: How far the bad case falls below the lowest objective allowed; 0 if it does not.
        violation: The sum of what the limits are passed by, the bad case of capacities included.
    """

    lengths: Lengths
    gain: float
    doubt: float
    move: float
    exposed: float
    hope: float
    strain: float
    dip: float
    violation: float


class StepJudge:
    """Judges steps from one measured setting."""

    def __init__(self, searcher: Searcher, foothold: Lengths) -> None:
        self._searcher, self._model, self._problem = searcher, searcher.model, searcher.problem
        model, goal, site = self._model, searcher.goal, self._problem.site
        self._share = model.weight / model.weight.sum()
        self._pop_of = np.append(model.pop_of, -1)
        self._value = np.zeros((len(self._share), len(self._pop_of)))
        self._value[: len(goal.mean_table)] = goal.mean_table * goal.unit
        now, self._groups = model.routing.winners(foothold), np.arange(len(self._share))
        self._pop_now, self._value_now = self._pop_of[now], self._value[self._groups, now]
        value_now = self._value_now.mean(axis=0)
        self._at_stake = (value_now - self._value[:, :-1].mean(axis=1)).clip(0)
        best = self._value[:, :-1].max(axis=1)
        if sign(self._problem) > 0:  # A group may yet part, each client to its own PoP.
            best = model.evidence.total(self._problem.weight)
            best /= best.sum()
        self._to_gain = best - value_now
        self._merit = goal.expected(now) * goal.unit
        start = goal.expected(model.routing.winners(self._problem.today)) * goal.unit
        self._cushion = max(self._merit - start, 0) + self._allowed_loss()

        # The rounds that saw each group at the PoP where it is now.
        evidence, routing = model.evidence, model.routing
        pop_now = self._pop_of[model.landings(foothold)]
        pop_then = np.append(site.landing_pops(), [-2, -2])[evidence.landing]
        stayed = (pop_then == pop_now[:, None]) & ~evidence.earlier
        self._stayed_at = np.where(stayed, evidence.landing, SILENT).T.astype(np.intp, order="C")
        shortest, active = map(np.array, zip(*map(routing.shortest, evidence.lengths), strict=True))
        self._shortest, self._pulled = shortest, routing.levers.pulled(evidence.settings)
        active |= self._pulled > 0
        self._of_provider = of_provider = np.eye(len(routing), dtype=np.float32)[routing.provider]
        self._may_be = (active[:, None, :] & site.landing_ingresses()) @ of_provider > 0

        limits = capacities(site, model.weight.sum())
        self._counted = np.array([each.codes[: len(foothold)] for each in limits], float)
        self._capacity = np.array([each.limit for each in limits]) / model.weight.sum()
        self._steps: dict[bytes, Prospect] = {}

    def step(self, lengths: Lengths) -> Prospect:
        """Judge one setting."""
        if (key := lengths.tobytes()) not in self._steps:
            self._steps[key] = self._judge(lengths)
        return self._steps[key]

    def _judge(self, lengths: Lengths) -> Prospect:
        goal, winners = self._searcher.goal, self._model.routing.winners(lengths)
        by_group = self._value[self._groups, winners] - self._value_now
        gains = by_group.sum(axis=1)
        stays = (self._pop_of[winners] == self._pop_now).mean(axis=0)
        gain = float(gains.mean())
        if goal.percentile is not None:
            gain = goal.expected(winners) * goal.unit - self._merit
        hops = self._untried_hops(lengths)
        exposed = hops > 0
        move, surprise = (
            float(self._share @ (1 - stays)),
            _BLOCK + _MOVE_PER_HOP * (self._share @ hops),
        )
        bad_move = move + min(surprise, self._share @ (stays * exposed))
        bad_loss = -gain + _DEVIATIONS * gains.std() + _LOSS_PER_HOP * (self._at_stake @ hops)
        most_move = self._problem.site.guards.max_move / 100
        return Prospect(
            lengths=lengths,
            gain=gain,
            doubt=float(by_group.std(axis=0).sum()),
            move=move,
            exposed=float(self._share @ exposed),
            hope=float(self._to_gain @ (exposed & (stays > 0))),
            strain=float(max(move, bad_move / _MOVE_ALLOWANCE) / most_move),
            dip=float(max(bad_loss - self._cushion, 0)),
            violation=self._violation(lengths, winners),
        )

    def _untried_hops(self, lengths: Lengths) -> Array:
        """By how many hops each group's provider falls further behind than it has stayed at."""
        shortest = self._model.routing.shortest(lengths)[0]
        change = np.where(shortest == UNCUT, _MOST_HOPS + UNCUT, shortest - self._shortest)
        # A new action may put its provider any way behind, and taking one off any way ahead.
        pulled = self._model.routing.levers.pulled(lengths)
        put_on, taken_off = (
            _MOST_HOPS * (((pulled != self._pulled) & (each > 0)) @ self._of_provider > 0)
            for each in (pulled, self._pulled)
        )
        behind = change + put_on - (change - taken_off).min(axis=1, keepdims=True)
        behind = behind.clip(max=_MOST_HOPS)
        by_landing = (self._may_be * behind[:, None, :]).max(axis=2)
        # The added column is for `SILENT`: that round says nothing of the group.
        by_landing = np.pad(by_landing, ((0, 0), (0, 1)), constant_values=_MOST_HOPS)
        return np.asarray(np.take_along_axis(by_landing, self._stayed_at, axis=1).min(axis=0))

    def _violation(self, lengths: Lengths, winners: Array) -> float:
        searcher = self._searcher
        excess = searcher.constraints.excess(winners)
        if len(self._capacity):
            loads = [np.bincount(each + 1, self._share, len(lengths) + 1)[1:] for each in winners]
            taken = self._counted @ np.transpose(loads)
            excess = np.append(excess, taken.max(axis=1) - self._capacity)
        extra = max(changes(self._problem, lengths) - searcher.most_changes, 0)
        return float(excess[excess > ROUNDING].sum()) + extra

    def _allowed_loss(self) -> float:
        """How far the objective may fall below the start's, in merit."""
        given = self._problem.site.guards.max_objective_loss
        if sign(self._problem) > 0:
            return (_DEFAULT_LOSS_POINTS if given is None else given) / 100
        return _DEFAULT_SLOWDOWN if given is None else -given * self._searcher.goal.unit
