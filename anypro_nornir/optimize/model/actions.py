"""Learns what each action does to each group's route through its transit.

An action leaves a group's route alone, lengthens it, or takes it away. Which of those is likely
depends on the action's true effect. The documented one is only the best guess at that, and the
groups that a catchment speaks of correct it for the others of their region.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catalogue import Effect
from anypro_nornir.core.desires import distance_km
from anypro_nornir.core.lengths import OFF, UNLISTED, action_codes
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.jit import Array, compiled
from anypro_nornir.optimize.model.evidence import Evidence
from anypro_nornir.optimize.model.group_routes import NEVER
from anypro_nornir.optimize.model.providers import named_providers
from anypro_nornir.optimize.model.routing import GONE, LAST_RESORT, Levers

# What an action may add to a route, in hops. The last stands for `LAST_RESORT` too.
_PENALTIES = np.array([0, 1, 3, GONE], np.int8)
# For each true effect: the chance of each penalty for a group near the ingress, and far from it.
_EFFECTS: tuple[tuple[Effect | None, tuple[float, ...], tuple[float, ...]], ...] = (
    (None, (1, 0, 0, 0), (1, 0, 0, 0)),
    ("customers-only", (0.25, 0.005, 0.005, 0.74), (0.01, 0.001, 0.001, 0.988)),
    ("customers-only", (0.65, 0.01, 0.01, 0.33), (0.5, 0.01, 0.01, 0.48)),
    ("region-only", (0.9, 0.03, 0.02, 0.05), (0.62, 0.1, 0.04, 0.24)),
    ("backup-elsewhere", (0.92, 0.01, 0.01, 0.06), (0.12, 0.02, 0.02, 0.84)),
    ("prepend-peers", (0.7, 0.1, 0.15, 0.05), (0.7, 0.1, 0.15, 0.05)),
    ("backup", (0.005, 0.001, 0.001, 0.993), (0.005, 0.001, 0.001, 0.993)),
)
_NEAR, _FAR = (np.array([each[side] for each in _EFFECTS], np.float32) for side in (1, 2))
_BACKUPS, _REGIONAL = ("backup", "backup-elsewhere"), (None, "region-only", "backup-elsewhere")
_DOES_NOTHING, _MISDOCUMENTED = 0.1, 0.01
# PoPs this near each other are taken to be in one region. Nearness to one fades over some km.
_SAME_REGION_KM, _FADES_OVER_KM = 4300.0, 800.0
# Groups share upstreams and some flap, so each is less than a witness to an action's effect.
_WITNESS, _LEAST_LIKELIHOOD = 0.3, 0.02
# How many groups of a region it takes to move its odds from those of the effect.
_REGION_DOUBT = 3.0


def find_levers(problem: Problem, evidence: Evidence) -> Levers:
    """A lever for each action of each transit; for each of its regions, if those may matter."""
    site, region = problem.site, _regions(problem)
    of = np.zeros((len(site.ingresses), UNLISTED + 1), np.int16)
    actions: dict[tuple[int, str, Effect | None], int] = {}
    levers: dict[tuple[int, int], int] = {}
    unlisted = [(UNLISTED, "")] if (action_codes(evidence.settings) == UNLISTED).any() else []
    for number, members in enumerate(named_providers(site)):
        for row in members:
            for code, name in [*enumerate(problem.action_names[row], 1), *unlisted]:
                effect = listed.effect if (listed := problem.action(row, code)) else None
                action = actions.setdefault((number, name, effect), len(actions) + 1)
                place = region[row] if effect in _REGIONAL and name else -1
                of[row, code] = levers.setdefault((action, place), len(levers) + 1)
    effects = [None, *(effect for _, _, effect in actions)]
    action_of = np.array([0, *(action for action, _ in levers)])
    return Levers(of, action_of, tuple(effects[each] for each in action_of))


def _regions(problem: Problem) -> NDArray[np.intp]:
    """For each ingress, a number that it shares with those that are a chain of short hops away."""
    site = problem.site
    lat, lon = np.array([(pop.lat, pop.lon) for pop in site.pops.values()], float).T
    near = distance_km(lat[:, None], lon[:, None], lat, lon) < _SAME_REGION_KM
    near |= np.eye(len(lat), dtype=bool)
    for _ in range(len(lat).bit_length()):
        near = near @ near
    return np.asarray(near.argmax(axis=1)[site.landing_pops()[: len(site.ingresses)]])


class Pulls(NamedTuple):
    """The levers that each round pulled, as the sampler reads them.

    Attributes:
        entries: A row for each round, provider and lever, with the shortest length that has it.
        lever: By round and ingress.
        seen: By round and ingress, its length as the transit sees it.
    """

    entries: Array
    lever: Array
    seen: Array


def pulls_of(provider: Array, lever: Array, seen: Array, usable: Array) -> Pulls:
    """From tables by round and ingress, of which `usable` marks those that a transit may use."""
    turn, ingress = np.nonzero(usable & (lever > 0))
    rows = np.column_stack([turn, provider[ingress], lever[turn, ingress], seen[turn, ingress]])
    rows = np.unique(rows, axis=0)
    shortest = np.unique(rows[:, :3], axis=0, return_index=True)[1]
    return Pulls(*(np.ascontiguousarray(each, np.uint16) for each in (rows[shortest], lever, seen)))


def comparable_lengths(levers: Levers, evidence: Evidence, transits: list[list[int]]) -> Array:
    """The rounds' lengths, with a transit out of those in which its ingresses differ in levers."""
    lengths, lever = evidence.lengths.copy(), levers.pulled(evidence.settings)
    for members in transits:
        on, own = lengths[:, members] != OFF, lever[:, members]
        mixed = (on & (own != own.max(axis=1, keepdims=True))).any(axis=1)
        lengths[np.ix_(mixed, members)] = OFF
    return lengths


class Penalties:
    """Draws each group's penalty under each lever, for one body of evidence."""

    def __init__(self, levers: Levers, evidence: Evidence, random: np.random.Generator) -> None:
        self._levers, self._random, self._region = levers, random, evidence.region
        self._witness = np.sqrt(evidence.size / evidence.size.mean()).clip(max=3)
        self._nearness = np.zeros((len(evidence.size), len(levers.action)), np.float32)
        km = np.nan_to_num(evidence.distance_km, nan=_SAME_REGION_KM)
        near = 1 / (1 + np.exp((km - _SAME_REGION_KM) / _FADES_OVER_KM))
        for ingress, pulled in enumerate(levers.of):
            own = np.unique(pulled)
            self._nearness[:, own] = np.maximum(self._nearness[:, own], near[:, [ingress]])
        documented = dict(zip(levers.action.tolist(), levers.effect, strict=True))
        self._log_prior = np.log([_effect_odds(documented[each]) for each in sorted(documented)])

    def draw(self, misses: Array) -> NDArray[np.int8]:
        """By group and lever, given the nats that each penalty would cost there."""
        group, lever = np.nonzero(misses[..., 0] != misses[..., -1])
        cost = misses[group, lever]
        likelihood = np.exp(cost.min(axis=1, keepdims=True) - cost.astype(np.float32))
        effect = self._draw_effects(group, lever, likelihood)[self._levers.action]
        effect[0] = 0
        near = self._nearness[..., None]
        chance = _FAR[effect] + near * (_NEAR - _FAR)[effect]

        posterior = chance[group, lever] * (likelihood + 1e-4)
        posterior *= (self._witness[group] / posterior.sum(axis=1))[:, None]
        told = np.zeros((self._region.max() + 1, *chance.shape[1:]), np.float32)
        np.add.at(told, (self._region[group], lever), posterior)
        chance += (told / np.float32(_REGION_DOUBT))[self._region]
        chance[group, lever] *= likelihood + 1e-6

        # Summing over so short an axis by hand is several times faster.
        first, second, third, last = np.moveaxis(chance, 2, 0)
        luck = self._random.random(first.shape, np.float32) * (first + second + third + last)
        kind = (luck > first).astype(np.int8) + (luck > first + second)
        penalty = _PENALTIES[kind + (luck > first + second + third) * (last > 0)]
        is_backup = np.array([each[0] in _BACKUPS for each in _EFFECTS])[effect]
        return np.where(is_backup & (penalty == GONE), np.int8(LAST_RESORT), penalty)

    def _draw_effects(self, group: Array, lever: Array, likelihood: Array) -> Array:
        """For each action, an index into `_EFFECTS`."""
        near, likelihood = self._nearness[group, lever][:, None], likelihood + _LEAST_LIKELIHOOD
        fit = np.log(near * (likelihood @ _NEAR.T) + (1 - near) * (likelihood @ _FAR.T))
        log_odds = self._log_prior + self._random.gumbel(size=self._log_prior.shape)
        np.add.at(log_odds, self._levers.action[lever], _WITNESS * self._witness[group, None] * fit)
        return np.asarray(log_odds.argmax(axis=1))


def _effect_odds(documented: Effect | None) -> Array:
    named = np.array([documented in (None, each[0]) for each in _EFFECTS[1:]])
    return np.append(_DOES_NOTHING, _MISDOCUMENTED + (1 - _DOES_NOTHING) * named / named.sum())


@compiled
def lengths_for(short: Array, entries: Array, penalty: Array, out: Array) -> None:
    """By provider and round, the length for a group with these penalties; `NEVER` if it is gone."""
    for provider in range(out.shape[0]):
        for turn in range(out.shape[1]):
            out[provider, turn] = short[provider, turn]
    for row in range(len(entries)):
        turn, provider, added = entries[row, 0], entries[row, 1], penalty[entries[row, 2]]
        if added < LAST_RESORT:
            out[provider, turn] = min(out[provider, turn], entries[row, 3] + added)


@compiled
def count_misses(
    landing: Array, exit: Array, short: Array, cost: Array, pulls: Pulls,
    hops: Array, caps: Array, penalty: Array, own: Array, leaders: Array, misses: Array,
) -> None:  # fmt: skip
    """By group, lever and penalty: the nats that it costs, with all else as it is.

    A round counts against a penalty if the lever's ingresses then win it and should not, or lose it
    and should not. `own` (by provider and round) and `leaders` (three rows by round) are scratch.
    """
    entries = pulls.entries
    for group in range(len(landing)):
        lengths_for(short, entries, penalty[group], own)
        for turn in range(len(cost)):
            leaders[0, turn] = leaders[1, turn] = NEVER
        for provider in range(len(own)):
            for turn in range(len(cost)):
                length = own[provider, turn]
                score = hops[group, provider] + min(length, caps[group, provider])
                score = score if length < NEVER else NEVER
                leaders[2, turn] = provider if score < leaders[0, turn] else leaders[2, turn]
                leaders[1, turn] = min(leaders[1, turn], max(score, leaders[0, turn]))
                leaders[0, turn] = min(leaders[0, turn], score)
        for row in range(len(entries)):
            turn, provider, lever = entries[row, 0], entries[row, 1], entries[row, 2]
            if landing[group, turn] < 0:
                continue
            rival = leaders[1 if leaders[2, turn] == provider else 0, turn]
            taken = exit[turn, landing[group, turn], provider]
            for kind in range(len(_PENALTIES)):
                length, gone = entries[row, 3] + _PENALTIES[kind], _PENALTIES[kind] == GONE
                score = hops[group, provider] + min(length, caps[group, provider])
                if taken < 0:
                    wrong = int(not gone and score < rival)
                elif pulls.lever[turn, taken] == lever:
                    wrong = 2 if gone else int(score > rival)
                else:
                    wrong = int(length < pulls.seen[turn, taken])
                misses[group, lever, kind] += wrong * cost[turn]
