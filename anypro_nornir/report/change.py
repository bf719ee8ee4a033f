"""A change for review: as text, as Markdown for a ticket, and as plain data."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from anypro_nornir.core.backends import Proposal, RouterChange
from anypro_nornir.core.lengths import length_of
from anypro_nornir.core.sent import meanings
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.site import Site
from anypro_nornir.live.forecast import Traffic

_ACTION_KEYS = ("action_before", "action_after", "communities")


@dataclass(frozen=True)
class IngressChange:
    """One ingress's change on one prefix.

    Attributes:
        before: The count; `None` is withdrawn.
        communities: What `action_after` sends.
    """

    ingress: str
    prefix: str
    before: int | None
    after: int | None
    base: int
    action_before: str | None = None
    action_after: str | None = None
    communities: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, site: Site, name: str, prefix: object, before: Setting, after: Setting, base: int
    ) -> Self:
        """What differs at one ingress between two settings."""
        was, now = before.announcement(name), after.announcement(name)
        sent = meanings(site, after.only([name])).get(name, {}).get(now.action or "", ())
        return cls(name, str(prefix), was.count, now.count, base, was.action, now.action, (*sent,))

    def data(self) -> dict[str, Any]:
        """As `--json` gives it. Only a change with an action has the keys for actions."""
        unused = () if self.action_before or self.action_after else _ACTION_KEYS
        data = asdict(self) | {"communities": [*self.communities]}
        return {key: value for key, value in data.items() if key not in unused}

    def __str__(self) -> str:
        was = Announcement(self.before, self.action_before)
        now = Announcement(self.after, self.action_after)
        counts = f"{was} → {now}{' prepends' * (not now.withdrawn and not now.action)}"
        sends = f", sending {' '.join(self.communities)}" * bool(self.communities)
        base = (
            f" (base {self.base}, so {length_of(self.after, base=self.base)} in all)"
            if self.base and self.after is not None
            else ""
        )
        return f"{self.ingress}: {counts} on {self.prefix}{base}{sends}"


def steps(
    site: Site, proposal: Proposal, router: RouterChange | None = None
) -> list[IngressChange]:
    """What changes, on one router or on all."""
    before = proposal.before
    moves = set(proposal.moves())
    return [
        IngressChange.of(
            site, name, prefix, before.settings[prefix], after, before.base(prefix, name)
        )
        for name in (ingress.name for ingress in site.steered)
        for prefix, after in proposal.after.items()
        if (prefix, name) in moves
        if router is None or name in router.ingresses
        if router is None or not router.is_command or router.router == str(prefix)
    ]


def change_text(site: Site, proposal: Proposal, traffic: Traffic | None = None) -> str:
    """Each router's plain lines and commands, then the expected shift of traffic."""
    if not proposal.changes_anything:
        return "No change."
    blocks = []
    for router in proposal.routers:
        lines = [*map(str, steps(site, proposal, router))]
        lines += [f"  {command}" for command in router.commands]
        lines += [f"note: {note}" for note in router.notes]
        blocks.append("\n  ".join([f"{router.router} ({router.platform})", *lines]))
    legend = _action_legend(site, steps(site, proposal))
    return "\n\n".join([*blocks, *legend, *_traffic_text(traffic)])


def _action_legend(site: Site, changes: Sequence[IngressChange]) -> Iterator[str]:
    added = {
        each: action
        for each in changes
        if (action := site.actions_of(each.ingress).get(each.action_after or ""))
    }
    if not added:
        return
    count, name = next((each.after, each.action_after) for each in added)
    legend = f"{count}+{name} means {count} prepends and the communities of the action {name}."
    if any(action.limits_export for action in added.values()):
        legend += (
            "\nAn action here may keep the route from some networks. A measurement shows that "
            "only for the clients that it covers."
        )
    yield legend


def counts_text(changes: Sequence[IngressChange], traffic: Traffic | None) -> str:
    """A change that is known without its routers."""
    return "\n\n".join(["\n".join(map(str, changes)) or "No change.", *_traffic_text(traffic)])


def counts_markdown(changes: Sequence[IngressChange], traffic: Traffic | None) -> str:
    """The same, to paste into a pull request."""
    if not changes:
        return "No change."
    heading = f"## Prepend change on {', '.join(dict.fromkeys(each.prefix for each in changes))}\n"
    lines = (f"- {_escaped(str(each))}" for each in changes)
    return "\n".join([heading, *_traffic_table(traffic), *lines])


def with_objections(text: str, objections: Sequence[str], *, markdown: bool = False) -> str:
    """A change's text, followed by what a reviewer should hold against it."""
    lines = [f"- **{_escaped(each)}**" if markdown else each for each in objections]
    return "\n".join([text, "", *lines]) if lines else text


def change_markdown(site: Site, proposal: Proposal, traffic: Traffic | None = None) -> str:
    """The change with its back-out commands, to paste into a ticket."""
    if not proposal.changes_anything:
        return "No change."
    return "\n".join(_markdown_lines(site, proposal, traffic)).rstrip()


def change_data(site: Site, proposal: Proposal, traffic: Traffic | None = None) -> dict[str, Any]:
    """The change as `--json` gives it."""
    return {
        "changed": proposal.changes_anything,
        "changes": [step.data() for step in steps(site, proposal)],
        "routers": [
            asdict(router) | {"summary": [*map(str, steps(site, proposal, router))]}
            for router in proposal.routers
        ],
        "down": sorted(proposal.before.broken),
        "traffic": asdict(traffic) if traffic else None,
    }


def _markdown_lines(site: Site, proposal: Proposal, traffic: Traffic | None) -> Iterator[str]:
    yield f"## Prepend change on {', '.join(map(str, proposal.after))}\n"
    yield from _traffic_table(traffic)
    for router in proposal.routers:
        yield f"### {_escaped(router.router)} ({router.platform})\n"
        for line in (*map(str, steps(site, proposal, router)), *router.notes):
            yield f"- {_escaped(line)}"
        yield f"\n{_fenced(router.commands)}\n\nBack-out:\n\n{_fenced(router.backout)}\n"


def _traffic_text(traffic: Traffic | None) -> Iterator[str]:
    if traffic and traffic.shifts():
        width = max(len(name) for name, _, _ in traffic.shifts())
        lines = [f"{name:{width}}  {was:6.1%} → {now:6.1%}" for name, was, now in traffic.shifts()]
        yield "\n  ".join([f"Share of traffic ({traffic.basis})", *lines])
    elif traffic:
        yield f"No noticeable share of traffic moves ({traffic.basis})."


def _traffic_table(traffic: Traffic | None) -> Iterator[str]:
    if traffic and traffic.shifts():
        yield f"| Ingress | Traffic before | After ({traffic.basis}) |\n|---|--:|--:|"
        for name, was, now in traffic.shifts():
            yield f"| {_escaped(name)} | {was:.1%} | {now:.1%} |"
        yield ""


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~!#])", r"\\\1", text)


def _fenced(lines: tuple[str, ...]) -> str:
    text = "\n".join(lines)
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}\n{text}\n{fence}"
