"""Small embedded Internets, catchments of them, and their true figures by brute force."""

from copy import deepcopy
from itertools import product

import numpy as np

from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import OFF
from anypro_nornir.core.problem import Observation, Problem, Scope
from anypro_nornir.core.setting import Setting
from anypro_nornir.sim.internet import Internet

# Two of these share a transit, and two a PoP.
FOUR = ("fra-1299", "lhr-1299", "iad-3356", "iad-174")
EIGHT = ("fra", "lhr", "iad", "syd")

_POPS = {
    "fra": {"lat": 50.1, "lon": 8.7},
    "lhr": {"lat": 51.5, "lon": -0.5},
    "iad": {"lat": 39.0, "lon": -77.5},
}
GOALS = {
    "match": {},
    "mean RTT": {"site": {"objective": "mean_rtt"}},
    "p90 RTT": {"site": {"objective": "p90_rtt"}},
    "p50 RTT": {"site": {"objective": "p50_rtt"}},
    "desired by rule": {
        "site": {"desired": {"rules": [{"prefix": "240.0.0.0/4", "to": "iad-174"}]}}
    },
    "chosen clients": {"scope": Scope(clients=Selector.parse("US,CA"))},
    "withdrawals": {"scope": Scope(may_withdraw=True)},
    "a baseline with prepends": {"baseline": {"fra-1299": 2}},
}
LIMITS = {
    "ingress capacity": {"ingresses": {"fra-1299": {"capacity": 5000}}},
    "PoP capacity": {"site": {"pops": _POPS | {"fra": _POPS["fra"] | {"capacity": 5600}}}},
    "pinned": {"ingresses": {"iad-174": {"pinned": 0}}},
    "capped": {"ingresses": {"iad-3356": {"max_prepend": 0}}},
    "max changes": {"site": {"limits": {"max_changes": 1}}},
    "each country": {"site": {"limits": {"protect": [{"each": "country", "max_loss": 2}]}}},
    "each AS": {"site": {"limits": {"protect": [{"each": "asn", "max_loss": 20}]}}},
    "a country's RTT": {
        "site": {"objective": "mean_rtt", "limits": {"protect": [{"country": "US", "max_loss": 1}]}}
    },
    "chosen PoPs": {"scope": Scope(pops=("iad-3356", "lhr"))},
}
_CATCHMENTS = {}


def world(pops=FOUR, *, scope=None, baseline=None, site=None, **arguments):
    defaults = {"seed": 1, "size": "tiny", "noise": False}
    site = {"max_prepend": 3, **(site or {})}
    net = Internet.generate(pops=pops, site=site, **(defaults | arguments))
    _share_catchments(net, (defaults | arguments)["seed"], (defaults | arguments)["size"])
    today = net.site.setting(baseline or {})
    return net, Problem(net.site, net.clients, today, net.bases, scope or Scope())


def _share_catchments(net, seed, size):
    """Worlds that differ only in goals and limits route alike, so each setting is routed once."""
    ingresses = tuple(each.name for each in net.site.ingresses)
    alike = seed, size, ingresses, net.clients.digest, frozenset(net.bases.items())
    known, route = _CATCHMENTS.setdefault(alike, {}), net.truth

    def remembered(setting):
        key = Setting(setting)
        if key not in known:
            known[key] = route(setting)
        return deepcopy(known[key])

    net.truth = remembered


def observe(net, problem, lengths, source="measured"):
    found = net.catchment(problem.setting(lengths))
    return Observation(lengths, lambda: found.landing, lambda: found.rtt_ms, source)


def random_lengths(problem, count, seed=0):
    random = np.random.default_rng(seed)
    return [random.integers(*problem.bounds, endpoint=True, dtype=np.int16) for _ in range(count)]


def sampled(net, problem, count):
    return [
        observe(net, problem, each) for each in [problem.today, *random_lengths(problem, count)]
    ]


def every_setting(problem):
    spans = [
        [*range(low, high + 1), *([OFF] if may else [])]
        for low, high, may in zip(*problem.bounds, problem.withdrawable, strict=True)
    ]
    return [np.array(each, np.int16) for each in product(*spans) if max(each) != OFF]


def truth(net, problem, lengths):
    return net.truth(problem.setting(lengths))


def true_objective(net, problem, lengths):
    found, metric = truth(net, problem, lengths), problem.site.objective
    weight = problem.weight * net.responsive
    if metric == "match":
        return np.average(problem.desires.met(found.landing), weights=weight)
    if metric == "mean_rtt":
        return np.average(found.rtt_ms, weights=weight)
    return np.percentile(found.rtt_ms, int(metric[1:3]), weights=weight, method="inverted_cdf")


def keeps_limits(net, problem, lengths):
    """Checked on the truth, with no code of the optimizer."""
    site, clients, found = problem.site, problem.clients, truth(net, problem, lengths)
    load = np.bincount(found.landing + 1, clients.weight, len(lengths) + 1)
    kept = [load[0] == 0]
    for row, ingress in enumerate(site.ingresses):
        at_pop = load[1:][[each.pop == ingress.pop for each in site.ingresses]].sum()
        kept.append(ingress.capacity is None or load[row + 1] <= ingress.capacity)
        kept.append(
            site.pops[ingress.pop].capacity is None or at_pop <= site.pops[ingress.pop].capacity
        )
    if site.limits.max_changes is not None:
        kept.append((lengths != problem.today).sum() <= site.limits.max_changes)
    before = truth(net, problem, problem.today)
    loss = found.rtt_ms - before.rtt_ms
    if site.objective == "match":
        loss = 100.0 * problem.desires.met(before.landing) - 100 * problem.desires.met(
            found.landing
        )
    for rule in site.limits.protect:
        column = clients.asn if rule.each == "asn" else clients.country
        sets = [column == each for each in set(column)] if rule.each else [rule.mask(clients)]
        kept += [
            np.average(loss[it], weights=clients.weight[it]) <= rule.max_loss + 0.01 for it in sets
        ]
    return all(kept)


def brute_force(net, problem, *, limits=True):
    """The best true objective of any allowed setting."""
    best = max if problem.site.objective == "match" else min
    settings = every_setting(problem)
    kept = [each for each in settings if not limits or keeps_limits(net, problem, each)]
    return best(true_objective(net, problem, each) for each in kept)
