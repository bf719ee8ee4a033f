"""Bare namespaces with a real sshd and static routes, for the prober's tests and benchmark."""

import shlex
import subprocess
import sys

from nornir.core import Nornir
from nornir.core.inventory import ConnectionOptions, Host, Hosts, Inventory
from nornir.plugins.runners import ThreadedRunner

from anypro_nornir.core.site import Site
from anypro_nornir.lab.sandbox import PATH, Sandbox

TEST = {4: ("198.51.100.0/25", "198.51.100.128/25"), 6: ("2001:db8:1::/48", "2001:db8:2::/48")}
LIVE = {4: "203.0.113.0/24", 6: "2001:db8:3::/48"}
SOURCES = {4: ("198.51.100.2", "198.51.100.130"), 6: ("2001:db8:1::2", "2001:db8:2::2")}

_NODE = """
set -e
cd /proc/sys/net
echo 1 | tee ipv4/ip_forward ipv6/conf/all/forwarding ipv6/ip_nonlocal_bind >/dev/null
echo 0 | tee ipv4/conf/*/rp_filter ipv6/conf/*/accept_dad >/dev/null
ip link set lo up
mount -t tmpfs -o mode=755 tmpfs /run
mkdir /run/sshd /run/home
{ echo 'root:*:0:0::/run/home:/bin/sh'; grep -v ^root: /etc/passwd; } >/run/passwd
mount --bind /run/passwd /etc/passwd
sleep infinity >/dev/null 2>&1 &
echo $!
"""


class Rig:
    """Nodes with no link to the host's network. All of it ends with `close`, or with us."""

    def __init__(self, folder, nodes):
        self.folder, self.sandbox = folder, Sandbox.create(folder)
        for name in nodes:
            holder = self.sandbox.run(None, ["unshare", "-nmu", "sh", "-c", _NODE])
            self.sandbox.nodes[name] = int(holder)
        self._write_ssh_files(nodes)

    def close(self):
        self.sandbox.destroy()

    def sh(self, node, script):
        return self.sandbox.run(node, ["sh", "-ec", script])

    def argv(self, node, *command):
        return self.sandbox.argv(node, command)

    def wire(self, near, near_device, far, far_device):
        nodes = self.sandbox.nodes
        self.sh(
            None,
            f"ip link add name {near_device} netns {nodes[near]} type veth "
            f"peer name {far_device} netns {nodes[far]}",
        )
        self.sh(near, f"ip link set dev {near_device} up")
        self.sh(far, f"ip link set dev {far_device} up")

    def address(self, node, device, subnet, host):
        """Gives a device 10.0.SUBNET.HOST and fd00:SUBNET::HOST."""
        self.sh(
            node,
            f"ip address add 10.0.{subnet}.{host}/24 dev {device}\n"
            f"ip address add fd00:{subnet}::{host}/64 dev {device}",
        )

    def route(self, node, subnet, host, table="main"):
        """A default route in both families."""
        self.sh(
            node,
            f"ip route replace default via 10.0.{subnet}.{host} table {table}\n"
            f"ip -6 route replace default via fd00:{subnet}::{host} table {table}",
        )

    def add_sources(self, node):
        self.sh(node, "\n".join(f"ip address add {a} dev lo" for a in SOURCES[4] + SOURCES[6]))

    def nornir(self, **extras):
        extras = {"ssh_config_file": str(self.folder / "ssh_config"), **extras}
        hosts = {
            name: Host(
                name,
                hostname=f"{name}.rig.invalid",
                username="root",
                connection_options={"netmiko": ConnectionOptions(extras=extras)},
            )
            for name in self.sandbox.nodes
        }
        return Nornir(Inventory(Hosts(hosts)), runner=ThreadedRunner())

    def _write_ssh_files(self, nodes):
        folder = self.folder
        for key in ("host_key", "key"):
            keygen = ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key]
            subprocess.run(keygen, check=True)
        (folder / "known_hosts").write_text(
            f"*.rig.invalid {(folder / 'host_key.pub').read_text()}"
        )
        (folder / "sshd_config").write_text(
            f"HostKey {folder}/host_key\nAuthorizedKeysFile {folder}/key.pub\n"
            f"UsePAM no\nStrictModes no\nKexAlgorithms curve25519-sha256\nSetEnv PATH={PATH}\n"
        )
        sshd = ["/usr/sbin/sshd", "-i", "-f", str(folder / "sshd_config")]
        (folder / "ssh_config").write_text(
            "".join(
                f"Host {name}.rig.invalid\n  ProxyCommand {shlex.join(self.argv(name, *sshd))}\n"
                for name in nodes
            )
            + f"Host *\n  IdentityFile {folder}/key\n  UserKnownHostsFile {folder}/known_hosts\n"
        )


def site_for(hosts, /, version=4, **icmp):
    """A site whose probe hosts are `{host: {ingress: arrival}}`, each its own PoP."""
    pop_of = {ingress: host for host, ingresses in hosts.items() for ingress in ingresses}
    section = {
        "sources": SOURCES[version],
        "allow": ["198.18.0.0/15", "2001:db8:c00::/40"],
        "contact": "https://example.net/probes",
        "wait": "150ms",
        "hosts": [
            {"host": name, "python": sys.executable, "ingresses": ingresses}
            for name, ingresses in hosts.items()
        ],
    }
    return Site.model_validate(
        {
            "asn": 64500,
            "prefixes": {"test": TEST[version], "live": LIVE[version]},
            "pops": {name: {"lat": 0, "lon": 0} for name in hosts},
            "ingresses": [{"name": name, "pop": pop} for name, pop in pop_of.items()],
            "measure": {"icmp": section | icmp},
        }
    )
