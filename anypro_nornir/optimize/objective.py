"""The objective and the loads of one catchment, measured or predicted."""

from collections.abc import Iterable
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.catchment import SILENT, Catchment, Landings
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.problem import Problem
from anypro_nornir.core.site import Site

# What a client without a route costs under an RTT objective: worse than any real path.
CUT_OFF_RTT_MS = 2000.0
# RTTs are stored and shown in tenths of a millisecond, so a smaller rise than this is none.
SAME_RTT_MS = 0.1

Values = NDArray[np.float64]


class Rtts(NamedTuple):
    """The mean and the 90th percentile of the RTT, by weight, over every client that has one."""

    mean_ms: float
    p90_ms: float


def sign(problem: Problem) -> int:
    """1 where a higher objective is better, -1 where a lower one is."""
    return 1 if problem.site.objective == "match" else -1


def percentile_of(problem: Problem) -> float | None:
    """The share that a percentile objective stands for, such as 0.9; else `None`."""
    metric = problem.site.objective
    return int(metric[1:].partition("_")[0]) / 100 if metric.startswith("p") else None


def format_objective(metric: str | None, value: float) -> str:
    """A share of weight, or an RTT."""
    return f"{value:.1%}" if metric == "match" else f"{value:.1f} ms"


def client_values(problem: Problem, catchment: Catchment) -> Values:
    """What each client adds to the objective: 1 or 0, or its RTT (NaN if it was not timed)."""
    if problem.site.objective == "match":
        return problem.desires.met(catchment.landing).astype(np.float64)
    rtt_ms = np.nan if catchment.rtt_ms is None else catchment.rtt_ms
    return np.where(catchment.landing == SILENT, CUT_OFF_RTT_MS, rtt_ms).astype(np.float64)


def objective(problem: Problem, catchment: Catchment, population: NDArray[np.bool_]) -> float:
    """The site's objective over `population`. A silent client counts as cut off."""
    values = client_values(problem, catchment)
    weight = problem.weight * (population & ~np.isnan(values))
    if not (problem.weight * population).any():
        raise InputError("none of the clients to optimize for has answered; check the clients file")
    if (
        sign(problem) < 0
        and not weight[catchment.landing != SILENT].any()
        and (catchment.rtt_ms is None or not weight.any())
    ):
        raise InputError(
            f"objective {problem.site.objective} needs RTTs, and a catchment has none: "
            "measure with an `rtt_ms` column, or set `objective: match`"
        )
    counted = weight > 0
    share = percentile_of(problem)
    if share is None:
        return float(np.average(values[counted], weights=weight[counted]))
    return float(quantiles(values[counted], weight[counted], [share])[0])


def for_everybody(
    problem: Problem,
    before: Iterable[Catchment],
    after: Iterable[Catchment],
    population: NDArray[np.bool_],
) -> dict[str, Any]:
    """A plan's evidence on all clients, if its objective counts only some."""
    if (chosen := problem.scope.clients) is None:
        return {}
    whole = replace(problem, scope=replace(problem.scope, clients=None))
    was, becomes = (
        round(fmean(objective(whole, each, population) for each in catchments), 6)
        for catchments in (before, after)
    )
    return {"everybody": {"objective": becomes, "baseline_objective": was, "scope": chosen.label}}


def rtts_of(problem: Problem, catchment: Catchment) -> Rtts | None:
    """Everybody's RTTs, whatever the objective and the scope; `None` if nobody was timed."""
    if catchment.rtt_ms is None:
        return None
    timed = ~np.isnan(catchment.rtt_ms) & (problem.clients.weight > 0)
    if not timed.any():
        return None
    rtt_ms, weight = catchment.rtt_ms[timed].astype(np.float64), problem.clients.weight[timed]
    mean_ms = np.average(rtt_ms, weights=weight)
    return Rtts(float(mean_ms), float(quantiles(rtt_ms, weight, [0.9])[0]))


def quantiles(values: Values, weight: Values, shares: list[float]) -> Values:
    """For each share, the least value that so much of the weight does not exceed."""
    order = np.argsort(values)
    reached = np.cumsum(weight[order])
    places = np.searchsorted(reached, np.array(shares) * reached[-1] * (1 - 1e-12))
    return np.asarray(values[order[np.minimum(places, len(order) - 1)]])


def loads(problem: Problem, landing: Landings, weight: Values | None = None) -> Values:
    """The weight at each landing code; by default, the clients' own."""
    weight = problem.clients.weight if weight is None else weight
    codes = len(problem.site.landing_names)
    return np.bincount(landing + 1, weight, codes + 1)[1:].astype(np.float64)


def heard_share(problem: Problem, load: Values) -> float:
    """How much of the clients' weight a load is. With it, a plan's shares are weights again."""
    return round(float(load.sum() / (problem.clients.weight.sum() or 1)), 6)


def load_shares(site: Site, load: Values) -> dict[str, float]:
    """Each ingress's share of the load, and a PoP's where its ingresses were not told apart."""
    shares = load / (load.sum() or 1)
    by_ingress = shares[: len(site.ingresses)].any()
    named: dict[str, float] = {}
    for code, share in enumerate(shares):
        if share or (by_ingress and code < len(site.ingresses)):
            name = site.landing_names[code]
            named[name] = round(named.get(name, 0.0) + float(share), 6)
    return named
