"""Communities as BIRD's filters and tables spell them."""

import re

from anypro_nornir.core.actions import community_kind

_LISTS = {
    "standard": "bgp_community",
    "large": "bgp_large_community",
    "extended": "bgp_ext_community",
}
_ATTRIBUTE = re.compile(r"^\s*(?:BGP\.|bgp_)(?:ext_|large_)?community:(.*(?:\n\s+\(.*)*)", re.M)
_VALUE = re.compile(r"\((\d+, ?\d+|(?:rt|\d+), \d+, \d+)\)")


def attribute(community: str) -> str:
    """The list that holds a community of this kind."""
    return _LISTS[community_kind(community)]


def shown_communities(route: str) -> tuple[str, ...]:
    """The standard and large communities and the route targets in `show route all`."""
    values = (value for line in _ATTRIBUTE.findall(route) for value in _VALUE.findall(line))
    return tuple(re.sub(", ?", ":", each) for each in values)


def addition(community: str) -> str:
    """The statement that adds it to a route."""
    return f"{attribute(community)}.add(({community.replace(':', ', ')}));"
