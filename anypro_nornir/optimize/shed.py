"""Plans that take load away from a PoP, at the least cost to the objective."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from anypro_nornir.core.catchment import SILENT, Landings
from anypro_nornir.core.errors import CheckFailed
from anypro_nornir.core.lengths import OFF, Lengths, action_codes, with_actions
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Observation
from anypro_nornir.core.shed import Shed, whole_percent
from anypro_nornir.core.site import Site
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.limits import capacities, violations
from anypro_nornir.optimize.model import Model
from anypro_nornir.optimize.model.routing import vote
from anypro_nornir.optimize.score import Scorer, of_this_run, setting_key
from anypro_nornir.optimize.search.goal import SHED_LIMIT
from anypro_nornir.optimize.search.searcher import ROUNDING, Appraisal, Searcher
from anypro_nornir.optimize.search.space import confine
from anypro_nornir.optimize.solve import measured_plan, predicted_plan

# The model's mistakes go together, as clients share upstreams, and a search seeks them out. So
# the groups' standard deviations are simply added up, and this much of the sum is held back.
_CAUTION = 0.7
_ROWS, _KICKS, _ATTEMPTS = 5000, 20, 4
_OVERSHOOT = 0.03
# Moving clients from their PoP makes them slower, so these limits give way if nothing else works.
_TITLES = {"max_rtt_loss": "max_rtt_loss", "protect": "max_loss of"}


class Planner:
    """Makes any number of plans from one model."""

    def __init__(self, model: Model, history: Sequence[Observation], seed: int = 0) -> None:
        self.model = replace(model, problem=model.problem.without_new_actions())
        self.history, self.seed = history, seed
        self._measured = {
            setting_key(each.lengths) for each in of_this_run(history) if each.trust == 1
        }

    def plan(self, shed: Shed) -> Plan:
        """The best plan that sheds enough; if there is none, the one that sheds most.

        Raises:
            CheckFailed: There is nothing to shed, or no setting keeps the limits.
        """
        model = self._without(shed.pop) if shed.out else self.model
        search = _ShedSearch(self, model, shed)
        if not (shed.out or search.load):
            raise CheckFailed(f"{shed.pop} has no load to shed")
        best, waived = search.run()
        if best.broken and not shed.out:
            raise CheckFailed(
                f"no setting was found that keeps these limits: {'; '.join(best.broken)}. "
                "Ease a limit, or widen what may change"
            )
        return self.described(replace(shed, waived=waived, broken=best.broken), best.lengths)

    def assessed(self, shed: Shed, lengths: Lengths) -> Plan:
        """A given setting as a plan, with the limits that it breaks."""
        search = _ShedSearch(self, self.model, shed)
        search.waive(shed.waived)
        return self.described(replace(shed, broken=search.judge(lengths).broken), lengths)

    def described(self, shed: Shed, lengths: Lengths) -> Plan:
        """A setting as a plan, with measured figures if the run has them."""
        model, site = self.model, self.model.problem.site
        plan = predicted_plan(model, lengths, {"strategy": "shed", "catchments": len(self.history)})
        at = _codes(site, shed.pop)
        if self.has_measured(lengths):
            return as_measured(self.scorer, lengths, shed.recorded_in(plan))
        after, agreed = vote(model.routing.winners(lengths), model.pop_of)
        before = model.landings(model.problem.today)
        moving = model.weight * (at[before] & ~at[after])
        leaves, at_least = self.leaving(at, lengths)
        return replace(
            shed,
            load=round(float(model.weight @ at[before] / model.weight.sum()), 6),
            leaves=round(leaves, 6),
            at_least=round(at_least, 6),
            goes_to=_destinations(site, moving, after),
            confidence=round(float(moving @ agreed / moving.sum()), 4) if moving.any() else 1.0,
        ).recorded_in(plan)

    def leaving(self, at: Array, lengths: Lengths) -> tuple[float, float]:
        """The share of the load at some landing codes that leaves: as expected, and at least."""
        model = self.model
        if self.has_measured(lengths):
            return (_measured_leaving(self.scorer, at, lengths),) * 2
        winners = model.routing.winners(lengths)
        left = at[self.today].astype(np.float32) - at[winners]
        if not (load := model.weight @ at[self.today].mean(axis=0)):
            return 0.0, 0.0
        expected = float(model.weight @ left.mean(axis=0) / load)
        return expected, expected - _CAUTION * float(model.weight @ left.std(axis=0) / load)

    def has_measured(self, lengths: Lengths) -> bool:
        """Whether the run has catchments of a setting and of today's."""
        return {setting_key(lengths), setting_key(self.model.problem.today)} <= self._measured

    @cached_property
    def today(self) -> Landings:
        """Where each group lands today, in each of the model's samples."""
        return self.model.routing.winners(self.model.problem.today)

    @cached_property
    def scorer(self) -> Scorer:
        """What the run measured."""
        return Scorer(self.model.problem, self.history)

    def _without(self, pop: str) -> Model:
        """Peers stay: only a drain can withdraw from them."""
        problem = self.model.problem
        up = {
            each.name
            for each, length in zip(problem.site.ingresses, problem.today, strict=True)
            if each.kind == "transit" and length != OFF
        }
        own = tuple(each.name for each in problem.site.ingresses_named([pop]) if each.name in up)
        if not own:
            raise CheckFailed(f"{pop} has no transit that is announced")
        if len(own) == len(up):
            raise CheckFailed(f"{pop} has the only transits that are announced")
        scope = replace(problem.scope, without=(*problem.scope.without, *own))
        return replace(self.model, problem=replace(problem, scope=scope))


def as_measured(scorer: Scorer, lengths: Lengths, plan: Plan) -> Plan:
    """A plan that sheds load, with what was measured in place of what was predicted."""
    problem, shed = scorer.problem, Shed.of(plan)
    assert shed
    at = _codes(problem.site, shed.pop)
    before, after = (
        scorer.filled(scorer.observations(each)[-1], timed=False).landing
        for each in (problem.today, lengths)
    )
    load, leaves = scorer.score(problem.today).load, _measured_leaving(scorer, at, lengths)
    return replace(
        shed,
        load=round(float(load @ at[:-1] / load.sum()), 6),
        leaves=round(leaves, 6),
        at_least=round(leaves, 6),
        goes_to=_destinations(problem.site, scorer.load_weight * (at[before] & ~at[after]), after),
        confidence=1.0,
        broken=tuple(_broken_when_measured(scorer, lengths, shed)),
    ).recorded_in(measured_plan(scorer, lengths, plan))


def _broken_when_measured(scorer: Scorer, lengths: Lengths, shed: Shed) -> list[str]:
    problem = scorer.problem
    out = [each.name for each in problem.site.ingresses_named([shed.pop]) if each.kind == "transit"]
    scope = replace(problem.scope, without=(*problem.scope.without, *(out if shed.out else ())))
    eased = replace(problem, site=problem.site.without_limits(shed.waived), scope=scope)
    return violations(Scorer(eased, scorer.history, groups=scorer.groups), lengths)


def _measured_leaving(scorer: Scorer, at: Array, lengths: Lengths) -> float:
    before, after = (scorer.score(each).load @ at[:-1] for each in (scorer.problem.today, lengths))
    return float(1 - after / before) if before else 0.0


def _codes(site: Site, name: str) -> Array:
    """By landing code, whether it may be this PoP or ingress. `SILENT` indexes the last."""
    named = site.ingresses_named([name])
    return np.append(site.landing_ingresses() @ [each in named for each in site.ingresses], False)


def _destinations(site: Site, moving: Array, landing: Landings) -> dict[str, float]:
    heard = landing != SILENT
    taken = np.bincount(site.landing_pops()[landing[heard]], moving[heard], len(site.pops))
    ranked = sorted(zip(site.pops, taken / (moving.sum() or 1), strict=True), key=lambda x: -x[1])
    return {pop: round(float(share), 4) for pop, share in ranked if share >= 0.005}


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A setting that the search has met.

    Attributes:
        broken: The limits that it breaks, the shed aside.
        violation: By how much, in all.
        doubt: For each capacity, the share of all load that the model's doubt could add there.
        crowds: Whether that would exceed one.
    """

    lengths: Lengths
    score: float
    leaves: float
    at_least: float
    broken: tuple[str, ...]
    violation: float
    doubt: Array
    crowds: bool


class _ShedSearch:
    """Aims ever further beyond what was asked, until that much is sure to leave."""

    def __init__(self, planner: Planner, model: Model, shed: Shed) -> None:
        self._planner, self._model, self._shed = planner, model, shed
        problem = model.problem
        self._at = _codes(problem.site, shed.pop)
        self._ingresses = self._at[: len(problem.today)]
        self._random = np.random.default_rng(planner.seed)
        self._fresh = self._random.bit_generator.state
        self._searcher = Searcher(model, self._random, shed=self._ingresses)
        self._share = model.weight / model.weight.sum()
        self._capacities = [np.append(each.codes, False) for each in capacities(problem.site, 1)]
        self._met: dict[bytes, _Candidate] = {}
        self._waived: tuple[str, ...] = ()
        self.load = float(self._share @ self._at[planner.today].mean(axis=0))

    def run(self) -> tuple[_Candidate, tuple[str, ...]]:
        """The best setting, and the limits that it had to pass."""
        titles, stages = self._searcher.titles, [self._waived]
        for key in ("max_rtt_loss", "protect")[: 1 + self._shed.out]:
            if any(title.startswith(_TITLES[key]) for title in titles):
                stages.append((*stages[-1], key))
        for waived in stages:
            self.waive(waived)
            if best := self._enough():
                return best, waived
            most = self._most()
            if self._is_enough(most):
                return self._enough(most.lengths) or most, waived
        return most, waived

    def waive(self, keys: tuple[str, ...]) -> None:
        """Let these limits go."""
        starts = tuple(_TITLES[key] for key in keys if key in _TITLES)
        self._searcher.enforce([t for t in self._searcher.titles if not t.startswith(starts)])
        self._waived = keys
        self._met.clear()

    def judge(self, lengths: Lengths) -> _Candidate:
        """What a setting sheds, and what it breaks."""
        if (key := lengths.tobytes()) in self._met:
            return self._met[key]
        searcher, planner = self._searcher, self._planner
        searcher.keep_clear(np.zeros(len(searcher.constraints)))
        appraisal, winners = searcher.appraise(lengths), self._model.routing.winners(lengths)
        doubt = np.array(
            [_CAUTION * self._share @ codes[winners].std(axis=0) for codes in self._capacities]
        )
        broken, violation = self._broken(appraisal)
        if planner.has_measured(lengths):
            shed = replace(self._shed, waived=self._waived)
            broken, doubt = _broken_when_measured(planner.scorer, lengths, shed), 0 * doubt
            violation = max(violation, ROUNDING) if broken else 0.0
        crowds = bool((appraisal.excess[: len(doubt)] + doubt > ROUNDING).any())
        leaving = planner.leaving(self._at, lengths)
        self._met[key] = _Candidate(
            lengths, appraisal.score, *leaving, tuple(broken), violation, doubt, crowds
        )
        return self._met[key]

    def _broken(self, appraisal: Appraisal) -> tuple[list[str], float]:
        passed = np.where(appraisal.excess > ROUNDING, appraisal.excess, 0)
        titles = [self._searcher.constraints.titles[limit] for limit in np.flatnonzero(passed)]
        if appraisal.violation - passed.sum() > 0.5:
            titles.append(self._searcher.titles[-1])
        broken = [title for title in dict.fromkeys(titles) if title != SHED_LIMIT]
        return broken, float(appraisal.violation - passed[-1])

    def _is_enough(self, candidate: _Candidate) -> bool:
        return not candidate.broken and replace(self._shed, at_least=candidate.at_least).is_enough

    def _enough(self, *starts: Lengths) -> _Candidate | None:
        aim = 0.0 if self._shed.out else self._shed.asked
        room = np.zeros(len(self._capacities))
        known = self._searcher.ranked(self._planner.history)[0].lengths
        starts = (*starts, *self._plain_starts(), self._raised(known))
        for _ in range(_ATTEMPTS):
            top = self._attempt(aim, room, starts)
            if top.broken or top.leaves < aim - _OVERSHOOT:
                break
            if self._is_enough(top) and not top.crowds:
                break
            if not self._is_enough(top):
                aim = min(max(aim, self._shed.asked + top.leaves - top.at_least) + _OVERSHOOT, 1)
            room, starts = np.maximum(room, top.doubt), (top.lengths, *starts[:3])
        enough = filter(self._is_enough, self._met.values())
        return max(enough, key=lambda each: (not each.crowds, each.score), default=None)

    def _most(self) -> _Candidate:
        """By bisection. It starts afresh, so that asking for what it found finds that again."""
        if not self._shed.out:
            self._random.bit_generator.state, self._searcher.watched = self._fresh, []
            self._met.clear()
            starts, room = self._plain_starts(), np.zeros(len(self._capacities))
            best, too_much = max(map(self.judge, starts), key=_by_shedding), 1.0
            for _ in range(_ATTEMPTS):
                aim = (too_much + (0 if best.broken else max(best.leaves, 0))) / 2
                top = self._attempt(aim, room, [best.lengths, *starts])
                too_much = aim if top.broken or top.leaves < aim - ROUNDING else too_much
                best = max(self._met.values(), key=_by_shedding)
        return max(self._met.values(), key=_by_shedding)

    def _attempt(self, aim: float, room: Array, starts: Iterable[Lengths]) -> _Candidate:
        searcher = self._searcher
        searcher.keep_clear(np.pad(room, (0, len(searcher.constraints) - len(room))))
        searcher.require_shed(aim * self.load)
        searcher.watch(searcher.appraise(searcher.space.today))
        found = searcher.search([*starts], rows=_ROWS, kicks=_KICKS)
        return [self.judge(each.lengths) for each in found][0]  # noqa: RUF015

    def _plain_starts(self) -> list[Lengths]:
        """Today's setting, and the same with every prepend at the PoP; then with none elsewhere."""
        problem, today = self._model.problem, self._searcher.space.today
        starts = [today, self._raised(today), self._raised(confine(problem, problem.bounds[0]))]
        withdrawn = np.where(self._ingresses & problem.withdrawable, OFF, starts[1])
        return [*starts, withdrawn.astype(today.dtype)] if (withdrawn != OFF).any() else starts

    def _raised(self, lengths: Lengths) -> Lengths:
        there = self._ingresses & (lengths != OFF)
        raised = np.where(there, self._model.problem.bounds[1], lengths)
        return with_actions(raised, action_codes(lengths))


def _by_shedding(candidate: _Candidate) -> tuple[float, int, float]:
    """Within the limits first; then by whole percents that leave, as fewer are not worth a cost."""
    return -candidate.violation, whole_percent(candidate.at_least), candidate.score
