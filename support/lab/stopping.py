"""Stops the daemons of a node."""

from anypro_nornir.lab.daemons import PID_FILES, frr_daemons
from anypro_nornir.lab.sandbox import Sandbox
from anypro_nornir.lab.topology import Node

_STOP = """
[ -s "$0" ] || exit 0
pid=$(cat "$0")
kill "$pid" 2>/dev/null
while grep -qs '^State:.[^Z]' "/proc/$pid/status"; do sleep 0.02; done
rm -f "$0"
"""


def stop_routing(sandbox: Sandbox, node: Node) -> None:
    """Stop a node's routing daemon, which drops its sessions."""
    for daemon in frr_daemons(sandbox, node)[::-1] if node.platform == "frr" else ["bird"]:
        _stop(sandbox, node, daemon)


def stop_sshd(sandbox: Sandbox, node: Node) -> None:
    """Refuse new SSH connections."""
    _stop(sandbox, node, "sshd")


def _stop(sandbox: Sandbox, node: Node, daemon: str) -> None:
    sandbox.run(node.name, ["sh", "-c", _STOP, PID_FILES[daemon]])
