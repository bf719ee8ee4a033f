"""A lab that is up, and the ways to look into it."""

import time
from pathlib import Path

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.values import Prefix
from anypro_nornir.lab import topology
from anypro_nornir.lab.sandbox import Sandbox
from anypro_nornir.lab.tables import Route, routes_at, sessions_down
from anypro_nornir.lab.topology import NODES, SESSIONS
from anypro_nornir.lab.wait import wait_for

OWN_FOLDER = "lab"
_OTHERS = tuple(name for name, node in NODES.items() if not node.pop)
_QUIET_SECONDS = 0.25


class Lab:
    """The running lab of a folder. Nothing here asks our own routers what they think they send."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        sandbox = Sandbox.find(self.folder / OWN_FOLDER)
        if sandbox is None:
            raise InputError(f"{folder}: no lab is up there; start one with `anypro lab up`")
        self.sandbox = sandbox

    def argv(self, node: str, *command: str) -> list[str]:
        """A command line that runs `command` on a node."""
        return self.sandbox.argv(node, command)

    def run(self, node: str, *command: str, input: str = "") -> str:
        """Run a command on a node, and return its output. A failure raises `Unfinished`."""
        return self.sandbox.run(node, command, input)

    def vtysh(self, router: str, *commands: str) -> str:
        """Type commands at an FRR router's console."""
        return self.run(router, "vtysh", *(word for each in commands for word in ("-c", each)))

    def routes(self, prefix: Prefix) -> dict[str, list[Route]]:
        """By ingress, what the transit or peer holds from us: one route for each session."""
        found: dict[str, list[Route]] = {}
        for port in SESSIONS:
            held = routes_at(self.sandbox, port.neighbor.name, prefix)
            ours = [route for route in held if route.neighbor == port.node.name]
            found.setdefault(port.ingress, []).extend(ours)
        return found

    def landings(self, prefix: Prefix) -> dict[str, str | None]:
        """By client network, the ingress that its packets reach, following best routes."""
        next_hop = {
            name: route.neighbor
            for name in _OTHERS
            for route in routes_at(self.sandbox, name, prefix)
            if route.best
        }
        ingress_of = {(port.neighbor.name, port.node.name): port.ingress for port in SESSIONS}

        def follow(node: str) -> str | None:
            for _ in NODES:
                if node not in next_hop:
                    break
                if ingress := ingress_of.get((node, next_hop[node])):
                    return ingress
                node = next_hop[node]
            return None

        return {client.node: follow(client.node) for client in topology.CLIENTS}

    def catchment(self, prefix: Prefix) -> dict[str, str | None]:
        """The same, by each address of the clients file."""
        landings = self.landings(prefix)
        return {
            str(address): landings[client.node]
            for client in topology.CLIENTS
            for address in client.hosts(prefix.version)
        }

    def settle(self) -> None:
        """Wait until the routes to our anycast prefixes stop changing."""

        def tables() -> dict[str, list[list[Route]]]:
            return {
                name: [routes_at(self.sandbox, name, prefix) for prefix in topology.ANYCAST]
                for name in _OTHERS
            }

        def changing() -> list[str]:
            before = tables()
            time.sleep(_QUIET_SECONDS)
            return [name for name, table in tables().items() if table != before[name]]

        wait_for(changing, "routes to settle")

    def converge(self) -> None:
        """Wait until every session is up and carries its routes, as after a start."""
        wait_for(self._sessions_down, f"BGP sessions (see {self.sandbox.folder}/logs)")
        wait_for(self._routes_missing, "routes")
        self.settle()

    def _sessions_down(self) -> list[str]:
        return [
            f"{name} to {neighbor}"
            for name in _OTHERS
            for neighbor in sessions_down(self.sandbox, name)
        ]

    def _routes_missing(self) -> list[str]:
        missing = [
            f"{prefix} from {port.node.name} at {port.neighbor.name}"
            for prefix in topology.ANYCAST
            for port in SESSIONS
            if port.node.name
            not in (each.neighbor for each in routes_at(self.sandbox, port.neighbor.name, prefix))
        ]
        for router in topology.ROUTERS:
            for version in (4, 6):
                kernel = self.run(router.name, "ip", f"-{version}", "route").split()
                networks = (str(client.network(version)) for client in topology.CLIENTS)
                missing += [f"{each} at {router.name}" for each in networks if each not in kernel]
        return missing
