"""Actions: BGP communities that ask a transit to treat our route differently."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PlainValidator, field_validator

from anypro_nornir.core.catalogue import BLACKHOLES, Effect
from anypro_nornir.core.values import AS_TEXT, Frozen, Name, OneOrMore

CommunityKind = Literal["standard", "large", "extended"]

# The built-in action of `drain --graceful` (RFC 8326).
GRACEFUL_SHUTDOWN = "GRACEFUL_SHUTDOWN"
GRACEFUL_COMMUNITIES = ("65535:0",)


def parse_community(value: object) -> str:
    """Read `A:B`, `A:B:C` or `rt:A:B`, and spell it without leading zeros."""
    found = re.fullmatch(r"(rt:)?([0-9]{1,10}(?::[0-9]{1,10}){1,2})", str(value).strip().lower())
    if not found or (found[1] and found[2].count(":") > 1):
        raise ValueError(f"{value!r} is not a community; write A:B, A:B:C or rt:A:B")
    numbers = [int(part) for part in found[2].split(":")]
    community = (found[1] or "") + ":".join(map(str, numbers))
    wide = sum(number >= 2**16 for number in numbers)
    most_wide, rule = {
        "standard": (0, "each part is at most 65535; a large community has three parts"),
        "extended": (1, "one part is at most 65535, and the other at most 4294967295"),
        "large": (3, "each part is at most 4294967295"),
    }[community_kind(community)]
    if wide > most_wide or max(numbers) >= 2**32:
        raise ValueError(f"{value!r} is not a community: {rule}")
    return community


def community_kind(community: str) -> CommunityKind:
    """Which path attribute carries a community."""
    if community.startswith("rt:"):
        return "extended"
    return "large" if community.count(":") == 2 else "standard"


def _no_blackhole(community: str) -> str:
    # Most networks blackhole on 666 in their own community space, whether or not we know them.
    if community in BLACKHOLES or "666" in community.removeprefix("rt:").split(":")[1:]:
        raise ValueError(blackhole_refusal(community))
    return community


def blackhole_refusal(community: str) -> str:
    """Why a community is never sent."""
    return f"{community} is a blackhole community: the transit would drop the prefix's traffic"


def _action_name(name: str) -> str:
    if set(name) & set(",=+|:"):
        raise ValueError(f"{name!r}: an action's name cannot hold ',', '=', '+', ':' or '|'")
    if name == GRACEFUL_SHUTDOWN:
        raise ValueError(f"{name} is the name of what `drain --graceful` sends; choose another")
    return name


Community = Annotated[str, PlainValidator(parse_community), AS_TEXT]
ActionName = Annotated[Name, AfterValidator(_action_name)]


class Action(Frozen):
    """Something that a transit does to a route that carries certain communities.

    Attributes:
        communities: What is sent, all together: `A:B`, `A:B:C` (large) or `rt:A:B` (extended).
        effect: What the transit says that it does. The optimizer starts from this, and measures.
        pops: The PoPs at which it is offered, if not all. This suits a community that names a
            region.
    """

    communities: OneOrMore[Annotated[Community, AfterValidator(_no_blackhole)]] = Field(
        min_length=1
    )
    effect: Effect | None = None
    pops: OneOrMore[Name] = ()

    @field_validator("communities")
    @classmethod
    def _once_each(cls, communities: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(communities))

    @property
    def limits_export(self) -> bool:
        """Whether it may leave some networks without the route. An undocumented one may."""
        return self.effect in (None, "customers-only", "region-only")


class Transit(Frozen):
    """What one transit provider offers.

    Attributes:
        actions: Its action communities, under names of your choice.
        blackhole: Its blackhole communities, so that no action can hold one by mistake.
    """

    actions: dict[ActionName, Action] = Field(default={})
    blackhole: OneOrMore[Community] = ()
