"""Each study of the paper's evaluation, as plain data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.problem import Observation, Scope
from anypro_nornir.core.progress import OnProgress, Progress
from anypro_nornir.optimize.groups import group_clients
from anypro_nornir.optimize.limits import label_clients
from anypro_nornir.optimize.paper.polling import polled_ingresses
from anypro_nornir.optimize.score import setting_key
from anypro_nornir.report.evaluation.prediction import Exam
from anypro_nornir.report.evaluation.trials import Deployment, Scale
from anypro_nornir.sim.testbed import POPS, SOUTHEAST_ASIA

FULL = Scale("default", tuple(POPS), pop_counts=(5, 10, 15))
QUICK = Scale("tiny", ("fra", "iad", "sgn", "bkk"), (2,), 3, tree_settings=20, adaptive_budget=4)

Figures = dict[str, Any]

_STRATEGIES = ("anyopt", "preliminary", "paper", "anyopt+paper", "adaptive")
_HOURS_A_ROUND = 10 / 60
_CANDIDATE_BANDS = {"1": 1, "2": 2, "3-5": 3, "6-10": 6, "over 10": 11}
_COUNTRIES = 27
_REGION = Selector(country=("MY", "PH", "VN", "SG", "ID", "TH"))


def evaluate(scale: Scale, seed: int, progress: OnProgress | None = None) -> dict[str, Any]:
    """Run every study. All objectives and RTTs are the simulator's truth."""
    whole, random = Deployment(scale, seed, scale.pops), np.random.default_rng(seed)
    smaller = [
        random.choice(scale.pops, count, replace=False).tolist() for count in scale.pop_counts
    ]
    regional = [pop for pop in scale.pops if pop in SOUTHEAST_ASIA]
    studies: list[Callable[[], Figures]] = [
        lambda: {"without_peers": _methods(whole)},
        lambda: {"with_peers": _methods(Deployment(scale, seed, scale.pops, peers=True))},
        lambda: {"constraints": _constraints(whole)},
        lambda: _polling(whole),
        lambda: {"countries": _countries(whole)},
        lambda: {"objective_against_rtt": _correlations(whole)},
        lambda: {
            "prediction": [
                *(_prediction(Deployment(scale, seed, pops), seed) for pops in smaller),
                _prediction(whole, seed),
            ]
        },
        lambda: {"southeast_asia": _region(whole, Deployment(scale, seed, regional))},
        lambda: {"decision_tree": _trees(whole, scale, seed)},
    ]
    figures = {
        "simulated": True,
        "seed": seed,
        "clients": len(whole.problem.clients),
        "pops": len(scale.pops),
        "ingresses": len(whole.problem.site.transits),
    }
    for done, study in enumerate(studies):
        if progress:
            progress(Progress("running the studies", done, len(studies)))
        figures |= study()
    return figures


def _methods(deployment: Deployment) -> list[Figures]:
    runs: dict[str, tuple[Any, list[Observation]]] = {"all-0": (deployment.problem.today, [])}
    for name in _STRATEGIES:
        runs[name] = deployment.trial(name).lengths, list(deployment.trial(name).history)
    return [
        {
            "method": name,
            "objective": deployment.match(lengths),
            "p90_rtt_ms": deployment.rtt_ms(lengths, 0.9),
            "settings": len({setting_key(each.lengths) for each in history}),
            "hours": len(history) * _HOURS_A_ROUND,
        }
        for name, (lengths, history) in runs.items()
    ]


def _constraints(deployment: Deployment) -> list[Figures]:
    figures = deployment.trial("preliminary").figures
    counts = figures["constraints"]
    return [{"groups": figures["groups"], **counts, "solve_s": figures["last_solve_seconds"]}]


def _polling(deployment: Deployment) -> dict[str, list[Figures]]:
    """Candidates per group, and the split into static or dynamic, desired or not."""
    problem, history = deployment.problem, deployment.trial("preliminary").history
    groups = group_clients(
        problem, [history[at] for at in polled_ingresses(problem, history).values()]
    )
    seen = np.zeros((len(groups), len(problem.site.landing_names) + 1), bool)
    np.put_along_axis(seen, groups.landing, True, axis=1)
    seen = seen[:, :SILENT]
    band = np.searchsorted(list(_CANDIDATE_BANDS.values()), seen.sum(axis=1), side="right") - 1
    weight = problem.weight * (groups.member >= 0)
    weight, pop_of = weight / weight.sum(), problem.site.landing_pops()
    dynamic = (seen @ (pop_of[:, None] == np.unique(pop_of))).sum(axis=1)[groups.member] > 1
    desired = (seen @ problem.desires.table.T)[groups.member, problem.desires.kind]
    return {
        "candidates": [
            {
                "candidates": name,
                "share_of_groups": float(np.mean(band == row)),
                "share_of_weight": float(groups.total(weight)[band == row].sum()),
            }
            for row, name in enumerate(_CANDIDATE_BANDS)
        ],
        "sensitivity": [
            {
                "clients": name,
                "desired": float(weight[among & desired].sum()),
                "undesired": float(weight[among & ~desired].sum()),
            }
            for name, among in (("static", ~dynamic), ("dynamic", dynamic))
        ],
    }


def _countries(deployment: Deployment) -> list[Figures]:
    problem = deployment.problem
    label, names = label_clients(problem, "country")
    weight = np.bincount(label, problem.weight * deployment.internet.responsive)
    plans = {name: deployment.trial(name).lengths for name in ("anyopt", "paper", "adaptive")}
    return [
        {
            "country": names[row],
            "share_of_weight": float(weight[row] / weight.sum()),
            **{
                name: deployment.match(lengths, label == row)
                for name, lengths in {"all-0": problem.today, **plans}.items()
            },
        }
        for row in np.argsort(-weight, kind="stable")[:_COUNTRIES]
        if weight[row]
    ]


def _correlations(deployment: Deployment) -> list[Figures]:
    """Pearson's coefficient over every setting that `paper` measured."""
    history = deployment.trial("paper").history
    settings = {setting_key(each.lengths): each.lengths for each in history}.values()
    objectives = [deployment.match(each) for each in settings]
    return [
        {
            "rtt": name,
            "correlation": float(
                np.corrcoef(objectives, [deployment.rtt_ms(each, share) for each in settings])[0, 1]
            ),
            "settings": len(settings),
        }
        for name, share in (("mean", None), ("p95", 0.95))
    ]


def _prediction(deployment: Deployment, seed: int) -> Figures:
    exam = Exam(deployment, seed)
    return {
        "pops": len(deployment.problem.site.pops),
        "constraints": exam.constraints(exam.random_settings),
        "nothing_moves": exam.nothing_moves(exam.random_settings),
    }


def _trees(deployment: Deployment, scale: Scale, seed: int) -> list[Figures]:
    exam = Exam(deployment, seed)
    exams = {"random": exam.random_settings, "near the plan": exam.near_the_plan()}
    trees = exam.trees(scale.tree_settings, list(exams.values()))
    return [
        {"settings": name, "decision_tree": tree, "constraints": exam.constraints(settings)}
        for (name, settings), tree in zip(exams.items(), trees, strict=True)
    ]


def _region(whole: Deployment, regional: Deployment) -> list[Figures]:
    """The region's clients under the global plan, and under one made for them on their PoPs."""
    clients = whole.problem.clients
    everybody, theirs = whole.trial("paper"), regional.trial("paper", Scope(clients=_REGION))
    parts = {"all": _REGION, **{code: Selector(country=(code,)) for code in _REGION.country}}
    return [
        {
            "country": name,
            "global": whole.match(everybody.lengths, among),
            "subset_all-0": regional.match(regional.problem.today, among),
            "subset": regional.match(theirs.lengths, among),
        }
        for name, part in parts.items()
        if ((among := part.mask(clients)) & whole.internet.responsive).any()
    ]
