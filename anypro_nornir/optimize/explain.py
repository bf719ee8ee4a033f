"""Why some clients land where they do, and what would move them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import OFF, Lengths, action_codes, plain, with_actions
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.jit import Array
from anypro_nornir.optimize.model import Model, fit
from anypro_nornir.optimize.model.providers import named_providers
from anypro_nornir.optimize.model.routing import vote
from anypro_nornir.optimize.objective import sign
from anypro_nornir.optimize.search.goal import Goal
from anypro_nornir.optimize.search.space import action_options, confine
from anypro_nornir.optimize.stand_ins import stand_ins

# `content`: it lands where it should. `stuck`: no allowed prepends take it there.
Outlook = Literal["content", "movable", "unsure", "stuck"]

_LIKELY, _UNLIKELY = 0.7, 0.15
_WORTH_MOVING = 0.85
_CASES = 5
_LEADS, _LEAST_LEAD_SHARE = 8, 0.0005


@dataclass(frozen=True)
class Remedy:
    """Counts that move a case, where it then lands, and what that does to everybody's objective.

    Attributes:
        counts: Of each ingress that changes.
        actions: The action that each of those carries, if any.
        untried: The actions among them that no catchment has had, as `INGRESS+ACTION`.
    """

    counts: dict[str, int | None]
    lands_at: str
    chance: float
    objective: float | None
    actions: dict[str, str] = field(default_factory=dict)
    untried: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class ActionLead:
    """One action of one transit, and whom it would let prepends move that they cannot alone.

    Attributes:
        action: Its name; `None` stands for taking today's action off.
        ingresses: Those that would carry it.
        tried: Whether a catchment has had it. If not, this rests on its documented effect.
        share: Of the weight of all clients that were heard.
        clients: For each client, whether it is one of them.
    """

    action: str | None
    ingresses: list[str]
    tried: bool
    share: float
    clients: NDArray[np.bool_]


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
        remedy: Prepends that move them.
        action_remedy: Where prepends alone are not likely to: actions, with prepends, that do.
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
    action_remedy: Remedy | None = None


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
        has_actions: Whether the site file lists any action.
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
    has_actions: bool = False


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
        None, {}, {}, [], answered_from, has_actions=problem.site.has_actions,
    )  # fmt: skip
    return _Explainer(model, rows).fill(found) if len(rows) else found


def action_leads(model: Model) -> list[ActionLead]:
    """The actions that would move most of the weight that prepending cannot, best first."""
    if not model.problem.chooses_actions:
        return []
    return _Explainer(model, np.flatnonzero(model.population)).leads()


class _Explainer:
    def __init__(self, model: Model, rows: Array) -> None:
        self.model, self.problem = model, model.problem
        problem, self.names = self.problem, model.problem.site.landing_names
        kind = problem.desires.kind[rows] if sign(problem) > 0 else np.zeros(len(rows), int)
        cells, cell = np.unique(
            model.group_of[rows].astype(np.int64) << 32 | kind, return_inverse=True
        )
        self.rows, self.cell = rows, cell
        self.group, self.size = cells >> 32, np.bincount(cell)
        weight = problem.clients.weight[rows]
        weight = weight if weight.any() else np.ones(len(rows))
        self.share = np.bincount(cell, weight) / weight.sum()
        self.landing = model.landings(problem.today)[self.group]
        evidence = model.evidence
        now = np.flatnonzero((evidence.settings == problem.today).all(axis=1) & ~evidence.earlier)
        self.measured = len(now) > 0
        for seen in evidence.landing[self.group][:, now].T:
            at_an_ingress = (seen != SILENT) & (seen < len(problem.today))
            self.landing = np.where(at_an_ingress, seen, self.landing)
        if sign(problem) > 0:
            self.wanted = problem.desires.table[cells & 0xFFFFFFFF, : len(problem.today)]
        else:
            self.wanted = self._faster(rows, cell)
        self.reach = self._reach(action_codes(problem.today), self.group)

    def _reach(self, codes: Array, groups: Array) -> Array:
        """By group and ingress: the chance of landing there if all else is at its longest."""
        distinct, place = np.unique(groups, return_inverse=True)
        chances = [
            (self.model.routing.winners(self._favouring(row, codes), distinct) == row).mean(axis=0)
            for row in range(len(codes))
        ]
        return np.column_stack(chances)[place]

    def leads(self) -> list[ActionLead]:
        """Try each action on the cases that its transit holds."""
        problem, found = self.problem, []
        held = np.isin(self._outlooks(), ["stuck", "unsure"])
        for members in named_providers(problem.site):
            cases = np.flatnonzero(held & np.isin(self.landing, members))
            for option in action_options(problem, members)[1:] if len(cases) else ():
                codes = action_codes(problem.today)
                codes[members] = option
                chance = (self._reach(codes, self.group[cases]) * self.wanted[cases]).max(axis=1)
                moved = cases[chance >= _LIKELY]
                if (share := float(self.share[moved].sum())) >= _LEAST_LEAD_SHARE:
                    found.append((share, with_actions(problem.today, codes), moved))
        found.sort(key=lambda each: -each[0])
        return [self._lead(*each) for each in found[:_LEADS]]

    def _lead(self, share: float, lengths: Lengths, cases: Array) -> ActionLead:
        setting, clients = self.problem.setting(lengths), np.zeros(len(self.problem.clients), bool)
        clients[self.rows] = np.isin(self.cell, cases)
        changed = list(setting.changes_from(self.problem.baseline))
        action = setting.actions.get(changed[0])
        return ActionLead(action, changed, not self._untried(lengths), round(share, 4), clients)

    def _untried(self, lengths: Lengths) -> list[str]:
        levers, problem = self.model.routing.levers, self.problem
        tried = np.isin(levers.pulled(lengths), levers.pulled(self.model.evidence.settings))
        new = action_codes(lengths) * (problem.adds_actions(lengths) & ~tried)
        return [f"{name}+{it}" for name, it in problem.actions(with_actions(lengths, new)).items()]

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

    def _favouring(self, ingress: int, codes: Array) -> Lengths:
        low, high = self.problem.bounds
        return with_actions(np.where(np.arange(len(low)) == ingress, low, high), codes)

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
            action_remedy=self._action_remedy(case, targets, chance.max())
            if outlook in ("stuck", "unsure") and self.problem.chooses_actions
            else None,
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
        group, codes = self.group[case : case + 1], action_codes(self.problem.today)
        likeliest = np.argsort(-chance, kind="stable")[:3]
        tries = [
            self._steer(group, targets, row, codes, min(chance[row], _LIKELY))
            for row in likeliest
            if chance[row] >= min(chance.max(), _LIKELY)
        ]
        return self._simplest(group, targets, tries)

    def _action_remedy(self, case: int, targets: Array, without: float) -> Remedy | None:
        """The same with actions, if they make it notably likelier than it is `without`."""
        group, rows = self.group[case : case + 1], np.flatnonzero(targets).tolist()
        freed = {row: self._freed(group, row) for row in rows}
        chance = {
            row: self._chance(group, targets, self._favouring(row, freed[row])) for row in rows
        }
        if (most := max(chance.values())) <= without + _UNLIKELY:
            return None
        enough = min(most, _LIKELY)
        likeliest = sorted(rows, key=lambda row: -chance[row])[:3]
        tries = [
            self._steer(group, targets, row, freed[row], enough)
            for row in likeliest
            if chance[row] >= enough
        ]
        remedy = self._simplest(group, targets, tries)
        today = self.problem.baseline.only(remedy.counts).actions
        return None if remedy.actions == today else remedy

    def _freed(self, group: Array, target: int) -> Array:
        """For each transit, the action that leaves the target best placed for this group."""
        routing, codes = self.model.routing, action_codes(self.problem.today)
        penalty = routing.penalty[:, group[0]]
        for members in named_providers(self.problem.site):
            options = action_options(self.problem, members)
            added = [penalty[:, routing.levers.of[members, each]] for each in options]
            if target in members:
                worth = [-each[:, members.index(target)].mean() for each in added]
            else:
                worth = [each.min(axis=1).mean() for each in added]
            codes[members] = options[int(np.argmax(worth))]
        return codes

    def _simplest(self, group: Array, targets: Array, tries: list[Lengths]) -> Remedy:
        problem, today = self.problem, confine(self.problem, self.problem.today)
        lengths = min(
            tries, key=lambda each: ((each != today).sum(), abs(plain(each) - plain(today)).sum())
        )
        winners = self.model.routing.winners(lengths, group)
        arrived = np.append(targets, False)[winners[:, 0]]
        setting = problem.setting(lengths)
        changed = setting.only(setting.changes_from(problem.baseline))
        return Remedy(
            counts=dict(changed),
            lands_at=self.names[vote(winners[arrived], self.model.pop_of)[0][0]],
            chance=round(float(arrived.mean()), 2),
            objective=self._objective(lengths),
            actions=changed.actions,
            untried=self._untried(lengths),
        )

    def _chance(self, group: Array, targets: Array, lengths: Lengths) -> float:
        return float(np.append(targets, False)[self.model.routing.winners(lengths, group)].mean())

    def _steer(
        self, group: Array, targets: Array, target: int, codes: Array, enough: float
    ) -> Lengths:
        """From the setting that favours the target most, go back toward today while it works."""
        today = confine(self.problem, self.problem.today)
        lengths, codes = plain(self._favouring(target, codes)), codes.copy()

        def works() -> bool:
            return self._chance(group, targets, with_actions(lengths, codes)) >= enough

        for members in named_providers(self.problem.site):
            chosen, codes[members] = codes[members], action_codes(today)[members]
            if not works():
                codes[members] = chosen
        today = plain(today)
        for row in [*np.flatnonzero(np.arange(len(today)) != target), target] * 2:
            step = 1 if lengths[row] > today[row] else -1
            for length in range(today[row], lengths[row] + step, step):
                lengths[row] = length
                if works():
                    break
        return with_actions(lengths, codes)

    def _objective(self, lengths: Lengths) -> float | None:
        """Everybody's objective; `None` if nobody has a desired PoP."""
        if sign(self.problem) > 0 and not self.problem.desires.kind.any():
            return None
        return round(self.model.objective(lengths), 6)
