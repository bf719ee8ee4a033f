"""Plans that shed load, in words: one plan, and a playbook's table."""

from collections.abc import Mapping
from pathlib import Path

from anypro_nornir.core.plan import Plan
from anypro_nornir.core.shed import Shed, whole_percent
from anypro_nornir.core.site import Site
from anypro_nornir.optimize.objective import format_objective
from anypro_nornir.report.columns import columns
from anypro_nornir.store.playbook import Play, Playbook

_LISTED = 3
# A plan that improves the objective by more than this share of it does more than shed load.
_RETUNING = 0.02


def shed_text(site: Site, plan: Plan, shed: Shed) -> str:
    """How much leaves, and where it goes."""
    leaves = f"{shed.leaves:.0%} of that left when it was measured"
    if plan.status != "measured":
        leaves = (
            f"about {shed.leaves:.0%} of that should leave, and at least "
            f"{whole_percent(shed.at_least)}% allowing for the model's doubt"
        )
    lines = [f"{shed.pop} carries {shed.load:.1%} of the load today; {leaves}."]
    if shed.goes_to:
        lines.append(f"It goes to {_destinations(shed.goes_to)}.")
    if _retunes(plan.metric, plan):
        lines.append(
            "The network is not tuned yet, so this plan tunes it too. For a smaller change, add "
            f"--pops {shed.pop}."
        )
    return "\n".join([*lines, *shed.notes(site)])


def playbook_text(playbook: Playbook, folder: Path) -> str:
    """One row for each plan, and then what falls short."""
    plays, metric = playbook.plays, playbook.metric
    head = ["PoP", "Load", "Plan", "Leaves", "Goes to", metric, "Changes", "How sure"]
    lines = [columns([head, *(_row(metric, play) for play in plays)]), ""]
    if notes := [f"{play.pop}, {play.step}: {note}" for play in plays for note in play.notes]:
        lines += [*notes, ""]
    if not (made := [play for play in plays if play.file]):
        return "\n".join([*lines, "No plan could be made."])
    if 2 * sum(_retunes(metric, play) for play in made) > len(made):
        lines.append(
            "The network is not tuned yet, so these plans tune it too. They change less if you "
            "apply the run's own plan first, and then write the playbook again."
        )
    today = format_objective(metric, made[0].baseline_objective or 0)
    measured = sum(play.status == "measured" for play in made)
    lines += [
        f"Today {metric} is {today}. Load is the PoP's share of all traffic, and Leaves is a "
        "share of the PoP's own.",
        f"{measured} of the {len(made)} plans were measured."
        + " With --commit and a budget, more are measured on the test prefix."
        * (measured < len(made)),
        f"The plans are in {folder}; `anypro apply` takes one, and `anypro rollback` undoes it.",
    ]
    return "\n".join(lines)


def _retunes(metric: str | None, plan: Plan | Play) -> bool:
    if plan.objective is None or plan.baseline_objective is None:
        return False
    gain = (plan.objective - plan.baseline_objective) * (1 if metric == "match" else -1)
    return gain > _RETUNING * plan.baseline_objective


def _row(metric: str, play: Play) -> list[str]:
    start = [play.pop, f"{play.load:.1%}"]
    if not play.file or play.objective is None:
        return [*start, f"({play.step}: none)", *["-"] * 5]
    sure = f"predicted: at least {whole_percent(play.at_least)}% leaves"
    sure += f", {play.confidence:.0%} sure of where"
    return [
        *start,
        play.file,
        f"{play.leaves:.0%}",
        _destinations(play.goes_to) or "-",
        format_objective(metric, play.objective),
        str(play.changes),
        "measured" if play.status == "measured" else sure,
    ]


def _destinations(shares: Mapping[str, float]) -> str:
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    named = [f"{pop} {share:.0%}" for pop, share in ranked[:_LISTED]]
    rest = sum(share for _, share in ranked[_LISTED:])
    return ", ".join([*named, *([f"others {rest:.0%}"] if rest else [])])
