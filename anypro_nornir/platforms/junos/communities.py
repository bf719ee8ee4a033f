"""Junos communities: the named ones that we define, and whether the operator's may meet ours."""

import re
from collections.abc import Iterable

from anypro_nornir.platforms.junos.tree import Tree, at
from anypro_nornir.platforms.policy.communities import read_community
from anypro_nornir.platforms.policy.names import OURS

COMMUNITIES = ("policy-options", "community")
# Between a session's name and a community, in the name that we give that community.
TAG = "-tag-"


def community_name(session: str, community: str) -> str:
    """A policy can add a community only by name. Each session has its own, so none is shared."""
    return session + TAG + community.replace(":", "-")


def named_community(name: str) -> str | None:
    """The inverse of `community_name`; `None` for any other name."""
    _, is_tag, rest = name.rpartition(TAG)
    return read_community(rest.replace("-", ":")) if is_tag and name.startswith(OURS) else None


def definition(community: str) -> Tree:
    """What stands under the name of a community."""
    return {"members": {_member(community): {}}}


def may_match(definition: Tree, ours: Iterable[str]) -> bool:
    """Whether a named community of the operator's may stand for one of ours."""
    members = at(definition, "members")
    if not members or "dynamic-db" in definition:
        return bool(ours)
    return any(_may_match(member, each) for member in members for each in ours)


def _may_match(member: str, community: str) -> bool:
    if literal := read_community(member):
        return literal == community
    # An expression that spells out an ASN, such as `^64500:.*$`, matches only where that stands.
    owner = re.fullmatch(r"\^?(?:[a-z-]+:)?(\d+)L?:[^|]*", member)
    return not owner or f"{owner[1]}:" in community


def _member(community: str) -> str:
    match community.split(":"):
        case ["rt", asn, value]:
            return f"target:{asn}{'L' if int(asn) >> 16 else ''}:{value}"
        case [_, _, _]:
            return f"large:{community}"
    return community
