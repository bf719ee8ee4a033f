"""Gives a member of a shared peer-group a group of its own, since it can have no map of its own.

Our group is a copy of theirs with our hook bound.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from anypro_nornir.core.neighbors import NeighborAddress
from anypro_nornir.platforms.policy.bgp_section import neighbor_statements
from anypro_nornir.platforms.policy.names import OURS, digest, hook_name, read_address
from anypro_nornir.platforms.policy.outline import Block, Words
from anypro_nornir.platforms.policy.peering import Peering

_OUR_GROUP = f"{OURS}-group"
_COPY_OF = ("description", "anypro", "copy", "of")
# A line about a neighbor or group, less those two words, after its address family's heading.
GroupLine = tuple[Words, Words]


@dataclass(frozen=True)
class Membership:
    """A neighbor's peer-group.

    Attributes:
        copy: The lines of our group for it, if there is one.
        member: Its own lines, as they are in the operator's group.
        moving: Our group is marked for a move that is not over.
        held: The neighbor has all its lines again after that, and is still shut down by us.
    """

    group: str | None
    copy: tuple[GroupLine, ...] = field(default=(), compare=False)
    member: tuple[GroupLine, ...] = field(default=(), compare=False, repr=False)
    moving: bool = False
    held: bool = False
    meaning: frozenset[GroupLine] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "meaning", frozenset(self.copy))

    def __repr__(self) -> str:
        # The lines may hold a password.
        return f"Membership({self.group!r})"


def own_group(address: NeighborAddress, vrf: str | None) -> str:
    """The name of our group for a neighbor. It serves both families."""
    return hook_name(address, vrf, address.version).replace(OURS, _OUR_GROUP, 1)


def is_mark(words: Words) -> bool:
    """Whether a statement is the description by which our group remembers theirs."""
    return words[:4] == _COPY_OF and len(words) > 4


def move_mark(member: Iterable[GroupLine]) -> Words:
    """What that description ends with during a move. It tells whether every line has come back."""
    kept = ((h, w[:1] if w[0] == "password" else w) for h, w in member if w[0] != "peer-group")
    return "moving", digest(*sorted(" ".join((*heading, *words)) for heading, words in kept))


class PeerGroups:
    """The neighbors and peer-groups of a BGP section, with all their lines in every family."""

    def __init__(self, sections: Iterable[Block]) -> None:
        self._lines: dict[object, list[GroupLine]] = defaultdict(list)
        for bgp in sections:
            for block in (bgp, *bgp.find("address-family")):
                heading = () if block is bgp else _heading_of(block)
                vrf = heading[-1] if heading[-2:-1] == ("vrf",) else None
                for who, words in neighbor_statements(block):
                    key = (address, vrf) if (address := read_address(who)) else who
                    self._lines[key].append((heading, words))

    def origin(self, address: NeighborAddress, vrf: str | None) -> str | None:
        """The group that ours is a copy of, if the neighbor is in ours or on its way out."""
        ours = own_group(address, vrf)
        marks = (words[4] for _, words in self._of(ours) if is_mark(words))
        lines = self._of((address, vrf))
        group = _group(lines)
        leaving = group is None and any(words == ("shutdown",) for _, words in lines)
        return next(marks, None) if group == ours or leaving else None

    def idle_hooks(self) -> list[str]:
        """The maps of ours that are bound to a group of ours with no member."""
        in_use = {_group(lines) for lines in self._lines.values()}
        idle = (who for who in self._lines if str(who).startswith(_OUR_GROUP) and who not in in_use)
        return [words[1] for who in idle for _, words in self._of(who) if is_hook(words)]

    def exists(self, group: str) -> bool:
        """Whether a group is defined."""
        return bool(self._of(group))

    def membership(self, peering: Peering) -> Membership:
        """As it is."""
        lines = self._of((peering.address, peering.vrf))
        copy = self._of(own_group(peering.address, peering.vrf))
        if _group(lines) == own_group(peering.address, peering.vrf):
            theirs = self._of(peering.group)
            lines = [*([] if _remote_as(theirs) else _remote_as(copy)), *lines]
        moving = next((words[5:] for _, words in copy if is_mark(words)), ())
        member = tuple(each for each in lines if not (moving and each[1] == ("shutdown",)))
        held = len(member) < len(lines) and moving == move_mark(member)
        copy = [(heading, words[:5] if is_mark(words) else words) for heading, words in copy]
        return Membership(_group(lines), tuple(copy), member, bool(moving), held)

    def wanted(
        self, peering: Peering, bindings: Mapping[str, Words | None], *, renewed: bool = True
    ) -> Membership:
        """As it would be with these statements, by keyword, in place of the group's.

        Args:
            peering: Its family is the one that changes. The hooks of another stay.
            bindings: `None` for a statement that is the group's own again.
            renewed: Copy their group as it is now; else keep the lines of our copy.
        """
        now = self.membership(peering)
        hooks = [
            (heading, words)
            for heading, words in now.copy
            if is_hook(words) and not (_in_family(heading, peering) and words[0] in bindings)
        ]
        hooks += [(_heading(peering), words) for words in bindings.values() if words]
        if not hooks:
            return Membership(peering.group, (), now.member)
        copied = self._copied(peering, now) if renewed or not now.copy else now.copy
        replaced = {subject(each) for each in hooks}
        lines = [each for each in copied if subject(each) not in replaced and not is_hook(each[1])]
        return Membership(own_group(peering.address, peering.vrf), (*lines, *hooks), now.member)

    def _copied(self, peering: Peering, now: Membership) -> list[GroupLine]:
        """With the `remote-as`, so that the neighbor has its policy from its first line on."""
        theirs = [each for each in self._of(peering.group) if each[1][0] != "description"]
        heading = theirs[0][0] if theirs else ()
        added: list[Words] = [(*_COPY_OF, peering.group)]
        added += [] if _remote_as(theirs) else [words for _, words in _remote_as(now.member)]
        defining = [each for each in theirs if each[1] == ("peer-group",)]
        rest = [each for each in theirs if each not in defining]
        return [
            *(defining or [(heading, ("peer-group",))]),
            *((heading, each) for each in added),
            *rest,
        ]

    def _of(self, who: object) -> list[GroupLine]:
        return self._lines.get(who, [])


def settings_differ(before: Membership, after: Membership) -> list[Words]:
    """What our group has before and not after, or after and not before, our hooks aside."""
    hooks = {subject(each) for each in (*before.copy, *after.copy) if is_hook(each[1])}
    differing = before.meaning ^ after.meaning if before.copy and after.copy else ()
    return sorted(words for heading, words in differing if subject((heading, words)) not in hooks)


def subject(line: GroupLine) -> tuple[Words, str, str]:
    """What a line is about: a later line about the same replaces it."""
    heading, words = line
    words = words[words[0] == "no" :] or words
    direction = words[-1] if words[-1] in ("in", "out") else ""
    # Outside an address family, a policy is about IPv4.
    if direction or words[0] == "unsuppress-map":
        heading = heading or ("address-family", "ipv4")
    return heading, words[0], direction


def _heading_of(family: Block) -> Words:
    return tuple(word for word in family.words if word != "unicast")


def _heading(peering: Peering) -> Words:
    family = ("address-family", f"ipv{peering.version}", *peering.in_vrf.split())
    return () if "flat" in peering.place else family


def _in_family(heading: Words, peering: Peering) -> bool:
    return (heading[1:2] or ("ipv4",)) == (f"ipv{peering.version}",)


def is_hook(words: Words) -> bool:
    """Whether a statement binds a map of ours."""
    return words[0].endswith("-map") and "".join(words[1:2]).startswith(OURS)


def _group(lines: Iterable[GroupLine]) -> str | None:
    return next((words[1] for _, words in lines if words[0] == "peer-group" and words[1:]), None)


def _remote_as(lines: Iterable[GroupLine]) -> list[GroupLine]:
    return [each for each in lines if each[1][0] == "remote-as"]
