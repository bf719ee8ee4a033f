"""IOS-XR communities: the statements that add them, and those that let them out."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from anypro_nornir.core.actions import CommunityKind, community_kind
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.communities import Kinds, read_communities, read_community
from anypro_nornir.platforms.policy.names import read_network
from anypro_nornir.platforms.policy.outline import Words
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.templates import is_remark

_ATTRIBUTES = {"standard": "community", "large": "large-community", "extended": "extcommunity rt"}
_ADDITION = re.compile(r"set (community|large-community|extcommunity rt) \( ?(\S+?) ?\) additive")
# An eBGP neighbor is sent no communities without these.
_SWITCHES: Mapping[CommunityKind, str] = {
    "standard": "send-community-ebgp",
    "large": "send-community-ebgp",
    "extended": "send-extended-community-ebgp",
}
_ADDS = re.compile(r"# anypro adds (.+) to (\S+)")
_TURNED_ON = re.compile(r"# anypro turned on (\S+)")


def addition(community: str) -> str:
    """The statement that adds a community to those that a route has."""
    attribute = _ATTRIBUTES[community_kind(community)]
    return f"set {attribute} ({community.removeprefix('rt:')}) additive"


def added_by(statement: str) -> str | None:
    """The inverse of `addition`, however the router spells the community."""
    found = _ADDITION.fullmatch(statement)
    return read_community(("rt:" if found[1].endswith("rt") else "") + found[2]) if found else None


def unsent_kinds(peering: Peering) -> Kinds:
    """The kinds that a neighbor is not sent."""
    return frozenset(k for k, word in _SWITCHES.items() if not _is_on(peering.settings, word))


def switches_for(kinds: Kinds) -> frozenset[str]:
    """The statements that a neighbor needs to be sent some kinds."""
    return frozenset(_SWITCHES[kind] for kind in kinds)


def _is_on(settings: Iterable[Words], word: str) -> bool:
    return next((each for each in settings if each[0] == word), None) == (word,)


@dataclass
class Notes:
    """Remarks in our policy that tell our statements from a person's, which may look the same.

    Attributes:
        added: The communities that we add to each prefix.
        switches: The `send-...` statements that we have put on the neighbor.
    """

    added: dict[Prefix, frozenset[str]] = field(default_factory=dict)
    switches: frozenset[str] = frozenset()

    @classmethod
    def split(cls, lines: Iterable[str]) -> tuple["Notes", list[str]]:
        """A policy's notes, and its other lines."""
        notes, others = cls(), []
        for line in lines:
            adds, turned_on = _ADDS.fullmatch(line.strip()), _TURNED_ON.fullmatch(line.strip())
            if adds and (prefix := read_network(adds[2])):
                notes.added[prefix] = read_communities(adds[1].split())
            elif turned_on and turned_on[1] in _SWITCHES.values():
                notes.switches |= {turned_on[1]}
            else:
                others.append(line)
        return notes, others

    def switches_on(self, peering: Peering) -> frozenset[str]:
        """Those of our switches that the neighbor still has."""
        return frozenset(each for each in self.switches if _is_on(peering.own_settings, each))

    def written_into(self, lines: Sequence[str]) -> tuple[str, ...]:
        """A policy, with these notes ahead of its first statement."""
        notes = [f"  # anypro turned on {each}" for each in sorted(self.switches)]
        notes += (
            f"  # anypro adds {' '.join(sorted(communities))} to {prefix}"
            for prefix, communities in self.added.items()
            if communities
        )
        start = next((row for row, line in enumerate(lines) if row and not is_remark(line)), 0)
        return (*lines[:start], *notes, *lines[start:])
