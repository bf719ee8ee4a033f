"""Puts CP-SAT behind the local search: a better setting, a bound, or the limits that conflict."""

from typing import Any

from anypro_nornir.optimize.search.exact import Proof, prove
from anypro_nornir.optimize.search.searcher import Appraisal, Searcher

_MOST_SOLVES = 6
_ROWS, _KICKS = 4000, 30
_CONFLICT_WORK = 0.5


def solve_exactly(searcher: Searcher, best: Appraisal, work: float) -> tuple[Appraisal, Proof]:
    """Solve from the local search's best, again for as long as CP-SAT finds something new."""
    searcher.watch(best)
    for _ in range(_MOST_SOLVES):
        proof = prove(searcher, best.lengths, work)
        if proof.lengths is None:
            break
        found = searcher.appraise(proof.lengths)
        again = searcher.watch(found)
        if found.violation or proof.status != "optimal":
            found = searcher.search([found.lengths], rows=_ROWS, kicks=0)[0]
        if found.order < best.order:
            again |= searcher.goal.percentile is not None
            best = found
        if not again or proof.status != "optimal":
            break
    return best, proof


def bound_figures(
    searcher: Searcher, best: Appraisal, proof: Proof, reached: float | None
) -> dict[str, Any]:
    """A proof as a plan records it, in the objective's own unit.

    The proof is about the samples' mean, which the objective `reached` may pass a little.
    """
    goal = searcher.goal
    if proof.status == "infeasible":
        return {"solver": {"name": "CP-SAT", "status": proof.status}}
    if goal.percentile is None:
        bound = max(proof.bound, best.merit) / goal.unit
    else:
        # The solver bounded the weight that can be faster than the plan's percentile.
        beaten = proof.bound >= goal.percentile
        bound = min(goal.ideal_percentile() if beaten else float("inf"), best.merit / goal.unit)
    if reached is not None and reached * goal.unit > bound * goal.unit:
        bound = reached
    solver = {"name": "CP-SAT", "status": proof.status, "exact_share": round(proof.exact_share, 4)}
    if searcher.problem.site.has_actions:
        solver["holds_for"] = "the same actions"
    return {"bound": round(bound, 6), "solver": solver}


def conflict(searcher: Searcher, nearest: Appraisal) -> str:
    """Name limits that cannot all hold, and from which none can be spared."""
    proved = prove(searcher, nearest.lengths, _CONFLICT_WORK).status == "infeasible"
    met = {searcher.constraints.titles[limit] for limit in searcher.watched}
    unconditional = set(searcher.titles) - set(searcher.constraints.titles)
    needed = [title for title in searcher.titles if title in met | unconditional]
    starts = [nearest.lengths, searcher.space.today]
    for title in list(needed):
        searcher.enforce(rest := [each for each in needed if each != title])
        best = searcher.search(starts, rows=_ROWS, kicks=_KICKS)[0]
        if best.violation:
            proof = prove(searcher, best.lengths, _CONFLICT_WORK) if proved else None
            if proof is None or proof.status == "infeasible":
                needed = rest
    searcher.enforce(searcher.titles)
    what = "these limits all hold" if len(needed) > 1 else "this limit holds"
    claim = "there is no setting" if proved else "no setting was found"
    return f"{claim} in which {what}: {'; '.join(needed)}"
