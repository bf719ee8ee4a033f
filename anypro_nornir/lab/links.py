"""Makes the nodes, and the links and addresses between them."""

import shlex

from anypro_nornir.core.values import Address, Prefix
from anypro_nornir.lab import topology
from anypro_nornir.lab.sandbox import Sandbox
from anypro_nornir.lab.topology import Node
from anypro_nornir.lab.wait import wait_for

# Replies seldom come back the way that the probe went, so reverse-path filters are off.
_NODE = """
set -e
cd /proc/sys
echo "$0" >kernel/hostname
echo 1 >net/ipv4/ip_forward
echo 1 >net/ipv6/conf/all/forwarding
for scope in all default; do
  echo 0 >net/ipv4/conf/$scope/rp_filter
  echo 0 >net/ipv6/conf/$scope/accept_dad
done
cd /
for private in /run /etc/bird /etc/frr; do mount -t tmpfs -o mode=755 tmpfs $private; done
mkdir /run/bird
sleep infinity >/dev/null 2>&1 &
echo $!
"""


def source_address(prefix: Prefix) -> Address:
    """The address of one of our prefixes that every router has, and probes from."""
    return prefix.network_address + 2


def wire(sandbox: Sandbox, delay_ms: float) -> None:
    """Create the whole topology. `delay_ms` slows one client's link, in each direction."""
    makers = [
        shlex.join(["unshare", "--net", "--mount", "--uts", "sh", "-c", _NODE, name])
        for name in topology.NODES
    ]
    holders = sandbox.run(None, ["sh", "-e"], "\n".join(makers)).split()
    sandbox.nodes = dict(zip(topology.NODES, map(int, holders), strict=True))
    sandbox.save()

    commands = []
    for port in (port for port in topology.PORTS if port.side == 0):
        near = f"name {port.neighbor.name} netns {sandbox.nodes[port.node.name]}"
        far = f"name {port.node.name} netns {sandbox.nodes[port.neighbor.name]}"
        if delay_ms and port.node.name == topology.DELAYED_CLIENT.node:
            _start_slow_wire(sandbox, delay_ms)
            commands += [f"link set dev near {near}", f"link set dev far {far}"]
        else:
            commands.append(f"link add {near} type veth peer {far}")
    sandbox.run(None, ["ip", "-batch", "-"], "\n".join(commands))
    for node in topology.NODES.values():
        sandbox.run(node.name, ["ip", "-batch", "-"], "\n".join(_addressing(node)))


def _start_slow_wire(sandbox: Sandbox, delay_ms: float) -> None:
    """Join two tap devices by vde's wirefilter, which unlike netem needs no kernel module."""
    wire = f"vde_plug tap://near = wirefilter -d {delay_ms:g} = vde_plug tap://far"
    # dpipe makes a process group, which it cannot do as the leader of a session.
    sandbox.spawn(None, ["sh", "-c", f"dpipe {wire} & wait"], "delay")

    def missing() -> list[str]:
        devices = sandbox.run(None, ["ip", "-brief", "link"]).split()
        return [name for name in ("near", "far") if name not in devices]

    wait_for(missing, f"the delayed link (see {sandbox.folder}/logs/delay.log)", seconds=10)


def _addressing(node: Node) -> list[str]:
    commands = ["link set dev lo up"]
    for port in topology.ports_of(node):
        device = port.neighbor.name
        commands += [
            f"address add {port.address(4)}/31 dev {device}",
            f"address add {port.address(6)}/64 dev {device}",
            f"link set dev {device} up",
        ]
    if node.pop:
        commands += [f"address add {source_address(each)} dev lo" for each in topology.ANYCAST]
    for client in (client for client in topology.CLIENTS if client.node == node.name):
        commands += [f"route add local {client.network(version)} dev lo" for version in (4, 6)]
    return commands
