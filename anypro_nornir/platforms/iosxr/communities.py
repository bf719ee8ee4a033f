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
_TURNED_ON = re.compile(r"# anypro turned on (\S+)( in place of inheritance-disable)?")


def addition(community: str) -> str:
    """The statement that adds a community to those that a route has."""
    attribute = _ATTRIBUTES[community_kind(community)]
    return f"set {attribute} ({community.removeprefix('rt:')}) additive"


def added_by(statement: str) -> str | None:
    """The inverse of `addition`, however the router spells the community."""
    found = _ADDITION.fullmatch(statement)
    return read_community(("rt:" if found[1].endswith("rt") else "") + found[2]) if found else None


@dataclass(frozen=True, order=True)
class Switch:
    """A `send-...` statement that we have put on a neighbor.

    Attributes:
        was_disabled: It replaced the neighbor's own `inheritance-disable`.
    """

    word: str
    was_disabled: bool = False

    @property
    def undoing(self) -> str:
        """The line that puts the neighbor back as it was."""
        return f"{self.word} inheritance-disable" if self.was_disabled else f"no {self.word}"


def unsent_kinds(peering: Peering) -> Kinds:
    """The kinds that a neighbor is not sent."""
    return frozenset(k for k, word in _SWITCHES.items() if not _is_on(peering.settings, word))


def switches_for(peering: Peering, kinds: Kinds) -> frozenset[Switch]:
    """What a neighbor needs to be sent some kinds."""
    words = (_SWITCHES[kind] for kind in kinds)
    return frozenset(Switch(w, (w, "inheritance-disable") in peering.own_settings) for w in words)


def _is_on(settings: Iterable[Words], word: str) -> bool:
    return next((each for each in settings if each[0] == word), None) == (word,)


@dataclass
class Notes:
    """Remarks in our policy that tell our statements from a person's, which may look the same."""

    added: dict[Prefix, frozenset[str]] = field(default_factory=dict)
    switches: frozenset[Switch] = frozenset()

    @classmethod
    def split(cls, lines: Iterable[str]) -> tuple["Notes", list[str]]:
        """A policy's notes, and its other lines."""
        notes, others = cls(), []
        for line in lines:
            adds, turned_on = _ADDS.fullmatch(line.strip()), _TURNED_ON.fullmatch(line.strip())
            if adds and (prefix := read_network(adds[2])):
                notes.added[prefix] = read_communities(adds[1].split())
            elif turned_on and turned_on[1] in _SWITCHES.values():
                notes.switches |= {Switch(turned_on[1], bool(turned_on[2]))}
            else:
                others.append(line)
        return notes, others

    def switches_on(self, peering: Peering) -> frozenset[Switch]:
        """Those of our switches that the neighbor still has."""
        return frozenset(each for each in self.switches if _is_on(peering.own_settings, each.word))

    def written_into(self, lines: Sequence[str]) -> tuple[str, ...]:
        """A policy, with these notes ahead of its first statement."""
        notes = [
            f"  # anypro turned on {each.word}"
            + " in place of inheritance-disable" * each.was_disabled
            for each in sorted(self.switches)
        ]
        notes += (
            f"  # anypro adds {' '.join(sorted(communities))} to {prefix}"
            for prefix, communities in self.added.items()
            if communities
        )
        start = next((row for row, line in enumerate(lines) if row and not is_remark(line)), 0)
        return (*lines[:start], *notes, *lines[start:])
