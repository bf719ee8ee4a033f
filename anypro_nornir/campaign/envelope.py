"""The envelope: the limits of a campaign, for a change board to approve beforehand."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from pydantic import Field

from anypro_nornir.core.actions import Community
from anypro_nornir.core.backends import Proposal
from anypro_nornir.core.errors import Refused
from anypro_nornir.core.sent import communities_of, meanings
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Count, Duration, Frozen, Name, Network, OneOrMore
from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.formats.validation import require_known_format, validate
from anypro_nornir.formats.yaml_file import dump_yaml, read_yaml

_OUR_OBJECT = re.compile(r"anypro[-_][\w.:-]*\w", re.IGNORECASE)


class CountRange(Frozen):
    """The counts that one ingress may take on the test prefix."""

    min: Count
    max: Count
    withdraw: bool = False

    def holds(self, count: int | None) -> bool:
        """Whether a count, or a withdrawal, is inside."""
        return self.withdraw if count is None else self.min <= count <= self.max


class Envelope(Frozen):
    """The most that a campaign will do.

    Attributes:
        prefixes: The only prefixes that it changes.
        routers: Each router that it may change, with our objects there.
        counts: The range of each ingress.
        actions: The actions that each ingress may carry, with their communities.
        budget: The most distinct settings.
        duration: The most time spent on rounds, waits for windows left out.
    """

    format_version: Literal[1, 2] = 1
    prefixes: OneOrMore[Network]
    routers: dict[Name, tuple[str, ...]]
    counts: dict[Name, CountRange]
    actions: dict[Name, dict[Name, OneOrMore[Community]]] = Field(default={})
    budget: int = Field(ge=1, strict=True)
    duration: Duration

    @staticmethod
    def around(
        site: Site, extremes: Sequence[Proposal], budget: int, duration_s: float
    ) -> "Envelope":
        """The envelope that holds these proposals, and every setting between them."""
        objects: dict[str, set[str]] = {}
        seen: dict[str, list[int | None]] = {}
        for proposal in extremes:
            for router, names in _objects(proposal).items():
                objects.setdefault(router, set()).update(names)
            for setting in proposal.after.values():
                for name, count in setting.items():
                    seen.setdefault(name, []).append(count)
        counts = {}
        for name, values in seen.items():
            numbers = [count for count in values if count is not None] or [0]
            counts[name] = CountRange(min=min(numbers), max=max(numbers), withdraw=None in values)
        actions = meanings(site, *(own for each in extremes for own in each.after.values()))
        return Envelope.model_validate(
            {
                "format_version": 2 if actions else 1,
                "prefixes": list(extremes[0].after),
                "routers": {router: sorted(names) for router, names in sorted(objects.items())},
                "counts": counts,
                "actions": actions,
                "budget": budget,
                "duration": f"{math.ceil(duration_s / 60)}m",
            }
        )

    @staticmethod
    def load(path: Path) -> "Envelope":
        """Read an approved envelope."""
        document = read_yaml(path)
        require_known_format(document, "format_version", "envelope", 2)
        return validate(Envelope, document)

    def data(self) -> dict[str, object]:
        """The envelope as its file has it."""
        data = self.model_dump(mode="json", exclude=None if self.actions else {"actions"})
        return data | {"duration": f"{math.ceil(self.duration / 60)}m"}

    def save(self, path: Path) -> None:
        """Write the envelope."""
        # The first release only says that it does not know this key, and gives the line.
        remark = "\nactions:  # Format 2: upgrade an anypro that refuses this key.\n"
        write_atomically(path, dump_yaml(self.data()).replace("\nactions:\n", remark))

    def check(self, site: Site, *proposals: Proposal) -> None:
        """Refuse changes that go outside."""
        if outside := {what for each in proposals for what in self._outside(site, each)}:
            raise Refused(
                f"outside the approved envelope: {', '.join(sorted(outside))}; "
                "narrow the campaign, or have a new envelope approved"
            )

    def _outside(self, site: Site, proposal: Proposal) -> Iterator[str]:
        yield from (f"prefix {each}" for each in proposal.after if each not in self.prefixes)
        for router, names in _objects(proposal).items():
            if router not in self.routers:
                yield f"router {router}"
            else:
                yield from (f"{name} on {router}" for name in names - set(self.routers[router]))
        for prefix, setting in proposal.after.items():
            for name in setting.changes_from(proposal.before.settings[prefix]):
                if name not in self.counts or not self.counts[name].holds(setting[name]):
                    yield str(setting.only([name]))
                elif action := setting.announcement(name).action:
                    sent = communities_of(site, name, action)
                    if {*sent} not in map(set, self.actions.get(name, {}).values()):
                        yield f"the action {action} ({' '.join(sent)}) at {name}"


def _objects(proposal: Proposal) -> dict[str, set[str]]:
    return {
        change.router: set(_OUR_OBJECT.findall("\n".join(change.commands)))
        for change in proposal.routers
        if not change.is_command
    }
