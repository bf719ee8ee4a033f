"""Reads the lines that bind a policy to a neighbor of a Cisco-like `router bgp`."""

import re
from collections.abc import Sequence

from anypro_nornir.platforms.policy.equivalence import Rendering
from anypro_nornir.platforms.policy.templates import is_remark

_OPENS_MODE = re.compile(r"router bgp .+|vrf \S+|neighbor \S+|address-family .+")
_DESCRIPTION = re.compile(r"(no )?neighbor \S+ description\b.*")


def read_binding(lines: Sequence[str]) -> Rendering:
    """Each statement, after the modes that it is typed in. The last says which stay open."""
    modes: list[str] = []
    statements = []
    for line in (" ".join(each.split()) for each in lines if not is_remark(each)):
        if _OPENS_MODE.fullmatch(line):
            modes.append(re.sub(r"(?<=family ipv[46]) unicast", "", line))
        elif modes and (
            line == "exit" or (line == "exit-address-family" and "family" in modes[-1])
        ):
            modes.pop()
        elif modes and line == "root":
            modes.clear()
        elif not _DESCRIPTION.fullmatch(line):
            statements.append(" > ".join((*modes, line)))
    return Rendering(others=[*statements, *(f"no `exit` from {each}" for each in modes)])
