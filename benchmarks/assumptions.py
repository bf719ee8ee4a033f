"""What it costs `adaptive` when the Internet or the site file breaks an assumption of its model.

python benchmarks/assumptions.py --budgets 12,24 --seeds 0,1,2

Each seed is another embedded Internet. Headroom runs from All-0 to the best setting that a search
with free access to the truth finds. A plan is scored as it would route if applied from All-0.
Each world is tuned once, and a smaller budget's plan is chosen from the first settings of that run.
"""

import argparse
import statistics
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np

from anypro_nornir.campaign.batches import next_batch
from anypro_nornir.core.problem import Observation, Problem
from anypro_nornir.optimize.adaptive import Adaptive
from anypro_nornir.optimize.model import fit
from anypro_nornir.optimize.model.providers import named_providers
from anypro_nornir.optimize.verdict import judge
from anypro_nornir.sim import internet, testbed
from anypro_nornir.sim.routing import Propagation

INGRESSES = testbed.transit_ingresses(())
NAMES = [each["name"] for each in INGRESSES]
# The two transits with most ingresses.
LARGEST = (6453, 2914)
KICKS = 4


class Unruly(Propagation):
    """Routing in which some transits ignore or cut lengths, or the oldest route wins a tie.

    Attributes:
        ageing: Whether an announcement is remembered, and so ages the routes that it leaves be.
    """

    def __init__(self, graph, *arguments, ignore=(), cut=None, by_age=False, **keywords):
        for network in graph.networks:
            network.keeps_prepends = (cut or {}).get(network.asn, network.keeps_prepends)
        super().__init__(graph, *arguments, **keywords)
        self._ignoring = np.isin(self._asn, ignore)
        self._by_age, self._choosing, self.ageing = by_age, False, True
        self._ids, self._last, self._age = self._router_id, None, 0

    def propagate(self, lengths, shuffle=None, effects=()):
        routes = super().propagate(lengths, shuffle, effects)
        if self._by_age and self.ageing and shuffle is None:
            self._age, self._last = self._ages(routes), routes
        return routes

    def forget(self):
        self._last, self._age = None, 0

    def _ages(self, routes):
        if (last := self._last) is None:
            return np.zeros(len(self._ids))
        same = (routes.ingress == last.ingress) & (routes.prepends == last.prepends)
        return (self._age + 1) * (same & (routes.hops == last.hops))

    def _best_offers(self, *arguments):
        self._choosing = True
        offers = super()._best_offers(*arguments)
        self._choosing = False
        return offers

    def _prepends_heard(self, routes, offers):
        heard = super()._prepends_heard(routes, offers)
        return heard * ~self._ignoring[offers["area"]] if self._choosing else heard

    def _take_nearest_exits(self, routes, *arguments):
        if self._by_age:
            self._router_id = 1 / (2 + self._ages(routes) - self._ids)
        super()._take_nearest_exits(routes, *arguments)


def hidden_hops(random):
    return {"bases": {name: int(random.integers(3)) for name in NAMES}}


def preferred_ingress(random):
    """The transit's local preference leaves an ingress unused while any other is announced."""
    shared = [[it["name"] for it in INGRESSES if it["transit_asn"] == asn] for asn in LARGEST]
    return {"bases": {str(random.choice(names)): 20 for names in shared}}


def wrong_asns(random):
    """Two ingresses of large transits get the other's number, and two get one of their own."""
    wrong = {}
    for asn, other in (LARGEST, LARGEST[::-1]):
        names = [it["name"] for it in INGRESSES if it["transit_asn"] == asn]
        one, two = random.choice(names, 2, replace=False).tolist()
        wrong |= {one: other, two: 100_000 + asn}
    return {"asns": wrong}


FAULTS = {
    "none": lambda _: {},
    "hidden-hops": hidden_hops,
    "backup-ingress": preferred_ingress,
    "route-age": lambda _: {"routing": {"by_age": True}},
    "ignores-length": lambda _: {"routing": {"ignore": LARGEST}},
    "cuts-prepends": lambda _: {"routing": {"cut": dict.fromkeys(LARGEST, 2)}},
    "strips-prepends": lambda _: {"routing": {"cut": dict.fromkeys(LARGEST[1:], 0)}},
    "wrong-asn": wrong_asns,
    "wrong-places": lambda _: {"misplaced": 0.3},
}


class World:
    """An Internet with a fault, and the problem as its operator would state it."""

    def __init__(self, seed, *, routing=None, bases=None, asns=None, misplaced=0.0):
        with mock.patch.object(internet, "Propagation", partial(Unruly, **routing or {})):
            self.net = internet.Internet.generate(seed, size="small", clients=20_000)
        self.net.bases = bases or {}
        site, clients = self.net.site, self.net.clients
        self.true = Problem(site, clients, site.setting({}))
        data = self.net.site_data
        ingresses = [
            it | {"transit_asn": (asns or {}).get(it["name"], it["transit_asn"])}
            for it in data["ingresses"]
        ]
        stated = data | {"ingresses": ingresses}
        if misplaced:
            stated["pops"], clients = _misplace(data["pops"], clients, misplaced, seed)
        self.problem = Problem(type(site).model_validate(stated), clients, site.setting({}))
        # Wrong places are to mislead the model only, and not to change what is asked for.
        vars(self.problem)["desires"] = self.true.desires
        self._scores = {}

    def tune(self, budget, seed):
        """The history. From then on, routes age no more."""
        problem, history = self.problem, []
        strategy, routing = Adaptive(problem, seed=seed), self.net._routing
        routing.forget()
        routing.ageing = True
        while batch := next_batch(
            problem, strategy, history, {it.lengths.tobytes() for it in history}, budget, 1
        ):
            found = self.net.catchment(problem.setting(batch[0]), draw=len(history))
            history.append(Observation(batch[0], lambda it=found: it.landing, lambda: None))
        routing.forget()
        self.net.truth({})
        routing.ageing = False
        return history

    def landing(self, lengths):
        return self.net.truth(self.true.setting(lengths)).landing

    def score(self, lengths):
        if (key := lengths.tobytes()) not in self._scores:
            met = self.true.desires.met(self.landing(lengths))
            self._scores[key] = np.average(met, weights=self.true.weight * self.net.responsive)
        return self._scores[key]

    def best_known(self, starts):
        """Climb on the truth from these settings, and from kicks of the best."""
        random, transits = np.random.default_rng(0), named_providers(self.true.site)
        best = max(map(self._climb, starts), key=self.score)
        for _ in range(KICKS):
            kicked = best.copy()
            step = random.choice([-1, 1])
            for members in transits:
                kicked[members] += step * (random.random() < 0.4)
            best = max(best, self._climb(kicked.clip(*self.true.bounds)), key=self.score)
        return self.score(best)

    def _climb(self, lengths):
        rows = np.arange(len(lengths))
        shared = [each for each in named_providers(self.true.site) if len(each) > 1]
        sets = [np.isin(rows, each) for each in (*rows, *shared)]
        while True:
            before = lengths
            for moved in sets:
                near = [lengths + np.int16(step) * moved for step in (0, -1, 1, -2, 2)]
                lengths = max((it.clip(*self.true.bounds) for it in near), key=self.score)
            if np.array_equal(before, lengths):
                return lengths

    def accuracy(self, history):
        """The share of weight whose PoP is predicted, under ten random settings."""
        model, pop = fit(self.problem, history), self.true.site.landing_pops()
        settings = np.random.default_rng(0).integers(10, size=(10, len(NAMES)), dtype=np.int16)
        right = [
            pop[model.predict(it, timed=False).landing] == pop[self.landing(it)] for it in settings
        ]
        return np.average(np.mean(right, axis=0), weights=self.true.weight * model.population)


def _misplace(pops, clients, share, seed):
    """Swap the places of two PoPs, and put some ASes' clients where another client is."""
    random = np.random.default_rng(seed)
    one, other = random.choice(list(pops), 2, replace=False).tolist()
    asns, network = np.unique(clients.asn, return_inverse=True)
    elsewhere = random.integers(len(clients), size=len(asns))[network]
    row = np.where((random.random(len(asns)) < share)[network], elsewhere, np.arange(len(clients)))
    moved = replace(clients, lat=clients.lat[row], lon=clients.lon[row])
    return pops | {one: pops[other], other: pops[one]}, moved


def measure(fault, seed, budgets):
    """The headroom that there is, the share taken at each budget, and the accuracy at the end."""
    world = World(seed, **FAULTS[fault](np.random.default_rng(seed)))
    problem, history = world.problem, world.tune(max(budgets), seed)
    plans = [problem.lengths(judge(problem, history[:each]).plan.setting) for each in budgets]
    start = world.score(world.true.today)
    headroom = world.best_known([*plans, world.true.today]) - start
    taken = [(world.score(plan) - start) / headroom for plan in plans]
    return headroom, *taken, world.accuracy(history)


def main():
    def numbers(text):
        return [int(word) for word in text.split(",")]

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=lambda text: text.split(","), default=list(FAULTS))
    parser.add_argument("--budgets", type=numbers, default="12,24", help="multiples of 6")
    parser.add_argument("--seeds", type=numbers, default="0,1,2")
    asked = parser.parse_args()
    titles = ["headroom", *(f"taken at {each}" for each in asked.budgets), "exact PoP"]
    print(f"{'mean (worst)':16}" + "".join(f"{title:>16}" for title in titles))
    for fault in asked.faults:
        columns = zip(*(measure(fault, seed, asked.budgets) for seed in asked.seeds), strict=True)
        cells = [f"{statistics.mean(each):.1%} ({min(each):.1%})" for each in columns]
        print(f"{fault:16}" + "".join(f"{cell:>16}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
