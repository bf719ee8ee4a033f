"""Why some clients land where they do, and what would move them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import OFF, Lengths
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model import Model, fit
from anypro_nornir.optimize.model.routing import vote
from anypro_nornir.optimize.objective import sign
from anypro_nornir.optimize.search.goal import Goal
from anypro_nornir.optimize.search.space import confine
from anypro_nornir.optimize.stand_ins import stand_ins

# `content`: it lands where it should. `stuck`: no allowed prepends take it there.
Outlook = Literal["content", "movable", "unsure", "stuck"]

_LIKELY, _UNLIKELY = 0.7, 0.15
_WORTH_MOVING = 0.85
_CASES = 5


@dataclass(frozen=True)
class Remedy:
    """Counts that move a case, where it then lands, and what that does to everybody's objective."""

    counts: dict[str, int | None]
    lands_at: str
    chance: float
    objective: float | None


@dataclass(frozen=True)
class Case:
    """Some of the clients that route alike and want the same.

    Attributes:
        share: Of the selected clients' weight.
        lands_at: Under today's setting; `None` if they have no route.
        wanted: Their desired PoPs or ingresses; under an RTT objective, those that are faster.
        seen: In how many catchments they landed at each ingress or PoP.
        immovable: No allowed prepends take them to any other ingress.
        held_out: The most prepends by which their ingress was longer than a transit that they
            want (any other, if they are content) while they stayed.
    """

    clients: int
    share: float
    lands_at: str | None
    by_peering: bool
    wanted: list[str]
    outlook: Outlook
    seen: dict[str, int]
    immovable: bool
    held_out: int
    remedy: Remedy | None


@dataclass(frozen=True)
class Explanation:
    """What the run says about a selection of clients.

    Attributes:
        outlooks: The share of their weight with each outlook.
        lands_at: The share at each ingress today.
        cases: The heaviest few.
        objective: Everybody's, today.
        answered_from: A sentence on each address for which its /24, /48 or AS stands in.
        basis: Whether the run measured the setting that is in force, or the model predicts it.
        measured_at: When it measured that; for a prediction, when it last measured anything.
        age_s: How long ago that was.
        in_force: How the setting in force is known.
    """

    who: str
    clients: int
    heard: int
    catchments: int
    metric: str
    objective: float | None
    outlooks: dict[str, float]
    lands_at: dict[str, float]
    cases: list[Case]
    answered_from: list[str] = field(default_factory=list)
    basis: Literal["measured", "predicted"] = "predicted"
    measured_at: str | None = None
    age_s: float | None = None
    in_force: str = ""


def explain_clients(problem: Problem, history: Sequence[Observation], who: Selector) -> Explanation:
    """Explain today's landings of the selected clients."""
    who, answered_from = stand_ins(problem.clients, history, who)
    selected = who.mask(problem.clients)
    if not selected.any():
        raise InputError(
            f"no client is in {who.label}, and none nearby stands in for it; "
            "it must be in the clients file, or ask about its AS or country"
        )
    model = fit(problem, history, focus=who)
    rows = np.flatnonzero(selected & model.population)
    found = Explanation(
        who.label, int(selected.sum()), len(rows), len(history), problem.site.objective,
        None, {}, {}, [], answered_from,
    )  # fmt: skip
    return _Explainer(model, rows).fill(found) if len(rows) else found


class _Explainer:
    def __init__(self, model: Model, rows: Array) -> None:
        self.model, self.problem = model, model.problem
        problem, self.names = self.problem, model.problem.site.landing_names
        kind = problem.desires.kind[rows] if sign(problem) > 0 else np.zeros(len(rows), int)
        cells, cell = np.unique(
            model.group_of[rows].astype(np.int64) << 32 | kind, return_inverse=True
        )
        self.group, self.size = cells >> 32, np.bincount(cell)
        weight = problem.clients.weight[rows]
        weight = weight if weight.any() else np.ones(len(rows))
        self.share = np.bincount(cell, weight) / weight.sum()
        self.landing = model.landings(problem.today)[self.group]
        evidence = model.evidence
        now = np.flatnonzero((evidence.lengths == problem.today).all(axis=1) & ~evidence.earlier)
        self.measured = len(now) > 0
        for seen in evidence.landing[self.group][:, now].T:
            at_an_ingress = (seen != SILENT) & (seen < len(problem.today))
            self.landing = np.where(at_an_ingress, seen, self.landing)
        if sign(problem) > 0:
            self.wanted = problem.desires.table[cells & 0xFFFFFFFF, : len(problem.today)]
        else:
            self.wanted = self._faster(rows, cell)
        # By case and ingress: the chance of landing there if everything else is at its longest.
        self.reach = np.column_stack(
            [
                (model.routing.winners(self._favouring(row))[:, self.group] == row).mean(axis=0)
                for row in range(len(problem.today))
            ]
        )

    def fill(self, found: Explanation) -> Explanation:
        """Add the summary, and the heaviest cases."""
        outlook = self._outlooks()
        alike: dict[object, list[int]] = {}
        for case in np.argsort(-self.share, kind="stable").tolist():
            alike.setdefault((self.landing[case], outlook[case]), []).append(case)
        heaviest = sorted(alike.values(), key=lambda cases: -self.share[cases].sum())[:_CASES]
        load = np.bincount(self.landing + 1, self.share)[1:]
        return replace(
            found,
            basis="measured" if self.measured else "predicted",
            objective=self._objective(self.problem.today),
            outlooks={
                str(name): round(float(self.share[outlook == name].sum()), 4)
                for name in np.unique(outlook)
            },
            lands_at={
                self.names[row]: round(float(load[row]), 4)
                for row in np.argsort(-load)
                if load[row]
            },
            cases=[self._case(cases[0], outlook[cases[0]].item()) for cases in heaviest],
        )

    def _faster(self, rows: Array, cell: Array) -> Array:
        label = np.full(len(self.problem.clients), -1)
        label[rows] = cell
        rtt_ms = Goal(self.model).sums(label, np.ones(len(label)))
        today = rtt_ms[np.arange(len(rtt_ms)), self.landing]
        return np.asarray(rtt_ms[:, :-1] < _WORTH_MOVING * today[:, None])

    def _favouring(self, ingress: int) -> Lengths:
        low, high = self.problem.bounds
        return np.where(np.arange(len(low)) == ingress, low, high).astype(np.int16)

    def _outlooks(self) -> Array:
        at_wanted = self.wanted[np.arange(len(self.group)), self.landing] & (self.landing != SILENT)
        chance = (self.reach * self.wanted).max(axis=1)
        content = at_wanted | ~self.wanted.any(axis=1)
        conditions = [content, chance >= _LIKELY, chance > _UNLIKELY]
        return np.select(conditions, ["content", "movable", "unsure"], "stuck")

    def _case(self, case: int, outlook: Outlook) -> Case:
        site, here = self.problem.site, int(self.landing[case])
        landings = self.model.evidence.landing[self.group[case]]
        codes, times = np.unique(landings, return_counts=True)
        others = np.arange(len(site.ingresses)) != here
        targets = others if outlook == "content" else self.wanted[case]
        chance = self.reach[case] * targets
        return Case(
            clients=int(self.size[case]),
            share=round(float(self.share[case]), 4),
            lands_at=None if here == SILENT else self.names[here],
            by_peering=here != SILENT and site.ingresses[here].kind == "peer",
            wanted=self._named(self.wanted[case]),
            outlook=outlook,
            seen={
                self.names[codes[row]]: int(times[row])
                for row in np.argsort(-times, kind="stable")
                if 0 <= codes[row] < len(self.names)
            },
            immovable=bool((self.reach[case] * others).max() <= _UNLIKELY),
            held_out=self._held_out(landings, here, targets),
            remedy=self._remedy(case, targets, chance) if chance.max() > _UNLIKELY else None,
        )

    def _named(self, chosen: Array) -> list[str]:
        """Ingresses by name, or by their PoP where all of its ingresses are chosen."""
        whole = np.bincount(self.model.pop_of, ~chosen)[self.model.pop_of] == 0
        ingresses = zip(self.problem.site.ingresses, chosen, whole, strict=True)
        return list(
            dict.fromkeys(it.pop if pop else it.name for it, is_in, pop in ingresses if is_in)
        )

    def _held_out(self, landings: Array, here: int, targets: Array) -> int:
        may_be = np.append(self.problem.site.landing_ingresses()[:, here], [False, False])
        lengths = self.model.evidence.lengths[may_be[landings]]
        transit = np.array([each.kind == "transit" for each in self.problem.site.ingresses])
        gaps = np.where((lengths != OFF) & targets & transit, lengths[:, [here]] - lengths, 0)
        return int(gaps.max(initial=0))

    def _remedy(self, case: int, targets: Array, chance: Array) -> Remedy:
        """The fewest changes that work, among those aimed at each likely target."""
        today, group = confine(self.problem, self.problem.today), self.group[case : case + 1]
        likeliest = np.argsort(-chance, kind="stable")[:3]
        tries = [
            self._steer(group, targets, row, min(chance[row], _LIKELY))
            for row in likeliest
            if chance[row] >= min(chance.max(), _LIKELY)
        ]
        lengths = min(tries, key=lambda each: ((each != today).sum(), abs(each - today).sum()))
        winners = self.model.routing.winners(lengths, group)
        arrived = np.append(targets, False)[winners[:, 0]]
        setting = self.problem.setting(lengths)
        return Remedy(
            counts={name: setting[name] for name in setting.changes_from(self.problem.baseline)},
            lands_at=self.names[vote(winners[arrived], self.model.pop_of)[0][0]],
            chance=round(float(arrived.mean()), 2),
            objective=self._objective(lengths),
        )

    def _steer(self, group: Array, targets: Array, target: int, enough: float) -> Lengths:
        """From the setting that favours the target most, go back toward today while it works."""
        today, lengths = confine(self.problem, self.problem.today), self._favouring(target)

        def works() -> bool:
            winners = self.model.routing.winners(lengths, group)
            return bool(np.append(targets, False)[winners].mean() >= enough)

        for row in [*np.flatnonzero(np.arange(len(today)) != target), target] * 2:
            step = 1 if lengths[row] > today[row] else -1
            for length in range(today[row], lengths[row] + step, step):
                lengths[row] = length
                if works():
                    break
        return lengths

    def _objective(self, lengths: Lengths) -> float | None:
        """Everybody's objective; `None` if nobody has a desired PoP."""
        if sign(self.problem) > 0 and not self.problem.desires.kind.any():
            return None
        return round(self.model.objective(lengths), 6)
