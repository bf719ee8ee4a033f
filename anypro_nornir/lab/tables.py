"""Reads the tables of the lab's other networks, which all run BIRD."""

import re
import socket
from dataclasses import dataclass

from anypro_nornir.core.errors import Unfinished
from anypro_nornir.core.values import Prefix
from anypro_nornir.lab.daemons import BIRD_SOCKET
from anypro_nornir.lab.sandbox import Sandbox

_COMMUNITY = re.compile(r"\(((?:rt|\d+)(?:, ?\d+){1,2})\)")


@dataclass(frozen=True)
class Route:
    """A route in some network's table. `neighbor` is the node that announced it."""

    neighbor: str
    path: tuple[int, ...]
    communities: tuple[str, ...]
    best: bool


def ask_bird(sandbox: Sandbox, node: str, command: str) -> str:
    """One command over BIRD's control socket, which is far quicker than starting birdc."""
    try:
        with socket.socket(socket.AF_UNIX) as control:
            control.settimeout(30)
            control.connect(str(sandbox.path(node, BIRD_SOCKET)))
            control.sendall(f"{command}\n".encode())
            with control.makefile() as replies:
                replies.readline()
                lines = []
                for line in replies:
                    lines.append(re.sub(r"^(\d{4}[- ]| )", "", line))
                    if re.match(r"\d{4} ", line):
                        break
    except OSError as error:
        raise Unfinished(f"lab node {node}: BIRD does not answer ({error})") from None
    return "".join(lines)


def routes_at(sandbox: Sandbox, node: str, prefix: Prefix) -> list[Route]:
    """Every route that a network holds for a prefix."""
    table = ask_bird(sandbox, node, f"show route {prefix} all")
    routes = []
    for entry in re.split(r" unicast \[", table)[1:]:
        path = re.search(r"BGP\.as_path: (.*)|bgp_path: (.*)", entry)
        routes.append(
            Route(
                neighbor=entry.split()[0],
                path=tuple(map(int, (path[1] or path[2]).split())) if path else (),
                communities=tuple(re.sub(", ?", ":", each) for each in _COMMUNITY.findall(entry)),
                best="] * " in entry.partition("\n")[0],
            )
        )
    return routes


def sessions_down(sandbox: Sandbox, node: str) -> list[str]:
    """The neighbors with which a network has no established session."""
    rows = [line.split() for line in ask_bird(sandbox, node, "show protocols").splitlines()]
    return [row[0] for row in rows if row[1:2] == ["BGP"] and "Established" not in row]
