"""A run's playbook, as the report lists it."""

from anypro_nornir.core.shed import whole_percent
from anypro_nornir.report.html import wording
from anypro_nornir.report.html.listing import Column, Listing, TableLine
from anypro_nornir.store.playbook import Play, Playbook

_PURPOSES = {"quarter": "shed a quarter", "half": "shed half", "out": "take it out"}


def playbook_listing(playbook: Playbook) -> Listing:
    """One row for each plan, the busiest PoP's first."""
    columns = [
        Column("Location", "place"),
        Column("To", "name"),
        Column("Load that leaves"),
        Column("It goes to", "place"),
        Column("Right location, for all" if playbook.metric == "match" else "Delay, for all"),
        Column("How sure", "text"),
        Column("Plan file", "name"),
    ]
    lines = [TableLine("", _cells(playbook.metric, play)) for play in playbook.plays]
    return Listing("plays", "plans", columns, lines, first=len(lines))


def _cells(metric: str, play: Play) -> list[str]:
    start = [play.pop, _PURPOSES[play.step]]
    if not play.file or play.objective is None:
        why = " ".join(["✗ There is no plan.", *play.notes])
        return [*start, *[wording.UNKNOWN] * 3, why, wording.UNKNOWN]
    about, sure = "", "Measured."
    if play.status != "measured":
        about, sure = (
            "≈ ",
            f"Predicted; at least {max(whole_percent(play.at_least), 0)}% should leave.",
        )
    ranked = dict(sorted(play.goes_to.items(), key=lambda item: -item[1]))
    return [
        *start,
        f"{about}{play.leaves:.0%}",
        wording.spread(ranked) or wording.UNKNOWN,
        about + wording.objective_value(metric, play.objective),
        " ".join([sure, *play.notes]).replace("`", ""),
        play.file,
    ]
