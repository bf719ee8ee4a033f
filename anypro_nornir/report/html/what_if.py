"""The data from which the page itself predicts any setting. `assets/model.js` reads it."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.lengths import count_of
from anypro_nornir.core.plan import Plan
from anypro_nornir.formats.plan import FORMAT_VERSION, plan_data
from anypro_nornir.formats.yaml_file import dump_yaml
from anypro_nornir.optimize.bill import bill
from anypro_nornir.optimize.limits import capacities
from anypro_nornir.optimize.model.latency import chunks
from anypro_nornir.optimize.model.routing import GONE, HOP, LAST_RESORT, NO_ROUTE
from anypro_nornir.optimize.objective import CUT_OFF_RTT_MS, Values, percentile_of
from anypro_nornir.report.html import wording
from anypro_nornir.report.html.review import Outcome, Review
from anypro_nornir.report.html.tally import tally
from anypro_nornir.store.open_run import stamp

# With the rest of the page, these keep the file under 10 MB. An RTT takes 16 bits.
_MOST_ROUTING_BYTES = 5_000_000
_MOST_RTTS = 1_100_000
_RTT_STEP_MS = 0.05


def what_if_data(review: Review) -> dict[str, Any]:
    """The site, the model and the objective, as plain data."""
    now, cities = review.after if review.in_force else review.before, wording.cities(review.site)
    return {
        "metric": review.site.objective,
        "nowObjective": now.objective,
        "inForce": "planned" if review.in_force else "baseline",
        "maxChanges": review.site.limits.max_changes,
        "pops": [
            {"name": name, "capacity": review.capacities[code]}
            for code, name in enumerate(review.site.pops, len(review.site.ingresses))
        ],
        "ingresses": _ingresses(review),
        "capacities": [
            {
                "name": wording.capacity_name(each.name, cities),
                "limit": each.limit,
                "ingresses": each.codes.tolist(),
            }
            for each in capacities(review.site, review.weight.sum())
        ],
        "bill": _bill(review, now),
        "measured": [
            {"lengths": each.tolist(), "objective": review.scorer.score(each).objective}
            for each in review.scorer.settings
            if review.is_measured(each)
        ],
        "planTail": _plan_tail(review, now),
        "planVersions": [FORMAT_VERSION if review.current.actions else 1, FORMAT_VERSION],
        "routing": _routing(review),
        "objective": _match_rows(review) if review.by_match else _rtt_rows(review),
    }


def _bill(review: Review, now: Outcome) -> dict[str, Any] | None:
    """The ingresses' prices and the most that the bill may be, if that is limited."""
    site, rise = review.site, review.site.limits.max_cost_rise
    if rise is None:
        return None
    most = bill(site, review.model.loads(now.lengths)) * (1 + rise / 100)
    return {"prices": site.prices().tolist(), "most": most, "rise": rise}


def _routing(review: Review) -> dict[str, Any]:
    """The model's samples: all of them, unless so many ingresses make that too large."""
    routing = review.model.routing
    tables = {
        "offset": (np.minimum(routing.offset, NO_ROUTE), "<i2"),
        "cap": (routing.cap, "i1"),
        "rank": (routing.rank, "i1"),
        "penalty": (routing.penalty[..., 1:], "i1"),
    }
    for samples in range(len(routing.offset), 0, -1):
        # Transposed, a group's samples stand together, and they are much alike.
        packed = {name: _packed(table[:samples].T, kind) for name, (table, kind) in tables.items()}
        if sum(map(len, packed.values())) <= _MOST_ROUTING_BYTES:
            break
    return {
        **packed,
        "samples": samples,
        "reduced": samples < len(routing.offset),
        "hop": HOP,
        "noRoute": NO_ROUTE,
        "lastResort": LAST_RESORT,
        "gone": GONE,
        "levers": [
            row[: len(names) + 1]
            for row, names in zip(
                routing.levers.of.tolist(), review.problem.action_names, strict=True
            )
        ],
        "demotes": routing.levers.demotes.tolist(),
        "provider": routing.provider.tolist(),
        "ceiling": routing.ceiling.tolist(),
        "hidden": routing.hidden.tolist(),
        "weight": _packed(review.model.weight, "<f8"),
    }


def _ingresses(review: Review) -> list[dict[str, Any]]:
    site, problem = review.site, review.problem
    down = {each.name for each in site.ingresses_named(problem.scope.down)}
    return [
        {
            "name": each.name,
            "pop": list(site.pops).index(each.pop),
            "transit": each.kind == "transit",
            "down": each.name in down,
            "pinned": each.pinned,
            "base": base,
            "most": max(count_of(site.cap(each), base=base) or 0, each.pinned or 0),
            "actions": actions,
            **{
                which: {
                    "count": setting.get(each.name, 0),
                    "action": setting.actions.get(each.name, ""),
                }
                for which, setting in (
                    ("baseline", problem.baseline),
                    ("planned", review.plan.setting),
                )
            },
        }
        for each, base, actions in zip(
            site.ingresses, problem.base.tolist(), problem.action_names, strict=True
        )
    ]


def _plan_tail(review: Review, now: Outcome) -> str:
    """All of an exported plan but its setting and objective. It is as old as its evidence."""
    plan = Plan(
        setting=review.current,
        status="predicted",
        metric=review.site.objective,
        baseline_objective=round(now.objective, 6),
        baseline=review.current,
    )
    data = plan_data(stamp(plan, review.problem))
    # The evidence has every session's address, and a seal for another setting.
    for key in ("version", "prepends", "actions", "evidence"):
        data.pop(key, None)
    return dump_yaml(data | ({"created": review.plan.created} if review.plan.created else {}))


def _match_rows(review: Review) -> dict[str, Any]:
    """A row for each group and desire."""
    group, desires = review.model.group_of, review.problem.desires
    keys, weight = tally(_scored_weight(review), np.maximum(group, 0), desires.kind)
    return {
        "group": _packed(keys[:, 0], "<i4"),
        "weight": _packed(weight, "<f8"),
        "kind": _packed(keys[:, 1], "<i4"),
        "desired": _packed(desires.table[:, : len(review.site.ingresses)], "i1"),
    }


def _rtt_rows(review: Review) -> dict[str, Any]:
    """Rows of RTTs at every ingress: a group's mean, or a client's own for a percentile."""
    weight, percentile = _scored_weight(review), percentile_of(review.problem)
    most_rows = _MOST_RTTS // len(review.site.ingresses)
    if percentile is None:
        group, weight, rtt_ms = _group_means(review, weight)
        chosen, weight = _thinned(weight, most_rows)
        sampled, group, rtt_ms = len(chosen) < len(group), group[chosen], rtt_ms[chosen]
    else:
        rows = np.flatnonzero(weight)
        rows = rows[np.argsort(review.model.group_of[rows], kind="stable")]
        chosen, weight = _thinned(weight[rows], most_rows)
        sampled, group = len(chosen) < len(rows), review.model.group_of[rows[chosen]]
        rtt_ms = _rtt_table(review, rows[chosen])
    steps = np.round(rtt_ms / _RTT_STEP_MS).clip(0, np.iinfo(np.uint16).max)
    return {
        "group": _packed(group, "<i4"),
        "weight": _packed(weight, "<f8"),
        "rtt": _packed(steps.T, "<u2"),
        "stepMs": _RTT_STEP_MS,
        "cutOffMs": CUT_OFF_RTT_MS,
        "percentile": percentile,
        "sampled": sampled,
    }


def _scored_weight(review: Review) -> Values:
    return review.problem.weight * review.model.population


def _group_means(review: Review, weight: Values) -> tuple[NDArray[np.integer], Values, Values]:
    """The groups that have weight, that weight, and their mean RTT at each ingress."""
    group_of, total = review.model.group_of, review.model.evidence.total(weight)
    sums = np.zeros((len(total), len(review.site.ingresses)))
    for rows in chunks(np.flatnonzero(weight)):
        for ingress, column in enumerate(_rtt_table(review, rows).T):
            sums[:, ingress] += np.bincount(group_of[rows], weight[rows] * column, len(total))
    groups = np.flatnonzero(total)
    return groups, total[groups], sums[groups] / total[groups, None]


def _rtt_table(review: Review, rows: NDArray[np.intp]) -> Values:
    table = review.model.rtt_table(rows)
    assert table is not None, "an RTT objective was scored, so the run has RTTs"
    return table.astype(np.float64)


def _thinned(weight: Values, most: int) -> tuple[NDArray[np.intp], Values]:
    """At most so many rows, taken at even steps of weight, and the weight that each stands for."""
    if len(weight) <= most:
        return np.arange(len(weight)), weight
    reached = np.cumsum(weight)
    steps = (np.arange(most) + 0.5) / most * reached[-1]
    chosen, hits = np.unique(np.searchsorted(reached, steps), return_counts=True)
    return chosen, hits * reached[-1] / most


def _packed(array: NDArray[Any], dtype: str) -> str:
    """Every number's first byte, then every second byte, and so on: that deflates far better."""
    planes = np.ascontiguousarray(array, dtype).reshape(-1, 1).view(np.uint8).T
    return base64.b64encode(zlib.compress(planes.tobytes())).decode()
