"""The result of every function that changes routers, or shows how it would."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from anypro_nornir.api.result import Result, View
from anypro_nornir.core.backends import Proposal, RouterChange
from anypro_nornir.core.site import Site
from anypro_nornir.live.forecast import Traffic
from anypro_nornir.report.change import IngressChange, change_data, change_text, steps


@dataclass(frozen=True)
class Change(Result):
    """What a function did to the routers, or would do.

    Attributes:
        changed: Whether any router differs from what was asked. As in Nornir, also in a dry run.
        committed: Whether this was more than a dry run.
        diff: The change as `anypro diff` shows it.
        commands: The configuration lines, by router.
        ingresses: Each count or action that changes.
        routers: Each router's lines, with those that back them out.
        traffic: Each ingress's share of the load before and after, where a run can tell.
    """

    changed: bool
    committed: bool
    diff: str
    commands: dict[str, tuple[str, ...]]
    ingresses: tuple[IngressChange, ...] = field(default=(), kw_only=True)
    routers: tuple[RouterChange, ...] = field(default=(), kw_only=True)
    traffic: Traffic | None = field(default=None, kw_only=True)

    @classmethod
    def joined(cls, parts: Sequence["Change"]) -> "Change":
        """One result for a change that was made in parts."""
        if len(parts) == 1:
            return parts[0]
        text = "\n\n".join(each.diff for each in parts if each.changed) or parts[0].diff
        commands: dict[str, tuple[str, ...]] = {}
        data: dict[str, Any] = {}
        for part in parts:
            commands |= {n: (*commands.get(n, ()), *own) for n, own in part.commands.items()}
            for key, value in part.data().items():
                is_list = isinstance(value, list)
                data[key] = [*data.get(key, ()), *value] if is_list else data.get(key) or value
        return cls(
            any(each.changed for each in parts),
            parts[0].committed,
            text,
            commands,
            ingresses=tuple(each for part in parts for each in part.ingresses),
            routers=tuple(each for part in parts for each in part.routers),
            traffic=next((each.traffic for each in parts if each.traffic), None),
            _view=View(text, data),
        )

    @classmethod
    def of(
        cls,
        site: Site,
        proposal: Proposal,
        *,
        committed: bool,
        traffic: Traffic | None = None,
        more_data: Mapping[str, Any] | None = None,
    ) -> Self:
        """The result for a prepared change."""
        text = change_text(site, proposal, traffic)
        data = change_data(site, proposal, traffic) | {"committed": committed, **(more_data or {})}
        commands: dict[str, tuple[str, ...]] = {}
        for each in proposal.routers:
            commands[each.router] = (*commands.get(each.router, ()), *each.commands)
        return cls(
            proposal.changes_anything,
            committed,
            text,
            commands,
            ingresses=tuple(steps(site, proposal)),
            routers=proposal.routers,
            traffic=traffic,
            _view=View(text, data),
        )
