"""The operator's policy under a hook that replaced it in the neighbor's statement."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from anypro_nornir.core.errors import Refused
from anypro_nornir.platforms.policy.names import OURS, plain_line
from anypro_nornir.platforms.policy.outline import Block
from anypro_nornir.platforms.policy.peering import Peering
from anypro_nornir.platforms.policy.templates import MARKER

_MARKED = re.compile(rf"(?:description|#) {MARKER} (?:(own|inherited) policy (.+)|no policy)")


@dataclass(frozen=True)
class OperatorPolicy:
    """The policy that would apply with no hook, and whether the neighbor itself would name it."""

    name: str | None
    own: bool

    @classmethod
    def unhooked(cls, peering: Peering) -> "OperatorPolicy":
        """What applies to a neighbor that has no hook."""
        return cls(next(iter(peering.own + peering.inherited), None), own=bool(peering.own))

    @classmethod
    def under_hook(
        cls, peering: Peering, remarks: Iterable[str], called: str | None
    ) -> "OperatorPolicy":
        """From the hook's remarks, and the policy that it calls, if it calls one."""
        inherited = next(iter(peering.inherited), None)
        marker = next(filter(None, map(_MARKED.fullmatch, remarks)), None)
        if called and (not marker or marker[2] != called):
            return cls(called, own=called != inherited)
        if not marker:
            raise Refused(
                f"{peering.own[0]} is bound, but is missing or no longer names the policy that it "
                "stands for; bind your own policy to the neighbor again"
            )
        return cls(marker[2], own=True) if marker[1] == "own" else cls(inherited, own=False)

    @property
    def marker(self) -> str:
        """The remark by which the hook remembers it."""
        if self.name is None:
            return f"{MARKER} no policy"
        return f"{MARKER} {'own' if self.own else 'inherited'} policy {plain_line(self.name)}"

    def require_theirs(self) -> None:
        """Refuse to wrap a hook, which would give this neighbor another's counts."""
        if (self.name or "").startswith(f"{OURS}-"):
            raise Refused(f"it is bound to another session's hook, {self.name}; bind your own")


def marked_policy(remarks: Iterable[str]) -> str | None:
    """The policy that a hook stood for when it was made."""
    return next((found[2] for found in map(_MARKED.fullmatch, remarks) if found), None)


def our_words(block: Block) -> Iterator[str]:
    """Each mention of an object of ours in a block."""
    if "description" not in block.words:
        yield from (word for word in block.words if word.startswith(OURS))
    for child in block.children:
        yield from our_words(child)


def require_unshared(name: str, peering: Peering, mentions: Counter[str]) -> None:
    """Refuse a hook that other neighbors use too."""
    if mentions[name] > (name in peering.own):
        raise Refused(f"{name} is bound elsewhere too; bind your own policy there again")
