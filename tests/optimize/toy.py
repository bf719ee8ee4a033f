"""Tiny hand-made networks and catchments, and a bare loop to run a strategy on them."""

from dataclasses import replace
from itertools import product

import numpy as np

from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.lengths import OFF
from anypro_nornir.core.problem import Observation, Problem, Scope
from anypro_nornir.core.site import Site

UNREACHABLE = 1000


def toy_problem(
    desired, *, ingresses="ab", baseline=None, bases=None, scope=None, site=None, **columns
):
    """`desired` has a name for each client. A one-letter ingress is alone at PoP of its capital."""
    rows = [{"name": i, "pop": i.upper()} if isinstance(i, str) else i for i in ingresses]
    site = Site.model_validate(
        {
            "asn": 64500,
            "prefixes": {"test": "198.51.100.0/24", "live": "203.0.113.0/24"},
            "pops": {row["pop"]: {} for row in rows},
            "ingresses": rows,
            **(site or {}),
        }
    )
    names, index = np.unique(list(desired), return_inverse=True)
    bare = Clients.bare(np.arange(len(index), dtype=np.uint32))
    clients = replace(
        bare,
        desired=index.astype(np.int32),
        desired_names=tuple(tuple(name.split("|")) for name in names.tolist()),
        **{key: np.array(value, getattr(bare, key).dtype) for key, value in columns.items()},
    )
    return Problem(site, clients, site.setting(baseline or {}), bases or {}, scope or Scope())


def lengths(*values):
    return np.array(values, np.int16)


def catchment(landing, rtt_ms=None):
    """`landing` is codes, or a string with a letter a client and `.` for silence."""
    if isinstance(landing, str):
        landing = [SILENT if letter == "." else ord(letter) - ord("a") for letter in landing]
    rtt_ms = None if rtt_ms is None else np.array(rtt_ms, np.float32)
    return Catchment(np.array(landing, np.int16), rtt_ms)


def seen(setting, landing, rtt_ms=None, source="measured"):
    found = catchment(landing, rtt_ms)
    return Observation(lengths(*setting), lambda: found.landing, lambda: found.rtt_ms, source)


def shortest_path(offsets):
    """Routing in which each client takes the least offset plus length; ties go to the first."""

    def route(setting):
        cost = np.where(setting == OFF, UNREACHABLE, np.array(offsets) + setting)
        return catchment(np.where(cost.min(axis=1) < UNREACHABLE, cost.argmin(axis=1), SILENT))

    return route


def campaign(problem, strategy, route, *, width=1, budget=None, history=()):
    """Measure the baseline, then what the strategy asks for, holding it to its contract."""
    history, batch = list(history), [problem.today]
    while batch:
        for setting in batch:
            found = route(setting)
            history.append(seen(setting, found.landing, found.rtt_ms))
        tried = {tuple(each.lengths) for each in history if each.source != "earlier"}
        room = None if budget is None else budget - len(tried)
        if room == 0:
            break
        most = min(width, room or width)
        batch = list(strategy.propose(history, width=most, room=room))
        assert len(batch) == len({tuple(each) for each in batch} - tried)
        assert len({tuple(each) for each in batch} - tried) <= most
        assert all(problem.allows(each) and each.dtype == np.int16 for each in batch)
    return history


def simulated(internet, **arguments):
    """The problem of an embedded Internet, and its routing."""
    problem = Problem(internet.site, internet.clients, internet.site.setting({}), **arguments)
    return problem, lambda setting: internet.catchment(problem.setting(setting))


def random_world(seed, ingresses, **arguments):
    """A problem with 30 clients, and its noise-free routing with RTTs."""
    random = np.random.default_rng(seed)
    pops = sorted({each.upper() if isinstance(each, str) else each["pop"] for each in ingresses})
    problem = toy_problem(
        random.choice(pops, 30),
        ingresses=ingresses,
        weight=random.integers(1, 12, 30),
        country=random.choice(["DE", "SG", "US"], 30),
        **arguments,
    )
    offsets, rtt_ms = (random.integers(0, most, (30, len(ingresses))) for most in (5, 200))

    def route(setting):
        landing = shortest_path(offsets)(setting).landing
        return catchment(landing, rtt_ms[np.arange(30), landing])

    return problem, route


def best_possible(problem, route, candidates=None):
    """Brute force, with no code of the optimizer: the best objective within the limits."""
    site, weight, country = problem.site, problem.clients.weight, problem.clients.country
    before, found = problem.desires.met(route(problem.today).landing), []
    spans = [range(low, high + 1) for low, high in zip(*problem.bounds, strict=True)]
    for setting in candidates or (lengths(*each) for each in product(*spans)):
        caught = route(setting)
        met, pop = problem.desires.met(caught.landing), site.landing_pops()[caught.landing]
        loss = 100 * (before.astype(int) - met)
        within = [(setting != problem.today).sum() <= (site.limits.max_changes or len(setting))]
        for row, each in enumerate(site.pops.values()):
            within.append(weight[pop == row].sum() <= (each.capacity or np.inf))
        for rule, code in product(site.limits.protect, set(country)):
            within.append(np.average(loss, weights=weight * (country == code)) <= rule.max_loss)
        if all(within) and (caught.landing != SILENT).all():
            value = met if site.objective == "match" else caught.rtt_ms
            found.append(round(np.average(value, weights=weight), 6))
    return (max if site.objective == "match" else min)(found, default=None)
