"""What `compare` prints."""

from collections.abc import Sequence

from anypro_nornir.campaign.compare import RunBaseline
from anypro_nornir.core.setting import Announcement
from anypro_nornir.optimize.movement import Movement, Mover
from anypro_nornir.report.columns import columns

_LISTED = 10


def movement_text(before: RunBaseline, after: RunBaseline, found: Movement) -> str:
    """The headline, what differs in the settings, and tables by PoP, country and AS."""
    lines = [
        f"From {before.run} ({before.measured_at[:10]}) to {after.run} ({after.measured_at[:10]}), "
        f"{found.moved:.1%} of the weight changed PoP.",
        f"That is of the {found.clients:,} client(s) heard in both, "
        f"who have {found.compared:.1%} of today's weight.",
    ]
    changes = [
        f"{name} {_count(before, name)} → {_count(after, name)}"
        for name in before.prepends | after.prepends
        if _count(before, name) != _count(after, name)
    ]
    if changes:
        lines.append(f"The live setting differs: {', '.join(changes)}.")
    pops = [
        [pop.name, *(f"{share:.1%}" for share in (pop.before, pop.after, pop.gained, pop.lost))]
        for pop in found.pops
    ]
    tables = [columns([["PoP", "Before", "After", "Gained", "Lost"], *pops])]
    for title, movers in (("Country", found.countries), ("AS", found.ases)):
        tables += [_movers_table(title, movers)] if movers else []
    return "\n\n".join(["\n".join(lines), *tables])


def _count(baseline: RunBaseline, name: str) -> str:
    if name not in baseline.prepends:
        return "absent"
    return str(Announcement(baseline.prepends[name], baseline.actions.get(name)))


def _movers_table(title: str, movers: Sequence[Mover]) -> str:
    rows = [
        [each.name, f"{each.moved:.1%}", f"{each.of_its_own:.0%}", f"{each.source} → {each.target}"]
        for each in movers[:_LISTED]
    ]
    return columns([[title, "Moved", "Of its own", "Mostly"], *rows])
