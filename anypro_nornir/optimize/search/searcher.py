"""Searches under a model, and judges what it finds on all groups, samples and limits."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.limits import changes
from anypro_nornir.optimize.model import Model
from anypro_nornir.optimize.search.climb import Climber, draw_rows
from anypro_nornir.optimize.search.climb_actions import ActionClimber
from anypro_nornir.optimize.search.goal import Goal, LandingLimits
from anypro_nornir.optimize.search.space import confine, make_space, untidiness

ROUNDING = 1e-7
# There may be a limit for each of thousands of ASes, so they join the search as they are broken.
_MOST_WATCHED, _WATCHED_AT_ONCE = 48, 12
_MOST_PASSES = 6
_APPRAISED = 12
_POLISH_KICKS = 12


@dataclass(frozen=True, eq=False)
class Appraisal:
    """What the model expects of one setting.

    Attributes:
        merit: See `Goal`.
        score: The merit, less a trifle for each change and prepend.
        doubt: How much of the merit rests on groups whose samples disagree.
        excess: For each limit, how far it is passed; negative where it holds.
        violation: The sum of what is passed, changes included; 0 if all limits hold.
    """

    lengths: Lengths
    merit: float
    score: float
    doubt: float
    excess: Array
    violation: float

    @property
    def order(self) -> tuple[float, float]:
        """Sorts the best first."""
        return self.violation, -self.score


class Searcher:
    """Finds good settings.

    Attributes:
        watched: The limits that the search has met so far, as indexes into `constraints`.
    """

    def __init__(
        self, model: Model, random: np.random.Generator, *, shed: Array | None = None
    ) -> None:
        self.model, self.problem, self._random = model, model.problem, random
        self.goal = Goal(model)
        self.constraints = LandingLimits(self.goal, shed)
        self.space = make_space(self.problem, model.routing)
        self.watched: list[int] = []
        self.most_changes = len(self.problem.today)
        self._enforced = np.ones(len(self.constraints), bool)
        self._margin = np.zeros(len(self.constraints))
        self._appraised: dict[bytes, Appraisal] = {}
        self.enforce(self.titles)

    @property
    def titles(self) -> list[str]:
        """The site's limits, as its file gives them."""
        most = self.problem.site.limits.max_changes
        titles = list(dict.fromkeys(self.constraints.titles))
        return titles if most is None else [*titles, f"max_changes of {most}"]

    def enforce(self, titles: Collection[str]) -> None:
        """Keep to these limits only."""
        self._enforced = np.array([each in titles for each in self.constraints.titles], bool)
        self.watched = [limit for limit in self.watched if self._enforced[limit]]
        most = self.problem.site.limits.max_changes
        counted = most is not None and self.titles[-1] in titles
        self.most_changes = most if most is not None and counted else len(self.problem.today)
        self._appraised.clear()

    def keep_clear(self, margin: Array) -> None:
        """Stay this far inside each limit, but never so far that today's setting would break it."""
        today = self.constraints.excess(self.model.routing.winners(self.space.today))
        self._margin = np.where(today <= ROUNDING, np.minimum(margin, -today), margin).clip(0)
        self._appraised.clear()

    def require_shed(self, share: float) -> None:
        """Take this share of all the load away from the ingresses in `shed`."""
        self._margin[-1] = share
        self._appraised.clear()

    def appraise(self, lengths: Lengths) -> Appraisal:
        """Judge one setting."""
        if (key := lengths.tobytes()) not in self._appraised:
            winners, goal = self.model.routing.winners(lengths), self.goal
            merit = goal.expected(winners) * goal.unit
            values = goal.mean_table[np.arange(winners.shape[1]), winners]
            doubt = float(values.std(axis=0).sum()) * abs(goal.unit)
            excess = self.constraints.excess(winners) + self._margin
            excess = np.where(self._enforced, excess, -1.0)
            extra = max(changes(self.problem, lengths) - self.most_changes, 0)
            violation = float(excess[excess > ROUNDING].sum()) + extra
            score = merit - untidiness(self.space, lengths)
            self._appraised[key] = Appraisal(lengths, merit, score, doubt, excess, violation)
        return self._appraised[key]

    def ranked(self, history: Sequence[Observation]) -> list[Appraisal]:
        """Today's setting and the history's, as near as they are allowed, best first."""
        allowed = [self.space.today, *(confine(self.problem, each.lengths) for each in history)]
        distinct = {each.tobytes(): each for each in allowed}
        return sorted(map(self.appraise, distinct.values()), key=lambda each: each.order)

    def polish(self, best: Appraisal) -> Appraisal:
        """Climb on every group and sample, so that no change rests on the luck of the rows."""
        rows = self.model.routing.offset[..., 0].size
        return self.search([best.lengths], rows=rows, kicks=_POLISH_KICKS)[0]

    def amounts(self, to_beat: float) -> Array:
        """By group, landing and measure: the objective, then each watched limit."""
        amount = np.zeros((*self.goal.mean_table.shape, 1 + len(self.watched)), np.float32)
        table = self.goal.table(to_beat)
        amount[: len(table), :, 0] = table
        for measure, limit in enumerate(self.watched, 1):
            amount[..., measure] = self.constraints.table(limit)
        return amount

    def watch(self, appraisal: Appraisal) -> bool:
        """Take up the limits that this setting breaks worst. Returns whether any was new."""
        worst = np.argsort(-appraisal.excess, kind="stable")
        broken = worst[: np.count_nonzero(appraisal.excess > ROUNDING)].tolist()
        new = [limit for limit in broken if limit not in self.watched][:_WATCHED_AT_ONCE]
        self.watched = (self.watched + new)[-_MOST_WATCHED:]
        return bool(new)

    def search(
        self,
        starts: Sequence[Lengths],
        *,
        rows: int,
        kicks: int,
        samples: Sequence[int] | None = None,
        keep: int = _APPRAISED,
    ) -> list[Appraisal]:
        """Good settings, best first, the starts among them.

        Args:
            starts: Allowed settings to begin from.
            rows: How many groups and samples each step looks at.
            kicks: How often to try to leave a local optimum.
            samples: Believe these samples only.
            keep: How many of the search's optima to appraise.
        """
        found = {each.tobytes(): self.appraise(each) for each in starts}
        believed = np.array(samples or range(len(self.model.routing.offset)))
        caution = np.zeros(len(self.constraints))
        for _ in range(_MOST_PASSES):
            ranked = sorted(found.values(), key=lambda each: each.order)
            best = ranked[0]
            climber = self._climber(best, rows, believed, caution)
            peaks = climber.peaks([each.lengths for each in ranked[: len(starts) + 1]], kicks)
            found |= {each.tobytes(): self.appraise(each) for each in peaks[:keep]}
            top = self.appraise(peaks[0])
            # Where the rows let a watched limit slip, the next pass keeps further inside it.
            if not best.violation:
                caution[self.watched] += top.excess[self.watched].clip(0) / 2
            new_limit = self.watch(top)
            # A percentile is approached in steps, each against the best so far.
            stepped = self.goal.percentile is not None and any(
                not each.violation and each.merit > best.merit + 1e-3 for each in found.values()
            )
            if not (new_limit or stepped or (top.violation and top.score > best.score)):
                break
            kicks = max(kicks * 2 // 3, min(kicks, 10))
        return sorted(found.values(), key=lambda each: each.order)

    def _climber(self, best: Appraisal, count: int, samples: Array, caution: Array) -> Climber:
        routing = self.model.routing
        rows, penalty = draw_rows(routing, self.amounts(best.merit), count, self._random, samples)
        given = self.problem, self.space, rows, self.most_changes, self._random
        if len(penalty) > 1:
            climber: Climber = ActionClimber(*given, levers=routing.levers, penalty=penalty)
        else:
            climber = Climber(*given)
        # The rows are only a sample, so set each limit by how far the best setting is from it.
        room = np.maximum(-best.excess - caution, np.minimum(-best.excess, 0))[self.watched]
        rows.most[1:] = climber.totals(best.lengths)[1:] + room + ROUNDING / 2
        return climber
